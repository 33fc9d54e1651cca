"""From cells to a table: a signature if there is one, then roles, then a builder."""

from dataclasses import replace

from jaxrich.core.status import InputError
from jaxrich.tables.readers import formats, roles
from jaxrich.tables.readers._counts import build_counts
from jaxrich.tables.readers._frequencies import read_frequencies
from jaxrich.tables.readers._header import split_header
from jaxrich.tables.readers._hints import ROLES, Hints
from jaxrich.tables.readers._records import build_records
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table


def from_sheet(sheet: Sheet, hints: Hints) -> Table:
    """The table in a sheet, whose header may have yet to be found."""
    body = sheet if sheet.header else formats.in_dialect(sheet, hints)
    if body is None:
        hints.used.add("--header")
        body = split_header(sheet, hints)
    table = body if isinstance(body, Table) else _from_body(body, hints)
    notes = tuple(dict.fromkeys([*sheet.notes, *table.notes]))
    return replace(table, notes=notes, delimiter=sheet.delimiter)


def _from_body(body: Sheet, hints: Hints) -> Table:
    plan = formats.claim(body, hints) or roles.Plan(body, hints)
    hints = plan.hints
    if hints.layout == "frequencies" or not (hints.layout or hints.samples or hints.columns):
        if table := read_frequencies(body, hints):
            return table
        if hints.layout:
            form = "which has a column of counts k and one of how many species were seen k times"
            raise InputError(f"{body.name} is not a frequency table, {form}.")
    roles.assign(plan)
    hints.used.update(f"--{role}_column" for role in ROLES)
    if hints.row_names == (0 in plan.having("species", "sample", "unit", "identifier")):
        hints.used.add("--row_names")
    if hints.samples == ("rows" if plan.records or plan.samples_in_rows else "columns"):
        hints.used.add("--samples")
    return build_records(plan) if plan.records else build_counts(plan)
