"""Small dense systems that are safe to batch.

The smallest are solved by elimination, where a call to LAPACK costs five times the work or more.

On a CPU, jaxlib 0.10 hands a large LAPACK batch to XLA's thread pool and blocks one of that pool's
threads to wait for it. As many such calls at once as there are cores wait for ever. So batches
are cut to a size that jaxlib runs in place.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve
from jaxtyping import Float

from jaxrich.core.running.mapping import lanewise, mapped
from jaxrich.core.shapes import Scalar
from jaxrich.core.tracing import rule

Matrix = Float[Array, "n n"]
Columns = Float[Array, "n *columns"]
_FEW, _LEAST_SHARED_WORK = 4, 200_000


def linear(matrix: Matrix, right: Columns, *, positive: bool = True) -> tuple[Columns, Scalar]:
    """The solution, and the log determinant. Both are NaN unless the matrix is positive definite.

    One that need not be ``positive`` must have no singular leading block, and has no determinant.
    """
    if len(matrix) > _FEW:
        return _by_lapack(positive, matrix, right)
    rows, logs = jnp.column_stack([matrix, right]), jnp.zeros((), matrix.dtype)
    for k, own in enumerate(np.eye(len(matrix), dtype=bool)):
        pivot, row = rows[k, k], rows[None, k] / rows[k, k]
        rows = jnp.where(own[:, None], row, rows - rows[:, k, None] * row)
        logs += jnp.log(pivot) if positive else 0
    solution = rows[:, len(matrix) :].reshape(right.shape)
    return jnp.where(jnp.isfinite(logs), solution, jnp.nan), logs


def invert(matrix: Matrix, *, positive: bool = True) -> tuple[Matrix, Scalar]:
    """:func:`linear` for the identity."""
    return linear(matrix, jnp.eye(len(matrix), dtype=matrix.dtype), positive=positive)


def safe_batch(order: int) -> int:
    """The most matrices of this order that one LAPACK call on a CPU may take."""
    return max((_LEAST_SHARED_WORK - 1) // order**3, 1)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_lapack(positive: bool, matrix: Matrix, right: Columns) -> tuple[Columns, Scalar]:
    def one(system: tuple[Matrix, Columns]) -> tuple[Columns, Scalar]:
        if not positive:
            return jnp.linalg.solve(*system), jnp.zeros((), matrix.dtype)
        root = jnp.linalg.cholesky(system[0])
        return cho_solve((root, True), system[1]), 2 * jnp.log(jnp.diag(root)).sum()

    return lanewise(lambda *x: mapped(one, x, cpu_group=safe_batch(len(matrix))), axis=0)(
        matrix, right
    )


@_by_lapack.defjvp
@rule
def _tangents(
    positive: bool, primals: tuple[Matrix, Columns], tangents: tuple[Matrix, Columns]
) -> tuple[tuple[Columns, Scalar], tuple[Columns, Scalar]]:
    solved, inverse = _by_lapack(positive, *primals), invert(primals[0], positive=positive)[0]
    change = inverse @ (tangents[1] - tangents[0] @ solved[0])
    return solved, (change, jnp.sum(inverse * tangents[0]) * positive)
