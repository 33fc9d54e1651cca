from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import approx, barrington, counts, reference, shared

import jaxrich as jr
from jaxrich import Status, curves
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves._subsample import absence, mean_power
from jaxrich.estimators.resampling._classes import resample

NORTH = counts(barrington("north").sum(0))


@pytest.mark.long
def test_inext(key):
    abundance = pd.read_csv(shared("data/barrington/abundance.csv"))
    for (kind, site), peer in reference("curves").groupby(["data", "site"]):
        table = barrington(site)
        data, units = (abundance[site], None) if kind == "abundance" else (table.sum(0), len(table))
        sizes = peer["size"].unique()
        ours = curves.bootstrap(key, counts(data), sizes, units=units, order=(0, 1, 2), draws=2000)
        np.testing.assert_allclose(ours.diversity.ravel(), peer.diversity, 1e-8)
        np.testing.assert_allclose(ours.coverage.ravel(), peer.coverage, 0, 1e-9)
        # iNEXT's errors carry noise of about 5%.
        np.testing.assert_allclose(ours.se.ravel(), peer.se, 0.12, 1e-7)


def test_rarefaction_is_the_mean_over_all_subsets():
    table = np.random.default_rng(0).random((7, 12)) < np.linspace(0.1, 0.9, 12)
    means = [
        np.mean([table[list(s)].any(0).sum() for s in combinations(range(7), t)])
        for t in range(1, 8)
    ]
    np.testing.assert_allclose(
        curves.incidence(counts(table.sum(0)), np.arange(1, 8), units=7).diversity, means
    )
    individuals = np.repeat(np.arange(5), [5, 3, 1, 1, 2])
    for order, measure in ((0, len), (1, stats.entropy)):
        means = [
            np.mean(
                [measure(np.unique(s, return_counts=True)[1]) for s in combinations(individuals, m)]
            )
            for m in (1, 4, 11)
        ]
        ours = curves.abundance(counts([5, 3, 1, 1, 2]), [1, 4, 11], order=order).diversity
        np.testing.assert_allclose(np.log(ours) if order else ours, means, atol=1e-12)


def test_subsample_terms_against_scipy():
    rng = np.random.default_rng(1)
    size = np.round(np.exp(rng.uniform(1, 11, 300)))
    k, m = (np.ceil(size * rng.uniform(size=300) ** power) for power in (3, 1))
    ours, missing = (jax.jit(f)(size, k, m) for f in (lambda *x: -mean_power(*x, 1), absence))
    for i in range(300):
        x = np.arange(k[i] + 1)
        log_mass = stats.hypergeom.logpmf(x, size[i], k[i], m[i])
        mass = np.exp(log_mass) / np.exp(log_mass).sum()
        assert ours[i] == approx(mass[1:] @ (x[1:] * np.log(x[1:])), rel=2e-8, abs=1e-12)
        assert missing[i] == approx(mass[0], abs=1e-9)
    assert absence(jnp.array(1e10), 2.0, 4e9) == approx(0.6 * (6e9 - 1) / (1e10 - 1), rel=1e-13)


