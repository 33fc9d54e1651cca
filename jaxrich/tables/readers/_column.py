"""One column of a sheet, and the facts about it that roles are judged by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._numbers import MISSING, is_number

#: So many rows show what kind of text a column holds.
FIRST_ROWS = slice(2000)


class Cells(NamedTuple):
    """What a sheet's columns share: each cell's code, and each code's word and value."""

    codes: np.ndarray
    words: Sequence[str]
    values: np.ndarray


@dataclass(frozen=True, order=True)
class Column:
    """Columns are equal, and ordered, by their place. As text, one is its name in a flag."""

    index: int
    name: str = field(compare=False)
    #: Whether no other column has its name.
    is_alone: bool = field(compare=False)
    #: How many of its cells are numbers, and how many are not blank.
    numbers: int = field(compare=False)
    filled: int = field(compare=False)
    cells: Cells = field(compare=False, repr=False)

    def __str__(self) -> str:
        if self.name and self.is_alone and self.name.isprintable():
            return self.name
        return f"#{self.index + 1}"

    @cached_property
    def word(self) -> str:
        """Its heading without case, spaces or punctuation."""
        return words.fold(self.name)

    @property
    def codes(self) -> np.ndarray:
        """Each of its cells as the number of its word, which is 0 for a blank."""
        return self.cells.codes[:, self.index]

    def text(self, rows: slice | np.ndarray | list[int] = slice(None)) -> list[str]:
        """Its cells, or those in some rows."""
        return list(map(self.cells.words.__getitem__, self.codes[rows].tolist()))

    @cached_property
    def values(self) -> np.ndarray:
        """Its numbers, unchecked. A blank is 0, and text is NaN."""
        return self.cells.values[self.codes]

    @cached_property
    def levels(self) -> list[str]:
        """The distinct words in its first rows."""
        return list(filter(None, dict.fromkeys(self.text(FIRST_ROWS))))

    @cached_property
    def all_levels(self) -> list[str]:
        """All its distinct cells, even a blank, in order of appearance."""
        return [self.cells.words[code] for code in pd.unique(self.codes).tolist()]

    @cached_property
    def distinct(self) -> int:
        """How many different cells it has."""
        return len(pd.unique(self.codes))

    @property
    def is_text(self) -> bool:
        """Whether most of its filled cells are no numbers."""
        return 2 * self.numbers < self.filled

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of its filled cells are numbers."""
        return self.numbers > 0 and not self.is_text

    @property
    def is_empty(self) -> bool:
        """Whether it has only blanks, or the marks that programs write for them."""
        if self.numbers or not set(self.levels) <= set(MISSING):
            return False
        return set(self.all_levels) <= set(MISSING)

    @cached_property
    def has_words(self) -> bool:
        """Whether it is text for more than its marks of missing numbers."""
        return self.is_text and not all(is_number(each) or each in MISSING for each in self.levels)

    @property
    def is_binary(self) -> bool:
        """Whether it holds numbers, and they are all 0 or 1."""
        return self.is_numeric and bool(np.all((self.values == 0) | (self.values == 1)))

    @property
    def is_full(self) -> bool:
        """Whether it has no blank."""
        return self.filled == len(self.cells.codes)

    @property
    def is_mostly_filled(self) -> bool:
        """Whether fewer than half of its cells are blank."""
        return 2 * self.filled > len(self.cells.codes)

    @property
    def is_unique(self) -> bool:
        """Whether it tells all rows apart."""
        return self.distinct == len(self.cells.codes)

    @property
    def is_explained(self) -> bool:
        """Whether its heading is that of an id or a covariate."""
        return words.is_identifier(self.name) or words.is_covariate(self.name)

    @property
    def is_whole(self) -> bool:
        """Whether its numbers are all whole, and none is negative."""
        values = np.nan_to_num(self.values)
        return bool(np.all((values >= 0) & (values == np.floor(values))))

    @property
    def could_count(self) -> bool:
        """Whether neither its values nor its heading rule out counts."""
        return self.is_numeric and self.is_whole and not self.is_explained

    def hinted(self, hints: set[str]) -> bool:
        """Whether a word of its heading is one of these."""
        return not hints.isdisjoint(words.tokens(self.name))

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Which rows have a cell that passes the test."""
        places, codes = pd.factorize(self.codes)
        passed = [bool(test(self.cells.words[code])) for code in codes.tolist()]
        return np.array(passed, bool)[places]

    def splits(self, others: Sequence["Column"]) -> bool:
        """Whether it tells apart some rows that the others do not."""
        rows = len(self.cells.codes)
        coarse = kinds_of_row([other.codes for other in others], rows)
        fine = kinds_of_row([coarse, self.codes], rows)
        return bool(fine.max(initial=0) > coarse.max(initial=0))


def kinds_of_row(columns: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """A number for each row, from 0 in order of appearance, which rows with equal codes share."""
    kinds = np.zeros(rows, np.int64)
    for codes in columns:
        pairs = kinds * (int(codes.max(initial=0)) + 1) + codes
        kinds = pd.factorize(pairs)[0]
    return kinds


def first_rows(kinds: np.ndarray) -> np.ndarray:
    """The row in which each kind first appears, for kinds that are numbered in that order."""
    newest = np.maximum.accumulate(kinds)
    return np.flatnonzero(np.diff(newest, prepend=-1))
