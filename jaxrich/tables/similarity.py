"""``jr.estimate_similarity``: how alike the samples of a table are."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.estimate import Estimate, tails
from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_at_least
from jaxrich.estimators import similarity
from jaxrich.estimators.similarity import INDICES
from jaxrich.estimators.similarity._indices import point_estimates
from jaxrich.tables._by_units import Jackknife, estimates_of_sets, require_units_for
from jaxrich.tables._pairs import all_pairs
from jaxrich.tables._partition import PARTS, partition_rows
from jaxrich.tables._rarefied import deep_enough, mean_of_pairs
from jaxrich.tables._running import Run, listed, require_coverage, running
from jaxrich.tables.assemblages import Assemblages, choose
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import counts_of, plural

_MOST_BOOTSTRAPPED = 1000
#: These compare each species' shares, and take the noise that clumps add for a difference.
_OF_SHARES = ("horn", "bray_curtis", "morisita_horn")


@checks_keywords(reading_keywords)
def estimate_similarity(
    data: Any,
    indices: str | Sequence[str] = "chao_jaccard",
    *,
    among: Sequence[str] | None = None,
    orders: float | Sequence[float] = (0, 1, 2),
    coverage: float | None = None,
    size: int | None = None,
    repeats: int = 1,
    plain: bool = False,
    as_published: bool = False,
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
        size: Rarefy each sample to so many individuals first. Shallower ones are left out, and
            there are no intervals.
        repeats: Average over so many rarefactions.
        plain: Give the index of the samples as they stand, as SciPy and vegan do, with nothing
            added for unseen species and no interval.
        as_published: Give the published errors, which take no account of clumping in units.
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
    else:
        refuse("is for indices of pairs", size=size, plain=plain or None)
    if size is None:
        refuse("needs --size, to which each repeat rarefies", repeats=changed(repeats, 1))
    require_at_least(1, size=1 if size is None else size, repeats=repeats)
    if size is not None or plain:
        refuse("gives intervals, which --size and --plain have not", draws=draws or None)
        draws = 0
    require_coverage(coverage)
    tails(level)
    with running(read(data, **reading), seed, progress) as run:
        counts_of(run.table, "Similarity")
        require_units_for(run.table, as_published)
        run.view, frames = choose(run.view, among, "Similarity"), []
        if size is not None:
            run.view = deep_enough(run, int(size))
            run.notes.append(
                f"Each index is the mean of {plural(repeats, 'rarefaction')} to {size:,}."
            )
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
            if size is not None:
                result = mean_of_pairs(run, paired, int(size), int(repeats), plain=plain)
            elif count and not spared:
                result = _with_intervals(run, paired, count, level, as_published)
            else:
                view = run.view
                result = all_pairs(view.counts, view.units, paired, run.bar.update, plain=plain)
            frames.append(_by_pair(run.view, paired, result))
        if whole:
            asked = tuple(np.ravel(orders).tolist())
            frames.append(partition_rows(run, whole, asked, coverage, count, level, as_published))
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


def _with_intervals(
    run: Run, indices: tuple[str, ...], draws: int, level: float, as_published: bool
) -> Estimate:
    """For the pairs in the order of ``np.triu_indices``."""
    sets = np.transpose(np.triu_indices(len(run.view.names), 1))
    result = run.sets(similarity.bootstrap, sets, index=indices, draws=draws, level=level)
    if as_published:
        return result
    options = dict(index=indices, cpu_batch=0, light=True)
    statistic = partial(estimates_of_sets, point_estimates, options)
    jackknife = Jackknife(run, level, run.table.incidence, sets=sets)
    is_lowered = np.isin(indices, _OF_SHARES) & (not run.table.incidence)
    return jackknife.with_errors(result, statistic, (0, 1), is_lowered=is_lowered)


def _by_pair(view: Assemblages, names: tuple[str, ...], result: Estimate) -> pd.DataFrame:
    first, second = np.triu_indices(len(view.names), 1)
    columns = {name: x.ravel() for name, x in result._asdict().items()}
    labels, index = pd.array(view.names, "str"), pd.array(list(names), "str")
    sides = {
        "first": labels.take(first.repeat(len(names))),
        "second": labels.take(second.repeat(len(names))),
    }
    return pd.DataFrame(
        sides | {"index": index.take(np.tile(range(len(names)), len(first)))} | columns
    )