@pytest.mark.parametrize("top", [2e5, 1e10])
@pytest.mark.long
def test_huge_counts(key, top):
    values = np.array([top, top / 4, 3, 2, 1, 1])
    n = values.sum()
    result = curves.bootstrap(
        key, counts(values), np.array([1, 100, n // 2, n, 2 * n]), order=(0, 1, 2)
    )
    assert np.isfinite(result.se).all() and np.all(np.diff(result.diversity) > -1e-9)
    np.testing.assert_allclose(
        result.diversity[:, 3], [6, np.exp(stats.entropy(values)), n**2 / np.sum(values**2)], 1e-9
    )


@pytest.mark.long
def test_bootstrap_samples_keep_their_size_and_spread(key):
    sample, _ = Sample.of(counts([40000, 900, 70, 3, 2, 2, 1, 1, 1]), None)
    cells, table, *_ = drawn = resample(key, sample, 4000, individuals=True)
    assert (table @ cells).mean() == approx(40980, rel=1e-4)
    assert drawn.spread(table @ cells) < 1e-6
    second = table @ (cells * (cells > 300) * (cells < 3000))
    assert (second.mean(), drawn.spread(second)) == approx(
        (900, (900 * (1 - 900 / 40980)) ** 0.5), rel=0.04
    )


def test_coverage_and_its_inverse():
    assert curves.coverage(NORTH, units=12).coverage == approx(0.918, abs=5e-4)
    targets = np.array([0.5, 0.8, 0.915, 0.98])
    result = curves.at_coverage(NORTH, targets, units=12)
    np.testing.assert_allclose(result.coverage, targets)
    np.testing.assert_allclose(
        result.diversity, curves.incidence(NORTH, result.size, units=12).diversity
    )
    assert result.status.tolist() == [0, 0, 0, Status.LONG_EXTRAPOLATION]
    assert curves.at_coverage(NORTH, 1.0, units=12).diversity == approx(36.28125)
    assert curves.at_coverage(counts([900, 40, 7]), 1.0)[:2] == (947, 3)


@pytest.mark.long
def test_degenerate_draws_and_one_seed_one_band(key):
    first, second = (
        curves.bootstrap(key, counts([4, 2, 1, 1], width), [1, 4, 8], units=4, order=(0, 1, 2))
        for width in (3, 9)
    )
    assert np.isfinite(first.se).all()
    np.testing.assert_allclose(first.upper, second.upper, 1e-12)


def test_effort():
    some = curves.effort(NORTH, 0.9, units=12)
    assert curves.incidence(NORTH, 12 + some.additional, units=12).diversity == approx(
        0.9 * 36.28125
    )
    x = optimize.brentq(lambda x: 18 * (1 + x) - np.exp(x * 8 / (9 * 11 / 12 + 8 / 12)), 0, 50)
    assert curves.effort(NORTH, 1.0, units=12).additional == approx(12 * x)
    assert curves.effort(NORTH, 0.5, units=12).additional == 0
    traffic = jr.Frequencies.from_dense([1317, 239, 42, 14, 4, 4, 1])
    some = curves.effort(traffic, 0.8)
    assert curves.abundance(traffic, 2028 + some.additional).diversity == approx(
        some.target, rel=1e-3
    )


def test_higher_orders_are_lower_at_fractional_sizes():
    data = counts([50, 50, 49, 48, 30, 12, 3, 2, 1, 1])
    sizes = np.array([1.0, 1.2, 1.5, 1.9, 2.5, 7.3])
    values = curves.incidence(data, sizes, units=50, order=(0, 1, 2)).diversity
    assert np.all(np.diff(values, axis=0) <= 1e-9)


def test_a_band_by_coverage_is_even_in_the_log(key):
    """Its draws are skewed: a symmetric band here would reach down to a few species."""
    band = jr.curves.bootstrap(key, counts([1] * 9 + [2, 2, 3, 5, 9, 20]), coverages=np.array(0.75))
    assert band.se > 0.2 * band.diversity
    assert band.lower * band.upper == approx(band.diversity**2)


@pytest.mark.long
def test_a_band_has_no_more_species_than_individuals(key):
    sizes = np.array([1, 100, 500, 1000, 2000])
    band = curves.bootstrap(key, counts([1] * 996 + [2, 2]), sizes, order=(0, 1, 2))
    assert (
        np.all(band.upper <= np.append(sizes[:4], 998 + 1000)[None] + 1e-6)
        and band.upper[0, 4] == 1998
    )


def test_a_coverage_below_that_of_one_individual_is_out_of_reach():
    values = np.array([30, 12, 6, 3, 2, 2, 1, 1])
    least = values @ (values - 1) / (57 * 56)
    result = curves.at_coverage(counts(values), np.array([0.1, least - 1e-4, least, 0.8]))
    assert result.status.tolist() == [Status.OUT_OF_REACH] * 2 + [0, 0]
    assert list(result.coverage) == approx([least] * 3 + [0.8])
    both = counts(values), counts(values)
    assert jr.similarity.partition(*both, 2, coverage=0.1).status == Status.OUT_OF_REACH


def test_beyond_the_sample_the_band_leaves_room_for_zipfs_law(key):
    shares = 1 / np.arange(1, 10**6) ** 1.5
    shares /= shares.sum()
    data = counts(np.random.default_rng(0).multinomial(200_000, shares), 512)
    band = jr.curves.bootstrap(key, data, np.array([100_000.0, 800_000]), draws=20)
    room = (band.upper - band.diversity) - (band.diversity - band.lower)
    shortfall = np.sum(1 - (1 - shares) ** 800_000) - band.diversity[1]
    assert room[0] == approx(0, abs=1e-6) and shortfall < room[1] < 2 * shortfall
