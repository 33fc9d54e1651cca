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

from jaxrich.core.numerics import divide
from jaxrich.core.running.mapping import lanewise, mapped
from jaxrich.core.shapes import Scalar
from jaxrich.core.tracing import rule

Matrix = Float[Array, "n n"]
Columns = Float[Array, "n *columns"]
_FEW, _LEAST_SHARED_WORK = 4, 200_000
#: How many rounding errors an eigenvalue of zero may hold.
_ROUNDING_ERRORS = 100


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


def inverse_root(matrix: Matrix, *, scale: Scalar | None = None) -> Matrix:
    """The symmetric root of the pseudo-inverse of a positive semidefinite matrix.

    An eigenvalue is zero if rounding explains it, in a matrix of that ``scale``.
    """
    largest = jnp.trace(matrix) if scale is None else scale
    floor = _ROUNDING_ERRORS * jnp.finfo(matrix.dtype).eps * jax.lax.stop_gradient(largest)
    return _inverse_root((matrix + matrix.T) / 2, floor)


def _roots(matrix: Matrix, floor: Scalar) -> tuple[Array, Matrix]:
    """The inverse roots of the eigenvalues, or zero; and the eigenvectors."""
    if len(matrix) == 1:
        values, vectors = matrix[0], jnp.ones_like(matrix)
    else:
        in_groups = partial(mapped, jnp.linalg.eigh, cpu_group=safe_batch(3 * len(matrix)))
        values, vectors = lanewise(in_groups, axis=0)(matrix)
    return jnp.where(values > floor, jnp.maximum(values, floor) ** -0.5, 0), vectors


@jax.custom_jvp
def _inverse_root(matrix: Matrix, floor: Scalar) -> Matrix:
    roots, vectors = _roots(matrix, floor)
    return vectors * roots[None] @ vectors.T


@_inverse_root.defjvp
@rule
def _root_tangent(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    # By divided differences, which hold at equal eigenvalues, where those of eigh do not.
    roots, vectors = _roots(*primals)
    rows, columns = roots[:, None], roots[None]
    slopes = -divide((rows * columns) ** 2, rows + columns)
    slopes = jnp.where(rows * columns == 0, (rows + columns) ** 3, slopes)
    change = vectors @ (slopes * (vectors.T @ tangents[0] @ vectors)) @ vectors.T
    return _inverse_root(*primals), change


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
