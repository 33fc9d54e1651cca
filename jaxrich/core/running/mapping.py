"""Mapping inside a program: over draws, cells or a solver's problems, within a memory budget.

A CPU takes them in *groups* that stay in cache, and wait for few stragglers. An accelerator takes
as many as fit, by the footprint of their trace. The values are the same.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.extend.core import jaxpr_as_fun

from jaxrich.core.running import platform
from jaxrich.core.running.footprint import footprint
from jaxrich.core.running.staging import Staged, stage
from jaxrich.core.tracing import rule


def mapped(function: Callable[[Any], Any], inputs: Any, *, cpu_group: int) -> Any:
    """``vmap``, in groups of that many on a CPU, and elsewhere of as many as fit."""
    return in_groups(vectorized(function), inputs, cpu_group=cpu_group)


def vectorized(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """``vmap``, but for a batch of one, whose loops and branches skip what it would only mask."""

    def call(inputs: Any) -> Any:
        if len(jax.tree.leaves(inputs)[0]) > 1:
            return jax.vmap(function)(inputs)
        return jax.tree.map(lambda x: x[None], function(jax.tree.map(lambda x: x[0], inputs)))

    return call


def in_groups(function: Callable[[Any], Any], inputs: Any, *, cpu_group: int, axis: int = 0) -> Any:
    """:func:`mapped`, for a function that takes a whole group along its first or last ``axis``."""
    length = jax.tree.leaves(inputs)[0].shape[axis]

    def in_turn(size: int, inputs: Any) -> Any:
        # The groups are equal, so that no remainder needs compiling apart.
        groups = -(-length // size)
        if groups == 1:
            return function(inputs)

        def cut(array: Array) -> Array:
            filler = lax.slice_in_dim(array, 0, -length % groups, axis=axis)
            return _split(groups, axis, jnp.concatenate([array, filler], axis))

        result = lax.map(function, jax.tree.map(cut, inputs))
        return jax.tree.map(
            lambda x: lax.slice_in_dim(_join(axis, x), 0, length, axis=axis), result
        )

    def as_many_as_fit(inputs: Any) -> Any:
        # The lambda is new each time, so JAX has no earlier trace of it.
        whole, results = jax.make_jaxpr(lambda x: function(x), return_shape=True)(inputs)
        share = platform.mapping_memory() / max(footprint(whole.jaxpr), 1)
        if share < 1:
            return in_turn(max(int(share * length), 1), inputs)
        values = jaxpr_as_fun(whole)(*jax.tree.leaves(inputs))
        return jax.tree.unflatten(jax.tree.structure(results), values)

    if length <= cpu_group:
        return function(inputs)
    return platform.by_platform(inputs, cpu=partial(in_turn, cpu_group), accelerator=as_many_as_fit)


def grouped(function: Callable[..., Any], *, cpu_group: int) -> Callable[..., Any]:
    """A function whose ``vmap`` a CPU takes in groups, which stay in cache. Not differentiable."""

    @custom_vmap
    def single(staged: Staged, *arguments: Any) -> Any:
        return staged(*arguments)

    @single.def_vmap
    @rule
    def in_turn(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        leaves, structure = jax.tree.flatten(arguments)
        rows = {i: leaves[i] for i, has_rows in enumerate(jax.tree.leaves(batched)) if has_rows}

        def one(row: dict[int, Array]) -> Any:
            staged, *own = jax.tree.unflatten(structure, [row.get(*x) for x in enumerate(leaves)])
            return staged(*own)

        result = mapped(one, rows, cpu_group=cpu_group)
        return result, jax.tree.map(lambda _: True, result)

    def call(*arguments: Any) -> Any:
        # Traced now, since the rule may run when the caller's settings no longer hold.
        arguments = lax.stop_gradient(arguments)
        return single(stage(function, *arguments), *arguments)

    return call


def lanewise(solver: Callable[..., Any], *, axis: int = -1) -> Callable[..., Any]:
    """A solver of many problems, its *lanes*, as a function of one. Not differentiable.

    Under ``vmap`` a loop masks its whole state at each step, and a branch runs both sides. Here
    ``vmap`` only adds lanes, along the first or last ``axis``, so the solver keeps real branches.
    """
    wide = custom_vmap(solver)

    @wide.def_vmap
    @rule
    def widen(size: int, batched: list[bool], *arrays: Array) -> tuple[Any, Any]:
        def join(array: Array, has_batch: bool) -> Array:
            return _join(axis, array if has_batch else lax.broadcast(array, (size,)))

        result = jax.tree.map(partial(_split, size, axis), wide(*map(join, arrays, batched)))
        return result, jax.tree.map(lambda _: True, result)

    def single(*arrays: Array) -> Any:
        result = wide(*(jnp.expand_dims(lax.stop_gradient(x), axis) for x in arrays))
        return jax.tree.map(lambda x: x.squeeze(axis), result)

    return single


@custom_vmap
def anywhere(condition: Array) -> Array:
    """Whether it holds for any element, in any data set that ``vmap`` maps over.

    A loop or a branch on this stays a plain one under ``vmap``: nothing is masked or worked twice.
    So a step must leave what is finished as it is.
    """
    return condition.any()


@anywhere.def_vmap
def _in_the_batch(size: int, batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return anywhere(condition), False


def _join(axis: int, array: Array) -> Array:
    """Merge a leading axis of groups into the lanes."""
    lanes = axis % (array.ndim - 1)
    return lax.collapse(jnp.moveaxis(array, 0, lanes), lanes, lanes + 2)


def _split(groups: int, axis: int, array: Array) -> Array:
    lanes = axis % array.ndim
    shape = (*array.shape[:lanes], groups, array.shape[lanes] // groups, *array.shape[lanes + 1 :])
    return jnp.moveaxis(array.reshape(shape), lanes, 0)
