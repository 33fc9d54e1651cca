"""Roles in records, where each line is one observation."""

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._conditions import pinned
from jaxrich.tables.readers._hints import Doubt, either
from jaxrich.tables.readers._sheet import ALL
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._doubts import is_narrow, is_run
from jaxrich.tables.readers.roles._plan import BY_HEADING, TEXT, Plan, species_columns
from jaxrich.tables.table import Unsettled, listing


def plan_records(plan: Plan) -> None:
    """Find the species, the places and the count, then the lines that are no sighting."""
    plan.give(species := _species(plan), "species", BY_HEADING)
    _places(plan)
    _absences(plan)
    for x in _likely.unknown_text([x for x in plan.open() if x == species[0] - 1]):
        if x.splits(species) and _names.are_epithets(species[0].levels):
            answers = {"species_column": [x, *species]}, {"ignore": [x]}
            raise plan.ask([x], "may hold the genus", *answers)
    if not plan.having("sample") and (plan.hints.trial or not plan.hints.layout):
        _question_sample(plan, species)
    plan.give(plan.having("count") or _count(plan, species[-1]), "count", BY_HEADING)
    if not (plan.having("count") or plan.rows):
        _question_marks(plan, species)
    plan.set_aside([x for x in plan.open() if x.is_text], TEXT)
    plan.set_aside(plan.open(), "it is not the count")
    _lines(plan, species)


def _species(plan: Plan) -> list[Column]:
    """Of two columns with such headings, one may be a higher group or may number the lines."""
    if not (chosen := species_columns(plan)):
        answers = [(cost, {"species_column": [x]}) for cost, x in _likely.species(plan)]
        doubt = f"No heading of {plan.body.name} says which column holds the species."
        raise Doubt(doubt, *answers, insist=True)
    own, lines, distinct = chosen[-1], len(plan.body.codes), plan.body.distinct
    if plan.having("species") or _names.are_species(own.levels):
        return chosen
    named = own.word.startswith(("species", "scientific")) and own.is_text

    def is_rival(x: Column) -> bool:
        latin, finer = _names.are_species(x.levels), x.splits(chosen)
        if x.word not in words.SPECIES:
            hinted = latin or x.hinted(words.SPECIES_HINTS)
            return hinted and finer and not named and distinct(*chosen, x) == x.distinct < lines
        numbering = own.word in ("sequence", "feature") and x.distinct < own.distinct
        return (latin and x.distinct != distinct(*chosen)) if named else finer or numbering

    others = plan.open(words.SPECIES - words.SPECIES_IDS) + _likely.unknown_text(plan.open())
    others = [x for x in others if x not in chosen and x.is_text and 2 * x.filled > lines]
    if rivals := list(filter(is_rival, others)):
        choices = either("species_column", *([x] for x in rivals), chosen)
        raise plan.ask([*chosen, *rivals], "could each name the species", *choices)
    return chosen


def _places(plan: Plan) -> None:
    """The sample is the site, or failing that what is called a sample. The rest are its units."""
    sites = plan.open(words.SITES)[:1]
    if "sample" not in plan.told:
        plan.give(sites or plan.open(words.SAMPLE_WORDS)[:1], "sample", BY_HEADING)
    units = [] if "unit" in plan.told else plan.open(words.UNITS)
    if not plan.having("sample") or sites or "sample" in plan.told:
        plan.give(units[:1], "unit", BY_HEADING)
    if any(x.splits(plan.having("sample", "unit")) for x in units):
        coarser = {"unit_column": units[:1]} if plan.having("unit") else {"ignore": units}
        doubt, answers = "could mark the sampling units", ({"unit_column": units}, coarser)
        plan.unsettled = Unsettled.of(plan.ask(units, doubt, *answers, insist=True))


def _absences(plan: Plan) -> None:
    """Lines that say that a species was looked for and not found."""
    taken = set(plan.having("species", "sample", "unit", "count", "--ignore"))
    for x in (x for x in plan.body.columns if x.is_text and x not in taken and x.distinct <= 6):
        found = {words.fold(cell) for cell in set(plan.body.text(ALL, x))} - {""}
        worded = found & words.ABSENT and found <= words.NO | words.YES
        if worded or (x.word in words.PRESENCE and found & words.NO):
            plan.roles[x] = ("covariate", "it marks absences")
            absent = plan.body.among(x, lambda cell: words.fold(cell) in words.NO)
            _leave(plan, absent, "covariate", "it records an absence")


def _count(plan: Plan, species: Column) -> list[Column]:
    """A number with no role may be the count, so no line counts as 1 while one is left."""
    named = [x for x in plan.open() if words.is_count(x.name)]
    named = [x for x in named if x.numbers] or named
    numeric, lines = [x for x in plan.open() if x.is_numeric], len(plan.body.codes)
    weak = [x for x in numeric if x.word in words.WEAK_COUNTS | words.PRESENCE]
    plain = [x for x in weak if not ((is_run(x.values) and lines > 2) or _is_coordinate(x.values))]
    if best := [x for x in named if x.word in words.COUNTS] or named or plain:
        if len({x.values.tobytes() for x in best}) > 1:
            raise plan.ask(best, "could each hold the counts", *_likely.counts(best, species))
        return best[:1]
    unknown = [x for x in numeric if (x in weak or not x.is_explained) and np.any(x.values != 1)]
    unknown = [x for x in unknown if not (is_run(x.values) and lines >= 5)]
    whole = [x for x in unknown if x in weak or x.could_count]
    # Where each line is an individual that was measured, no count is 0, or never 1.
    if any(_measures_individuals(x, plan.having("sample", "unit")) for x in numeric):
        ones = [x for x in whole if x.values.min() == 1 and not x.hinted(words.COVARIATES)]
        hinted = [x for x in unknown if x.hinted(words.AMOUNTS | words.COUNT_HINTS)]
        unknown = sorted({*ones, *(x for x in hinted if x not in whole or not x.is_unique)})
    if unknown:
        answers = _likely.counts([x for x in whole if x in unknown], species)
        doubt = "may hold the counts; without them each line is 1"
        raise plan.ask(unknown, doubt, *answers, (0, {"ignore": unknown}))
    return []


