import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import special, stats
from support import approx, counts, row

import jaxrich as jr
from jaxrich.estimators.bpm._model import log_cell_terms, log_jacobian
from jaxrich.estimators.bpm._richness import Richness

LONG = {"chains": 4, "draws": 12_000, "max_tree_depth": 6, "target_acceptance": 0.95}
# NUTS with 48,000 draws: estimate, median, highest-density limits, equal-tailed limits.
# So few draws place the highest-density limits only to about 2%, so those, but for root's, are
# from benchmarks/bpm_reference.py.
REFERENCE = {
    ("traffic", 7, "penalized"): (9694, 10750, 5656, 27214, 6632, 34539),
    ("traffic", 7, "jeffreys"): (11152, 13214, 5901, 39485, 7192, 52127),
    ("polyps_low", 10, "penalized"): (541, 547, 413, 793, 436, 867),
    ("polyps_high", 10, "penalized"): (562, 566, 437, 808, 458, 881),
    ("methamphetamine", 10, "penalized"): (53486, 56743, 34026, 111651, 38327, 130207),
    ("polyps_low", 10, "jeffreys"): (789, 862, 476, 1806, 544, 2163),
    ("polyps_high", 10, "jeffreys"): (874, 964, 517, 2068, 597, 2473),
    ("methamphetamine", 10, "jeffreys"): (55819, 59824, 34600, 123130, 39487, 145063),
    ("root", 10, "penalized"): (11271, 11364, 8594, 17436, 9054, 19288),
    ("scrapie", 9, "penalized"): (1307, 1338, 929, 2180, 1004, 2475),
}


def skibinsky(c):
    zeta = c * np.append(1, 1 - c[:-1])
    table = np.zeros((len(c) + 1, len(c) + 1))
    table[0] = 1
    for i in range(1, len(c) + 1):
        for j in range(i, len(c) + 1):
            table[i, j] = table[i, j - 1] + zeta[j - i] * table[i - 1, j]
    return np.diag(table)[1:]


def test_moments():
    uniform = jr.bpm.ordinary_moments(jnp.array([1 / 2, 1 / 3, 1 / 2, 2 / 5, 1 / 2, 3 / 7]))
    np.testing.assert_allclose(uniform, 1 / np.arange(2, 8))
    for count in (1, 2, 7, 24):
        c = np.random.default_rng(count).uniform(size=count)
        np.testing.assert_allclose(jax.jit(jr.bpm.ordinary_moments)(c), skibinsky(c), 1e-12)


def test_jacobians_agree_with_automatic_differentiation():
    c, u = jnp.array([0.3, 0.6, 0.2, 0.7, 0.45]), 3.0
    jacobian = jax.jit(jax.jacfwd(jr.bpm.ordinary_moments))(c)
    assert log_jacobian(c) == approx(np.linalg.slogdet(jacobian)[1])

    def cells(c, u):
        terms = jnp.append(1, jnp.exp(log_cell_terms(c, u)))
        return terms / terms.sum()

    @jax.jit
    def excess(c, u):
        """Our jeffreys prior over Π h^(−1/2) |∂h/∂c| times Eq. 13: a constant."""
        trace = log_density(
            jr.bpm.model,
            (counts([1, 2]),),
            {"moments": 5, "prior": "jeffreys"},
            {"canonical": c, "u": u},
        )[1]
        direct = jnp.linalg.slogdet(jax.jacfwd(cells)(c, u)[1:])[1] - jnp.log(cells(c, u)).sum() / 2
        return trace["prior"]["fn"].log_factor - direct + 15 * jnp.log(u)

    assert excess(c, u) == approx(excess(c[::-1], 11.0))


@pytest.mark.parametrize(("name", "moments", "prior"), REFERENCE)
@pytest.mark.optimised
@pytest.mark.long
def test_real_data(key, name, moments, prior):
    data = row(jr.example(name).frequencies(), 0).pad(20)
    bound = 30_000 if name == "root" else None
    options = LONG | {"draws": 3000} if bound else LONG
    result = jr.bpm.sample(key, data, moments=moments, prior=prior, max_richness=bound, **options)
    ours = (
        result.estimate,
        result.median,
        result.lower,
        result.upper,
        result.equal_tailed_lower,
        result.equal_tailed_upper,
    )
    error = np.abs(np.array(ours) / REFERENCE[name, moments, prior] - 1)
    assert np.all(error < [0.03, 0.03, 0.03, 0.1, 0.03, 0.1]), error
    # No mixture of Poisson counts gives root's f3, f4 and f5 of 133, 121 and 37.
    assert result.status == (jr.Status.POOR_FIT if name == "root" else 0)


def rissanen(n):
    bits, total = np.log2(n), 0
    while (bits > 0).any():
        total, bits = total + np.maximum(bits, 0), np.log2(np.maximum(bits, 1))
    return 2.0**-total


PRIORS = {"uniform": np.ones_like, "reciprocal": np.reciprocal, "rissanen": rissanen}


