"""From cells to a table: a signature if there is one, then roles, then a builder."""

from dataclasses import replace

from jaxrich.tables.readers import formats, roles
from jaxrich.tables.readers._counts import build_counts
from jaxrich.tables.readers._frequencies import read_frequencies
from jaxrich.tables.readers._header import split_header
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._records import build_records
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table


def from_sheet(sheet: Sheet, hints: Hints) -> Table:
    """The table in a whole sheet, titles and all."""
    for read in formats.WHOLE:
        if table := read(sheet, hints):
            return _noted(table, sheet)
    hints.used.add("--header")
    return interpret(*split_header(sheet, hints.header), hints)


def interpret(header: list[str] | None, body: Sheet, hints: Hints) -> Table:
    """The table that a header and its rows hold."""
    for claim in formats.CLAIMS if header else ():
        if claimed := claim(header or [], body, hints):
            header, body, hints = claimed
            body.notes.append(f"Read as {hints.signature}.")
            break
    insist = hints.layout == "frequencies"
    possible = insist or not (hints.layout or hints.samples or hints.names_columns)
    if possible and (table := read_frequencies(header, body, hints, insist=insist)):
        return _noted(table, body)
    plan = roles.assign(header, body, hints)
    hints.used.update(f"--{x}_column" for x in ("species", "sample", "unit", "count"))
    if hints.row_names == (0 in plan.having("species", "sample", "unit", "identifier")):
        hints.used.add("--row_names")
    if hints.samples == ("rows" if plan.records or plan.samples_in_rows else "columns"):
        hints.used.add("--samples")
    return _noted(build_records(plan) if plan.records else build_counts(plan), body)


def _noted(table: Table, sheet: Sheet) -> Table:
    return replace(
        table, notes=tuple(dict.fromkeys([*sheet.notes, *table.notes])), delimiter=sheet.delimiter
    )
