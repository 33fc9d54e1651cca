"""Making a table incidence data, with its numbers of sampling units."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._hints import Doubt, either
from jaxrich.tables.table import Table, counts_of, noting, require_units


def as_presences(table: Table) -> Table:
    """With each sample as one unit."""
    require_units(table)
    if not table.tallied and counts_of(table, "Incidence without --units").data.max(initial=0) > 1:
        if len(table.samples) == 1:
            doubt = "These look like incidence frequencies; give their number of --units."
            raise Doubt(doubt, *([] if table.species else either("units", "first")))
        note = "Counts were read as presences; for incidence frequencies give --units."
        table = noting(table, note)
    return replace(table, incidence=True)


def apply_units(table: Table, units: Any) -> Table:
    """Record the numbers of units: of groups with empty ones, or of tallied incidences."""
    require_units(table)
    binary = table.counts is not None and table.counts.data.max(initial=0) <= 1
    if units == "first":
        if not (counts := counts_of(table, "--units first")).shape[1]:
            raise InputError(f"{table.name} has no first entry to take as the number of units.")
        units = dict(zip(table.samples, map(int, counts[:, [0]].toarray()[:, 0]), strict=True))
        species = table.species and table.species[1:]
        table = replace(table, counts=counts[:, 1:], species=species, tallied=True)
    elif table.groups is None and not (binary and len(table.samples) > 1):
        table = replace(table, tallied=True)
    members = table.members(together=not table.tallied)
    sizes = dict(units) if isinstance(units, Mapping) else dict.fromkeys(members, units)
    if unknown := sorted(sizes.keys() - members.keys()):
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


def _check_incidences(table: Table, row: int, units: int) -> None:
    if table.pairs is not None:
        values = np.asarray(table.pairs.abundance[row] * (table.pairs.species[row] > 0))
    else:
        values = counts_of(table, "--units")[[row]].toarray()[0]
    if values.max(initial=0) > units:
        name = repr(table.species[values.argmax()]) if table.species else values.argmax() + 1
        who = "A species" if table.counts is None else f"Species {name}"
        fault = f"{who} has an incidence of {values.max():.0f} in {table.samples[row]!r}"
        raise InputError(f"{fault}, more than its {units} units.")
