"""Which columns could hold capture-recapture data."""

import re
from collections import Counter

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
_DIGITS = re.compile(r"\d+")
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
    """Whether it could be one. A sex that is coded as 0 and 1 could."""
    is_binary = np.nanmax(column.values) <= 1  # text among them is refused by its line
    return bool(is_binary and column.word not in words.FREQUENCIES)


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


def settled_occasions(plan: Plan, frequency: list[Column]) -> list[Column]:
    """Those that a flag names, or that the file shows to be occasions. Any other is asked about."""
    if plan.having(Role.UNIT):
        return plan.having(Role.UNIT)
    grouping = plan.body.account.match(plan.hints.group, plan.body.header)
    columns = [column for column in occasions(plan, frequency) if column.index not in grouping]
    if len(columns) < _FEWEST_OCCASIONS:
        return list(filter(is_text_of_histories, columns))
    evident = _in_a_series(columns) or _with_captures_of_their_own(columns, frequency)
    doubted = [column for column in columns if column not in (*evident, *plan.kept_columns())]
    if not doubted:
        return columns
    others = [column for column in columns if column not in doubted]
    answers = [{"ignore": doubted}] if len(others) >= _FEWEST_OCCASIONS else []
    doubt = "may be an occasion, or may describe the individuals"
    raise plan.ask(doubted, doubt, *answers, {"keep": doubted}, insist=True)


def _in_a_series(columns: list[Column]) -> list[Column]:
    """Those headed as "t1", "t2", … or "a", "b", …; or all, if there are no headings."""
    names = [column.name for column in columns]
    if not any(names):
        return columns
    stems = [_DIGITS.sub("0", name) if _DIGITS.search(name) else None for name in names]
    commonest, count = Counter(stems).most_common(1)[0]
    if commonest is not None and count >= _FEWEST_OCCASIONS:
        return [column for column, stem in zip(columns, stems, strict=True) if stem == commonest]
    letters = [column for column in columns if len(column.name) == 1]
    steps = np.diff([ord(column.name) for column in letters])
    return letters if len(steps) and np.all(steps == 1) else []


def _with_captures_of_their_own(columns: list[Column], frequency: list[Column]) -> list[Column]:
    """A line whose only 1 is in a column was caught there, unless the uncaught are listed."""
    caught = np.nan_to_num([column.values for column in columns]) > 0
    is_met = frequency[0].values != 0 if frequency else np.ones(caught.shape[1], bool)
    if np.any(is_met & ~caught.any(0)):
        return []
    is_alone = (caught & is_met & (caught.sum(0) == 1)).any(1)
    return [column for column, alone in zip(columns, is_alone, strict=True) if alone]


def frequencies(plan: Plan) -> list[Column]:
    """Those that could say how many individuals had each line's history."""
    if plan.having(Role.COUNT):
        return plan.having(Role.COUNT)
    columns = [column for column in _numbers(plan) if not _is_occasion(column)]
    found = [each for each in columns if each.could_count and not is_text_of_histories(each)]
    # One that holds a negative number or a fraction is refused by its line, and never passed over.
    flawed = [each for each in plan.open(words.FREQUENCIES) if each.numbers and each not in found]
    return sorted(found + flawed)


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
