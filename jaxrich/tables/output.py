"""Results as a terminal table, CSV, TSV, JSON or a workbook."""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxrich.core.status import InputError, Status
from jaxrich.core.text import defused, literal
from jaxrich.tables.readers._flags import flag
from jaxrich.tables.table import listing

_AMOUNTS = (
    "estimate",
    "se",
    "lower",
    "upper",
    "diversity",
    "difference",
    "target",
    "lower_at_coverage",
    "upper_at_coverage",
)
_SHARES = ("check_", "coverage", "r_hat", "lower_above", "upper_below")
_DELIMITERS = {"csv": ",", "tsv": "\t"}
_ROWS_OF_A_SHEET = 2**20


def render(frame: pd.DataFrame, form: str, right: Sequence[str] = ()) -> str:
    """In the form "table", "csv", "tsv" or "json". A table sets ``right`` as numbers."""
    frame, notes = frame.copy(deep=False), frame.attrs
    frame.attrs = {}  # pandas would copy them at every step
    if form in _DELIMITERS:
        text = {name: frame[name].map(_defused) for name in frame.select_dtypes(exclude="number")}
        return frame.assign(**text).to_csv(sep=_DELIMITERS[form], index=False, lineterminator="\n")
    rows = frame.astype(object).to_dict("records")
    if form == "json":
        # JSON has no NaN or infinity; the status says which it was.
        rows = [
            {
                name: None if _missing(x) or x in (math.inf, -math.inf) else x
                for name, x in row.items()
            }
            for row in rows
        ]
        return json.dumps(rows, indent=1, allow_nan=False) + "\n"
    columns = []
    for name in frame.columns:
        cells = [name, *(_cell(name, row[name]) for row in rows)]
        width = max(map(_width, cells))
        numeric = name in right or pd.api.types.is_numeric_dtype(frame[name])
        gaps = (" " * (width - _width(cell)) for cell in cells)
        columns.append(
            [gap + cell if numeric else cell + gap for gap, cell in zip(gaps, cells, strict=True)]
        )
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    beneath = notes.get("verdict") or notes.get("warnings", ())
    explained = [literal(x) for x in beneath] + explanations(frame)
    if explained:
        lines += ["", *explained]
    return "\n".join(lines) + "\n"


def workbook(frame: pd.DataFrame) -> bytes:
    """One sheet of .xlsx, in which numbers are numbers and all text is text."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) >= _ROWS_OF_A_SHEET:
        raise InputError(f"A sheet cannot hold {len(frame):,} rows; write to a .csv instead.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("jaxrich")

    def cell(value: Any) -> Any:
        if _missing(value):
            return None
        if not isinstance(value, str) and math.isfinite(value):
            return value
        text = ILLEGAL_CHARACTERS_RE.sub(lambda match: literal(match[0]), str(value))
        written = WriteOnlyCell(sheet, text)
        written.data_type = "s"  # or "=A1" would be a formula, and "#N/A" an error
        return written

    sheet.append(list(map(cell, frame.columns)))
    for row in frame.astype(object).to_numpy():
        sheet.append(list(map(cell, row)))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def explanations(frame: pd.DataFrame) -> list[str]:
    """A sentence for each status other than ok."""
    found = dict.fromkeys(frame.get("status", ()))
    return [f"{word}: {Status[word.upper()].explanation}" for word in found if word != "ok"]


def _missing(value: Any) -> bool:
    return not isinstance(value, list) and bool(pd.isna(value))


def _cell(column: str, value: Any) -> str:
    if _missing(value):
        return "-" if column in _AMOUNTS else ""
    if not isinstance(value, float):
        return literal(str(value))
    if column.endswith("p_value") or (column == "freedom" and value < 100):
        return f"{value:.3g}"
    if column.startswith(_SHARES):
        return f"{value:.3f}"
    if column in _AMOUNTS and abs(value) < 1e15:
        return f"{value:.3g}" if 0 < abs(value) < 10 and value % 1 else f"{value:.1f}"
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _defused(value: Any) -> Any:
    return defused(value) if isinstance(value, str) else value


def render_matrix(distances: pd.DataFrame) -> str:
    """A square table with tabs. scikit-bio and QIIME 2 know no quoting, so there is none."""
    if distances.isna().any(axis=None):
        gaps = distances.isna().sum()
        worst = list(gaps.index[gaps == gaps.max()])
        others = flag("among", [name for name in distances.index if name not in worst])
        advice = f"give {others}" if len(distances) - len(worst) > 1 else "see --among"
        raise InputError(
            f"Pairs with {listing(worst)} have no estimate, and a distance matrix can have no "
            f"gap; to leave them out, {advice}"
        )
    for name in distances.index:
        if re.search(r'^["#]|[\t\r\n]', name):
            raise InputError(
                f"A distance matrix cannot hold the name {name!r}, as its readers would take it "
                "for a quotation, a comment or two cells; rename the sample."
            )
    return distances.to_csv(sep="\t", lineterminator="\n", quoting=csv.QUOTE_NONE, quotechar=None)
