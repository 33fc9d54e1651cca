"""The rules of support reduction: which knots go, and where new ones come.

Arrays have one row per node and one column per problem (see ``core.lanes``).
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.lanes import sweep
from jaxrich.estimators.convex import _tuning
from jaxrich.estimators.convex._spline import Spline


class Bend(NamedTuple):
    """A spline at some nodes: the change of slope, and the stretch that arrives there."""

    is_knot: Array
    kink: Array
    length: Array
    height: Array
    weight: Array  # the last kink that was feasible


def prune(bends: list[Bend], step: Array) -> tuple[list[Array], list[Array], Array]:
    """The knots that bend the wrong way and go, the feasible weights then, and who may add knots.

    A bold step drops them all. A cautious one moves from the last feasible weights towards the
    new ones only until the first reaches zero (Groeneboom, Jongbloed and Wellner 2008).
    """
    bold, weights = step < _tuning.BOLD_STEPS, [bend.weight for bend in bends]
    wrong, targets, reaches = [], [], []
    for knot, kink, length, height, weight in bends:
        bad = knot & (kink * length <= 16 * eps(weight) * jnp.abs(height))
        target = jnp.where(bad, jnp.minimum(kink, 0), jnp.where(knot, kink, 0))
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
    rounding = 32 * eps(height) * (position - spline.start)
    return jnp.where(allowed & (height < -rounding), height, 0)


def deepest(depth: Array, knot: Array, count: Array) -> Array:
    """The row with the most negative depth between each two rows with knots, and those rows."""

    def lower(best: Array, depth: Array) -> Array:
        return jnp.where(depth > 0, 0, jnp.minimum(best, depth))

    zero, fenced = jnp.zeros_like(depth[0]), jnp.where(knot, 1, depth)
    before = sweep(lower, zero, fenced, count, reverse=False)
    after = sweep(lower, zero, fenced, count, reverse=True)
    return (depth < 0) & (knot | ((depth < before) & (depth <= after)))


def eps(array: Array) -> float:
    """The rounding unit of its type."""
    return float(jnp.finfo(array.dtype).eps)
