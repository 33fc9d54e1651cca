"""Bootstrap errors against the spread of fresh samples; benchmarks/errors.py has more cases."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats
from support import approx, counts, row

import jaxrich as jr

Joint, INDICES = jr.shared.JointFrequencies, jr.similarity.INDICES
SETTINGS = pytest.mark.parametrize(("richness", "size"), [(80, 500), (5000, 2000)])


def lognormal(richness):
    shares = np.exp(1.5 * stats.norm.ppf((np.arange(richness) + 0.5) / richness))
    return shares / shares.sum()


def pairs(richness, size, sets):
    """Samples of two communities that share every second species."""
    rng, p = np.random.default_rng(0), lognormal(richness)
    both = np.append(p, 0 * p[1::2]), np.append(p * (np.arange(richness) % 2 == 0), p[1::2])
    return np.stack([rng.multinomial(size, x, sets) for x in both], axis=1)


def merged(table):
    rows, species = np.unique(table.T, axis=0, return_counts=True)
    return np.pad(rows, ((0, 256 - len(rows)), (0, 0))), np.pad(species, (0, 256 - len(rows)))


@SETTINGS
@pytest.mark.long
def test_similarities(key, richness, size):
    joint = Joint(*map(np.stack, zip(*map(merged, pairs(richness, size, 200)), strict=True)))
    estimates = jr.batch(lambda x: [getattr(jr.similarity, i)(x).estimate for i in INDICES], joint)
    bootstrap = partial(jr.similarity.bootstrap, index=INDICES, draws=100)
    result = jr.batch(bootstrap, row(joint, slice(20)), key=key, chunk_size=1)
    assert list(np.median(result.se, 0) / np.std(estimates, 1)) == approx([1] * 7, abs=0.25)
    # Half of the species and about half of the individuals are shared.
    share = lognormal(richness)[::2].sum()
    truth = np.array([1 / 2, 1 / 3, share, share / (2 - share), share, share])
    assert np.mean((result.lower[:, :6] <= truth) & (truth <= result.upper[:, :6]), 0).min() >= 0.85


@pytest.mark.long
def test_similarity_errors_ignore_how_the_table_is_stored(key):
    table = pairs(150, 300, 1)[0]
    forms = Joint.from_counts(np.pad(table[:, ::-1], ((0, 0), (0, 31)))), Joint(*merged(table))
    first, second = (jr.similarity.bootstrap(key, x, index=INDICES, draws=100) for x in forms)
    np.testing.assert_allclose(first, second, 1e-9)


@SETTINGS
@pytest.mark.long
def test_hill_numbers_and_curves_by_coverage(key, richness, size):
    p, orders = lognormal(richness), (0, 1, 2)
    data = counts(np.random.default_rng(0).multinomial(size, p, 200))

    def both(key, inputs):
        hill = jr.diversity.bootstrap(key, inputs[0], orders, draws=50)
        curve = jr.curves.bootstrap(key, inputs[0], coverages=inputs[1], order=orders, draws=50)
        return jax.numpy.array([[*hill.estimate, *curve.diversity], [*hill.se, *curve.se]])

    found = jr.batch(both, (data, np.full(200, 1 - p @ (1 - p) ** size)), key=key, chunk_size=1)
    assert list(np.median(found[:, 1], 0) / np.std(found[:, 0], 0)) == approx([1] * 6, abs=0.25)


@pytest.mark.long
def test_beta_allows_for_alpha_and_gamma_moving_together():
    run = partial(jr.estimate_similarity, indices="beta", coverage=0.9)
    tables = pairs(80, 500, 100)
    spread = np.std([run(x, draws=0).estimate for x in tables], 0)
    assert list(np.median([run(x).se for x in tables[:10]], 0) / spread) == approx(
        [1] * 3, abs=0.25
    )


def test_beta_of_incidence_totals_is_refused():
    with pytest.raises(jr.InputError, match="each sampling unit's own records"):
        jr.estimate_similarity([[6, 3, 2, 1, 1], [5, 2, 1, 0, 1]], "beta", units=6)
