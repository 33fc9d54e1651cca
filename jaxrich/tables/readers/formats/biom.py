"""BIOM tables: version 1 is JSON and version 2 is HDF5. Both stay sparse."""

import io
import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers._counts import from_matrix, merge
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import clean
from jaxrich.tables.readers._source import check_size
from jaxrich.tables.readers.formats.lineage import at_one_rank
from jaxrich.tables.table import Table, counts_of, noting, sparse

_TAXONOMY = ("observation/metadata/taxonomy", "observation/metadata/Taxonomy")
HDF5_MARK = b"\x89HDF\r\n\x1a\n"


class Biom(NamedTuple):
    """The table, and its species' lineages if a rank was asked for and it has them."""

    table: Table
    lineages: dict[str, str]


def _with_lineages(table: Table, species: list[str], taxonomy: Any) -> Biom:
    texts = (x if isinstance(x, str) else ";".join(filter(None, x or ())) for x in taxonomy)
    return Biom(table, {clean(name): x for name, x in zip(species, texts, strict=False) if x})


def from_json(text: str, name: str, ranked: bool) -> Biom:
    """BIOM 1, sparse or dense."""
    document = json.loads(text)
    species, samples = ([str(x["id"]) for x in document[side]] for side in ("rows", "columns"))
    shape, cells = (len(samples), len(species)), np.array(document["data"], float)
    if document["matrix_type"] == "dense":
        counts = sparse(cells.reshape(shape[::-1]).T)
    else:
        row, column, value = cells.reshape(len(cells), 3).T
        index = check_counts(np.stack([column, row])).astype(int)
        counts = sparse((value, tuple(index)), shape=shape)
    described = (x.get("metadata") or {} for x in document["rows"] if ranked)
    taxonomy = [x.get("taxonomy", x.get("Taxonomy")) for x in described]
    return _with_lineages(checked(name, counts, samples, species), species, taxonomy)


def from_hdf5(content: bytes, name: str, ranked: bool) -> Biom:
    """BIOM 2, from its by-sample copy of the matrix."""
    import h5py

    paths = ["sample/ids", "observation/ids"]
    paths += [f"sample/matrix/{part}" for part in ("data", "indices", "indptr")]
    with h5py.File(io.BytesIO(content), "r") as file:
        paths += [x for x in _TAXONOMY if ranked and x in file][:1]
        parts = [file[path] for path in paths]
        if any(part.external or part.is_virtual for part in parts):
            raise InputError(f"{name} keeps its data in other files, which BIOM does not allow.")
        check_size(sum(part.nbytes for part in parts), name)
        samples, species = (list(map(bytes.decode, part[()])) for part in parts[:2])
        arrays = tuple(part[()] for part in parts[2:5])
        taxonomy = parts[5].asstr()[()].tolist() if parts[5:] else ()
    from scipy.sparse import csr_array

    counts = csr_array(arrays, shape=(len(samples), len(species)))
    counts.check_format()  # before anything follows its indices
    return _with_lineages(checked(name, sparse(counts), samples, species), species, taxonomy)


def checked(name: str, counts: Any, samples: list[str] | None, species: list[str] | None) -> Table:
    """A table from a sparse matrix, whose bad values are refused by sample and species."""

    def where(index: int) -> str:
        row, column = np.searchsorted(counts.indptr, index, side="right") - 1, counts.indices[index]
        sample = repr(samples[row]) if samples else row + 1
        return (
            f"sample {sample}, species {repr(species[column]) if species else column + 1} of {name}"
        )

    check_counts(counts.data, where)
    if species and not all(map(str.isascii, species)):
        counts, species = merge(counts, [clean(each) for each in species])
    return from_matrix(name, counts, samples and [clean(each) for each in samples], species)


def as_meant(biom: Biom, hints: Hints) -> Table:
    """A BIOM table without the ignored species and samples; of presences if it holds only ones."""
    table = biom.table
    if hints.layout in ("frequencies", "records") or hints.names_columns:
        raise InputError(f"{table.name} is a BIOM table of counts, and has no columns to name.")
    if hints.samples == "columns":
        hints.used.add("--samples")
    if hints.ignore:
        species, dropped = table.species or (), hints.match(hints.ignore, table.samples)
        kept = np.setdiff1d(np.arange(len(species)), hints.match(hints.ignore, species))
        table = replace(
            table, counts=counts_of(table, "")[:, kept], species=tuple(species[i] for i in kept)
        ).select([row for row in range(len(table.samples)) if row not in dropped])
    presences = counts_of(table, "").data.max(initial=0) == 1 and counts_of(table, "").nnz > 1
    if biom.lineages:
        hints.used.add("--rank")
        table = at_one_rank(
            table, hints.rank, [biom.lineages.get(x, "") for x in table.species or ()]
        )
    if hints.layout is None and presences:
        note = "It holds only presences, so it is incidence data; see --layout."
        return noting(replace(table, incidence=True), note)
    return table
