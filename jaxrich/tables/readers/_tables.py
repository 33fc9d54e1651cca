"""Tables from matrices, with their species regrouped, and joined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.tables.readers._sheet import clean
from jaxrich.tables.table import Table, counts_of, host_frequencies, sparse

Names = Sequence[str] | None


def from_matrix(name: str, counts: Any, samples: Names, species: Names) -> Table:
    """A table whose unnamed samples are numbered from 1."""
    named = None if species is None else tuple(species)
    return Table(name, numbered(name, samples, counts.shape[0]), counts, named)


def numbered(name: str, samples: Names, count: int) -> tuple[str, ...]:
    """The samples' names; without any, the table's for one and numbers for several."""
    return tuple(samples or ([name] if count == 1 else map(str, range(1, count + 1))))


def checked(name: str, counts: Any, samples: Names, species: Names) -> Table:
    """:func:`from_matrix`, refusing bad values by sample and species, and cleaning the names."""

    def where(index: int) -> str:
        row, column = int(counts.tocoo().row[index]), counts.indices[index]
        kind = repr(species[column]) if species else column + 1
        return f"sample {repr(samples[row]) if samples else row + 1}, species {kind} of {name}"

    check_counts(counts.data, where)
    samples = samples and [clean(each) for each in samples]
    if species and not all(map(str.isascii, species)):
        return regroup(from_matrix(name, counts, samples, None), [clean(x) for x in species])
    return from_matrix(name, counts, samples, species)


def from_pairs(name: str, samples: Names, rows: Sequence[Any], **more: Any) -> Table:
    """A table of frequencies, from each sample's k and f_k. Those with k = 0 are left out."""
    pairs = np.zeros((2, len(rows), max((len(k) for k, _ in rows), default=0)))
    for row, (k, f) in enumerate(rows):
        pairs[:, row, : len(k)] = k, f * (k > 0)
    # Padding repeats the largest count, as in ``frequencies.filled``.
    pairs[0] = np.where(pairs[0] > 0, pairs[0], pairs[0].max(1, keepdims=True, initial=1))
    return Table(name, numbered(name, samples, len(rows)), pairs=wrap(Frequencies, *pairs), **more)


def regroup(table: Table, names: Sequence[str | None]) -> Table:
    """With a new name for each species, or None to leave it out. Those of one name are added."""
    kept = {i: name for i, name in enumerate(names) if name is not None}
    place = {x: i for i, x in enumerate(dict.fromkeys(kept.values()))}
    if len(place) == len(names):
        return replace(table, species=tuple(place))
    moves = np.array([list(kept), [place[name] for name in kept.values()]], int)
    summing = sparse((np.ones(len(kept)), tuple(moves)), shape=(len(names), len(place)))
    return replace(table, counts=sparse(counts_of(table, "") @ summing), species=tuple(place))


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
    from scipy.sparse import block_diag

    kinds = {(t.counts is None, t.incidence, t.tallied, t.pairs and t.open_class) for t in tables}
    if len(kinds) > 1:
        raise InputError("The files must all have the same layout, and the same open class if any.")
    first, own = tables[0], dict[str, Any]()
    samples = [name for t in tables for name in t.samples]
    if len(set(samples)) < len(samples):
        samples = [f"{t.name}: {name}" for t in tables for name in t.samples]
    if any(t.groups for t in tables) or (first.incidence and not first.tallied):
        own["groups"] = tuple(x for t in tables for x in t.groups or (t.name,) * len(t.samples))
    if first.counts is None:
        each = (zip(x.abundance, x.species, strict=True) for x in map(host_frequencies, tables))
        own["pairs"] = from_pairs("", None, [row for rows in each for row in rows]).pairs
    elif any(t.species is None for t in tables):
        raise InputError("Files can be joined only if each names its species.")
    else:
        apart = from_matrix("", sparse(block_diag([t.counts for t in tables])), None, None)
        merged = regroup(apart, [x for t in tables for x in t.species or ()])
        own |= {"counts": merged.counts, "species": merged.species}
    own["metadata"] = {
        name: tuple(x for t in tables for x in t.metadata.get(name, ("",) * len(t.samples)))
        for name in dict.fromkeys(name for t in tables for name in t.metadata)
    }
    for name in ("parts", "notes"):
        own[name] = tuple(dict.fromkeys(x for t in tables for x in getattr(t, name)))
    own["open_class"] = min((t.open_class for t in tables if t.open_class), default=0)
    own["unsettled"] = max(t.unsettled for t in tables)
    return replace(first, name=", ".join(t.name for t in tables), samples=tuple(samples), **own)
