"""The columns that number a survey's design, such as its sites, rounds and traps."""

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column, kinds_of_row
from jaxrich.tables.readers._sheet import Sheet

#: Fewer counts than this may fall into a pattern by chance.
_FEWEST_ROWS = 8
#: Numbers in blocks have at least so many rows to a block, on average.
_SHORTEST_BLOCK = 3
#: Any column of two values would seem to count up and start again.
_FEWEST_STEPS = 3


def is_patterned(values: np.ndarray) -> bool:
    """Whether they are never 0, and come in blocks, in a cycle, or count up and start again."""
    if len(values) < _FEWEST_ROWS or not np.all(values > 0):
        return False
    starts = np.flatnonzero(np.diff(values, prepend=0))
    blocks = values[starts]
    levels = len(np.unique(blocks))
    if levels == 1:
        return False
    if levels == len(blocks):
        return len(values) >= _SHORTEST_BLOCK * levels

    lengths = np.diff(starts, append=len(values))
    is_cycle = np.array_equal(blocks[levels:], blocks[:-levels]) and len(blocks) >= 2 * levels
    if is_cycle and np.ptp(lengths) == 0:
        return True
    counts_up = (np.diff(values) == 1) | ((values[1:] == 1) & (values[:-1] > 1))
    return levels >= _FEWEST_STEPS and bool(counts_up.all())


def naming(body: Sheet, columns: list[Column]) -> list[Column]:
    """From left to right, each that tells apart more rows, until all are told apart."""
    chosen = []
    kinds = np.zeros(body.height, int)
    for column in filter(_could_name, columns):
        finer = kinds_of_row([kinds, column.codes], body.height)
        if finer.max() > kinds.max():
            chosen.append(column)
            kinds = finer
    return chosen


def _could_name(column: Column) -> bool:
    if column.is_text:
        return column.is_mostly_filled
    is_summary = column.word in words.TOTALS | words.SUMMARIES
    return column.is_full and column.is_whole and not (is_summary or words.is_measure(column.name))
