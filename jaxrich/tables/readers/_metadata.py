"""What is known of each sample, from the table itself or a second file; and grouping by it."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError, Status
from jaxrich.core.text import undefused
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._cells import lookalikes
from jaxrich.tables.readers._conditions import Condition, levels_of
from jaxrich.tables.readers._flags import flag
from jaxrich.tables.readers._header import Rows, corner, heading
from jaxrich.tables.readers._numbers import parse
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table, listing, metadata_column, metadata_heading, noting, plural

#: A header has at least so many cells, and a title has fewer.
_NARROWEST_HEADER = 2
_NAMES_SHOWN = 2


def is_ours(header: Sequence[str]) -> bool:
    """Whether jaxrich wrote the table: then every line is a sample's, whatever its name."""
    return header[0] == "sample" and {"observed", "status"} <= set(header)


def under_its_header(sheet: Sheet) -> Sheet:
    """The rows under their header, in a sheet about samples whose lines may stop early."""
    rows = Rows.of(sheet)
    is_data = ~rows.is_comment
    if is_ours(sheet.row(0)):
        _refuse_the_form_for_a_terminal(sheet)
        is_data[:] = True

    # Every cell may be a name here, so the header is simply the first full row. R's is one short.
    widest = rows.filled.max()
    enough = min(max(widest - 1, _NARROWEST_HEADER), widest)
    full = np.flatnonzero(is_data & (rows.filled >= enough)).tolist()
    headed = (row for row in full if corner(sheet, row) in words.SAMPLES)
    top = next(headed, min(full, default=0))
    header = heading(sheet, top, sheet.width, words.SAMPLES)
    is_data[: top + 1] = False
    return sheet.take(is_data, header=header)


def _refuse_the_form_for_a_terminal(sheet: Sheet) -> None:
    """There, a name with a space in it shifts its whole line."""
    statuses = sheet.text(slice(1, None), sheet.row(0).index("status"))
    if sheet.delimiter == " " and not set(statuses) <= {status.word for status in Status}:
        raise InputError(f"{sheet.name} is laid out for reading; write it with --format csv.")


class _Link(NamedTuple):
    """The table's name for each sample, and the metadata's name for each of its rows."""

    in_table: Sequence[str]
    in_metadata: Sequence[str]

    @property
    def matches(self) -> int:
        return len(set(self.in_table).intersection(self.in_metadata))


def attach(table: Table, sheet: Sheet) -> Table:
    """Add a sheet's columns to the metadata. Samples that it lacks are left out."""
    body = under_its_header(sheet)
    if body.header[0] in {*table.samples, *(table.groups or ())} - set(body.column(0).text()):
        body = replace(sheet, header=[f"#{place + 1}" for place in range(sheet.width)])
        sheet.account.note(f"{sheet.name} has no header, so its columns are #1, #2 and so on.")
    link = max(_links(table, body), key=lambda each: each.matches)
    known = set(link.in_table)
    uses = Counter(link.in_metadata)
    twice = [name for name in uses.elements() if uses[name] > 1 and name in known]
    if twice:
        names = listing(dict.fromkeys(twice))
        raise InputError(f"{body.name} has more than one row for {names}; keep one.")
    missing = [name for name in dict.fromkeys(link.in_table) if name not in uses]
    if not link.matches:
        examples = listing(missing, _NAMES_SHOWN)
        fault = f"No name in {body.name} matches a sample, such as {examples}."
        raise InputError(" ".join([fault, *_altered_by_r(table, body)]))

    notes = list(sheet.account.notes)
    if missing:
        notes.append(f"Samples not in {body.name}, and left out: {listing(missing)}.")
        notes += _altered_by_r(table, body)
        table = table.select([row for row, name in enumerate(link.in_table) if name in uses])
    spare = [name for name in link.in_metadata if name not in known]
    if spare:
        notes.append(f"Rows of {body.name} with no sample: {listing(spare)}.")

    row_of = {name: row for row, name in enumerate(link.in_metadata)}
    rows = [row_of[name] for name in link.in_table if name in row_of]
    added = {column.name: tuple(column.text(rows)) for column in body.columns if column.name}
    table = replace(table, metadata={**table.metadata, **added}, delimiter=sheet.delimiter)
    return noting(table, *notes)


