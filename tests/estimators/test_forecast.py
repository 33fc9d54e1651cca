import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx, counts, shared

import jaxrich as jr
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.forecast._backtest import thin

S = jr.Status
TIMES = np.array([0.25, 1, 1.001, 2, 10, 100, 500])
RATES = np.exp(2 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000) - 2)
COUNTS = np.random.default_rng(0).poisson(RATES)
DATA = counts(COUNTS, 256)


def test_the_forecast_rises_from_rarefaction_and_holds_the_truth():
    result = jr.forecast.abundance(DATA, TIMES)
    assert result.estimate[0] == approx(jr.curves.abundance(DATA, DATA.total / 4).diversity)
    assert result.estimate[1] == DATA.observed and np.all(np.diff(result.estimate) > 0)
    truth = DATA.observed + (COUNTS == 0) @ -np.expm1(-np.outer(RATES, TIMES[3:6] - 1))
    assert np.all((result.lower[3:6] < truth) & (truth < result.upper[3:6]))
    curve = jr.curves.abundance(DATA, DATA.total * TIMES[4:6]).diversity
    assert np.all(np.abs(result.estimate[4:6] - truth[1:]) < np.abs(curve - truth[1:]))
    assert list(result.status) == [S.RAREFIED] * 2 + [S.OK] * 4 + [S.BEYOND_VALIDATION]


