"""Facts about the species of a count table, or about its samples, for rules to test.

Those *items* lie along an *axis*, and are the rows of its values, whichever way the sheet had them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers.roles import _names, _sums
from jaxrich.tables.readers.roles._terms import Reason

#: Covariates, ids and summaries stand at the ends of a table, at most so many at each.
LONGEST_END = 60
#: Counts are sparse if this share of them, in the first so many places, are 0 or 1.
_SPARSE_SHARE, _PLACES_FOR_SPARSITY = 0.15, 100


@dataclass(frozen=True)
class Axis:
    """The species or the samples of a table."""

    names: list[str]
    values: np.ndarray
    are_species: bool
    are_columns: bool
    #: They are the words of a text, among which "total" and "year" are like any other.
    are_prose: bool
    #: Whether their names have a pattern that vouches for them, and which depart from the pattern.
    is_firm: bool
    is_odd: np.ndarray
    #: Each one's least and greatest value.
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, names: list[str], values: np.ndarray, *, species: bool, columns: bool, prose: bool
    ) -> "Axis":
        prose = species and (prose or _names.are_prose(names))
        manner = _names.Manner.none(names) if prose else _names.manner(names)
        is_odd = manner.is_odd.copy()
        low = values.min(1)
        if manner.is_firm and species and columns:
            places = range(len(names))
            for place in {*places[:LONGEST_END], *places[-LONGEST_END:]}:
                everywhere = low[place] >= 2
                is_odd[place] |= _names.only_looks_latin(names[place], everywhere)
        high = values.max(1)
        return cls(names, values, species, columns, prose, manner.is_firm, is_odd, low, high)

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Item:
    """One species or sample."""

    axis: Axis
    index: int
    #: Its name, folded.
    word: str
    #: Whether it stands before the first plain item, or after the last. Weaker signs count there.
    is_at_end: bool
    #: The values of some other items, which are in no doubt.
    others: np.ndarray

    @property
    def name(self) -> str:
        return self.axis.names[self.index]

    @property
    def values(self) -> np.ndarray:
        return self.axis.values[self.index]

    @property
    def low(self) -> float:
        return self.axis.low[self.index]

    @property
    def has_zero(self) -> bool:
        return self.low == 0

    @property
    def is_everywhere_plural(self) -> bool:
        """Whether it is 2 or more in every place, as few species are."""
        return self.low >= 2

    @property
    def is_odd(self) -> bool:
        return self.axis.is_odd[self.index]

    @property
    def is_outer_column(self) -> bool:
        return self.is_at_end and self.axis.are_columns

    @cached_property
    def could_be_units(self) -> bool:
        """The number of units is never below a species' incidence, and is no total."""
        if not self.is_everywhere_plural or np.any(self.values < self.axis.values.max(0)):
            return False
        return not np.array_equal(2 * self.values, self.axis.values.sum(0))

    @cached_property
    def is_headed_as_covariate(self) -> bool:
        """Among species. With one sample in a column, any name may be a species'."""
        if not self.axis.are_species or (len(self.values) == 1 and not self.axis.are_columns):
            return False
        if self.word in words.SAMPLES or words.is_covariate(self.name):
            return True
        tokens = words.tokens(self.name)
        return self.axis.are_columns and bool(tokens) and words.DESIGN.issuperset(tokens)

    @cached_property
    def is_headed_as_total(self) -> bool:
        if self.axis.are_prose:
            return False
        return self.word in words.TOTALS or bool({"total", "subtotal"} & {*words.tokens(self.name)})

    @property
    def is_headed_as_summary(self) -> bool:
        return self.word in words.SUMMARIES and not self.axis.are_prose

    @cached_property
    def is_measured(self) -> bool:
        """Whether most of its values, and none of the others', are no counts.

        A stray fraction among counts is a fault instead, and is refused by its line.
        """
        uncountable = np.sum((self.values > np.floor(self.values)) | (self.values < 0))
        is_mostly_so = uncountable > np.isfinite(self.values).sum() / 2
        return bool(is_mostly_so and np.all(self.others == np.floor(self.others)))

    @cached_property
    def others_are_sparse(self) -> bool:
        return bool(np.mean(self.others[:, :_PLACES_FOR_SPARSITY] <= 1) >= _SPARSE_SHARE)

    @cached_property
    def summary(self) -> Reason | None:
        """What it is of the others, if anything."""
        return _sums.summarises(self.values, self.others)
