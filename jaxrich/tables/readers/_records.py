"""Building a table from a plan in which each line is one observation."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers._cells import lookalikes
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._column import Column, first_rows
from jaxrich.tables.readers._counts import presences
from jaxrich.tables.readers._doubt import Doubt
from jaxrich.tables.readers._flags import BLANK, locate
from jaxrich.tables.readers._selecting import meeting, own_conditions, require_a_line
from jaxrich.tables.readers._sheet import Labels, Sheet, labelled
from jaxrich.tables.readers.roles import Plan, Role, Verdict
from jaxrich.tables.table import Part, Table, listing, plural, sparse

#: Present, but not counted, as in eBird.
_UNCOUNTED = {"", "x", "na", "null", "present", "+", "?"}
#: Estimates rest on the species seen fewer times than this, so those counts must be exact.
_LEAST_OPEN_CLASS = 3


class _Amounts(NamedTuple):
    """How many individuals each line stands for. A sighting with no count stands for one."""

    values: np.ndarray
    is_uncounted: np.ndarray


class _Sightings(NamedTuple):
    """Each one's sample and species, as their places in the table, and its line in the file."""

    samples: np.ndarray
    species: np.ndarray
    lines: np.ndarray


def build_records(plan: Plan) -> Table:
    """One sample for each site, or one for each unit with its site as the group."""
    body, is_sighting = _chosen_lines(plan)
    species = plan.having(Role.SPECIES)
    samples = _samples(plan, body)
    is_named = np.count_nonzero(body.codes_in(species), axis=1) > 0
    amounts = _amounts(plan, body, is_sighting, is_named)
    if plan.hints.rank:
        is_sighting &= body.codes[:, species[-1].index] > 0
    lacks_species = is_sighting & ~is_named & (amounts.values > 0)
    if plan.having(Role.COUNT) and lacks_species.any():
        line = body.lines[lacks_species][0]
        fault = f"Line {line} of {body.name} has no species; fill it in."
        raise Doubt(fault, {"ignore": [BLANK]})

    is_sighting &= is_named
    kinds = body.take(is_sighting).labels(species)
    sightings = _Sightings(samples.places[is_sighting], kinds.places, body.lines[is_sighting])
    values = amounts.values[is_sighting]
    shape = len(samples.names), len(kinds.names)
    table = Table(
        name=body.name,
        samples=samples.names,
        counts=sparse((values, (sightings.samples, sightings.species)), shape=shape),
        species=kinds.names,
        groups=_groups(plan, body, samples),
        metadata=_metadata(plan, body, samples),
        parts=_account_for(plan),
        unsettled=plan.unsettled,
    )
    for column in plan.having(Role.SPECIES, Role.SAMPLE, Role.UNIT):
        body.account.note(*lookalikes(body.columns[column.index].all_levels))

    is_uncounted = amounts.is_uncounted[is_sighting]
    if is_uncounted.any():
        uncounted = _Sightings(*(each[is_uncounted] for each in sightings))
        table = _with_open_class(plan, table, uncounted)
    if np.any(values == 0):
        return presences(table, plan)
    return table


def _chosen_lines(plan: Plan) -> tuple[Sheet, np.ndarray]:
    """The lines that are no totals and meet the conditions, and which of those are sightings."""
    has_role = np.zeros(plan.body.height, bool)
    has_role[list(plan.rows)] = True
    is_record = np.ones(plan.body.height, bool)
    is_record[[row for row, verdict in plan.rows.items() if verdict.role == Role.SUMMARY]] = False
    own = own_conditions(plan.body, plan.hints)
    of_sightings = {x: column for x, column in own.items() if _describes_sightings(plan, column)}
    of_places = {x: column for x, column in own.items() if x not in of_sightings}
    is_chosen = meeting(plan.body, plan.hints, of_places, is_record)
    is_wanted = meeting(plan.body, plan.hints, of_sightings, is_record)
    require_a_line(plan.body, is_chosen & is_wanted)
    if own:
        kept = _kept(plan, is_record, is_chosen, is_chosen & is_wanted)
        plan.body.account.note(f"--where kept {kept} of {plan.body.name}.")
    body = plan.body if is_chosen.all() else plan.body.take(is_chosen)
    return body, (is_wanted & ~has_role)[is_chosen]


def _describes_sightings(plan: Plan, column: Column) -> bool:
    """As the species, its family or its count does. A unit with none such was still searched."""
    species, places = plan.having(Role.SPECIES), plan.having(Role.SAMPLE, Role.UNIT)
    if column in plan.having(Role.SPECIES, Role.COUNT):
        return True
    return (
        not column.splits(species) and column.splits(places) and not plan.body.is_unique(*species)
    )


def _kept(plan: Plan, is_record: np.ndarray, is_chosen: np.ndarray, is_counted: np.ndarray) -> str:
    """Such as "2 of 3 samples, in 40 of 61 lines"."""
    places, noun = plan.having(Role.SAMPLE), "sample"
    if not places and plan.having(Role.UNIT):
        places, noun = plan.having(Role.UNIT), "unit"
    before = plan.body.take(is_record).distinct(*places)
    after = plan.body.take(is_chosen).distinct(*places)
    lines = f"{is_counted.sum():,} of {is_record.sum():,} lines"
    return f"{after:,} of {plural(before, noun)}, in {lines}"


