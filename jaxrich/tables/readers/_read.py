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
from jaxrich.tables.readers._estimates import read_estimates
from jaxrich.tables.readers._files import File, named_apart, part
from jaxrich.tables.readers._hints import Doubt, Empty, Hints, Keywords, names_of, parts
from jaxrich.tables.readers._interpret import from_sheet
from jaxrich.tables.readers._objects import frame_sheet, from_object
from jaxrich.tables.readers._readings import combined, flags, settle
from jaxrich.tables.readers._sheet import Sheet, as_text, clean
from jaxrich.tables.readers.formats import biom, lineage
from jaxrich.tables.table import LAYOUTS, Table, Unsettled, counts_of, noting, require_units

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
    """Read samples. If the source can be read in several ways, the ``InputError`` lists them.

    Its ``readings`` are their keywords, each of which has been tried.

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
    given = {name: x for name, x in locals().items() if name != "source"}
    options = (("layout", layout, LAYOUTS), ("samples", samples, ("rows", "columns")))
    for name, value, choices in (*options, ("decimal", decimal, (".", ","))):
        if value is not None:
            require_choice(name, value, choices)
    sources = source if isinstance(source, list | tuple) and source else [source]
    if all(map(_source.is_source, sources)):
        source = named_apart([File(each, encoding, delimiter) for each in sources])
    if _source.is_source(metadata):
        given["metadata"] = File(metadata, encoding)

    def whole(added: Keywords) -> Table:
        return _build(source, combined(given, added), _hints(combined(given, added), used=used))

    def trial(added: Keywords) -> Table:
        return _build(source, combined(given, added), _hints(combined(given, added), trial=True))

    used: set[str] = set()
    try:
        table, added = whole({}), {}
    except Doubt as doubt:
        if isinstance(added := settle(doubt, given, trial, "(large)" not in used), InputError):
            raise added from None
        table = noting(
            whole(added), f"{doubt} Read as with {flags(added)}, for want of another answer."
        )
    if isinstance(pending := getattr(table.unsettled, "error", None), Doubt):
        question = settle(pending, given | added, lambda x: trial(added | x), "(large)" not in used)
        table = replace(table, unsettled=Unsettled.of(question))
    return table


def _hints(options: Keywords, **more: Any) -> Hints:
    where = {
        names_of(name)[0]: {clean(as_text(x)) for x in np.ravel(np.array(wanted, object))}
        for name, wanted in (options["where"] or {}).items()
    }
    more |= {name: options[name] for name in ("layout", *_HINTS)}
    more |= {name: names_of(options[name]) for name in (*_ROLES, "ignore", "keep", "group")}
    return Hints(has_units=options["units"] is not None, where=where, **more)


def _build(source: Any, options: Keywords, hints: Hints) -> Table:
    """One reading."""
    files = source if isinstance(source, list) and source and isinstance(source[0], File) else []
    decimal, sheet, replicates = options["decimal"], options["sheet"], options["replicates"]
    if isinstance(source, Table):
        table = source
    elif hints.layout == "estimates":
        if isinstance(source, list | tuple) and len(source) != 1:
            raise InputError("Give one table of estimates.")
        decline("cannot pool estimates", group=hints.group or None, replicates=replicates or None)
        only = source[0] if isinstance(source, list | tuple) else source
        table = read_estimates(_plain_sheet(only, hints, sheet), decimal)
    else:
        if files:
            table = _from_files(files, replace(hints, several=len(files) > 1), sheet, decimal)
        else:
            rows = part(source, hints) if isinstance(source, pd.DataFrame) else None
            table = _ranked(
                from_object(source if rows is None else source.iloc[rows], hints), hints
            )
        hints.used.add("--rank")  # applied to every file, or refused
    if not (hints.trial and "(large)" in hints.used):
        _check_used(table, hints)

    if options["metadata"] is not None:
        try:
            table = _metadata.attach(
                table, _plain_sheet(options["metadata"], replace(hints, trial=False))
            )
        except Doubt as doubt:  # no flag describes the metadata
            raise InputError(f"{doubt} Save the metadata as one table, under a header.") from None
    table = replace(table, decimal=decimal) if decimal else table
    table = _account_for(table, options, hints, was_read=isinstance(source, Table))
    # Records have met the conditions on their own columns already, line by line.
    if left := {k: x for k, x in hints.where.items() if f"--where {k}" not in hints.used}:
        table = _metadata.select(table, left)
    if hints.group:
        table = _metadata.grouped(table, hints.group)
    if replicates:
        if hints.group:
            raise InputError("Give either --replicates or --group.")
        table = replace(table, groups=(table.name,) * len(table.samples))
    if options["units"] is not None:
        return _groups.apply_units(table, options["units"])
    return _as_presences(table) if hints.layout == "incidence" else table


def _from_files(files: list[File], hints: Hints, sheet: str | None, decimal: str | None) -> Table:
    tables, empty = {}, None
    for i, file in enumerate(files):
        try:
            cells = file.cells(hints, sheet, decimal)
            table = (
                from_sheet(cells, hints)
                if isinstance(cells, Sheet)
                else biom.as_meant(cells, hints)
            )
            tables[i] = replace(
                _ranked(table, hints), incidence=table.incidence or hints.layout == "incidence"
            )
        except Empty as error:
            empty = empty or error
    if empty and not tables:
        raise empty
    like = next(iter(tables.values()))
    every = [tables.get(i) or _groups.nothing(like, file.name) for i, file in enumerate(files)]
    return like if len(files) == 1 else _groups.join(every)


def reading_keywords() -> list[str]:
    """The options of :func:`read`, which every function of a table passes on."""
    return parameters(read)[1:]


def _account_for(table: Table, given: dict[str, Any], hints: Hints, *, was_read: bool) -> Table:
    """Object to the options that no step obeyed."""
    given = {name: given[name] for name in ("sheet", "delimiter", "encoding")}
    given |= {name: getattr(hints, name) for name in _HINTS}
    idle = {k: x for k, x in given.items() if x not in (None, ()) and f"--{k}" not in hints.used}
    if hints.layout not in (None, "incidence", *_layouts(table)):
        idle["layout"] = hints.layout
    # To describe a file whose format says as much itself is no fault.
    moot = [] if was_read else [name for name in _DESCRIBING if idle.pop(name, None) is not None]
    if not hints.trial:
        decline(f"does nothing for {table.name}", **idle)
    given_flags = (f"--{name.replace('_', '-')}" for name in moot)
    return noting(
        table, *(f"{x} was not used: the format, or another flag, settles it." for x in given_flags)
    )


def _layouts(table: Table) -> tuple[str, ...]:
    if table.counts is not None:
        return ("counts", "records")
    return ("frequencies",) if table.pairs else ("estimates",)


def _as_presences(table: Table) -> Table:
    require_units(table)
    if not table.tallied and counts_of(table, "Incidence without --units").data.max(initial=0) > 1:
        if len(table.samples) == 1:
            sentence = "These look like incidence frequencies; give their number of --units."
            raise Doubt(sentence, *[{"units": "first"}] * (table.species is None))
        table = noting(
            table, "Counts were read as presences; for incidence frequencies give --units."
        )
    return replace(table, incidence=True)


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
    known = [*(x.name for x in table.parts), *table.samples, *(table.species or ())[:1000]]
    for name in (x for text in (*hints.ignore, *hints.keep) for x in parts(text)):
        if name not in hints.used and (name not in known or name in ",".join(hints.ignore)):
            raise InputError(
                f"{table.name} has no column or row {name!r} to ignore or keep; "
                f"{suggest(name, known)}"
            )


def _plain_sheet(source: Any, hints: Hints, sheet: str | None = None) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return frame_sheet(source)
    if not (isinstance(source, File) and isinstance(cells := source.cells(hints, sheet), Sheet)):
        raise InputError("Metadata and estimates must be a DataFrame, text or a workbook.")
    return cells
