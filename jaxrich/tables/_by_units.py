"""Errors from a table's own sampling units.

Our intervals suppose that individuals, or presences, are independent. Where a sample has units,
each is left out in turn. If that jackknife shows more error than was supposed, the interval widens.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from jaxrich.core.estimate import normal_quantile, tails
from jaxrich.tables._running import Run
from jaxrich.tables.table import Table, listing, sparse

#: With fewer, the units say too little of their own variance.
LEAST_UNITS = 5
#: More units are split into so many blocks, which are left out in turn.
MOST_BLOCKS = 60


def surveys_of(run: Run) -> dict[int, Any]:
    """Each assemblage that has enough units, by its row: their sparse counts, empty ones too."""
    table = run.table
    has_units = bool(table.groups or table.incidence) and not table.tallied
    if table.counts is None or not has_units or table.unsettled:
        return {}
    members, found, few = table.members(together=True), {}, []
    for row, name in enumerate(run.view.names):
        counts = table.counts[members[name]]
        counts.resize(table.units.get(name, counts.shape[0]), counts.shape[1])
        if counts.shape[0] >= LEAST_UNITS:
            found[row] = counts
        else:
            few.append(name)
    if found:
        run.notes.append(
            "The standard errors allow for the differences between the sampling units."
        )
    if few:
        run.notes.append(
            f"With under {LEAST_UNITS} units, the standard errors of {listing(few, 3)} "
            "take no account of clumping, and may be too small."
        )
    return found


@dataclass
class Jackknife:
    """A table's surveys, each without each block of its units in turn."""

    run: Run
    level: float
    #: Whether the statistic counts presences, and whether it must see each unit's own row.
    incidence: bool
    by_row: bool = False
    most_blocks: int = MOST_BLOCKS

    @cached_property
    def surveys(self) -> dict[int, Any]:
        return surveys_of(self.run)

    @cached_property
    def owners(self) -> np.ndarray:
        """For each sample of :attr:`left_out`, the row that it came from."""
        blocks = [min(x.shape[0], self.most_blocks) for x in self.surveys.values()]
        return np.repeat(list(self.surveys), blocks)

    @cached_property
    def left_out(self) -> Run:
        """Work on a table with a sample, or a group, for each block that is left out."""
        from scipy.sparse import vstack

        parts, sizes = [], []
        for counts in self.surveys.values():
            units = counts.shape[0]
            blocks = min(units, self.most_blocks)
            kept = np.arange(units) % blocks != np.arange(blocks)[:, None]
            counts = (counts > 0).astype(float) if self.incidence else counts
            if self.incidence and self.by_row:
                parts += [counts[np.flatnonzero(rows)] for rows in kept]
            else:
                parts.append(sparse(kept * 1.0) @ counts)
            sizes += kept.sum(1).tolist()
        counts, names = sparse(vstack(parts)), tuple(map(str, range(len(sizes))))
        rows = tuple(map(str, range(counts.shape[0])))
        table = Table(self.run.table.name, rows, counts, self.run.table.species)
        if self.incidence and self.by_row:
            table = replace(table, incidence=True, groups=tuple(np.repeat(names, sizes).tolist()))
        elif self.incidence:
            units = dict(zip(names, sizes, strict=True))
            table = replace(table, incidence=True, tallied=True, units=units)
        return Run(table, self.run.key, self.run.bar)

    def errors(self, statistic: Callable[[Run, np.ndarray], Any]) -> np.ndarray:
        """Of ``statistic(run, owners)``, with a row for each assemblage; 0 if it has no units."""
        self.run.bar.total += len(self.owners)
        values = np.ma.masked_invalid(np.asarray(statistic(self.left_out, self.owners), float))
        errors = np.zeros((len(self.run.view.names), *values.shape[1:]))
        for row in self.surveys:
            own = values[self.owners == row]
            errors[row] = np.ma.filled(np.ma.sqrt((len(own) - 1) * own.var(0)), 0)
        return errors

    def widened(
        self,
        estimate: Any,
        interval: tuple[Any, Any, Any],
        errors: np.ndarray,
        within: tuple[Any, Any] = (0, np.inf),
    ) -> tuple[Any, Any, Any]:
        """An error and two limits, with room for what the jackknife's ``errors`` add.

        Any room that the limits left for bias stays. They go no further than ``within``.
        """
        se, lower, upper = interval
        blocks = np.bincount(self.owners, minlength=len(se))
        student = stdtrit(np.maximum(blocks - 1, 1), tails(self.level)[1])
        margin = student.reshape(-1, *[1] * (se.ndim - 1)) * errors
        # The nearer limit shows what was allowed for noise, unless a floor holds it back.
        allowed = np.minimum(estimate - lower, upper - estimate)
        more = np.fmax(margin - np.fmax(allowed, normal_quantile(self.level) * se), 0)
        least, most = np.fmin(within[0], lower), np.fmax(within[1], upper)
        return (
            np.maximum(se, errors),
            np.maximum(lower - more, least),
            np.minimum(upper + more, most),
        )
