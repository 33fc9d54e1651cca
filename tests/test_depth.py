"""Loop trips on the accelerator branches. They are counts, so no machine's noise enters."""

from functools import partial

import jax
import numpy as np
import pytest
from jax import lax
from support import row

import jaxrich as jr
from jaxrich.core import platform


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
    """At 50 μs each, these are a fifth and a tenth of a second for a whole batch."""
    assert trips(jr.convex.bootstrap, key, jr.simulate.convex(key, 1500, nu)) <= most


@pytest.mark.long
def test_curve_bands_and_forecasts(key):
    assert trips(jr.curves.bootstrap, key, traffic(), np.linspace(1, 4000, 40)) <= 500
    assert trips(jr.forecast.abundance, traffic(), np.array([2.0, 10, 100])) <= 100


@pytest.mark.optimised
@pytest.mark.long
def test_a_pcg_interval(key):
    """The draws run abreast; benchmarks/h100.py counts the same for 200."""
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
