"""Delimited text as cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._numbers import is_number
from jaxrich.tables.readers._sheet import Row, Sheet, build, check_shape

_QUOTED = re.compile('".*"')
#: Excel's first line, such as "sep=;".
_DECLARATION = re.compile(r'"?sep=(.)"?\s*')
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
#: The marks that are tried, and the weight of each one's score. Names hold spaces, and seldom tabs.
_MARKS = {"\t": 3, ";": 1, ",": 1, "|": 1, " ": 0.8}
#: A mark is judged on so many lines and characters; and its numbers on so many rows and cells.
_TRIED_LINES, _TRIED_CHARACTERS = 60, 100_000
_TRIED_ROWS, _TRIED_CELLS = 10, 40
#: So many lines may be a title or a footnote, which the mark does not split.
_SPARE_LINES = 2
#: What a mark scores for splitting lines alike even if it leaves no number.
_WITHOUT_NUMBERS = 0.2
#: A quoted cell of several lines holds fewer delimiters than this, unless the row has more.
_FEW_DELIMITERS = 2


def from_text(text: str, name: str, delimiter: str | None, account: Account) -> Sheet:
    """Split on the delimiter that is given, that the text declares, or that it plainly uses."""
    check_shape(name, text.count("\n"))
    lines = text.split("\n")
    declared = _DECLARATION.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    if delimiter:
        mark = _NAMED.get(delimiter, delimiter)
    elif declared:
        mark = declared[1]
    else:
        mark = _guess(lines)
    if len(mark) != 1 or mark in '"\n\r':
        raise InputError(f"The delimiter must be one character, tab or space, not {mark!r}.")

    if mark != " " and '"' not in text:  # then the marks tell the size, before any work
        check_shape(name, 1, max(map(str.count, lines, itertools.repeat(mark))))
        check_shape(name, len(lines) - 1, text.count(mark) // len(lines))
    # GBIF, MiXCR and AIRR quote nothing. If all lines have as many tabs, no quote spans one.
    quote = "" if mark == "\t" and _have_equal_tabs(lines) else '"'
    return build(name, split(lines, mark, name, quote), mark, None, account)


def _have_equal_tabs(lines: list[str]) -> bool:
    return len({line.count("\t") for line in lines if line and line[0] != "#"}) == 1


def split(lines: Iterable[str], delimiter: str, name: str, quote: str = '"') -> Iterator[Row]:
    """The cells of each line. With no ``quote``, a cell that is wholly in quotes loses them."""
    reader = csv.reader(
        _prepared(lines, delimiter),
        delimiter=delimiter,
        skipinitialspace=True,
        quotechar=quote or None,
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
    )
    last_line = 0
    try:
        for cells in reader:
            first_line = last_line + 1
            last_line = reader.line_num
            if last_line > first_line and _swallows_lines(cells, delimiter):
                raise csv.Error(f"a quote on line {first_line} is not closed there")
            if not quote and '"' in "".join(cells):
                cells = [_unquoted(cell) for cell in cells]
            yield last_line, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {name} cannot be read: {error}.") from None


def _prepared(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    for line in lines:
        if line.startswith("#"):  # a comment's lone quote would swallow the lines after it
            line = line.replace('"', "")
        if delimiter == " ":
            line = line.replace("\t", " ").replace("#OTU ID", "#OTU_ID").strip()
        yield line + "\n"


def _swallows_lines(cells: list[str], delimiter: str) -> bool:
    """A stray quote takes the lines after it, delimiters and all, into one cell."""
    spanning = [cell for cell in cells if "\n" in cell[:-1]]
    if len(cells) == 1:
        return bool(spanning)
    many = max(len(cells) - 1, _FEW_DELIMITERS)
    return any(cell.count(delimiter) >= many for cell in spanning)


def _unquoted(cell: str) -> str:
    if _QUOTED.fullmatch(cell):
        return cell[1:-1].replace('""', '"')
    return cell


class _Trial(NamedTuple):
    """How well a mark splits some lines, and the longest stretch of them that it splits."""

    score: float = 0
    stretch: frozenset[int] = frozenset()


def _guess(lines: list[str]) -> str:
    """The mark that splits most lines alike and leaves the most numbers."""
    filled = (line for line in lines if line.strip() and not line.startswith("# "))
    sample = [line[:_TRIED_CHARACTERS] for line in itertools.islice(filled, _TRIED_LINES)]
    trials = {mark: _try(mark, sample) for mark in _MARKS}
    stretches = [trial.stretch for mark, trial in trials.items() if mark != " "]

    def is_outdone(mark: str) -> bool:
        """Commas inside names or numbers can split every line too, except for the header."""
        return mark != "\t" and any(trials[mark].stretch < other for other in stretches)

    candidates = [mark for mark in trials if not is_outdone(mark)]
    return max(candidates, key=lambda mark: trials[mark].score)


def _try(mark: str, sample: list[str]) -> _Trial:
    try:
        rows = [cells for line in sample for _, cells in split([line], mark, "")]
    except InputError:
        return _Trial()
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return _Trial()
    width = max(widths, key=lambda each: (widths[each], each))
    alike = widths[width]
    if mark != " " and len(rows[0]) == max(widths):
        alike = max(alike, widths.total() // 2)  # lines may stop early beneath a full header
    if alike < len(rows) / 2 - _SPARE_LINES:
        return _Trial()

    usual = [row[:_TRIED_CELLS] for row in rows if len(row) == width][-_TRIED_ROWS:]
    texts = [[cell for cell in row if not is_number(cell.strip())] for row in usual]
    if mark == " " and _mostly_hold_other_marks(texts):
        return _Trial()
    share_of_numbers = 1 - sum(map(len, texts)) / sum(map(len, usual))
    score = alike / len(rows) * (_WITHOUT_NUMBERS + share_of_numbers) * _MARKS[mark]
    is_split = [len(row) == width or (len(row) > 1 and mark != " ") for row in rows]
    return _Trial(score, _longest_stretch(is_split))


def _mostly_hold_other_marks(rows: list[list[str]]) -> bool:
    """Then the spaces lie inside the cells of another delimiter."""
    marked = [bool(re.search("[,;|]", "".join(row))) for row in rows]
    return bool(2 * np.count_nonzero(marked) > len(rows))


def _longest_stretch(holds: list[bool]) -> frozenset[int]:
    runs = itertools.groupby(range(len(holds)), holds.__getitem__)
    return max((frozenset(run) for is_on, run in runs if is_on), key=len)
