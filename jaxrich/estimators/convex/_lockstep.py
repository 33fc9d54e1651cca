"""The finish for simulated draws, whose knots are confined to the nodes of one small grid.

The data enter only through their excess E(l) = Σ (j − l)₊ mass_j at each node. The least-squares
spline on given knots is the one whose own excess, a cubic between knots, meets E at each of them.
That is a tridiagonal system. The certificate is the difference of the two excesses: where it is
negative, a new knot would help.

A step goes up the nodes to eliminate, and down them to substitute and mark the next knots. Every
node is worked as if it were a knot and the result is kept where it is one, so nothing branches.
Arrays have one row for each node, and one column for each problem (see ``core.mapping.lanewise``).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxrich.core import solve
from jaxrich.core.running.one_kernel import get, group_by_group, put
from jaxrich.core.running.platform import by_platform
from jaxrich.core.shapes import Flag, Steps
from jaxrich.estimators.convex import _rules, _tuning
from jaxrich.estimators.convex._rules import Nodes


class Problem(NamedTuple):
    """Node 0 is at 1. ``total`` is the data's mass; no node past ``last`` may be a knot."""

    excess: Array
    total: Array
    last: Array
    position: Any = None  # of each node, unless there is one at each whole number
    free: Any = None  # the knots that always stand, and may bend either way


class Stretch(NamedTuple):
    """The spline from one knot to the next. The last knot's runs on with no mass."""

    start: Array
    value: Array
    slope: Array
    tilt: Array  # of the fit's excess, as it leaves the start
    excess: Array

    def violation(self, position: Array, excess: Array) -> Array:
        """The certificate at a node with that excess, where it is below rounding; else zero."""
        u = position - self.start
        height = self.excess - excess + u * (self.tilt + u * (self.value / 2 + u * self.slope / 6))
        rounding = 32 * _rules.eps(height) * (u + jnp.abs(self.excess))
        return jnp.where(height < -rounding, height, 0)


def hats(length: Array) -> tuple[Array, Array]:
    """A hat function's products with itself and its neighbour, over a stretch's whole numbers."""
    inverse = 1 / length
    return (2 * length + inverse) / 6, (length - inverse) / 6


class _Marks(NamedTuple):
    """At each node: whether its knot stays, and the node of a new knot in the stretch from it."""

    kept: Bool[Array, "nodes lanes"]
    new: Nodes
    kink: Nodes  # not positive if a knot there bends the wrong way


class _Row(NamedTuple):
    """At a knot: the knot before (0 at other nodes), whose value is offset − gain × this one's."""

    start: Nodes
    excess: Nodes
    offset: Nodes
    gain: Nodes


class _State(NamedTuple):
    marks: _Marks
    rows: _Row
    weights: Nodes  # the last kinks that were feasible
    steps: Steps
    changed: Flag
    ratio: Float[Array, " lanes"]


def unseen_ratio(problem: Problem, guess: Array) -> Array:
    """2 q1 − q2 for each problem's projection q, or NaN if it is not certified."""
    in_kernel = group_by_group(partial(_project, _largest_by_loop), _tuning.LANES)
    return by_platform(problem, guess, cpu=in_kernel, accelerator=partial(_project, jnp.max))


def _largest_by_loop(values: Array) -> Array:
    """A reduction would not stay within a CPU's kernel."""
    return solve.count(1, len(values), lambda i, x: jnp.maximum(x, get(values, i)), values[0])


def _project(largest: Callable[[Array], Array], problem: Problem, guess: Array) -> Array:
    def step(state: _State) -> _State:
        rows, beyond = _eliminate(problem, state.marks, state.rows, last)
        marks, first, changed = _revise(problem, state.marks, rows, beyond, last)
        end = (last + 1) * (state.steps >= _tuning.BOLD_STEPS)  # a bold step skips those loops
        marks, weights = _restrain(problem, marks, rows, state.weights, end)
        ratio = jnp.where(changed, jnp.nan, first.value - first.slope)
        return _State(marks, rows, weights, state.steps + 1, largest(changed), ratio)

    last, zeros = jnp.int32(largest(problem.last)), jnp.zeros_like(problem.excess)
    start = _State(_Marks(guess, zeros, zeros), _Row(*[zeros] * 4), zeros, 0, True, zeros[0])
    return solve.repeat(step, start, lambda x: x.changed & (x.steps < _tuning.MAX_STEPS)).ratio


