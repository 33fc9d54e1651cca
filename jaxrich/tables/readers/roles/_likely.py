"""Which columns of records could have a role that no heading gives, and how unlikely each is.

These only order the readings that are offered. None settles a role.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Answer
from jaxrich.tables.readers.roles import _design, _names
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._plan import Plan

_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")
_KNOWN = words.SPECIES | words.SAMPLES | words.DESCRIPTIONS
#: A column is in runs if each value has at most so many of them, of at least such a mean length.
_RUNS_FOR_EACH_VALUE, _SHORTEST_RUNS = 1.5, 3
#: Numbers have no tail if none is above the first, or their mean is this share of their range.
_LARGEST_SCORE, _CENTRAL_MEAN = 3, 0.45
#: In fewer lines, a count may well never be 1.
_FEW_LINES = 5


class Candidate(NamedTuple):
    """A column, and the cost of giving it the role."""

    cost: float
    column: Column


def unknown_text(columns: list[Column]) -> list[Column]:
    """Those that hold text, but not dates, under a heading that means nothing to us."""
    return [column for column in columns if column.is_text and _is_unknown(column)]


def _is_unknown(column: Column) -> bool:
    if column.word in _KNOWN or words.is_covariate(column.name):
        return False
    return not holds_dates(column)


def holds_dates(column: Column) -> bool:
    """Or times of day."""
    return column.is_text and all(map(_DATE.fullmatch, column.levels))


def is_in_runs(column: Column) -> bool:
    """Whether its values come in long runs, as the sites of a notebook do."""
    runs = 1 + int(np.count_nonzero(np.diff(column.codes)))
    are_unbroken = runs <= _RUNS_FOR_EACH_VALUE * column.distinct
    return are_unbroken and _SHORTEST_RUNS * runs <= len(column.codes)


def total(*signs: tuple[object, float]) -> float:
    """The sum of the weights whose signs are there."""
    return sum(weight for is_there, weight in signs if is_there)


def species(plan: Plan) -> list[Candidate]:
    """Species have many names, which repeat, and are often Latin."""
    columns = [*unknown_text(plan.open()), *plan.open(words.DESCRIPTIONS)]
    usable = [column for column in columns if column.has_words and column.is_mostly_filled]
    varying = [column for column in usable if len(column.levels) > 1 or column.filled < _FEW_LINES]
    return [Candidate(_as_species(column), column) for column in varying]


def _as_species(column: Column) -> float:
    names = column.levels
    are_latin = _names.are_species(names)
    cost = total(
        (column.hinted(words.PLACE_HINTS), weights.PLACE_HEADING_FOR_SPECIES),
        (column.hinted(words.SPECIES_HINTS), weights.SPECIES_HEADING),
        (words.is_identifier(column.name), weights.ID_HEADING_FOR_SPECIES),
        (is_in_runs(column), weights.SPECIES_IN_RUNS),
        (are_latin, weights.LATIN_NAMES),
        (not are_latin and _names.are_codes(names), weights.CODES_FOR_SPECIES),
        (column.is_unique and all(name[-1].isdigit() for name in names), weights.SERIAL_NUMBERS),
    )
    cost -= math.log2(np.clip(len(names), 1, weights.MANY_SPECIES))
    return cost - weights.EACH_PLACE_TO_THE_RIGHT * column.index


def sample(column: Column, species: Column) -> float:
    """Sites stand before the species, in runs, with capitals."""
    cost = total(
        (column > species, weights.SAMPLE_AFTER_SPECIES),
        (True, weights.ANY_SAMPLE),
        (column.hinted(words.PLACE_HINTS), weights.PLACE_HEADING),
        (is_in_runs(column), weights.SAMPLE_IN_RUNS),
        (all(name[:1].isupper() for name in column.levels), weights.CAPITALS),
    )
    return cost + weights.EACH_PLACE_TO_THE_RIGHT * column.index


def counts(columns: list[Column], species: Column) -> list[Answer]:
    """Each column as the count, and then neighbours that add up to it."""
    answers = []
    for column in columns:
        cost = _as_count(column, species)
        if _is_repeated_measure(column, columns):
            cost += weights.COUNT_IN_A_SERIES
        answers.append(Answer(cost, {"count_column": [column]}))
    for neighbours in side_by_side(columns):
        with_zeros = [column for column in neighbours if not np.all(column.values > 0)]
        small = [column for column in neighbours if _may_be_one(column)]
        answers += _as_parts(with_zeros, weights.PARTS_WITH_ZEROS)
        answers += _as_parts(small, weights.SMALL_PARTS)
    return answers


def _as_count(column: Column, species: Column) -> float:
    values = np.nan_to_num(column.values)
    is_flat = values.max() <= _LARGEST_SCORE or values.mean() > _CENTRAL_MEAN * (values.max() + 1)
    return total(
        (True, weights.ANY_COUNT),
        (values.min() > 1, weights.COUNT_WITHOUT_ONES),
        (column < species, weights.COUNT_BEFORE_SPECIES),
        (is_flat, weights.COUNT_WITHOUT_TAIL),
        (True, weights.EACH_PLACE_FROM_SPECIES * abs(column.index - species.index)),
        (column.hinted(words.COUNT_HINTS), weights.COUNT_HEADING),
        (values.min() == 0, weights.COUNT_WITH_ZEROS),
        (column.is_binary and is_mostly_zero(values), weights.COUNT_LIKE_A_FLAG),
        (_design.is_patterned(values), weights.COUNT_IN_A_PATTERN),
    )


def is_mostly_zero(values: np.ndarray) -> bool:
    """As a flag is, and as the counts of sightings are not."""
    return bool(2 * np.count_nonzero(values) < len(values))


def _is_repeated_measure(column: Column, columns: list[Column]) -> bool:
    """Such as "visits 1" and "visits 2", each beside what was visited."""
    stem = _names.stem(column.name)
    series = [each for each in columns if stem and _names.stem(each.name) == stem]
    return len(side_by_side(series)) > 1


def _may_be_one(column: Column) -> bool:
    return column.values.min() <= 1 or len(column.values) < _FEW_LINES


def _as_parts(columns: list[Column], cost: float) -> list[Answer]:
    """Such as males and females, or adults and young."""
    if len(columns) <= 1:
        return []
    sums = np.nansum([column.values for column in columns], axis=0)
    cost += total(
        (np.any(sums == 0), weights.PARTS_WITHOUT_SIGHTING),
        (is_mostly_zero(sums), weights.PARTS_MOSTLY_ZERO),
    )
    return [Answer(cost, {"count_column": columns})]


def widest_block(columns: list[Column], belongs: Callable[[Column], bool]) -> list[Column]:
    """The most neighbours that pass the test. An empty column does not part them."""
    runs = side_by_side([column for column in columns if column.is_empty or belongs(column)])
    filled = ([column for column in run if not column.is_empty] for run in runs)
    return max(filled, key=len, default=[])


def side_by_side(columns: list[Column]) -> list[list[Column]]:
    """The columns, which are in order, as runs of neighbours."""
    runs: list[list[Column]] = []
    for column in columns:
        if runs and runs[-1][-1].index == column.index - 1:
            runs[-1].append(column)
        else:
            runs.append([column])
    return runs
