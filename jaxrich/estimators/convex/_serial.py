"""A CPU's short cut for counts up to about 1,000: one problem at a time, in loops over numbers.

It is more than twice as fast there as ``_gaps``, which takes whatever it has no room for. It solves
the system of ``_lockstep``, with a node at each whole number. A step goes up the knots to
eliminate, down them to substitute, and then up the nodes to list the knots of the next step.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxrich.core.running.one_kernel import get, lane_by_lane, put
from jaxrich.core.solve import count, repeat
from jaxrich.estimators.convex import _guess, _rules, _tuning
from jaxrich.estimators.convex._lockstep import Problem, Stretch, hats


class Fit(NamedTuple):
    """Slot 0 is node 0, and the others hold the knots in order; an empty slot's node is 0."""

    node: Array
    kink: Array
    steps: Array


class _Knots(NamedTuple):
    """Slot 0 is node 0, and slots 1 to ``used`` hold the knots in order."""

    node: Int[Array, " slots"]
    weight: Float[Array, " slots"]
    used: Int[Array, ""]

    def add(self, wanted: Array, node: Array, weight: Any) -> "_Knots":
        slot = self.used + 1
        return _Knots(put(self.node, slot, node), put(self.weight, slot, weight), slot - ~wanted)


class _State(NamedTuple):
    knots: _Knots
    steps: Int[Array, ""]
    settled: Bool[Array, ""]


def project(abundance: Array, mass: Array, nodes: int) -> tuple[Array, Array, Array]:
    """Knots, kinks and the steps taken, or ``MAX_STEPS`` if the nodes or slots were too few."""
    top = jnp.max(jnp.where(mass > 0, abundance, 1), axis=0)
    within = top + 4 <= nodes
    index = jnp.where((mass > 0) & within[None], abundance - 1, 0).astype(jnp.int32)
    top, slots = jnp.where(within, top, 1), min(_tuning.SLOTS, 2 * len(mass) + 2)
    fit = lane_by_lane(partial(_in_turn, nodes, slots))(index, mass, top)
    # Past the data the certificate is a line, so it holds for ever if it does at two nodes there.
    whole = within & (fit.node.max(0) < nodes - 1)
    knots = jnp.where(fit.node > 0, fit.node + 1, 0).astype(mass.dtype)
    return knots, fit.kink, jnp.where(whole, fit.steps, _tuning.MAX_STEPS)


