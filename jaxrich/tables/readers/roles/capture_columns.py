"""Which columns could hold capture-recapture data."""

import re

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import either
from jaxrich.tables.readers.roles import _likely
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._labels import numbers_rows
from jaxrich.tables.readers.roles._likely import Candidate
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._terms import Role

_FEWEST_OCCASIONS = 2
_HISTORY = re.compile(rf"[01]{{{_FEWEST_OCCASIONS},}}")
#: Of the individuals that were met, at least this share were met only once.
_OFTEN_ONCE = 0.25


def times_met(plan: Plan) -> list[Candidate]:
    """Those that could say how often each line's individual was met."""
    columns = [column for column in _numbers(plan) if column.is_full and column.values.min() > 0]
    columns = [column for column in columns if column.hinted(words.CAPTURES) or column.could_count]
    return [Candidate(_as_times_met(plan, column), column) for column in columns]


def _as_times_met(plan: Plan, column: Column) -> float:
    texts = [each for each in plan.body.columns if each.is_text and not each.is_unique]
    return _likely.total(
        (column.hinted(words.CAPTURES), weights.CAPTURE_HEADING),
        (all(column < text for text in texts), weights.CAPTURES_FIRST),
        (np.mean(column.values == 1) < _OFTEN_ONCE, weights.CAPTURES_WITHOUT_ONES),
        (True, weights.EACH_PLACE_TO_THE_RIGHT * column.index),
    )


def _numbers(plan: Plan) -> list[Column]:
    """The open columns of whole numbers, but for any that numbers the rows."""
    columns = [column for column in plan.open() if column.is_numeric and column.is_whole]
    return [column for column in columns if not _is_row_numbers(plan, column)]


def _is_row_numbers(plan: Plan, column: Column) -> bool:
    leads = column.index == 0 and plan.body.width > 1 and bool(plan.body.header)
    return leads and column.is_unique and numbers_rows(column, plan.body)


def is_text_of_histories(column: Column) -> bool:
    """Whether each cell is a whole history, such as "0110", as in the program MARK."""
    texts = column.all_levels
    return len(set(map(len, texts))) == 1 and all(map(_HISTORY.fullmatch, texts))


def _is_occasion(column: Column) -> bool:
    """A sex that is coded as 0 and 1 is none, but "day 1" may be."""
    is_covariate = column.word in words.COVARIATES | words.FREQUENCIES
    is_binary = np.nanmax(column.values) <= 1  # text among them is refused by its line
    return bool(is_binary and not is_covariate)


def _is_mistyped_occasion(column: Column) -> bool:
    """It has zeros and ones, and one other number."""
    has_both = np.any(column.values == 0) and np.any(column.values == 1)
    return bool(has_both and np.sum(column.values > 1) == 1 and not column.is_explained)


def occasions(plan: Plan, frequency: list[Column]) -> list[Column]:
    """One column of whole histories; or the columns of 0 and 1, if there are enough."""
    columns = [column for column in _numbers(plan) if column not in frequency]
    whole = [column for column in columns if is_text_of_histories(column)]
    if whole:
        return whole[:1]
    marks = [column for column in columns if _is_occasion(column)]
    if frequency:
        marks = sorted([*marks, *filter(_is_mistyped_occasion, columns)])
    return marks if len(marks) >= _FEWEST_OCCASIONS else []


def frequencies(plan: Plan) -> list[Column]:
    """Those that could say how many individuals had each line's history."""
    if plan.having(Role.COUNT):
        return plan.having(Role.COUNT)
    columns = [column for column in _numbers(plan) if not _is_occasion(column)]
    return [each for each in columns if each.could_count and not is_text_of_histories(each)]


def are_tallied_histories(plan: Plan) -> bool:
    """Whether the lines are distinct patterns of 0 and 1, each with one further number."""
    frequency = frequencies(plan)
    if len(frequency) != 1:
        return False
    columns = occasions(plan, frequency)
    strata = [column for column in plan.open() if column.is_text and not column.is_unique]
    return bool(columns) and plan.body.is_unique(*columns, *strata)


def ask_if_histories(plan: Plan) -> None:
    """Under headings such as "trap 1", their frequency would pass for one more sample."""
    has_row_names = any(column.is_text and column.is_unique for column in plan.open())
    if plan.body.header and not has_row_names and are_tallied_histories(plan):
        doubt = "may say how many individuals had each history of captures"
        raise plan.ask(frequencies(plan), doubt, *either("layout", "histories", "counts"))


def are_plainly_histories(plan: Plan) -> bool:
    """Whether such lines have nothing else, and the number is headed as a frequency."""
    headed = plan.open(words.FREQUENCIES)
    if len(headed) != 1 or any(column.is_text for column in plan.body.columns):
        return False
    return are_tallied_histories(plan) and frequencies(plan) == headed
