"""Random bits by Philox4x32-10 (Salmon et al. 2011), which is faster than JAX's default.

They are those of JAX's own "philox4x32", whose high multiplication JAX 0.10 cannot compile for a
sharded batch.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_ROUNDS = 10


def bits(seed: Array, shape: tuple[int, ...]) -> Array:
    """32 bits for each element, from two words of seed and its place, which must be under 2^32."""
    place = lax.iota(jnp.uint32, math.prod(shape)).reshape(shape)
    zero = jnp.zeros_like(place)
    words, keys = (zero, place, zero, zero), [seed[0], seed[1]]
    for _ in range(_ROUNDS):
        first_high, first_low = _product(_MULTIPLIERS[0], words[0])
        second_high, second_low = _product(_MULTIPLIERS[1], words[2])
        mixed = second_high ^ words[1] ^ keys[0], first_high ^ words[3] ^ keys[1]
        words = mixed[0], second_low, mixed[1], first_low
        keys = [key + np.uint32(step) for key, step in zip(keys, _KEY_STEPS, strict=True)]
    return words[0] ^ words[1] ^ words[2] ^ words[3]


def _product(factor: int, word: Array) -> tuple[Array, Array]:
    """Its high and low 32 bits."""
    low = word * np.uint32(factor)
    if jax.config.values["jax_enable_x64"]:
        return ((word.astype(jnp.uint64) * np.uint64(factor)) >> 32).astype(jnp.uint32), low
    # With no 64-bit integers, by long multiplication in halves.
    factor_high, factor_low = map(np.uint32, divmod(factor, 2**16))
    word_high, word_low = word >> 16, word & 0xFFFF
    carried = word_high * factor_low + ((word_low * factor_low) >> 16)
    crossed = word_low * factor_high + (carried & 0xFFFF)
    return word_high * factor_high + (carried >> 16) + (crossed >> 16), low
