"""BIOM tables: version 1 is JSON and version 2 is HDF5. Both stay sparse."""

import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Empty, Hints
from jaxrich.tables.readers._sheet import clean
from jaxrich.tables.readers._source import check_size
from jaxrich.tables.readers._tables import checked, regroup
from jaxrich.tables.readers.formats.lineage import at_one_rank
from jaxrich.tables.table import Table, counts_of, noting, sparse

_TAXONOMY = ("observation/metadata/taxonomy", "observation/metadata/Taxonomy")
HDF5_MARK = b"\x89HDF\r\n\x1a\n"
#: The table, and its species' lineages if a rank was asked for and it has them.
Biom = tuple[Table, dict[str, str]]


def _biom(name: str, counts: Any, samples: list[str], species: list[str], taxonomy: Any) -> Biom:
    if not samples:
        raise Empty(f"{name} holds no samples.")
    texts = (x if isinstance(x, str) else ";".join(y or "" for y in x or ()) for x in taxonomy)
    lineages = {clean(kind): x for kind, x in zip(species, texts, strict=False) if x.strip(";")}
    return checked(name, sparse(counts), samples, species), lineages


def from_json(text: str, name: str, ranked: bool) -> Biom:
    """BIOM 1, sparse or dense."""
    document = json.loads(text)
    species, samples = ([str(x["id"]) for x in document[side]] for side in ("rows", "columns"))
    shape, cells = (len(samples), len(species)), np.array(document["data"], float)
    if document.get("matrix_type") == "dense":
        counts = cells.reshape(shape[::-1]).T
    else:
        row, column, value = cells.reshape(len(cells), 3).T
        counts = sparse((value, tuple(check_counts(np.stack([column, row])).astype(int))), shape)
    described = (x.get("metadata") or {} for x in document["rows"] if ranked)
    taxonomy = [x.get("taxonomy", x.get("Taxonomy")) for x in described]
    return _biom(name, counts, samples, species, taxonomy)


def from_hdf5(content: bytes, name: str, ranked: bool) -> Biom:
    """BIOM 2, from its by-sample copy of the matrix."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"{name} is BIOM 2, which needs h5py: run pip install h5py.") from None
    from scipy.sparse import csr_array

    paths = ["sample/ids", "observation/ids"]
    paths += [f"sample/matrix/{part}" for part in ("data", "indices", "indptr")]
    with h5py.File(io.BytesIO(content), "r") as file:
        parts = [file[path] for path in (*paths, *(x for x in _TAXONOMY if ranked and x in file))]
        if any(part.external or part.is_virtual for part in parts):
            raise InputError(f"{name} keeps its data in other files, which BIOM does not allow.")
        check_size(sum(part.nbytes for part in parts), name)
        samples, species = (list(map(bytes.decode, part[()])) for part in parts[:2])
        counts = csr_array(tuple(x[()] for x in parts[2:5]), shape=(len(samples), len(species)))
        taxonomy = parts[5].asstr()[()].tolist() if parts[5:] else ()
    counts.check_format()  # before anything follows its indices
    return _biom(name, counts, samples, species, taxonomy)


def as_meant(biom: Biom, hints: Hints) -> Table:
    """A BIOM table without the ignored species and samples; of presences if it holds only ones."""
    (table, known), species = biom, biom[0].species or ()
    if hints.layout in ("frequencies", "records") or hints.columns:
        raise InputError(f"{table.name} is a BIOM table of counts, and has no columns to name.")
    if hints.samples == "columns":
        hints.used.add("--samples")
    if hints.ignore:
        rows = hints.match(hints.ignore, table.samples)  # which are the file's columns
        left = set(hints.match(hints.ignore, species, rows=True))
        table = regroup(table, [None if i in left else x for i, x in enumerate(species)])
        table = table.select([row for row in range(len(table.samples)) if row not in rows])
    if hints.layout is None and (x := counts_of(table, "")).data.max(initial=0) == 1 and x.nnz > 1:
        note = "It holds only presences, so it is incidence data; see --layout."
        table = noting(replace(table, incidence=True), note)
    if not known:
        return table
    return at_one_rank(table, hints, [known.get(x, "") for x in table.species or ()])
