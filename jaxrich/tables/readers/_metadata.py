"""What is known of each sample, from the table itself or a second file; and grouping by it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError, Status
from jaxrich.core.text import suggest, undefused
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._numbers import is_number, parse
from jaxrich.tables.readers._sheet import Sheet, lookalikes
from jaxrich.tables.table import Table, listing, metadata_column, noting


def is_ours(header: Sequence[str]) -> bool:
    """Whether jaxrich wrote the table: then every line is a sample's, whatever its name."""
    return header[0] == "sample" and {"observed", "status"} <= set(header)


def split(sheet: Sheet) -> tuple[list[str], Sheet]:
    """The header and the rows of a sheet about samples, whose lines may stop early."""
    first = sheet.text(slice(None), 0)
    filled = np.count_nonzero(sheet.codes, axis=1)
    comment = np.array([bool(re.match("#($|[ #]|q2:)", word)) for word in first])
    if is_ours(sheet.text(0, slice(None))):
        comment[:] = False
        statuses = sheet.text(slice(1, None), sheet.text(0, slice(None)).index("status"))
        # In the form for a terminal, a name with a space in it shifts its whole line.
        if sheet.delimiter == " " and not set(statuses) <= {x.word for x in Status}:
            raise InputError(f"{sheet.name} is laid out for reading; write it with --format csv.")
    # Every cell may be a name here, so the header is simply the first full row.
    full = np.flatnonzero(~comment & (filled >= min(max(filled.max() - 1, 2), filled.max())))
    top = [*(row for row in full if words.fold(first[row]) in words.SAMPLES), *full, 0][0]
    header = sheet.text(top, slice(None))
    if sheet.lengths[top] == len(header) - 1 and words.fold(header[0]) not in words.SAMPLES:
        header = ["", *header[:-1]]  # R leaves out the heading of its row names
    return header, sheet.take(~comment & (np.arange(len(first)) > top))


def attach(table: Table, sheet: Sheet) -> Table:
    """Add a sheet's columns to the metadata. Samples that it lacks are left out."""
    header, body = split(sheet)
    keys = [table.samples, *([table.groups] if table.groups else [])]
    columns = [0, *(i for i, word in enumerate(header) if words.fold(word) in words.SAMPLES)]
    lists = [body.text(slice(None), i) for i in columns]
    lists += [list(map(undefused, each)) for each in lists]
    own, names = max(
        ((key, each) for key in keys for each in lists),
        key=lambda pair: len(set(pair[0]).intersection(pair[1])),
    )
    known, line = set(own), {name: index for index, name in enumerate(names)}
    if twice := [name for index, name in enumerate(names) if line[name] != index and name in known]:
        raise InputError(f"{body.name} has more than one row for {listing(twice)}; keep one.")
    table = noting(table, *sheet.notes)
    if missing := [name for name in dict.fromkeys(own) if name not in line]:
        if len(missing) == len(known):
            raise InputError(
                f"No name in {body.name} matches a sample, such as {listing(missing, 2)}."
            )
        table = noting(table, f"Samples not in {body.name}, and left out: {listing(missing)}.")
    if spare := [name for name in names if name not in known]:
        table = noting(table, f"Rows of {body.name} with no sample: {listing(spare)}.")
    rows = [row for row, name in enumerate(own) if name in line]
    lines = [line[own[row]] for row in rows]
    table = table.select(rows) if missing else table
    added = {name: tuple(body.text(lines, i)) for i, name in enumerate(header) if name}
    return replace(table, metadata={**table.metadata, **added}, delimiter=sheet.delimiter)


def select(table: Table, where: Mapping[str, set[str]]) -> Table:
    """The samples that meet every condition."""
    chosen = np.ones(len(table.samples), bool)
    for name, allowed in where.items():
        values = [_plain(value) for value in metadata_column(table, name)]
        wanted = {_plain(value): value for value in allowed}
        if absent := [wanted[value] for value in sorted(wanted.keys() - set(values))]:
            choices = dict.fromkeys(values)
            raise InputError(
                f"Column {name!r} never has {absent[0]!r}; {suggest(absent[0], choices)}"
            )
        chosen &= [value in wanted for value in values]
    if not chosen.any():
        raise InputError("No sample meets all the conditions.")
    return table.select(np.flatnonzero(chosen).tolist())


def grouped(table: Table, names: Sequence[str]) -> Table:
    """Grouped by the named columns, with numbers in the order of their size."""
    labels = list(zip(*(metadata_column(table, name) for name in names), strict=True))
    if blank := [name for name, label in zip(table.samples, labels, strict=True) if "" in label]:
        table = noting(table, f"Samples with no group, and left out: {listing(blank)}.")
    rows = [row for row, label in enumerate(labels) if "" not in label]
    if not rows:
        raise InputError("No sample meets all the conditions.")
    rows.sort(key=lambda row: [_order(value) for value in labels[row]])
    groups = tuple(" / ".join(labels[row]) for row in rows)
    return noting(replace(table.select(rows), groups=groups, units={}), *lookalikes(groups))


def _plain(value: str) -> str:
    """QIIME 2 exports the year 2019 as 2019.0."""
    return value.removesuffix(".0") if is_number(value) else value


def _order(value: str) -> tuple[float, list[str | int]]:
    number = np.fmin(parse(value, "."), parse(value, ","))
    pieces = re.split(r"([0-9]{1,15})", value)
    return np.nan_to_num(number, nan=np.inf), [int(x) if i % 2 else x for i, x in enumerate(pieces)]
