"""Loops over single numbers or short vectors, which a CPU runs as one piece of machine code.

XLA's CPU runtime dispatches each operation of a loop apart, which costs more than such work does.
It compiles a loop whole only if that touches under a kilobyte, by marking a call. We set the same
mark, which XLA does not document. One that ignored it would give the same values, slowly.
``platform.target("gpu")`` takes the plain path instead.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


def lane_by_lane(solver: Callable[..., Any]) -> Callable[..., Any]:
    """A solver of one problem, run on each lane in turn as one kernel.

    It is for a CPU branch that is neither mapped nor differentiated. The solver may hold loops,
    slices and elementwise arithmetic. It may not sort, scatter, reduce or multiply matrices, since
    XLA hands those to libraries that such a kernel cannot call. It must use every array that it is
    given: XLA aborts on such a kernel with an idle argument.
    """

    @jax.jit
    def in_turn(rows: Any) -> Any:
        return lax.map(lambda row: solver(*row), rows)

    def lanes(*arrays: Any) -> Any:
        rows = jax.tree.map(lambda x: _unsharded(x.T), arrays)
        (first, *rest), structure = jax.tree.flatten(in_turn(rows))
        # The mark goes to the operation that made the value: the call.
        first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(structure, [_unsharded(x).T for x in (first, *rest)])

    return lanes


def group_by_group(solver: Callable[..., Array], lanes: int) -> Callable[..., Array]:
    """As :func:`lane_by_lane`, for a solver of that many lanes that gives a number for each."""

    def cut(array: Array) -> Array:
        padding = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % lanes)]
        padded = jnp.pad(array, padding, mode="edge").reshape(*array.shape[:-1], -1, lanes)
        return jnp.moveaxis(padded, -2, 0).T

    def groups(*arrays: Any) -> Array:
        total = jax.tree.leaves(arrays)[0].shape[-1]
        return lane_by_lane(solver)(*jax.tree.map(cut, arrays)).T.ravel()[:total]

    return groups


def _unsharded(array: Array) -> Array:
    """The same array, past a slice that no sharding crosses: a kernel cannot call other devices."""
    start = lax.optimization_barrier(jnp.uint32(0))
    flat = lax.dynamic_slice(jnp.pad(array.ravel(), (0, 1)), [start], [array.size])
    return flat.reshape(array.shape)


def get(array: Array, index: Any) -> Array:
    """``array[index]``, with no test for a negative index."""
    return lax.dynamic_index_in_dim(array, jnp.uint32(index), keepdims=False)


def put(array: Array, index: Any, value: Any) -> Array:
    """The array with one entry replaced, without a scatter."""
    return lax.dynamic_update_index_in_dim(
        array, jnp.asarray(value, array.dtype), jnp.uint32(index), 0
    )
