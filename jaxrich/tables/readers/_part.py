"""The part of a large sheet on which readings are tried."""

from enum import IntEnum

import numpy as np

from jaxrich.tables.readers._sheet import Sheet

_MOST_ROWS, _MOST_CELLS = 4000, 1_000_000
#: However wide a sheet is, its part may have so many rows.
_LEAST_ROWS = 200
_LAST_ROWS = 60
#: So many rows at each end may be titles, headers and totals, which are no rare flaws.
_MARGIN = 30


class _Kind(IntEnum):
    COUNT = 0
    TEXT = 1
    FRACTION = 2
    BLANK = 3


def part_of(sheet: Sheet) -> Sheet:
    """Both ends, some rows between, and rows with a rare flaw; or the sheet, if it is small."""
    most = max(min(_MOST_ROWS, _MOST_CELLS // sheet.width), _LEAST_ROWS)
    if sheet.height <= most:
        return sheet
    first = range(most // 2)
    between = np.linspace(0, sheet.height - 1, most // 4).astype(int)
    last = range(sheet.height - _LAST_ROWS, sheet.height)
    rows = np.unique([*first, *between, *last])
    rare = _unlike(sheet, rows)[: most // 8]
    return sheet.take(np.union1d(rows, rare).astype(int))


def _unlike(sheet: Sheet, rows: np.ndarray) -> list[int]:
    """Rows in which a column has a kind of cell that it lacks in the given rows."""
    values = np.nan_to_num(sheet.values, nan=-1, posinf=-1)
    kind_of_word = np.select(
        [values < 0, values % 1 > 0, ~sheet.numeric],
        [_Kind.TEXT, _Kind.FRACTION, _Kind.BLANK],
        _Kind.COUNT,
    )
    kinds = kind_of_word.astype(np.int8)[sheet.codes]
    found = []
    for kind in _Kind:
        is_there = kinds == kind
        is_there[:_MARGIN] = False
        is_there[-_MARGIN:] = False
        missed_columns = is_there.any(0) & ~is_there[rows].any(0)
        found += is_there[:, missed_columns].argmax(0).tolist()
    return found
