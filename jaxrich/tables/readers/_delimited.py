"""Delimited text as cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._numbers import is_number
from jaxrich.tables.readers._sheet import Row, Sheet, build, check_shape

_QUOTED = re.compile('".*"')
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def from_text(text: str, name: str, delimiter: str | None, notes: list[str]) -> Sheet:
    """Split on the delimiter that is given, that the text declares, or that it plainly uses."""
    check_shape(name, text.count("\n"))
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        lines[0] = ""
    mark = _NAMED.get(delimiter or "", delimiter) or (declared[1] if declared else _guess(lines))
    if len(mark) != 1 or mark in '"\n\r':
        raise InputError(f"The delimiter must be one character, tab or space, not {mark!r}.")
    if mark != " " and '"' not in text:  # then the marks tell the size, before any work
        check_shape(name, 1, max(map(str.count, lines, itertools.repeat(mark))))
        check_shape(name, len(lines) - 1, text.count(mark) // len(lines))
    # GBIF, MiXCR and AIRR quote nothing. If all lines have as many tabs, no quote spans one.
    raw = mark == "\t" and len({x.count("\t") for x in lines if x and x[0] != "#"}) == 1
    return build(name, split(lines, mark, name, "" if raw else '"'), mark, None, notes)


def split(lines: Iterable[str], delimiter: str, name: str, quote: str = '"') -> Iterator[Row]:
    """The cells of each line. With no ``quote``, a cell that is wholly in quotes loses them."""
    # A comment may hold a lone quote, which would swallow the lines after it.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").replace("#OTU ID", "#OTU_ID").strip() for line in lines)
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        quotechar=quote or None,
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
    )
    last = 0
    try:
        for cells in reader:
            # A stray quote takes the lines after it, delimiters and all, into one cell.
            spans = [x for x in cells if "\n" in x[:-1]] if reader.line_num > last + 1 else []
            if any(x.count(delimiter) >= max(len(cells) - 1, 2) or len(cells) == 1 for x in spans):
                raise csv.Error(f"a quote on line {last + 1} is not closed there")
            if not quote and '"' in "".join(cells):
                cells = [x[1:-1].replace('""', '"') if _QUOTED.fullmatch(x) else x for x in cells]
            last = reader.line_num
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {name} cannot be read: {error}.") from None


def _guess(lines: list[str]) -> str:
    """The mark that splits most lines alike and leaves the most numbers."""
    filled = (line for line in lines if line.strip() and not line.startswith("# "))
    sample = [line[:100_000] for line in itertools.islice(filled, 60)]
    trials = {mark: _try(mark, sample) for mark in "\t;,| "}
    # Commas inside names or numbers can split every line too, except for the header.
    stretches = [stretch for mark, (_, stretch) in trials.items() if mark != " "]
    whole = [m for m in trials if m == "\t" or not any(trials[m][1] < x for x in stretches)]
    return max(whole, key=lambda mark: trials[mark][0])


def _try(mark: str, sample: list[str]) -> tuple[float, set[int]]:
    """A score, and the longest stretch of lines that the mark splits alike."""
    try:
        rows = [cells for line in sample for _, cells in split([line], mark, "")]
    except InputError:
        return 0, set()
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width, alike = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
    if mark != " " and rows and len(rows[0]) == max(widths, default=0):
        alike = max(alike, widths.total() // 2)  # lines may stop early beneath a full header
    if alike < max(len(rows) / 2 - 2, 1):
        return 0, set()
    body = [[cell.strip() for cell in row[:40]] for row in rows if len(row) == width][-10:]
    words = [[cell for cell in row if not is_number(cell)] for row in body]
    if mark == " " and np.mean([bool(re.search("[,;|]", "".join(x))) for x in words]) > 0.5:
        return 0, set()  # spaces inside the cells of another delimiter
    share = 1 - sum(map(len, words)) / sum(map(len, body))
    cut = [len(row) == width or (len(row) > 1 and mark != " ") for row in rows]
    runs = (set(run) for on, run in itertools.groupby(range(len(rows)), cut.__getitem__) if on)
    score = alike / len(rows) * (0.2 + share) * {"\t": 3, " ": 0.8}.get(mark, 1)
    return score, max(runs, key=len)
