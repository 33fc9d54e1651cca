"""Finding the header and the body among titles, comments and footnotes."""

from collections import Counter
from dataclasses import replace

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, Empty, Hints
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.table import listing

_KEYWORDS = words.SPECIES | words.SAMPLES | words.NAMES | {"label"}


class Rows:
    """What each row of a sheet looks like."""

    def __init__(self, sheet: Sheet) -> None:
        self.first = sheet.text(ALL, 0)
        self.hashed = np.array([word.startswith("#") for word in self.first])
        self.prose = np.array([x == "#" or x.startswith(("# ", "##", "#q2:")) for x in self.first])
        self.filled = np.count_nonzero(sheet.codes, axis=1)
        self.has_number = sheet.numeric[sheet.codes].any(1)


def heading(sheet: Sheet, row: int, width: int, corners: set[str]) -> list[str]:
    """A row as the header. R leaves out the heading of its row names."""
    header = sheet.text(row, slice(width))
    short = sheet.lengths[row] == width - 1 and words.fold(header[0]) not in corners
    return ["", *header[:-1]] if short else header


def split_header(sheet: Sheet, hints: Hints) -> Sheet:
    """The rows of data, all of one width, under their header if there is one."""
    rows, has_header = Rows(sheet), hints.header
    if has_header is False and hints.samples == "rows" and "0" not in sheet.words:  # lists
        full = rows.has_number * sheet.lengths[rows.has_number].max(initial=0)
        sheet = replace(sheet, lengths=np.maximum(sheet.lengths, full))
    width = _width(sheet, rows, has_header)
    top, begin = _locate(sheet, rows, width, has_header)
    comment = rows.prose | rows.hashed & (rows.filled < width)
    body = [row for row in range(begin, len(comment)) if not comment[row]]
    skipped = [row for row in range(begin) if row != top and not rows.hashed[row]]
    footnote = (rows.filled == 1) & ~rows.has_number & (sheet.lengths < width)
    while body and footnote[body[-1]]:
        skipped.append(body.pop())
    if skipped:
        shown = (" ".join(filter(None, sheet.text(row, ALL))) for row in skipped)
        sheet.notes.append(f"Skipped as titles or footnotes: {listing(shown, 3)}.")
    if not body:
        raise Empty(f"{sheet.name} has no rows of data.")
    # A damaged first line of data must not pass for a title.
    lost = [row for row in skipped if top is None and sheet.numeric[sheet.codes[row, 0]]]
    uneven = np.count_nonzero(sheet.codes[:, width:], axis=1) > 0
    if (short := sheet.lengths < width)[body].any() and not _trimmed(sheet, top, body, width):
        uneven |= short
    for row in (*lost, *(row for row in body if uneven[row])):
        fault = f"Line {sheet.lines[row]} of {sheet.name} has {sheet.lengths[row]} cells"
        answers = [{"header": True}, {"header": False, "samples": "rows"}] if top is None else []
        raise Doubt(f"{fault} where others have {width}; mend that line.", *answers, insist=True)
    header = [] if top is None else heading(sheet, top, width, _KEYWORDS)
    return replace(sheet, codes=sheet.codes[:, :width]).take(body, header=header)


def _width(sheet: Sheet, rows: Rows, has_header: bool | None) -> int:
    """That of most lines; but beneath a full header, most may stop early."""
    lengths = sheet.lengths[~rows.hashed & rows.has_number]
    counted = Counter((lengths if len(lengths) else sheet.lengths[~rows.hashed]).tolist())
    top = np.argmax(~rows.prose & (rows.filled > 1))
    widest = sheet.lengths[top:][~rows.prose[top:]].max(initial=0)
    headed = rows.filled[top] == widest and (has_header or not sheet.numeric[sheet.codes[top, 0]])
    vouched = words.fold(rows.first[top]) in _KEYWORDS or np.sum(sheet.lengths == widest) > 1
    if headed and vouched and sheet.delimiter != " ":
        return int(widest)
    return max(counted, key=lambda length: (counted[length], length), default=1)


def _trimmed(sheet: Sheet, top: int | None, body: list[int], width: int) -> bool:
    """Whether short lines lack only blanks or text. If zeros are written out, they are damaged."""
    if top is None or sheet.lengths[top] < width or sheet.delimiter == " ":
        return False
    codes, lengths = sheet.codes[body, :width], sheet.lengths[body]
    lost = codes[:, lengths.min() :]
    zeros = np.any(sheet.numeric[lost] & (sheet.values[lost] == 0))
    blanks = np.any((codes == 0) & (np.arange(width) < lengths[:, None]))
    habit = sheet.delimiter == "\t" or blanks or np.sum(lengths < width) > 1
    return bool(not sheet.numeric[lost].any() or (habit and not zeros))


def _locate(sheet: Sheet, rows: Rows, width: int, told: bool | None) -> tuple[int | None, int]:
    """The header's row, and the row where the data begin."""
    lengths, fits = sheet.lengths, ~sheet.codes[:, width:].any(1)
    lone = (rows.filled == 1) & (sheet.codes[:, 0] > 0) & (width > 1)
    data = np.flatnonzero(fits & rows.has_number & (lengths >= width) & ~rows.hashed).tolist()
    start = data[0] if data else len(lengths)
    # A comment can be the header, as QIIME's "#OTU ID" is, if it is just as wide.
    possible = fits & ~lone & (lengths >= width - 1) & (~rows.hashed | (rows.filled == width))
    leading = np.flatnonzero(possible[: start + 1]).tolist()
    tops = [row for row in leading if words.fold(rows.first[row]) in _KEYWORDS]
    above = [row for row in leading if row < start and not rows.prose[row]]
    full = [row for row in above if not rows.has_number[row]] or above
    tops += full[::-1] if data else full
    if data and (told or not rows.first[start]):
        tops.append(start)
    named = data and start and width == 2 and not sheet.numeric[sheet.codes[start, 0]]
    if named and lengths[start - 1] == 1 and not rows.hashed[start - 1]:
        tops.append(start - 1)  # R's heading of one named column
    return (tops[0], tops[0] + 1) if tops and told is not False else (None, start)
