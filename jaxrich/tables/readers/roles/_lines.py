"""The lines of records that are no sighting: totals, and the marks of visits that found nothing."""

from dataclasses import dataclass

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._rules import Rule, judge
from jaxrich.tables.readers.roles._terms import Reason, Role
from jaxrich.tables.table import listing

#: A name that is always its visit's only line is suspect if under this share of all lines are so,
#: and it has so many lines.
_SELDOM_ALONE, _OFTEN = 0.6, 3
#: These may be a missing name, as well as a mark for nothing.
_BLANKS = ("na", "nan", "")


@dataclass(frozen=True)
class _Name:
    """One of the names in the column of species."""

    name: str
    #: The same, folded.
    word: str
    lines: int
    #: Whether each of its lines is the only one of its visit.
    is_always_alone: bool
    #: Whether it departs from a firm pattern of the other names.
    is_odd: bool
    #: These three are of the whole file.
    lines_are_seldom_alone: bool
    has_counts: bool
    species_are_numbers: bool

    @property
    def says_nothing_found(self) -> bool:
        is_borage = self.name.lower().startswith("nonea")
        is_species_zero = self.name == "0" and self.species_are_numbers
        return bool(words.NOTHING.fullmatch(self.word)) and not (is_borage or is_species_zero)


def _marks_an_empty_visit(facts: _Name) -> bool:
    if facts.has_counts or not facts.says_nothing_found:
        return False
    return facts.is_always_alone or facts.word not in _BLANKS


def _stands_alone(facts: _Name) -> bool:
    """As an unknown word for "nothing found" would."""
    if facts.has_counts or not (facts.is_always_alone and facts.lines_are_seldom_alone):
        return False
    return facts.lines >= _OFTEN or (facts.is_odd and not _names.is_taxon(facts.name))


_NO_SPECIES: tuple[Rule[_Name], ...] = (
    Rule(Role.EMPTY, Reason.NOTHING_FOUND, _marks_an_empty_visit),
    Rule(Role.DOUBTED, Reason.NOTHING_FOUND, lambda facts: facts.says_nothing_found),
    Rule(Role.DOUBTED, Reason.NOTHING_FOUND, _stands_alone),
)


def leave_out_lines(plan: Plan, species: list[Column]) -> None:
    """Give a role to each such line, or ask."""
    names, name_of_line = _sorted_names(plan, species)
    kept = set(plan.kept_rows(names))
    is_ignored = np.isin(name_of_line, plan.ignored_rows(names))
    plan.leave_out(np.flatnonzero(is_ignored), Role.COVARIATE, Reason.IGNORE_FLAG)
    if plan.has_only_taxa or species[0].word in words.TEXT or _names.are_prose(names):
        return

    folded = words.fold_all(names)
    totals = [place for place, word in enumerate(folded) if word in words.TOTALS]
    is_total = np.isin(name_of_line, [place for place in totals if place not in kept])
    for column in plan.having(Role.SAMPLE) or plan.body.columns[:1]:
        if column not in species:
            is_total |= column.where(lambda cell: words.fold(cell) in words.TOTALS)
    plan.leave_out(np.flatnonzero(is_total), Role.SUMMARY, Reason.HEADING)

    doubted = []
    is_sighting = _has_individuals(plan)
    for place, facts in _suspicious(plan, species, names, folded, name_of_line).items():
        verdict = judge(_NO_SPECIES, facts)
        if verdict is None or place in kept:
            continue
        rows = np.flatnonzero((name_of_line == place) & is_sighting)
        if not len(rows) or rows[0] in plan.rows:
            continue
        if verdict.role == Role.DOUBTED:
            doubted.append(facts.name)
        else:
            plan.leave_out(rows, verdict.role, verdict.reason)
    if doubted:
        doubt = f"has {listing(doubted)}, which may be no species"
        raise plan.ask(species, doubt, {"ignore": doubted}, {"keep": doubted})


def _sorted_names(plan: Plan, species: list[Column]) -> tuple[list[str], np.ndarray]:
    """The distinct names in alphabetical order, and the place among them of each line's."""
    labels = plan.body.labels(species)
    order = sorted(range(len(labels.names)), key=labels.names.__getitem__)
    return [labels.names[place] for place in order], np.argsort(order)[labels.places]


def _has_individuals(plan: Plan) -> np.ndarray:
    counts = plan.having(Role.COUNT)
    if not counts:
        return np.ones(plan.body.height, bool)
    return np.sum([column.values for column in counts], axis=0) != 0


def _suspicious(
    plan: Plan, species: list[Column], names: list[str], folded: list[str], name_of_line: np.ndarray
) -> dict[int, _Name]:
    """The facts about the few names of which a rule could hold, by their places."""
    places = plan.having(Role.SAMPLE, Role.UNIT)
    visit = plan.body.kinds(places)
    is_alone = (np.bincount(visit)[visit] == 1) & bool(places)
    lines = np.bincount(name_of_line)
    is_always_alone = np.bincount(name_of_line, is_alone) == lines
    manner = _names.manner(names)
    seldom_alone = bool(is_alone.mean() < _SELDOM_ALONE)
    has_counts = bool(plan.having(Role.COUNT))
    return {
        place: _Name(
            name=name,
            word=folded[place],
            lines=lines[place],
            is_always_alone=is_always_alone[place],
            is_odd=manner.is_firm and manner.is_odd[place],
            lines_are_seldom_alone=seldom_alone,
            has_counts=has_counts,
            species_are_numbers=not species[0].is_text,
        )
        for place, name in enumerate(names)
        if name and (is_always_alone[place] or words.NOTHING.fullmatch(folded[place]))
    }
