"""``jr.read``: from any source to a table."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from jaxrich.core.options import checks_keywords, decline, parameters
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_choice
from jaxrich.tables.readers import _conditions, _estimates, _metadata, _objects, _tables, _units
from jaxrich.tables.readers._account import Account, Reading
from jaxrich.tables.readers._doubt import Doubt, Empty, Unmet
from jaxrich.tables.readers._files import File, named_apart
from jaxrich.tables.readers._flags import Keywords
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._idle import check_names, object_to_idle_options
from jaxrich.tables.readers._interpret import from_sheet
from jaxrich.tables.readers._readings import decide
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats import biom, captures, lineage
from jaxrich.tables.table import LAYOUTS, Table, noting

Names = str | Sequence[str] | None
_CHOICES = {"layout": LAYOUTS, "samples": ("rows", "columns"), "decimal": (".", ",")}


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
        layout: "frequencies", "counts", "incidence" or "records"; "histories" or "individuals" for
            capture-recapture data; or "estimates", to compare.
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
        count_column: The columns of counts, or a range such as "Baetis:Silo" or "#6:". No others
            are counted.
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
    given = {name: value for name, value in locals().items() if name != "source"}
    given["where"] = _conditions.as_mapping(where)
    for name, choices in _CHOICES.items():
        if given[name] is not None:
            require_choice(name, given[name], choices)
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


def _are_files(source: Any) -> bool:
    return isinstance(source, list) and bool(source) and isinstance(source[0], File)


def _build(source: Any, options: Keywords, trial: bool) -> Reading:
    """One reading, with all these options."""
    several = _are_files(source) and len(source) > 1
    hints = Hints.of(options, several=several, trial=trial)
    table, account = _from_source(source, hints, options["replicates"])
    if not account.is_part:
        check_names(table, hints, account)
    if options["metadata"] is not None:
        table = _with_metadata(table, options["metadata"], hints, account)
    if hints.decimal:
        table = replace(table, decimal=hints.decimal)
    was_read = isinstance(source, Table)
    table = object_to_idle_options(table, options, hints, account, was_read=was_read)
    table = _selected(table, hints, account)
    table = _grouped(table, hints, options["replicates"])
    if hints.units is not None:
        table = _units.apply_units(table, hints.units)
    elif hints.layout == "incidence":
        table = _units.as_presences(table)
    return Reading(table, account)


def _from_source(source: Any, hints: Hints, replicates: bool) -> Reading:
    account = Account()
    if isinstance(source, Table):
        return Reading(source, account)
    if hints.layout == "estimates":
        if hints.several:
            raise InputError("Give one table of estimates.")
        decline("cannot pool estimates", group=hints.group or None, replicates=replicates or None)
        sheet = _plain_sheet(source[0] if _are_files(source) else None, hints, account)
        return Reading(_estimates.read_estimates(sheet, hints.decimal), account)
    if _are_files(source):
        return _from_files(source, hints)
    return Reading(_from_one(source, hints, account), account)


def _from_files(files: list[File], hints: Hints) -> Reading:
    """One table of them all. An empty file is a sample in which nothing was found."""
    account = Account()
    tables: dict[File, Table] = {}
    unmet: dict[File, Unmet] = {}
    empty: list[Empty] = []
    for file in files:
        own = account.for_the_next_file()
        try:
            tables[file] = _from_one(file, hints, own)
        except Empty as error:
            empty.append(error)
        except Unmet as error:
            unmet[file] = error
        account = account.followed_by(own)

    for condition, tested in account.tested.items():
        condition.require_its_values(account.levels[condition])
        if tested < len(tables) + len(unmet):
            raise InputError(f"Only some of the files have a column for --where {condition}.")
    if not tables:
        raise [*unmet.values(), *empty][0]

    table = next(iter(tables.values()))
    kept = [file for file in files if file not in unmet]
    if len(kept) > 1:
        each = [tables.get(file) or _tables.nothing(table, file.name) for file in kept]
        table = _tables.join(each)
    return Reading(noting(table, *map(str, unmet.values())), account)


def _from_one(source: Any, hints: Hints, account: Account) -> Table:
    """The table in one file or object, at one rank if its species are lineages."""
    if hints.layout in captures.LAYOUTS:
        _plain_sheet(source, hints, account, "Capture-recapture data")
    if not isinstance(source, File):
        table = _objects.from_object(source, hints, account)
    elif source.frame is not None:
        table = _objects.from_frame(source.frame, _plain_sheet(source, hints, account), hints)
    else:
        contents = source.contents(hints, account)
        if isinstance(contents, Sheet):
            table = from_sheet(contents, hints)
        else:
            table = biom.as_meant(contents, hints, account)

    if "rank" not in account.obeyed and lineage.are_lineages(table.species or ()):
        table = lineage.at_one_rank(table, hints, account)
        lineage.ask_about_the_unplaced(table, hints, account)
    if hints.rank and "rank" not in account.obeyed:
        raise InputError(f"{table.name} has no lineages, and no column for --rank {hints.rank}.")
    if hints.layout == "incidence":
        table = replace(table, incidence=True)
    return table


def _plain_sheet(
    source: Any, hints: Hints, account: Account, what: str = "Metadata and estimates"
) -> Sheet:
    if isinstance(source, File):
        contents = source.contents(hints, account)
        if isinstance(contents, Sheet):
            return contents
    raise InputError(f"{what} must be a DataFrame, text or a workbook.")


def _with_metadata(table: Table, metadata: Any, hints: Hints, account: Account) -> Table:
    own = Account()
    try:
        sheet = _plain_sheet(metadata, replace(hints, trial=False, sheet=None), own)
        table = _metadata.attach(table, sheet)
    except Doubt as doubt:  # no flag describes the metadata
        raise InputError(f"{doubt} Save the metadata as one table, under a header.") from None
    account.obeyed |= own.obeyed
    return table


def _selected(table: Table, hints: Hints, account: Account) -> Table:
    """Records have met the conditions on their own columns already, line by line."""
    untested = [condition for condition in hints.where if condition not in account.tested]
    if untested:
        table = _metadata.select(table, untested, account)
    for condition in hints.where:
        table = noting(table, *condition.notes(account.levels[condition]))
    return table


def _grouped(table: Table, hints: Hints, replicates: bool) -> Table:
    if hints.group and replicates:
        raise InputError("Give either --replicates or --group.")
    if hints.group:
        return _metadata.grouped(table, hints.group)
    if replicates:
        return replace(table, groups=(table.name,) * len(table.samples))
    return table
