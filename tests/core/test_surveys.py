"""Surveys, several samples, the four intervals and the delta method."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import approx

import jaxrich as jr

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.lognormal(0, 1, (24, 1)) * RNG.lognormal(-1, 1.5, (1, 40)))
SURVEY, OTHER = jr.Survey(COUNTS), jr.Survey(2 * COUNTS[:15] + 1)
DATA = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])


def density(survey):
    return survey.abundance.total / survey.units


def chao(data):
    return data.observed + data.count(1) ** 2 / (2 * data.count(2))


def share(data):
    return data.count(1) / data.total


def test_a_survey_has_its_sums():
    assert SURVEY.units == 24 and SURVEY.abundance.total == COUNTS.sum()
    assert SURVEY.incidence.count(1) == np.sum((COUNTS > 0).sum(0) == 1)
    for counts, strata in (([1, 2], None), ([[1, -2]], None), ([[1, 2]], [0, 1]), ([[1]], [None])):
        with pytest.raises(jr.InputError):
            jr.Survey(counts, strata)


@pytest.mark.parametrize("interval", ["percentile", "basic", "bca"])
@pytest.mark.long
def test_textbook_intervals_are_scipys(interval, key):
    """Of two samples, and on the same draws, so that they agree to rounding."""
    ours, draws = jr.bootstrap(
        key,
        lambda a, b: density(a) / density(b),
        (SURVEY, OTHER),
        interval=interval,
        level=0.9,
        adjust=False,
        return_draws=True,
    )
    totals = COUNTS.sum(1), np.asarray(OTHER.counts).sum(1)

    def ratio(a, b, axis):
        return a.mean(axis) / b.mean(axis)

    own = stats.bootstrap(totals, ratio, method=interval, rng=RNG)
    assert stats.ks_2samp(draws, own.bootstrap_distribution).pvalue > 0.01
    own.bootstrap_distribution = np.asarray(draws)
    same = stats.bootstrap(
        totals, ratio, n_resamples=0, method=interval, confidence_level=0.9, bootstrap_result=own
    )
    assert [ours.lower, ours.upper] == approx(same.confidence_interval, rel=1e-9)
    assert ours.se == approx(same.standard_error) and ours.status == 0


def test_the_studentized_interval_is_the_bootstrap_t(key):
    result, draws = jr.bootstrap(
        key, density, SURVEY, interval="studentized", draws=4000, return_draws=True
    )
    totals = COUNTS.sum(1)
    drawn = RNG.choice(totals, (20_000, 24))
    t = (drawn.mean(1) - totals.mean()) / stats.sem(drawn, axis=1)
    expected = totals.mean() - stats.sem(totals) * np.quantile(t, [0.975, 0.025])
    assert [result.lower, result.upper] == approx(expected, rel=0.04)
    rule = 2 * result.estimate - np.quantile(draws, [0.975, 0.025])
    assert [result.lower, result.upper] == approx(rule)


@pytest.mark.long
def test_the_draws_give_the_interval_by_the_stated_rule(key):
    def both(survey):
        return jnp.stack([density(survey), survey.incidence.count(1)])

    strata = np.arange(24) // 8
    result, draws = jr.bootstrap(key, both, jr.Survey(COUNTS, strata), level=0.8, return_draws=True)
    spread = draws.std(0, ddof=1)
    c = stats.t.ppf(0.9, 21) / stats.norm.ppf(0.9) * result.se / spread
    moved = result.estimate[None] + c[None] * (draws - draws.mean(0)[None])
    np.testing.assert_allclose([result.lower, result.upper], np.quantile(moved, [0.1, 0.9], axis=0))
    left_out = np.array([np.sum((np.delete(COUNTS, i, 0) > 0).sum(0) == 1) for i in range(24)])
    # Weighting up the rest of a stratum would scale its jackknife by at most 8/7.
    jackknife = np.sqrt(7 * left_out.reshape(3, 8).var(1).sum())
    least = max(jackknife, spread[1] * np.sqrt(24 / 21))
    assert least <= result.se[1] <= max(jackknife * 8 / 7, least)
    assert result.se[0] >= spread[0] * np.sqrt(24 / 21) * (1 - 1e-12)


@pytest.mark.parametrize("level", [0.5, 0.99])
@pytest.mark.long
def test_individuals_give_the_shifted_percentiles_at_the_level(level, key):
    options = dict(resample="individuals", level=level, draws=200, return_draws=True)
    result, draws = jr.bootstrap(key, share, DATA, **options)
    ends = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2])
    assert [result.lower, result.upper] == approx(ends + result.estimate - draws.mean())
    assert result.se == approx(draws.std(ddof=1))


def test_units_stay_in_their_strata_and_a_statistic_sees_them(key):
    strata = np.array([*"ba"] * 6)
    survey = jr.Survey(
        np.where(strata == "a", 100, 0)[:, None] + np.arange(12)[:, None] % 3, strata
    )

    def seen(x):
        return {"rich": (x.counts[:, 0] >= 100).sum(), "gap": x.counts.sum() - x.totals.sum()}

    draws = jr.bootstrap(key, seen, survey, draws=50, return_draws=True)[1]
    assert np.all(draws["rich"] == 6) and np.all(draws["gap"] == 0)


@pytest.mark.long
def test_a_dict_is_passed_by_name_or_whole_and_bounds_hold(key):
    sites, options = {"a": SURVEY, "b": SURVEY}, dict(draws=200)
    named = jr.bootstrap(key, lambda b, a: density(a) - density(b), sites, **options)
    whole = jr.bootstrap(key, lambda x: density(x["a"]) - density(x["b"]), sites, **options)
    assert named.lower == whole.lower < -1 and named.estimate == 0
    assert named.se == approx(2**0.5 * stats.sem(COUNTS.sum(1)), rel=0.15)

    def gaps(a, b):
        return {"free": density(a) - density(b), "held": density(a) - density(b)}

    held = jr.bootstrap(key, gaps, sites, bounds={"held": (-1, None)}, **options)
    assert (held.lower["held"], held.lower["free"]) == (-1, named.lower)
    assert held.upper["held"] == named.upper


@pytest.mark.long
def test_a_batch_of_surveys_flags_its_bad_members(key):
    tables = np.stack([COUNTS, 0 * COUNTS, -COUNTS, COUNTS, COUNTS])
    strata = np.stack([0 * np.arange(24)] * 3 + [np.arange(24), np.arange(24) // 23])

    def one(counts, strata):
        return jr.bootstrap(key, density, jr.Survey(counts, strata), draws=50)

    mapped = jax.jit(jax.vmap(one))
    results = mapped(tables, strata)
    words = [jr.Status(x).word for x in results.status]
    assert words == ["ok", "empty", "invalid", "too_few_units", "small_sample"]
    assert results.upper[0] == approx(jr.bootstrap(key, density, SURVEY, draws=50).upper)
    assert (
        "callback"
        not in jax.export.export(mapped, platforms=["cuda"])(tables, strata).mlir_module()
    )


def test_a_textbook_interval_that_misses_its_estimate_says_so(key):
    rare = jr.Survey(np.eye(30))
    result = jr.bootstrap(key, lambda x: x.incidence.observed, rare, draws=50, adjust=False)
    assert result.status == jr.Status.IMPOSSIBLE_INTERVAL


@pytest.mark.long
def test_intervals_hold_on_patchy_surveys(key):
    rng, rates = np.random.default_rng(1), 60 * np.asarray(jr.Community.lognormal(150, 1.5).shares)
    means = rates * rng.lognormal(0, 0.5, (600, 8, 1)) * rng.gamma(0.5, 2, (600, 8, 150))
    surveys = jr.Survey(rng.poisson(means))

    def measures(x):
        p = x.abundance.abundance / x.abundance.total
        shannon, simpson = -x.abundance.species @ (p * jnp.log(p)), x.abundance.species @ p**2
        chao2 = jr.incidence.chao2(x.incidence, units=x.units).estimate
        per_unit = x.incidence.total / x.units
        return jnp.stack([x.incidence.observed, per_unit, jnp.exp(shannon), 1 / simpson, chao2])

    results = jr.batch(lambda k, x: jr.bootstrap(k, measures, x, draws=200), surveys, key=key)
    truth = results.estimate.mean(0)
    assert np.all(np.mean((results.lower <= truth) & (truth <= results.upper), 0) >= 0.9)


@pytest.mark.long
@pytest.mark.parametrize("resample", ["species", "individuals", "units"])
def test_every_interval_of_frequencies_is_near_the_delta_methods(resample, key):
    data, statistic = jr.Frequencies.from_dense([600, 300, 180, 110, 80, 50, 30]), chao
    if resample != "species":
        # Nearly all is seen, so that the bootstrap's community is the sample itself.
        counts = np.random.default_rng(0).binomial(40, np.linspace(0.03, 0.9, 60))
        data = jr.Frequencies.from_counts(np.append(counts, 1))

        def statistic(x):
            return x.species @ x.abundance**2 / x.total

    scheme = dict(resample=resample, units=40 if resample == "units" else None)
    expected = jr.delta(statistic, data, **scheme)
    for interval in ("percentile", "basic", "bca", "studentized"):
        found = jr.bootstrap(key, statistic, data, interval=interval, draws=2000, **scheme)
        assert found.status == 0
        limits = [expected.lower, expected.upper]
        assert [found.lower, found.upper] == approx(limits, abs=0.6 * float(expected.se)), interval


@pytest.mark.long
def test_a_survey_in_float32(key):
    with jax.enable_x64(False):
        result = jr.bootstrap(key, density, jr.Survey(COUNTS), interval="bca")
    assert result.upper.dtype == np.float32 and result.status == 0
    assert result.se == approx(stats.sem(COUNTS.sum(1)), rel=0.1)


def test_delta_gives_what_a_closed_form_gets():
    def mine(data):
        return data.observed + (1 - 1 / data.total) * (chao(data) - data.observed)

    ours = jr.abundance.chao1(DATA, level=0.9)
    assert list(jr.delta(chao, DATA, level=0.9)) == approx(list(ours))
    assert jr.delta(mine, DATA).estimate < ours.estimate


def test_delta_of_a_mean_is_students_interval():
    totals, result = COUNTS.sum(1), jr.delta(density, SURVEY)
    expected = stats.t.interval(0.95, 23, totals.mean(), stats.sem(totals))
    assert [result.lower, result.upper] == approx(expected)


def test_delta_by_individuals_is_the_jackknife():
    counts = np.array([9, 5, 3, 2, 1, 1])

    def simpson(data):
        return data.species @ (data.abundance / data.total) ** 2

    left_out = np.repeat([np.sum(((counts - x) / 20) ** 2) for x in np.eye(6)], counts)
    result = jr.delta(simpson, jr.Frequencies.from_counts(counts), resample="individuals")
    assert result.se == approx(np.sqrt(21 * left_out.var()))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (SURVEY, {"resample": "individuals"}),
        (SURVEY, {"resample": "units", "units": 24}),
        (SURVEY, {"bounds": (1, 0)}),
        (SURVEY, {"interval": "normal"}),
        ((DATA, DATA), {}),
        (jr.Survey(COUNTS[None]), {}),
    ],
)
def test_a_design_that_makes_no_sense_is_refused(data, options, key):
    with pytest.raises(jr.InputError):
        jr.bootstrap(key, density, data, **options)


@pytest.mark.long
def test_draws_of_several_samples_are_widened_by_the_stated_rule(key):
    def gap(first, second):
        return first.observed - second.observed

    pair = tuple(jr.Frequencies.from_counts(x) for x in COUNTS[:2])
    result, draws = jr.bootstrap(key, gap, pair, resample="individuals", return_draws=True)
    placed = result.estimate + 1.2 * (draws - draws.mean())
    assert [result.lower, result.upper] == approx(np.quantile(placed, [0.025, 0.975]))


def test_a_mean_of_strata_gets_the_textbooks_error(key):
    strata, shares = np.repeat([0, 1, 2], [4, 8, 12]), np.array([0.6, 0.3, 0.1])

    def weighted_mean(survey):
        members = survey.strata[None] == np.arange(3)[:, None]
        return shares @ (members @ survey.counts.sum(1) / members.sum(1))

    errors = np.array([stats.sem(COUNTS[strata == x].sum(1)) for x in range(3)])
    result = jr.bootstrap(key, weighted_mean, jr.Survey(COUNTS, strata))
    assert result.se == approx(np.sqrt(shares**2 @ errors**2), rel=0.03)
