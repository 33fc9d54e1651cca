"""Batching for iterative solvers.

Under ``vmap`` a ``while_loop`` puts the batch axis first and masks its whole state at each step,
and a ``cond`` runs both branches. A solver written with its problems along the *last* axis, its
lanes, has contiguous vector steps and real branches. :func:`lanewise` gives it a one-problem face.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxrich.core import solve
from jaxrich.core.platform import by_platform
from jaxrich.core.tracing import rule


def lanewise(solver: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function of one problem, which ``vmap`` widens into lanes. Not differentiable."""
    wide = widening(solver)

    def single(*arrays: Array) -> Any:
        result = wide(*(lax.stop_gradient(array)[..., None] for array in arrays))
        return jax.tree.map(lambda array: array[..., 0], result)

    return single


def widening(solver: Callable[..., Any]) -> Callable[..., Any]:
    """The solver, such that ``vmap`` gives it more lanes instead of another axis."""
    wide = custom_vmap(solver)

    @wide.def_vmap
    @rule
    def widen(size: int, batched: list[bool], *arrays: Array) -> tuple[Any, Any]:
        def join(array: Array, has_batch: bool) -> Array:
            return _join(array if has_batch else jnp.broadcast_to(array, (size, *array.shape)))

        result = jax.tree.map(partial(_split, size), wide(*map(join, arrays, batched)))
        return result, jax.tree.map(lambda _: True, result)

    return wide


def in_groups(solver: Callable[..., Any], *, cpu_lanes: int) -> Callable[..., Any]:
    """The solver, such that a CPU gives it at most ``cpu_lanes`` lanes at a time."""

    def in_turn(*arrays: Array) -> Any:
        total = arrays[0].shape[-1]
        groups = -(-total // cpu_lanes)

        def cut(array: Array) -> Array:
            padding = [(0, 0)] * (array.ndim - 1) + [(0, -total % groups)]
            return _split(groups, jnp.pad(array, padding, mode="edge"))

        result = lax.map(lambda group: solver(*group), tuple(map(cut, arrays)))
        return jax.tree.map(lambda array: _join(array)[..., :total], result)

    def grouped(*arrays: Array) -> Any:
        if arrays[0].shape[-1] <= cpu_lanes:
            return solver(*arrays)
        return by_platform(*arrays, cpu=in_turn, accelerator=solver)

    return grouped


def iterate(
    step: Callable[[Any, Any], tuple[Any, Array]], start: Any, problems: Any, *, cpu_lanes: int
) -> Any:
    """Repeat ``state, done = step(state, problem)`` in each lane until it is done.

    ``step`` must leave a finished state as it is. A CPU works on ``cpu_lanes`` problems at a time
    and hands a finished lane the next one, so that it stays in cache and waits for no straggler.
    """
    if jax.tree.leaves(start)[0].shape[-1] <= cpu_lanes:
        return together(step, start, problems)
    in_turn = partial(_in_turn, step, cpu_lanes)
    return by_platform(start, problems, cpu=in_turn, accelerator=partial(together, step))


def together(step: Callable[[Any, Any], tuple[Any, Array]], start: Any, problems: Any) -> Any:
    """:func:`iterate` with every lane at once."""
    first = _Together(start, jnp.zeros(jax.tree.leaves(start)[0].shape[-1], bool))
    return solve.repeat(
        lambda x: _Together(*step(x.state, problems)), first, lambda x: ~x.done.all()
    ).state


class _Together(NamedTuple):
    state: Any
    done: Array


class _Queue(NamedTuple):
    """The problem in each lane and its state, how many have been handed out, and all results."""

    problem: Array
    issued: Any
    state: Any
    results: Any


def _in_turn(
    step: Callable[[Any, Any], tuple[Any, Array]], cpu_lanes: int, start: Any, problems: Any
) -> Any:
    total = jax.tree.leaves(start)[0].shape[-1]

    def take(tree: Any, index: Array) -> Any:
        return jax.tree.map(lambda x: jnp.take(x, index, axis=-1, mode="clip"), tree)

    def advance(queue: _Queue) -> _Queue:
        index, issued, state, results = queue
        state, done = once(issued, step(state, take(problems, index)))
        target = jnp.where(done, index, total)
        results = jax.tree.map(lambda x, y: x.at[target].set(y.T, mode="drop"), results, state)
        index = jnp.where(done, issued + jnp.cumsum(done) - 1, index)
        state = jax.tree.map(
            lambda x, y: jnp.where(jnp.broadcast_to(done, x.shape), x, y), take(start, index), state
        )
        return _Queue(index, issued + done.sum(), state, results)

    index = jnp.arange(cpu_lanes)
    queue = _Queue(index, cpu_lanes, take(start, index), jax.tree.map(jnp.transpose, start))
    results = solve.repeat(advance, queue, lambda x: x.problem.min() < total).results
    return jax.tree.map(jnp.transpose, results)


def once(count: Array, values: Any) -> Any:
    """The same values, computed here rather than again in each kernel that uses them.

    XLA's CPU compiler fuses across ``optimization_barrier``, but not across a branch. ``count`` is
    any traced number that is not negative.
    """
    return solve.branch(count >= 0, lambda: values, lambda: jax.tree.map(jnp.zeros_like, values))


def sweep(
    step: Callable[[Any, Any], Any], start: Any, rows: Any, count: Array | None, *, reverse: bool
) -> Any:
    """The carry on reaching each row, visiting only the first ``count`` rows.

    Other rows get ``start``. With no count all are visited and the sweep is differentiable.
    """
    if count is None:
        return solve.scan(lambda c, row: (step(c, row), c), start, rows, reverse=reverse)[1]

    def visit(i: Array, state: tuple[Any, Any]) -> tuple[Any, Any]:
        # An unsigned index needs no wrap-around test.
        index = (count - 1 - i if reverse else i).astype(jnp.uint32)
        row = jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, keepdims=False), rows)
        record = partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return step(state[0], row), jax.tree.map(record, state[1], state[0])

    length = len(jax.tree.leaves(rows)[0])
    seen = jax.tree.map(lambda x: jnp.broadcast_to(x, (length, *x.shape)), start)
    return solve.count(0, count, visit, (start, seen))[1]


def _join(array: Array) -> Array:
    """(groups, ..., lanes) to (..., groups × lanes)."""
    return jnp.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], -1)


def _split(groups: int, array: Array) -> Array:
    return jnp.moveaxis(array.reshape(*array.shape[:-1], groups, -1), -2, 0)
