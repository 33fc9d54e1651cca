"""Alpha, beta and gamma of all the samples of a table together."""

from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.counts import tally_sparse
from jaxrich.core.estimate import normal_quantile, report
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.estimators.resampling._classes import WIDENING_AT_COVERAGE
from jaxrich.estimators.similarity import _beta
from jaxrich.tables._by_units import Jackknife, LeftOut
from jaxrich.tables._running import Run
from jaxrich.tables.assemblages import Assemblages, choose, padded, unit_rows
from jaxrich.tables.table import Table, sparse, tally

#: Each name, and its field of ``jr.similarity.Partition``.
PARTS = {
    **{name: name for name in ("gamma", "alpha", "beta")},
    "one_minus_c": "sorensen",
    "one_minus_u": "jaccard",
    "one_minus_v": "turnover",
    "one_minus_s": "complement",
}


def partition_rows(
    run: Run,
    names: tuple[str, ...],
    orders: tuple[float, ...],
    coverage: float | None,
    draws: int,
    level: float,
    as_published: bool,
) -> pd.DataFrame:
    """A row for each of ``PARTS`` that is named, and each order."""
    table, view, key = run.table, run.view, run.key
    units, count = None if view.units is None else view.units[0], len(view.names)
    cells, pooled, own = _pool(table, view)
    both = [
        jax.tree.map(lambda x: x[0], padded(tally(sparse(x[None] * 1.0))))
        for x in (pooled, cells.data)
    ]
    result = _beta.partition(both[0], both[1], count, order=orders, coverage=coverage, units=units)
    relative = dict.fromkeys(("gamma", "alpha", "beta"), np.full(len(orders), np.nan))
    if draws:
        at = result.coverage[0]
        gamma, alpha = (np.asarray(_beta.errors(key, x, at, orders, draws, units)) for x in both)
        slopes = (
            _influence(data, x, at, orders, units)
            for data, x in zip(both, (pooled[cells.col], cells.data), strict=True)
        )
        beta = np.hypot(gamma, alpha) * _uncancelled(cells, pooled, own, units, *slopes)
        relative = dict(gamma=gamma, alpha=alpha, beta=beta)
    frames, z = [], WIDENING_AT_COVERAGE * normal_quantile(level)
    every, are_matched = np.arange(count)[None], units is not None
    jackknife = Jackknife(run, level, table.incidence, True, sets=every, are_matched=are_matched)
    by_units = None
    if draws and not as_published and jackknife.surveys:
        statistic = partial(_without_units, names, orders, result.coverage[0])
        by_units = jackknife.errors(statistic, (1, len(names), len(orders)))
    for place, name in enumerate(names):
        basis = name if name in relative else "beta"
        error, centre = relative[basis], np.asarray(getattr(result, basis))
        lower, upper, near = (centre * np.exp(x * error) for x in (-z, z, 1e-3))
        se = centre * error
        if name != basis:
            lower, upper, near = (
                getattr(_beta.rescale(x, count, orders), PARTS[name]) for x in (lower, upper, near)
            )
            se = (near - getattr(result, PARTS[name])) / 1e-3
        estimate, anywhere = getattr(result, PARTS[name]), (-np.inf, np.inf)
        row = report(
            np.nan * estimate, estimate, se, (lower, upper), result.status, within=anywhere
        )
        if by_units is not None:
            as_one_result = jax.tree.map(lambda x: np.asarray(x)[None], row)
            row = jackknife.widened(as_one_result, by_units[:, place], (0, np.inf))
            row = jax.tree.map(lambda x: x[0], row)
        columns = jax.device_get(row._asdict()) | dict(order=orders, coverage=result.coverage)
        frames.append(pd.DataFrame({"first": "all", "second": "", "index": name} | columns))
    return pd.concat(frames)


