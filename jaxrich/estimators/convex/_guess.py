"""The exact solvers' first guess at the knots: a few of Dykstra's sweeps over single counts.

A correction that is still zero after them marks a likely knot.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core import solve

#: The squared length of a second difference, (1, −2, 1).
_NORM = 6


def corrections(values: Array, sweeps: int) -> Array:
    """The multipliers after so many sweeps. Row j belongs to the constraint centred on value j."""
    row = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    inside = (row > 0) & (row < len(values) - 1)
    bend = second_difference(values)

    def third(i: Array, correction: Array) -> Array:
        slack = bend + second_difference(second_difference(correction))
        moved = correction - slack / _NORM
        return jnp.where(inside & (row % 3 == i % 3), jnp.where(moved > 0, moved, 0), correction)

    return solve.count(0, 3 * sweeps, third, jnp.zeros_like(values))


def second_difference(values: Array) -> Array:
    """Down the rows, with zeros beyond both ends."""
    padded = jnp.pad(values, [(1, 1)] + [(0, 0)] * (values.ndim - 1))
    return padded[:-2] - 2 * values + padded[2:]
