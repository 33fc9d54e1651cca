"""Errors from a table's own sampling units: one rule, for every command.

Our intervals suppose that individuals, or presences, are independent. Where a sample has units,
each is left out in turn. If that jackknife shows more error than was supposed, the interval widens.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jaxrich.core.estimate import Estimate, normal_quantile, report, tails
from jaxrich.core.options import decline
from jaxrich.core.status import Status
from jaxrich.tables._running import Run
from jaxrich.tables.table import Table, listing, sparse

#: With fewer, the units say too little of their own variance.
LEAST_UNITS = 5
#: More units are split into so many blocks, which are left out in turn.
MOST_BLOCKS = 60
#: The same for a method that may take seconds for each sample.
BLOCKS_FOR_A_SLOW_METHOD = 20
#: A bias that falls as the root of the units, as in Bray–Curtis, is twice the jackknife's.
_SLOW_BIAS = 2
BY_UNITS = "The standard errors allow for the differences between the sampling units."
#: For each survey of each result, the row of that result, and its values without each block.
BySurvey = list[tuple[int, np.ma.MaskedArray]]


def has_units(table: Table) -> bool:
    """Whether the table keeps each sampling unit's own counts."""
    is_grouped = bool(table.groups or table.incidence) and not table.tallied
    return is_grouped and table.counts is not None and not table.unsettled


def require_units_for(table: Table, as_published: bool) -> None:
    """Object to ``as_published`` where there are no units for it to leave aside."""
    if not has_units(table):
        decline("does nothing without sampling units", as_published=as_published or None)


def surveys_of(run: Run) -> dict[int, Any]:
    """Each assemblage's units, by its row: their sparse counts, empty ones too."""
    table = run.table
    if not has_units(table):
        return {}
    assert table.counts is not None
    members, found = table.members(together=True), {}
    for row, name in enumerate(run.view.names):
        counts = found[row] = table.counts[members[name]]
        counts.resize(table.units.get(name, counts.shape[0]), counts.shape[1])
    few = [run.view.names[row] for row, counts in found.items() if counts.shape[0] < LEAST_UNITS]
    if len(few) < len(found):
        run.notes.append(BY_UNITS)
    if few:
        run.notes.append(
            f"With under {LEAST_UNITS} units, {listing(few, 3)} cannot show how clumped they are."
        )
    return found


class LeftOut(NamedTuple):
    """What a statistic is computed on, once for each block of units that is left out.

    Attributes:
        run: Work on a table of the samples without each block, and then of the whole ones.
        sets: For each value that is wanted, the rows of that table that it is of.
        owners: For each value, the row of the results that it belongs to.
    """

    run: Run
    sets: np.ndarray
    owners: np.ndarray


def estimates_of_sets(
    function: Callable[..., Estimate], options: dict[str, Any], left_out: LeftOut
) -> np.ndarray:
    """As a statistic, a function of the ``JointFrequencies`` of each set."""
    return left_out.run.sets(function, left_out.sets, **options).estimate


