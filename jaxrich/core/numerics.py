"""Arithmetic that keeps its digits, and its gradients finite.

The long formulas are jitted, so that each is traced once however many loops and maps hold it.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


def divide(top: ArrayLike, bottom: ArrayLike, fill: ArrayLike = 0.0) -> Array:
    """``top / bottom``, or ``fill`` where the bottom is zero."""
    zero = jnp.equal(bottom, 0)
    return jnp.where(zero, fill, top / jnp.where(zero, 1, bottom))


def sqrt(value: Array) -> Array:
    """The root of the positive part, with a zero gradient at zero."""
    flat = value <= 0
    return jnp.where(flat, 0, jnp.sqrt(jnp.where(flat, 1, value)))


def log(value: Array) -> Array:
    """The log of positive values, and zero elsewhere: for terms that are then weighted by zero."""
    return jnp.log(jnp.where(value > 0, value, 1))


def least_weight(like: Array) -> float:
    """What stands for a weight too small for this precision: its species is never met."""
    return 4 * float(jnp.finfo(like.dtype).tiny)


def pinned(value: Array, exact: Array) -> Array:
    """The ``exact`` value at an edge, with the gradient of the formula that reaches it."""
    return lax.stop_gradient(exact) + (value - lax.stop_gradient(value))


def positive(value: Array) -> Array:
    """The positive part, with the slope 1 at zero, where ``jnp.maximum`` would halve it."""
    return jnp.where(value < 0, 0, value)


def snap(value: Array) -> Array:
    """The nearest multiple of 2^-26, for a value that is about to be rounded or compared.

    Estimates from whole counts often fall exactly on a threshold. Their last bits, which differ
    between devices, must not choose the side.
    """
    return jnp.round(value * 2.0**26) / 2.0**26


@jax.custom_jvp
def ordered(values: Array) -> Array:
    """``jnp.sort`` of floats, by their bits: a CPU sorts whole numbers four times as fast."""
    whole = jnp.iinfo(f"int{jnp.finfo(values.dtype).bits}")

    def mirrored(bits: Array) -> Array:
        """The bits of a negative float fall as it rises, and these rise with it."""
        return jnp.where(bits < 0, bits ^ whole.max, bits)

    keys = mirrored(lax.bitcast_convert_type(values, whole.dtype))
    keys = jnp.where(jnp.isnan(values), whole.max, keys)  # a NaN of either sign goes last
    return lax.bitcast_convert_type(mirrored(jnp.sort(keys, stable=False)), values.dtype)


ordered.defjvp(lambda primals, tangents: jax.jvp(jnp.sort, primals, tangents))


def expm1_over(value: Array, scale: ArrayLike) -> Array:
    """(exp(scale · value) − 1)/scale, which tends to the value as the scale goes to 0."""
    tiny = jnp.abs(scale) < 1e-10
    return jnp.where(tiny, value * (1 + scale * value / 2), divide(jnp.expm1(scale * value), scale))


def log1p_over(value: Array, scale: ArrayLike) -> Array:
    """log(1 + scale · value)/scale, the inverse of :func:`expm1_over`."""
    tiny = jnp.abs(scale) < 1e-10
    return jnp.where(tiny, value * (1 - scale * value / 2), divide(jnp.log1p(scale * value), scale))


def stirling_tail(x: Array) -> Array:
    """log Γ(x) less Stirling's formula: within 1e-14 from x = 9, and 1e-10 from x = 4."""
    r = 1 / x
    s = r * r
    high = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360))
    return r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * high)))


@jax.jit
def log_rising_large(x: Array, step: Array) -> Array:
    """:func:`log_rising` where both x and x + step are large enough for Stirling's series."""
    main = (x - 0.5) * jnp.log1p(step / x) + step * (jnp.log(x + step) - 1)
    return main + (stirling_tail(x + step) - stirling_tail(x))


@jax.jit
def log_rising(x: Array, step: Array) -> Array:
    """log Γ(x + step) − log Γ(x) for x > 0 and step ≥ 0, without cancellation at large x."""
    small = x < 9
    # Eight steps of Γ(x + 1) = x Γ(x) bring small arguments within reach of the series.
    start = jnp.where(small, x, 1)
    scale = start + step + 8
    ratio = start / (start + step) * scale
    for i in range(1, 8):
        ratio = ratio * ((start + i) * scale / (start + step + i))
    shift = jnp.where(small, jnp.log(ratio), 0)
    return (
        log_rising_large(jnp.where(small, x + 8, x), step)
        + shift
        - 8 * jnp.where(small, jnp.log(scale), 0)
    )
