from itertools import combinations, product
from math import comb

import jax
import numpy as np
import pandas as pd
import pytest
from support import approx, barrington, counts, reference, shared

import jaxrich as jr
from jaxrich import Status, incidence

JointFrequencies = jr.shared.JointFrequencies

SPADER = {
    "Chao2 (Chao, 1987)": incidence.chao2,
    "Chao2-bc": incidence.chao2_bc,
    "iChao2 (Chiu et al. 2014)": incidence.ichao2,
    "ICE (Lee & Chao, 1994)": incidence.ice,
    "ICE-1 (Lee & Chao, 1994)": incidence.ice1,
    "1st order jackknife": incidence.jackknife1,
    "2nd order jackknife": incidence.jackknife2,
}
NORTH = counts(barrington("north").sum(0))


def test_table_4():
    for site, published in (
        ("north", (27, 36.28, 8.31, 29.06, 68.77)),
        ("south", (38, 46.47, 6.43, 40.25, 69.78)),
    ):
        table = barrington(site)
        assert incidence.chao2(counts(table.sum(0)), units=len(table))[:5] == approx(
            published, abs=0.01
        )
    both = JointFrequencies.from_counts([barrington(site).sum(0) for site in ("north", "south")])
    result = jr.shared.incidence(both, units=[12, 17])
    assert result[:5] == approx((24, 36.3970588, 11.424014, 26.6664263, 81.6378447), abs=1e-6)
    assert result.status == Status.FALLBACK


def test_spader():
    peers = reference("barrington").set_index("estimator")
    for name, peer in peers.loc[list(SPADER)].iterrows():
        table = barrington(peer.dataset)
        ours = SPADER[name](counts(table.sum(0)), units=len(table))
        compared = 1 if name.startswith("iChao") else 4
        assert ours[1 : 1 + compared] == approx(tuple(peer.iloc[2 : 2 + compared]), abs=6e-4)
    both = JointFrequencies.from_counts(
        pd.read_csv(shared("data/barrington/abundance.csv"), index_col=0).T
    )
    for name in ("Chao1-shared", "Chao1-shared-bc"):
        ours = jr.shared.abundance(both, bias_corrected=name.endswith("bc"))
        assert ours[1:5] == approx(tuple(peers.loc[name].iloc[2:]), abs=1e-6)


def test_the_examples_are_the_published_tables():
    for site in ("north", "south"):
        table = pd.read_csv(shared(f"data/barrington/{site}_incidence.csv"), index_col=0)
        np.testing.assert_array_equal(barrington(site), table.T)


def test_variance_without_duplicates_is_eq_3b():
    result, k = incidence.chao2(counts([1, 1, 1, 3, 6]), units=6), 5 / 6
    assert result.se**2 == approx(k**2 * 3 * 25 / 4 + k * 3 - k**2 * 81 / (4 * 7.5))


def test_awkward_samples():
    assert incidence.chao2(counts([4, 2, 1, 1]), units=4).estimate == 5.5
    assert incidence.chao2(counts([1, 1]), units=1).status == Status.TOO_FEW_UNITS
    assert incidence.chao2(counts([1, 250]), units=10).status == Status.INVALID


@pytest.mark.parametrize("function", SPADER.values())
def test_every_pattern_of_zeros(function):
    patterns = jr.Frequencies.from_dense([[*q, 0, 1] for q in product([0, 1, 3], repeat=4)])
    result = jax.vmap(lambda data: function(data, units=6))(patterns)
    assert np.isfinite(result.estimate).all() and np.isfinite(result.se).all()


def test_good_turing_and_the_class_of_bounds():
    chances = incidence.good_turing(NORTH, np.arange(3), units=12).probability
    assert list(chances) == approx([8 / 107, 8 / 107, 9 / 49])
    assert incidence.lower_bound(NORTH, units=12).estimate == approx(36.28125)
    expected = 27 + comb(12, 5) * 4 * 3 / (comb(12, 2) * comb(12, 3) * 5)
    assert incidence.lower_bound(NORTH, units=12, orders=(2, 3)).estimate == approx(expected)
    assert incidence.lower_bound(NORTH, units=12, orders=(2, 2)).status == Status.UNDEFINED


def test_without_replacement_spans_chao2_and_a_census():
    def at(total):
        return incidence.chao2_without_replacement(NORTH, units=12, total_units=total)

    assert at(1e12) == approx(incidence.chao2(NORTH, units=12))
    assert at(12)[:5] == (27, 27, 0, 27, 27)
    w, unseen = 12 / 11, 81 / (8 * 12 / 11 + 9 / 3)
    variance = (
        unseen + (8 * w * unseen**2 + 81 * unseen) ** 2 / 9**5 + 16 * w**2 * (unseen / 9) ** 4
    )
    assert at(48)[1:3] == approx((27 + unseen, variance**0.5))
    assert at(5).status == Status.INVALID


@pytest.mark.parametrize("sites", [3, 5])
def test_shared_among_many_by_enumeration(sites):
    table, units = (
        np.random.default_rng(sites).binomial(6, 0.25, (sites, 4000)),
        np.arange(6, 6 + sites),
    )
    common = table[:, table.all(0)]
    plain = corrected = common.shape[1]
    for size in range(1, sites + 1):
        for subset in map(list, combinations(range(sites), size)):
            ones, twos = ((common[subset] == k).all(0).sum() for k in (1, 2))
            factor = np.prod((units[subset] - 1) / units[subset]) / 2**size
            plain += factor * ones**2 / twos
            corrected += factor * ones * (ones - 1) / (twos + 1)
    data = JointFrequencies.from_counts(table)
    assert jr.shared.incidence(data, units=units).estimate == approx(plain)
    assert jr.shared.incidence(data, units=units, bias_corrected=True).estimate == approx(corrected)