def _eliminate(problem: Problem, marks: _Marks, rows: _Row, last: Array) -> tuple[_Row, Stretch]:
    """Thomas's forward pass, and the stretch beyond the last knot."""

    def visit(node: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        (start, before, diagonal, load), new, rows = state
        knot = get(marks.kept, node) | (new == node)
        position, excess = get(problem.position, node), get(problem.excess, node)
        own, shared = hats(position - start)
        chord, inverse = (excess - before) / (position - start), 1 / (diagonal + own)
        row = _Row(jnp.where(knot, start, 0), before, (chord - load) * inverse, shared * inverse)
        here = position, excess, own - shared * row.gain, chord + shared * row.offset
        return (
            solve.choose(knot, here, state[0]),
            jnp.maximum(new, get(marks.new, node)),
            _put(rows, node, row),
        )

    zero = jnp.zeros_like(problem.total)
    first = problem.position[0], problem.excess[0], zero + 0.5, -problem.total
    state = solve.count(jnp.int32(1), last + 1, visit, (first, marks.new[0], rows))
    (start, excess, _, arriving), _, rows = state
    return rows, Stretch(start, zero, zero, arriving, excess)


def _revise(
    problem: Problem, marks: _Marks, rows: _Row, beyond: Stretch, last: Array
) -> tuple[_Marks, Stretch, Array]:
    """A bold step's knots, the first stretch, and whether anything changed."""

    def visit(turn: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        stretch, lowest, new, changed, marks = state
        node = last - turn
        row = jax.tree.map(lambda x: get(x, node), rows)
        position, excess = get(problem.position, node), get(problem.excess, node)
        knot, length = row.start > 0, position - row.start
        value = row.offset - row.gain * stretch.value
        slope = (stretch.value - value) / length
        tilt = (excess - row.excess) / length - length * (value / 2 + slope * length / 6)

        kink = stretch.slope - slope
        drop = knot & ~get(problem.free, node) & _rules.bends_wrongly(kink, length, value)
        depth = stretch.violation(position, excess)
        lower = ~knot & (node <= problem.last) & (depth < lowest)
        mark = _Marks(
            knot & ~drop, jnp.where(knot, new, 0), jnp.where(drop, jnp.minimum(kink, 0), kink)
        )
        return (
            solve.choose(knot, Stretch(row.start, value, slope, tilt, row.excess), stretch),
            jnp.where(knot, 0, jnp.where(lower, depth, lowest)),
            jnp.where(knot, 0, jnp.where(lower, node, new)),
            changed | drop | lower,
            _put(marks, node, mark),
        )

    zero = jnp.zeros_like(problem.total)
    start = beyond, zero, zero, zero > 0, marks
    first, _, new, changed, marks = solve.count(jnp.int32(0), last, visit, start)
    return marks._replace(new=put(marks.new, 0, new)), first, changed


def _restrain(
    problem: Problem, marks: _Marks, rows: _Row, weights: Array, end: Array
) -> tuple[_Marks, Array]:
    """A cautious step's knots and feasible weights, from the bold step's (see ``_rules.prune``)."""

    def bend(node: Array, weights: Array) -> _rules.Bend:
        bound, kink = (get(rows.start, node) > 0) & ~get(problem.free, node), get(marks.kink, node)
        return _rules.Bend(bound, kink, jnp.ones_like(kink), 0 * kink, get(weights, node))

    def nearer(node: Array, first: Array) -> Array:
        return jnp.minimum(first, _rules.aim(bend(node, weights)).reach)

    def visit(node: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        here = bend(node, state[2])
        drop, weight = _rules.move(here, _rules.aim(here), first)
        kept = (get(rows.start, node) > 0) & ~drop
        return _put(state, node, (kept, jnp.where(first > 1, get(state[1], node), 0), weight))

    first = solve.count(jnp.int32(0), end, nearer, jnp.full_like(problem.total, 2))
    kept, new, weights = solve.count(jnp.int32(0), end, visit, (marks.kept, marks.new, weights))
    return marks._replace(kept=kept, new=new), weights


def _put(arrays: Any, node: Array, values: Any) -> Any:
    return jax.tree.map(lambda array, value: put(array, node, value), arrays, values)
