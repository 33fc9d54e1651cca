"""Tables from matrices, with their species regrouped, and joined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.tables.readers._cells import clean
from jaxrich.tables.table import Table, counts_of, host_frequencies, sparse

Names = Sequence[str] | None


def from_matrix(name: str, counts: Any, samples: Names, species: Names) -> Table:
    """A table whose unnamed samples are numbered from 1."""
    named = None if species is None else tuple(species)
    return Table(name, numbered(name, samples, counts.shape[0]), counts, named)


def numbered(name: str, samples: Names, count: int) -> tuple[str, ...]:
    """The samples' names; without any, the table's for one and numbers for several."""
    if samples:
        return tuple(samples)
    if count == 1:
        return (name,)
    return tuple(str(number) for number in range(1, count + 1))


def checked(name: str, counts: Any, samples: Names, species: Names) -> Table:
    """:func:`from_matrix`, refusing bad values by sample and species, and cleaning the names."""

    def where(index: int) -> str:
        row = int(counts.tocoo().row[index])
        column = counts.indices[index]
        return f"sample {_called(samples, row)}, species {_called(species, column)} of {name}"

    check_counts(counts.data, where)
    samples = samples and [clean(each) for each in samples]
    if species and not all(map(str.isascii, species)):
        cleaned = [clean(each) for each in species]
        return regroup(from_matrix(name, counts, samples, None), cleaned)
    return from_matrix(name, counts, samples, species)


def _called(names: Names, place: int) -> str:
    return repr(names[place]) if names else str(place + 1)


def from_pairs(name: str, samples: Names, rows: Sequence[Any], **more: Any) -> Table:
    """A table of frequencies, from each sample's k and f_k. Those with k = 0 are left out."""
    width = max((len(times) for times, _ in rows), default=0)
    abundance = np.zeros((len(rows), width))
    species = np.zeros((len(rows), width))
    for row, (times, tallies) in enumerate(rows):
        abundance[row, : len(times)] = times
        species[row, : len(times)] = tallies * (times > 0)
    # Padding repeats the largest count, as in ``frequencies.filled``.
    abundance = np.where(abundance > 0, abundance, abundance.max(1, keepdims=True, initial=1))
    pairs = wrap(Frequencies, abundance, species)
    return Table(name, numbered(name, samples, len(rows)), pairs=pairs, **more)


def regroup(table: Table, names: Sequence[str | None]) -> Table:
    """With a new name for each species, or None to leave it out. Those of one name are added."""
    kept = {old: name for old, name in enumerate(names) if name is not None}
    place_of = {name: new for new, name in enumerate(dict.fromkeys(kept.values()))}
    species = tuple(place_of)
    if len(species) == len(names):
        return replace(table, species=species)
    old = np.array(list(kept), int)
    new = np.array([place_of[name] for name in kept.values()], int)
    summing = sparse((np.ones(len(kept)), (old, new)), shape=(len(names), len(species)))
    return replace(table, counts=sparse(counts_of(table, "") @ summing), species=species)


def nothing(like: Table, name: str) -> Table:
    """An empty file as one sample in which nothing was found."""
    table = like.select([0])
    if table.counts is not None:
        table = replace(table, counts=sparse(table.counts.shape))
    if table.pairs is not None:
        none = wrap(Frequencies, table.pairs.abundance, 0 * table.pairs.species)
        table = replace(table, pairs=none)
    note = f"{name} has no data, and was taken as a sample in which nothing was found."
    if table.tallied:
        table = replace(table, units={name: table.units[table.samples[0]]})
    return replace(table, name=name, samples=(name,), groups=None, metadata={}, notes=(note,))


def join(tables: Sequence[Table]) -> Table:
    """Several files as one table, matched by species name. A file of units is one group."""
    if len(set(map(_kind, tables))) > 1:
        raise InputError("The files must all have the same layout, and the same open class if any.")
    first, samples = tables[0], _joined_samples(tables)
    data = _joined_pairs(tables) if first.counts is None else _joined_counts(tables)
    return replace(
        first,
        name=", ".join(table.name for table in tables),
        samples=samples,
        units=_joined_units(tables, samples),
        counts=data.counts,
        species=data.species,
        pairs=data.pairs,
        groups=_joined_groups(tables),
        metadata=_joined_metadata(tables),
        parts=tuple(dict.fromkeys(part for table in tables for part in table.parts)),
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        open_class=min((table.open_class for table in tables if table.open_class), default=0),
        unsettled=max(table.unsettled for table in tables),
    )


def _kind(table: Table) -> tuple[Any, ...]:
    """What tables must share to be joined."""
    return table.counts is None, table.incidence, table.tallied, table.pairs and table.open_class


def _joined_pairs(tables: Sequence[Table]) -> Table:
    rows: list[Any] = []
    for pairs in map(host_frequencies, tables):
        rows += zip(pairs.abundance, pairs.species, strict=True)
    return from_pairs("", None, rows)


def _joined_counts(tables: Sequence[Table]) -> Table:
    from scipy.sparse import block_diag

    if any(table.species is None for table in tables):
        raise InputError("Files can be joined only if each names its species.")
    side_by_side = sparse(block_diag([table.counts for table in tables]))
    species = [name for table in tables for name in table.species or ()]
    return regroup(from_matrix("", side_by_side, None, None), species)


def _joined_samples(tables: Sequence[Table]) -> tuple[str, ...]:
    samples = tuple(name for table in tables for name in table.samples)
    if len(set(samples)) == len(samples):
        return samples
    return tuple(f"{table.name}: {name}" for table in tables for name in table.samples)


def _joined_units(tables: Sequence[Table], samples: tuple[str, ...]) -> dict[str, int]:
    if not tables[0].tallied:
        return dict(tables[0].units)
    units = (table.units[name] for table in tables for name in table.samples)
    return dict(zip(samples, units, strict=True))


def _joined_groups(tables: Sequence[Table]) -> tuple[str, ...] | None:
    rows_are_units = tables[0].incidence and not tables[0].tallied
    if not rows_are_units and not any(table.groups for table in tables):
        return None
    groups: list[str] = []
    for table in tables:
        groups += table.groups or (table.name,) * len(table.samples)
    return tuple(groups)


def _joined_metadata(tables: Sequence[Table]) -> dict[str, tuple[str, ...]]:
    metadata: dict[str, tuple[str, ...]] = {name: () for table in tables for name in table.metadata}
    for table in tables:
        blanks = ("",) * len(table.samples)
        for name in metadata:
            metadata[name] += table.metadata.get(name, blanks)
    return metadata
