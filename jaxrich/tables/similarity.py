"""``jr.estimate_similarity``: how alike the samples of a table are."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.estimate import VOID, tails
from jaxrich.core.frequencies import wrap
from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators.shared import JointFrequencies
from jaxrich.estimators.similarity import INDICES
from jaxrich.tables._pairs import all_pairs
from jaxrich.tables._partition import PARTS, partition_rows
from jaxrich.tables._running import finish, map_samples, mark_open_class, progress_bar, seed_key
from jaxrich.tables.assemblages import Assemblages, assemblages, choose
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import counts_of

_MOST_BOOTSTRAPPED, _PAIRS_AT_ONCE = 1000, 64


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
    names = tuple(dict.fromkeys(indices.split(",") if isinstance(indices, str) else indices))
    for name in names:
        if name not in (*INDICES, *PARTS):
            raise InputError(f"There is no index {name!r}; {suggest(name, (*INDICES, *PARTS))}")
    table, notes, frames = read(data, **reading), [], []
    counts_of(table, "Similarity")
    view = choose(assemblages(table, incidence=table.incidence), among, "Similarity")
    pairs = len(view.names) * (len(view.names) - 1) // 2
    paired, whole = (tuple(x for x in names if x in known) for known in (INDICES, PARTS))
    if not whole:
        given = None if np.array_equal(orders, (0, 1, 2)) else orders
        refuse("is for alpha, beta, gamma and their kin, not pairs", order=given, coverage=coverage)
    elif coverage is not None and not 0 < coverage <= 1:
        raise InputError(
            f"The coverage must be above 0 and at most 1, such as 0.9, not {coverage}."
        )
    tails(level)
    if draws == 0 or (draws is None and not whole and pairs > _MOST_BOOTSTRAPPED):
        decline("does nothing without intervals; see --draws", level=changed(level, 0.95))
    with jax.enable_x64(), progress_bar(pairs * bool(paired), progress) as bar:
        if paired:
            count = 200 * (pairs <= _MOST_BOOTSTRAPPED) if draws is None else draws
            if not count and draws is None:
                notes.append(
                    f"With {pairs:,} pairs there are no intervals; --draws 200 asks for them."
                )
            frames.append(_by_pair(view, paired, count, level, seed_key(seed), bar.update))
        if whole:
            options = tuple(np.ravel(orders).tolist()), coverage, 200 if draws is None else draws
            frames.append(partition_rows(table, view, whole, *options, level, seed_key(seed)))
    return finish(mark_open_class(pd.concat(frames, ignore_index=True), table), table, notes)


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


def _by_pair(
    view: Assemblages,
    names: tuple[str, ...],
    draws: int,
    level: float,
    key: Any,
    advance: Callable[[int], object],
) -> pd.DataFrame:
    first, second = np.triu_indices(len(view.names), 1)
    if draws:
        parts, options = [], {"index": names, "draws": draws, "level": level}
        for start in range(0, len(first), _PAIRS_AT_ONCE):
            sets = np.stack([first, second], axis=1)[start : start + _PAIRS_AT_ONCE]
            varying = {} if view.units is None else {"units": view.units[sets]}
            more: dict[str, Any] = dict(
                rows=range(len(sets)), first=start, key=key, advance=advance
            )
            parts.append(
                map_samples(
                    "similarity.bootstrap",
                    options,
                    _joint(view, sets),
                    varying,
                    cpu_batch=1,
                    **more,
                )
            )
        columns = jax.tree.map(lambda *x: np.concatenate(x).ravel(), *parts)._asdict()
    else:
        seen, estimate, status = (
            x.ravel() for x in all_pairs(view.counts, view.units, names, advance)
        )
        void = np.isin(status, VOID)
        seen, estimate = (np.where(void, np.nan, x) for x in (seen, estimate))
        columns = dict(
            observed=seen, estimate=estimate, se=np.nan, lower=np.nan, upper=np.nan, status=status
        )
    labels, index = pd.array(view.names, "str"), pd.array(list(names), "str")
    sides = {
        "first": labels.take(first.repeat(len(names))),
        "second": labels.take(second.repeat(len(names))),
    }
    return pd.DataFrame(
        sides | {"index": index.take(np.tile(range(len(names)), len(first)))} | columns
    )


def _joint(view: Assemblages, sets: np.ndarray) -> JointFrequencies:
    """Each pair's counts of the species that either holds."""
    assert view.counts is not None
    blocks = [(x := view.counts[rows].toarray())[:, x.any(0)].T for rows in sets]
    width = 64 << ((max(map(len, blocks)) - 1) // 64).bit_length()
    counts = np.array([np.pad(x, ((0, width - len(x)), (0, 0))) for x in blocks], float)
    return wrap(JointFrequencies, counts, counts.any(2) * 1.0)
