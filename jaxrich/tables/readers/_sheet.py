"""A rectangle of cells, from delimited text, a workbook or a DataFrame."""

import datetime
import itertools
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers import _numbers
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Doubt, Empty, either
from jaxrich.tables.readers._words import fold
from jaxrich.tables.table import listing

MAX_CELLS, MAX_LINES, MAX_COLUMNS = 250_000_000, 10_000_000, 1_000_000
_INVISIBLE = str.maketrans("\u00a0", " ", "\u200b\ufeff")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
#: Stands for a workbook's formula that was never computed: a number, but no one knows which.
UNCOMPUTED = "=(no stored value)"
ALL = slice(None)
Row = tuple[int, Sequence[str]]  # a line number and its cells


@dataclass(frozen=True)
class Sheet:
    """Cells as indices into their distinct words, so that each word is parsed once. 0 is blank."""

    name: str
    codes: np.ndarray
    words: list[str]
    numeric: np.ndarray  # by word
    values: np.ndarray  # by word, to judge columns by: blank is 0 and text NaN
    lines: np.ndarray
    lengths: np.ndarray  # how many cells each row came with
    delimiter: str
    decimal: str | None
    notes: list[str]
    header: Sequence[str] = ()  # once it has been parted from the rows

    @cached_property
    def columns(self) -> list[Column]:
        """From left to right."""
        numbers = np.count_nonzero(self.numeric[self.codes], axis=0).tolist()
        filled, uses = np.count_nonzero(self.codes, axis=0).tolist(), Counter(self.header)
        alone = [uses[name] == 1 for name in self.header] or [False] * len(filled)
        return [Column(i, self, *x) for i, x in enumerate(zip(numbers, filled, alone, strict=True))]

    def headed(self, choices: str) -> list[Column]:
        """The columns whose folded headings are among choices such as "a|b", in their order."""
        return [x for word in choices.split("|") for x in self.columns if x.word == word != ""]

    def text(self, rows: Any, columns: Any) -> list[str]:
        """Part of one row or of one column."""
        return [self.words[code] for code in self.codes[rows, columns].tolist()]

    def take(self, rows: Any, **changes: Any) -> "Sheet":
        """Only some rows."""
        taken = {name: getattr(self, name)[rows] for name in ("codes", "lines", "lengths")}
        return replace(self, **taken, **changes)

    def without(self, columns: Collection[int]) -> "Sheet":
        """With fewer columns."""
        header = [name for i, name in enumerate(self.header) if i not in columns]
        return replace(self, codes=np.delete(self.codes, list(columns), axis=1), header=header)

    def with_column(self, name: str, cells: Sequence[str]) -> "Sheet":
        """With one more column."""
        index: dict[str, int] = defaultdict(itertools.count(len(self.words)).__next__, {"": 0})
        codes = np.column_stack([self.codes, np.array([index[x] for x in cells], np.int32)])
        values = np.array([_numbers.roughly(word) for word in list(index)[1:]])
        numeric, words = np.append(self.numeric, ~np.isnan(values)), self.words + list(index)[1:]
        wider = replace(self, codes=codes, words=words, header=[*self.header, name])
        return replace(wider, numeric=numeric, values=np.append(self.values, values))

    def joined(self, columns: Sequence[int], between: str = " ") -> list[str]:
        """Each row's name, from its filled cells in those columns."""
        cells = [self.text(ALL, i) for i in columns] or [[""] * len(self.codes)]
        if len(cells) == 1:
            return cells[0]
        return [between.join(filter(None, row)) for row in zip(*cells, strict=True)]

    def distinct(self, *columns: int) -> int:
        """How many different rows those columns have."""
        if len(columns) == 1:
            return int(np.count_nonzero(np.bincount(self.codes[:, columns[0]])))
        key = np.zeros(len(self.codes), np.int64)
        for i in columns:
            key = np.unique(key * len(self.words) + self.codes[:, i], return_inverse=True)[1]
        return int(key.max(initial=-1)) + 1

    def is_unique(self, *columns: int) -> bool:
        """Whether those columns tell all rows apart."""
        return self.distinct(*columns) == len(self.codes)

    def among(self, column: int, test: Callable[[str], object]) -> np.ndarray:
        """Which rows pass a test of their cell in that column."""
        codes, inverse = np.unique(self.codes[:, column], return_inverse=True)
        return np.array([bool(test(self.words[code])) for code in codes], bool)[inverse]

    def counts(self, columns: Sequence[int], label: int | None = None) -> np.ndarray:
        """Those columns as checked counts; an error names the line, the row and the column."""
        codes = self.codes.take(list(columns), axis=1)

        def where(index: int) -> str:
            row, column = index // len(columns), self.columns[columns[index % len(columns)]]
            name = "" if label is None else f" (row {listing(self.text([row], label))})"
            heading = listing([column.name]) if column.name else column + 1
            return f"line {self.lines[row]}{name}, column {heading} of {self.name}"

        used = np.zeros(len(self.words), bool)
        used[codes] = True
        words, values = list(itertools.compress(self.words, used)), np.zeros(len(used))
        values[used], torn, notes = _numbers.convert(words, self.decimal, self.delimiter)
        if np.isnan(values).any():
            index = int(np.argmax(np.isnan(values)[codes]))
            word, column = self.words[codes.flat[index]], columns[index % len(columns)]
            if word == UNCOMPUTED:
                remedy = "open the workbook in a spreadsheet program and save it again"
                raise InputError(f"The formula at {where(index)} has no stored value; {remedy}.")
            doubt = f"The text {listing([word])} at {where(index)} is not a count; write a number."
            raise Doubt(doubt, *([{"ignore": [self.columns[column]]}] if columns[1:] else []))
        if torn >= 0:
            index = int(np.argmax(codes == np.flatnonzero(used)[torn]))
            doubt = f"The number {words[torn]} at {where(index)} may have decimals or thousands."
            raise Doubt(doubt, *either("decimal", ".", ","), insist=True)
        self.notes.extend([*notes, "Blank cells were read as 0."] if used[0] else notes)
        return check_counts(values[codes], where)


