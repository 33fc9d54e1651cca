"""From cells to a table: a signature if there is one, then roles, then a builder."""

from dataclasses import replace
from functools import partial

from jaxrich.core.status import InputError
from jaxrich.tables.readers import formats, roles
from jaxrich.tables.readers._counts import build_counts
from jaxrich.tables.readers._doubt import Doubt, Empty, Otherwise, Unmet
from jaxrich.tables.readers._frequencies import read_frequencies
from jaxrich.tables.readers._header import split_header
from jaxrich.tables.readers._hints import ROLES, Hints
from jaxrich.tables.readers._part import part_of
from jaxrich.tables.readers._records import build_records
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles import Plan, Role
from jaxrich.tables.table import Table


def from_sheet(sheet: Sheet, hints: Hints) -> Table:
    """The table in a sheet, whose header may have yet to be found."""
    found = sheet if sheet.header else formats.in_dialect(sheet, hints)
    if found is None:
        sheet.account.obeyed.add("header")
        found = split_header(sheet, hints)
    table = found if isinstance(found, Table) else _from_body(found, hints)
    notes = tuple(dict.fromkeys([*sheet.account.notes, *table.notes]))
    return replace(table, notes=notes, delimiter=sheet.delimiter)


def _from_body(body: Sheet, hints: Hints) -> Table:
    claimed = formats.claim(body, hints)
    if claimed:
        kind, plan = claimed
        return kind.finish(_from_plan(plan))
    plan = Plan(body, hints)
    try:
        return _from_plan(plan)
    except (Empty, Unmet):
        raise
    except InputError as fault:
        doubt = fault if isinstance(fault, Doubt) else Doubt(str(fault))
        doubt.otherwise = partial(_otherwise, body, hints)
        raise doubt from None


def _otherwise(body: Sheet, hints: Hints) -> Otherwise:
    plan = Plan(part_of(body), hints)
    return Otherwise(roles.other_readings(plan), roles.flags_to_fill_in(plan))


def _from_plan(plan: Plan) -> Table:
    body, hints = plan.body, plan.hints
    is_undescribed = not (hints.layout or hints.samples or hints.columns)
    if hints.layout == "frequencies" or is_undescribed:
        table = read_frequencies(body, hints)
        if table:
            return table
    if hints.layout == "frequencies":
        form = "which has a column of counts k and one of how many species were seen k times"
        raise InputError(f"{body.name} is not a frequency table, {form}.")

    roles.assign(plan)
    body.account.obeyed.update(_obeyed_by(plan))
    table = build_records(plan) if plan.records else build_counts(plan)
    if hints.layout == "incidence":
        return replace(table, incidence=True)
    return table


def _obeyed_by(plan: Plan) -> list[str]:
    """The options that a finished plan agrees with."""
    obeyed = [f"{role}_column" for role in ROLES]
    names = plan.having(Role.SPECIES, Role.SAMPLE, Role.UNIT, Role.IDENTIFIER)
    if plan.hints.row_names == any(column.index == 0 for column in names):
        obeyed.append("row_names")
    side = "rows" if plan.records or plan.samples_in_rows else "columns"
    if plan.hints.samples == side:
        obeyed.append("samples")
    return obeyed
