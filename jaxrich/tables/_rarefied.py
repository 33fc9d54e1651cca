"""Similarities of samples that are first rarefied to one size, averaged over repeats."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxrich.core.estimate import Estimate
from jaxrich.core.running.batch import batch
from jaxrich.core.running.platform import workers
from jaxrich.core.status import VOID, InputError
from jaxrich.simulation.generators._rarefy import rarefy
from jaxrich.tables._pairs import all_pairs, filled_cells
from jaxrich.tables._running import Run
from jaxrich.tables.assemblages import Assemblages, choose
from jaxrich.tables.table import listing

#: The repeats that are drawn together, as far as their cells allow.
_REPEATS_AT_ONCE, _MOST_CELLS = 20, 2**24


def deep_enough(run: Run, size: int) -> Assemblages:
    """The samples that have so many individuals; a note names the others."""
    view = run.view
    if view.units is not None:
        raise InputError(f"--size rarefies individuals, but {run.table.name} is incidence data.")
    deep = [name for name, own in zip(view.names, view.sizes, strict=True) if own >= size]
    if len(deep) < 2:
        most = np.sort(view.sizes)[-2]
        raise InputError(f"Fewer than two samples reach --size {size:,}; give {most:.0f} or less.")
    shallow = [name for name in view.names if name not in set(deep)]
    if shallow:
        names = listing(shallow, len(shallow))
        run.notes.append(f"Left out, having fewer than {size:,} individuals: {names}.")
    return choose(view, deep, "Similarity")


def mean_of_pairs(
    run: Run, indices: tuple[str, ...], size: int, repeats: int, *, plain: bool
) -> Estimate:
    """Without intervals: rarefactions vary far less than samples do.

    A pair takes a status that most of its repeats have, or any that means no number.
    """

    def pairs(counts: Any) -> Estimate:
        with jax.enable_x64():  # the setting is local to a thread
            return all_pairs(counts, None, indices, lambda _: None, plain=plain)

    observed: Any = 0.0
    estimate: Any = 0.0
    doubts: Any = 0
    status: Any = 0
    run.bar.total = repeats
    with ThreadPoolExecutor(workers()) as pool:
        for tables in _rarefactions(run, size, repeats):
            for own in pool.map(pairs, tables):
                observed, estimate = observed + own.observed, estimate + own.estimate
                doubts = doubts + (own.status != 0)
                status = np.where((own.status == 0) | np.isin(status, VOID), status, own.status)
                run.bar.update(1)
    status = np.where((2 * doubts > repeats) | np.isin(status, VOID), status, 0)
    return own._replace(observed=observed / repeats, estimate=estimate / repeats, status=status)


def _rarefactions(run: Run, size: int, repeats: int) -> Iterator[list[Any]]:
    """Sparse tables, some at a time. Sample i in repeat r uses ``fold_in(fold_in(key, i), r)``."""
    from scipy.sparse import csr_array

    counts = run.view.counts
    assert counts is not None
    _, values = filled_cells(counts)
    is_filled = np.arange(values.shape[1]) < np.diff(counts.indptr)[:, None]
    most = min(_REPEATS_AT_ONCE, max(_MOST_CELLS // values.size, 1))
    at_once = -(-repeats // -(-repeats // most))

    def table(cells: np.ndarray) -> Any:
        parts = cells[is_filled], counts.indices.copy(), counts.indptr.copy()
        rarefied = csr_array(parts, shape=counts.shape)
        rarefied.eliminate_zeros()
        return rarefied

    for start in range(0, repeats, at_once):
        draw = partial(_repeated, numbers=start + np.arange(at_once), size=size)
        drawn = batch(draw, values, key=run.key, chunk_size=1)
        yield [table(drawn[:, i]) for i in range(min(at_once, repeats - start))]


def _repeated(key: jax.Array, counts: jax.Array, numbers: np.ndarray, size: int) -> jax.Array:
    return jax.vmap(lambda number: rarefy(jax.random.fold_in(key, number), counts, size))(numbers)