def check_shape(name: str, lines: int, columns: int = 1) -> None:
    """Refuse a sheet that a usual machine could not hold."""
    sizes = lines, columns, lines * columns
    limits = {"lines": MAX_LINES, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for size, (what, limit) in zip(sizes, limits.items(), strict=True):
        if size > limit:
            remedy = "split it, add up its repeated lines, or store it as BIOM"
            raise InputError(f"{name} has over {limit:,} {what}, the limit; {remedy}.")


def build(
    name: str, rows: Iterable[Row], delimiter: str, decimal: str | None, notes: list[str]
) -> Sheet:
    """A sheet without empty rows or columns."""
    index: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    # Flat arrays, since an object for each line would take many times the file's size.
    flat, numbers, lengths, width = array("i"), array("i"), array("i"), 0
    for line, cells in (row for row in rows if any(row[1])):
        flat.extend(map(index.__getitem__, cells))
        numbers.append(line)
        lengths.append(len(cells))
        width = max(width, len(cells))
        if width * len(lengths) > MAX_CELLS or width > MAX_COLUMNS:
            check_shape(name, len(lengths), width)
    words: dict[str, int] = defaultdict(itertools.count().__next__)
    stripped = np.array([words[clean(word)] for word in index], np.int32)
    lines, sizes = np.array(numbers, int), np.array(lengths, int)
    codes = np.zeros((len(sizes), width), np.int32)
    codes[np.arange(width) < sizes[:, None]] = stripped[np.frombuffer(flat, np.intc)]
    filled, used = codes.any(1), codes.any(0)
    if not filled.any():
        raise Empty(f"{name} holds no data.")
    values = np.array([_numbers.roughly(word) for word in words])
    numeric = ~np.isnan(values) | (np.arange(len(words)) == words.get(UNCOMPUTED))
    values[0] = 0
    content = codes[:, used], list(words), numeric, values, lines, np.cumsum(used)[sizes - 1]
    return Sheet(name, *content, delimiter, decimal, notes).take(filled)


def as_text(value: Any) -> str:
    """A typed cell as it would be shown."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return " ".join(map(as_text, value)) if isinstance(value, tuple) else str(value)


def clean(word: str) -> str:
    """A cell without stray space, in one Unicode form, and with full-width numbers made plain."""
    if word.isascii():
        return word.strip()
    word = unicodedata.normalize("NFC", word.translate(_INVISIBLE).strip())
    narrow = word.translate(_FULL_WIDTH)
    return narrow if _numbers.is_number(narrow) else word


def lookalikes(names: Iterable[str]) -> list[str]:
    """A note of any that differ only in case, punctuation or width, as a slip makes them."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        plain = unicodedata.normalize("NFKC", name)
        spellings.setdefault(plain if _numbers.is_number(plain) else fold(plain), []).append(name)
    alike = listing(name for group in spellings.values() if len(group) > 1 for name in group)
    return [f"Check these names, kept apart though they look alike: {alike}."] if alike else []
