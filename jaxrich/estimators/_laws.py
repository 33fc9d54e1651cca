"""The laws of one species' count. Each function is elementwise, over arrays of one shape."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, xlog1py, xlogy

from jaxrich.core.numerics import log_rising
from jaxrich.estimators.parametric._lognormal import log_chance, log_seen


class Law(NamedTuple):
    """log P(k) for k ≥ 1, log P(k ≥ 1), and the mean, as functions of the parameters."""

    log_chance: Callable[..., Array]
    log_seen: Callable[..., Array]
    mean: Callable[..., Array]


def _not(log_zero: Array) -> Array:
    return jnp.log(-jnp.expm1(log_zero))


def _gamma_poisson(k: Array, alpha: Array, delta: Array) -> Array:
    ways = log_rising(alpha, k) - gammaln(k + 1)
    return ways - alpha * jnp.log1p(1 / delta) - k * jnp.log1p(delta)


def _binomial(k: Array, units: Array, chance: Array) -> Array:
    within = jnp.minimum(k, units)
    ways = log_rising(units - within + 1, within) - gammaln(within + 1)
    logs = ways + xlogy(within, chance) + xlog1py(units - within, -chance)
    return jnp.where(k <= units, logs, -jnp.inf)


POISSON = Law(
    lambda k, rate: k * jnp.log(rate) - rate - gammaln(k + 1), lambda rate: _not(-rate), lambda x: x
)
GAMMA_POISSON = Law(
    _gamma_poisson, lambda alpha, delta: _not(-alpha * jnp.log1p(1 / delta)), jnp.divide
)
GEOMETRIC = Law(
    lambda k, mean: -k * jnp.log1p(1 / mean) - jnp.log1p(mean),
    lambda mean: -jnp.log1p(1 / mean),
    lambda mean: mean,
)
LOGNORMAL = Law(
    jnp.vectorize(log_chance), jnp.vectorize(log_seen), lambda mu, sigma: jnp.exp(mu + sigma**2 / 2)
)
BINOMIAL = Law(_binomial, lambda units, chance: _not(units * jnp.log1p(-chance)), jnp.multiply)
