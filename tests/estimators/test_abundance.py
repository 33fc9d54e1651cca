from functools import partial

import jax
import numpy as np
import pytest
from support import approx, counts, dataset, reference

import jaxrich as jr
from jaxrich import Status, abundance

CORRECTED = {
    "Chao1 (Chao, 1984)": abundance.chao1,
    "Chao1-bc": abundance.chao1_bc,
    "iChao1 (Chiu et al. 2014)": abundance.ichao1,
    "1st order jackknife": abundance.jackknife1,
    "2nd order jackknife": abundance.jackknife2,
}
PEERS = {name: partial(function, size_correction=True) for name, function in CORRECTED.items()} | {
    "ACE (Chao & Lee, 1992)": abundance.ace,
    "ACE-1 (Chao & Lee, 1992)": abundance.ace1,
    "chao1984": abundance.chao1,
    "ACE t=10": abundance.ace,
    "ACE-1 t=10": abundance.ace1,
    "ChaoBunge t=3": partial(abundance.chao_bunge, cutoff=3),
    "ChaoBunge t=10": abundance.chao_bunge,
    "chao1 bias-corrected": abundance.chao1_bc,
    "ACE": abundance.ace,
}


def test_spader_species_and_vegan():
    table = reference("abundance")
    table = table[~table.estimator.str.startswith("Homogeneous")]
    assert len(table) == 135
    for peer in table.itertuples():
        ours = PEERS.get(peer.estimator, abundance.jackknife)(dataset(peer.dataset))
        digit = {"SpadeR": 5.1e-4, "SPECIES": 0.5, "vegan": 1e-4}[peer.package.split()[0]]
        assert ours.estimate == approx(peer.estimate, abs=digit), peer
        if peer.estimator.startswith("iChao") or peer.estimator == "ACE":
            continue  # errors that the manual lists as wrong in the peers
        assert ours.se == approx(peer.se, abs=min(digit, 5.1e-4)), peer
        if peer.package.startswith("SpadeR"):
            assert [ours.lower, ours.upper] == approx([peer.lower, peer.upper], abs=6e-4)


def test_the_jackknifes_interval_allows_for_the_choice_of_its_order():
    """Here the estimate is nearly unbiased, and the orders 2 and 3 are chosen equally often."""
    shares = np.asarray(jr.Community.lognormal(500, 1.0).shares)
    table = np.random.default_rng(0).multinomial(500, shares, 400)
    result = jax.vmap(abundance.jackknife)(jr.Frequencies.from_counts(table))
    assert np.mean((result.lower <= 500) & (result.upper >= 500)) >= 0.9


def test_ichao1_error_matches_simulation():
    rng = np.random.default_rng(0)
    data = jr.Frequencies.from_counts(rng.poisson(rng.gamma(1, 1.5, (2000, 3000))))
    result = jax.vmap(abundance.ichao1)(data)
    assert np.median(result.se) == approx(result.estimate.std(), rel=0.06)


@pytest.mark.parametrize(
    ("name", "published"),
    [("microbial", (3987, 915, 7060)), ("butterfly", (754, 629, 878)), ("bird", (78, 72, 93))],
)
def test_lanumteang_bohning_in_durot_table_3(name, published):
    """The paper's lower limit for bird, 65, is below the 72 species observed."""
    result = abundance.lanumteang_bohning(dataset(name))
    assert (result.estimate, result.lower, result.upper) == approx(published, abs=1.01)


@pytest.mark.parametrize(
    ("name", "cutoff", "published"),
    [
        ("traffic", 7, 7840),
        ("root", 16, 8970),
        ("scrapie", 10, 1220),
        ("methamphetamine", 10, 61133),
    ],
)
def test_ratio_regression_in_the_bpm_paper(name, cutoff, published):
    data = jr.example(name).frequencies()
    result = jax.vmap(partial(abundance.ratio_regression, cutoff=cutoff))(data)
    assert result.estimate[0] == approx(published, abs=1)


def test_the_three_chao1_forms():
    data = counts([1, 1, 1, 1, 2, 5])
    assert abundance.chao1(data).estimate == 14
    assert abundance.chao1(data, size_correction=True).estimate == approx(13.273, abs=5e-4)
    assert abundance.chao1_bc(data).estimate == 9


@pytest.mark.parametrize(
    ("function", "values", "estimate", "status"),
    [
        (abundance.chao1, [2, 3, 5, 40], 4, Status.NO_SINGLETONS),
        (abundance.chao1, [1, 1, 1, 5, 9], 8, Status.FALLBACK),
        (abundance.ace, [30], 1, Status.NO_SINGLETONS),
        (abundance.ace, [15, 40], 2, Status.NO_SINGLETONS),
        (abundance.ace, [1, 1, 50], np.nan, Status.ZERO_COVERAGE),
        (abundance.chao1, [0, 0, 0], np.nan, Status.EMPTY),
        (
            abundance.chao_bunge,
            [1] * 20 + [2, 9, 9],
            3 / (1 - 20 * 186 / 1600),
            Status.BELOW_OBSERVED,
        ),
        (abundance.jackknife2, [1, 2, 2, 2], 3, Status.BELOW_OBSERVED),
        (abundance.ratio_regression, [1, 1, 2, 9], np.nan, Status.UNDEFINED),
    ],
)
def test_awkward_samples(function, values, estimate, status):
    result = function(counts(values))
    assert result.estimate == approx(estimate, nan_ok=True)
    assert result.status == status


def test_the_fallback_has_its_own_variance():
    variance = 3 * 2 / 2 + 3 * 5**2 / 4 - 3**4 / (4 * 8)
    assert abundance.chao1(counts([1, 1, 1, 5, 9])).se == approx(variance**0.5)


@pytest.mark.parametrize("name", abundance.__all__)
@pytest.mark.long
def test_every_pattern_of_zeros_has_a_status_and_finite_gradients(name):
    function = getattr(abundance, name)
    patterns = np.array(list(np.ndindex(3, 3, 2, 2, 2)), float) * [1, 1, 3, 2, 1]

    def both(species):
        result = function(jr.Frequencies.from_dense(species))
        return jax.numpy.nansum(jax.numpy.stack([result.estimate, result.se])), result

    gradient, result = jax.jit(jax.vmap(jax.grad(both, has_aux=True)))(patterns)
    assert np.isfinite(gradient).all()
    ok = result.status == 0
    assert np.isfinite(np.stack(result)[:, ok]).all()
    assert np.all(result.estimate[ok] >= result.observed[ok] - 1e-9)
