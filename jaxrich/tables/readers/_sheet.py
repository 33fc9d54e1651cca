"""A rectangle of cells, from delimited text, a workbook or a DataFrame."""

import datetime
import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers import _numbers
from jaxrich.tables.readers._hints import Doubt, Empty, either, headings
from jaxrich.tables.readers._words import fold
from jaxrich.tables.table import listing

MAX_CELLS = 250_000_000
_INVISIBLE = str.maketrans("\u00a0", " ", "\u200b\ufeff")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
#: Stands for a workbook's formula that was never computed: a number, but no one knows which.
UNCOMPUTED = "=(no stored value)"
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

    def text(self, rows: Any, columns: Any) -> list[str]:
        """Part of one row or of one column."""
        return [self.words[code] for code in self.codes[rows, columns].tolist()]

    def take(self, rows: Any) -> "Sheet":
        """Only some rows."""
        return replace(
            self, codes=self.codes[rows], lines=self.lines[rows], lengths=self.lengths[rows]
        )

    def with_column(self, cells: Sequence[str]) -> "Sheet":
        """With one more column, of names."""
        index: dict[str, int] = defaultdict(itertools.count(len(self.words)).__next__, {"": 0})
        column = np.array([index[cell] for cell in cells], np.int32)
        added = list(index)[1:]
        return replace(
            self,
            codes=np.column_stack([self.codes, column]),
            words=self.words + added,
            numeric=np.append(self.numeric, np.zeros(len(added), bool)),
            values=np.append(self.values, np.full(len(added), np.nan)),
        )

    def joined(self, columns: Sequence[int], between: str) -> list[str]:
        """Each row's name, from its filled cells in those columns."""
        cells = [self.text(slice(None), i) for i in columns]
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

    def among(self, column: int, test: Callable[[str], object]) -> np.ndarray:
        """Which rows pass a test of their cell in that column."""
        codes, inverse = np.unique(self.codes[:, column], return_inverse=True)
        return np.array([bool(test(self.words[code])) for code in codes], bool)[inverse]

    def counts(
        self, columns: Sequence[int], header: Sequence[str], label: int | None
    ) -> np.ndarray:
        """Those columns as checked counts; an error names the line, the row and the column."""
        codes = self.codes.take(list(columns), axis=1)

        def where(index: int) -> str:
            row, column = divmod(index, len(columns))
            name = "" if label is None else f" (row {listing(self.text([row], label))})"
            heading = (
                listing([header[columns[column]]])
                if header[columns[column]]
                else columns[column] + 1
            )
            return f"line {self.lines[row]}{name}, column {heading} of {self.name}"

        used = np.zeros(len(self.words), bool)
        used[codes] = True
        words = list(itertools.compress(self.words, used))
        parsed, torn, note = _numbers.convert(words, self.decimal, self.delimiter)
        values = np.zeros(len(self.words))
        values[used] = parsed
        if np.isnan(parsed).any():
            index = int(np.argmax(np.isnan(values)[codes]))
            if self.words[codes.flat[index]] == UNCOMPUTED:
                raise InputError(
                    f"The formula at {where(index)} has no stored value; open the workbook in a "
                    "spreadsheet program and save it again."
                )
            word, others = listing([self.words[codes.flat[index]]]), len(columns) > 1
            answers = [{"ignore": headings(header, [columns[index % len(columns)]])}] * others
            raise Doubt(
                f"The text {word} at {where(index)} is not a count; write a number.", *answers
            )
        if torn >= 0:
            index = int(np.argmax(codes == np.flatnonzero(used)[torn]))
            doubt = f"The number {words[torn]} at {where(index)} may have decimals or thousands."
            raise Doubt(doubt, *either("decimal", ".", ","), insist=True)
        self.notes.extend([note] * bool(note) + ["Blank cells were read as 0."] * bool(used[0]))
        return check_counts(values[codes], where)


def build(
    name: str, rows: Iterable[Row], delimiter: str, decimal: str | None, notes: list[str]
) -> Sheet:
    """A sheet without empty rows or columns."""
    index: dict[str, int] = defaultdict(itertools.count().__next__)
    index[""]
    kept, lines, width = [], [], 0
    for line, cells in rows:
        if any(cells):
            kept.append(np.fromiter(map(index.__getitem__, cells), np.int32, len(cells)))
            lines.append(line)
            width = max(width, len(cells))
            if width * len(kept) > MAX_CELLS:
                raise InputError(
                    f"{name} has over {MAX_CELLS:,} cells, the limit; store it as BIOM."
                )
    words: dict[str, int] = defaultdict(itertools.count().__next__)
    stripped = np.array([words[clean(word)] for word in index], np.int32)
    codes = np.zeros((len(kept), width), np.int32)
    for row, part in zip(codes, kept, strict=True):
        row[: len(part)] = stripped[part]
    filled, used = codes.any(1), codes.any(0)
    if not filled.any():
        raise Empty(f"{name} holds no data.")
    lengths = np.cumsum(used)[np.array([len(part) for part in kept]) - 1]
    values = np.array([_numbers.roughly(word) for word in words])
    numeric = ~np.isnan(values)
    values[0] = 0
    if UNCOMPUTED in words:
        numeric[words[UNCOMPUTED]] = True
    sheet = Sheet(
        name,
        codes[:, used],
        list(words),
        numeric,
        values,
        np.array(lines),
        lengths,
        delimiter,
        decimal,
        notes,
    )
    return sheet.take(filled)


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
    alike = [name for group in spellings.values() if len(group) > 1 for name in group]
    return [f"Check these names, kept apart though they look alike: {listing(alike)}."] * bool(
        alike
    )
