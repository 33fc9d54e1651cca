"""Indices of similarity for all pairs of a sparse table, a block of pairs at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import Estimate, blank
from jaxrich.estimators.similarity._indices import formulas
from jaxrich.estimators.similarity._sums import Margins, overlap

_ROWS, _COLUMNS, _MOST_CELLS = 32, 256, 2**23


def all_pairs(
    counts: Any,
    units: np.ndarray | None,
    indices: tuple[str, ...],
    advance: Callable[[int], object],
) -> Estimate:
    """Without intervals, for the pairs in the order of ``np.triu_indices``.

    A sample meets a block of others only at its own species, so the cost follows the filled cells.
    """
    count, species = counts.shape
    rows = np.repeat(np.arange(count), np.diff(counts.indptr))
    x = counts.data.astype(float)
    total, *rest = (np.bincount(rows, each, count) for each in (x, x > 0, x == 1, x == 2, x**2))
    own = Margins._make([total if units is None else units, total, *rest])
    places, values = _rows(counts, indices)

    width = max(min(count, _COLUMNS, _MOST_CELLS // max(species, 1)), 1)
    shape = count * (count - 1) // 2, len(indices)
    seen, estimate, status = results = [np.zeros(shape, x) for x in (float, float, np.int32)]
    for start in range(0, count, width):
        others = np.minimum(np.arange(start, start + width), count - 1)
        dense = jnp.asarray(np.ascontiguousarray(counts[others].toarray().T, float))
        for top in range(0, others[-1], _ROWS):
            mine = np.minimum(np.arange(top, top + _ROWS), count - 1)
            margins = (jax.tree.map(lambda x, i=i: x[i], own) for i in (mine, others))
            block = _block(
                indices, places if places is None else places[mine], values[mine], dense, *margins
            )
            i, j = np.nonzero(mine[:, None] < others[None])
            pair = mine[i] * (2 * count - mine[i] - 3) // 2 + others[j] - 1
            for result, part in zip(results, block, strict=True):
                result[pair] = np.asarray(part)[i, j]
            advance(len(np.unique(pair)))
    absent: Any = np.full(shape, np.nan)
    return Estimate._make([seen, estimate, absent, absent, absent, status])


def _rows(counts: Any, indices: tuple[str, ...]) -> tuple[np.ndarray | None, np.ndarray]:
    """Each sample's species and counts; or whole rows, where products of matrices are quicker."""
    if counts.nnz > np.prod(counts.shape) / 4 and not {"horn", "bray_curtis"} & set(indices):
        return None, counts.toarray().astype(float)
    lengths = np.diff(counts.indptr)
    filled = np.arange(-(-max(lengths.max(), 1) // 64) * 64) < lengths[:, None]
    places, values = np.zeros(filled.shape, np.int32), np.zeros(filled.shape)
    places[filled], values[filled] = counts.indices, counts.data
    return places, values


@partial(jax.jit, static_argnums=0)
def _block(
    indices: tuple[str, ...],
    places: Array | None,
    values: Array,
    dense: Array,
    mine: Margins,
    others: Margins,
) -> list[Array]:
    def row(item: tuple[Array | None, Array, Margins]) -> list[Array]:
        places, x, first = item

        def one(y: Array, second: Margins) -> list[Array]:
            own = jax.tree.map(lambda a, b: jnp.stack([a, b]), first, second)
            both = overlap(x, y, jnp.ones_like(x), own.total)
            seen, estimate, status = formulas(indices, own, both)
            return [blank(status, seen), blank(status, estimate), status]

        return jax.vmap(one, (1, 0))(dense if places is None else dense[places], others)

    rows = places, values, mine
    return jax.vmap(row)(rows) if places is None else lax.map(row, rows)
