"""What a subsample of m of T units holds of a species found in k of them: a hypergeometric X."""

from math import comb

import jax.numpy as jnp
from jax import Array

from jaxrich.core import solve
from jaxrich.core.numerics import divide, expm1_over, log, log_rising
from jaxrich.estimators._hill import NEAR_ONE, binomial_over

_LARGE_MEAN = 30.0
_TERMS = 80
_MOMENTS = 10


def absence(size: Array, count: Array, subsample: Array) -> Array:
    """P(X = 0) = C(T − k, m)/C(T, m)."""
    return jnp.where(count + subsample <= size, jnp.exp(_log_absence(size, count, subsample)), 0)


def at_least(size: Array, count: Array, subsample: Array, repeats: int) -> Array:
    """P(X ≥ repeats), from the masses below: those of j marked ones drawn and the rest missed."""
    below, ways = absence(size, count, subsample), jnp.ones(())
    if repeats > 1:

        def add(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], None]:
            possible = (j <= count) & (j <= subsample)
            ways = jnp.where(
                possible,
                state[0]
                * (count - j + 1)
                * (subsample - j + 1)
                / (j * jnp.maximum(size - j + 1, 1)),
                0,
            )
            rest = absence(*(jnp.where(possible, x - j, 0) for x in (size, count, subsample)))
            return (ways, state[1] + ways * rest), None

        below = solve.scan(add, (ways + 0 * below, below), jnp.arange(1.0, repeats))[0][1]
    return jnp.where(jnp.minimum(count, subsample) >= repeats, jnp.maximum(1 - below, 0), 0)


def mean_power(size: Array, count: Array, subsample: Array, order: float) -> Array:
    """E[X^q], or beside q = 1 the mean of (X^q − X)/(1 − q), which tends to −X log X.

    It is a short sum where X has few likely values, and comes from its moments elsewhere.
    """
    count, subsample = jnp.broadcast_arrays(count, subsample)
    # Swapping either margin for its complement shifts or mirrors X; take the smallest such cell.
    flip_count, flip_sub = 2 * count > size, 2 * subsample > size
    k = jnp.where(flip_count, size - count, count)
    m = jnp.where(flip_sub, size - subsample, subsample)
    sign = jnp.where(flip_count ^ flip_sub, -1, 1)
    base = flip_count * subsample + flip_sub * count - (flip_count & flip_sub) * size
    large = k * m / size > _LARGE_MEAN

    def add(state: tuple[Array, Array], y: Array) -> tuple[tuple[Array, Array], None]:
        mass, total = state
        x = base + sign * y
        ratio = jnp.maximum(k - y, 0) * jnp.maximum(m - y, 0) / ((y + 1) * (size - k - m + y + 1))
        return (mass * ratio, total + mass * _power(x, order)), None

    first = jnp.where(large, 0, jnp.exp(_log_absence(size, k, m)))
    summed = solve.scan(add, (first, 0 * first), jnp.arange(_TERMS, dtype=first.dtype))[0][1]
    return jnp.where(large, _by_moments(size, count, subsample, large, order), summed)


def _power(x: Array, order: float) -> Array:
    if abs(1 - order) < NEAR_ONE:
        return x * (-log(x) if order == 1 else expm1_over(-log(x), 1 - order))
    return jnp.where(x > 0, jnp.exp(order * log(x)), 0)


def _by_moments(size: Array, k: Array, m: Array, used: Array, order: float) -> Array:
    """Taylor's series about the mean. The central moments follow from the identity
    E[X (T − k − m + X) g(X − 1)] = E[(k − X)(m − X) g(X)], taken with g(x) = (x − mean)^r."""
    size = jnp.where(used, size, 100)
    mean = jnp.where(used, k * m / size, 1)
    constant, linear = (k - mean) * (m - mean), size - k - m + 2 * mean
    central = [jnp.ones_like(mean), jnp.zeros_like(mean)]
    total, scale = _power(mean, order), 1 if abs(1 - order) < NEAR_ONE else 1 - order
    lead = scale * mean ** (order - 1)
    for r in range(1, _MOMENTS):
        terms = 0 * mean
        for j in range(r):
            higher = central[j + 2] if j < r - 1 else 0
            moment = constant * central[j] + linear * central[j + 1] + higher
            terms += comb(r, j) * (-1) ** (r - j) * moment
        central.append(-terms / (size - r))
        total += binomial_over(order, r + 1) * lead * divide(central[-1], mean**r)
    return total


def _log_absence(size: Array, count: Array, subsample: Array) -> Array:
    # The ratio is symmetric in k and m, and the smaller of them loses fewer digits.
    low, high = jnp.minimum(count, subsample), jnp.maximum(count, subsample)
    low = jnp.where(low + high <= size, low, 0)
    return log_rising(jnp.maximum(size - high - low, 0) + 1, low) - log_rising(size - low + 1, low)
