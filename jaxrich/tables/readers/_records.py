"""Building a table from a plan in which each line is one observation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._counts import presences
from jaxrich.tables.readers._hints import Unmet, locate
from jaxrich.tables.readers._sheet import ALL, lookalikes
from jaxrich.tables.readers.roles import Plan
from jaxrich.tables.table import Part, Table, listing, plural, sparse

#: Present, but not counted, as in eBird.
_UNCOUNTED = {"", "x", "na", "null", "present", "+", "?"}


def build_records(plan: Plan) -> Table:
    """One sample for each site, or one for each unit with its site as the group."""
    roles = np.full(len(plan.body.codes), "", object)
    roles[list(plan.rows)] = [role for role, _ in plan.rows.values()]
    chosen = _selected(plan, roles != "summary")
    body, seen, tallies = plan.body.take(chosen), roles[chosen] == "", plan.having("count")
    species, sites, units = (plan.having(role) for role in ("species", "sample", "unit"))
    for x in (x for x in sites + units if not body.codes[:, x].all()):
        line = body.lines[np.argmin(body.codes[:, x] > 0)]
        raise InputError(f"Line {line} of {body.name} has no {x.name}; fill it in.")

    # A sample is split by whatever it is to be grouped by, such as the year.
    groupers = [body.columns[i] for name in plan.hints.group for i in locate(name, body.header)]
    places = sites + units + [x for x in groupers if x.splits(sites + units)]
    where = body.joined(places, " / ") if places else [body.name] * len(seen)
    row, samples = _number([f"{body.name} / {x}" for x in where] if units and not sites else where)
    named, values = body.codes[:, species].any(1), np.ones(len(seen))
    uncounted = np.zeros(len(seen), bool)  # sightings with no count, which count as 1
    if tallies:
        uncounted = np.all([body.among(x, lambda x: x.lower() in _UNCOUNTED) for x in tallies], 0)
        values = (uncounted & named) * 1.0
        values[~uncounted & seen] = body.take(~uncounted & seen).counts(tallies, species[-1]).sum(1)
    if plan.hints.rank:
        seen &= body.codes[:, species[-1]] > 0
    if (wrong := (values > 0) & seen & ~named).any() and tallies:
        raise InputError(f"Line {body.lines[wrong][0]} of {body.name} has no species; fill it in.")
    column, kinds = _number(body.take(seen := seen & named).joined(species))
    counts = sparse((values[seen], (row[seen], column)), shape=(len(samples), len(kinds)))

    first = np.unique(row, return_index=True)[1]
    groups = tuple(x or body.name for x in body.take(first).joined(sites, " / ")) if units else None
    described = sorted(plan.having("covariate", "sample", "unit"))
    constant = [x for x in described if np.all(body.codes[first[row], x] == body.codes[:, x])]
    metadata = {x.name: tuple(body.text(first, x)) for x in constant}
    table = Table(body.name, samples, counts, kinds, groups=groups, metadata=metadata)
    table = replace(table, parts=_account(plan), unsettled=plan.unsettled)
    for x in plan.having("species", "sample", "unit"):
        body.notes.extend(lookalikes(body.text(ALL, x)))
    if (marks := uncounted & seen).any():
        table = _bound(plan, table, row[marks], column[marks[seen]], body.lines[marks])
    return presences(table, plan) if (values[seen] == 0).any() else table


def _selected(plan: Plan, lines: np.ndarray) -> np.ndarray:
    """Those of the lines that meet the conditions on the file's own columns."""
    body, hints, chosen = plan.body, plan.hints, lines.copy()
    tested = [(each, i) for each in hints.where for i in locate(each.column, body.header)[:1]]
    for each, i in tested:
        chosen[lines] &= each.meets(body.header[i], body.text(lines, i), hints.decimal)
        each.files.add(body.name)
        if not hints.several:
            each.require_its_values()
    if not chosen.any():
        raise Unmet(f"No line of {body.name} meets all the conditions.")
    if tested:
        places = plan.having("sample") or plan.having("unit")
        before, after = (body.take(x).distinct(*places) for x in (lines, chosen))
        noun = "sample" if plan.having("sample") or not places else "unit"
        kept = f"{after:,} of {plural(before, noun)}, in {chosen.sum():,} of {lines.sum():,} lines"
        body.notes.append(f"--where kept {kept} of {body.name}.")
    return chosen


def _bound(plan: Plan, table: Table, *sightings: np.ndarray) -> Table:
    """A sighting with no count makes its species' count a least value, as in an open class."""
    if plan.hints.layout == "incidence" or plan.hints.units is not None:
        return table
    (rows, kinds, lines), counts = sightings, plan.having("count")
    group = _number(table.groups or table.samples)[0]
    pooled = sparse((np.ones(len(group)), (group, np.arange(len(group))))) @ table.counts
    marks = Counter(keys := list(zip(group[rows].tolist(), kinds.tolist(), strict=True)))
    known = np.array([pooled[key] - marks[key] for key in keys])
    note = f"{plural(len(lines), 'sighting')} with no count, from line {lines[0]}, counted as 1"
    if set(counts) & set(plan.hints.match(plan.hints.keep, plan.body.header)):
        plan.body.notes.append(f"{note}.")
        return table
    if (least := int(known.min())) < 3:
        doubt = f"is blank on line {lines[known.argmin()]}; --keep takes such a sighting as 1"
        answers = {"keep": counts}, {"ignore": counts}, {"layout": "incidence"}
        raise plan.ask(counts, doubt, *answers, insist=True)
    plan.body.notes.append(f"{note}; so counts of {least} or more are not exact.")
    return replace(table, open_class=least)


def _number(names: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each name's place among the distinct ones, and those, in order of appearance."""
    place = {name: i for i, name in enumerate(dict.fromkeys(names))}
    return np.array([place[name] for name in names], int), tuple(place)


def _account(plan: Plan) -> tuple[Part, ...]:
    """What was done with each column, and with the lines left out; also as notes."""
    parts, notes, left = plan.parts(), plan.body.notes, dict[tuple[str, str], list[int]]()
    if others := listing(x.name for x in parts if x.role in ("covariate", "identifier")):
        notes.append(f"Columns not counted: {others}.")
    for row, said in plan.rows.items():
        left.setdefault(said, []).append(plan.body.lines[row])
    for (role, why), lines in left.items():
        name = f"{min(lines)} and {len(lines) - 1:,} more" if lines[1:] else str(lines[0])
        notes.append(f"Line {name} not counted: {'it is a total' if role == 'summary' else why}.")
        parts += (Part("line", name, role, why),)
    counted = listing(x.name for x in plan.having("count"))
    each = f"as many as {counted} says" if counted else "one"
    notes.append(f"Each line was read as a record of {each}.")
    return parts