def _without_units(
    names: tuple[str, ...], orders: tuple[float, ...], coverage: Any, left_out: LeftOut
) -> np.ndarray:
    """Those parts at the whole table's coverage, for each set."""
    run, view = left_out.run, left_out.run.view
    pools = [
        _pool(run.table, choose(view, [view.names[x] for x in rows], "")) for rows in left_out.sets
    ]
    pooled = tally(sparse(np.array([sums for _, sums, _ in pools], float)))
    cells = [found.data for found, _, _ in pools]
    ends = np.cumsum([0, *map(len, cells)])
    joint = wrap(Frequencies, *tally_sparse(np.concatenate(cells), ends))
    units = None if view.units is None else view.units[left_out.sets[:, 0]]
    options = dict(
        samples=left_out.sets.shape[1], order=orders, coverage=np.full(len(pools), coverage)
    )
    data, numbers = (padded(pooled), padded(joint)), np.arange(len(pools))
    found = run.rows(_of_both, data, numbers=numbers, units=units, cpu_batch=0, **options)
    return np.stack([getattr(found, PARTS[name]) for name in names], axis=1)


def _of_both(
    both: tuple[Frequencies, Frequencies],
    samples: int,
    order: Any,
    coverage: Any,
    units: Any = None,
) -> _beta.Partition:
    return _beta.partition(*both, samples, order=order, coverage=coverage, units=units)


def _pool(table: Table, view: Assemblages) -> tuple[Any, np.ndarray, np.ndarray]:
    """The filled cells, each species' pooled count, and how much of each cell that would miss."""
    assert view.counts is not None
    cells = view.counts.tocoo()
    if view.units is None:
        return cells, view.counts.sum(0), cells.data
    if table.tallied:
        raise InputError(
            "Alpha, beta and gamma need each sampling unit's own records, not their totals."
        )
    if np.ptp(view.units):
        raise InputError("Alpha, beta and gamma need the same number of units in every sample.")
    members = table.members(together=True)
    present = np.array([unit_rows(table, name, members[name]) for name in view.names])
    alone = np.sum(present & (present.sum(0) == 1), axis=1)
    return cells, present.any(0).sum(0), alone[cells.row, cells.col]


def _influence(
    data: Frequencies, counts: np.ndarray, coverage: Any, orders: tuple[float, ...], units: Any
) -> np.ndarray:
    place = np.searchsorted(np.where(data.species > 0, data.abundance, np.inf), counts)
    return np.asarray(_beta.influence(data, coverage, orders, units))[..., place]


def _uncancelled(
    cells: Any, pooled: np.ndarray, own: np.ndarray, units: Any, *differences: np.ndarray
) -> np.ndarray:
    """The error of β over what it would be if γ and α were independent, for each order.

    One individual moves them both, mostly the same way. The jackknife sums the squares of those
    moves, which counts twice what pairs of individuals add (Efron and Stein 1981).
    """
    weight = 1 if units is None else 1 - cells.data / units
    counts = np.stack([own, cells.data - own]) * weight
    pairs = own * (own - 1), cells.data * (cells.data - 1) - own * (own - 1)
    across = own * (pooled[cells.col] - own)

    def variance(gamma: np.ndarray, alpha: np.ndarray) -> float:
        moves, bends = np.stack([gamma + alpha, alpha], axis=1)
        if units is None:  # each sample's size is fixed
            sums, sizes = (np.bincount(cells.row, x.sum(0)) for x in (moves * counts, counts))
            moves = moves - sums[cells.row] / np.maximum(sizes[cells.row], 1)
        singly = np.sum(counts * moves**2)
        twice = np.sum(weight**2 * (np.sum(pairs * bends**2, axis=0) + across * gamma[1] ** 2)) / 2
        return max(singly - twice, singly / 2)

    together, apart = np.transpose(
        [
            (variance(gamma, -alpha), variance(gamma, 0 * alpha) + variance(0 * gamma, alpha))
            for gamma, alpha in zip(*differences, strict=True)
        ]
    )
    return np.sqrt(together / np.maximum(apart, 1e-300))
