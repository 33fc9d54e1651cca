"""``jr.read``: from any source to a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_choice
from jaxrich.tables.readers import _biom, _groups, _sheet, _source
from jaxrich.tables.readers._counts import Hints
from jaxrich.tables.readers._header import split_header
from jaxrich.tables.readers._layouts import interpret
from jaxrich.tables.readers._objects import frame_sheet, from_object
from jaxrich.tables.table import LAYOUTS, Table, counts_of, noting


def read(
    source: Any,
    *,
    layout: str | None = None,
    samples: str | None = None,
    units: int | str | Mapping[str, int] | None = None,
    metadata: Any = None,
    group: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    replicates: bool = False,
    header: bool | None = None,
    row_names: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    label: str | None = None,
) -> Table:
    """Read samples. What the source does not settle is an ``InputError`` naming the option.

    Args:
        source: A path, "-" for standard input, a stream, or a list of them: delimited text, xlsx,
            BIOM or .qza, perhaps gzipped. Or a DataFrame, Series, Counter, mapping of Counters,
            ``Frequencies``, or a NumPy or SciPy array with one row for each sample.
        layout: "frequencies", "counts", "incidence" or "records".
        samples: Whether samples are the "rows" or the "columns".
        units: The number of sampling units, or a mapping from site to number. "first" takes it
            from each sample's first entry, as in iNEXT. It makes the data incidence data.
        metadata: A file or DataFrame with one row for each sample, named in its first column.
        group: Metadata columns whose values group the samples into replicates or units.
        where: Metadata columns, each with the value or values that a sample must have.
        replicates: Put all samples into one group.
        header: Whether the first row is a header.
        row_names: Whether the first column holds names.
        decimal: The decimal mark, "." or ",".
        encoding: Of a text file.
        sheet: Which worksheet of a workbook.
        label: Which label of a mothur file.
    """
    options = (("layout", layout, LAYOUTS), ("samples", samples, ("rows", "columns")))
    for name, value, choices in (*options, ("decimal", decimal, (".", ","))):
        if value is not None:
            require_choice(name, value, choices)
    hints = Hints(layout, samples, header, row_names, label, units is not None)
    if isinstance(source, Table):
        table = source
    elif _source.is_source(source) or (
        isinstance(source, list | tuple) and source and all(map(_source.is_source, source))
    ):
        sources = source if isinstance(source, list | tuple) else [source]
        tables = [_from_file(each, hints, decimal, encoding, sheet) for each in sources]
        tables = [replace(t, incidence=t.incidence or layout == "incidence") for t in tables]
        table = tables[0] if len(tables) == 1 else _groups.join(tables)
    else:
        table = from_object(source, hints)

    group = [group] if isinstance(group, str) else group
    if (metadata is None) == bool(group or where):
        raise InputError(
            "Give --metadata together with --group or --where, which name its columns."
        )
    if metadata is not None:
        table = _groups.apply_metadata(table, *_metadata(metadata, encoding), group, where or {})
    if replicates:
        if group:
            raise InputError("Give either --replicates or --group.")
        table = replace(table, groups=(table.name,) * len(table.samples))
    if units is not None:
        return _groups.apply_units(table, units)
    return _as_presences(table) if layout == "incidence" else table


def _as_presences(table: Table) -> Table:
    if not table.tallied and counts_of(table, "Incidence without --units").data.max(initial=0) > 1:
        if len(table.samples) == 1:
            raise InputError(
                "These look like incidence frequencies; give their number of units with --units, "
                "or --units first if it is the first entry."
            )
        table = noting(
            table, "Counts were read as presences; for incidence frequencies give --units."
        )
    return replace(table, incidence=True)


def _from_file(
    source: Any, hints: Hints, decimal: str | None, encoding: str | None, sheet: str | None
) -> Table:
    cells = _open(source, decimal, encoding, sheet)
    if isinstance(cells, Table):
        if hints.layout in ("frequencies", "records"):
            raise InputError(f"{cells.name} is a BIOM table of counts, not of {hints.layout}.")
        return cells
    return interpret(*split_header(cells, hints.header), hints)


def _open(
    source: Any, decimal: str | None, encoding: str | None, sheet: str | None
) -> Table | _sheet.Sheet:
    """A BIOM file's table, or any other file's cells. The contents tell the format."""
    content, name = _source.load(source)
    notes: list[str] = []
    if content.startswith(b"PK\x03\x04"):
        with _source.damaged(name, "workbook or .qza"):
            archive = _source.open_zip(content, name)
            if "xl/workbook.xml" in archive.namelist():
                return _sheet.from_workbook(content, name, sheet, notes)
            tables = [
                x for x in archive.namelist() if x.endswith(".biom") and "/provenance/" not in x
            ]
            if len(tables) != 1:
                raise InputError(
                    f"{name} is neither an .xlsx workbook nor a .qza of one feature table."
                )
            content = archive.read(tables[0])
    if content.startswith(_biom.HDF5_MARK):
        with _source.damaged(name, "BIOM file"):
            return _biom.from_hdf5(content, name)
    text = _source.decode(content, name, encoding, notes)
    if text[:1000].lstrip().startswith("{"):
        with _source.damaged(name, "BIOM file"):
            return _biom.from_json(text, name)
    return _sheet.from_text(text, name, decimal, notes)


def _metadata(source: Any, encoding: str | None) -> tuple[list[str], _sheet.Sheet]:
    cells = (
        frame_sheet(source)
        if isinstance(source, pd.DataFrame)
        else _open(source, None, encoding, None)
    )
    if isinstance(cells, Table):
        raise InputError(f"{cells.name} is a BIOM table, not sample metadata.")
    # Every cell is a name here, so the header is simply the first full row.
    header, body = split_header(replace(cells, numeric=np.zeros_like(cells.numeric)), True)
    return header or [], body