def _in_turn(nodes: int, slots: int, index: Array, mass: Array, top: Array) -> Fit:
    def tally(row: Array, shares: Array) -> Array:
        node = get(index, row)
        return put(shares, node, get(shares, node) + get(mass, row))

    def descend(turn: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        node, (above, here, excess) = rows - 1 - turn, state
        return above + get(shares, node), here + above, put(excess, node, here + above)

    zeros, rows = jnp.zeros(nodes, mass.dtype), top.astype(jnp.int32)
    shares = count(0, len(mass), tally, zeros)
    total, _, excess = count(0, rows, descend, (zeros[0], zeros[0], zeros))
    problem = Problem(excess, total, _last(top, nodes))
    return _finish(problem, _likely_knots(shares, top), slots)


def _last(top: Array, nodes: int) -> Array:
    """The fit keeps the mean, so its last triangle ends before three times the largest count."""
    return jnp.minimum(3 * top + 1, nodes - 1).astype(jnp.int32)


def _likely_knots(shares: Array, top: Array) -> Array:
    """Knots where Dykstra leaves slack among the first counts, then ever wider to past the last."""
    position = np.arange(1, len(shares) + 1).reshape(-1, *[1] * top.ndim)
    head = min(_tuning.HEAD, len(shares))
    slack = _guess.corrections(shares[: head + 2], _tuning.HEAD_SWEEPS)[:head] == 0
    rungs = np.round(head * _tuning.SPACING ** np.arange(1, 30))
    beyond = [(0, len(shares) - head)] + [(0, 0)] * top.ndim
    guess = jnp.pad(slack, beyond) | np.isin(position, rungs)
    end = jnp.minimum(jnp.ceil(1.2 * top) + 1, len(shares))[None]
    return (guess & (position < top[None])) | (position == end)


def _finish(problem: Problem, guess: Array, slots: int) -> Fit:
    """Drop the knots that bend the wrong way and add those that help, until there are none."""
    zero = jnp.int32(0)
    # One slot more, for ``add`` to write what is not wanted.
    none = _Knots(jnp.zeros(slots + 1, jnp.int32), jnp.zeros(slots + 1, problem.total.dtype), zero)

    def gather(node: Array, knots: _Knots) -> _Knots:
        return knots.add(get(guess, node) & (knots.used < slots - 1), node, 0)

    def step(state: _State) -> _State:
        knots, settled = _step(problem, state.knots, none, state.steps)
        return _State(knots, state.steps + ~settled, settled)

    start = _State(count(zero + 1, jnp.int32(problem.last + 1), gather, none), zero, zero > 0)
    knots, steps, _ = repeat(step, start, lambda x: ~x.settled & (x.steps < _tuning.MAX_STEPS))
    used = jnp.arange(slots) <= knots.used
    return Fit(jnp.where(used, knots.node[:-1], 0), jnp.where(used, knots.weight[:-1], 0), steps)


def _step(problem: Problem, knots: _Knots, none: _Knots, steps: Array) -> tuple[_Knots, Array]:
    """The next knots, and whether these were the optimum's."""
    values, slopes, tilts = _solve(problem, knots)

    def bend(slot: Array) -> _rules.Bend:
        node, before = get(knots.node, slot), jnp.maximum(slot - 1, 0)
        length = (node - get(knots.node, before)).astype(values.dtype)
        kink = get(slopes, slot) - get(slopes, before)
        return _rules.Bend(slot > 0, kink, length, get(values, before), get(knots.weight, slot))

    def nearer(slot: Array, first: Array) -> Array:
        return jnp.minimum(first, _rules.aim(bend(slot)).reach)

    cautious = steps >= _tuning.BOLD_STEPS
    first = count(0, (knots.used + 1) * cautious, nearer, jnp.full_like(values[0], 2))

    def visit(slot: Array, state: tuple[_Knots, Array]) -> tuple[_Knots, Array]:
        found, settled = state
        node, here = get(knots.node, slot), bend(slot)
        drop, weight = _rules.move(here, _rules.aim(here), first)
        found = found.add((slot > 0) & ~drop, node, weight)
        line = get(values, slot), get(slopes, slot), get(tilts, slot)
        stretch = Stretch(_position(problem, node), *line, get(problem.excess, node))
        end = jnp.where(slot < knots.used, get(knots.node, slot + 1), problem.last + 1)
        new = _deepest(problem, stretch, node + 1, jnp.int32(end))
        room = found.used + knots.used - slot < len(knots.node) - 2
        return found.add((new > 0) & (first > 1) & room, new, 0), settled & ~drop & (new == 0)

    return count(0, knots.used + 1, visit, (none, jnp.array(True)))


def _solve(problem: Problem, knots: _Knots) -> tuple[Array, ...]:
    """The value, slope and tilt of the stretch from each slot, by Thomas's algorithm."""

    def between(slot: Array) -> tuple[Array, Array]:
        """A stretch's length, and the slope of the data's excess over it."""
        start, end = get(knots.node, slot), get(knots.node, slot + 1)
        length = _position(problem, end) - _position(problem, start)
        return length, (get(problem.excess, end) - get(problem.excess, start)) / length

    def eliminate(slot: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        diagonal, load, offsets, gains = state
        length, chord = between(slot)
        own, shared = hats(length)
        inverse = 1 / (diagonal + own)
        offset, gain = (chord - load) * inverse, shared * inverse
        rows = put(offsets, slot, offset), put(gains, slot, gain)
        return own - shared * gain, chord + shared * offset, *rows

    def substitute(turn: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        after, values, slopes, tilts = state
        slot = knots.used - 1 - turn
        length, chord = between(slot)
        value = get(offsets, slot) - get(gains, slot) * after
        slope = (after - value) / length
        tilt = chord - length * (value / 2 + slope * length / 6)
        return value, put(values, slot, value), put(slopes, slot, slope), put(tilts, slot, tilt)

    zeros = jnp.zeros_like(knots.weight)
    start: tuple[Array, ...] = (zeros[0] + 0.5, -problem.total, zeros, zeros)
    _, arriving, offsets, gains = count(0, knots.used, eliminate, start)
    end: tuple[Array, ...] = (zeros[0], zeros, zeros, put(zeros, knots.used, arriving))
    return count(0, knots.used, substitute, end)[1:]


def _deepest(problem: Problem, stretch: Stretch, first: Array, end: Array) -> Array:
    """The node where the certificate is lowest, or 0 if it is nowhere below rounding."""

    def lower(node: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        depth = stretch.violation(_position(problem, node), get(problem.excess, node))
        return jnp.minimum(depth, best[0]), jnp.where(depth < best[0], node, best[1])

    return count(first, end, lower, (0 * stretch.value, 0 * first))[1]


def _position(problem: Problem, node: Array) -> Array:
    return (node + 1).astype(problem.excess.dtype)
