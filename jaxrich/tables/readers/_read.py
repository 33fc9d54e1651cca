"""``jr.read``: from any source to a table."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import checks_keywords, decline, parameters
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_choice
from jaxrich.tables.readers import _conditions, _estimates, _metadata, _objects, _tables, _units
from jaxrich.tables.readers._files import File, named_apart
from jaxrich.tables.readers._hints import (
    ROLES,
    Doubt,
    Empty,
    Hints,
    Keywords,
    Unmet,
    names_of,
    parts,
)
from jaxrich.tables.readers._interpret import from_sheet
from jaxrich.tables.readers._readings import PART, decide
from jaxrich.tables.readers._sheet import Sheet, as_text, clean
from jaxrich.tables.readers.formats import biom, lineage
from jaxrich.tables.table import LAYOUTS, Table, noting

Names = str | Sequence[str] | None
_DESCRIBING = ("layout", "samples", "header", "row_names", "delimiter", "encoding")
#: Whichever step obeys one of these says so in ``Hints.used``.
_HINTS = (*_DESCRIBING, "sheet", "label", "rank", *(f"{role}_column" for role in ROLES))


@checks_keywords()
def read(
    source: Any,
    *,
    layout: str | None = None,
    samples: str | None = None,
    units: int | str | Mapping[str, int] | None = None,
    metadata: Any = None,
    group: str | Sequence[str] = (),
    where: Mapping[str, Any] | Names = None,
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
        where: Conditions on such columns, or on "sample", as texts such as "site!=A" and
            "year>=2009". Or a mapping from a column, with any sign after it, to its values.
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
    given["where"] = _conditions.as_mapping(where)
    known = dict(layout=LAYOUTS, samples=("rows", "columns"), decimal=(".", ","))
    for name in (name for name in known if given[name] is not None):
        require_choice(name, given[name], known[name])
    sources = source if isinstance(source, list | tuple) and source else [source]
    if all(map(_is_file, sources)) and not _objects.is_sparse_frame(source):
        source = named_apart([File(each, encoding, delimiter) for each in sources])
    if _is_file(metadata):
        given["metadata"] = File(metadata, encoding)
    return decide(given, partial(_build, source))


def reading_keywords() -> list[str]:
    """The options of :func:`read`, which every function of a table passes on."""
    return parameters(read)[1:]


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | io.IOBase | pd.DataFrame)


def _hints(options: Keywords, **more: bool) -> Hints:
    own = {name: options[name] for name in parameters(Hints) if name in options}
    own |= {name: names_of(options[name]) for name in ("ignore", "keep", "group")}
    own["columns"] = {role: x for role in ROLES if (x := names_of(options[f"{role}_column"]))}
    own["where"] = [
        _conditions.condition(names_of(name)[0], _cells(wanted))
        for name, wanted in options["where"].items()
    ]
    return Hints(**own, **more)  # type: ignore[arg-type]


def _cells(values: Any) -> list[str]:
    return list(map(clean, names_of(map(as_text, np.ravel(np.array(values, object))))))


def _build(source: Any, options: Keywords, trial: bool) -> Table:
    """One reading."""
    files = source if isinstance(source, list) and source and isinstance(source[0], File) else []
    hints, replicates = _hints(options, several=len(files) > 1, trial=trial), options["replicates"]
    if isinstance(source, Table):
        table = source
    elif hints.layout == "estimates":
        if len(files) > 1:
            raise InputError("Give one table of estimates.")
        decline("cannot pool estimates", group=hints.group or None, replicates=replicates or None)
        table = _estimates.read_estimates(_plain_sheet((files or [None])[0], hints), hints.decimal)
    else:
        table = _joined(files, hints) if files else _one(source, hints)
    if PART not in table.notes:
        _check_names(table, hints)
    if options["metadata"] is not None:
        try:
            plain = replace(hints, trial=False, sheet=None)
            table = _metadata.attach(table, _plain_sheet(options["metadata"], plain))
        except Doubt as doubt:  # no flag describes the metadata
            raise InputError(f"{doubt} Save the metadata as one table, under a header.") from None
    table = replace(table, decimal=hints.decimal) if hints.decimal else table
    table = _account_for(table, options, hints, was_read=isinstance(source, Table))
    # Records have met the conditions on their own columns already, line by line.
    if left := [each for each in hints.where if not each.files]:
        table = _metadata.select(table, left)
    table = noting(table, *(note for each in hints.where for note in each.notes()))
    if hints.group and replicates:
        raise InputError("Give either --replicates or --group.")
    if hints.group:
        table = _metadata.grouped(table, hints.group)
    if replicates:
        table = replace(table, groups=(table.name,) * len(table.samples))
    if hints.units is not None:
        return _units.apply_units(table, hints.units)
    return _units.as_presences(table) if hints.layout == "incidence" else table


def _joined(files: list[File], hints: Hints) -> Table:
    tables, empty, unmet = {}, [], {}
    for file in files:
        try:
            tables[file] = _one(file, hints)
        except Empty as error:
            empty.append(error)
        except Unmet as error:
            unmet[file] = error
    for each in (each for each in hints.where if each.files):
        each.require_its_values()
        if len(each.files) < len(tables) + len(unmet):
            raise InputError(f"Only some of the files have a column for --where {each}.")
    if not tables:
        raise [*unmet.values(), *empty][0]
    files = [file for file in files if file not in unmet]
    hints.used.add("--rank")  # by each that holds data
    like = next(iter(tables.values()))
    every = [tables.get(file) or _tables.nothing(like, file.name) for file in files]
    table = like if len(files) == 1 else _tables.join(every)
    return noting(table, *map(str, unmet.values()))


def _one(source: Any, hints: Hints) -> Table:
    """The table in one file or object, at one rank if its species are lineages."""
    hints.used.discard("--rank")  # each file must obey it
    if not isinstance(source, File):
        table = _objects.from_object(source, hints)
    elif source.frame is not None:
        table = _objects.from_frame(source.frame, _plain_sheet(source, hints), hints)
    elif isinstance(cells := source.cells(hints), Sheet):
        table = from_sheet(cells, hints)
    else:
        table = biom.as_meant(cells, hints)
    if "--rank" not in hints.used and lineage.are_lineages(table.species or ()):
        table = lineage.at_one_rank(table, hints)
    if hints.rank and "--rank" not in hints.used:
        raise InputError(f"{table.name} has no lineages, and no column for --rank {hints.rank}.")
    return replace(table, incidence=True) if hints.layout == "incidence" else table


def _account_for(table: Table, given: Keywords, hints: Hints, *, was_read: bool) -> Table:
    """Object to the options that no step obeyed."""
    held = ("frequencies",) if table.pairs else ("estimates",)
    if hints.layout in ("incidence", *(held if table.counts is None else ("counts", "records"))):
        hints.used.add("--layout")
    idle = {k: given[k] for k in _HINTS if names_of(given[k]) and f"--{k}" not in hints.used}
    # To describe a file whose format says as much itself is no fault.
    moot = [] if was_read else [name for name in _DESCRIBING if idle.pop(name, None) is not None]
    if not hints.trial:
        decline(f"does nothing for {table.name}", **idle)
    why = "was not used: the format, or another flag, settles it."
    return noting(table, *(f"--{name.replace('_', '-')} {why}" for name in moot))


def _check_names(table: Table, hints: Hints) -> None:
    """A mistyped name would otherwise leave a covariate counted."""
    known = [*(x.name for x in table.parts), *table.samples, *(table.species or ())[:1000]]
    for name in parts([*hints.ignore, *hints.keep]):
        if name not in hints.used and (name not in known or name in ",".join(hints.ignore)):
            fault = f"{table.name} has no column or row {name!r} to ignore or keep"
            raise InputError(f"{fault}; {suggest(name, known)}")


def _plain_sheet(source: Any, hints: Hints) -> Sheet:
    if not (isinstance(source, File) and isinstance(cells := source.cells(hints), Sheet)):
        raise InputError("Metadata and estimates must be a DataFrame, text or a workbook.")
    return cells
