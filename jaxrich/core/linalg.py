"""Small dense systems that are safe to batch.

On a CPU, jaxlib 0.10 hands a large LAPACK batch to XLA's thread pool and blocks one of that pool's
threads to wait for it. As many such calls at once as there are cores wait for ever. So batches
are cut to a size that jaxlib runs in place.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve

from jaxrich.core.lanes import in_groups, lanewise

_LEAST_SHARED_WORK = 200_000


def safe_batch(order: int) -> int:
    """The most matrices of this order that one LAPACK call on a CPU may take."""
    return max((_LEAST_SHARED_WORK - 1) // order**3, 1)


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive definite system, or give NaN if it is not one. Not differentiable."""
    return _guarded(lambda a, b: cho_solve((jnp.linalg.cholesky(a), True), b), matrix, right)


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    """The inverse of one matrix."""
    return _guarded(jnp.linalg.inv, matrix)


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = inverse(*primals)
    return result, -result @ tangents[0] @ result


@jax.custom_jvp
def invert_positive(matrix: Array) -> tuple[Array, Array]:
    """The inverse of one positive definite matrix and the log of its determinant; else NaN."""

    def both(matrix: Array) -> tuple[Array, Array]:
        root = jnp.linalg.cholesky(matrix)
        identity = jnp.eye(len(root), dtype=root.dtype)
        return cho_solve((root, True), identity), 2 * jnp.log(jnp.diag(root)).sum()

    return _guarded(both, matrix)


@invert_positive.defjvp
def _invert_positive_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    result, log_determinant = invert_positive(*primals)
    change = -result @ tangents[0] @ result, jnp.sum(result * tangents[0])
    return (result, log_determinant), change


def _guarded(function: Callable[..., Any], matrix: Array, *others: Array) -> Any:
    solver = in_groups(jax.vmap(function, -1, -1), cpu_lanes=safe_batch(len(matrix)))
    return lanewise(solver)(matrix, *others)
