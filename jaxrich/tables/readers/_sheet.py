"""A rectangle of cells, from delimited text, a workbook or a DataFrame."""

import itertools
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _numbers
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._cells import UNCOMPUTED, clean
from jaxrich.tables.readers._column import Cells, Column, first_rows, kinds_of_row
from jaxrich.tables.readers._doubt import Empty

MAX_CELLS = 250_000_000
MAX_LINES = 10_000_000
MAX_COLUMNS = 1_000_000
ALL = slice(None)
#: A line's number in the file, and its cells.
Row = tuple[int, Sequence[str]]


class Labels(NamedTuple):
    """Some distinct names in order of appearance, and the place among them of each row's name."""

    names: tuple[str, ...]
    places: np.ndarray


@dataclass(frozen=True)
class Sheet:
    """Cells as indices into their distinct words, so that each word is parsed once."""

    name: str
    #: The number of each cell's word. A blank is 0.
    codes: np.ndarray
    words: list[str]
    #: Whether each word is a number.
    numeric: np.ndarray
    #: Each word's value, to judge columns by. A blank is 0, and text is NaN.
    values: np.ndarray
    #: Each row's line in the file, and how many cells it came with.
    lines: np.ndarray
    lengths: np.ndarray
    delimiter: str
    decimal: str | None
    #: That of the reading in hand, which the sheets made from this one share.
    account: Account
    #: Empty until it has been parted from the rows.
    header: Sequence[str] = ()

    @property
    def height(self) -> int:
        """The number of rows."""
        return self.codes.shape[0]

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.codes.shape[1]

    @cached_property
    def columns(self) -> list[Column]:
        """From left to right."""
        return self._columns_in(ALL)

    def column(self, index: int) -> Column:
        """One column, without the cost of making all those of a wide table."""
        place = index % self.width
        return self._columns_in(slice(place, place + 1))[0]

    def _columns_in(self, part: slice) -> list[Column]:
        codes = self.codes[:, part]
        numbers = np.count_nonzero(self.numeric[codes], axis=0).tolist()
        filled = np.count_nonzero(codes, axis=0).tolist()
        names = self.header or [""] * self.width
        uses = Counter(names)
        cells = Cells(self.codes, self.words, self.values)
        return [
            Column(index, names[index], uses[names[index]] == 1, numbers[at], filled[at], cells)
            for at, index in enumerate(range(self.width)[part])
        ]

    def headed(self, *headings: str) -> list[Column]:
        """The columns with these folded headings, in the order of the headings."""
        return [column for word in headings for column in self.columns if column.word == word]

    def text(self, rows: Any, columns: Any) -> list[str]:
        """Part of one row or of one column, by their indices."""
        return list(map(self.words.__getitem__, self.codes[rows, columns].tolist()))

    def row(self, index: int) -> list[str]:
        """The cells of one row."""
        return self.text(index, ALL)

    def codes_in(self, columns: Iterable[Column]) -> np.ndarray:
        """The codes in some columns."""
        return self.codes.take([column.index for column in columns], axis=1)

    def take(self, rows: Any, **changes: Any) -> "Sheet":
        """With only some rows, and any other changes."""
        return replace(
            self,
            codes=self.codes[rows],
            lines=self.lines[rows],
            lengths=self.lengths[rows],
            **changes,
        )

    def under_its_first_row(self) -> "Sheet":
        """With that row as the header."""
        return self.take(slice(1, None), header=self.row(0))

    def without(self, indices: Collection[int]) -> "Sheet":
        """With fewer columns."""
        header = [name for index, name in enumerate(self.header) if index not in indices]
        return replace(self, codes=np.delete(self.codes, list(indices), axis=1), header=header)

    def blanked(self, rows: np.ndarray, columns: Iterable[Column]) -> "Sheet":
        """With nothing in those rows of those columns."""
        codes = self.codes.copy()
        for column in columns:
            codes[rows, column.index] = 0
        return replace(self, codes=codes)

    def with_column(self, name: str, cells: Sequence[str]) -> "Sheet":
        """With one more column, at the right."""
        code_of = _numbering(start=len(self.words))
        codes = np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells))
        new_words = list(code_of)[1:]
        new_values = _numbers.all_roughly(new_words)
        return replace(
            self,
            codes=np.column_stack([self.codes, codes]),
            words=self.words + new_words,
            numeric=np.append(self.numeric, ~np.isnan(new_values)),
            values=np.append(self.values, new_values),
            header=[*(self.header or [""] * self.width), name],
        )

    def kinds(self, columns: Iterable[Column]) -> np.ndarray:
        """A number for each row, which rows share if they are alike in those columns."""
        return kinds_of_row([self.codes[:, column.index] for column in columns], self.height)

    def distinct(self, *columns: Column) -> int:
        """How many different rows those columns have."""
        return int(self.kinds(columns).max(initial=-1)) + 1

    def is_unique(self, *columns: Column) -> bool:
        """Whether those columns tell all rows apart."""
        return self.distinct(*columns) == self.height

    def joined(self, columns: Sequence[Column], between: str = " ") -> list[str]:
        """Each row's name, from its filled cells in those columns."""
        if not columns:
            return [""] * self.height
        cells = [self.text(ALL, column.index) for column in columns]
        if len(cells) == 1:
            return cells[0]
        return [between.join(filter(None, row)) for row in zip(*cells, strict=True)]

    def labels(self, columns: Sequence[Column], between: str = " ") -> Labels:
        """The names of :meth:`joined`, each made once however many rows have it."""
        kinds = self.kinds(columns)
        distinct = labelled(self.take(first_rows(kinds)).joined(columns, between))
        return Labels(distinct.names, distinct.places[kinds])


