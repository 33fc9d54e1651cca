"""Roles in records, where each line is one observation."""

import re

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import flag
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.readers.roles._doubts import is_narrow, is_run
from jaxrich.tables.readers.roles._plan import BY_HEADING, TEXT, Plan, species_columns
from jaxrich.tables.table import listing

_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")


def plan_records(plan: Plan) -> None:
    """Find the species, the places and the count, then the lines that are no sighting."""
    plan.records = True
    plan.give(species_columns(plan), "species", BY_HEADING)
    if not plan.having("species"):
        raise InputError(
            f"No heading of {plan.body.name} says which column holds the species; name it with "
            "--species-column."
        )
    _places(plan)
    _absences(plan)
    _count(plan)
    _question_text(plan)
    for i in plan.open():
        role = "identifier" if words.is_identifier(plan.header[i]) else "covariate"
        plan.give([i], role, TEXT if plan.is_text(i) else "it is not the count")
    _lines(plan)


def _places(plan: Plan) -> None:
    """The sample is the site, or failing that what is called a sample. The rest are its units."""
    told, body = plan.hints, plan.body
    sites = plan.open(words.SITES)[:1]
    if not told.sample_column:
        plan.give(sites or plan.open(words.SAMPLE_WORDS)[:1], "sample", BY_HEADING)
    if told.unit_column or not (units := plan.open(words.UNITS)):
        return
    sample = plan.having("sample")
    if not sample or sites or told.sample_column:
        plan.give(units[:1], "unit", BY_HEADING)
    coarse = plan.having("sample", "unit")
    if body.distinct(*coarse, *units) > body.distinct(*coarse):
        other = plan.flag("unit-column", units[:1]) if plan.having("unit") else None
        readings = (
            f"{plan.flag('unit-column', units)} if each of the smallest is one",
            f"{other or plan.flag('ignore', units)} if it is not",
        )
        plan.unsettled = str(plan.ask(units, "could mark the sampling units", *readings))


def _absences(plan: Plan) -> None:
    """Lines that say that a species was looked for and not found."""
    ignored = {i for i, (_, why) in plan.columns.items() if why == "--ignore"}
    for i in (
        set(range(len(plan.header)))
        - ignored
        - set(plan.having("species", "sample", "unit", "count"))
    ):
        if not plan.is_text(i) or plan.body.distinct(i) > 6:
            continue
        found = {words.fold(x) for x in set(plan.body.text(slice(None), i))} - {""}
        headed = plan.folded[i] in words.PRESENCE
        if (headed and found & words.NO) or (
            found & words.ABSENT and found <= words.NO | words.YES
        ):
            plan.columns[i] = ("covariate", "it marks absences")
            for row in np.flatnonzero(plan.body.among(i, lambda x: words.fold(x) in words.NO)):
                plan.rows[int(row)] = ("covariate", "it records an absence")


def _count(plan: Plan) -> None:
    """A number with no role may be the count, so no line counts as 1 while one is left."""
    if plan.having("count"):
        return
    header = plan.header
    named = [i for i in plan.open() if words.is_count(header[i])]
    named = [i for i in named if plan.numbers[i]] or named
    numeric = [i for i in plan.open() if plan.numbers[i] and not plan.is_text(i)]
    weak = [i for i in numeric if plan.folded[i] in words.WEAK_COUNTS | words.PRESENCE]
    plain = [i for i in weak if not (_numbers_lines(plan, i) or _is_coordinate(plan.values(i)))]
    unknown = [
        i
        for i in numeric
        if i in weak or not (words.is_identifier(header[i]) or words.is_covariate(header[i]))
        if not (_numbers_lines(plan, i) and len(plan.body.codes) >= 5)
    ]
    exact = [i for i in named if plan.folded[i] in words.COUNTS]
    candidates = exact or named or plain
    if len(candidates) > 1 and len({plan.values(i).tobytes() for i in candidates}) > 1:
        readings = [f"{plan.flag('count-column', [i])} for that one" for i in candidates]
        both = f"{plan.flag('count-column', candidates)} to add them"
        raise plan.ask(candidates, "could each hold the counts", *readings, both)
    if candidates:
        plan.give(candidates[:1], "count", BY_HEADING)
    elif unknown := [i for i in unknown if np.any(plan.values(i) != 1)]:
        whole = [i for i in unknown if np.all(np.nan_to_num(plan.values(i)) % 1 == 0)][:6]
        readings = [f"{plan.flag('count-column', [i])} if that is the count" for i in whole]
        if len(whole) > 1:
            readings.append(f"{plan.flag('count-column', whole)} to add them")
        lines = f"{plan.flag('ignore', unknown)} to count each line as 1"
        raise plan.ask(unknown, "may hold the counts", *readings, lines)


