"""What every function of the array layer promises. A new estimator adds one case."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx, compilations, row

import jaxrich as jr
from jaxrich.estimators import registry
from jaxrich.estimators.convex._fit import by_dykstra

ABUNDANCE = np.array([1, 2, 3, 4, 5, 6, 8, 11, 12.0])
SPECIES = np.array(
    [
        [61, 27, 15, 11, 6, 4, 3, 2, 1],
        [45, 25, 9, 8, 2, 5, 1, 1, 3],
        [88, 31, 22, 7, 9, 2, 2, 1, 1.0],
    ]
)
KEY = jax.random.key(0)
SIZES = np.array([3, 7.5, 20, 900])
TREE = jr.phylo.Tree.from_parents(
    [0, 0, 1, 1, 1, 0, 5, 5, 0, 8, 8, 8, 0], np.arange(13.0), [2, 3, 4, 6, 7, 9, 10, 11, 12]
)


def frequencies(species):
    return jr.Frequencies(ABUNDANCE, species)


def replicates(species):
    return frequencies(jnp.stack([species, species * np.linspace(0.9, 1.4, 9)]))


def joint(species):
    return jr.shared.JointFrequencies(
        np.stack([ABUNDANCE, [1, 2, 1, 2, 3, 1, 2, 5, 9]], 1), species
    )


def tips(species):
    return jr.phylo.Tips.from_counts(jnp.round(species) % 4 + jnp.minimum(species, 0))


def unit_tips(species):
    seen = jnp.arange(4)[:, None] < jnp.round(species)[None] % 4
    return jr.phylo.Tips.from_incidence(seen + jnp.minimum(species, 0)[None])


class Case(NamedTuple):
    function: Callable
    data: Callable = frequencies
    options: dict = {}  # noqa: RUF012
    gradient: str | None = "estimate"  # the field to differentiate
    float32: float | None = None  # its tolerance; None if it refuses
    chaotic: bool = False  # rounding changes its path, though not its distribution

    def call(self, key, data):
        return registry.call(self.function, key, data, self.options)


def own(data):
    return data.observed + data.count(1) ** 2 / (data.count(2) + 1)


def bootstrap(key, data):
    return jr.bootstrap(key, own, data, draws=20)


def partition(data):
    return jr.similarity.partition(data, data, 2, order=2.0)


FEW = {"draws": 20}
CASES = {name: Case(getattr(jr.abundance, name), float32=1e-4) for name in jr.abundance.__all__}
CASES |= {
    f"incidence.{name}": Case(
        getattr(jr.incidence, name), options={"units": 12, "total_units": 40}, float32=1e-4
    )
    for name in jr.incidence.__all__
    if name not in ("Detection", "good_turing")
}
CASES |= {
    "good_turing": Case(
        jr.incidence.good_turing,
        options={"incidence": 1, "units": 12},
        gradient="probability",
        float32=1e-4,
    ),
    "bootstrap": Case(bootstrap, float32=1e-4),
    "convex.empirical": Case(jr.convex.empirical, float32=1e-3),
    "convex.fit": Case(jr.convex.fit, float32=1e-3),
    "convex.plugin": Case(jr.convex.plugin, options=FEW, float32=1e-3),
    "convex.bootstrap": Case(jr.convex.bootstrap, options=FEW, float32=1e-3),
    "convex.test": Case(jr.convex.test, options=FEW, gradient=None, float32=1e-3),
    "penalized.fit": Case(jr.penalized.fit, replicates, {"lam": 9.0}, "alpha"),
    "penalized.fit_continuous": Case(jr.penalized.fit_continuous, replicates, {"lam": 9.0}),
    "penalized.profile": Case(jr.penalized.profile, replicates, {"richness": 400.0}, None),
    "penalized.profile_interval": Case(
        jr.penalized.profile_interval, replicates, {"lam": 9.0}, None
    ),
    "penalized.tune": Case(
        jr.penalized.tune, replicates, {"method": jr.penalized.METHODS[4]}, None
    ),
    "penalized.bootstrap": Case(
        jr.penalized.bootstrap,
        replicates,
        {"draws": 4, "lambdas": np.array([9.0]), "batch_size": 1},
        None,
    ),
    "bpm.sample": Case(jr.bpm.sample, options={"moments": 5}, gradient=None, chaotic=True),
    "mixture.unpmle": Case(jr.mixture.unpmle, options={"cutoff": 6}),
    "mixture.pnpmle": Case(jr.mixture.pnpmle, options={"cutoff": 6}),
    "mixture.pcg": Case(jr.mixture.pcg, options={"cutoff": 6}),
    "mixture.bootstrap": Case(
        jr.mixture.bootstrap, options={"cutoff": 6, "draws": 5}, gradient=None
    ),
    "convex.dykstra": Case(by_dykstra, float32=1e-3),
    "chiu_chao": Case(jr.doubtful.chiu_chao, float32=1e-4),
    "rational_ratio": Case(jr.doubtful.rational_ratio, jr.Frequencies.from_dense),
    "rational_ratio_no_f1": Case(jr.doubtful.rational_ratio_no_f1, jr.Frequencies.from_dense),
    "ensemble": Case(jr.ensemble.abundance),
    "ensemble.incidence": Case(jr.ensemble.incidence, options={"units": 12}),
    "poisson": Case(jr.parametric.poisson),
    "zelterman": Case(jr.parametric.zelterman, float32=1e-4),
    "geometric": Case(jr.parametric.geometric, options={"components": 2}),
    "poisson_lognormal": Case(jr.parametric.poisson_lognormal),
    "forecast": Case(jr.forecast.abundance, options={"times": np.array([0.5, 10])}),
    "diversity": Case(jr.diversity.abundance, options={"order": np.array([0.5, 1, 2.5])}),
    "forecast.incidence": Case(jr.forecast.incidence, options={"times": 3.0, "units": 12}),
    "forecast.effort": Case(jr.forecast.effort, options={"new_species": 20.0}, gradient="times"),
    "forecast.good_toulmin": Case(jr.forecast.good_toulmin, options={"times": 1.5}),
    "forecast.backtest": Case(
        jr.forecast.backtest, options={"times": 2.0, "method": "chao", "draws": 3}, gradient=None
    ),
    "diversity.incidence": Case(jr.diversity.incidence, options={"units": 12}),
    "completeness": Case(jr.diversity.completeness),
    "evenness": Case(jr.diversity.evenness, options={"order": 2.0}),
    "diversity.bootstrap": Case(jr.diversity.bootstrap, options=FEW, gradient=None),
    "fisher_alpha": Case(jr.diversity.fisher_alpha),
    "repeated": Case(jr.diversity.repeated, options={"size": 100.0, "depth": 1000.0}),
    **{name: Case(getattr(jr.similarity, name), joint) for name in jr.similarity.INDICES},
    "similarity.bootstrap": Case(jr.similarity.bootstrap, joint, FEW, None),
    "similarity.partition": Case(partition, gradient="gamma"),
    "phylo.hill": Case(jr.phylo.hill, tips, {"tree": TREE}, None),
    "phylo.hill_bootstrap": Case(jr.phylo.hill_bootstrap, tips, {"tree": TREE} | FEW, None),
    "shared.abundance": Case(jr.shared.abundance, joint, float32=1e-4),
    "shared.incidence": Case(
        jr.shared.incidence, joint, {"units": np.array([12, 9])}, float32=1e-4
    ),
    "curves.abundance": Case(jr.curves.abundance, options={"sizes": SIZES}, gradient="diversity"),
    "curves.incidence": Case(
        jr.curves.incidence, options={"sizes": SIZES, "units": 12, "order": 1}, gradient="diversity"
    ),
    "curves.coverage": Case(jr.curves.coverage, gradient="coverage"),
    "curves.at_coverage": Case(
        jr.curves.at_coverage,
        options={"coverages": np.array([0.6, 0.95]), "units": 12, "order": 2},
        gradient="diversity",
    ),
    "curves.bootstrap": Case(jr.curves.bootstrap, options={"sizes": SIZES} | FEW, gradient=None),
    "curves.effort": Case(
        jr.curves.effort, options={"fraction": np.array([0.9, 1])}, gradient="additional"
    ),
    "phylo.pd": Case(jr.phylo.pd, tips, {"tree": TREE}, None),
    "phylo.bootstrap": Case(jr.phylo.bootstrap, unit_tips, {"tree": TREE} | FEW, None),
    "phylo.curve": Case(jr.phylo.curve, unit_tips, {"tree": TREE, "sizes": SIZES}, None),
    "phylo.curve_bootstrap": Case(
        jr.phylo.curve_bootstrap, tips, {"tree": TREE, "sizes": SIZES} | FEW, None
    ),
}


def assert_same(first, second, tolerance):
    for name in set(first._fields) - {"weights", "means", "knots", "gap"}:
        np.testing.assert_allclose(
            getattr(first, name), getattr(second, name), tolerance, tolerance, err_msg=name
        )


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """pytest keeps the tests of one case together, so that they share what it compiles."""
    return CASES[request.param]


@pytest.mark.sharded
def test_contract(case):
    keys = jax.random.split(KEY, 3)

    def single(key, species):
        return case.call(key, case.data(jnp.asarray(species)))

    batched = jax.jit(jax.vmap(single))
    together = batched(keys, SPECIES)
    assert not np.isin(together.status, [jr.Status.EMPTY, jr.Status.INVALID]).any()
    for i in range(3):
        with compilations() as compiled:
            alone = single(keys[i], SPECIES[i])
        assert i == 0 or not compiled, "called as it stands, it compiles again for new values"
        if case.chaotic:
            assert alone.estimate == approx(together.estimate[i], rel=0.05)
        else:
            assert_same(alone, row(together, i), 1e-7)

    # Degenerate members are flagged and leave their neighbour exactly as it was.
    spoiled = np.stack([0 * SPECIES[0], SPECIES[1], -SPECIES[2]])
    mixed = batched(keys, spoiled)
    assert np.all(mixed.status[0] == jr.Status.EMPTY) and np.all(
        mixed.status[2] == jr.Status.INVALID
    )
    assert_same(row(mixed, 1), row(together, 1), 0)

    exported = jax.export.export(batched, platforms=["cuda"])(keys, SPECIES)
    assert "callback" not in exported.mlir_module()

    if case.gradient:

        def total(species):
            return jnp.nansum(getattr(jax.vmap(single)(keys, species), case.gradient))

        gradient = jax.jit(jax.grad(total))(spoiled)
        assert np.isfinite(gradient).all()
        for cell, step in enumerate(1e-3 * np.eye(9)):
            up, down = (
                getattr(single(keys[1], SPECIES[1] + s), case.gradient) for s in (step, -step)
            )
            assert gradient[1, cell] == approx(np.sum(up - down) / 2e-3, rel=1e-4, abs=1e-6)


def over_an_explicit_mesh(function, *arguments):
    with jax.set_mesh(jax.make_mesh((2,), ("sets",), (jax.sharding.AxisType.Explicit,))):
        return jax.jit(function)(*jax.device_put(arguments, jax.P("sets")))


def by_shard_map(function, *arguments, checked=True):
    mesh, cut = jax.sharding.Mesh(np.array(jax.devices()[:2]), ("sets",)), jax.P("sets")
    return jax.jit(
        jax.shard_map(function, mesh=mesh, in_specs=cut, out_specs=cut, check_vma=checked)
    )(*arguments)


def assert_shards(function, *arguments, chaotic=False, checked=True):
    """Under strict promotion too, in both ways of sharding."""
    if jax.device_count() < 2:
        pytest.skip("needs two devices: set JAX_NUM_CPU_DEVICES=2")
    each_alone = [jax.tree.leaves(function(*row(arguments, i))) for i in range(2)]
    expected = [np.stack(field) for field in zip(*each_alone, strict=True)]
    if chaotic:
        with pytest.raises(jr.InputError, match="check_vma=False"):
            by_shard_map(jax.vmap(function), *arguments)
    for sharded in (over_an_explicit_mesh, partial(by_shard_map, checked=checked and not chaotic)):
        with jax.numpy_dtype_promotion("strict"):
            found = jax.tree.leaves(sharded(jax.vmap(function), *arguments))
        for ours, plain in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, plain, 0.05 if chaotic else 1e-7, 1e-9)
            assert not ours.sharding.is_fully_replicated


@pytest.mark.sharded
def test_sharding_and_strict_promotion(case):
    def function(key, data):
        result = case.call(key, data)
        return result.estimate if case.chaotic else (result[:2], result.status)

    keys, data = jax.random.split(jax.random.key(0)), jax.vmap(case.data)(SPECIES[:2])
    assert_shards(function, keys, data, chaotic=case.chaotic)


DESIGN = np.column_stack([np.ones(9), ABUNDANCE])
OTHERS = {
    "compare.fit": lambda x: jr.compare.joint_test(jr.compare.fit(x, x / 9, DESIGN), (1,)),
    "compare.permutation": lambda x: jr.compare.permutation(KEY, x, x / 9, DESIGN, draws=9),
    "simulate": lambda x: jr.simulate.gamma_poisson(KEY, x[0], 1.0, 0.5, width=30).to_dense(3),
    "individuals": lambda x: jr.simulate.individuals(KEY, jr.Community(x), 50).to_dense(3),
    "by individuals": lambda x: (
        jr.bootstrap(KEY, own, frequencies(x), resample="individuals", draws=9).se
    ),
    "a drawn community": lambda x: jr.ensemble.community(KEY, frequencies(x)).species,
    "expected": lambda x: jr.simulate.expected(jr.Community(x), 50).to_dense(3),
    "a survey": lambda x: jr.simulate.survey(KEY, jr.Landscape(x, 0.5), 3, width=9).counts,
    "rarefy": lambda x: jr.simulate.rarefy(KEY, x, 40),
    "convex gradient": jax.grad(lambda x: jr.convex.fit(frequencies(x)).estimate),
    "implicit gradient": jax.grad(
        lambda x: jr.parametric.poisson_lognormal(frequencies(x)).estimate
    ),
}


@pytest.mark.sharded
@pytest.mark.parametrize("name", OTHERS)
def test_other_functions_and_gradients_shard(name):
    # The loop inside JAX's own incomplete beta function does not pass that check.
    assert_shards(jax.jit(OTHERS[name]), SPECIES[:2], checked=name != "compare.fit")


@pytest.mark.sharded
def test_float32_works_or_says_how_to_leave_it(case):
    def run():
        return case.call(KEY, case.data(jnp.asarray(SPECIES[0])))

    if case.float32 is None:
        with jax.enable_x64(False), pytest.raises(TypeError, match="jax_enable_x64"):
            run()
        return
    with jax.enable_x64(False):
        narrow = run()
    field = case.gradient or "statistic"
    assert getattr(narrow, field).dtype == np.float32
    np.testing.assert_allclose(getattr(narrow, field), getattr(run(), field), case.float32)


def test_a_bare_array_is_refused(case):
    with pytest.raises(TypeError, match="from_counts"):
        case.call(KEY, SPECIES[0])


def test_every_named_method_has_a_case():
    covered = {case.function for case in CASES.values()}
    assert {registry.resolve(method.target) for method in registry.METHODS} <= covered


def test_every_public_estimator_has_a_case():
    covered = {case.function for case in CASES.values()}
    elsewhere = {"compare", "simulate", "study", "plot", "likelihood", "landscape"}
    helpers = {"paper_grid", "default_lambdas", "newton", "model", "ordinary_moments"}
    wrapped = {"partition", "dykstra", "community", "cross_validate", "survey"}  # the last by pcg
    for module in (getattr(jr, x) for x in set(jr.__all__) - elsewhere):
        for name in set(getattr(module, "__all__", ())) - helpers - wrapped:
            value = getattr(module, name)
            assert value in covered or not callable(value) or isinstance(value, type), name
