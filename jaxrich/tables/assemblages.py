"""A table as each kind of estimator sees it: pooled, as incidences, or as replicates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxrich.core.frequencies import Frequencies, common_width, wrap
from jaxrich.core.options import require_among
from jaxrich.core.status import InputError
from jaxrich.tables.table import Table, counts_of, host_frequencies, require_units, sparse, tally

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Assemblages(NamedTuple):
    """One row for each thing to be estimated. ``units`` is None for abundance data."""

    names: list[str]
    counts: "csr_array | None"
    frequencies: Frequencies
    units: np.ndarray | None

    @property
    def sizes(self) -> np.ndarray:
        """The numbers of individuals, or of units."""
        total = np.sum(self.frequencies.abundance * self.frequencies.species, axis=1)
        return total if self.units is None else self.units

    @property
    def singletons(self) -> np.ndarray:
        """How many species each has once."""
        return self.seen(1)

    def seen(self, abundance: float) -> np.ndarray:
        """How many species each has so often."""
        return np.sum(self.frequencies.species * (self.frequencies.abundance == abundance), axis=1)


def assemblages(table: Table, *, incidence: bool) -> Assemblages:
    """Abundances summed within each group, or the number of its units that hold each species."""
    if incidence and table.tallied:
        units = np.array([table.units[name] for name in table.samples], float)
        return Assemblages(
            list(table.samples), table.counts, padded(host_frequencies(table)), units
        )
    if not incidence and (table.counts is None or table.groups is None):
        return Assemblages(list(table.samples), table.counts, padded(host_frequencies(table)), None)
    if table.counts is None:
        raise InputError(
            "Incidence methods need the number of sampling units: add --units if this table "
            "holds incidence frequencies."
        )
    if incidence:
        require_units(table)
    members = table.members(together=incidence)
    group = np.repeat(np.arange(len(members)), [len(rows) for rows in members.values()])
    summing = sparse((np.ones(len(group)), (group, np.concatenate(list(members.values())))))
    counts = summing @ ((table.counts > 0).astype(float) if incidence else table.counts)
    sizes = np.array([table.units.get(name, len(rows)) for name, rows in members.items()], float)
    return Assemblages(list(members), counts, padded(tally(counts)), sizes if incidence else None)


def choose(view: Assemblages, among: Sequence[str] | None, purpose: str) -> Assemblages:
    """Two or more of the assemblages, by name; by default all."""
    require_among(among or (), view.names, "There is no sample or group")
    rows = (
        [view.names.index(name) for name in dict.fromkeys(among)]
        if among
        else range(len(view.names))
    )
    if len(rows) < 2 or view.counts is None:
        raise InputError(f"{purpose} needs two or more samples, groups or files.")
    if not among:
        return view
    data = wrap(Frequencies, view.frequencies.abundance[rows, :], view.frequencies.species[rows, :])
    units = None if view.units is None else view.units[rows]
    return Assemblages([view.names[row] for row in rows], view.counts[rows], data, units)


def unit_rows(table: Table, name: str, rows: list[int]) -> np.ndarray:
    """A group's dense unit-by-species presences, with a row for each empty unit too."""
    if table.tallied:
        raise InputError("This needs each unit's own records, not their totals by species.")
    present = (counts_of(table, "PD")[rows] > 0).toarray()
    return np.pad(present, ((0, table.units.get(name, len(rows)) - len(rows)), (0, 0)))


def padded(data: Frequencies) -> Frequencies:
    """Widened to a power of two, so that tables of similar width share their compilations."""
    width = data.species.shape[1]
    extra = ((0, 0), (0, common_width(width) - width))
    return wrap(Frequencies, np.pad(data.abundance, extra), np.pad(data.species, extra))
