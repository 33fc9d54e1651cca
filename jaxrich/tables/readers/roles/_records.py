"""Roles in records, where each line is one observation."""

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._conditions import pinned
from jaxrich.tables.readers._doubt import Answer, Doubt, either
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._lines import leave_out_lines
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._tallies import find_count
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict
from jaxrich.tables.table import Unsettled

#: A column that marks absences has at most so many spellings of yes and no.
_MOST_MARKS = 6
_SEEN_OR_NOT = 2


def plan_records(plan: Plan) -> None:
    """Find the species, the places and the count, then the lines that are no sighting."""
    plan.give([column for column in plan.open() if column.is_empty], Role.COVARIATE, Reason.EMPTY)
    species = _species(plan)
    plan.give(species, Role.SPECIES, Reason.HEADING)
    _find_places(plan)
    _find_absences(plan)
    _ask_about_a_genus(plan, species)
    # To say that these are records, and to name no sample, is to say that there is none.
    if not plan.having(Role.SAMPLE) and (plan.hints.trial or not plan.hints.layout):
        _ask_about_the_sample(plan, species)
    if not plan.having(Role.COUNT):
        plan.give(find_count(plan, species[-1]), Role.COUNT, Reason.HEADING)
    if not plan.having(Role.COUNT) and not plan.rows:
        _ask_about_marks(plan, species)
    if not (plan.unsettled or Role.UNIT in plan.told):
        _ask_about_finer_units(plan, species)
    plan.set_aside([column for column in plan.open() if column.is_text], Reason.TEXT)
    plan.set_aside(plan.open(), Reason.NOT_THE_COUNT)
    leave_out_lines(plan, species)


def _species(plan: Plan) -> list[Column]:
    """Of two columns with such headings, one may be a higher group or may number the lines."""
    chosen = plan.species_columns()
    if not chosen:
        candidates = _likely.species(plan)
        answers = [Answer(cost, {"species_column": [column]}) for cost, column in candidates]
        doubt = f"No heading of {plan.body.name} says which column holds the species."
        raise Doubt(doubt, *answers, insist=True)
    if plan.having(Role.SPECIES) or _names.are_species(chosen[-1].levels):
        return chosen

    others = plan.open(words.SPECIES - words.SPECIES_IDS) + _likely.unknown_text(plan.open())
    others = [column for column in others if column not in chosen]
    rivals = [column for column in others if _is_rival(plan, column, chosen)]
    if rivals:
        choices = either("species_column", *([rival] for rival in rivals), chosen)
        raise plan.ask([*chosen, *rivals], "could each name the species", *choices)
    return chosen


def _is_rival(plan: Plan, other: Column, chosen: list[Column]) -> bool:
    if not (other.is_text and other.is_mostly_filled):
        return False
    own = chosen[-1]
    is_plainly_species = own.word.startswith(("species", "scientific")) and own.is_text
    is_latin = _names.are_species(other.levels)
    if other.word not in words.SPECIES:
        if is_plainly_species or not (is_latin or other.hinted(words.SPECIES_HINTS)):
            return False
        is_nested = plan.body.distinct(*chosen, other) == other.distinct
        return other.splits(chosen) and is_nested and not other.is_unique
    if is_plainly_species:
        return is_latin and other.distinct != plan.body.distinct(*chosen)
    own_numbers_lines = own.word in ("sequence", "feature") and other.distinct < own.distinct
    return other.splits(chosen) or own_numbers_lines


def _find_places(plan: Plan) -> None:
    """The sample is the site, or failing that what is called a sample. The rest are its units."""
    sites = plan.open(words.SITES)[:1]
    if Role.SAMPLE not in plan.told:
        plan.give(sites or plan.open(words.SAMPLE_WORDS)[:1], Role.SAMPLE, Reason.HEADING)
    if Role.UNIT in plan.told:
        return
    units = plan.open(words.UNITS)
    if sites or Role.SAMPLE in plan.told or not plan.having(Role.SAMPLE):
        plan.give(units[:1], Role.UNIT, Reason.HEADING)
    if any(column.splits(plan.having(Role.SAMPLE, Role.UNIT)) for column in units):
        coarser = {"unit_column": units[:1]} if plan.having(Role.UNIT) else {"ignore": units}
        finer = {"unit_column": units}
        doubt = plan.ask(units, "could mark the sampling units", finer, coarser, insist=True)
        plan.unsettled = Unsettled.of(doubt)


