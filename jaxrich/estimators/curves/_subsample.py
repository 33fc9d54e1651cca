"""What a subsample of m of T units holds of a species found in k of them: a hypergeometric X."""

from math import comb

import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.numerics import divide, log, log_rising

_LARGE_MEAN = 30.0
_TERMS = 80
_MOMENTS = 10


def absence(size: Array, count: Array, subsample: Array) -> Array:
    """P(X = 0) = C(T − k, m)/C(T, m)."""
    return jnp.where(count + subsample <= size, jnp.exp(_log_absence(size, count, subsample)), 0)


def mean_x_log_x(size: Array, count: Array, subsample: Array) -> Array:
    """E[X log X], by a short sum where X has few likely values and by its moments elsewhere."""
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
        return (mass * ratio, total + mass * x * log(x)), None

    first = jnp.where(large, 0, jnp.exp(_log_absence(size, k, m)))
    summed = lax.scan(add, (first, 0 * first), jnp.arange(_TERMS, dtype=first.dtype))[0][1]
    return jnp.where(large, _by_moments(size, count, subsample, large), summed)


def _by_moments(size: Array, k: Array, m: Array, used: Array) -> Array:
    """Taylor's series about the mean. The central moments follow from the identity
    E[X (T − k − m + X) g(X − 1)] = E[(k − X)(m − X) g(X)], taken with g(x) = (x − mean)^r."""
    size = jnp.where(used, size, 100)
    mean = jnp.where(used, k * m / size, 1)
    constant, linear = (k - mean) * (m - mean), size - k - m + 2 * mean
    central = [jnp.ones_like(mean), jnp.zeros_like(mean)]
    total = mean * jnp.log(mean)
    for r in range(1, _MOMENTS):
        terms = 0 * mean
        for j in range(r):
            higher = central[j + 2] if j < r - 1 else 0
            moment = constant * central[j] + linear * central[j + 1] + higher
            terms += comb(r, j) * (-1) ** (r - j) * moment
        central.append(-terms / (size - r))
        total += (-1) ** (r + 1) * divide(central[-1], r * (r + 1) * mean**r)
    return total


def _log_absence(size: Array, count: Array, subsample: Array) -> Array:
    # The ratio is symmetric in k and m, and the smaller of them loses fewer digits.
    low, high = jnp.minimum(count, subsample), jnp.maximum(count, subsample)
    low = jnp.where(low + high <= size, low, 0)
    return log_rising(jnp.maximum(size - high - low, 0) + 1, low) - log_rising(size - low + 1, low)
