"""The rules of support reduction: which knots go, and where new ones come.

Arrays have one row per node and one column per problem (see ``core.mapping.lanewise``).
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxrich.core import solve
from jaxrich.core.solve import sweep
from jaxrich.estimators.convex import _tuning
from jaxrich.estimators.convex._spline import Spline

Nodes = Float[Array, "nodes lanes"]


class Bend(NamedTuple):
    """A spline at some nodes: the change of slope, and the stretch that arrives there."""

    is_knot: Array
    kink: Array
    length: Array
    height: Array
    weight: Array  # the last kink that was feasible


class Aim(NamedTuple):
    """Whether a knot bends the wrong way, its new kink, and how far towards that it may move."""

    wrong: Array
    target: Array
    reach: Array  # the share of the way at which its weight is zero; 2 for never


def bends_wrongly(kink: Array, length: Array, height: Array) -> Array:
    """Whether a kink is not positive beyond rounding, after a stretch from that height."""
    return kink * length <= 16 * eps(kink) * jnp.abs(height)


def aim(bend: Bend) -> Aim:
    """Where the least-squares spline would take a knot."""
    knot, kink, length, height, weight = bend
    wrong = knot & bends_wrongly(kink, length, height)
    target = jnp.where(wrong, jnp.minimum(kink, 0), jnp.where(knot, kink, 0))
    reach = jnp.where(wrong, jnp.where(weight > 0, weight / (weight - target), 0), 2)
    return Aim(wrong, target, reach)


def move(bend: Bend, aimed: Aim, share: Array) -> tuple[Array, Array]:
    """Whether the knot goes, and its weight, after that share of the way; above 1 is all of it."""
    drop = aimed.wrong & (aimed.reach <= share)
    partway = bend.weight + share * (aimed.target - bend.weight)
    return drop, jnp.where(drop, 0, jnp.where(share > 1, aimed.target, partway))


def prune(bends: list[Bend], step: Array) -> tuple[list[Array], list[Array], Array]:
    """The knots that bend the wrong way and go, the feasible weights then, and who may add knots.

    A bold step drops them all. A cautious one moves from the last feasible weights towards the
    new ones only until the first reaches zero (Groeneboom, Jongbloed and Wellner 2008).
    """
    bold, aims = step < _tuning.BOLD_STEPS, [aim(bend) for bend in bends]
    first = solve.shortcut(
        ~bold.all(),
        lambda: jnp.where(bold, 2, reduce(jnp.minimum, [x.reach for x in aims]).min(0)),
        lambda: jnp.full(bold.shape, 2, bends[0].weight.dtype),
    )
    moves = [move(bend, aimed, first[None]) for bend, aimed in zip(bends, aims, strict=True)]
    return [drop for drop, _ in moves], [weight for _, weight in moves], first > 1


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
