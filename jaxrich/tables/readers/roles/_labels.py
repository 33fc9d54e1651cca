"""Which columns name the rows of a table of counts."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Answer, Doubt, either
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles import _design, _names
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._sums import is_run
from jaxrich.tables.readers.roles._terms import Reason, Role
from jaxrich.tables.table import listing

#: Numbered sites and units stand among the first few columns, and numbered visits too.
_COLUMNS_OF_PLACES, _COLUMNS_OF_VISITS = 3, 4
#: A column that tells rows of one name apart is looked for among so many.
_COLUMNS_OF_DESIGN = 12
#: The headings that R gives its row numbers, on writing them or on reading them again.
_ROW_NUMBERS = ("x", "1", "x1")
#: A shorter run may be counts.
_SHORTEST_RUN = 5


class RowNames(NamedTuple):
    """The columns that name the rows, and those names. Both are empty if the rows have none."""

    columns: list[Column]
    names: list[str]
    #: Species or sample, if a flag or a heading says which.
    role: Role | None


def find_labels(plan: Plan) -> RowNames:
    """By a flag, else by a heading, else the first column if it holds names."""
    columns, role = _by_flags(plan)
    if not columns and plan.has_range and _rest_describe_samples(plan):
        columns, role = _by_design(plan), Role.SAMPLE
    elif not columns and plan.body.width > 1 and plan.open():
        columns, role = _species(plan), Role.SPECIES
        if not columns:
            columns, role = _places(plan), Role.SAMPLE
        if not columns:
            columns, role = _leading(plan), None
    names = plan.body.joined(columns, " / ") if columns else []
    return RowNames(columns, names, role)


def _by_flags(plan: Plan) -> tuple[list[Column], Role | None]:
    if plan.having(Role.SPECIES):
        return plan.having(Role.SPECIES), Role.SPECIES
    if plan.having(Role.SAMPLE, Role.UNIT):
        return plan.having(Role.SAMPLE, Role.UNIT), Role.SAMPLE
    return [], None


def _rest_describe_samples(plan: Plan) -> bool:
    """Beside a range of counts they do, unless a flag, a heading or the names say otherwise."""
    if plan.hints.samples:
        return plan.hints.samples == "rows"
    counted = [column.name for column in plan.having(Role.COUNT)]
    if _names.are_species(counted):
        return True
    texts = [column for column in plan.open() if column.is_text]
    return not _names.are_samples(counted) and not any(map(_may_name_species, texts))


def _may_name_species(column: Column) -> bool:
    if column.word in words.SPECIES | words.TAXONOMY:
        return True
    is_hinted = column.hinted(words.SPECIES_HINTS) and not column.hinted(words.PLACE_HINTS)
    are_species = _names.are_species(column.levels) or _names.are_lineages(column.levels)
    return column.is_unique and (is_hinted or are_species)


def _by_design(plan: Plan) -> list[Column]:
    """The places, if they tell the rows apart; else as many of the other columns as do."""
    places = _places(plan) if plan.open() else []
    if places and plan.body.is_unique(*places):
        return places
    first = plan.having(Role.COUNT)[0]
    before = [column for column in plan.open() if column < first] or plan.open()
    names = [column for column in before if column.is_text and column.is_unique]
    chosen = names[:1] or _design.naming(plan.body, before) or before[:1]
    plan.give(chosen, Role.SAMPLE, Reason.NAMES_ROWS)
    return chosen


def _species(plan: Plan) -> list[Column]:
    first = plan.open()[0]
    species = plan.species_columns()
    if not species or plan.hints.samples == "rows":
        return []
    if not species[-1].is_text and species != [first]:
        return []
    if first in species or not first.is_unique:
        return species
    # Beside a first column of OTUs' ids, a later "species" or "taxon" only describes them.
    is_lineage = species[-1].word in words.TAXONOMY
    is_shared = first.is_text and not plan.body.is_unique(*species)
    return [first] if is_lineage or is_shared else species


def _places(plan: Plan) -> list[Column]:
    """One column that tells the rows apart, else a site with its units."""
    first = plan.open()[0]
    first_names_rows = first.is_text and first.is_unique
    near = first.index + _COLUMNS_OF_PLACES
    places = [each for each in plan.open(words.SAMPLES) if each.is_text or each.index < near]
    if not places or plan.hints.samples == "columns":
        return []
    if first_names_rows and not places[0].is_text:
        return []

    choices = [places[:1], *([each] for each in places[1:] if each.word in words.SAMPLE_WORDS)]
    if not first_names_rows:
        sites_first = sorted(places, key=lambda column: column.word not in words.SITES)
        choices += [sites_first[: last + 1] for last in range(len(places))]
    for choice in choices:
        if plan.body.is_unique(*choice):
            return choice
    return [] if first_names_rows else places[:1]


def _leading(plan: Plan) -> list[Column]:
    """The first column; or the first of distinct names, if row numbers stand before it."""
    first = plan.open()[0]
    texts = [each for each in plan.open() if each.is_text and each.word not in words.TAXONOMY]
    names = [column for column in texts if column.is_unique]
    may_be_numbers = not first.is_text and plan.hints.row_names is None
    if names and may_be_numbers and numbers_rows(first, plan.body):
        return names[:1]
    return [first] if _holds_names(plan, first) else []


def numbers_rows(column: Column, body: Sheet) -> bool:
    """Whether a leading column of numbers is R's or pandas's row numbers, or ids."""
    if not column.word or words.is_identifier(column.name):
        return True
    is_from_r = column.word in _ROW_NUMBERS and _is_rising(column)
    is_long_run = is_run(column.values) and body.height >= _SHORTEST_RUN
    return (is_from_r or is_long_run) and body.columns[column.index + 1].is_text


def _is_rising(column: Column) -> bool:
    return bool(np.all(np.diff(column.values) > 0))


def _holds_names(plan: Plan, first: Column) -> bool:
    body = plan.body
    told = plan.hints.row_names
    if body.header and first.word in words.SPECIES | words.SAMPLES | words.NAMES:
        return True
    if body.header and not first.word:
        return told is not False
    if told is False:
        return first.is_full and not first.numbers
    is_half_text = 2 * (first.filled - first.numbers) >= body.height
    if told or is_half_text:
        return True
    if not (first.is_unique and body.header):
        return False
    if any(column.word in words.TAXONOMY for column in body.columns):
        return True  # numbered OTUs
    is_rising = _is_rising(first)
    answers = either("row_names", is_rising, not is_rising)
    raise plan.ask([first], "could be names or counts", *answers)


def ask_about_repeats(plan: Plan, labels: RowNames) -> None:
    """Rows of one name may be added up, or told apart by more columns."""
    uses = Counter(labels.names)
    repeated = [name for name in uses if uses[name] > 1 and words.fold(name) not in words.TOTALS]
    ignored = set(plan.ignored_rows(repeated))
    repeated = [name for place, name in enumerate(repeated) if name and place not in ignored]
    if not repeated:
        return

    kind = "sample" if plan.samples_in_rows else "species"
    choices = [] if plan.samples_in_rows else [(weights.ADDING_UP_REPEATS, labels.columns)]
    design = plan.body.columns[:_COLUMNS_OF_DESIGN]
    others = [each for each in design if each not in labels.columns and _may_name(plan, each)]
    for more in (*itertools.combinations(others, 1), *itertools.combinations(others, 2)):
        if len(more) > 1 and len(choices) > 1:
            break
        if plan.body.is_unique(*labels.columns, *more):
            choices.append((_cost_of_naming_by(more), sorted([*labels.columns, *more])))
    answers = [Answer(cost, {f"{kind}_column": columns}) for cost, columns in choices]
    if plan.samples_in_rows:
        answers += _ways_to_name_samples(plan, labels, others)
    place = f"the column {listing(labels.columns)} of {plan.body.name}"
    doubt = f"The {kind} name {repeated[0]!r} appears more than once in {place}."
    raise Doubt(doubt, *answers, insist=True)


def _ways_to_name_samples(plan: Plan, labels: RowNames, others: list[Column]) -> list[Answer]:
    """By every column of the design that is needed; or by the names alone, with rows as units."""
    as_units = {"samples": "rows", "sample_column": labels.columns}
    ways = [Answer(weights.REPEATS_AS_UNITS, as_units)]
    design = [column for column in others if column.is_text or not column.could_count]
    last = max(design, default=labels.columns[0])
    before = [column for column in others if column <= last]
    needed = _design.naming(plan.body, sorted([*labels.columns, *before]))
    if needed and plan.body.is_unique(*needed):
        ways.append(Answer(weights.NAMING_BY_DESIGN, {"sample_column": needed}))
    return ways


def _may_name(plan: Plan, column: Column) -> bool:
    """Whether it is text, or may number the visits."""
    if column.is_text:
        return True
    if np.any(column.values % 1) or words.is_measure(column.name):
        return False
    is_early = plan.samples_in_rows and column.index < _COLUMNS_OF_VISITS
    return (is_early and column.values.min() > 0) or column.is_explained


def _cost_of_naming_by(columns: tuple[Column, ...]) -> float:
    cost: float = len(columns)
    if any(column.hinted(words.TIMES) for column in columns):
        cost += weights.NAMING_BY_TIME
    elif any(column.could_count for column in columns):
        cost += weights.NAMING_BY_POSSIBLE_COUNT
    return cost + weights.EACH_PLACE_OF_NAME * columns[-1].index
