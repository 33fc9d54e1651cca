"""What is known of each sample, from the table itself or a second file; and grouping by it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError, Status
from jaxrich.core.text import undefused
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._conditions import Condition
from jaxrich.tables.readers._header import Rows, heading
from jaxrich.tables.readers._hints import flag
from jaxrich.tables.readers._numbers import parse
from jaxrich.tables.readers._sheet import ALL, Sheet, lookalikes
from jaxrich.tables.table import Table, listing, metadata_column, metadata_heading, noting, plural


def is_ours(header: Sequence[str]) -> bool:
    """Whether jaxrich wrote the table: then every line is a sample's, whatever its name."""
    return header[0] == "sample" and {"observed", "status"} <= set(header)


def split(sheet: Sheet) -> Sheet:
    """The rows under their header, in a sheet about samples whose lines may stop early."""
    rows, first = Rows(sheet), sheet.text(0, ALL)
    filled, data = rows.filled, ~rows.prose | is_ours(first)
    # In the form for a terminal, a name with a space in it shifts its whole line.
    statuses = sheet.text(slice(1, None), first.index("status")) if is_ours(first) else []
    if sheet.delimiter == " " and not set(statuses) <= {x.word for x in Status}:
        raise InputError(f"{sheet.name} is laid out for reading; write it with --format csv.")
    # Every cell may be a name here, so the header is simply the first full row.
    full = np.flatnonzero(data & (filled >= min(max(filled.max() - 1, 2), filled.max())))
    top = [*(row for row in full if words.fold(rows.first[row]) in words.SAMPLES), *full, 0][0]
    header = heading(sheet, int(top), len(first), words.SAMPLES)
    return sheet.take(data & (np.arange(len(data)) > top), header=header)


def attach(table: Table, sheet: Sheet) -> Table:
    """Add a sheet's columns to the metadata. Samples that it lacks are left out."""
    body = split(sheet)
    lists = [body.text(ALL, x) for x in body.columns if x == 0 or x.word in words.SAMPLES]
    lists += [list(map(undefused, each)) for each in lists]
    pairs = ((key, each) for key in (table.samples, table.groups) if key for each in lists)
    own, names = max(pairs, key=lambda pair: len(set(pair[0]).intersection(pair[1])))
    known, line = set(own), {name: index for index, name in enumerate(names)}
    if twice := [name for index, name in enumerate(names) if line[name] != index and name in known]:
        raise InputError(f"{body.name} has more than one row for {listing(twice)}; keep one.")
    missing = [name for name in dict.fromkeys(own) if name not in line]
    if not (rows := [row for row, name in enumerate(own) if name in line]):
        raise InputError(f"No name in {body.name} matches a sample, such as {listing(missing, 2)}.")
    if missing:
        sheet.notes.append(f"Samples not in {body.name}, and left out: {listing(missing)}.")
    if spare := [name for name in names if name not in known]:
        sheet.notes.append(f"Rows of {body.name} with no sample: {listing(spare)}.")
    lines = [line[own[row]] for row in rows]
    table = noting(table.select(rows) if missing else table, *sheet.notes)
    added = {x.name: tuple(body.text(lines, x)) for x in body.columns if x.name}
    return replace(table, metadata={**table.metadata, **added}, delimiter=sheet.delimiter)


def select(table: Table, conditions: Sequence[Condition]) -> Table:
    """The samples that meet every condition. The column "sample" is their names by default."""
    chosen = np.ones(len(table.samples), bool)
    for each in conditions:
        column = metadata_heading(table, each.column)
        if column is None and words.fold(each.column) == "sample":
            by_group = table.groups and set(each.values) <= set(table.groups)
            column, cells = "sample", (table.groups if by_group else None) or table.samples
        else:
            cells = metadata_column(table, each.column)
        chosen &= each.meets(column or "", cells, table.decimal)
        each.require_its_values()
    if not chosen.any():
        raise InputError("No sample meets all the conditions.")
    note = f"--where kept {chosen.sum():,} of {plural(len(chosen), 'sample')}."
    return noting(table.select(np.flatnonzero(chosen).tolist()), note)


def leaving_out(table: Table, names: Collection[str]) -> str:
    """The flag that leaves out these samples or groups."""
    members = table.members()
    rows = [row for name in names for row in members.get(name) or [table.samples.index(name)]]
    for column, cells in table.metadata.items():
        if [row for row, x in enumerate(cells) if x in names] == sorted(rows):
            return flag("where", [f"{column}!={','.join(names)}"])
    own = metadata_heading(table, "sample")
    cells = table.metadata[own] if own else table.samples
    return " ".join(flag("where", [f"sample!={cells[row]}"]) for row in rows)


def grouped(table: Table, names: Sequence[str]) -> Table:
    """Grouped by the named columns, with numbers in the order of their size."""
    labels = list(zip(*(metadata_column(table, name) for name in names), strict=True))
    if blank := [name for name, label in zip(table.samples, labels, strict=True) if "" in label]:
        table = noting(table, f"Samples with no group, and left out: {listing(blank)}.")
    if not (rows := [row for row, label in enumerate(labels) if "" not in label]):
        raise InputError("No sample meets all the conditions.")
    rows.sort(key=lambda row: [_order(value) for value in labels[row]])
    groups = tuple(" / ".join(labels[row]) for row in rows)
    return noting(replace(table.select(rows), groups=groups, units={}), *lookalikes(groups))


def _order(value: str) -> tuple[float, list[str | int]]:
    number = np.fmin(parse(value, "."), parse(value, ","))
    pieces = re.split(r"([0-9]{1,15})", value)
    return np.nan_to_num(number, nan=np.inf), [int(x) if i % 2 else x for i, x in enumerate(pieces)]
