"""NumPyro's contract, against SciPy and sums of the masses."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxrich as jr

D = jr.distributions
LAWS = {
    "poisson": (D.ZeroTruncatedPoisson, (2.5,), stats.poisson(2.5)),
    "gamma": (D.ZeroTruncatedGammaPoisson, (0.7, 0.25), stats.nbinom(0.7, 0.2)),
    "geometric": (D.ZeroTruncatedGeometric, (3.0,), stats.nbinom(1, 0.25)),
    "binomial": (D.ZeroTruncatedBinomial, (12.0, 0.3), stats.binom(12, 0.3)),
    "lognormal": (D.ZeroTruncatedPoissonLogNormal, (0.5, 0.9), None),
    "narrow lognormal": (D.ZeroTruncatedPoissonLogNormal, (2.0, 0.05), None),
    "seldom seen lognormal": (D.ZeroTruncatedPoissonLogNormal, (-9.0, 1.0), None),
}


@pytest.mark.parametrize("name", LAWS)
def test_moments_and_cdf_are_those_of_the_masses(name):
    kind, parameters, reference = LAWS[name]
    k = np.arange(1.0, 13 if name == "binomial" else 3000)

    @jax.jit
    def found():
        law = kind(*parameters)
        return law.log_prob(k), law.cdf(k[:200]), law.cdf(np.array([0, np.inf])), law.variance

    logs, cdf, ends, variance = found()
    if reference:
        np.testing.assert_allclose(logs, reference.logpmf(k) - reference.logsf(0), 1e-9)
    masses = np.exp(logs)
    np.testing.assert_allclose(cdf, np.cumsum(masses)[:200], atol=1e-7)
    np.testing.assert_allclose(variance, masses @ (k - masses @ k) ** 2, 1e-5)
    assert ends.tolist() == [0, 1]


def test_a_mapped_distribution_is_a_batch(key):
    rates = np.array([0.5, 2.0, 7.0])
    mapped, plain = jax.vmap(D.ZeroTruncatedPoisson)(rates), D.ZeroTruncatedPoisson(rates)
    np.testing.assert_allclose(mapped.log_prob(1), plain.log_prob(1))
    assert mapped.mean.shape == (3,) and mapped.sample(key, (2,)).shape == (2, 3)


def test_the_binomials_support_has_a_top():
    support = D.ZeroTruncatedBinomial(4, 0.5).support
    assert support(np.array([0, 1, 4, 5])).tolist() == [False, True, True, False]