def _samples(plan: Plan, body: Sheet) -> Labels:
    """Each line's sample: its site and unit, and whatever it is to be grouped by, as the year."""
    sites = plan.having(Role.SAMPLE)
    units = plan.having(Role.UNIT)
    places = sites + units
    for column in places:
        is_blank = body.codes[:, column.index] == 0
        if is_blank.any():
            line = body.lines[is_blank][0]
            fault = f"Line {line} of {body.name} has no {column.name}; fill it in."
            raise Doubt(fault, {"ignore": [column]})

    indices = [index for name in plan.hints.group for index in locate(name, body.header)]
    grouping = [body.columns[index] for index in indices]
    places = places + [column for column in grouping if column.splits(_in(body, places))]
    if not places:
        return Labels((body.name,), np.zeros(body.height, int))
    samples = body.labels(places, " / ")
    if units and not sites:
        return samples._replace(names=tuple(f"{body.name} / {name}" for name in samples.names))
    return samples


def _in(body: Sheet, columns: list[Column]) -> list[Column]:
    """The same columns, in a sheet with fewer rows."""
    return [body.columns[column.index] for column in columns]


def _amounts(plan: Plan, body: Sheet, is_sighting: np.ndarray, is_named: np.ndarray) -> _Amounts:
    tallies = _in(body, plan.having(Role.COUNT))
    if not tallies:
        return _Amounts(np.ones(body.height), np.zeros(body.height, bool))
    lacking = [column.where(lambda cell: cell.lower() in _UNCOUNTED) for column in tallies]
    is_uncounted = np.all(lacking, axis=0)
    values = (is_uncounted & is_named).astype(float)
    is_counted = is_sighting & ~is_uncounted
    label = plan.having(Role.SPECIES)[-1]
    values[is_counted] = counts_in(
        body.take(is_counted), tallies, label, any_amount=plan.hints.wants_presences
    ).sum(1)
    return _Amounts(values, is_uncounted)


def _groups(plan: Plan, body: Sheet, samples: Labels) -> tuple[str, ...] | None:
    """The site of each unit."""
    if not plan.having(Role.UNIT):
        return None
    sites = body.take(first_rows(samples.places)).joined(plan.having(Role.SAMPLE), " / ")
    return tuple(site or body.name for site in sites)


def _metadata(plan: Plan, body: Sheet, samples: Labels) -> dict[str, tuple[str, ...]]:
    """The columns that are constant within each sample."""
    first = first_rows(samples.places)
    metadata = {}
    for column in _in(body, sorted(plan.having(Role.COVARIATE, Role.SAMPLE, Role.UNIT))):
        if np.array_equal(column.codes[first][samples.places], column.codes):
            metadata[column.name] = tuple(column.text(first))
    return metadata


def _with_open_class(plan: Plan, table: Table, uncounted: _Sightings) -> Table:
    """A sighting with no count makes its species' count a least value, as in an open class."""
    if plan.hints.layout == "incidence" or plan.hints.units is not None:
        return table
    note = plan.body.account.note
    tallies = plan.having(Role.COUNT)
    sightings = plural(len(uncounted.lines), "sighting")
    taken = f"{sightings} with no count, from line {uncounted.lines[0]}, counted as 1"
    if set(tallies).intersection(plan.kept_columns()):
        note(f"{taken}.")
        return table

    known = _counted_besides(table, uncounted)
    least = int(known.min())
    if least < _LEAST_OPEN_CLASS:
        line = uncounted.lines[known.argmin()]
        doubt = f"is blank on line {line}; --keep takes such a sighting as 1"
        answers = {"keep": tallies}, {"ignore": tallies}, {"layout": "incidence"}
        raise plan.ask(tallies, doubt, *answers, insist=True)
    note(f"{taken}; so counts of {least} or more are not exact.")
    return replace(table, open_class=least)


def _counted_besides(table: Table, uncounted: _Sightings) -> np.ndarray:
    """For each such sighting, how many of its species were truly counted in its group."""
    group_of = labelled(table.groups or table.samples).places
    summing = sparse((np.ones(len(group_of)), (group_of, np.arange(len(group_of)))))
    pooled = summing @ table.counts
    cells = list(zip(group_of[uncounted.samples].tolist(), uncounted.species.tolist(), strict=True))
    assumed = Counter(cells)
    return np.array([pooled[cell] - assumed[cell] for cell in cells])


def _account_for(plan: Plan) -> tuple[Part, ...]:
    """What was done with each column, and with the lines left out; also as notes."""
    note = plan.body.account.note
    parts = list(plan.parts())
    others = [part.name for part in parts if part.role in (Role.COVARIATE, Role.IDENTIFIER)]
    if others and not plan.is_rewritten:
        note(f"Columns not counted: {listing(others)}.")

    left_out: dict[Verdict, list[int]] = {}
    for row, verdict in plan.rows.items():
        left_out.setdefault(verdict, []).append(plan.body.lines[row])
    for verdict, lines in left_out.items():
        name = str(min(lines))
        if len(lines) > 1:
            name += f" and {len(lines) - 1:,} more"
        why = "it is a total" if verdict.role == Role.SUMMARY else verdict.message
        note(f"Line {name} not counted: {why}.")
        parts.append(verdict.part("line", name))

    tallies = [column.name for column in plan.having(Role.COUNT)]
    each = f"as many as {listing(tallies)} says" if tallies else "one"
    if not plan.is_rewritten:
        note(f"Each line was read as a record of {each}.")
    return tuple(parts)
