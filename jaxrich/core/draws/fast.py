"""Binomial and Poisson counts with no loop: 32 random bits, and the quantile function at them.

For small means the masses are summed. For large ones the count is the floor of the Cornish–Fisher
series with Sheppard's corrections. Only the mean needs the caller's precision; the rest is float32.
The distribution function is within 3e-6 of the true one.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.draws import philox
from jaxrich.core.numerics import snap
from jaxrich.core.running.mapping import anywhere
from jaxrich.core.shapes import RandomKey

#: From this mean on, the series is used.
_LARGE = 16
#: Up to this mean, fewer masses reach as far as :func:`_cap` allows.
_SMALL = 2
_FEW_MASSES, _ALL_MASSES = 15, 45
#: The number nearest to 1 that float32 can tell from it.
_NEARLY_ONE = 1 - 2.0**-24


def binomial(key: RandomKey, trials: Array, chance: Array) -> Array:
    """Binomial counts, as floats. Element i depends only on the key, i and its own parameters."""
    shape = jnp.broadcast_shapes(jnp.shape(trials), jnp.shape(chance))
    return binomial_exceeded(_uniform(key, shape), trials, chance)


def poisson(key: RandomKey, rate: Array) -> Array:
    """Poisson counts, as floats."""
    return poisson_exceeded(_uniform(key, rate.shape), rate)


def binomial_exceeded(tail: Array, trials: Array, chance: Array) -> Array:
    """The least count that is exceeded with a chance of at most ``tail``.

    Above a chance of a half, the failures are counted instead, and so the order is reversed.
    """
    trials, chance = lax.stop_gradient((trials, jnp.clip(chance, 0, 1)))
    mirrored = snap(chance) > 0.5
    chance = jnp.where(mirrored, 1 - chance, chance)
    count = jnp.minimum(_exceeded(tail, trials * chance, chance), jnp.maximum(trials, 0))
    return jnp.where(mirrored, trials - count, count)


def poisson_exceeded(tail: Array, rate: Array) -> Array:
    """As :func:`binomial_exceeded`, whose limit it is."""
    return _exceeded(tail, lax.stop_gradient(rate), jnp.zeros((), rate.dtype))


def _uniform(key: RandomKey, shape: tuple[int, ...]) -> Array:
    """In (0, 1], finest near zero."""
    words = jax.random.key_data(key)
    seed = jnp.resize(words, (2,)) if len(words) <= 2 else words[:2] ^ words[-2:] * 3
    return (philox.bits(seed, shape).astype(jnp.float32) + 0.5) * 2.0**-32


def _exceeded(tail: Array, mean: Array, chance: Array) -> Array:
    """A CPU does only the work that a batch's means need. Each way gives the same counts."""
    chance = chance.astype(tail.dtype)
    # The ratio is the same for all the draws of one chance, so it is taken before broadcasting.
    decay = jnp.where(chance > 0, jnp.log1p(-chance) / chance, -1)
    mean, chance, decay = (jnp.broadcast_to(x, tail.shape) for x in (mean, chance, decay))
    rough = mean.astype(tail.dtype)
    is_large = rough >= _LARGE

    def by_summing(masses: int) -> Array:
        count = _masses_below(tail, rough, chance, decay, masses)
        return jnp.minimum(count, _cap(rough))

    def small_ones() -> Array:
        many = anywhere((rough > _SMALL) & ~is_large)
        return solve.shortcut(
            many, partial(by_summing, _ALL_MASSES), partial(by_summing, _FEW_MASSES)
        )

    def with_large_ones() -> Array:
        count = jnp.floor(mean + _beyond_the_mean(tail, rough, chance).astype(mean.dtype))
        return jnp.where(is_large, jnp.maximum(count, 0), small)

    small = solve.shortcut(anywhere((rough > 0) & ~is_large), small_ones, lambda: 0 * rough)
    small = small.astype(mean.dtype)
    return solve.shortcut(anywhere(is_large), with_large_ones, lambda: small) + 0 * mean


def _cap(mean: Array) -> Array:
    """Takes the sliver of chance that rounding leaves, so that more masses give the same count."""
    return jnp.floor(mean + 6 * jnp.sqrt(mean) + 5)


def _masses_below(tail: Array, mean: Array, chance: Array, decay: Array, masses: int) -> Array:
    """How many of the first counts are exceeded with a chance above ``tail``."""
    odds, log_none = chance / (1 - chance), mean * decay
    # The mass at k is that at k − 1, times reach / k − odds.
    reach = mean / (1 - chance) + odds
    mass, room, count = jnp.exp(log_none), -jnp.expm1(log_none) - tail, jnp.zeros_like(tail)
    for k in range(1, masses + 1):
        count += room > 0
        mass *= reach * (1 / k) - odds
        room -= mass
    return count


def _beyond_the_mean(tail: Array, mean: Array, chance: Array) -> Array:
    """The quantile less the mean, to the fourth power of one over the standard deviation."""
    z = 2**0.5 * lax.erf_inv(jnp.clip(1 - 2 * tail, -_NEARLY_ONE, _NEARLY_ONE))
    deviation, skew = jnp.sqrt(mean * (1 - chance)), 1 - 2 * chance
    in_z, in_skew = partial(_polynomial, z * z), partial(_polynomial, skew * skew)
    third = in_skew(in_z(9, 256, -433), in_z(-486, -2124, 6282), in_z(-351, -324, 4887))
    fourth = in_skew(
        in_z(12, -243, -923, 1472),
        in_z(936, 5238, -15546, -14208),
        in_z(2700, 5805, -66555, 8640),
    )
    corrections = _polynomial(
        1 / deviation,
        skew * fourth * (1 / 6_531_840),
        z * third * (1 / 622_080),
        skew * in_skew(-1, 9) * in_z(3, 7, -16) * (1 / 6480),
        z * in_skew(in_z(1, -7), in_z(-3, 3)) * (1 / 144),
        0.5 + skew * in_z(1, -1) * (1 / 6),
    )
    return deviation * z + corrections


def _polynomial(x: Array, *coefficients: Array | float) -> Array:
    """By Horner's rule, from the highest power down."""
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total
