"""Building a table from a plan that has species along one side and samples along the other."""

from dataclasses import replace

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import BLANK, Doubt, either
from jaxrich.tables.readers._sheet import ALL
from jaxrich.tables.readers._tables import from_matrix, regroup
from jaxrich.tables.readers.formats import lineage
from jaxrich.tables.readers.roles._names import are_units
from jaxrich.tables.readers.roles._plan import EMPTY, Plan
from jaxrich.tables.table import Part, Table, listing, sparse


def build_counts(plan: Plan) -> Table:
    """The counts that the plan names, with the samples' covariates as metadata."""
    whole, hints, in_rows = plan.body, plan.hints, plan.samples_in_rows
    labels, columns = plan.having("species", "sample", "unit"), sorted(plan.having("count"))
    names = whole.joined(labels, " / " if in_rows else " ")
    counted = ~np.isin(np.arange(len(names)), list(plan.rows))
    if hints.rank and labels and not in_rows:
        counted &= whole.codes[:, labels[-1]] > 0  # not named to that rank
    body = whole if counted.all() else whole.take(counted)
    counts = sparse(body.counts(columns, labels[0] if labels else None))
    down = [names[row] for row in np.flatnonzero(counted)] if labels else None
    across = [x.name for x in columns] if body.header else None
    unnamed = [x for x in columns if across and not x.name]
    if unnamed or "" in (down or ()):
        what = f"Column {unnamed[0] + 1}" if unnamed else f"Row {(down or []).index('') + 1}"
        raise Doubt(f"{what} of {body.name} needs a name.", {"ignore": unnamed or [BLANK]})

    if in_rows:
        table = from_matrix(body.name, counts, down, across)
        described = plan.having("covariate", "identifier", "summary", "sample", "unit")
        metadata = {x.name: tuple(body.text(ALL, x)) for x in described if x.name}
        if (sites := plan.having("sample")) and plan.having("unit"):
            table = replace(table, groups=tuple(body.joined(sites, " / ")))
    else:
        table = from_matrix(body.name, counts.T.tocsr(), across, None)
        table = table if down is None else regroup(table, down)
        rows = [row for row, (role, _) in plan.rows.items() if role == "covariate"]
        metadata = {names[row]: tuple(whole.text(row, columns)) for row in rows}
    parts = (*plan.parts(), *(Part("row", names[row], *said) for row, said in plan.rows.items()))
    aside = [x for x in parts if x.role in ("covariate", "identifier") and x.reason != EMPTY]
    for side in ("column", "row"):
        if left := listing(x.name for x in aside if x.side == side):
            body.notes.append(f"Not counts, and left out: {side} {left}.")
    for x in [x for x in parts if x.role == "summary" and x.reason != "--rank"][:10]:
        body.notes.append(f"The {x.side} {x.name!r} is a summary, and not counted: {x.reason}.")
    body.notes.append(f"Samples are the {'rows' if in_rows else 'columns'}.")
    taxonomy = [x for x in plan.having("covariate") if x.word in words.TAXONOMY]
    if hints.rank and "--rank" not in hints.used and taxonomy and not in_rows:
        table = lineage.at_one_rank(table, hints, body.text(ALL, taxonomy[0]))
    return presences(replace(table, metadata=metadata, parts=parts), plan)


def presences(table: Table, plan: Plan) -> Table:
    """A table of 0 and 1 is incidence data if its samples are named as units; else ask."""
    binary = table.counts is not None and table.counts.data.max(initial=0) == 1
    if plan.hints.layout or plan.hints.units is not None or len(table.samples) < 2 or not binary:
        return table
    if not are_units(table.samples):
        doubt = f"{table.name} holds only 0 and 1, which may be presences in sampling units."
        raise Doubt(doubt, *either("layout", "incidence", "records" if plan.records else "counts"))
    return replace(table, incidence=True)
