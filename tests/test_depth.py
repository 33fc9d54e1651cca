"""Loop trips on the accelerator branches. They are counts, so no machine's noise enters."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend.core import jaxprs_in_params
from support import row

import jaxrich as jr
from jaxrich.core.running import platform


def trips(function, *arguments):
    """Each loop calls back as its body runs, and a mapped loop does so once for all its lanes."""
    count, (repeat, scan, count_up) = [], (lax.while_loop, lax.scan, lax.fori_loop)

    def counted(body):
        return lambda *state: (jax.debug.callback(lambda: count.append(1)), body(*state))[1]

    with pytest.MonkeyPatch.context() as patch, platform.target("gpu"):
        patch.setattr(lax, "while_loop", lambda go, body, x: repeat(go, counted(body), x))
        patch.setattr(lax, "scan", lambda body, *x, **more: scan(counted(body), *x, **more))
        patch.setattr(
            lax, "fori_loop", lambda a, b, body, x, **k: count_up(a, b, counted(body), x, **k)
        )
        patch.setattr(
            lax, "map", lambda body, x: lax.scan(lambda _, y: (None, body(y)), None, x)[1]
        )
        jax.clear_caches()
        jax.block_until_ready(jax.jit(function)(*arguments))
        jax.effects_barrier()
    jax.clear_caches()
    return len(count)


def test_trips_are_counted():
    def halve(x):
        return lax.while_loop(
            lambda x: x > 1, lambda x: lax.fori_loop(0, 3, lambda _, y: y - 1, x), x
        )

    assert trips(jax.vmap(halve), np.array([4.0, 13])) == 4 * (1 + 3)


def traffic():
    return row(jr.example("traffic").frequencies(), 0)


@pytest.mark.long
@pytest.mark.parametrize(("nu", "most"), [(1.02, 4000), (1.3, 2000)])
def test_convex(key, nu, most):
    data = jr.simulate.convex(key, 1500, nu)
    exact = trips(partial(jr.convex.bootstrap, solver="exact"), key, data)
    assert trips(jr.convex.bootstrap, key, data) < exact <= most


@pytest.mark.long
def test_curve_bands_and_forecasts(key):
    assert trips(jr.curves.bootstrap, key, traffic(), np.linspace(1, 4000, 40)) <= 500
    assert trips(jr.forecast.abundance, traffic(), np.array([2.0, 10, 100])) <= 100


@pytest.mark.optimised
@pytest.mark.long
def test_a_pcg_interval(key):
    """The draws run abreast."""
    interval = partial(jr.mixture.bootstrap, method="pcg", cutoff=7, draws=40)
    assert trips(interval, key, traffic()) <= 2000


@pytest.mark.optimised
@pytest.mark.long
def test_many_short_chains(key):
    def sample(key, data):
        return jr.bpm.sample(key, data, chains=16, warmup=150, draws=230).estimate

    assert trips(sample, key, traffic()) <= 12_000


@pytest.mark.long
def test_an_export_for_cuda_has_the_branch_for_cuda(key):
    """Only a CPU solves the draws as one kernel."""
    function = jax.jit(lambda f: jr.convex.plugin(key, jr.Frequencies.from_dense(f), draws=2).se)
    for name in ("cuda", "cpu"):
        text = jax.export.export(function, platforms=[name])(np.ones(9)).mlir_module()
        assert ("xla_cpu_small_call" in text) == (name == "cpu")


@pytest.mark.long
def test_dykstra_and_a_gradient_through_samples_export_for_cuda(key):
    def both(species, size):
        data, community = jr.Frequencies.from_dense(species), jr.Community.zipf(20)
        slope = jax.grad(lambda x: jr.simulate.average(key, lambda d: d.observed, community, x))
        return jr.convex.bootstrap(key, data, solver="dykstra").se, slope(size)

    text = jax.export.export(jax.jit(both), platforms=["cuda"])(np.ones(9), 30.0).mlir_module()
    assert "callback" not in text and "xla_cpu_small_call" not in text


def conditionals_in_loops(jaxpr, is_in_loop=False):
    count = 0
    for operation in jaxpr.eqns:
        name = operation.primitive.name
        count += is_in_loop and name == "cond"
        for inner in jaxprs_in_params(operation.params):
            count += conditionals_in_loops(inner, is_in_loop or name in ("while", "scan"))
    return count


COMMUNITY = jr.Community(np.geomspace(1, 100, 90), np.ones(90))
CHAO1 = jr.abundance.chao1
DRAWS = {
    "individuals": lambda key, _: jr.simulate.individuals(key, COMMUNITY, 250, sampler="fast"),
    "exactly": lambda key, _: jr.simulate.individuals(key, COMMUNITY, 250),
    "gamma_poisson": lambda key, _: jr.simulate.gamma_poisson(key, 99, 1.0, 1.0, sampler="fast"),
    "rarefy": lambda key, data: jr.simulate.rarefy(key, data.species, 5),
    "species": lambda key, data: jr.bootstrap(key, CHAO1, data),
    "studentized": lambda key, data: jr.bootstrap(key, CHAO1, data, interval="studentized"),
    "by individuals": lambda key, data: jr.bootstrap(key, CHAO1, data, resample="individuals"),
    "convex": jr.convex.bootstrap,
    "curves": lambda key, data: jr.curves.bootstrap(key, data, np.array([9.0])),
}


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.long
def test_no_draw_has_a_conditional_in_a_loop_on_an_accelerator(name, key):
    data = jr.Frequencies.from_dense(np.ones((20, 200)))
    with platform.target("gpu"):
        traced = jax.make_jaxpr(jax.vmap(DRAWS[name]))(jax.random.split(key, 20), data)
    assert conditionals_in_loops(traced.jaxpr) == 0


def test_a_cpu_skips_the_work_that_its_draws_do_not_need(key):
    with platform.target("cpu"):
        traced = jax.make_jaxpr(lambda key: DRAWS["individuals"](key, None))(key)
    assert conditionals_in_loops(traced.jaxpr) > 0


@pytest.mark.parametrize(("device", "widest"), [("cpu", 250), ("gpu", 4000)])
def test_a_users_statistic_is_mapped_as_widely_as_memory_allows(device, widest, key):
    def statistic(data):
        return data.observed + jnp.sinh(data.count(1))

    with platform.target(device):
        traced = jax.make_jaxpr(partial(jr.bootstrap, key, statistic, draws=4000))(traffic())
    assert set(re.findall(r"f64\[(\d+)\] = sinh", str(traced))) == {str(widest)}


@pytest.mark.long
@pytest.mark.parametrize("name", ["individuals", "exactly", "gamma_poisson", "rarefy", "species"])
def test_both_platforms_draw_the_same(name, key):
    found = []
    for device in ("cpu", "gpu"):
        with platform.target(device):
            found.append(jax.tree.leaves(jax.jit(DRAWS[name])(key, traffic())))
    np.testing.assert_allclose(*found, rtol=1e-12)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_dykstra_takes_the_draws_on_an_accelerator_and_in_float32(device, key):
    with platform.target(device):
        text = str(jax.make_jaxpr(jr.convex.plugin)(key, traffic()))
    assert ("f32[40,1000]" in text) == (device == "gpu")
