"""``jr.read``: from any source to a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import checks_keywords, decline, parameters
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_choice
from jaxrich.tables.readers import _groups, _metadata, _source
from jaxrich.tables.readers._delimited import from_text
from jaxrich.tables.readers._estimates import read_estimates
from jaxrich.tables.readers._hints import Hints, names_of, parts
from jaxrich.tables.readers._interpret import from_sheet
from jaxrich.tables.readers._objects import frame_sheet, from_object
from jaxrich.tables.readers._sheet import Sheet, as_text, clean
from jaxrich.tables.readers.formats import biom, darwin_core, lineage, qiime, workbook
from jaxrich.tables.table import LAYOUTS, Table, counts_of, noting, require_units

Names = str | Sequence[str] | None
_ROLES = ("species_column", "sample_column", "unit_column", "count_column")
#: Whichever step obeys one of these says so in ``Hints.used``.
_HINTS = ("samples", "header", "row_names", "label", "rank", *_ROLES)
_DESCRIBING = ("layout", "samples", "header", "row_names", "delimiter", "encoding")


@checks_keywords()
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
    species_column: Names = None,
    sample_column: Names = None,
    unit_column: Names = None,
    count_column: Names = None,
    ignore: Names = None,
    keep: Names = None,
    delimiter: str | None = None,
    rank: str | None = None,
) -> Table:
    """Read samples. What the source does not settle is an ``InputError`` naming the option.

    Args:
        source: A path, "-" for standard input, a stream, or a list of them: delimited text, a
            workbook, BIOM or .qza, perhaps gzipped. Or a DataFrame, Series, Counter, mapping of
            Counters, ``Frequencies``, or a NumPy or SciPy array with one row for each sample.
        layout: "frequencies", "counts", "incidence" or "records"; or "estimates", to compare.
        samples: Whether samples are the "rows" or the "columns".
        units: The number of sampling units, or a mapping from site to number. "first" takes it
            from each sample's first entry, as in iNEXT. It makes the data incidence data.
        metadata: A file or DataFrame with one row for each sample, named in its first column.
        group: Columns, of the source or its metadata, that group samples as replicates or units.
        where: Such columns, each with the value or values that a sample must have.
        replicates: Put all samples into one group.
        header: Whether the first row is a header.
        row_names: Whether the first column holds names.
        decimal: The decimal mark, "." or ",".
        encoding: Of a text file.
        sheet: Which worksheet of a workbook.
        label: Which label of a mothur file.
        species_column: The column that names the species, or several that do so together.
        sample_column: The same for the samples.
        unit_column: The same for the sampling units within a sample.
        count_column: The columns of counts; no others are counted.
        ignore: Columns, rows or species to leave out. "#3" is the third column.
        keep: Columns, rows or species to count although they look like something else.
        delimiter: Of a text file: one character, "tab" or "space".
        rank: The taxonomic rank to count, where the source has several.

    Example:
        >>> table = jr.read(
        ...     io.BytesIO(b"species,north,south\\nPoa annua,12,2\\nCarex nigra,1,0\\n")
        ... )
        >>> print(table.samples, table.species)
        ('north', 'south') ('Poa annua', 'Carex nigra')
    """
    options = (("layout", layout, LAYOUTS), ("samples", samples, ("rows", "columns")))
    for name, value, choices in (*options, ("decimal", decimal, (".", ","))):
        if value is not None:
            require_choice(name, value, choices)
    conditions = {
        names_of(name)[0]: {clean(as_text(x)) for x in np.ravel(np.array(wanted, object))}
        for name, wanted in (where or {}).items()
    }
    hints = Hints(
        layout,
        samples,
        header,
        row_names,
        label,
        has_units=units is not None,
        species_column=names_of(species_column),
        sample_column=names_of(sample_column),
        unit_column=names_of(unit_column),
        count_column=names_of(count_column),
        ignore=names_of(ignore),
        keep=names_of(keep),
        rank=rank,
        group=names_of(group),
        where=conditions,
    )
    if isinstance(source, Table):
        table = source
    elif layout == "estimates":
        if isinstance(source, list | tuple) and len(source) != 1:
            raise InputError("Give one table of estimates.")
        decline("cannot pool estimates", group=hints.group or None, replicates=replicates or None)
        only = source[0] if isinstance(source, list | tuple) else source
        table = read_estimates(_metadata_sheet(only, hints, encoding, delimiter, sheet), decimal)
    elif _source.is_source(source) or (
        isinstance(source, list | tuple) and source and all(map(_source.is_source, source))
    ):
        sources = source if isinstance(source, list | tuple) else [source]
        cells = (_open(each, hints, delimiter, decimal, encoding, sheet) for each in sources)
        tables = [_ranked(_from_cells(each, hints), hints) for each in cells]
        tables = [replace(t, incidence=t.incidence or layout == "incidence") for t in tables]
        table = tables[0] if len(tables) == 1 else _groups.join(tables)
    else:
        table = _ranked(from_object(source, hints), hints)
    if not isinstance(source, Table) and layout != "estimates":
        hints.used.add("--rank")  # applied to every file, or refused
    _check_used(table, hints)

    if metadata is not None:
        table = _metadata.attach(table, _metadata_sheet(metadata, hints, encoding))
    table = replace(table, decimal=decimal) if decimal else table
    given = dict(sheet=sheet, delimiter=delimiter, encoding=encoding)
    table = _account_for(table, given, hints, was_read=isinstance(source, Table))
    # Records have met the conditions on their own columns already, line by line.
    if left := {k: x for k, x in conditions.items() if f"--where {k}" not in hints.used}:
        table = _metadata.select(table, left)
    if hints.group:
        table = _metadata.grouped(table, hints.group)
    if replicates:
        if hints.group:
            raise InputError("Give either --replicates or --group.")
        table = replace(table, groups=(table.name,) * len(table.samples))
    if units is not None:
        return _groups.apply_units(table, units)
    return _as_presences(table) if layout == "incidence" else table


def reading_keywords() -> list[str]:
    """The options of :func:`read`, which every function of a table passes on."""
    return parameters(read)[1:]


def _account_for(table: Table, given: dict[str, Any], hints: Hints, *, was_read: bool) -> Table:
    """Object to the options that no step obeyed."""
    given = given | {name: getattr(hints, name) for name in _HINTS}
    idle = {k: x for k, x in given.items() if x not in (None, ()) and f"--{k}" not in hints.used}
    if hints.layout not in (None, "incidence", *_layouts(table)):
        idle["layout"] = hints.layout
    # To describe a file whose format says as much itself is no fault.
    moot = [] if was_read else [name for name in _DESCRIBING if idle.pop(name, None) is not None]
    decline(f"does nothing for {table.name}", **idle)
    flags = (f"--{name.replace('_', '-')}" for name in moot)
    return noting(
        table, *(f"{x} was not used: the format, or another flag, settles it." for x in flags)
    )


def _layouts(table: Table) -> tuple[str, ...]:
    if table.counts is not None:
        return ("counts", "records")
    return ("frequencies",) if table.pairs else ("estimates",)


def _as_presences(table: Table) -> Table:
    require_units(table)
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


def _from_cells(cells: Table | Sheet, hints: Hints) -> Table:
    return biom.as_meant(cells, hints) if isinstance(cells, Table) else from_sheet(cells, hints)


def _ranked(table: Table, hints: Hints) -> Table:
    """A table whose species are lineages, at one rank."""
    applied = "--rank" in hints.used
    hints.used.discard("--rank")
    if not applied and table.species and lineage.are_lineages(table.species):
        return lineage.at_one_rank(table, hints.rank)
    if hints.rank and not applied:
        raise InputError(f"{table.name} has no lineages, and no column for --rank {hints.rank}.")
    return table


def _check_used(table: Table, hints: Hints) -> None:
    """A mistyped name would otherwise leave a covariate counted."""
    known = [*(part.name for part in table.parts), *table.samples, *(table.species or ())[:1000]]
    for name in (part for text in (*hints.ignore, *hints.keep) for part in parts(text)):
        if name not in hints.used and (name not in known or name in ",".join(hints.ignore)):
            raise InputError(
                f"{table.name} has no column or row {name!r} to ignore or keep; "
                f"{suggest(name, known)}"
            )


def _open(
    source: Any,
    hints: Hints,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Table | Sheet:
    """A BIOM file's table, or any other file's cells. The contents tell the format."""
    content, name = _source.load(source)
    if content.startswith(_source.ZIP_MARK):
        with _source.damaged(name, "workbook or .qza"):
            archive = _source.open_zip(content, name)
            if "xl/workbook.xml" in archive.namelist():
                hints.used.add("--sheet")
                return workbook.from_xlsx(archive, content, name, sheet)
            expected = "an .xlsx workbook, a Darwin Core archive or a .qza of one feature table"
            content = darwin_core.member(archive) or qiime.payload(archive, ".biom", name, expected)
    if content.startswith(workbook.XLS_MARK):
        with _source.damaged(name, "workbook"):
            hints.used.add("--sheet")
            return workbook.from_xls(content, name, sheet)
    if content.startswith(biom.HDF5_MARK):
        with _source.damaged(name, "BIOM file"):
            return biom.from_hdf5(content, name)
    notes: list[str] = []
    text = _source.decode(content, name, encoding, notes)
    hints.used.add("--encoding")
    if text[:1000].lstrip().startswith("{"):
        with _source.damaged(name, "BIOM file"):
            return biom.from_json(text, name)
    if delimiter:
        hints.used.add("--delimiter")
    return from_text(text, name, delimiter, decimal, notes)


def _metadata_sheet(
    source: Any,
    hints: Hints,
    encoding: str | None,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return frame_sheet(source)
    cells = _open(source, hints, delimiter, None, encoding, sheet)
    if isinstance(cells, Table):
        raise InputError(f"{cells.name} is a BIOM table, not sample metadata.")
    return cells
