"""The laws of one species' count. Each function is elementwise, over arrays of one shape."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betainc, gammainc, gammaln, ndtr, xlog1py, xlogy

from jaxrich.core.limits import at_most
from jaxrich.core.numerics import log_rising
from jaxrich.estimators.parametric._lognormal import log_chance, log_seen

_FAR = 100
_NODES = 401


class Law(NamedTuple):
    """log P(k) for k ≥ 1, log P(k ≥ 1), the mean, the variance, and P(more than k).

    Each is a function of the parameters, after any k. Beyond ``float32_count``, float32 loses the
    log chance in the difference of its large terms.
    """

    log_chance: Callable[..., Array]
    log_seen: Callable[..., Array]
    mean: Callable[..., Array]
    variance: Callable[..., Array]
    above: Callable[..., Array]
    float32_count: float = 1e4


def suits(law: Law, counts: Any) -> Array | bool:
    """Whether the precision suffices for these counts. If they can be read, it refuses."""
    return at_most(np.inf, counts, "individuals of one species", in_float32=law.float32_count)


def _not(log_zero: Array) -> Array:
    return jnp.log(-jnp.expm1(log_zero))


def _gamma_poisson(k: Array, alpha: Array, delta: Array) -> Array:
    # Γ(α + k)/(Γ(α) k!), rising from the larger of the two, so that no large terms cancel.
    far = k > alpha + _FAR
    by_count = log_rising(alpha, jnp.where(far, 1, k)) - gammaln(jnp.where(far, 1, k) + 1)
    by_shape = log_rising(k, jnp.where(far, alpha, 1)) - jnp.log(k) - gammaln(alpha)
    ways = jnp.where(far, by_shape, by_count)
    return ways - alpha * jnp.log1p(1 / delta) - k * jnp.log1p(delta)


def _binomial(k: Array, units: Array, chance: Array) -> Array:
    within = jnp.minimum(k, units)
    ways = log_rising(units - within + 1, within) - gammaln(within + 1)
    logs = ways + xlogy(within, chance) + xlog1py(units - within, -chance)
    return jnp.where(k <= units, logs, -jnp.inf)


def _lognormal_above(k: Array, mu: Array, sigma: Array) -> Array:
    """P(G < λ), where G ~ Gamma(k + 1) is the time of arrival k + 1.

    The trapezoid rule runs over the narrower of log G and log λ, where the other is smooth.
    """
    steps, spread = np.linspace(0, 1, _NODES, dtype=mu.dtype), (k + 1) ** -0.5
    z = -9 + steps * 24
    normal = jnp.exp(-(z**2) / 2)
    over_rate = normal @ gammainc(k + 1, jnp.exp(mu + sigma * z)) / normal.sum()
    low, high = -8 * spread - 40 * spread**2, jnp.log1p(10 * spread + 20 * spread**2)
    x = low + steps * (high - low)  # log G, less log(k + 1)
    gamma = jnp.exp((k + 1) * (x - jnp.expm1(x)))
    over_time = gamma @ ndtr((mu - jnp.log1p(k) - x) / sigma) / gamma.sum()
    return jnp.where(sigma < spread, over_rate, over_time)


def _lognormal_mean(mu: Array, sigma: Array) -> Array:
    return jnp.exp(mu + sigma**2 / 2)


def _lognormal_variance(mu: Array, sigma: Array) -> Array:
    mean = _lognormal_mean(mu, sigma)
    return mean + mean**2 * jnp.expm1(sigma**2)


def _binomial_above(k: Array, units: Array, chance: Array) -> Array:
    return jnp.where(k < units, betainc(k + 1, jnp.maximum(units - k, 1), chance), 0)


POISSON = Law(
    log_chance=lambda k, rate: k * jnp.log(rate) - rate - gammaln(k + 1),
    log_seen=lambda rate: _not(-rate),
    mean=lambda rate: rate,
    variance=lambda rate: rate,
    above=lambda k, rate: gammainc(k + 1, rate),
)
GAMMA_POISSON = Law(
    log_chance=_gamma_poisson,
    log_seen=lambda alpha, delta: _not(-alpha * jnp.log1p(1 / delta)),
    mean=jnp.divide,
    variance=lambda alpha, delta: alpha / delta * (1 + 1 / delta),
    above=lambda k, alpha, delta: betainc(k + 1, alpha, 1 / (1 + delta)),
    float32_count=np.inf,
)
GEOMETRIC = Law(
    log_chance=lambda k, mean: -k * jnp.log1p(1 / mean) - jnp.log1p(mean),
    log_seen=lambda mean: -jnp.log1p(1 / mean),
    mean=lambda mean: mean,
    variance=lambda mean: mean * (1 + mean),
    above=lambda k, mean: jnp.exp(-(k + 1) * jnp.log1p(1 / mean)),
    float32_count=np.inf,
)
LOGNORMAL = Law(
    log_chance=jnp.vectorize(log_chance),
    log_seen=jnp.vectorize(log_seen),
    mean=_lognormal_mean,
    variance=_lognormal_variance,
    above=jnp.vectorize(_lognormal_above),
)
BINOMIAL = Law(
    log_chance=_binomial,
    log_seen=lambda units, chance: _not(units * jnp.log1p(-chance)),
    mean=jnp.multiply,
    variance=lambda units, chance: units * chance * (1 - chance),
    above=_binomial_above,
)
