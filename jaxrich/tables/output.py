"""Results as a terminal table, CSV or JSON."""

import json
import math
import unicodedata
from typing import Any

import pandas as pd

from jaxrich.core.status import Status
from jaxrich.core.text import literal

_AMOUNTS = (
    "estimate",
    "se",
    "lower",
    "upper",
    "diversity",
    "lower_at_coverage",
    "upper_at_coverage",
)
_SHARES = ("check_", "coverage", "r_hat", "lower_above", "upper_below")


def render(frame: pd.DataFrame, form: str) -> str:
    """The whole text, in the form "table", "csv" or "json"."""
    frame, notes = frame.copy(deep=False), frame.attrs
    frame.attrs = {}  # pandas would copy them at every step
    if form == "csv":
        text = {name: frame[name].map(_defused) for name in frame.select_dtypes(exclude="number")}
        return frame.assign(**text).to_csv(index=False, lineterminator="\n")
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
        width, right = max(map(_width, cells)), pd.api.types.is_numeric_dtype(frame[name])
        gaps = (" " * (width - _width(cell)) for cell in cells)
        columns.append(
            [gap + cell if right else cell + gap for gap, cell in zip(gaps, cells, strict=True)]
        )
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    explained = [literal(x) for x in notes.get("warnings", ())] + explanations(frame)
    return "\n".join(lines + [""] * bool(explained) + explained) + "\n"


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
    if column.endswith("p_value"):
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
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    )
    return "'" + value if risky else value
