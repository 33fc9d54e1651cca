"""Joining tables, and numbers of sampling units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.table import Table, counts_of, host_frequencies, require_units, sparse


def apply_units(table: Table, units: int | str | Mapping[str, int]) -> Table:
    """Record the numbers of units: of groups with empty ones, or of tallied incidences."""
    require_units(table)
    binary = (
        table.counts is not None
        and table.counts.data.max(initial=0) <= 1
        and len(table.samples) > 1
    )
    if units == "first":
        counts = counts_of(table, "--units first")
        if not counts.shape[1]:
            raise InputError(f"{table.name} has no first entry to take as the number of units.")
        units = dict(
            zip(table.samples, counts[:, [0]].toarray()[:, 0].astype(int).tolist(), strict=True)
        )
        table = replace(
            table, counts=counts[:, 1:], species=table.species and table.species[1:], tallied=True
        )
    elif table.groups is None and not binary:
        table = replace(table, tallied=True)
    members = table.members(together=not table.tallied)
    sizes: dict[str, Any] = (
        dict(units) if isinstance(units, Mapping) else dict.fromkeys(members, units)
    )
    if unknown := sizes.keys() - members.keys():
        raise InputError(
            f"There is no site {min(unknown)!r}; {suggest(str(min(unknown)), members)}"
        )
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
        index = int(values.argmax())
        who = (
            "A species"
            if table.counts is None
            else f"Species {repr(table.species[index]) if table.species else index + 1}"
        )
        raise InputError(
            f"{who} has an incidence of {values[index]:.0f} in {table.samples[row]!r}, "
            f"more than its {units} units."
        )


def nothing(like: Table, name: str) -> Table:
    """An empty file as one sample in which nothing was found."""
    table = like.select([0])
    pairs = table.pairs and wrap(Frequencies, table.pairs.abundance, 0 * table.pairs.species)
    counts = None if table.counts is None else sparse(table.counts.shape)
    notes = (f"{name} has no data, and was taken as a sample in which nothing was found.",)
    own: dict[str, Any] = dict(samples=(name,), groups=None, metadata={}, notes=notes)
    return replace(table, name=name, counts=counts, pairs=pairs, **own)


def join(tables: Sequence[Table]) -> Table:
    """Several files as one table, matched by species name. A file of units is one group."""
    kinds = {(t.counts is None, t.incidence, t.tallied, t.pairs and t.open_class) for t in tables}
    if len(kinds) > 1:
        raise InputError("The files must all have the same layout, and the same open class if any.")
    first = tables[0]
    grouped = any(t.groups for t in tables) or (first.incidence and not first.tallied)
    samples = [name for t in tables for name in t.samples]
    if len(set(samples)) < len(samples):
        samples = [f"{t.name}: {name}" for t in tables for name in t.samples]
    groups = tuple(name for t in tables for name in t.groups or (t.name,) * len(t.samples))
    parts: dict[str, Any] = {}
    if first.counts is None:
        pairs = [host_frequencies(t) for t in tables]
        width = max(p.species.shape[1] for p in pairs)
        both = [
            np.pad([p.abundance, p.species], ((0, 0), (0, 0), (0, width - p.species.shape[1])))
            for p in pairs
        ]
        parts["pairs"] = wrap(Frequencies, *np.concatenate(both, axis=1))
    else:
        parts["counts"], parts["species"] = _stack(tables)
    return replace(
        first,
        name=", ".join(t.name for t in tables),
        samples=tuple(samples),
        groups=groups if grouped else None,
        open_class=min((t.open_class for t in tables if t.open_class), default=0),
        metadata={
            name: tuple(x for t in tables for x in t.metadata.get(name, ("",) * len(t.samples)))
            for name in dict.fromkeys(name for t in tables for name in t.metadata)
        },
        parts=tuple(dict.fromkeys(part for t in tables for part in t.parts)),
        unsettled=max(t.unsettled for t in tables),
        notes=tuple(dict.fromkeys(note for t in tables for note in t.notes)),
        **parts,
    )


def _stack(tables: Sequence[Table]) -> tuple[Any, tuple[str, ...]]:
    from scipy.sparse import vstack

    if any(t.species is None for t in tables):
        raise InputError("Files can be joined only if each names its species.")
    names = dict.fromkeys(name for t in tables for name in t.species or ())
    column = {name: index for index, name in enumerate(names)}
    blocks = []
    for table in tables:
        counts, moved = (
            counts_of(table, "Joining"),
            np.array([column[name] for name in table.species or ()], int),
        )
        blocks.append(
            sparse(
                (counts.data, moved[counts.indices], counts.indptr),
                shape=(counts.shape[0], len(names)),
            )
        )
    return sparse(vstack(blocks)), tuple(names)
