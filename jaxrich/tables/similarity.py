"""``jr.estimate_similarity``: how alike the samples of a table are."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.estimate import tails
from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError
from jaxrich.estimators import similarity
from jaxrich.estimators.similarity import INDICES
from jaxrich.tables._pairs import all_pairs
from jaxrich.tables._partition import PARTS, partition_rows
from jaxrich.tables._running import (
    Run,
    listed,
    require_coverage,
    running,
)
from jaxrich.tables.assemblages import choose
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import counts_of

_MOST_BOOTSTRAPPED = 1000


@checks_keywords(reading_keywords)
def estimate_similarity(
    data: Any,
    indices: str | Sequence[str] = "chao_jaccard",
    *,
    among: Sequence[str] | None = None,
    orders: float | Sequence[float] = (0, 1, 2),
    coverage: float | None = None,
    draws: int | None = None,
    level: float = 0.95,
    seed: int = 0,
    progress: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """Similarity allowing for unseen species: a row for each pair of samples, or groups, and index.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        indices: Among ``jr.similarity.INDICES``. Or "gamma", "alpha", "beta" and the
            dissimilarities "one_minus_c", "_u", "_v" and "_s", which are of all the samples
            together.
        among: The samples, or groups, to compare; by default all.
        orders: For those of all together.
        coverage: For them; by default that of the joint sample at twice its size.
        draws: Bootstrap draws, or 0 for no intervals. By default 200, or 0 past 1,000 pairs.
        level: Of the intervals.
        seed: Pair i uses ``fold_in(key(seed), i)``.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_similarity(birds, draws=0)
        >>> print(frame["estimate"].round(3).tolist())
        [0.882]
    """
    names = listed(indices, (*INDICES, *PARTS), "index")
    paired, whole = (tuple(x for x in names if x in known) for known in (INDICES, PARTS))
    if not whole:
        given = None if np.array_equal(orders, (0, 1, 2)) else orders
        refuse("is for alpha, beta, gamma and their kin, not pairs", order=given, coverage=coverage)
    require_coverage(coverage)
    tails(level)
    with running(read(data, **reading), seed, progress) as run:
        counts_of(run.table, "Similarity")
        run.view, frames = choose(run.view, among, "Similarity"), []
        run.bar.total = pairs = math.comb(len(run.view.names), 2)
        count = 200 if draws is None else draws
        spared = draws is None and pairs > _MOST_BOOTSTRAPPED
        if draws == 0 or (spared and not whole):
            decline("does nothing without intervals; see --draws", level=changed(level, 0.95))
        if paired and spared:
            run.notes.append(
                f"With {pairs:,} pairs there are no intervals; --draws 200 asks for them."
            )
        if paired:
            frames.append(_by_pair(run, paired, 0 if spared else count, level))
        if whole:
            asked = tuple(np.ravel(orders).tolist())
            frames.append(partition_rows(run, whole, asked, coverage, count, level))
    return run.finish(pd.concat(frames))


def distance_matrix(frame: pd.DataFrame, index: str | None = None) -> pd.DataFrame:
    """One less each similarity of ``jr.estimate_similarity``, as a square table with a zero
    diagonal.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_similarity(birds, draws=0)
        >>> print(jr.distance_matrix(frame).round(3).to_numpy())
        [[0.    0.118]
         [0.118 0.   ]]
    """
    found = [name for name in frame["index"].unique() if name in INDICES]
    if index not in found and (index is not None or len(found) != 1):
        raise InputError("A distance matrix holds one index of pairs; choose it with --index.")
    rows = frame[frame["index"] == (index or found[0])]
    places, names = pd.factorize(np.concatenate([rows["first"], rows["second"]]))
    matrix, (i, j) = np.zeros((len(names),) * 2), places.reshape(2, -1)
    matrix[i, j] = matrix[j, i] = 1 - rows["estimate"]
    return pd.DataFrame(matrix, names, names)


def _by_pair(run: Run, names: tuple[str, ...], draws: int, level: float) -> pd.DataFrame:
    view = run.view
    first, second = sets = np.array(np.triu_indices(len(view.names), 1))
    if draws:
        result = run.sets(similarity.bootstrap, sets.T, index=names, draws=draws, level=level)
    else:
        result = all_pairs(view.counts, view.units, names, run.bar.update)
    columns = {name: x.ravel() for name, x in result._asdict().items()}
    labels, index = pd.array(view.names, "str"), pd.array(list(names), "str")
    sides = {
        "first": labels.take(first.repeat(len(names))),
        "second": labels.take(second.repeat(len(names))),
    }
    return pd.DataFrame(
        sides | {"index": index.take(np.tile(range(len(names)), len(first)))} | columns
    )