def _ask_about_finer_units(plan: Plan, species: list[Column]) -> None:
    """A column headed as the unit may be only its kind, if another's values each lie within one."""
    body, sites, units = plan.body, plan.having(Role.SAMPLE), plan.having(Role.UNIT)
    repeats = body.height - body.distinct(*sites, *units, *species) if units else 0

    def is_finer(column: Column) -> bool:
        is_nested = not units[0].splits([*sites, column]) and column.splits([*sites, *units])
        if not is_nested or 2 * body.distinct(*sites, column) > body.height:
            return False
        return 2 * (body.height - body.distinct(*sites, column, *species)) < repeats

    finer = [column for column in plan.open() if repeats and column.is_full and is_finer(column)]
    if finer:
        answers = either("unit_column", *([column] for column in finer), units)
        doubt = plan.ask(
            [*finer, *units], "could each mark the sampling units", *answers, insist=True
        )
        plan.unsettled = Unsettled.of(doubt)


def _find_absences(plan: Plan) -> None:
    """Lines that say that a species was looked for and not found."""
    taken = plan.having(Role.SPECIES, Role.SAMPLE, Role.UNIT, Role.COUNT)
    taken += plan.because(Reason.IGNORE_FLAG)
    for column in plan.body.columns:
        if column not in taken and _marks_absences(column):
            plan.roles[column] = Verdict(Role.COVARIATE, Reason.MARKS_ABSENCES)
            is_absent = column.where(lambda cell: words.fold(cell) in words.NO)
            plan.leave_out(np.flatnonzero(is_absent), Role.COVARIATE, Reason.ABSENCE)


def _marks_absences(column: Column) -> bool:
    if not column.is_text or column.distinct > _MOST_MARKS:
        return False
    marks = set(map(words.fold, column.all_levels)) - {""}
    if marks & words.ABSENT and marks <= words.NO | words.YES:
        return True
    return column.word in words.PRESENCE and bool(marks & words.NO)


def _ask_about_a_genus(plan: Plan, species: list[Column]) -> None:
    """Text just before a column of epithets may be it."""
    before = [column for column in plan.open() if column.index == species[0].index - 1]
    for column in _likely.unknown_text(before):
        if _names.are_epithets(species[0].levels) and column.splits(species):
            answers = {"species_column": [column, *species]}, {"ignore": [column]}
            raise plan.ask([column], "may hold the genus", *answers)


def _ask_about_the_sample(plan: Plan, species: list[Column]) -> None:
    """With no column for the sample, text under an unknown heading may be it."""
    equalities = [condition for condition in plan.hints.where if condition.sign == "="]
    free = [column for column in plan.open() if column.is_full]
    free = [column for column in free if column.name not in plan.hints.group]
    free = [column for column in free if not pinned(equalities, column.name)]
    varying = [column for column in free if column.distinct > 1]
    texts = [column for column in _likely.unknown_text(varying) if not column.is_unique]
    numbered = [column for column in varying if _may_number_places(column)]

    costs = {column: _likely.sample(column, species[0]) for column in texts + numbered}
    doubted = [each for each, cost in costs.items() if _matters(plan, each, cost, species)]
    if doubted:
        answers = [Answer(cost, {"sample_column": [column]}) for column, cost in costs.items()]
        raise plan.ask(doubted, "may name the samples", *answers, Answer(0, {"ignore": doubted}))


def _may_number_places(column: Column) -> bool:
    repeats = 2 * column.distinct <= len(column.codes)
    return not column.is_text and column.hinted(words.PLACE_HINTS) and repeats


def _matters(plan: Plan, column: Column, cost: float, species: list[Column]) -> bool:
    """Whether a possible sample is worth a question."""
    if column.hinted(words.PLACE_HINTS):
        return True
    if not column.splits(species):
        return False
    units = plan.having(Role.UNIT)
    if words.is_identifier(column.name):
        return not units and column < species[0] and _likely.is_in_runs(column)
    if not units or cost < weights.PLAIN_SAMPLE:
        return True
    # Units that are numbered afresh within it would be merged.
    return column.splits(units) and (cost < weights.LIKELY_SAMPLE or _likely.is_in_runs(column))


def _ask_about_marks(plan: Plan, species: list[Column]) -> None:
    """Where every species is listed at every place, two words may say whether it was seen."""
    body = plan.body
    places = plan.having(Role.SAMPLE, Role.UNIT)
    marks = [each for each in _likely.unknown_text(plan.open()) if each.distinct == _SEEN_OR_NOT]
    if not (places and marks) or body.distinct(*species) * body.distinct(*places) != body.height:
        return
    for column in marks:
        if column.splits(species) and not pinned(plan.hints.where, column.name):
            answers = either("where", *({column.name: [mark]} for mark in sorted(column.levels)))
            doubt = "may say whether a species was seen"
            raise plan.ask([column], doubt, *answers, {"ignore": [column]})