def _measures_individuals(x: Column, places: list[Column]) -> bool:
    """Such as a weight or a wing's length, which differs between the lines of one place."""
    sized = x.hinted({"mm", "cm", "g", "khz"}) and not x.hinted(words.AMOUNTS)
    pooled = x.hinted({"depth", "mean", "total"}) and not x.word.startswith("totallength")
    if pooled or not (sized or x.hinted(words.TRAITS)) or np.count_nonzero(x.values) < x.filled:
        return False
    return x.sheet.distinct(*places, x) > 1.3 * x.sheet.distinct(*places)


def _is_coordinate(values: np.ndarray) -> bool:
    return is_narrow(values, 1e-3) or (values.min() > 1000 and np.ptp(values) < values.min() / 2)


def _question_sample(plan: Plan, species: list[Column]) -> None:
    """With no column for the sample, text under an unknown heading may be it."""
    hints, units, lines = plan.hints, plan.having("unit"), len(plan.body.codes)
    free = [x for x in plan.open() if x.is_full and x.name not in hints.group]
    named_levels = [each for each in hints.where if each.sign == "="]
    free = [x for x in free if not pinned(named_levels, x.name)]
    text = [x for x in _likely.unknown_text(free) if 1 < x.distinct < lines]
    named = [x for x in free if x.hinted(words.PLACE_HINTS)]
    numbered = [x for x in named if not x.is_text and 1 < x.distinct <= lines / 2]
    costs = {x: _likely.sample(x, species[0]) for x in text + numbered}

    def is_doubted(x: Column) -> bool:
        # Units that are numbered afresh within it would be merged.
        afresh = x.splits(units) and (costs[x] < -1.2 or _likely.is_blocked(x))
        matters = x.splits(species) and (not units or afresh or costs[x] < -2.5)
        return x in named or (matters and not words.is_identifier(x.name))

    if doubted := list(filter(is_doubted, costs)):
        answers = [(cost, {"sample_column": [x]}) for x, cost in costs.items()]
        raise plan.ask(doubted, "may name the samples", *answers, (0, {"ignore": doubted}))


def _question_marks(plan: Plan, species: list[Column]) -> None:
    """Where every species is listed at every place, two words may say whether it was seen."""
    body, places = plan.body, plan.having("sample", "unit")
    for x in (x for x in _likely.unknown_text(plan.open()) if places and x.distinct == 2):
        listed = body.distinct(*species) * body.distinct(*places) == len(body.codes)
        if listed and x.splits(species) and not pinned(plan.hints.where, x.name):
            answers = either("where", *({x.name: [level]} for level in sorted(x.levels)))
            raise plan.ask([x], "may say whether a species was seen", *answers, {"ignore": [x]})


def _lines(plan: Plan, species: list[Column]) -> None:
    """Totals, and the marks of visits that found nothing."""
    body, hints = plan.body, plan.hints
    distinct, index = np.unique(body.joined(species), return_inverse=True)
    kept = hints.match(hints.keep, names := distinct.tolist(), rows=True)
    _leave(plan, np.isin(index, hints.match(hints.ignore, names, True)), "covariate", "--ignore")
    if species[0].word in words.TEXT or _names.are_prose(names):
        return
    folded = words.fold_all(names)
    totals = np.array([x in words.TOTALS and i not in kept for i, x in enumerate(folded)])[index]
    for x in set(plan.having("sample") or body.columns[:1]) - set(species):
        totals |= body.among(x, lambda word: words.fold(word) in words.TOTALS)
    _leave(plan, totals, "summary", BY_HEADING)

    places, counts = plan.having("sample", "unit"), plan.having("count")
    visit = np.unique(body.codes[:, places], axis=0, return_inverse=True)[1].ravel()
    alone = (np.bincount(visit)[visit] == 1) & bool(places)
    amount = sum(x.values for x in counts) if counts else 1
    lines, (unlike, firm), doubts = np.bincount(index), _names.manner(names), []
    lonely, seldom = np.bincount(index, alone) == lines, not counts and alone.mean() < 0.6
    for i, name in ((i, name) for i, name in enumerate(names) if name and i not in kept):
        plausible = name.lower().startswith("nonea") or (name == "0" and not species[0].is_text)
        marked = words.NOTHING.fullmatch(folded[i]) and not plausible  # Nonea is a borage
        odd = firm and unlike[i] and not _names.is_taxon(name)
        if not (marked or (seldom and lonely[i] and (lines[i] >= 3 or odd))):
            continue
        if not (rows := (index == i) & (amount != 0)).any() or int(rows.argmax()) in plan.rows:
            continue
        if marked and not counts and (lonely[i] or folded[i] not in ("na", "nan", "")):
            _leave(plan, rows, "empty", "it marks a visit that found nothing")
        else:
            doubts.append(name)
    if doubts:
        doubt = f"has {listing(doubts)}, which may be no species"
        raise plan.ask(species, doubt, {"ignore": doubts}, {"keep": doubts})


def _leave(plan: Plan, rows: np.ndarray, role: str, why: str) -> None:
    for row in np.flatnonzero(rows).tolist():
        plan.rows.setdefault(row, (role, why))
