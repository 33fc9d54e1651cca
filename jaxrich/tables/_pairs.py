"""Indices of similarity for all pairs of a sparse table, a block of pairs at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import Estimate, blank
from jaxrich.estimators.similarity._indices import formulas, plain_statuses
from jaxrich.estimators.similarity._sums import Margins, overlap

_ROWS, _COLUMNS, _MOST_CELLS = 32, 256, 2**23
_SPECIES_AT_ONCE = 8


def all_pairs(
    counts: Any,
    units: np.ndarray | None,
    indices: tuple[str, ...],
    advance: Callable[[int], object],
    *,
    plain: bool = False,
) -> Estimate:
    """Without intervals, for the pairs in the order of ``np.triu_indices``.

    A sample meets a block of others only at its own species, so the cost follows the filled cells.
    A ``plain`` index is that of the samples as they stand, with nothing added for unseen species.
    """
    count, species = counts.shape
    own = _margins(counts, units)
    places, values = _rows(counts, indices)

    width = max(min(count, _COLUMNS, _MOST_CELLS // max(species, 1)), 1)
    height = width if places is None else _ROWS
    shape = count * (count - 1) // 2, len(indices)
    seen, estimate, status = results = [np.zeros(shape, x) for x in (float, float, np.int32)]
    for start in range(0, count, width):
        others = np.minimum(np.arange(start, start + width), count - 1)
        dense = jax.device_put(
            values[others] if places is None else counts[others].toarray() * 1.0
        ).T
        for top in range(0, others[-1], height):
            mine = np.minimum(np.arange(top, top + height), count - 1)
            margins = (jax.tree.map(lambda x, i=i: x[i], own) for i in (mine, others))
            block = _block(
                indices,
                plain,
                places if places is None else places[mine],
                values[mine],
                dense,
                *margins,
            )
            i, j = np.nonzero(mine[:, None] < others[None])
            pair = mine[i] * (2 * count - mine[i] - 3) // 2 + others[j] - 1
            for result, part in zip(results, block, strict=True):
                result[pair] = np.asarray(part)[i, j]
            advance(int(np.count_nonzero(np.bincount(pair - pair.min(initial=shape[0])))))
    absent: Any = np.full(shape, np.nan)
    return Estimate._make([seen, estimate, absent, absent, absent, status])


def _margins(counts: Any, units: np.ndarray | None) -> Margins:
    x, has_any = counts.data.astype(float, copy=False), np.diff(counts.indptr) > 0

    def by_row(cells: np.ndarray) -> np.ndarray:
        sums = np.zeros(len(has_any))
        sums[has_any] = np.add.reduceat(cells, counts.indptr[:-1][has_any], dtype=float)
        return sums

    total, *rest = map(by_row, (x, x > 0, x == 1, x == 2, x**2))
    return Margins._make([total if units is None else units, total, *rest])


def _rows(counts: Any, indices: tuple[str, ...]) -> tuple[np.ndarray | None, np.ndarray]:
    """Each sample's species and counts; or whole rows, where products of matrices are quicker."""
    cells = np.prod(counts.shape)
    # Bray–Curtis is so much slower by species that far emptier rows are better taken whole.
    is_by_least = "bray_curtis" in indices and cells <= 4 * _MOST_CELLS
    if counts.nnz > cells / (32 if is_by_least else 4) and "horn" not in indices:
        return None, counts.toarray().astype(float, copy=False)
    return filled_cells(counts)


def filled_cells(counts: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each row's columns and values, padded with zeros to one width."""
    lengths = np.diff(counts.indptr)
    filled = np.arange(_rounded_up(int(lengths.max()))) < lengths[:, None]
    places, values = np.zeros(filled.shape, np.int32), np.zeros(filled.shape)
    places[filled], values[filled] = counts.indices, counts.data
    return places, values


def _rounded_up(width: int) -> int:
    """By at most an eighth, so that tables which are nearly alike share a compilation."""
    step = max(64, 1 << max(width.bit_length() - 4, 0))
    return -(-max(width, 1) // step) * step


@partial(jax.jit, static_argnums=(0, 1))
def _block(
    indices: tuple[str, ...],
    plain: bool,
    places: Array | None,
    values: Array,
    dense: Array,
    mine: Margins,
    others: Margins,
) -> list[Array]:
    def row(item: tuple[Array | None, Array, Margins, Array | None]) -> list[Array]:
        places, x, first, least = item

        def one(y: Array, second: Margins, least: Array | None) -> list[Array]:
            own = jax.tree.map(lambda a, b: jnp.stack([a, b]), first, second)
            both = overlap(x, y, jnp.ones_like(x), own.total)
            both = both if least is None else both._replace(least=least)
            seen, estimate, status = formulas(indices, own, both)
            if plain:
                estimate, status = seen, plain_statuses(indices, own)
            return [blank(status, seen), blank(status, estimate), status]

        return jax.vmap(one, (1, 0, 0))(dense if places is None else dense[places], others, least)

    if places is not None:
        return lax.map(row, (places, values, mine, None))
    least = (mine.total[:, None] + others.total[None] - _city_block(values.T, dense)) / 2
    return jax.vmap(row)((None, values, mine, least))


def _city_block(first: Array, second: Array) -> Array:
    """Σ |x − y| for each column of the first and each of the second.

    A few species are added to all the sums at a time, which a CPU does several times as fast as it
    reduces each pair.
    """
    both, middle = jnp.concatenate([first, second], axis=1), first.shape[1]
    padded = jnp.pad(both, ((0, -len(both) % _SPECIES_AT_ONCE), (0, 0)))

    def add(sums: Array, group: Array) -> tuple[Array, None]:
        rows = (group[i] for i in range(_SPECIES_AT_ONCE))
        return sums + sum(jnp.abs(x[:middle, None] - x[None, middle:]) for x in rows), None

    start = jnp.zeros((middle, second.shape[1]))
    return lax.scan(add, start, padded.reshape(-1, _SPECIES_AT_ONCE, both.shape[1]))[0]
