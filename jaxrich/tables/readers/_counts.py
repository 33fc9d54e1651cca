"""Building a table from a plan that has species along one side and samples along the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, either
from jaxrich.tables.readers.formats import lineage
from jaxrich.tables.readers.roles import Plan
from jaxrich.tables.readers.roles._names import are_units
from jaxrich.tables.table import Part, Table, listing, sparse


def build_counts(plan: Plan) -> Table:
    """The counts that the plan names, with the samples' covariates as metadata."""
    whole, header, in_rows = plan.body, plan.header, plan.samples_in_rows
    labels, columns = plan.having("species", "sample", "unit"), sorted(plan.having("count"))
    names = whole.joined(labels, " / " if in_rows else " ") if labels else []
    counted = np.ones(len(whole.codes), bool)
    counted[list(plan.rows)] = False
    if plan.hints.rank and labels and not in_rows:
        counted &= whole.codes[:, labels[-1]] > 0  # not named to that rank
    body = whole if counted.all() else whole.take(counted)
    counts = body.counts(columns, header, labels[0] if labels else None)
    down = [names[row] for row in np.flatnonzero(counted)] if labels else None
    across = [header[i] for i in columns] if plan.has_header else None
    for kind, each in (("Row", down), ("Column", across)):
        if each and "" in each:
            raise InputError(
                f"{kind} {each.index('') + 1} of the counts in {body.name} needs a name."
            )

    if in_rows:
        table = from_matrix(body.name, sparse(counts), down, across)
        described = plan.having("covariate", "identifier", "summary", "sample", "unit")
        metadata = {header[i]: tuple(body.text(slice(None), i)) for i in described if header[i]}
        if (sites := plan.having("sample")) and plan.having("unit"):
            table = replace(table, groups=tuple(body.joined(sites, " / ")))
    else:
        matrix, species = merge(sparse(counts).T.tocsr(), down)
        table = from_matrix(body.name, matrix, across, species)
        rows = [row for row, (role, _) in plan.rows.items() if role == "covariate"]
        metadata = {names[row]: tuple(whole.text(row, columns)) for row in rows}
    parts = [Part("row", names[row] if names else "", *said) for row, said in plan.rows.items()]
    table = replace(table, metadata=metadata, parts=(*plan.parts(), *parts))
    _explain(plan, table)
    taxonomy = [i for i in plan.having("covariate") if plan.folded[i] in words.TAXONOMY]
    if plan.hints.rank and "--rank" not in plan.hints.used and taxonomy and not in_rows:
        plan.hints.used.add("--rank")
        table = lineage.at_one_rank(table, plan.hints.rank, body.text(slice(None), taxonomy[0]))
    return presences(table, plan)


def presences(table: Table, plan: Plan) -> Table:
    """A table of 0 and 1 is incidence data if its samples are named as units; else ask."""
    told = plan.hints.layout or plan.hints.has_units
    if (
        told
        or len(table.samples) < 2
        or table.counts is None
        or table.counts.data.max(initial=0) != 1
    ):
        return table
    if not are_units(table.samples):
        doubt = f"{table.name} holds only 0 and 1, which may be presences in sampling units."
        raise Doubt(doubt, *either("layout", "incidence", "records" if plan.records else "counts"))
    return replace(table, incidence=True)


def from_matrix(
    name: str, counts: Any, samples: list[str] | None, species: list[str] | None
) -> Table:
    """A table whose unnamed samples are numbered from 1."""
    if samples is None:
        samples = [name] if counts.shape[0] == 1 else [str(i + 1) for i in range(counts.shape[0])]
    return Table(name, tuple(samples), counts, None if species is None else tuple(species))


def merge(counts: Any, species: list[str] | None) -> tuple[Any, list[str] | None]:
    """Add up the columns that have one name."""
    column = {name: i for i, name in enumerate(dict.fromkeys(species or ()))}
    if species is None or len(column) == len(species):
        return counts, species
    moved = np.array([column[name] for name in species])[counts.indices]
    shape = (counts.shape[0], len(column))
    return sparse((counts.data, moved, counts.indptr), shape=shape), list(column)


def _explain(plan: Plan, table: Table) -> None:
    notes = plan.body.notes
    aside = [x for x in table.parts if x.role in ("covariate", "identifier")]
    for side in ("column", "row"):
        if names := [x.name for x in aside if x.side == side and x.reason != "it is empty"]:
            notes.append(f"Not counts, and left out: {side} {listing(names)}.")
    for part in [x for x in table.parts if x.role == "summary" and x.reason != "--rank"][:10]:
        notes.append(f"The {part.side} {part.name!r} is a summary, and not counted: {part.reason}.")
    notes.append(f"Samples are the {'rows' if plan.samples_in_rows else 'columns'}.")