def _numbers_lines(plan: Plan, column: int) -> bool:
    return is_run(plan.values(column)) and len(plan.body.codes) > 2


def _is_coordinate(values: np.ndarray) -> bool:
    return is_narrow(values, 1e-3) or (values.min() > 1000 and np.ptp(values) < values.min() / 2)


def _question_text(plan: Plan) -> None:
    """Text under an unknown heading may be the sample, the genus, or whether it was seen."""
    body, species, places = plan.body, plan.having("species"), plan.having("sample", "unit")
    known = words.SPECIES | words.TAXONOMY | words.SAMPLES | set(words.RANKS)
    for i in plan.open():
        name, cells = plan.header[i], body.text(slice(2000), i)
        if not plan.is_text(i) or plan.folded[i] in known or words.is_covariate(name):
            continue
        levels, ignore = body.distinct(i), f"{plan.flag('ignore', [i])} if it does not"
        splits = body.distinct(*species, i) > body.distinct(*species)
        if not splits or name in plan.hints.where or all(map(_DATE.fullmatch, filter(None, cells))):
            continue
        every_pair = body.distinct(*species) * body.distinct(*places) == len(body.codes)
        if levels == 2 and places and every_pair and not (plan.having("count") or plan.rows):
            chosen = [
                f"{flag('where', [f'{name}={x}'])} to keep those lines" for x in sorted(set(cells))
            ]
            raise plan.ask([i], "may say whether a species was seen", *chosen, ignore)
        if i == species[0] - 1 and _names.are_epithets(body.text(slice(2000), species[0])):
            both = f"{plan.flag('species-column', [i, *species])} if it does"
            raise plan.ask([i], "may hold the genus", both, ignore)
        repeats = levels < len(body.codes) and not words.is_identifier(name)
        if repeats and not places and not (plan.hints.layout or name in plan.hints.group):
            sample = f"{plan.flag('sample-column', [i])} if it does"
            raise plan.ask([i], "may name the samples", sample, ignore)


def _lines(plan: Plan) -> None:
    """Totals, and the marks of visits that found nothing."""
    body, hints, species = plan.body, plan.hints, plan.having("species")
    names, index = np.unique(body.joined(species, " "), return_inverse=True)
    names = names.tolist()
    kept = hints.match(hints.keep, names)
    for place in hints.match(hints.ignore, names):
        _leave(plan, index == place, "covariate", "--ignore")
    if plan.folded[species[0]] in words.TEXT or _names.are_prose(names):
        return
    folded = [words.fold(name) for name in names]
    totals = np.isin(
        index, [i for i, x in enumerate(folded) if x in words.TOTALS and i not in kept]
    )
    for i in plan.having("sample") or [0]:
        totals |= body.among(i, lambda word: words.fold(word) in words.TOTALS) & (i not in species)
    _leave(plan, totals, "summary", BY_HEADING)

    places, counts = plan.having("sample", "unit"), plan.having("count")
    visit = np.unique(body.codes[:, places], axis=0, return_inverse=True)[1].ravel()
    alone = (np.bincount(visit)[visit] == 1) & bool(places)
    amount = sum(map(plan.values, counts)) if counts else np.ones(len(index))
    lines, lonely = np.bincount(index), np.bincount(index, alone)
    manner, doubts = _names.manner(names), []
    for i, name in enumerate(names):
        marked = (
            name
            and words.NOTHING.fullmatch(folded[i])
            and (plan.is_text(species[0]) or name != "0")
        )
        always_alone = name and lonely[i] == lines[i] and not counts and alone.mean() < 0.6
        odd = manner and manner.firm and not manner.alike[i] and not _names.is_taxon(name)
        if i in kept or not (marked or (always_alone and (lines[i] >= 3 or odd))):
            continue
        rows = (index == i) & (amount != 0)
        if not rows.any() or int(np.argmax(rows)) in plan.rows:
            continue
        if marked and not counts and (lonely[i] == lines[i] or folded[i] not in ("na", "nan", "")):
            _leave(plan, rows, "empty", "it marks a visit that found nothing")
        else:
            doubts.append(name)
    if doubts:
        readings = f"{flag('ignore', doubts)} if so", f"{flag('keep', doubts)} to count it"
        raise plan.ask(species, f"has {listing(doubts)}, which may be no species", *readings)


def _leave(plan: Plan, rows: np.ndarray, role: str, why: str) -> None:
    for row in np.flatnonzero(rows).tolist():
        plan.rows.setdefault(row, (role, why))
