"""Finding the header and the body among titles, comments and footnotes."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import FIRST_ROWS
from jaxrich.tables.readers._doubt import Doubt, Empty
from jaxrich.tables.readers._flags import Keywords
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import listing

#: Words that stand in the corner of a table, and so show which row is its header.
_CORNERS = words.SPECIES | words.SAMPLES | words.NAMES | {"label"}
_SKIPPED_LINES_SHOWN = 3
_NAME_AND_COUNT = 2
#: One heading may recur by chance.
_RECURRING_CELLS = 2


class Rows(NamedTuple):
    """What each row of a sheet looks like."""

    #: It starts with "#", as a comment does, and as QIIME's header "#OTU ID" does too.
    is_hashed: np.ndarray
    #: It starts as only a comment does.
    is_comment: np.ndarray
    #: How many of its cells are not blank.
    filled: np.ndarray
    has_number: np.ndarray

    @classmethod
    def of(cls, sheet: Sheet) -> "Rows":
        first = sheet.column(0)
        return cls(
            is_hashed=first.where(lambda cell: cell.startswith("#")),
            is_comment=first.where(_opens_a_comment),
            filled=np.count_nonzero(sheet.codes, axis=1),
            has_number=sheet.numeric[sheet.codes].any(1),
        )


def _opens_a_comment(cell: str) -> bool:
    return cell == "#" or cell.startswith(("# ", "##", "#q2:"))


def corner(sheet: Sheet, row: int) -> str:
    """A row's first cell, folded."""
    return words.fold(sheet.words[sheet.codes[row, 0]])


def heading(sheet: Sheet, row: int, width: int, corners: set[str]) -> list[str]:
    """A row as the header. R leaves out the heading of its row names."""
    header = sheet.text(row, slice(width))
    if sheet.lengths[row] == width - 1 and corner(sheet, row) not in corners:
        return ["", *header[:-1]]
    return header


def split_header(sheet: Sheet, hints: Hints) -> Sheet:
    """The rows of data, all of one width, under their header if there is one."""
    rows = Rows.of(sheet)
    if hints.header is False and hints.samples == "rows" and "0" not in sheet.words:
        sheet = _padded(sheet, rows)
    width = _width(sheet, rows, hints.header)
    top, start = _locate(sheet, rows, width, hints)

    is_comment = rows.is_comment | (rows.is_hashed & (rows.filled < width))
    body = start + np.flatnonzero(~is_comment[start:])
    skipped = [row for row in range(start) if row != top and not rows.is_hashed[row]]
    is_footnote = (rows.filled == 1) & ~rows.has_number & (sheet.lengths < width)
    while len(body) and is_footnote[body[-1]]:
        skipped.append(int(body[-1]))
        body = body[:-1]
    if skipped:
        texts = (" ".join(filter(None, sheet.row(row))) for row in skipped)
        shown = listing(texts, _SKIPPED_LINES_SHOWN)
        sheet.account.note(f"Skipped as titles or footnotes: {shown}.")
    if not len(body):
        raise Empty(f"{sheet.name} has no rows of data.")

    damaged = _uneven(sheet, top, body, width)
    if top is None:  # a damaged first line of data must not pass for a title
        damaged = [row for row in skipped if _starts_with_number(sheet, row)] + damaged
    if damaged:
        raise _wrong_length(sheet, damaged[0], width, has_header=top is not None)
    header = [] if top is None else heading(sheet, top, width, _CORNERS)
    if top is not None:
        body = _without_the_header_again(sheet, top, body)
    return replace(sheet, codes=sheet.codes[:, :width]).take(body, header=header)


def _without_the_header_again(sheet: Sheet, top: int, body: np.ndarray) -> np.ndarray:
    """Files may have been joined with their headers. In one column, a name may recur by chance."""
    alike = body[sheet.codes[body, 0] == sheet.codes[top, 0]]
    again = alike[np.all(sheet.codes[alike] == sheet.codes[top], axis=1)]
    if not len(again) or sheet.width == 1:
        return body
    sheet.account.note(f"Skipped the header, which stands again from line {sheet.lines[again[0]]}.")
    return np.setdiff1d(body, again)


def _starts_with_number(sheet: Sheet, row: int) -> bool:
    return bool(sheet.numeric[sheet.codes[row, 0]])


def _padded(sheet: Sheet, rows: Rows) -> Sheet:
    """Lists of counts, one to a line, as if blanks made them all as long as the longest."""
    longest = sheet.lengths[rows.has_number].max(initial=0)
    return replace(sheet, lengths=np.where(rows.has_number, longest, sheet.lengths))


