"""The one place where draws become an interval."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxrich.core.estimate import normal_quantile, tails
from jaxrich.core.numerics import divide, ordered
from jaxrich.core.shapes import PerDraw, Scalar

INTERVALS = ("percentile", "basic", "bca", "studentized")


def limits(
    draws: PerDraw,
    estimate: Scalar,
    level: float,
    interval: str = "percentile",
    acceleration: Any = 0.0,
) -> tuple[Scalar, Scalar]:
    """The interval of one number (Efron and Tibshirani 1993, chapters 12 to 14).

    Draws that are :func:`studentized` already need only the basic rule.
    """
    ends: Any = tails(level)
    if interval == "bca":
        below = jnp.sum(draws < estimate) + jnp.sum(draws <= estimate)
        bias = ndtri((below / (2 * jnp.sum(~jnp.isnan(draws)))).astype(draws.dtype))
        scores = bias + normal_quantile(level) * jnp.array([-1, 1], draws.dtype)
        ends = ndtr(bias + scores / (1 - acceleration * scores))
    lower, upper = quantiles(draws, ends)
    if interval in ("basic", "studentized"):
        return 2 * estimate - upper, 2 * estimate - lower
    return lower, upper


def centre(draws: PerDraw) -> Scalar:
    """The mean of those that are finite."""
    return jnp.mean(draws, where=jnp.isfinite(draws))


def deviation(draws: PerDraw) -> Scalar:
    """The standard deviation of those that did not fail; infinite if any is."""
    return jnp.where(jnp.isinf(draws).any(), jnp.inf, jnp.nanstd(draws, ddof=1))


def studentized(
    draws: PerDraw, errors: PerDraw, middle: Scalar, estimate: Scalar, error: Scalar
) -> PerDraw:
    """Each draw's t about the ``middle``, by its own error, carried to the estimate's scale."""
    gap = draws - middle
    endless = jnp.where(gap == 0, 0, jnp.sign(gap) * jnp.inf)
    return estimate + jnp.where(error == 0, 0, error * divide(gap, errors, endless))


def quantiles(values: Array, probabilities: Any) -> list[Array]:
    """Linear quantiles that skip NaN and, unlike NumPy's, can be infinite."""
    rising, last = ordered(values), jnp.sum(~jnp.isnan(values)) - 1

    def at(probability: Any) -> Array:
        index, share = jnp.divmod(probability * last.astype(values.dtype), 1)
        low, high = (rising[jnp.clip(index.astype(int) + i, 0, last)] for i in (0, 1))
        between = jnp.where(jnp.isinf(low), low, low + share * (high - low))
        return jnp.where((low == high) | (share == 0), low, between)

    return [at(probability) for probability in probabilities]
