"""BIOM tables: version 1 is JSON and version 2 is HDF5. Both stay sparse."""

import io
import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._cells import clean
from jaxrich.tables.readers._doubt import Empty
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._source import check_size
from jaxrich.tables.readers._tables import checked, regroup
from jaxrich.tables.readers.formats.lineage import at_one_rank
from jaxrich.tables.table import Table, counts_of, noting, sparse

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_TAXONOMY = ("observation/metadata/taxonomy", "observation/metadata/Taxonomy")
#: Other files in HDF5, by their top groups.
_OTHER_HDF5 = {
    ("obs", "var"): "AnnData; export its raw counts in Python with "
    "anndata.read_h5ad(FILE).to_df().rename_axis('sample').to_csv('counts.csv')",
    ("matrix",): "a 10x Genomics or loom matrix; export its raw counts as CSV",
}


class Biom(NamedTuple):
    """The table, and its species' lineages if a rank was asked for and it has them."""

    table: Table
    lineages: dict[str, str]


def _biom(
    name: str, counts: Any, samples: list[str], species: list[str], taxonomy: Iterable[Any]
) -> Biom:
    if not samples:
        raise Empty(f"{name} holds no samples.")
    pairs = zip(species, map(_as_lineage, taxonomy), strict=False)
    lineages = {clean(kind): lineage for kind, lineage in pairs if lineage.strip(";")}
    return Biom(checked(name, sparse(counts), samples, species), lineages)


def _as_lineage(taxonomy: Any) -> str:
    """It may be one text, a list of ranks with gaps, or missing."""
    if isinstance(taxonomy, str):
        return taxonomy
    return ";".join(rank or "" for rank in taxonomy or ())


def from_json(text: str, name: str, ranked: bool) -> Biom:
    """BIOM 1, sparse or dense."""
    document = json.loads(text)
    species = [str(row["id"]) for row in document["rows"]]
    samples = [str(column["id"]) for column in document["columns"]]
    cells = np.array(document["data"], float)
    if document.get("matrix_type") == "dense":
        counts = cells.reshape(len(species), len(samples)).T
    else:
        row, column, value = cells.reshape(len(cells), 3).T
        places = check_counts(np.stack([column, row])).astype(int)
        counts = sparse((value, tuple(places)), (len(samples), len(species)))
    taxonomy = []
    if ranked:
        described = (row.get("metadata") or {} for row in document["rows"])
        taxonomy = [each.get("taxonomy", each.get("Taxonomy")) for each in described]
    return _biom(name, counts, samples, species, taxonomy)


def from_hdf5(content: bytes, name: str, ranked: bool) -> Biom:
    """BIOM 2, from its by-sample copy of the matrix."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"{name} is BIOM 2, which needs h5py: run pip install h5py.") from None
    from scipy.sparse import csr_array

    with h5py.File(io.BytesIO(content), "r") as file:
        _refuse_others(file, name)
        ids = [file["sample/ids"], file["observation/ids"]]
        matrix = [file[f"sample/matrix/{part}"] for part in ("data", "indices", "indptr")]
        lineages = [file[path] for path in _TAXONOMY if ranked and path in file]
        parts = ids + matrix + lineages
        if any(part.external or part.is_virtual for part in parts):
            raise InputError(f"{name} keeps its data in other files, which BIOM does not allow.")
        check_size(sum(part.nbytes for part in parts), name)
        samples, species = (list(map(bytes.decode, part[()])) for part in ids)
        counts = csr_array(tuple(part[()] for part in matrix), shape=(len(samples), len(species)))
        taxonomy = lineages[0].asstr()[()].tolist() if lineages else ()
    counts.check_format()  # before anything follows its indices
    return _biom(name, counts, samples, species, taxonomy)


def _refuse_others(file: Any, name: str) -> None:
    for groups, what in _OTHER_HDF5.items():
        if set(groups) <= set(file):
            raise InputError(f"{name} is {what}.")


def as_meant(biom: Biom, hints: Hints, account: Account) -> Table:
    """A BIOM table without the ignored species and samples; of presences if it holds only ones."""
    table = biom.table
    if hints.layout in ("frequencies", "records") or hints.columns:
        raise InputError(f"{table.name} is a BIOM table of counts, and has no columns to name.")
    if hints.samples == "columns":
        account.obeyed.add("samples")
    if hints.ignore:
        table = _without(table, hints.ignore, account)
    counts = counts_of(table, "")
    if hints.layout is None and counts.data.max(initial=0) == 1 and counts.nnz > 1:
        note = "It holds only presences, so it is incidence data; see --layout."
        table = noting(replace(table, incidence=True), note)
    if not biom.lineages:
        return table
    lineages = [biom.lineages.get(name, "") for name in table.species or ()]
    return at_one_rank(table, hints, account, lineages)


def _without(table: Table, ignored: tuple[str, ...], account: Account) -> Table:
    """In the file, the samples are the columns and the species the rows."""
    samples = set(account.match(ignored, table.samples))
    names: list[str | None] = list(table.species or ())
    for place in account.match(ignored, table.species or (), rows=True):
        names[place] = None
    rows = [row for row in range(len(table.samples)) if row not in samples]
    return regroup(table, names).select(rows)
