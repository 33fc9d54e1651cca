"""The three sampling curves of Chao and Colwell (2017, Figures 3 to 5)."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.tracing import require_choice
from jaxrich.plot._forest import forest
from jaxrich.plot._style import COLOURS, MAX_KEY, label, panels, sample_looks, share

_KINDS = ("size", "completeness", "coverage")
_TITLES = ("By size", "Completeness", "By coverage")
_FEW_POINTS = 4


def curves(
    frame: pd.DataFrame,
    *,
    kinds: str | Sequence[str] = _KINDS,
    color_by: Mapping[str, Any] | None = None,
) -> Figure:
    """Plot ``jr.estimate_curves``: solid up to each sample's mark, then dashed, with bands.

    The kinds are diversity by "size", coverage by size ("completeness"), and diversity by
    "coverage". Each order has a row. Up to 20 samples are named; ``color_by`` maps each sample to
    a value that colours it. Results at up to four sizes or coverages are drawn as named intervals.
    A ``difference`` has one panel for each order, with a line at zero.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_curves(birds, points=4)
        >>> jr.plot.curves(frame).savefig("curves.png")
    """
    kinds = [kinds] if isinstance(kinds, str) else kinds
    for kind in kinds:
        require_choice("kind", kind, _KINDS)
    orders, names = frame["order"].unique(), frame["sample"].unique()
    size, measure = frame.attrs.get("size", "Size"), frame.attrs.get("measure", "Species")
    if "difference" in frame:
        return _difference(frame, size, measure)
    if (at := frame.attrs.get("at")) and len(frame) <= _FEW_POINTS * len(orders) * len(names):
        return _points(frame, at, measure, color_by)
    figure, axes = panels(len(orders) * len(kinds), len(kinds))
    looks = sample_looks(figure, names, color_by)
    for row, order in enumerate(orders):
        own = dict(zip(kinds, axes[row * len(kinds) :], strict=False))
        for kind, each in own.items():
            samples = frame[frame["order"] == order].groupby("sample", sort=False)
            for look, (_, rows) in zip(looks, samples, strict=True):
                _draw(each, rows.sort_values("size"), kind, look, len(names), at)
            title = _TITLES[_KINDS.index(kind)]
            each.set_title(title + f", order {order:g}" * (kind != "completeness"), fontsize=10)
            each.set_xlabel("Sample coverage" if kind == "coverage" else size)
            effective = f"Effective {measure.lower()}" if order else measure
            each.set_ylabel("Sample coverage" if kind == "completeness" else effective)
            each.locator_params(axis="x", nbins=5)
        share([each for kind, each in own.items() if kind != "completeness"], "y", bottom=0)
    return figure


def _difference(frame: pd.DataFrame, size: str, measure: str) -> Figure:
    at = "coverage" if "coverage" in frame else "size"
    figure, axes = panels(frame["order"].nunique())
    colour = COLOURS[0]
    for each, (order, rows) in zip(axes, frame.groupby("order", sort=False), strict=True):
        rows = rows.sort_values(at)
        if len(rows) <= _FEW_POINTS:
            each.vlines(rows[at], rows["lower"], rows["upper"], color=colour)
            each.plot(rows[at], rows["difference"], "o", color=colour)
        else:
            inside = rows[rows["part"] == "rarefied"]
            each.fill_between(
                rows[at], rows["lower"], rows["upper"], color=colour, alpha=0.18, lw=0
            )
            each.plot(rows[at], rows["difference"], "--", color=colour)
            each.plot(inside[at], inside["difference"], color=colour)
        each.axhline(0, color="0.4", linewidth=0.8)
        each.set_title(f"{label(rows['sample'].iloc[0])}, order {order:g}", fontsize=10)
        each.set_xlabel("Sample coverage" if at == "coverage" else size)
        each.set_ylabel(f"Difference in {'effective ' * bool(order)}{measure.lower()}")
    return figure


def _points(frame: pd.DataFrame, at: str, measure: str, color_by: Any) -> Figure:
    # A sample may be past a low coverage with its first unit, so the others name the panel.
    place = frame.groupby(["sample", "order"], sort=False).cumcount()
    values = frame[at].groupby(place).transform("min")
    titles = [f"order {q:g}, {at} {x:.6g}" for q, x in zip(frame["order"], values, strict=True)]
    return forest(frame.rename(columns={"diversity": "estimate"}), titles, measure, color_by)


def _draw(
    axes: Any, rows: pd.DataFrame, kind: str, look: dict[str, Any], count: int, at: str | None
) -> None:
    x = rows["coverage" if kind == "coverage" else "size"]
    y = rows["coverage" if kind == "completeness" else "diversity"]
    # A band holds on the scale for which it was drawn, and on no other.
    band = {"completeness": ["coverage_lower", "coverage_upper"], at or "size": ["lower", "upper"]}
    limits = band.get(kind, ["lower_at_coverage", "upper_at_coverage"])
    crowded = count > MAX_KEY
    line = dict(color=look["color"], linewidth=0.6 if crowded else 1.6, alpha=0.6 if crowded else 1)
    if set(limits) <= set(rows.columns):
        shade = 0.04 if crowded else 0.08 if count > 7 else 0.18
        axes.fill_between(x, *rows[limits].T.values, color=look["color"], alpha=shade, linewidth=0)
    for skipped, dashes in (("extrapolated", "-"), ("rarefied", "--")):
        part = rows["part"] != skipped
        axes.plot(x[part], y[part], dashes, **line)
    marked = (rows["part"] == "observed") | (len(rows) < 4)
    axes.plot(x[marked], y[marked], linestyle="", markersize=2.5 if crowded else 6, **look)
