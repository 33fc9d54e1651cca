"""What ``ok`` promises, for every method of the registry, and what each doubt is called."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import approx, counts, dataset

import jaxrich as jr
from jaxrich.core.estimate import report
from jaxrich.estimators import registry
from jaxrich.estimators.resampling import summarise

S = jr.Status
# These discard the singletons, so their floor is the other species.
DISCARDING = ("chiu_chao", "rational_ratio_no_f1")
EFFORT = dict(draws=20, shape=3, chains=2, chain_draws=400, warmup=200, total_units=30, lambdas=[0])


def effort(name):
    return {x: EFFORT[x] for x in registry.find(name).taken(EFFORT | {"tree": ""}) if x in EFFORT}


def small_samples():
    rng = np.random.default_rng(0)
    rates = rng.lognormal(rng.uniform(-0.5, 1.2, (32, 1)), rng.uniform(0, 1.5, (32, 1)), (32, 600))
    return np.minimum(rng.poisson(rates) * (np.arange(600) < np.geomspace(2, 600, 32)[:, None]), 30)


METHODS = {f"{x.kind}-{x.name}": x for x in registry.METHODS}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.long
def test_an_ok_interval_is_possible(method):
    table, more = small_samples(), {}
    if method.kind == "incidence":
        table, more = np.minimum(table, 12), {"units": 12}
    if method.kind == "tree":
        table = {str(i): dict(enumerate(x)) for i, x in enumerate(table)}
        more = {"tree": f"({','.join(f'{i}:{1 + i % 7}' for i in range(600))});"}
    rows = jr.estimate(table, method.name, **effort(method.name), **more)
    floor = rows.observed - (np.sum(table == 1, axis=1) if method.name in DISCARDING else 0)
    possible = (floor <= rows.lower) & (rows.lower <= rows.estimate) & (rows.estimate <= rows.upper)
    ok = rows.status == "ok"
    assert np.all((possible & (rows.lower < rows.upper) & (rows.upper < np.inf))[ok])
    assert ok.sum() >= 3 and not np.isinf(rows.lower).any()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((15, 4, 20), (10, 20, S.OK)),
        ((15, 16, 20), (15, 20, S.OK)),
        ((15, 11, 14), (11, 15, S.OK)),
        ((15, 11, np.inf), (11, np.inf, S.UNINFORMATIVE)),
        ((15, np.nan, 20), (np.nan, 20, S.UNINFORMATIVE)),
        ((1001, 11, 2000), (11, 2000, S.UNINFORMATIVE)),
        ((15, 15, 15), (15, 15, S.NARROW_INTERVAL)),
        ((10.2, 10, 10.9), (10, 10.9, S.NARROW_INTERVAL)),
        ((9, 8, 12), (np.nan, np.nan, S.BELOW_OBSERVED)),
    ],
)
def test_the_one_mechanism(given, expected):
    estimate, *limits = jnp.array(given, float)
    result = report(jnp.array(10.0), estimate, jnp.ones(()), limits, jnp.array(0))
    np.testing.assert_array_equal(result[3:], expected)


def test_failed_draws_are_left_out_and_unbounded_ones_are_kept(key):
    data = jr.Frequencies.from_dense([30, 8, 3, 1, 1])
    result, draws = jr.bootstrap(key, jr.abundance.chao_bunge, data, return_draws=True)
    assert 0.05 < np.isnan(draws).mean() < 0.6 and np.nanmin(draws) > 0
    assert result.status == S.FAILED_DRAWS and result.upper == approx(np.nanquantile(draws, 0.975))
    values = jnp.append(jnp.arange(20.0, 110), jnp.full(10, jnp.inf))
    endless = summarise(jnp.array(10.0), jnp.array(50.0), values, 0, 0.95)
    assert (endless.status, endless.se) == (S.UNINFORMATIVE, np.inf)


def test_ichao1_falls_back_without_doubletons_or_fours():
    samples = ([5, 0, 2, 1], [5, 3, 2, 0], [5, 3, 2, 1])
    statuses = [jr.abundance.ichao1(jr.Frequencies.from_dense(f)).status for f in samples]
    assert statuses == [S.FALLBACK, S.FALLBACK, S.OK]


def test_the_error_of_ratio_regression_is_that_of_simulated_samples():
    pmf = stats.poisson.pmf(np.arange(40), 3)  # where the regression is exact
    table = np.random.default_rng(0).multinomial(50_000, pmf, 20_000)[:, 1:]
    result = jax.vmap(jr.abundance.ratio_regression)(jr.Frequencies.from_dense(table))
    assert np.median(result.se) == approx(np.std(result.estimate), rel=0.02)
    assert np.mean(result.status == S.POOR_FIT) < 0.02


def test_counts_that_contradict_a_model_are_poor_fits():
    two_classes = jr.Frequencies.from_dense([700, 290, 110, 90, 140, 170, 150, 110, 70, 40])
    for function in (
        jr.abundance.chao_bunge,
        jr.abundance.ratio_regression,
        jr.abundance.lanumteang_bohning,
    ):
        assert function(two_classes).status == S.POOR_FIT
    # Fewer singletons than any mixture of Poisson counts can have beside these doubletons.
    assert (
        jr.mixture.pnpmle(counts(np.repeat([1, 2, 3, 4], [90, 300, 110, 40]))).status == S.POOR_FIT
    )


@pytest.mark.parametrize("name", ["hawaii", "apples"])
@pytest.mark.long
def test_a_poor_fit_outranks_unbounded_and_has_no_limit(name):
    result = jr.penalized.profile_interval(dataset(name, 256))
    assert result.status == S.POOR_FIT and np.isnan(result.lower)


@pytest.mark.parametrize(
    ("f", "method", "word"),
    [
        ([1, 5, 0, 1, 7, 3, 2, 0, 3, 1], "chao1_bc", "narrow_interval"),
        ([15, 1, 1, 0, 0, 1], "unpmle", "uninformative"),
        ([14, 4, 4, 1, 0, 0, 0, 1], "gamma_poisson", "uninformative"),
    ],
)
@pytest.mark.long
def test_the_known_faults(f, method, word):
    assert jr.estimate(jr.Frequencies.from_dense(f), method, **effort(method)).status[0] == word


@pytest.mark.parametrize(
    "method", [jr.abundance.chao_bunge, jr.abundance.ratio_regression, jr.doubtful.rational_ratio]
)
def test_a_formula_that_misses_its_own_model_is_not_ok(method):
    table = np.random.default_rng(0).negative_binomial(2, 0.4, (200, 500))
    result = jax.vmap(method)(jr.Frequencies.from_counts(table))
    assert np.mean((result.status == 0) & ((result.lower > 500) | (result.upper < 500))) < 0.06


def test_ratio_regression_leaves_room_for_a_long_tail():
    table = np.random.default_rng(0).negative_binomial(1, 0.25, (200, 500))
    result = jax.vmap(jr.abundance.ratio_regression)(jr.Frequencies.from_counts(table))
    assert np.mean((result.status == 0) & (result.lower <= 500) & (result.upper >= 500)) > 0.88
