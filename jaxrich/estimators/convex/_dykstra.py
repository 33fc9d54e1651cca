"""Dykstra's (1983) projection onto the convex sequences, on every scale at once.

Each constraint says that the sequence bends upwards at one node, and projecting onto one alone is
trivial. Dykstra goes through them in turn, first taking back what each corrected the last time.
Constraints three apart share no node, so a third of them move at once.

Such sweeps are slow to straighten a long stretch. But the means of a convex sequence over blocks of
2, 4, 8, … nodes are convex too, and a sweep over those straightens it in one step. A constraint on
blocks is a positive sum of four on the next finer scale, so its correction is handed down to them.
It may fall only as far as they allow. The corrections thus stay those of the finest scale, and
certify the result as usual: the sequence is convex, and bends only where its correction is zero.

Nodes run down the rows, and problems along the columns. Two fixed zeros follow the last node.
Row j of the corrections belongs to the constraint on nodes j, j + 1 and j + 2.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.estimators.convex import _tuning


class Iterate(NamedTuple):
    """The sequence so far, and what each constraint has corrected."""

    values: Array
    corrections: Array


class Scale(NamedTuple):
    """The constraints on one scale. ``positions`` includes those of the two fixed zeros."""

    positions: Array
    widths: Array  # how many abundances each node stands for
    binding: Array  # 1 for a constraint that holds, 0 for one that is lifted
    normal: tuple[Array, ...]  # of each constraint, at its three nodes
    pull: tuple[Array, ...]  # what a unit at each of them adds to its correction
    push: tuple[Array, ...]  # what a unit of its correction adds to each of them
    offset: Array | None = None  # what a base that is kept apart adds to each correction

    def bends(self, values: Array) -> Array:
        """The change of slope at the middle node of each constraint."""
        left, middle, right = (x * _ahead(values, i) for i, x in enumerate(self.normal))
        return left + middle + right

    def means(self, values: Array) -> Array:
        """Over each pair of nodes."""
        return _pair_sums(self.widths * values) / _pair_sums(self.widths)


def scales(positions: Array, count: int, binding: Array | None = None) -> list[Scale]:
    """So many scales, the finest first. The number of nodes must halve that often."""
    steps = jnp.diff(positions[:-1], axis=0)
    widths = (steps + jnp.concatenate([jnp.ones_like(steps[:1]), steps[:-1]])) / 2
    found = [_scale(positions, widths, jnp.ones_like(widths) if binding is None else binding)]
    while len(found) < count:
        fine = found[-1]
        centres = jnp.concatenate([fine.means(fine.positions[:-2]), fine.positions[-2:]])
        found.append(_scale(centres, _pair_sums(fine.widths), _least_of_four(fine.binding)))
    return found


def _scale(positions: Array, widths: Array, binding: Array) -> Scale:
    inverse = 1 / jnp.diff(positions, axis=0)
    normal = inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]
    push = tuple(x * _ahead(1 / widths, i) for i, x in enumerate(normal))
    norm = sum(a * b for a, b in zip(normal, push, strict=True))
    pull = tuple(-_tuning.RELAXATION * binding * x / norm for x in normal)
    return Scale(positions, widths, binding, normal, pull, push)


def about(scales: list[Scale], base: Array, dtype: Any) -> list[Scale]:
    """The scales for a sequence's departure from a base, in a narrower type.

    Such a type holds the small departures of a large sample's draws as well as a small sample's.
    """
    found = []
    for scale in scales:
        left, middle, right = (pull * _ahead(base, i) for i, pull in enumerate(scale.pull))
        offset = left + middle + right
        found.append(jax.tree.map(lambda x: x.astype(dtype), scale._replace(offset=offset)))
        if len(found) < len(scales):
            base = scale.means(base)
    return found


def start(finest: Scale, mass: Array) -> Iterate:
    """From the mass at each node."""
    return Iterate(mass / finest.widths, jnp.zeros_like(mass))


def cycle(scales: list[Scale], iterate: Iterate) -> Iterate:
    """A sweep on each scale from the finest to the coarsest, and one on each on the way back."""
    fine, *coarser = scales
    values, corrections = sweep(fine, iterate)
    if not coarser:
        return Iterate(values, corrections)
    before = Iterate(fine.means(values), _least_of_four(corrections))
    after = cycle(coarser, before)
    values += jnp.repeat(after.values - before.values, 2, axis=0)
    corrections += _handed_down(fine, coarser[0], after.corrections - before.corrections)
    return sweep(fine, Iterate(values, corrections))


def sweep(scale: Scale, iterate: Iterate) -> Iterate:
    """Every constraint of one scale once, over-relaxed, a third of them at a time."""
    values, corrections = _thirds(iterate.values), _thirds(iterate.corrections)
    for turn in range(3):
        # The third that holds each of a constraint's three nodes, and how many rows further on.
        nodes = [((turn + i) % 3, (turn + i) // 3) for i in range(3)]
        wanted = sum(
            _thirds(pull)[turn] * _ahead(values[third], on)
            for pull, (third, on) in zip(scale.pull, nodes, strict=True)
        )
        if scale.offset is not None:
            wanted += _thirds(scale.offset)[turn]
        # The barrier keeps the compiler from working the change out again for each use of it.
        change = lax.optimization_barrier(jnp.maximum(wanted, -corrections[turn]))
        corrections[turn] += change
        for push, (third, on) in zip(scale.push, nodes, strict=True):
            values[third] += _behind(_thirds(push)[turn] * change, on)
    length = len(iterate.values)
    return Iterate(_interleaved(values)[:length], _interleaved(corrections)[:length])


def converge(scales: list[Scale], iterate: Iterate, cycles: int) -> Iterate:
    """At most so many cycles. A problem stops where it is first certified, whatever its batch."""

    def is_open(iterate: Iterate) -> Array:
        return gap(scales[0], iterate) >= tolerance(iterate.values)

    def step(state: tuple[Iterate, Array, Array]) -> tuple[Iterate, Array, Array]:
        before, going, done = state
        after = solve.choose(going[None], cycle(scales, before), before)
        return after, is_open(after), done + 1

    start = iterate, is_open(iterate), jnp.int32(0)
    return solve.repeat(step, start, lambda state: state[1].any() & (state[2] < cycles))[0]


def tolerance(values: Array) -> float:
    """The gap under which a sequence of this precision is certified."""
    return _tuning.GAP if values.dtype == jnp.float64 else _tuning.GAP_IN_FLOAT32


def gap(finest: Scale, iterate: Iterate) -> Array:
    """The certificate: the worst breach of convexity or of optimality, as a share of the mass."""
    knots = finest.positions[1:-1]
    triangles = finest.bends(iterate.values) * knots * (knots - 1) / 2
    return jnp.abs(jnp.minimum(triangles, iterate.corrections / knots)).max(0)


def _handed_down(fine: Scale, coarse: Scale, change: Array) -> Array:
    """A change in the coarse corrections, as the same change in the fine ones.

    A node takes the change centred on its own block, and leans to that of the nearer neighbour.
    """
    inverse = 1 / jnp.diff(coarse.positions, axis=0)[:-1]
    first_share = fine.widths[::2] / coarse.widths
    span = fine.positions[1:-2:2] - fine.positions[:-2:2]
    own = _behind(change, 1)
    first = own + (1 - first_share) * span * _behind(inverse, 1) * (_behind(change, 2) - own)
    second = own + first_share * span * inverse * (change - own)
    by_node = _interleaved([first, second])
    return jnp.concatenate([by_node[1:], change[-1:]])


def _least_of_four(rows: Array) -> Array:
    """For each coarse constraint, the least value among the fine ones that it is made of."""
    pairs = jnp.minimum(rows[::2], rows[1::2])
    return jnp.minimum(pairs, jnp.concatenate([pairs[1:], pairs[-1:]]))


def _thirds(rows: Array) -> list[Array]:
    padded = jnp.pad(rows, ((0, -len(rows) % 3), (0, 0)))
    return [padded[i::3] for i in range(3)]


def _interleaved(parts: list[Array]) -> Array:
    return lax.collapse(jnp.stack(parts, axis=1), 0, 2)


def _pair_sums(rows: Array) -> Array:
    return rows[::2] + rows[1::2]


def _ahead(rows: Array, by: int) -> Array:
    return jnp.pad(rows[by:], ((0, by), (0, 0)))


def _behind(rows: Array, by: int) -> Array:
    return jnp.pad(rows[: len(rows) - by], ((by, 0), (0, 0)))
