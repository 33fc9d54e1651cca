"""The exact finish, for counts of any size and any number of knots.

Between two observed abundances the certificate is strictly convex, so such a *gap* holds at most
two knots, and they are adjacent. Each gap therefore gets two nodes that move within it, and no
cost grows with the size of the counts. Two knots apart in one gap are merged at their centre of
mass: that lowers the fit only where the data are zero, so it always descends.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from jaxrich.core.running.mapping import in_groups
from jaxrich.core.solve import branch, repeat
from jaxrich.estimators.convex import _guess, _tuning
from jaxrich.estimators.convex import _rules as rules
from jaxrich.estimators.convex._spline import Spline, solve


class _State(NamedTuple):
    """Each gap's two knots, in order and 0 where absent, and their weights."""

    left: rules.Nodes
    right: rules.Nodes
    left_weight: rules.Nodes
    right_weight: rules.Nodes
    step: Int[Array, " lanes"]
    done: Bool[Array, " lanes"]


def project(abundance: Array, mass: Array) -> tuple[Array, Array, Array]:
    """Knots, kinks and the steps taken, for problems along the last axis."""
    low, high, mass, count = _gaps(abundance, mass)
    guess = jnp.where((_guess.corrections(mass, _tuning.SWEEPS) == 0) & (high == low + 1), high, 0)
    # One knot past the data spares the steps that would walk out there.
    guess = jnp.where((high == high[-1:]) & (high > low), jnp.ceil(1.3 * low) + 1, guess)

    def finish(lanes: tuple[Array, ...]) -> _State:
        guess, low, high, mass = lanes
        zero, steps = jnp.zeros_like(guess), jnp.zeros(guess.shape[1], jnp.int32)
        start = _State(guess, zero, zero, zero, steps, steps > 0)
        return repeat(partial(_step, count, low, high, mass), start, lambda x: ~x.done.all())

    end = in_groups(finish, (guess, low, high, mass), cpu_group=_tuning.LANES, axis=-1)
    knots, kinks = (jnp.stack(pair, 1).reshape(-1, mass.shape[1]) for pair in (end[:2], end[2:4]))
    return knots, kinks, end.step


def _step(count: Array, low: Array, high: Array, mass: Array, state: _State) -> _State:
    """A finished lane is left as it is."""
    nodes = [(state.left, state.left > 0), (state.right, state.right > 0)]
    splines = solve(nodes, mass, high, count)
    bends = [
        rules.Bend(knot, spline.kink, position - spline.start, spline.value, weight)
        for spline, (position, knot), weight in zip(splines, nodes, state[2:4], strict=True)
    ]
    drops, weights, may_add = rules.prune(bends, state.step)

    # The certificate is convex in a gap, so it can dip on only one side of a knot there.
    # Its slope there tells which: far out, its height one step away is lost in rounding.
    leftwards = (splines[1].tilt > 0) & (state.left > low + 1)
    spline = jax.tree.map(partial(jnp.where, leftwards), *splines)
    first = jnp.where(leftwards, low, jnp.maximum(low, state.left)) + 1
    last = jnp.where(leftwards, state.left - 1, high)
    candidate = spline.lowest(first, last)
    depth = rules.violation(spline, candidate, (first <= last) & (state.right == 0))
    stride = _stride(splines, state.left, weights[0], high)
    candidate = jnp.clip(candidate, state.left - stride, state.left + stride)
    new = jnp.where(rules.deepest(depth, state.left > 0, count) & may_add[None], candidate, 0)

    left, right = jnp.where(drops[0], 0, state.left), jnp.where(drops[1], 0, state.right)
    moved = _rearrange(left, right, weights[0], weights[1], new, may_add[None])
    settled = jnp.all((moved[0] == state.left) & (moved[1] == state.right) & (depth == 0), axis=0)
    step = jnp.minimum(state.step + ~settled, _tuning.MAX_STEPS)
    return _State(*moved, step, settled | (step == _tuning.MAX_STEPS))


def _stride(splines: list[Spline], knot: Array, weight: Array, high: Array) -> Array:
    """How far from a gap's knot to try the next: somewhat past Newton's step for its position.

    Where the fit is nearly zero the certificate is lowest far too far away to be of use.
    """
    before, after = splines
    span = jnp.minimum(knot - before.start, high - knot + 1)
    curvature = jnp.maximum(after.value, 0) + weight * span / 4
    return jnp.where(weight > 0, jnp.ceil(1.5 * jnp.abs(after.tilt) / curvature) + 1, jnp.inf)


def _gaps(abundance: Array, mass: Array) -> tuple[Array, Array, Array, Array]:
    """Sorted gaps (low, high], the mass at each high end, and how many rows are in use."""
    abundance, mass = (jnp.pad(x, ((0, 1), (0, 0))) for x in (abundance, mass))

    def running_top(abundance: Array, mass: Array) -> Array:
        seen = jnp.where(mass > 0, abundance, 1)
        return lax.cummax(jnp.concatenate([jnp.ones_like(seen[:1]), seen[:-1]]))

    def sort() -> tuple[Array, Array, Array]:
        key, weight = lax.sort((jnp.where(mass > 0, abundance, jnp.inf).T, mass.T), num_keys=1)
        return key.T, weight.T, running_top(key.T, weight.T)

    low = running_top(abundance, mass)
    ordered = jnp.all((abundance >= low) | (mass == 0))
    abundance, mass, low = branch(ordered, lambda: (abundance, mass, low), sort)
    row = jnp.arange(len(mass))[:, None]
    tail = jnp.max(jnp.where(mass > 0, row + 1, 0), axis=0, keepdims=True)
    # The fit keeps the mean, so its last triangle ends before three times the largest count.
    end = 3 * low[-1:] + 2
    high = jnp.where(row >= tail, end, jnp.where(mass > 0, abundance, low))
    return jnp.where(row > tail, end, low), high, mass, tail.max() + 1


def _rearrange(
    left: Array, right: Array, left_weight: Array, right_weight: Array, new: Array, ready: Array
) -> tuple[Array, Array, Array, Array]:
    """Merge two knots that stand apart; or put a new knot, of no weight, beside a lone one."""
    both, total = (left > 0) & (right > 0), left_weight + right_weight
    merging = both & (right > left + 1) & ready
    offset = (right - left) * right_weight / jnp.where(merging, total, 1)
    # Well inside, rounding to one knot costs less than merging gains, and leaves it free to move.
    rounded = merging & (offset > 2) & (offset < right - left - 2)
    offset = jnp.where(rounded, jnp.round(offset), offset)
    whole = jnp.minimum(jnp.floor(offset), right - left - 1)
    left = jnp.where(merging, left + whole, left)
    right = jnp.where(rounded, 0, jnp.where(merging, left + 1, right))
    upper = jnp.where(merging, total * (offset - whole), right_weight)

    old = left + right
    two = (old > 0) & (new > 0)
    upper = jnp.where(both, upper, jnp.where(two & (new < old), total, 0))
    return (
        jnp.where(both, left, jnp.where(two, jnp.minimum(old, new), old + new)),
        jnp.where(both, right, jnp.where(two, jnp.maximum(old, new), 0)),
        jnp.where(both & ~merging, left_weight, total - upper),
        upper,
    )
