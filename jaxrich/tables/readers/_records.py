"""Building a table from a plan in which each line is one observation."""

from collections import Counter
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._counts import presences
from jaxrich.tables.readers._hints import locate
from jaxrich.tables.readers._sheet import Sheet, lookalikes
from jaxrich.tables.readers.roles import Plan
from jaxrich.tables.table import Part, Table, listing, plural, sparse

#: Present, but not counted, as in eBird.
_UNCOUNTED = {"", "x", "na", "null", "present", "+", "?"}


def build_records(plan: Plan) -> Table:
    """One sample for each site, or one for each unit with its site as the group."""
    header, hints = plan.header, plan.hints
    roles = np.full(len(plan.body.codes), "", object)
    roles[list(plan.rows)] = [role for role, _ in plan.rows.values()]
    chosen = (roles != "summary") & _selected(plan)
    if not chosen.any():
        raise InputError(f"No line of {plan.body.name} meets all the conditions.")
    body, seen = plan.body.take(chosen), roles[chosen] == ""
    species, sites, units = (plan.having(role) for role in ("species", "sample", "unit"))
    for i in (*sites, *units):
        if not body.codes[:, i].all():
            line = body.lines[np.argmin(body.codes[:, i] > 0)]
            raise InputError(f"Line {line} of {body.name} has no {header[i]}; fill it in.")

    # A sample is split by whatever it is to be grouped by, such as the year.
    groupers = [i for name in hints.group for i in locate(name, header)]
    places = sites + units
    places += [i for i in groupers if body.distinct(*places, i) > body.distinct(*places)]
    where = body.joined(places, " / ") if places else [body.name] * len(seen)
    if units and not sites:
        where = [f"{body.name} / {name}" for name in where]
    names = body.joined(species, " ")
    values, uncounted = _values(plan, body, seen)
    if hints.rank:
        seen &= body.codes[:, species[-1]] > 0
    named = np.array([bool(name) for name in names]) & seen
    if (wrong := (values > 0) & seen & ~named).any() and plan.having("count"):
        raise InputError(f"Line {body.lines[wrong][0]} of {body.name} has no species; fill it in.")
    row, samples = _number(where)
    column, kinds = _number([name for name, keep in zip(names, named, strict=True) if keep])
    counts = sparse((values[named], (row[named], column)), shape=(len(samples), len(kinds)))

    first = np.unique(row, return_index=True)[1]
    groups = None
    if units:
        groups = tuple(body.take(first).joined(sites, " / ") if sites else [body.name] * len(first))
    constant = [
        i for i in range(len(header)) if np.all(body.codes[first[row], i] == body.codes[:, i])
    ]
    described = set(plan.having("covariate", "sample", "unit")) & set(constant)
    table = Table(
        body.name,
        samples,
        counts,
        kinds,
        groups=groups,
        metadata={header[i]: tuple(body.text(first, i)) for i in sorted(described)},
        parts=(*plan.parts(), *_left_out(plan)),
        unsettled=plan.unsettled,
    )
    _explain(plan, body, table)
    if (uncounted := uncounted[named]).any():
        table = _bound(
            plan, table, row[named][uncounted], column[uncounted], body.lines[named][uncounted]
        )
    listed = plan.having("count") and (values[named] == 0).any()
    return presences(table, plan) if listed else table


def _selected(plan: Plan) -> np.ndarray:
    """The lines that meet the conditions on the file's own columns."""
    chosen = np.ones(len(plan.body.codes), bool)
    for name, allowed in plan.hints.where.items():
        for column in locate(name, plan.header)[:1]:
            plan.hints.used.add(f"--where {name}")
            meets = plan.body.among(column, allowed.__contains__)
            if absent := allowed - set(plan.body.text(meets, column)):
                raise InputError(f"Column {name!r} of {plan.body.name} never has {min(absent)!r}.")
            chosen &= meets
    return chosen


def _values(plan: Plan, body: Sheet, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's count, and the lines that are sightings with none, which count as 1."""
    columns = plan.having("count")
    if not columns:
        return np.ones(len(seen)), np.zeros(len(seen), bool)
    label = plan.having("species")[-1]
    marks = np.all([body.among(i, lambda x: x.lower() in _UNCOUNTED) for i in columns], axis=0)
    values = (marks & body.codes[:, plan.having("species")].any(1)) * 1.0
    values[~marks & seen] = body.take(~marks & seen).counts(columns, plan.header, label).sum(1)
    return values, marks


def _bound(
    plan: Plan, table: Table, rows: np.ndarray, columns: np.ndarray, lines: np.ndarray
) -> Table:
    """A sighting with no count makes its species' count a least value, as in an open class."""
    if plan.hints.layout == "incidence" or plan.hints.has_units:
        return table
    assert table.counts is not None
    group = _number(list(table.groups or table.samples))[0]
    pooled = sparse((np.ones(len(group)), (group, np.arange(len(group))))) @ table.counts
    marks = Counter(zip(group[rows].tolist(), columns.tolist(), strict=True))
    known = np.array([pooled[key] - marks[key] for key in zip(group[rows], columns, strict=True)])
    counts, least = plan.having("count"), int(known.min())
    told = plan.hints.match(plan.hints.keep, plan.names(counts))
    if least < 3 and not told:
        doubt = f"is blank on line {lines[known.argmin()]}; --keep takes such a sighting as 1"
        answers = (
            {"keep": plan.names(counts)},
            {"ignore": plan.names(counts)},
            {"layout": "incidence"},
        )
        raise plan.ask(counts, doubt, *answers, insist=True)
    plan.body.notes.append(
        f"{plural(len(lines), 'sighting')} with no count, from line {lines[0]}, counted as 1"
        + ("." if told else f"; so counts of {least} or more are not exact.")
    )
    return table if told else replace(table, open_class=least)


def _number(names: list[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each name's place among the distinct ones, and those, in order of appearance."""
    place = {name: i for i, name in enumerate(dict.fromkeys(names))}
    return np.array([place[name] for name in names], int), tuple(place)


def _left_out(plan: Plan) -> list[Part]:
    lines: dict[tuple[str, str], list[int]] = {}
    for row, said in plan.rows.items():
        lines.setdefault(said, []).append(plan.body.lines[row])
    return [
        Part("line", f"{min(x)}" + f" and {len(x) - 1:,} more" * (len(x) > 1), *said)
        for said, x in lines.items()
    ]


def _explain(plan: Plan, body: Sheet, table: Table) -> None:
    if others := [x.name for x in plan.parts() if x.role in ("covariate", "identifier")]:
        body.notes.append(f"Columns not counted: {listing(others)}.")
    for part in (x for x in table.parts if x.side == "line"):
        why = "it is a total" if part.role == "summary" else part.reason
        body.notes.append(f"Line {part.name} not counted: {why}.")
    counted = listing(plan.header[i] for i in plan.having("count"))
    body.notes.append(
        f"Each line was read as a record of {f'as many as {counted} says' if counted else 'one'}."
    )
    for column in plan.having("species", "sample", "unit"):
        body.notes.extend(lookalikes(body.text(slice(None), column)))
