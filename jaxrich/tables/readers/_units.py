"""Making a table incidence data, with its numbers of sampling units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.table import Table, counts_of, noting, require_units


def as_presences(table: Table) -> Table:
    """With each sample as one unit."""
    require_units(table)
    if not table.tallied and counts_of(table, "Incidence without --units").data.max(initial=0) > 1:
        if len(table.samples) == 1:
            doubt = "These look like incidence frequencies; give their number of --units."
            answers = [] if table.species else either("units", "first")
            raise Doubt(doubt, *answers)
        note = "Counts were read as presences; for incidence frequencies give --units."
        table = noting(table, note)
    return replace(table, incidence=True)


def apply_units(table: Table, units: Any) -> Table:
    """Record the numbers of units: of groups with empty ones, or of tallied incidences."""
    require_units(table)
    if table.groups is None and table.counts is not None and are_side_by_side(units, table.samples):
        sites = tuple(name for name, count in units.items() for _ in range(count))
        note = "The units were given to the sites of --units in their order."
        table = noting(replace(table, groups=sites), note)
    if units == "first":
        table, units = _without_first_entries(table)
    elif not _has_a_row_for_each_unit(table):
        table = replace(table, tallied=True)

    members = table.members(together=not table.tallied)
    sizes = dict(units) if isinstance(units, Mapping) else dict.fromkeys(members, units)
    unknown = sorted(sizes.keys() - members.keys())
    if unknown:
        raise InputError(f"There is no site {unknown[0]!r}; {suggest(str(unknown[0]), members)}")
    for name, rows in members.items():
        size = sizes.get(name, None if table.tallied else len(rows))
        if not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"{name!r} needs its number of units, as a whole number of 1 or more.")
        if table.tallied:
            _check_incidences(table, rows[0], int(size))
        elif size < len(rows):
            raise InputError(f"{name!r} has records from {len(rows)} units, more than {size}.")
    return replace(table, units=sizes, incidence=True)


def are_side_by_side(units: Any, samples: Sequence[str]) -> bool:
    """Whether --units names sites that no sample is, and their units add up to the samples."""
    if not isinstance(units, Mapping) or len(units) < 2 or not units.keys().isdisjoint(samples):
        return False
    are_whole = all(isinstance(count, int | np.integer) for count in units.values())
    return are_whole and sum(units.values()) == len(samples)


def _has_a_row_for_each_unit(table: Table) -> bool:
    is_binary = table.counts is not None and table.counts.data.max(initial=0) <= 1
    return table.groups is not None or (is_binary and len(table.samples) > 1)


def _without_first_entries(table: Table) -> tuple[Table, dict[str, int]]:
    """The incidences, and each sample's first entry, which is its number of units in iNEXT."""
    counts = counts_of(table, "--units first")
    if not counts.shape[1]:
        raise InputError(f"{table.name} has no first entry to take as the number of units.")
    first = counts[:, [0]].toarray()[:, 0]
    units = dict(zip(table.samples, map(int, first), strict=True))
    species = table.species and table.species[1:]
    return replace(table, counts=counts[:, 1:], species=species, tallied=True), units


def _check_incidences(table: Table, row: int, units: int) -> None:
    if table.pairs is not None:
        values = np.asarray(table.pairs.abundance[row] * (table.pairs.species[row] > 0))
    else:
        values = counts_of(table, "--units")[[row]].toarray()[0]
    if values.max(initial=0) <= units:
        return
    if table.counts is None:
        who = "A species"
    elif table.species:
        who = f"Species {table.species[values.argmax()]!r}"
    else:
        who = f"Species {values.argmax() + 1}"
    fault = f"{who} has an incidence of {values.max():.0f} in {table.samples[row]!r}"
    raise InputError(f"{fault}, more than its {units} units.")
