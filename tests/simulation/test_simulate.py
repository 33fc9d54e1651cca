import jax
import numpy as np
import pytest
from scipy import stats
from support import approx

import jaxrich as jr
from jaxrich import simulate

N = 50_000


def assert_follows(data, cdf, total=N, edges=None):
    """A χ² test of the counts, unseen species included."""
    edges = np.unique(np.geomspace(1, 1e9, 90).round()) - 1 if edges is None else edges
    chances = cdf(edges)
    edges = edges[(np.diff(chances, prepend=0) * total > 20) & ((1 - chances) * total > 20)]
    cells = np.searchsorted(edges, np.append(0, data.abundance))
    seen = np.bincount(cells, np.append(total - data.species.sum(), data.species), len(edges) + 1)
    assert stats.chisquare(seen, total * np.diff([0, *cdf(edges), 1])).pvalue > 1e-3


@pytest.mark.parametrize(
    ("alpha", "delta"), [(0.1, 0.1), (0.01, 1e-5), (0.1, 1e-5), (3, 1e-8), (50, 20)]
)
def test_gamma_poisson(key, alpha, delta):
    data = simulate.gamma_poisson(key, N // 2, alpha, delta, samples=2)
    assert np.ptp(np.sum(data.abundance * data.species, axis=1)) > 0
    assert_follows(jax.tree.map(np.ravel, data), stats.nbinom(alpha, delta / (1 + delta)).cdf)


@pytest.mark.parametrize(
    ("eta", "shares", "largest"),
    [
        ((0.1, 0.1), (0.787, 0.072, 0.130, 0.028), 41),
        ((0.1, 1e-3), (0.501, 0.050, 0.097, 0.340), 4e3),
        ((0.1, 1e-5), (0.316, 0.032, 0.061, 0.583), 3.9e5),
        ((0.01, 1e-5), (0.891, 0.009, 0.016, 0.083), 2e5),
        ((0.01, 1e-3), (0.933, 0.009, 0.017, 0.040), 1.9e3),
    ],
)
@pytest.mark.long
def test_paynter_and_willis_table_1(key, eta, shares, largest):
    data = simulate.gamma_poisson(key, 1000, *eta, samples=1000)
    f, seen = data.to_dense(9).mean(0) / 1000, data.observed.mean() / 1000
    assert (1 - seen, f[0], f[:3].sum(), seen - f.sum()) == approx(shares, abs=0.002)
    assert np.max(data.abundance * (data.species > 0), axis=1).mean() == approx(largest, rel=0.08)


def test_zero_inflated_and_logarithmic(key):
    law = stats.nbinom(0.1, 1e-3 / 1.001)
    assert_follows(simulate.zero_inflated(key, N, 0.1, 1e-3, 0.2), lambda k: 0.2 + 0.8 * law.cdf(k))
    law = stats.logser(0.9937, loc=-1)
    assert_follows(simulate.logarithmic(key, N, 0.9937), law.cdf, edges=np.arange(0, 800, 3))


@pytest.mark.parametrize(("nu", "zero", "lowered"), [(1.01, 0.073, 0.0707), (1.75, 0.42, 0.354)])
def test_convex_family(key, nu, zero, lowered):
    law = stats.nbinom(nu, 1 - (2 * nu - np.sqrt(2 * nu * (nu - 1))) / (nu * (nu + 1)))
    assert law.pmf(0) == approx(2 * law.pmf(1) - law.pmf(2)) == approx(zero, abs=1e-3)
    assert_follows(simulate.convex(key, N, nu), law.cdf)
    assert_follows(
        simulate.nonconvex(key, N, nu), lambda k: 1 - (1 - lowered) * law.sf(k) / law.sf(0)
    )


def test_bpm_settings(key):
    z, w = np.polynomial.hermite_e.hermegauss(150)

    def ga(shape, mean):
        return stats.nbinom(shape, shape / (shape + mean)).cdf

    def ln(mean, variance):
        return lambda k: (
            stats.poisson.cdf(k[:, None], np.exp(mean + variance**0.5 * z)) @ w / w.sum()
        )

    def mix(weight, first, second):
        return lambda k: weight * first(k) + (1 - weight) * second(k)

    def points(weight, first, second):
        return mix(weight, stats.poisson(first).cdf, stats.poisson(second).cdf)

    laws = [
        ga(4, 3.125),
        ga(4, 1),
        ga(1, 0.25),
        mix(0.5, ga(2, 1), ga(2, 2)),
        mix(0.5, ga(2, 1), ga(4, 1)),
    ]
    laws += [ln(0.75, 0.75), ln(-0.5, 2), ln(-1, 1), mix(0.5, ln(-0.5, 1), ln(0.5, 1))]
    laws += [points(0.8, 1.2, 6.7), points(0.89, 0.5, 6.7), points(0.8, 0.2, 1.3)]
    table_1 = [0.90, 0.59, 0.20, 0.65, 0.57, 0.82, 0.50, 0.36, 0.61, 0.76, 0.46, 0.29]
    assert [1 - law(np.zeros(1))[0] for law in laws] == approx(table_1, abs=0.01)
    for setting, law in enumerate(laws, 1):
        assert_follows(simulate.bpm_setting(key, N, setting), law, edges=np.arange(12))


def test_pmf_and_incidence(key):
    assert_follows(
        simulate.from_pmf(key, N, stats.binom.pmf(range(9), 8, 0.3)), stats.binom(8, 0.3).cdf
    )
    assert_follows(simulate.incidence(key, np.full(N, 0.2), 12), stats.binom(12, 0.2).cdf)
    assert_follows(
        simulate.incidence_without_replacement(key, np.full(N, 7), 12, 30),
        stats.hypergeom(30, 7, 12).cdf,
    )


@pytest.mark.long
def test_width_changes_no_count_and_overflow_is_invalid(key):
    wide, narrow, short = (
        simulate.gamma_poisson(key, 500, 0.1, 1e-3, width=w) for w in (900, 400, 30)
    )
    assert (wide.total, wide.observed) == (narrow.total, narrow.observed)
    assert jr.abundance.chao1(short).status == jr.Status.INVALID
