"""Roles in records, where each line is one observation."""

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, either
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._doubts import is_narrow, is_run
from jaxrich.tables.readers.roles._plan import BY_HEADING, TEXT, Plan, species_columns
from jaxrich.tables.table import Unsettled, listing


def plan_records(plan: Plan) -> None:
    """Find the species, the places and the count, then the lines that are no sighting."""
    plan.records = True
    _species(plan)
    _places(plan)
    _absences(plan)
    _question_genus(plan)
    _sample(plan)
    _count(plan)
    _question_marks(plan)
    for i in plan.open():
        role = "identifier" if words.is_identifier(plan.header[i]) else "covariate"
        plan.give([i], role, TEXT if plan.is_text(i) else "it is not the count")
    _lines(plan)


def _species(plan: Plan) -> None:
    """Of two columns with such headings, one may be a higher group or may number the lines."""
    chosen, distinct = species_columns(plan), plan.body.distinct
    if not chosen:
        doubt = f"No heading of {plan.body.name} says which column holds the species."
        raise Doubt(doubt, *plan.answers("species", _likely.species(plan)), insist=True)
    own, lines = chosen[-1], len(plan.body.codes)
    named = plan.folded[own].startswith(("species", "scientific")) and plan.is_text(own)

    def is_rival(i: int) -> bool:
        latin, finer = _names.are_species(plan.levels(i)), distinct(*chosen, i) > distinct(*chosen)
        if plan.folded[i] not in words.SPECIES:
            hinted = latin or _likely.hinted(plan, i, words.SPECIES_HINTS)
            return hinted and finer and not named and distinct(*chosen, i) == distinct(i) < lines
        numbering = plan.folded[own] in ("sequence", "feature") and distinct(i) < distinct(own)
        return (latin and distinct(i) != distinct(*chosen)) if named else finer or numbering

    rivals = []
    if not (plan.having("species") or _names.are_species(plan.levels(own))):
        others = plan.open(words.SPECIES - words.SPECIES_IDS) + _likely.unknown_text(
            plan, plan.open()
        )
        others = [i for i in others if i not in chosen and 2 * plan.filled[i] > lines]
        rivals = [i for i in others if plan.is_text(i) and is_rival(i)]
    if rivals:
        costs = enumerate([*([i] for i in rivals), chosen])
        raise plan.ask(
            [*chosen, *rivals], "could each name the species", *plan.answers("species", costs)
        )
    plan.give(chosen, "species", BY_HEADING)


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
        coarser = {
            "unit_column" if plan.having("unit") else "ignore": plan.names(
                units[: 1 if plan.having("unit") else None]
            )
        }
        answers = {"unit_column": plan.names(units)}, coarser
        plan.unsettled = Unsettled.of(
            plan.ask(units, "could mark the sampling units", *answers, insist=True)
        )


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
    exact = [i for i in named if plan.folded[i] in words.COUNTS]
    if len({plan.values(i).tobytes() for i in exact or named or plain}) > 1:
        answers = plan.answers("count", _likely.counts(plan, exact or named or plain))
        raise plan.ask(exact or named or plain, "could each hold the counts", *answers)
    if exact or named or plain:
        return plan.give((exact or named or plain)[:1], "count", BY_HEADING)
    unknown = [
        i
        for i in numeric
        if i in weak or not (words.is_identifier(header[i]) or words.is_covariate(header[i]))
        if not (_numbers_lines(plan, i) and len(plan.body.codes) >= 5)
        and np.any(plan.values(i) != 1)
    ]
    whole = [i for i in unknown if i in weak or _likely.could_count(plan, i)]
    # Where each line is an individual that was measured, no count is 0, or never 1.
    if any(_measures_individuals(plan, i) for i in numeric):
        amounts = words.AMOUNTS | words.COUNT_HINTS
        ones = [i for i in whole if plan.values(i).min() == 1]
        ones = [i for i in ones if not _likely.hinted(plan, i, words.COVARIATES)]
        hinted = [i for i in unknown if _likely.hinted(plan, i, amounts)]
        unknown = sorted({*ones, *(i for i in hinted if i not in whole or not plan.is_unique(i))})
    if unknown:
        answers = plan.answers("count", _likely.counts(plan, [i for i in whole if i in unknown]))
        doubt = "may hold the counts; without them each line is 1"
        raise plan.ask(unknown, doubt, *answers, (0, {"ignore": plan.names(unknown)}))
    return None


