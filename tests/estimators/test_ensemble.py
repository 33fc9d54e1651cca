import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import approx, shared

import jaxrich as jr
from jaxrich.estimators.ensemble._family import LOG_RATES, SETTINGS, family

F = np.array([60, 30, 18, 11, 8, 5, 3, 0, 1, 0.0])
DATA = jr.Frequencies.from_dense([*F, 0, 4])


def estimates(data):
    return jr.batch(jr.ensemble.abundance, data.pad(512), chunk_size=16)


@pytest.mark.parametrize(("units", "scale"), [(None, 1), (None, 4), (12, 1)])
def test_the_posterior_by_brute_force(units, scale):
    f, data = scale * F, jr.Frequencies(DATA.abundance, scale * DATA.species)
    members, k, rates = family(SETTINGS), np.arange(11), np.exp(LOG_RATES)[:, None]
    kernel = stats.poisson.pmf(k, rates)
    if units:
        kernel = stats.binom.pmf(k, units, 1 - np.exp(-rates / units))
    own, share = members.masses @ kernel + 1e-300, members.share[:, None]
    chances = share * own[members.first] + (1 - share) * own[members.second]
    chances /= chances[:, 1:].sum(1, keepdims=True)
    logs = np.log(chances[:, 1:]) @ f * 300 / (300 + f[1:].sum())
    rng = np.random.default_rng(0)
    odds = rng.choice(chances[:, 0], 200_000, p=special.softmax(logs + members.log_prior))
    totals = 140 * scale + rng.poisson(odds * rng.gamma(f.sum(), size=len(odds)))
    ours = jr.ensemble.incidence(data, units=12) if units else jr.ensemble.abundance(data)
    lower, median, upper = np.quantile(totals, [0.025, 0.5, 0.975])
    assert [ours.estimate, ours.upper] == approx([median, upper], rel=0.02)
    bound = jr.incidence.chao2(data, units=12) if units else jr.abundance.chao1(data)
    assert ours.lower == approx(min(lower, bound.lower), rel=0.02)


def test_components_are_generalised_gammas():
    masses = family(SETTINGS).masses[:200]
    assert masses.sum(1) == approx(np.ones(200))
    # The log density's slope is (1 − e^(qz))/(qs), so its curvature is exponential in u.
    logs = np.log(masses[np.argmax(masses.min(1))])
    assert np.ptp(np.diff(np.log(-np.diff(logs, 2)))) < 1e-6


def test_known_populations_are_held():
    tables = [pd.read_csv(x) for x in shared("truths").glob("*.csv")]
    truth = np.array([x.species.sum() for x in tables])
    result = estimates(
        jr.Frequencies.stack([jr.Frequencies(x.abundance, x.species) for x in tables])
    )
    assert np.abs(np.log(result.estimate / truth)).mean() <= 0.30
    assert np.sum((result.lower <= truth) & (truth <= result.upper)) >= 22
    assert np.median(result.upper / result.lower) <= 3.2


def test_simulated_communities_are_held():
    rng = np.random.default_rng(0)
    for community in (
        jr.Community(np.ones(400)),
        jr.Community.zipf(400),
        jr.Community(np.repeat([20, 1], [80, 320])),
    ):
        for size in (600, 6000):
            result = estimates(
                jr.Frequencies.from_counts(rng.multinomial(size, community.shares, 32))
            )
            assert np.mean((result.lower <= 400) & (result.upper >= 400)) >= 0.9
            assert np.mean(result.status == jr.Status.POOR_FIT) < 0.1


def test_what_the_family_cannot_explain_or_bound_says_so():
    cases = {
        "poor_fit": [[20, 50, 20, 3], [300, 290, 90, 10], [1000, 10, 10, 10, 10, 300]],
        "uninformative": [[100], [100, 1], [10_000, 3]],
        "no_singletons": [[0, 0, 5]],
    }
    for word, rows in cases.items():
        for f in rows:
            result = jr.ensemble.abundance(jr.Frequencies.from_dense(f))
            assert jr.Status(result.status).word == word, f
            assert np.isinf(result.upper) == (f == [100])


@pytest.mark.parametrize("units", [None, pytest.param(12, marks=pytest.mark.long)])
def test_a_drawn_community_could_have_given_the_data(units, key):
    def draw(key):
        first, second = jax.random.split(key)
        community = jr.ensemble.community(first, DATA, units=units)
        if units:
            return community.richness, jr.simulate.units(second, community, units).to_dense(3)
        return community.richness, jr.simulate.individuals(second, community, DATA.total).to_dense(
            3
        )

    richness, again = jr.batch(draw, jax.random.split(key, 400))
    result = jr.ensemble.incidence(DATA, units=12) if units else jr.ensemble.abundance(DATA)
    assert np.mean(richness < result.estimate) == approx(0.5, abs=0.08) and richness.min() >= 140
    assert again.mean(0) == approx(F[:3], rel=0.1)


def test_the_error_is_the_half_width_over_z():
    result = jr.ensemble.abundance(jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3]))
    assert float(result.se) == pytest.approx(float(result.upper - result.lower) / 2 / 1.959964)
