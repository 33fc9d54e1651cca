"""Finding the header and the body among titles, comments and footnotes."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, Empty
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import listing

_KEYWORDS = words.SPECIES | words.SAMPLES | words.NAMES | {"label"}


class _Rows(NamedTuple):
    """What each row looks like, and how wide the table is."""

    first: list[str]
    hashed: np.ndarray  # starts with "#"
    prose: np.ndarray  # starts with "# " or "##"
    filled: np.ndarray
    has_number: np.ndarray
    width: int

    @classmethod
    def of(cls, sheet: Sheet, has_header: bool | None) -> "_Rows":
        first = sheet.text(slice(None), 0)
        hashed = np.array([word.startswith("#") for word in first])
        prose = np.array([bool(re.match("#($|[ #]|q2:)", word)) for word in first])
        filled = np.count_nonzero(sheet.codes, axis=1)
        has_number = sheet.numeric[sheet.codes].any(1)
        lengths = sheet.lengths[~hashed & has_number]
        counted = Counter((lengths if len(lengths) else sheet.lengths[~hashed]).tolist())
        width = max(counted, key=lambda length: (counted[length], length), default=1)
        # Beneath a full header, most lines may stop early.
        top = np.argmax(~prose & (filled > 1))
        widest = sheet.lengths[top:][~prose[top:]].max(initial=0)
        headed = filled[top] == widest and (has_header or not sheet.numeric[sheet.codes[top, 0]])
        vouched = words.fold(first[top]) in _KEYWORDS or np.sum(sheet.lengths == widest) > 1
        width = int(widest) if headed and vouched and sheet.delimiter != " " else width
        return cls(first, hashed, prose, filled, has_number, width)


def split_header(sheet: Sheet, has_header: bool | None) -> tuple[list[str] | None, Sheet]:
    """The header, if there is one, and the rows of data, all of one width."""
    rows = _Rows.of(sheet, has_header)
    width = rows.width
    top, begin = _locate(sheet, rows, has_header)
    comment = rows.prose | rows.hashed & (rows.filled < width)
    body = [row for row in range(begin, len(comment)) if not comment[row]]
    skipped = [row for row in range(begin) if row != top and not rows.hashed[row]]
    footnote = (rows.filled == 1) & ~rows.has_number & (sheet.lengths < width)
    while body and footnote[body[-1]]:
        skipped.append(body.pop())
    if skipped:
        shown = (" ".join(filter(None, sheet.text(row, slice(None)))) for row in skipped)
        sheet.notes.append(f"Skipped as titles or footnotes: {listing(shown, 3)}.")
    if not body:
        raise Empty(f"{sheet.name} has no rows of data.")
    # A damaged first line of data must not pass for a title.
    lost = [row for row in skipped if top is None and sheet.numeric[sheet.codes[row, 0]]]
    uneven = np.count_nonzero(sheet.codes[:, width:], axis=1) > 0
    if (short := sheet.lengths < width)[body].any() and not _trimmed(sheet, top, body, width):
        uneven |= short
    for row in (*lost, *(row for row in body if uneven[row])):
        raise Doubt(
            f"Line {sheet.lines[row]} of {sheet.name} has {sheet.lengths[row]} cells where other "
            f"lines have {width}; mend that line.",
            *[{"header": True}] * (top is None),
        )
    header = None if top is None else sheet.text(top, slice(width))
    if header and sheet.lengths[top] == width - 1 and words.fold(header[0]) not in _KEYWORDS:
        header = ["", *header[:-1]]  # R leaves out the heading of its row names
    return header, replace(sheet, codes=sheet.codes[:, :width]).take(body)


def _trimmed(sheet: Sheet, top: int | None, body: list[int], width: int) -> bool:
    """Whether short lines lack only blanks or text. If zeros are written out, they are damaged."""
    if top is None or sheet.lengths[top] < width or sheet.delimiter == " ":
        return False
    codes, lengths = sheet.codes[body, :width], sheet.lengths[body]
    lost = codes[:, lengths.min() :]
    if not sheet.numeric[lost].any():
        return True
    zeros = np.any(sheet.numeric[lost] & (sheet.values[lost] == 0))
    blanks = np.any((codes == 0) & (np.arange(width) < lengths[:, None]))
    return bool(not zeros and (sheet.delimiter == "\t" or blanks or np.sum(lengths < width) > 1))


def _locate(sheet: Sheet, rows: _Rows, has_header: bool | None) -> tuple[int | None, int]:
    """The header's row, and the row where the data begin."""
    width, lengths = rows.width, sheet.lengths
    fits = ~sheet.codes[:, width:].any(1)
    lone = (rows.filled == 1) & (sheet.codes[:, 0] > 0) & (width > 1)
    data = np.flatnonzero(fits & rows.has_number & (lengths >= width) & ~rows.hashed).tolist()
    start = data[0] if data else len(lengths)
    if has_header is False:
        return None, start
    # A comment can be the header, as QIIME's "#OTU ID" is, if it is just as wide.
    possible = fits & ~lone & (lengths >= width - 1) & (~rows.hashed | (rows.filled == width))
    leading = np.flatnonzero(possible[: start + 1]).tolist()
    named = [row for row in leading if words.fold(rows.first[row]) in _KEYWORDS]
    above = [row for row in leading if row < start and not rows.prose[row]]
    if named:
        top = named[0]
    elif above:
        full = [row for row in above if not rows.has_number[row]] or above
        top = full[-1] if data else full[0]
    elif data and (has_header or not rows.first[start]):
        top = start
    elif (
        data
        and start
        and width == 2
        and lengths[start - 1] == 1
        and not rows.hashed[start - 1]
        and not sheet.numeric[sheet.codes[start, 0]]
    ):
        top = start - 1  # R's heading of one named column
    else:
        return None, start
    return top, top + 1
