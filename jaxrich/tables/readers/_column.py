"""One column of a sheet."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrich.tables.readers import _words as words

if TYPE_CHECKING:
    from jaxrich.tables.readers._sheet import Sheet


class Column(int):
    """A column's place, with its heading and its cells. As text, it is its name in a flag."""

    def __new__(cls, place: int, *_: Any) -> "Column":
        return super().__new__(cls, place)

    def __init__(self, place: int, sheet: "Sheet", numbers: int, filled: int, alone: bool) -> None:
        self.sheet, self.numbers, self.filled = sheet, numbers, filled
        self.name = sheet.header[place] if sheet.header else ""
        self.word = words.fold(self.name)
        self.flag = (alone and self.name.isprintable() and self.name) or f"#{place + 1}"
        self.is_text = 2 * numbers < filled
        self.is_numeric = numbers > 0 and not self.is_text
        self.is_full = filled == len(sheet.codes)

    def __str__(self) -> str:
        return self.flag

    @cached_property
    def values(self) -> np.ndarray:
        """Its numbers, unchecked."""
        return self.sheet.values[self.sheet.codes[:, self]]

    @cached_property
    def levels(self) -> list[str]:
        """Its distinct filled cells, among the first."""
        return list(filter(None, dict.fromkeys(self.sheet.text(slice(2000), self))))

    @cached_property
    def distinct(self) -> int:
        """How many different cells it has."""
        return self.sheet.distinct(self)

    @property
    def is_unique(self) -> bool:
        """Whether it tells all rows apart."""
        return self.distinct == len(self.sheet.codes)

    @property
    def is_explained(self) -> bool:
        """Whether its heading is that of an id or a covariate."""
        return words.is_identifier(self.name) or words.is_covariate(self.name)

    @property
    def could_count(self) -> bool:
        """Whether it holds whole numbers from 0, under no such heading."""
        values = np.nan_to_num(self.values)
        whole = bool(np.all((values >= 0) & (values == np.floor(values))))
        return self.is_numeric and whole and not self.is_explained

    def hinted(self, hints: set[str]) -> bool:
        """Whether a word of its heading is one of these."""
        return bool(hints.intersection(words.tokens(self.name)))

    def splits(self, others: list["Column"]) -> bool:
        """Whether it tells apart some rows that the others do not."""
        return self.sheet.distinct(*others, self) > self.sheet.distinct(*others)
