"""Which column of records holds the counts."""

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column, first_rows
from jaxrich.tables.readers._doubt import Answer
from jaxrich.tables.readers.roles import _likely
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._sums import is_narrow, is_run
from jaxrich.tables.readers.roles._terms import Role

#: So long a run numbers the lines: under a heading such as "no", and under any.
_RUN_UNDER_A_WEAK_HEADING, _RUN_UNDER_ANY_HEADING = 3, 5
#: Counts vary so little with this chance. Northings are above this, and vary by less than half.
_NARROW, _LEAST_COORDINATE = 1e-3, 1000
#: A measurement of individuals takes at least so many values at each place, on average.
_VALUES_AT_EACH_PLACE = 1.3
#: In a list of presences, over this share of a place's species have as many lines as any.
_LISTED_THROUGHOUT = 0.5
_UNITS_OF_SIZE = {"mm", "cm", "g", "khz"}
_POOLED = {"depth", "mean", "total"}


def find_count(plan: Plan, species: Column) -> list[Column]:
    """A number with no role may be the count, so no line counts as 1 while one is left."""
    headed = _headed_as_counts(plan.open())
    if len({column.values.tobytes() for column in headed}) > 1:
        raise plan.ask(headed, "could each hold the counts", *_likely.counts(headed, species))
    if headed:
        return headed[:1]

    numeric = [column for column in plan.open() if column.is_numeric]
    unknown = [column for column in numeric if _is_unknown(column)]
    if any(_measures_individuals(plan, column) for column in numeric):
        unknown = [column for column in unknown if _may_count_measured_lines(column)]
    if not unknown or _are_flags(plan, unknown):
        return []
    answers = _likely.counts([column for column in unknown if _is_countable(column)], species)
    doubt = "may hold the counts; without them each line is 1"
    raise plan.ask(unknown, doubt, *answers, Answer(0, {"ignore": unknown}))


def _headed_as_counts(columns: list[Column]) -> list[Column]:
    """Those with the plainest such headings."""
    named = [column for column in columns if words.is_count(column.name)]
    named = [column for column in named if column.numbers] or named
    if named:
        return [column for column in named if column.word in words.COUNTS] or named
    weak = [column for column in columns if column.is_numeric and _is_weakly_headed(column)]
    weak = [column for column in weak if not _numbers_lines(column, _RUN_UNDER_A_WEAK_HEADING)]
    return [column for column in weak if not _is_coordinate(column.values)]


def _is_weakly_headed(column: Column) -> bool:
    return column.word in words.WEAK_COUNTS or column.word in words.PRESENCE


def _numbers_lines(column: Column, shortest: int) -> bool:
    return len(column.values) >= shortest and is_run(column.values)


def _is_coordinate(values: np.ndarray) -> bool:
    is_far_from_zero = values.min() > _LEAST_COORDINATE and np.ptp(values) < values.min() / 2
    return is_narrow(values, _NARROW) or is_far_from_zero


def _is_unknown(column: Column) -> bool:
    """Whether it has no other use, and would change the result if it were the count."""
    if column.is_explained and not _is_weakly_headed(column):
        return False
    return bool(np.any(column.values != 1)) and not _numbers_lines(column, _RUN_UNDER_ANY_HEADING)


def _are_flags(plan: Plan, columns: list[Column]) -> bool:
    """Only 0 and 1, and mostly 0. Presences look so too, but have lines for every species alike."""
    if not all(column.is_binary and not column.hinted(words.COUNT_HINTS) for column in columns):
        return False
    if not _likely.is_mostly_zero(np.sum([column.values for column in columns], axis=0)):
        return False
    places = plan.body.kinds(plan.having(Role.SAMPLE, Role.UNIT))
    pairs = plan.body.kinds(plan.having(Role.SAMPLE, Role.UNIT, Role.SPECIES))
    lines = np.bincount(pairs)
    most_lines = np.zeros(places.max() + 1, int)
    np.maximum.at(most_lines, places, lines[pairs])
    is_listed_throughout = lines == most_lines[places[first_rows(pairs)]]
    return bool(is_listed_throughout.mean() <= _LISTED_THROUGHOUT)


def _is_countable(column: Column) -> bool:
    return _is_weakly_headed(column) or column.could_count


def _measures_individuals(plan: Plan, column: Column) -> bool:
    """Such as a weight or a wing's length, which differs between the lines of one place."""
    is_size = column.hinted(_UNITS_OF_SIZE) and not column.hinted(words.AMOUNTS)
    is_pooled = column.hinted(_POOLED) and not column.word.startswith("totallength")
    has_zeros = np.count_nonzero(column.values) < column.filled
    if is_pooled or has_zeros or not (is_size or column.hinted(words.TRAITS)):
        return False
    places = plan.having(Role.SAMPLE, Role.UNIT)
    return plan.body.distinct(*places, column) > _VALUES_AT_EACH_PLACE * plan.body.distinct(*places)


def _may_count_measured_lines(column: Column) -> bool:
    """Where each line is an individual that was measured, no count is 0, or never 1."""
    if _is_countable(column) and column.values.min() == 1 and not column.hinted(words.COVARIATES):
        return True
    is_hinted = column.hinted(words.AMOUNTS | words.COUNT_HINTS)
    return is_hinted and not (_is_countable(column) and column.is_unique)