def _width(sheet: Sheet, rows: Rows, has_header: bool | None) -> int:
    """That of most lines; but beneath a full header, most may stop early."""
    top = int(np.argmax(~rows.is_comment & (rows.filled > 1)))
    widest = sheet.lengths[top:][~rows.is_comment[top:]].max(initial=0)
    is_full_header = rows.filled[top] == widest and (
        has_header or not _starts_with_number(sheet, top)
    )
    is_confirmed = corner(sheet, top) in _CORNERS or np.sum(sheet.lengths == widest) > 1
    if is_full_header and is_confirmed and sheet.delimiter != " ":
        return int(widest)

    lengths = sheet.lengths[~rows.is_hashed & rows.has_number]
    if not len(lengths):
        lengths = sheet.lengths[~rows.is_hashed]
    lines = Counter(lengths.tolist())
    return max(lines, key=lambda length: (lines[length], length), default=1)


def _locate(sheet: Sheet, rows: Rows, width: int, hints: Hints) -> tuple[int | None, int]:
    """The header's row, if there is one, and the row where the data begin."""
    told = hints.header
    fits = ~sheet.codes[:, width:].any(1)
    is_data = fits & rows.has_number & (sheet.lengths >= width) & ~rows.is_hashed
    has_data = is_data.any()
    start = int(np.argmax(is_data)) if has_data else sheet.height
    if told is False:
        return None, start

    is_title = (rows.filled == 1) & (sheet.codes[:, 0] > 0) & (width > 1)
    could_head = fits & ~is_title & (sheet.lengths >= width - 1)
    could_head &= ~rows.is_hashed | (rows.filled == width)
    leading = np.flatnonzero(could_head[: start + 1]).tolist()
    for row in leading:
        may_count_units = hints.units == "first" or corner(sheet, row) in words.UNITS_COUNTED
        is_data_under_a_header = row == start and row > leading[0] and may_count_units
        if corner(sheet, row) in _CORNERS and not is_data_under_a_header:
            return row, row + 1

    above = [row for row in leading if row < start and not rows.is_comment[row]]
    above = [row for row in above if not rows.has_number[row]] or above
    above = [row for row in above if not _is_like_the_data(sheet, row, is_data)] or above
    if above:
        top = above[-1] if has_data else above[0]
        return top, top + 1
    if has_data and (told or not sheet.codes[start, 0]):
        return start, start + 1
    if has_data and _is_under_one_heading(sheet, rows, start, width):
        return start - 1, start
    return None, start


def _is_like_the_data(sheet: Sheet, row: int, is_data: np.ndarray) -> bool:
    """A first record may lack its count, and so have no number; but its words recur below."""
    below = sheet.codes[np.flatnonzero(is_data)[FIRST_ROWS]]
    recurs = np.any(below == sheet.codes[row], axis=0) & (sheet.codes[row] > 0)
    return bool(recurs.sum() >= _RECURRING_CELLS)


def _is_under_one_heading(sheet: Sheet, rows: Rows, start: int, width: int) -> bool:
    """As R writes one column with row names."""
    if start == 0 or width != _NAME_AND_COUNT or _starts_with_number(sheet, start):
        return False
    return bool(sheet.lengths[start - 1] == 1 and not rows.is_hashed[start - 1])


def _uneven(sheet: Sheet, top: int | None, body: np.ndarray, width: int) -> list[int]:
    """The rows of the body that are too long, or short in a way that loses counts."""
    is_uneven = sheet.codes[body, width:].any(1)
    is_short = sheet.lengths[body] < width
    if is_short.any() and not _is_trimmed(sheet, top, body, width):
        is_uneven |= is_short
    return body[is_uneven].tolist()


def _is_trimmed(sheet: Sheet, top: int | None, body: np.ndarray, width: int) -> bool:
    """Whether short lines lack only blanks or text. If zeros are written out, they are damaged."""
    if top is None or sheet.lengths[top] < width or sheet.delimiter == " ":
        return False
    codes = sheet.codes[body, :width]
    lengths = sheet.lengths[body]
    ends = codes[:, lengths.min() :]
    if not sheet.numeric[ends].any():
        return True
    writes_zeros = np.any(sheet.numeric[ends] & (sheet.values[ends] == 0))
    writes_blanks = np.any((codes == 0) & (np.arange(width) < lengths[:, None]))
    is_habit = sheet.delimiter == "\t" or writes_blanks or np.sum(lengths < width) > 1
    return bool(is_habit and not writes_zeros)


def _wrong_length(sheet: Sheet, row: int, width: int, has_header: bool) -> Doubt:
    fault = f"Line {sheet.lines[row]} of {sheet.name} has {sheet.lengths[row]} cells"
    answers: list[Keywords] = []
    if not has_header:
        answers = [{"header": True}, {"header": False, "samples": "rows"}]
    return Doubt(f"{fault} where others have {width}; mend that line.", *answers, insist=True)