def quadrature(f, prior, top, points):
    """P(N ≤ points) with three moments, on a grid over (c1, c2, c3, u), summing over N itself."""
    x, w = np.polynomial.legendre.leggauss(40)
    x, w = (x + 1) / 2, w / 2
    # c1 gathers near zero and u has a long tail, so both are stretched.
    c1, c2, c3, v = np.meshgrid(x**3, x**2, x, x, indexing="ij", sparse=True)
    weight = np.einsum("i,j,k,l", w * x**2, w * x, w, w / (1 - x) ** 2)
    z1, z2, z3, u = c1, (1 - c1) * c2, (1 - c2) * c3, 0.5 + 3 * v / (1 - v)
    m = [z1, z1 * (z1 + z2), z1 * ((z1 + z2) ** 2 + z2 * z3)]
    y = [m[k] * u ** (k + 1) / special.factorial(k + 1) for k in range(3)]
    odds = y[0] + y[1] + y[2]
    weight = weight * (c1 * (1 - c1)) ** 2 * c2 * (1 - c2) * np.sqrt(1 + odds)
    for k in range(3):
        weight = weight * (y[k] / odds) ** f[k] * (y[k] / (1 + odds)) ** -0.5
    mass, edges = np.histogram(np.log(odds), 1500, (-16, 6), weights=weight)
    seen = special.expit((edges[1:] + edges[:-1]) / 2)
    n = np.arange(sum(f), top + 1.0)
    posterior = PRIORS[prior](n) * np.array(
        [mass @ stats.binom.pmf(sum(f), each, seen) for each in n]
    )
    return np.interp(points, n, np.cumsum(posterior) / posterior.sum())


@pytest.mark.parametrize(
    ("prior", "bound"),
    [("uniform", None), ("reciprocal", None), ("rissanen", None), ("uniform", 70)],
)
@pytest.mark.long
def test_three_moments_agree_with_quadrature(key, prior, bound):
    f, top, points = [14, 9, 5], bound or 2000, [35, 40, 50, 60, 100, 300]
    result = jr.bpm.sample(
        key,
        jr.Frequencies.from_dense(f),
        moments=3,
        richness_prior=prior,
        max_richness=bound,
        **LONG,
    )
    draws = np.asarray(result.richness).ravel()
    assert bound is None or draws.max() == bound
    shares = [np.mean(draws[draws <= top] <= point) for point in points]
    np.testing.assert_allclose(shares, quadrature(f, prior, top, points), atol=0.015)


@pytest.mark.parametrize("prior", PRIORS)
def test_the_sum_over_n(prior):
    odds, seen = np.array([0.002, 0.05, 0.4, 3.0]), 300.0
    for top in (1500, 400_000):
        n = np.arange(seen, top + 1)
        terms = stats.binom.logpmf(seen, n, (odds / (1 + odds))[:, None]) + np.log(PRIORS[prior](n))
        exact = special.logsumexp(terms, axis=1) + seen * np.log1p(1 / odds)
        ours = jax.vmap(Richness(jnp.array(seen), prior, jnp.array(top - seen)).log_sum)(odds)
        assert np.ptp(ours - exact) < 2e-3


@pytest.mark.long
def test_summaries_agree_with_arviz_at_twenty_moments(key):
    import arviz  # not at the top: its import writes a file, over which parallel workers race

    rng = np.random.default_rng(0)
    result = jr.bpm.sample(key, counts(rng.poisson(rng.gamma(1, 6, 600))), moments=20)
    draws = np.asarray(result.richness)
    assert result.status == 0
    assert result.effective_draws == approx(arviz.ess(draws), rel=0.05)
    assert result.r_hat == approx(arviz.rhat(draws, method="z_scale"), abs=1e-6)
    assert [result.lower, result.upper] == list(arviz.hdi(draws.ravel(), 0.95))
    groups = result.to_dict()
    data = arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)
    assert data.posterior["probabilities"].shape == (2, 1000, 21)
    np.testing.assert_allclose(result.probabilities.sum(-1), 1)
    assert jr.bpm.sample(key, counts([1, 1, 1, 50]), moments=20).status == jr.Status.IMPROPER


@pytest.mark.long
def test_a_posterior_above_an_even_community_that_fits_is_not_ok(key):
    data = counts(np.random.default_rng(0).poisson(3, 500))
    result = jr.bpm.sample(key, data, moments=8, **LONG)
    assert result.status == jr.Status.NARROW_INTERVAL


@pytest.mark.long
def test_a_short_run_is_flagged_and_a_missing_mean_is_infinite(key):
    result = jr.bpm.sample(key, jr.Frequencies.from_dense([40, 9, 5]), moments=4, draws=40)
    assert result.status == jr.Status.POOR_MIXING and result.mean == np.inf


def test_an_improper_posterior_is_refused(key):
    with pytest.raises(jr.InputError, match="improper, as its tail"):
        jr.bpm.sample(key, counts([1, 1, 2]), moments=2)
