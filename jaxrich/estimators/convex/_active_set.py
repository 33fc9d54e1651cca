"""The rules that choose knots: Dykstra's sweeps for a first guess, then support reduction.

Arrays have one row per node and one column per problem (see ``core.lanes``).
"""

from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.lanes import sweep
from jaxrich.estimators.convex._spline import Spline

MAX_STEPS = 1000
# Bold steps nearly always finish, and soon, but can cycle. Cautious ones always descend.
BOLD_STEPS = 40


def dykstra(values: Array, sweeps: int) -> Array:
    """Dykstra's (1983) corrections for the projection of unit-spaced values onto convexity.

    Row j belongs to the constraint centred on value j. Where it is zero the constraint is slack,
    which marks a likely knot. Constraints three apart share no cell, so each third moves at once.
    """
    row = np.arange(len(values))[:, None]
    inside = (row > 0) & (row < len(values) - 1)
    bend = _second_difference(values)

    def third(i: Array, correction: Array) -> Array:
        slack = bend + _second_difference(_second_difference(correction))
        moved = jnp.maximum(correction - slack / 6, 0)
        return jnp.where(inside & (row % 3 == i % 3), moved, correction)

    return lax.fori_loop(0, 3 * sweeps, third, jnp.zeros_like(values))


def prune(
    splines: list[Spline], nodes: list[tuple[Array, Array]], weights: list[Array], step: Array
) -> tuple[list[Array], list[Array], Array]:
    """The knots that bend the wrong way and go, the feasible weights then, and who may add knots.

    A bold step drops them all. A cautious one moves from the last feasible weights towards the
    new ones only until the first reaches zero (Groeneboom, Jongbloed and Wellner 2008).
    """
    bold = step < BOLD_STEPS
    wrong, targets, reaches = [], [], []
    for spline, (position, knot), weight in zip(splines, nodes, weights, strict=True):
        noise = 16 * _eps(weight) * jnp.abs(spline.value)
        bad = knot & (spline.kink * (position - spline.start) <= noise)
        target = jnp.where(bad, jnp.minimum(spline.kink, 0), jnp.where(knot, spline.kink, 0))
        wrong.append(bad)
        targets.append(target)
        reaches.append(jnp.where(bad, jnp.where(weight > 0, weight / (weight - target), 0), 2))
    first = lax.cond(
        bold.all(),
        lambda: jnp.full(bold.shape, 2, weights[0].dtype),
        lambda: jnp.where(bold, 2, reduce(jnp.minimum, reaches).min(0)),
    )
    drops = [bad & (reach <= first) for bad, reach in zip(wrong, reaches, strict=True)]
    moved = [
        jnp.where(drop, 0, jnp.where(first > 1, target, weight + first * (target - weight)))
        for drop, target, weight in zip(drops, targets, weights, strict=True)
    ]
    return drops, moved, first > 1


def violation(spline: Spline, position: Array, allowed: Array) -> Array:
    """The certificate where it is negative beyond rounding, else zero. Masses are of order 1."""
    height = spline.certificate(position)
    rounding = 32 * _eps(height) * (position - spline.start)
    return jnp.where(allowed & (height < -rounding), height, 0)


def deepest(depth: Array, knot: Array, count: Array) -> Array:
    """The row with the most negative depth between each two rows with knots, and those rows."""

    def lower(best: Array, depth: Array) -> Array:
        return jnp.where(depth > 0, 0, jnp.minimum(best, depth))

    zero, fenced = jnp.zeros_like(depth[0]), jnp.where(knot, 1, depth)
    before = sweep(lower, zero, fenced, count, reverse=False)
    after = sweep(lower, zero, fenced, count, reverse=True)
    return (depth < 0) & (knot | ((depth < before) & (depth <= after)))


def _second_difference(values: Array) -> Array:
    padded = jnp.pad(values, ((1, 1), (0, 0)))
    return padded[:-2] - 2 * values + padded[2:]


def _eps(array: Array) -> float:
    return float(jnp.finfo(array.dtype).eps)
