"""Rarefying, against SciPy's hypergeometric law, its pdist and vegan's avgdist."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist
from support import approx

import jaxrich as jr

COUNTS = np.array(
    [[40, 20, 9, 3, 1, 1, 0, 0], [5, 30, 12, 0, 2, 0, 1, 7], [90, 2, 0, 30, 4, 1, 1, 0]]
)


@pytest.mark.parametrize(
    ("counts", "size"),
    [([3, 0, 1, 2, 5], 4), ([300, 0, 1, 40, 900], 1200), ([4e9, 0, 2e3, 1e7, 6e9], 3e9)],
    ids=["tiny", "nearly all", "huge"],
)
@pytest.mark.long
def test_each_count_is_hypergeometric_and_the_total_exact(counts, size, key):
    counts = np.array(counts, float)
    drawn = jr.batch(lambda k: jr.simulate.rarefy(k, counts, size), jax.random.split(key, 4000))
    assert np.all(drawn.sum(1) == size) and np.all((drawn >= 0) & (drawn <= counts))
    total, share = counts.sum(), counts / counts.sum()
    covariance = size * (total - size) / (total - 1) * (np.diag(share) - np.outer(share, share))
    deviation = np.sqrt(np.diag(covariance))
    assert np.all(abs(drawn.mean(0) - size * share) <= 4 * deviation / 4000**0.5)
    assert np.cov(drawn[:, 0], drawn[:, 4]) == pytest.approx(covariance[::4, ::4], rel=0.1)
    if total < 20:
        outcomes, times = np.unique(drawn.astype(int), axis=0, return_counts=True)
        chances = stats.multivariate_hypergeom.pmf(outcomes, counts.astype(int), size)
        assert stats.chisquare(times, 4000 * chances / chances.sum()).pvalue > 0.01


def test_a_draw_depends_on_neither_its_batch_nor_padding(key):
    together = jr.simulate.rarefy(key, COUNTS, 60)
    alone = jr.simulate.rarefy(jax.random.fold_in(key, 2), np.pad(COUNTS[2], (0, 300)), 60)
    assert together[2].tolist() == alone[:8].tolist() and np.isnan(together[1]).all()
    exported = jax.export.export(jax.jit(jr.simulate.rarefy), platforms=["cuda"])(key, COUNTS, 9)
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize("fill", [1.0, 0.01])
def test_a_plain_index_is_scipys(fill):
    rng = np.random.default_rng(0)
    counts = rng.poisson(3, (7, 3000)) * (rng.uniform(size=(7, 3000)) < fill)
    frame = jr.estimate_similarity(counts, ["bray_curtis", "jaccard"], plain=True)
    found = 1 - frame["estimate"].to_numpy().reshape(-1, 2)
    assert found[:, 0].tolist() == approx(pdist(counts, "braycurtis"))
    assert found[:, 1].tolist() == approx(pdist(counts > 0, "jaccard"))


@pytest.mark.long
def test_the_mean_over_rarefactions_is_vegans():
    """From avgdist(x, 30, iterations = 20000) of vegan 2.6. One distance varies by about 0.07."""
    table = np.vstack([COUNTS, [9, 9, 0, 0, 0, 0, 0, 0]])
    frame = jr.estimate_similarity(table, "bray_curtis", size=30, repeats=700, plain=True)
    assert (1 - frame["estimate"]).tolist() == approx([0.5138, 0.3925, 0.8730], abs=0.01)
    assert set(frame["status"]) == {"ok"}
    assert "Left out, having fewer than 30 individuals: '4'." in frame.attrs["notes"]


@pytest.mark.parametrize(
    "options",
    [
        {"repeats": 9},
        {"size": 9999},
        {"size": 0},
        {"size": 9, "draws": 50},
        {"size": 9, "indices": "beta"},
    ],
    ids=str,
)
def test_what_cannot_be_rarefied_is_refused(options):
    with pytest.raises(jr.InputError):
        jr.estimate_similarity(COUNTS, **options)