@dataclass
class Jackknife:
    """The errors of results that are each of one assemblage, or of a set of them.

    Attributes:
        run: The work whose results they are.
        level: Of the intervals.
        incidence: Whether the statistic counts presences.
        by_row: Whether it must see each unit's own row of them.
        most_blocks: Into how many blocks a survey's units are joined, at most.
        sets: The assemblages of each result; by default there is a result for each alone.
        are_matched: Whether the samples of a set lose the same block together.
    """

    run: Run
    level: float
    incidence: bool
    by_row: bool = False
    most_blocks: int = MOST_BLOCKS
    sets: np.ndarray | None = None
    are_matched: bool = False

    @cached_property
    def surveys(self) -> dict[int, Any]:
        return surveys_of(self.run)

    @cached_property
    def _members(self) -> np.ndarray:
        return np.arange(len(self.surveys))[:, None] if self.sets is None else self.sets

    @cached_property
    def _units(self) -> np.ndarray:
        return np.array([counts.shape[0] for counts in self.surveys.values()])

    @cached_property
    def _blocks(self) -> np.ndarray:
        """Of each survey. One unit cannot be left out."""
        return np.where(self._units > 1, np.minimum(self._units, self.most_blocks), 0)

    def with_errors(
        self,
        result: Estimate,
        statistic: Callable[[LeftOut], Any],
        within: tuple[Any, Any],
        *,
        is_lowered: Any = False,
    ) -> Estimate:
        """The result, with room for the error that the units show in a statistic.

        Any room that the limits left for bias stays. They go no further than ``within``.
        Where clumps make the estimate too low, ``is_lowered``, the upper limit allows for that too.
        """
        if not self.surveys:
            return result
        estimate = np.asarray(result.estimate)
        values = self._values(statistic, estimate.shape)
        result = self.widened(result, _errors(values, estimate.shape), within)
        shortfall = np.fmax(-_biases(values, estimate), 0)
        room = np.where(is_lowered, _SLOW_BIAS * shortfall, 0)
        upper: Any = np.maximum(result.upper, np.minimum(result.upper + room, within[1]))
        return result._replace(upper=upper)

    def errors(self, statistic: Callable[[LeftOut], Any], shape: tuple[int, ...]) -> np.ndarray:
        """In that shape, whose first axis is the results'. The samples of a set are independent."""
        return _errors(self._values(statistic, shape), shape)

    def _values(self, statistic: Callable[[LeftOut], Any], shape: tuple[int, ...]) -> BySurvey:
        left_out, strata = self._left_out
        if not len(strata):
            return []
        self.run.bar.total += len(strata)
        values = np.asarray(statistic(left_out), float).reshape(len(strata), *shape[1:])
        starts = np.flatnonzero(np.diff(strata, prepend=-1))
        parts = [np.ma.masked_invalid(own) for own in np.split(values, starts[1:])]
        return list(zip(left_out.owners[starts], parts, strict=True))

    def widened(self, result: Estimate, errors: np.ndarray, within: tuple[Any, Any]) -> Estimate:
        """:meth:`with_errors`, given those :meth:`errors`."""
        from scipy.special import stdtrit  # slow to import, and most tables have no units

        by_result = (-1, *[1] * (errors.ndim - 1))
        blocks = self._blocks[self._members].min(1).reshape(by_result)
        margin = stdtrit(np.maximum(blocks - 1, 1), tails(self.level)[1]) * errors
        observed, estimate, se, lower, upper, status = map(np.asarray, result)
        # The nearer limit shows what was allowed for noise, unless a floor holds it back.
        allowed = np.minimum(estimate - lower, upper - estimate)
        more = np.fmax(margin - np.fmax(allowed, normal_quantile(self.level) * se), 0)
        possible = np.fmin(within[0], lower), np.fmax(within[1], upper)

        is_few = self._units[self._members].min(1).reshape(by_result) < LEAST_UNITS
        status = np.where((status == 0) & is_few, Status.SMALL_SAMPLE.value, status)
        limits = lower - more, upper + more
        checked = _report(observed, estimate, np.maximum(se, errors), limits, status, possible)
        # Where the units show no error at all, as for one individual, the result stands.
        unchanged = result._replace(status=cast(Any, status))
        return jax.tree.map(lambda a, b: np.where(errors > 0, a, b), checked, unchanged)

    def in_lone_clumps(self, orders: Any = 1) -> np.ndarray:
        """For each survey and order, the share of the species seen repeatedly but in one unit.

        Another survey would miss such species as it does singletons. The pooled counts hide that,
        and so overstate how complete a sample is by up to this share.
        """
        shares = []
        for counts in self.surveys.values():
            totals, presences = counts.sum(0), (counts > 0).sum(0)
            weights = totals ** np.reshape(orders, (-1, 1)) * (totals > 0)
            is_a_clump = (presences == 1) & (totals > 1) & (not self.incidence)
            shares.append(weights @ is_a_clump / np.maximum(weights.sum(1), 1))
        return np.array(shares)

    @cached_property
    def _left_out(self) -> tuple[LeftOut, np.ndarray]:
        """And for each of its values, a number that those of one survey in one result share."""
        first = np.cumsum(self._blocks) - self._blocks
        wholes = self._blocks.sum() + np.arange(len(self.surveys))
        sets: list[np.ndarray] = []
        owners, strata = [], []
        for owner, members in enumerate(self._members):
            losers = [members] if self.are_matched else members[:, None]
            for losing in losers:
                stratum = len(sets)
                for block in range(self._blocks[losing].min()):
                    is_losing = np.isin(members, losing)
                    sets.append(np.where(is_losing, first[members] + block, wholes[members]))
                    owners.append(owner)
                    strata.append(stratum)
        run = Run(self._table(), self.run.key, self.run.bar) if sets else self.run
        return LeftOut(run, np.array(sets), np.array(owners)), np.array(strata)

    def _table(self) -> Table:
        """A sample, or a group, for each block that is left out; and for sets, the whole ones."""
        from scipy.sparse import vstack

        kept = [
            (counts, np.arange(counts.shape[0]) % max(blocks, 1) != np.arange(blocks)[:, None])
            for counts, blocks in zip(self.surveys.values(), self._blocks, strict=True)
        ]
        if self.sets is not None:
            kept += [(x, np.ones((1, x.shape[0]), bool)) for x in self.surveys.values()]
        parts, sizes = [], []
        for counts, chosen in kept:
            counts = (counts > 0).astype(float) if self.incidence else counts
            if self.incidence and self.by_row:
                parts += [counts[np.flatnonzero(units)] for units in chosen]
            else:
                parts.append(sparse(chosen * 1.0) @ counts)
            sizes += chosen.sum(1).tolist()
        counts, names = sparse(vstack(parts)), tuple(map(str, range(len(sizes))))
        rows = tuple(map(str, range(counts.shape[0])))
        table = Table(self.run.table.name, rows, counts, self.run.table.species)
        if self.incidence and self.by_row:
            return replace(table, incidence=True, groups=tuple(np.repeat(names, sizes).tolist()))
        if self.incidence:
            units = dict(zip(names, sizes, strict=True))
            return replace(table, incidence=True, tallied=True, units=units)
        return table


def _errors(values: BySurvey, shape: tuple[int, ...]) -> np.ndarray:
    variances = np.zeros(shape)
    for row, own in values:
        variances[row] += (len(own) - 1) * np.ma.filled(own.var(0), 0)
    return np.sqrt(variances)


def _biases(values: BySurvey, estimate: np.ndarray) -> np.ndarray:
    biases = np.zeros(estimate.shape)
    for row, own in values:
        biases[row] += (len(own) - 1) * np.ma.filled(own.mean(0) - estimate[row], 0)
    return biases


@jax.jit
def _report(*fields: Any) -> Estimate:
    *found, within = fields
    return report(*found, within=within)
