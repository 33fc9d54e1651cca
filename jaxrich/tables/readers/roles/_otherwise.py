"""Other ways to take a whole sheet, for when the plain reading stops.

They are offered beside a doubt's own answers, and never taken without asking.
"""

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Answer
from jaxrich.tables.readers._flags import as_range
from jaxrich.tables.readers.roles import _likely, _names, capture_columns
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._examine import examine
from jaxrich.tables.readers.roles._facts import Axis
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._suspects import suspect
from jaxrich.tables.readers.roles._terms import Role
from jaxrich.tables.table import listing

#: A block has at least so many columns; and so many, if it is to be likely whatever their names.
_NARROWEST_BLOCK, _WIDE_BLOCK = 3, 5
#: Fewer columns before a block are as easily left out by name.
_COLUMNS_OF_A_DESIGN = 3
#: A measurement has fractions or negatives in this share of its cells. A slip has fewer.
_MEASURED_SHARE = 0.25
#: A column with no more values than this, each on so many lines, is a class such as a sex.
_LEVELS_OF_A_CLASS, _LINES_OF_A_CLASS = 6, 5
#: Among more columns of counts than this, a line is no individual.
_NUMBERS_OF_AN_INDIVIDUAL = 3
_HEADINGS_SHOWN = 20


def other_readings(plan: Plan) -> list[Answer]:
    """For a plan that holds only what the flags gave."""
    if plan.hints.layout in ("records", "frequencies") or Role.SPECIES in plan.told:
        return []
    answers = _as_a_block(plan)
    if not (plan.hints.layout or plan.hints.samples or plan.species_columns()):
        answers += _as_histories(plan) + _as_individuals(plan)
    return answers


def flags_to_fill_in(plan: Plan) -> str:
    """For when no reading works."""
    table = "--count-column FIRST:LAST if each row is a sample"
    records = "--species-column A --sample-column B --count-column C if each row is a record"
    columns = plan.body.columns
    headings = listing(columns, _HEADINGS_SHOWN)
    if len(columns) > _HEADINGS_SHOWN:
        headings += f", of which the last is {listing(columns[-1:])}"
    return f"If it was misread, give {table}, or {records}; its columns are {headings}."


def _as_a_block(plan: Plan) -> list[Answer]:
    """Each row is a sample, and some neighbouring columns are its counts."""
    if Role.COUNT in plan.told or plan.hints.samples == "columns" or not plan.body.header:
        return []
    columns = _likely.widest_block(plan.open(), _is_in_a_block)
    if len(columns) < _NARROWEST_BLOCK:
        return []
    doubted = _no_species(plan, columns)
    counted = [column for column in columns if column not in doubted]
    are_species = _names.are_species([column.name for column in counted])
    if len(counted) < _NARROWEST_BLOCK or (_names_species_in_rows(plan) and not are_species):
        return []
    if len(counted) == plan.body.width:
        return []

    first, last = counted[0], counted[-1]
    keywords = {"count_column": [as_range(_end(first), _end(last))]}
    within = [column for column in doubted if first < column < last]
    if within:
        keywords["ignore"] = list(map(str, within))
    follows_a_design = first.index >= _COLUMNS_OF_A_DESIGN
    is_plain = are_species or len(counted) >= _WIDE_BLOCK
    cost = weights.BLOCK_AFTER_A_DESIGN if follows_a_design and is_plain else weights.ANY_BLOCK
    return [Answer(cost, keywords)]


def _is_in_a_block(column: Column) -> bool:
    if column.has_words:
        return False
    values = np.nan_to_num(column.values)
    measured = np.count_nonzero((values < 0) | (values > np.floor(values)))
    return bool(measured <= max(_MEASURED_SHARE * column.numbers, 1))


def _no_species(plan: Plan, columns: list[Column]) -> list[Column]:
    """Those that the rules for species would rather leave out."""
    values = np.nan_to_num([column.values for column in columns])
    names = [column.name for column in columns]
    axis = Axis.of(names, values, species=True, columns=True, prose=False)
    kept = set(plan.kept_columns())
    verdicts = examine(axis, [place for place, each in enumerate(columns) if each in kept], None)
    suspects = {place: suspect(axis, place, names[place], each) for place, each in verdicts.items()}
    return [columns[place] for place, each in suspects.items() if each.against > 0]


def _names_species_in_rows(plan: Plan) -> bool:
    texts = [column for column in plan.open() if column.is_text]
    has_heading = any(column.is_text for column in plan.species_columns())
    return has_heading or any(_names.are_species(column.levels) for column in texts)


def _end(column: Column) -> str:
    """As the end of a range, in which a comma or a colon would mislead."""
    if {",", ":"}.isdisjoint(column.name):
        return str(column)
    return f"#{column.index + 1}"


def _as_histories(plan: Plan) -> list[Answer]:
    columns = capture_columns.occasions(plan, [])
    is_written_out = len(columns) == 1
    if is_written_out or capture_columns.are_tallied_histories(plan):
        return [Answer(weights.LIKELY_HISTORIES, {"layout": "histories"})]
    return []


def _as_individuals(plan: Plan) -> list[Answer]:
    """One number says how often each line's individual was met, and the rest describe it."""
    candidates = capture_columns.times_met(plan)
    numbers = sum(column.could_count and not column.is_binary for column in plan.open())
    if numbers > _NUMBERS_OF_AN_INDIVIDUAL or Role.COUNT in plan.told:
        return []
    if not any(map(_describes_individuals, plan.open())) or _names.are_species(plan.body.header):
        return []
    names = [each.column for each in _likely.species(plan) if not _numbers_lines(each.column)]
    cost = _likely.total(
        (True, weights.ANY_INDIVIDUALS),
        (all(map(_is_a_class, names)), weights.ONLY_CLASSES),
        (any(map(_suggests_species, names)), weights.INDIVIDUALS_BESIDE_SPECIES),
    )
    layout = {"layout": "individuals"}
    answers = [Answer(cost + own, layout | {"count_column": [each]}) for own, each in candidates]
    return [answer for answer in answers if answer.cost < weights.ANY_INDIVIDUALS]


def _describes_individuals(column: Column) -> bool:
    is_a_class = column.is_text and not column.is_unique
    return is_a_class or column.is_explained or column.hinted(words.CAPTURES)


def _numbers_lines(column: Column) -> bool:
    return column.is_unique and _names.are_codes(column.levels)


def _is_a_class(column: Column) -> bool:
    return column.distinct <= min(_LEVELS_OF_A_CLASS, column.filled / _LINES_OF_A_CLASS)


def _suggests_species(column: Column) -> bool:
    return column.hinted(words.SPECIES_HINTS) or _names.are_species(column.levels)
