"""A rectangle of cells, from delimited text, a workbook or a DataFrame."""

import csv
import datetime
import io
import itertools
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers import _numbers
from jaxrich.tables.table import listing

MAX_CELLS = 250_000_000
_INVISIBLE = str.maketrans("\u00a0", " ", "\u200b\ufeff")
Row = tuple[int, Sequence[str]]  # a line number and its cells


@dataclass(frozen=True)
class Sheet:
    """Cells as indices into their distinct words, so that each word is parsed once. 0 is blank."""

    name: str
    codes: np.ndarray
    words: list[str]
    numeric: np.ndarray  # by word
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

    def counts(
        self, columns: Sequence[int], header: Sequence[str], label: int | None
    ) -> np.ndarray:
        """Those columns as checked counts; an error names the line, the row and the column."""
        codes = self.codes[:, list(columns)]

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
            word = listing([self.words[codes.flat[index]]])
            raise InputError(f"The text {word} at {where(index)} is not a count; write a number.")
        if torn >= 0:
            index = int(np.argmax(codes == np.flatnonzero(used)[torn]))
            raise InputError(
                f"The number {words[torn]} at {where(index)} is ambiguous: its separator may mark "
                "decimals or thousands; give the decimal mark with --decimal."
            )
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
    stripped = np.array([words[word.translate(_INVISIBLE).strip()] for word in index], np.int32)
    codes = np.zeros((len(kept), width), np.int32)
    for row, part in zip(codes, kept, strict=True):
        row[: len(part)] = stripped[part]
    filled, used = codes.any(1), codes.any(0)
    if not filled.any():
        raise InputError(f"{name} holds no data.")
    lengths = np.cumsum(used)[np.array([len(part) for part in kept]) - 1]
    numeric = np.array([_numbers.is_number(word) for word in words])
    sheet = Sheet(
        name,
        codes[:, used],
        list(words),
        numeric,
        np.array(lines),
        lengths,
        delimiter,
        decimal,
        notes,
    )
    return sheet.take(filled)


def from_text(text: str, name: str, decimal: str | None, notes: list[str]) -> Sheet:
    """Split on the delimiter that the text declares or plainly uses."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines)
    return build(name, _split(lines, delimiter, name), delimiter, decimal, notes)


def from_workbook(content: bytes, name: str, sheet: str | None, notes: list[str]) -> Sheet:
    """The named worksheet, or the only one with anything on it."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # the stated size is often wrong
        pages = [
            page
            for page in book.worksheets
            if any(x is not None for row in page.values for x in row)
        ]
        titles = [page.title for page in pages]
        if not pages:
            raise InputError(f"{name} holds no data.")
        numeric = [
            p.title
            for p in pages
            if any(isinstance(x, int | float) for row in p.values for x in row)
        ]
        if sheet is None and len(pages) > 1 and len(numeric) == 1:
            sheet = numeric[0]
            notes.append(f"Read the sheet {sheet!r}, the only one with numbers; see --sheet.")
        if sheet not in titles and (sheet is not None or len(pages) > 1):
            raise InputError(f"{name} has the sheets {listing(titles)}; choose one with --sheet.")
        rows = pages[titles.index(sheet) if sheet else 0].values
        cells = ((line, [as_text(x) for x in row]) for line, row in enumerate(rows, 1))
        result = build(name, cells, "", ".", notes)
    return replace(result, lengths=np.full_like(result.lengths, result.codes.shape[1]))


def as_text(value: Any) -> str:
    """A typed cell as it would be shown."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return " ".join(map(as_text, value)) if isinstance(value, tuple) else str(value)


def _split(lines: Iterable[str], delimiter: str, name: str) -> Iterator[Row]:
    # A comment may hold a lone quote, which would swallow the lines after it.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").replace("#OTU ID", "#OTU_ID").strip() for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) == 1 and cells[0].count("\n") > 1:
                raise csv.Error("a quote is never closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {name} cannot be read: {error}.") from None


def _delimiter(lines: list[str]) -> str:
    """The mark that splits most lines alike and leaves the most numbers."""
    filled = (line for line in lines if line.strip() and not line.startswith("# "))
    sample = [line[:100_000] for line in itertools.islice(filled, 60)]

    def score(mark: str) -> float:
        try:
            rows = [cells for line in sample for _, cells in _split([line], mark, "")]
        except InputError:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, alike = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        if alike < max(len(rows) / 2 - 2, 1):
            return 0
        body = [[cell.strip() for cell in row[:40]] for row in rows if len(row) == width][-10:]
        words = [[cell for cell in row if not _numbers.is_number(cell)] for row in body]
        if mark == " " and np.mean([bool(re.search("[,;|]", "".join(x))) for x in words]) > 0.5:
            return 0  # spaces inside the cells of another delimiter
        share = 1 - sum(map(len, words)) / sum(map(len, body))
        return alike / len(rows) * (0.2 + share) * {"\t": 3, " ": 0.8}.get(mark, 1)

    return max("\t;,| ", key=score)
