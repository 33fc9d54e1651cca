"""Some columns of a sheet as counts, or an error that names the cell at fault."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.status import InputError
from jaxrich.tables.readers import _numbers
from jaxrich.tables.readers._cells import UNCOMPUTED
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import listing


class _Block(NamedTuple):
    """The cells to be counted, which are numbered row by row. ``label`` names the rows."""

    sheet: Sheet
    columns: Sequence[Column]
    label: Column | None

    def column_of(self, cell: int) -> Column:
        return self.columns[cell % len(self.columns)]

    def place_of(self, cell: int) -> str:
        row = cell // len(self.columns)
        line = f"line {self.sheet.lines[row]}"
        if self.label is not None:
            line += f" (row {listing(self.sheet.text([row], self.label.index))})"
        column = self.column_of(cell)
        heading = listing([column.name]) if column.name else column.index + 1
        return f"{line}, column {heading} of {self.sheet.name}"


def counts_in(
    sheet: Sheet,
    columns: Sequence[Column],
    label: Column | None = None,
    *,
    any_amount: bool = False,
) -> np.ndarray:
    """The counts in those columns. An error gives the row's name from the column ``label``.

    Where ``any_amount`` will do, fractions are raised to whole numbers.
    """
    block = _Block(sheet, columns, label)
    codes = sheet.codes_in(columns)
    is_used = np.zeros(len(sheet.words), bool)
    is_used[codes] = True
    words = list(itertools.compress(sheet.words, is_used))
    converted = _numbers.convert(words, sheet.decimal, sheet.delimiter)
    values = np.zeros(len(sheet.words))
    values[is_used] = converted.values

    if np.isnan(values).any():
        cell = int(np.argmax(np.isnan(values)[codes]))
        raise _not_a_number(block, cell, sheet.words[codes.flat[cell]])
    if converted.ambiguous is not None:
        code = np.flatnonzero(is_used)[converted.ambiguous]
        place = block.place_of(int(np.argmax(codes == code)))
        doubt = f"The number {sheet.words[code]} at {place} may have decimals or thousands."
        raise Doubt(doubt, *either("decimal", ".", ","), insist=True)

    sheet.account.note(*converted.notes)
    has_blanks = is_used[0]
    if has_blanks:
        sheet.account.note("Blank cells were read as 0.")
    if any_amount:
        values = np.where(values > 0, np.ceil(values), values)
    return check_counts(values[codes], block.place_of)


def _not_a_number(block: _Block, cell: int, word: str) -> InputError:
    place = block.place_of(cell)
    if word == UNCOMPUTED:
        remedy = "open the workbook in a spreadsheet program and save it again"
        return InputError(f"The formula at {place} has no stored value; {remedy}.")
    doubt = f"The text {listing([word])} at {place} is not a count; write a number."
    if len(block.columns) == 1:
        return Doubt(doubt)
    return Doubt(doubt, {"ignore": [block.column_of(cell)]})