def test_species_seen_at_least_three_times():
    result = jr.forecast.abundance(DATA, TIMES, at_least=3)
    total = int(DATA.total)
    exact = stats.hypergeom.sf(2, total, COUNTS[COUNTS > 2], [[total // 4], [total // 4 + 1]]).sum(
        1
    )
    assert result.estimate[0] == approx(np.interp(total / 4 % 1, [0, 1], exact))
    assert list(result.estimate[3:5]) == approx(
        stats.poisson.sf(2 - COUNTS, np.outer([1, 9], RATES)).sum(1), rel=0.03
    )


def test_presences():
    chances = -np.expm1(-RATES / 12)
    found = np.random.default_rng(1).binomial(12, chances)
    result = jr.forecast.incidence(counts(found), [2.0, 10], units=12)
    truth = result.observed + (1 - (1 - chances[found == 0]) ** np.array([[12], [108]])).sum(1)
    assert np.all((result.lower < truth) & (truth < result.upper)) and not result.status.any()


def test_effort_inverts_the_forecast():
    effort = jr.forecast.effort(DATA, np.array([3000, 1e9]))
    times = np.array([effort.lower[0], effort.times[0], effort.upper[0], 1, 1, 1, 1])
    result, goal = jr.forecast.abundance(DATA, times), DATA.observed + 3000
    assert [result.upper[0] - 0.5, result.estimate[1], result.lower[2] + 0.5] == approx([goal] * 3)
    assert effort.times[1] == np.inf and effort.status[1] == S.BEYOND_VALIDATION


def test_thin_data_have_a_status():
    samples = ([1, 1, 2, 5], [2, 3, 9, 40] * 30, np.repeat([1, 2, 3, 4], [500, 5000, 300, 3000]))
    statuses = [jr.forecast.abundance(counts(x, 256), TIMES).status[3] for x in samples]
    assert statuses[:2] == [S.SMALL_SAMPLE, S.NO_SINGLETONS] and statuses[2] in (
        S.POOR_FIT,
        S.NOT_CONVERGED,
    )


def test_good_toulmin_is_its_formula():
    k, f, n = np.arange(1, 60), np.bincount(COUNTS)[1:60], COUNTS.sum()
    smoothing = stats.binom.sf(k - 1, int(np.log(n * 81 / 8) / np.log(3) / 2), 2 / 11)
    expected = [-((-0.5) ** k) @ f, -((-9.0) ** k * smoothing) @ f]
    assert list(jr.forecast.good_toulmin(DATA, [1.5, 10]).estimate - DATA.observed) == approx(
        expected
    )


@pytest.mark.parametrize("units", [None, 200.0])
@pytest.mark.long
def test_thinning_has_the_right_means(key, units):
    data, k = jr.Frequencies([1, 3, 120], [1e6, 1e9, 1e5]), np.arange(1, 80)[:, None]
    thinned = thin(key, Sample.of(data, units)[0], 4.0, units and 50.0, 2)
    chances = (
        stats.hypergeom.pmf(k, 200, [1, 3, 120], 50)
        if units
        else stats.binom.pmf(k, [1, 3, 120], 0.25)
    )
    expected = chances @ [1e6, 1e9, 1e5]
    assert np.all(
        np.abs(np.asarray(thinned.to_dense(79)) - expected) <= 4.5 * np.sqrt(expected) + 1
    )


@pytest.mark.optimised
@pytest.mark.long
def test_a_census_is_forecast_better_than_by_the_baselines(key):
    census = pd.read_csv(shared("forecast/censuses/brown_words.csv"))
    data = jr.Frequencies(census.abundance, census.species)
    ours, theirs = (jr.forecast.backtest(key, data, 10.0, method=x) for x in ("smooth", "chao"))
    assert ours.error < 0.04 < 0.3 < theirs.error and ours.coverage >= 0.9 > theirs.coverage


@pytest.mark.quick
def test_the_table_of_forecasts():
    frame = jr.estimate_forecast(jr.example("traffic"), sizes=[4056, 20280])
    assert list(frame.columns) == [
        "sample",
        "method",
        "times",
        "size",
        "observed",
        "estimate",
        "se",
        "lower",
        "upper",
        "status",
    ]
    assert list(frame.times) == [2, 10] and list(frame.status) == ["ok", "ok"]
    # The 9,461 policies are all that there is to find.
    assert frame.upper[1] < 9461
    # Good and Toulmin's series is unbiased at twice the effort, with a variance of Σ f_k.
    assert frame.estimate[0] == approx(1621 + 1317 - 239 + 42 - 14 + 4 - 4 + 1, abs=1621**0.5)
    assert set(jr.estimate_forecast(jr.example("root"), [2, 10]).status) == {"open_class"}
    assert jr.plot.forecast(frame).axes[0].get_xscale() == "log"


def test_two_classes_of_rates_are_a_poor_fit():
    """The rare class looks like the start of an endless tail, so the forecast is far too high."""
    table = np.random.default_rng(0).poisson(np.repeat([4.2, 0.21], [400, 1600]))
    assert jr.forecast.abundance(counts(table, 256), TIMES).status[4] == S.POOR_FIT


def test_the_interval_holds_where_the_tail_ends_abruptly():
    rng, rates = np.random.default_rng(0), 180 / np.arange(1, 151)
    held = []
    for sample in rng.poisson(rates, (40, len(rates))):
        result = jr.forecast.abundance(counts(sample, 256), TIMES)
        truth = np.sum(sample + rng.poisson(9 * rates) > 0)
        held.append(result.lower[4] <= truth <= result.upper[4])
    assert np.mean(held) >= 0.88


def test_the_lower_limit_does_not_fall_with_effort():
    lower = jr.estimate_forecast(jr.example("traffic"), [50, 100]).lower
    assert lower[1] >= lower[0]


@pytest.mark.parametrize("f", [[137082, 1, 0], [3212858, 73, 1], [119342, 111, 3]])
@pytest.mark.long
def test_no_limit_has_more_new_species_than_new_individuals(f):
    data = jr.Frequencies.from_dense(f).pad(256)
    most = data.observed + (TIMES - 1) * data.total
    for result in (jr.forecast.abundance(data, TIMES), jr.forecast.good_toulmin(data, TIMES)):
        assert np.all(
            np.stack(result[1:2] + result[3:5])[:, 2:] <= np.asarray(most[2:]) * (1 + 1e-15)
        )
        assert result.upper[0] <= data.total / 4 * (1 + 1e-9)
    assert jr.forecast.abundance(data, TIMES).upper[4] == most[4]
    assert jr.forecast.effort(data, np.array([1e6, 1e9])).lower[0] >= 1 + 1e6 / data.total
