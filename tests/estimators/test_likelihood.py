import jax
import numpy as np
import pytest
from scipy import integrate, special, stats
from support import approx

import jaxrich as jr

F, K = np.array([9, 4, 0, 2.0]), np.arange(5)
DATA = jr.Frequencies.from_dense(F)
LOGNORMAL = [
    integrate.quad(lambda u, k=k: stats.poisson.pmf(k, np.exp(u)) * stats.norm.pdf(u, -2), -12, 8)[
        0
    ]
    for k in K
]
LAWS = {
    "Poisson": ((0.7,), stats.poisson.pmf(K, 0.7), jr.likelihood.poisson),
    "GammaPoisson": ((0.3, 0.5), stats.nbinom.pmf(K, 0.3, 1 / 3), jr.likelihood.gamma_poisson),
    "Geometric": ((3.0,), stats.nbinom.pmf(K, 1, 1 / 4), jr.likelihood.geometric),
    "PoissonLogNormal": ((-2.0, 1.0), np.array(LOGNORMAL), jr.likelihood.poisson_lognormal),
    "Binomial": (
        (6, 0.2),
        stats.binom.pmf(K, 6, 0.2),
        lambda data, units, chance: jr.likelihood.binomial(data, chance, units=units),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_laws_are_scipys_without_zero(name, key):
    parameters, chances, likelihood = LAWS[name]
    law = getattr(jr.distributions, f"ZeroTruncated{name}")(*parameters)
    seen = chances[1:] / (1 - chances[0])
    logs, log_seen, mean, draws = jax.jit(
        lambda law: (law.log_prob(K[1:]), law.log_seen, law.mean, law.sample(key, (20_000,)))
    )(law)
    assert np.exp(logs) == approx(seen) and np.exp(log_seen) == approx(1 - chances[0])
    assert likelihood(DATA, *parameters) == approx(F @ np.log(seen))
    assert np.bincount(draws)[:5] / 20_000 == approx([0, *seen], abs=0.012)
    assert draws.mean() == approx(mean, rel=0.02)


def test_mixed_and_penalized_likelihoods():
    kernels = stats.poisson.pmf(K[1:, None], [0.5, 3]) / stats.poisson.sf(0, [0.5, 3])
    mixed = jr.likelihood.mixture(DATA, np.array([0.5, 3]), np.array([0.3, 0.7]))
    assert mixed == approx(F @ np.log(kernels @ [0.3, 0.7]))
    whole, logs = np.append(25, F), stats.nbinom.logpmf(K, 0.3, 1 / 3)
    value = special.gammaln(41) - special.gammaln(whole + 1).sum() + whole @ logs - 2 * logs[0]
    assert jr.likelihood.penalized(DATA, 40.0, 0.3, 0.5, 2.0) == approx(value)