def _links(table: Table, body: Sheet) -> list[_Link]:
    """The ways in which rows could be matched: to samples or groups, by any column of names."""
    naming = [each for each in body.columns if each.index == 0 or each.word in words.SAMPLES]
    as_written = [column.text() for column in naming]
    as_meant = [list(map(undefused, names)) for names in as_written]
    own = filter(None, (table.samples, table.groups))
    return [_Link(*pair) for pair in itertools.product(own, as_written + as_meant)]


def _altered_by_r(table: Table, body: Sheet) -> list[str]:
    """A sentence, if names fail to match because one file has been through R's make.names."""
    for link in _links(table, body):
        in_table, in_metadata = set(link.in_table), set(link.in_metadata)
        for written, other in ((in_metadata, in_table), (in_table, in_metadata)):
            unmatched = other - written
            altered = sorted(name for name in written - other if _as_in_r(name) in unmatched)
            if altered:
                fault = f"R seems to have altered {plural(len(altered), 'name')}"
                example = f"{altered[0]!r} became {_as_in_r(altered[0])!r}"
                remedy = "read the file there with check.names = FALSE, and write it again"
                return [f"{fault}, as {example}; {remedy}."]
    return []


def _as_in_r(name: str) -> str:
    """R starts a name with a letter, or a dot and no digit, and writes a dot for most marks."""
    if not re.match(r"[^\W\d_]|\.(?!\d)", name):
        name = f"X{name}"
    return re.sub(r"[^\w.]", ".", name)


def select(table: Table, conditions: Sequence[Condition], account: Account) -> Table:
    """The samples that meet every condition."""
    is_chosen = np.ones(len(table.samples), bool)
    for condition in conditions:
        name, cells = _column_for(table, condition)
        levels = levels_of(cells)
        account.levels[condition] = levels
        is_chosen &= condition.meets(name, cells, levels, table.decimal)
        condition.require_its_values(levels)
    if not is_chosen.any():
        raise InputError("No sample meets all the conditions.")
    note = f"--where kept {is_chosen.sum():,} of {plural(len(is_chosen), 'sample')}."
    return noting(table.select(np.flatnonzero(is_chosen).tolist()), note)


def _column_for(table: Table, condition: Condition) -> tuple[str, Sequence[str]]:
    """Its heading and its cells. By default, "sample" is the names of the samples or groups."""
    name = metadata_heading(table, condition.column)
    if name is not None or words.fold(condition.column) != "sample":
        return name or "", metadata_column(table, condition.column)
    if table.groups and set(condition.values) <= set(table.groups):
        return "sample", table.groups
    return "sample", table.samples


def leaving_out(table: Table, names: Collection[str]) -> str:
    """The flag that leaves out these samples or groups."""
    members = table.members()
    rows = [row for name in names for row in members.get(name) or [table.samples.index(name)]]
    for column, cells in table.metadata.items():
        if [row for row, cell in enumerate(cells) if cell in names] == sorted(rows):
            return flag("where", [f"{column}!={','.join(names)}"])
    own = metadata_heading(table, "sample")
    cells = table.metadata[own] if own else table.samples
    return " ".join(flag("where", [f"sample!={cells[row]}"]) for row in rows)


def grouped(table: Table, names: Sequence[str]) -> Table:
    """Grouped by the named columns, with numbers in the order of their size."""
    labels = list(zip(*(metadata_column(table, name) for name in names), strict=True))
    blank = [name for name, label in zip(table.samples, labels, strict=True) if "" in label]
    if blank:
        table = noting(table, f"Samples with no group, and left out: {listing(blank)}.")
    rows = [row for row, label in enumerate(labels) if "" not in label]
    if not rows:
        raise InputError("No sample meets all the conditions.")
    rows.sort(key=lambda row: [_order(value) for value in labels[row]])
    groups = tuple(" / ".join(labels[row]) for row in rows)
    units = table.units if table.tallied else {}
    return noting(replace(table.select(rows), groups=groups, units=units), *lookalikes(groups))


def _order(value: str) -> tuple[float, list[str | int]]:
    """Numbers by their size, and then names with "plot 2" before "plot 10"."""
    number = np.fmin(parse(value, "."), parse(value, ","))
    pieces: list = re.split(r"([0-9]{1,15})", value)
    pieces[1::2] = map(int, pieces[1::2])
    return np.nan_to_num(number, nan=np.inf), pieces
