"""Building a table from a plan that has species along one side and samples along the other."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._flags import BLANK
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._tables import from_matrix, regroup
from jaxrich.tables.readers._units import are_side_by_side
from jaxrich.tables.readers.formats import lineage
from jaxrich.tables.readers.roles import Plan, Reason, Role
from jaxrich.tables.readers.roles._names import are_units
from jaxrich.tables.table import Part, Table, listing, sparse

_SUMMARIES_NOTED = 10


def build_counts(plan: Plan) -> Table:
    """The counts that the plan names, with the samples' covariates as metadata."""
    labels = plan.having(Role.SPECIES, Role.SAMPLE, Role.UNIT)
    columns = sorted(plan.having(Role.COUNT))
    names = plan.body.joined(labels, " / " if plan.samples_in_rows else " ")
    is_counted = _counted_rows(plan, labels)
    body = plan.body if is_counted.all() else plan.body.take(is_counted)
    label = labels[0] if labels else None
    counts = sparse(counts_in(body, columns, label, any_amount=plan.hints.wants_presences))

    down = [names[row] for row in np.flatnonzero(is_counted)] if labels else None
    across = [column.name for column in columns] if body.header else None
    _require_names(body, columns, down)
    if plan.samples_in_rows:
        table = from_matrix(body.name, counts, down and _told_apart(down), across)
        table = _described_by_columns(plan, body, table)
    else:
        table = _with_samples_in_columns(plan, body, counts, down, across)
        table = replace(table, metadata=_describing_rows(plan, names, columns))

    rows = [verdict.part("row", names[row]) for row, verdict in plan.rows.items()]
    table = replace(table, parts=(*plan.parts(), *rows))
    _note_what_was_left_out(plan, table.parts)
    return presences(table, plan)


def _counted_rows(plan: Plan, labels: list[Column]) -> np.ndarray:
    is_counted = np.ones(plan.body.height, bool)
    is_counted[list(plan.rows)] = False
    if plan.hints.rank and labels and not plan.samples_in_rows:
        is_named_to_the_rank = labels[-1].codes > 0
        is_counted &= is_named_to_the_rank
    return is_counted


def _require_names(body: Sheet, columns: list[Column], down: list[str] | None) -> None:
    unnamed = [column for column in columns if not column.name]
    if body.header and unnamed:
        doubt = f"Column {unnamed[0].index + 1} of {body.name} needs a name."
        raise Doubt(doubt, {"ignore": unnamed})
    if down and "" in down:
        raise Doubt(f"Row {down.index('') + 1} of {body.name} needs a name.", {"ignore": [BLANK]})


def _told_apart(names: list[str]) -> list[str]:
    """Rows of one name are numbered."""
    uses = Counter(names)
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if uses[name] > 1 else name)
    return numbered


def _described_by_columns(plan: Plan, body: Sheet, table: Table) -> Table:
    """With the other columns as metadata, and each unit's site as its group."""
    others = plan.having(Role.COVARIATE, Role.IDENTIFIER, Role.SUMMARY, Role.SAMPLE, Role.UNIT)
    metadata = {column.name: tuple(body.joined([column])) for column in others if column.name}
    table = replace(table, metadata=metadata)
    sites = plan.having(Role.SAMPLE)
    rows_are_units = Role.SAMPLE in plan.told and not body.is_unique(*sites)
    if rows_are_units and not plan.having(Role.UNIT):
        body.account.note("The rows of one sample were taken as its units.")
    if sites and (plan.having(Role.UNIT) or rows_are_units):
        table = replace(table, groups=tuple(body.joined(sites, " / ")))
    return table


def _with_samples_in_columns(
    plan: Plan, body: Sheet, counts: Any, species: list[str] | None, samples: list[str] | None
) -> Table:
    if samples and are_side_by_side(plan.hints.units, samples):
        samples = _told_apart(samples)
    table = from_matrix(body.name, counts.T.tocsr(), samples, None)
    if species is not None:
        table = regroup(table, species)
    taxonomy = [column for column in plan.having(Role.COVARIATE) if column.word in words.TAXONOMY]
    if taxonomy and plan.hints.rank and "rank" not in body.account.obeyed:
        table = lineage.at_one_rank(table, plan.hints, body.account, body.joined(taxonomy[:1]))
    return table


def _describing_rows(
    plan: Plan, names: list[str], columns: list[Column]
) -> dict[str, tuple[str, ...]]:
    """The rows that are covariates of the samples in the columns."""
    indices = [column.index for column in columns]
    rows = [row for row, verdict in plan.rows.items() if verdict.role == Role.COVARIATE]
    return {names[row]: tuple(plan.body.text(row, indices)) for row in rows}


def _note_what_was_left_out(plan: Plan, parts: tuple[Part, ...]) -> None:
    note = plan.body.account.note
    verdicts = [plan.roles[column] for column in sorted(plan.roles)] + list(plan.rows.values())
    aside, summaries = [], []
    for part, verdict in zip(parts, verdicts, strict=True):
        if verdict.role in (Role.COVARIATE, Role.IDENTIFIER) and verdict.reason != Reason.EMPTY:
            aside.append(part)
        elif verdict.role == Role.SUMMARY and verdict.reason != Reason.RANK_FLAG:
            summaries.append(part)

    for side in ("column", "row"):
        names = [part.name for part in aside if part.side == side]
        if names:
            note(f"Not counts, and left out: {side} {listing(names)}.")
    empty = [column for column in plan.because(Reason.EMPTY) if column.name]
    if empty:
        note(f"Empty, and left out: column {listing(empty)}.")
    for part in summaries[:_SUMMARIES_NOTED]:
        note(f"The {part.side} {part.name!r} is a summary, and not counted: {part.reason}.")
    note(f"Samples are the {'rows' if plan.samples_in_rows else 'columns'}.")


def presences(table: Table, plan: Plan) -> Table:
    """A table of 0 and 1 is incidence data if its samples are named as units; else ask."""
    is_binary = table.counts is not None and table.counts.data.max(initial=0) == 1
    was_told = plan.hints.layout or plan.hints.units is not None
    if was_told or len(table.samples) == 1 or not is_binary:
        return table
    if not are_units(table.samples):
        doubt = f"{table.name} holds only 0 and 1, which may be presences in sampling units."
        raise Doubt(doubt, *either("layout", "incidence", "records" if plan.records else "counts"))
    return replace(table, incidence=True)
