"""Capture-recapture data, in which each individual takes the place of a species.

In the layout "individuals", a line is one individual, and a column says how often it was met. In
"histories", a line has a 0 or 1 for each occasion or list, and perhaps how many had that history.
Both become records, so that the other columns can select and group the lines. Histories end as
incidence frequencies, whose size does not grow with the number of individuals.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._tables import from_pairs
from jaxrich.tables.readers.formats._format import Format, Pick
from jaxrich.tables.readers.roles import Plan, Role, capture_columns
from jaxrich.tables.table import Table, counts_of, listing


class _Histories(NamedTuple):
    """The occasions' names, and a row of 0 and 1 for each line."""

    occasions: list[str]
    caught: np.ndarray


def _numbered(body: Sheet, hints: Hints) -> Sheet:
    return body.with_column("(individual)", [f"{body.name}, line {line}" for line in body.lines])


def _times_met(body: Sheet, hints: Hints) -> list[Column]:
    candidates = [each.column for each in sorted(capture_columns.times_met(Plan(body, hints)))]
    if len(candidates) == 1:
        return candidates
    doubt = f"No heading of {body.name} says which column counts each individual's captures."
    raise Doubt(doubt, *either("count_column", *([column] for column in candidates)))


def _as_records(body: Sheet, hints: Hints) -> Sheet:
    """Each line with how often its individuals were caught, and how many they are."""
    plan = Plan(body, hints)
    frequency = _frequency(plan)
    columns = capture_columns.settled_occasions(plan, frequency)
    if not columns:
        form = "a column of 0 and 1 for each of two or more occasions, or one of texts such as 0110"
        raise InputError(f"{body.name} holds no capture histories, which need {form}.")
    occasions, caught = _histories(body, columns)
    numbers = np.ones(body.height, int)
    if frequency:
        numbers = counts_in(body, frequency).sum(1).astype(int)
    each = f"as many individuals as {listing(frequency)} says" if frequency else "one individual"
    body.account.note(f"The occasions are {listing(occasions)}, and each line is {each}.")
    if numbers[~caught.any(1)].any():
        body.account.note("Those never caught were left out: they are what is estimated.")
    times = [f"{count} of {len(occasions)}" for count in caught.sum(1)]
    return body.with_column("(caught)", times).with_column("(individuals)", list(map(str, numbers)))


def _as_frequencies(table: Table) -> Table:
    """From a table whose species are the numbers of captures, such as "2 of 5"."""
    times, occasions = np.array([name.split(" of ") for name in table.species or ()], int).T
    rows = [(times, row) for row in counts_of(table, "").toarray()]
    pairs = from_pairs(table.name, table.samples, rows).pairs
    units = dict.fromkeys(table.samples, int(occasions[0]))
    tallied: dict[str, Any] = dict(pairs=pairs, incidence=True, tallied=True, units=units)
    return replace(table, counts=None, species=None, **tallied)


def _added(name: str) -> Pick:
    return lambda body, hints: [column for column in body.columns if column.name == name]


def _frequency(plan: Plan) -> list[Column]:
    """The column that says how many had each history, if there is one."""
    if plan.having(Role.COUNT):
        return plan.having(Role.COUNT)
    candidates = capture_columns.frequencies(plan)
    headed = [column for column in candidates if column.word in words.FREQUENCIES]
    if not candidates:
        # Lines that each have another history are tallies, whatever number stands beside them.
        histories = capture_columns.occasions(plan, [])
        if histories and plan.body.is_unique(*histories):
            numbers = [each for each in plan.open() if each.is_numeric and not each.is_explained]
            candidates = [column for column in numbers if column not in histories]
    if len(headed) == 1 or not candidates:
        return headed
    doubt = "may say how many had each history"
    answers = either("count_column", *([column] for column in reversed(candidates)))
    raise plan.ask(candidates, doubt, *answers, {"ignore": candidates})


def _histories(body: Sheet, columns: list[Column]) -> _Histories:
    if len(columns) > 1:
        caught = counts_in(body, columns).astype(int)
        if caught.max() > 1:
            line = body.lines[caught.max(1).argmax()]
            raise InputError(f"Line {line} of {body.name} has a capture that is not 0 or 1.")
        return _Histories(list(map(str, columns)), caught)
    caught = np.array([list(text) for text in columns[0].text()], int)
    return _Histories([f"occasion {each + 1}" for each in range(caught.shape[1])], caught)


#: By the value of --layout that asks for each.
LAYOUTS = {
    "individuals": Format("one line for each individual", (), prepare=_numbered, count=_times_met),
    "histories": Format(
        "capture histories",
        marks=(),
        prepare=_as_records,
        species=_added("(caught)"),
        count=_added("(individuals)"),
        spent=("count", "unit"),
        finish=_as_frequencies,
    ),
}


def layout_of(body: Sheet, hints: Hints) -> Format | None:
    """That which --layout gives; or histories, if the sheet can be nothing else."""
    if hints.layout or hints.samples or hints.columns:
        return LAYOUTS.get(hints.layout or "")
    if capture_columns.are_plainly_histories(Plan(body, hints)):
        return LAYOUTS["histories"]
    return None
