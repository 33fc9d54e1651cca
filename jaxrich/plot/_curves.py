"""The three sampling curves of Chao and Colwell (2017, Figures 3 to 5)."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.tracing import require_choice
from jaxrich.plot._style import COLOURS, legend, panels, style

_KINDS = ("size", "completeness", "coverage")


def curves(frame: pd.DataFrame, *, kinds: str | Sequence[str] = _KINDS) -> Figure:
    """Plot ``jr.estimate_curves``: solid up to each sample's mark, then dashed, with bands.

    The kinds are diversity by "size", coverage by size ("completeness"), and diversity by
    "coverage". Each order has a row. More than seven samples share one colour.
    """
    kinds = [kinds] if isinstance(kinds, str) else kinds
    for kind in kinds:
        require_choice("kind", kind, _KINDS)
    orders, names = frame["order"].unique(), frame["sample"].unique()
    figure, axes = panels(len(orders) * len(kinds), len(kinds))
    size, crowded = frame.attrs.get("size", "Size"), len(names) > len(COLOURS)
    for each, (order, kind) in zip(axes, ((o, k) for o in orders for k in kinds), strict=True):
        for index, (_, rows) in enumerate(
            frame[frame["order"] == order].groupby("sample", sort=False)
        ):
            _draw(each, rows.sort_values("size"), kind, style(0 if crowded else index), crowded)
        measure = (
            f"Hill number of order {order}" if order else frame.attrs.get("measure", "Species")
        )
        each.set_xlabel("Sample coverage" if kind == "coverage" else size)
        each.set_ylabel("Sample coverage" if kind == "completeness" else measure)
        each.locator_params(axis="x", nbins=5)
    if crowded:
        figure.suptitle(f"{len(names)} samples")
    else:
        legend(figure, names)
    return figure


def _draw(axes: Any, rows: pd.DataFrame, kind: str, look: dict[str, Any], crowded: bool) -> None:
    x = rows["coverage" if kind == "coverage" else "size"]
    names = (
        ("coverage", "coverage_lower", "coverage_upper")
        if kind == "completeness"
        else ("diversity", "lower", "upper")
    )
    y, lower, upper = (rows[name] for name in names)
    line = dict(color=look["color"], linewidth=0.6 if crowded else 1.8, alpha=0.5 if crowded else 1)
    axes.fill_between(
        x, lower, upper, color=look["color"], alpha=0.05 if crowded else 0.18, linewidth=0
    )
    for skipped, dashes in (("extrapolated", "-"), ("rarefied", "--")):
        part = rows["part"] != skipped
        axes.plot(x[part], y[part], dashes, **line)
    marked = (rows["part"] == "observed") | (len(rows) < 4)
    axes.plot(x[marked], y[marked], linestyle="", markersize=2.5 if crowded else 7, **look)