def _measures_individuals(plan: Plan, column: int) -> bool:
    """Such as a weight or a wing's length, which differs between the lines of one place."""
    name, places = plan.header[column], plan.having("sample", "unit")
    parts = set(words.tokens(name))
    bodily = parts & words.TRAITS or (parts & {"mm", "cm", "g"} and not parts & words.AMOUNTS)
    varies = plan.body.distinct(*places, column) > 1.3 * max(plan.body.distinct(*places), 1)
    return bool(
        bodily
        and varies
        and not parts & {"depth", "mean", "total"}
        and 0 not in plan.values(column)[plan.body.codes[:, column] > 0]
    )


def _numbers_lines(plan: Plan, column: int) -> bool:
    return is_run(plan.values(column)) and len(plan.body.codes) > 2


def _is_coordinate(values: np.ndarray) -> bool:
    return is_narrow(values, 1e-3) or (values.min() > 1000 and np.ptp(values) < values.min() / 2)


def _question_genus(plan: Plan) -> None:
    """Text under an unknown heading, just before epithets."""
    species, distinct = plan.having("species"), plan.body.distinct
    for i in _likely.unknown_text(plan, [i for i in plan.open() if i == species[0] - 1]):
        if distinct(*species, i) > distinct(*species) and _names.are_epithets(
            plan.levels(species[0])
        ):
            answers = {"species_column": plan.names([i, *species])}, {"ignore": plan.names([i])}
            raise plan.ask([i], "may hold the genus", *answers)


def _sample(plan: Plan) -> None:
    """With no column for the sample, text under an unknown heading may be it."""
    hints, distinct, lines = plan.hints, plan.body.distinct, len(plan.body.codes)
    species, units = plan.having("species"), plan.having("unit")
    if plan.having("sample") or hints.signature or (hints.layout and not hints.trial):
        return
    free = [i for i in plan.open() if plan.header[i] not in (*hints.where, *hints.group)]
    text = [i for i in _likely.unknown_text(plan, free) if 1 < distinct(i) < lines]
    numbered = [i for i in free if not plan.is_text(i) and 1 < distinct(i) <= lines / 2]
    numbered = [i for i in numbered if _likely.hinted(plan, i, words.PLACE_HINTS)]
    costs = _likely.samples(plan, text + numbered)

    def is_doubted(cost: float, i: int) -> bool:
        splits = distinct(*species, i) > distinct(*species)
        if units:  # which, if they are numbered afresh within it, would be merged
            afresh = distinct(*units, i) > distinct(*units)
            splits &= cost < -2.5 or (afresh and (cost < -1.2 or _likely.is_blocked(plan, i)))
        named = _likely.hinted(plan, i, words.PLACE_HINTS)
        return named or (splits and not words.is_identifier(plan.header[i]))

    doubted = [i for cost, (i,) in costs if is_doubted(cost, i)]
    if doubted:
        answers = [*plan.answers("sample", costs), (0, {"ignore": plan.names(doubted)})]
        raise plan.ask(doubted, "may name the samples", *answers)


def _question_marks(plan: Plan) -> None:
    """Where every species is listed at every place, two words may say whether it was seen."""
    distinct, places = plan.body.distinct, plan.having("sample", "unit")
    species = plan.having("species")
    if plan.having("count") or plan.rows or not places:
        return
    for i in _likely.unknown_text(plan, plan.open()):
        listed = distinct(*species) * distinct(*places) == len(plan.body.codes)
        name, splits = plan.header[i], distinct(*species, i) > distinct(*species)
        if listed and splits and distinct(i) == 2 and name not in plan.hints.where:
            answers = either("where", *({name: [x]} for x in sorted(plan.levels(i))))
            raise plan.ask(
                [i], "may say whether a species was seen", *answers, {"ignore": plan.names([i])}
            )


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
        doubt = f"has {listing(doubts)}, which may be no species"
        raise plan.ask(species, doubt, {"ignore": doubts}, {"keep": doubts})


def _leave(plan: Plan, rows: np.ndarray, role: str, why: str) -> None:
    for row in np.flatnonzero(rows).tolist():
        plan.rows.setdefault(row, (role, why))
