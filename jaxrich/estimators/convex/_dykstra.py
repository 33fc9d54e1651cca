"""Dykstra's (1983) projection onto the convex sequences.

Each constraint says that one second difference is not negative, and projecting onto one alone is
trivial. Dykstra cycles through them, first taking back what each corrected the last time. The
corrections are the constraints' multipliers, and half-spaces three apart share no cell, so a third
of them move at once. A correction of zero marks a knot.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core import solve


def corrections(values: Array, sweeps: int, free: np.ndarray | None = None) -> Array:
    """The multipliers after so many sweeps. Row j belongs to the constraint centred on value j.

    Only the ``free`` cells move; by default all.
    """
    row = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    inside = (row > 0) & (row < len(values) - 1)
    norm = (
        6
        if free is None
        else np.maximum(np.convolve(free, [1, 4, 1], "same"), 1).astype(values.dtype)
    )
    bend = second_difference(values)

    def third(i: Array, correction: Array) -> Array:
        change = second_difference(correction)
        slack = bend + second_difference(change if free is None else change * free)
        moved = correction - slack / norm
        return jnp.where(inside & (row % 3 == i % 3), jnp.where(moved > 0, moved, 0), correction)

    return solve.count(0, 3 * sweeps, third, jnp.zeros_like(values))


def second_difference(values: Array) -> Array:
    """Down the rows, with zeros beyond both ends."""
    padded = jnp.pad(values, [(1, 1)] + [(0, 0)] * (values.ndim - 1))
    return padded[:-2] - 2 * values + padded[2:]


def project(values: Array, sweeps: int) -> tuple[Array, Array]:
    """The nearest convex sequence that ends in zeros, so far; and how far it is from optimal.

    The optimum is convex, and bends only where the multiplier is zero. The gap is the worst breach.
    """
    # With the last two cells held at zero, convex implies falling and not negative.
    free = np.arange(len(values) + 2) < len(values)
    correction = corrections(jnp.pad(values, (0, 2)), sweeps, free)
    fitted = (jnp.pad(values, (0, 2)) + second_difference(correction)) * free
    gap = jnp.abs(jnp.minimum(second_difference(fitted), correction))[1:-1].max()
    # If the sequence wants to go on, it holds less than the data's mass.
    beyond = jnp.maximum(jnp.sum(values - fitted[:-2]), 0)
    return fitted[:-2], jnp.maximum(gap, beyond)