def labelled(names: Sequence[str]) -> Labels:
    """The distinct names, and each name's place among them."""
    place_of = {name: place for place, name in enumerate(dict.fromkeys(names))}
    places = np.fromiter(map(place_of.__getitem__, names), int, len(names))
    return Labels(tuple(place_of), places)


def check_shape(name: str, lines: int, columns: int = 1) -> None:
    """Refuse a sheet that a usual machine could not hold."""
    for what, size, limit in (
        ("lines", lines, MAX_LINES),
        ("columns", columns, MAX_COLUMNS),
        ("cells", lines * columns, MAX_CELLS),
    ):
        if size > limit:
            remedy = "split it, add up its repeated lines, or store it as BIOM"
            raise InputError(f"{name} has over {limit:,} {what}, the limit; {remedy}.")


def build(
    name: str, rows: Iterable[Row], delimiter: str, decimal: str | None, account: Account
) -> Sheet:
    """A sheet without empty rows or columns."""
    raw = _encode(name, rows)
    cleaned = labelled([clean(word) for word in raw.words])
    words = list(cleaned.names)

    width = raw.lengths.max(initial=0)
    codes = np.zeros((len(raw.lengths), width), np.int32)
    is_written = np.arange(width) < raw.lengths[:, None]
    codes[is_written] = cleaned.places.astype(np.int32)[raw.codes]
    filled_rows = codes.any(1)
    filled_columns = codes.any(0)
    if not filled_rows.any():
        raise Empty(f"{name} holds no data.")

    values = _numbers.all_roughly(words)
    numeric = ~np.isnan(values)
    if UNCOMPUTED in words:
        numeric[words.index(UNCOMPUTED)] = True
    values[0] = 0
    sheet = Sheet(
        name=name,
        codes=codes[:, filled_columns],
        words=words,
        numeric=numeric,
        values=values,
        lines=raw.lines,
        lengths=np.cumsum(filled_columns)[raw.lengths - 1],
        delimiter=delimiter,
        decimal=decimal,
        account=account,
    )
    return sheet.take(filled_rows)


class _Encoded(NamedTuple):
    """The rows' cells end to end, as indices into the words as they were written."""

    words: list[str]
    codes: np.ndarray
    lines: np.ndarray
    lengths: np.ndarray


def _encode(name: str, rows: Iterable[Row]) -> _Encoded:
    code_of = _numbering(start=1)
    # Flat arrays, since an object for each line would take many times the file's size.
    codes, lines, lengths = array("i"), array("i"), array("i")
    width = 0
    for line, cells in rows:
        if not any(cells):
            continue
        codes.extend(map(code_of.__getitem__, cells))
        lines.append(line)
        lengths.append(len(cells))
        if len(cells) > width:
            width = len(cells)
        if width * len(lengths) > MAX_CELLS or width > MAX_COLUMNS:
            check_shape(name, len(lengths), width)
    flat = np.frombuffer(codes, np.intc)
    return _Encoded(list(code_of), flat, np.array(lines, int), np.array(lengths, int))


def _numbering(start: int) -> dict[str, int]:
    """Gives each new word the next number when it is looked up. A blank is 0."""
    return defaultdict(itertools.count(start).__next__, {"": 0})
