"""Loops and branches.

Under ``shard_map`` a value's type says over which devices it varies, and a loop must start from the
types that it ends with. The loops here see to that, so a solver may start from plain constants.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.running import platform
from jaxrich.core.tracing import varies, varying

State = TypeVar("State")


def repeat(step: Callable[[State], State], start: State, going: Callable[[State], Any]) -> State:
    """Take steps from a state while it is ``going``. Not differentiable in reverse."""
    return lax.while_loop(going, lambda state: varying(step(state)), varying(start))


def count(
    low: Any, high: Any, step: Callable[[Array, State], State], start: State, **options: Any
) -> State:
    """``lax.fori_loop``."""
    return lax.fori_loop(low, high, lambda i, x: varying(step(i, x)), varying(start), **options)


def scan(
    step: Callable[[State, Any], tuple[State, Any]], start: State, rows: Any = None, **options: Any
) -> tuple[State, Any]:
    """``lax.scan``."""
    return lax.scan(lambda x, row: varying(step(x, row)), varying(start), rows, **options)


def branch(
    condition: ArrayLike, then: Callable[[], State], otherwise: Callable[[], State]
) -> State:
    """``lax.cond``. Under ``shard_map`` both are worked, as JAX cannot map a branch there."""
    if varies():
        return choose(condition, then(), otherwise())
    return lax.cond(condition, then, otherwise)


def shortcut(
    is_needed: ArrayLike, general: Callable[[], State], quick: Callable[[], State]
) -> State:
    """The ``general`` way, which a CPU swaps for a ``quick`` one of equal value where it can.

    An accelerator would wait for the host to read the condition, so it has no branch.
    """
    if platform.target.value == "gpu":
        return general()
    is_needed = platform.by_platform(is_needed, cpu=jnp.asarray, accelerator=jnp.ones_like)
    return branch(is_needed, general, quick)


def choose(condition: ArrayLike, first: State, second: State) -> State:
    """``jnp.where`` over two states."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


def sweep(
    step: Callable[[Any, Any], Any], start: Any, rows: Any, used: Array | None, *, reverse: bool
) -> Any:
    """The carry on reaching each row, visiting only the first ``used`` rows.

    Other rows get ``start``. Without that all are visited and the sweep is differentiable.
    """
    if used is None:
        return scan(lambda c, row: (step(c, row), c), start, rows, reverse=reverse)[1]

    def visit(i: Array, state: tuple[Any, Any]) -> tuple[Any, Any]:
        # An unsigned index needs no wrap-around test.
        index = (used - 1 - i if reverse else i).astype(jnp.uint32)
        row = jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, keepdims=False), rows)
        record = partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return step(state[0], row), jax.tree.map(record, state[1], state[0])

    length = len(jax.tree.leaves(rows)[0])
    seen = jax.tree.map(lambda x: jnp.broadcast_to(x, (length, *x.shape)), start)
    return count(0, used, visit, (start, seen))[1]
