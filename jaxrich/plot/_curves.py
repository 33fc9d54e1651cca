"""The three sampling curves of Chao and Colwell (2017, Figures 3 to 5)."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.options import changed, decline
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_choice
from jaxrich.plot._forest import forest
from jaxrich.plot._style import COLOURS, MAX_KEY, label, panels, sample_looks

_KINDS = ("size", "completeness", "coverage")
_TITLES = ("By size", "Completeness", "By coverage")
_FEW_POINTS = 4
#: What each Hill order counts.
_ORDERS: dict[float, str] = {0: "Species richness", 1: "Shannon diversity", 2: "Simpson diversity"}
_LENGTHS: dict[float, str] = {
    0: "Faith's PD",
    1: "Phylogenetic entropy, as a length",
    2: "Rao's entropy, as a length",
}
#: How far above the highest curve a panel may reach for the sake of a band.
_HEADROOM = 1.5


def curves(
    frame: pd.DataFrame,
    *,
    kinds: str | Sequence[str] = _KINDS,
    color_by: Mapping[str, Any] | None = None,
    groups: Sequence[str] = (),
) -> Figure:
    """Plot ``jr.estimate_curves``: solid up to each sample's mark, then dashed, with bands.

    The kinds are diversity by "size", coverage by size ("completeness"), and diversity by
    "coverage". Each order has a row, and completeness is drawn once. A band that reaches beyond one
    and a half times the highest curve runs off its panel.

    Up to 20 samples are named; ``color_by`` maps each sample to a value that colours it. ``groups``
    names the samples, or those values, that come first in the key and take the first colours.
    Results at up to four sizes or coverages are drawn as named intervals. A ``difference`` has one
    panel for each order, with a line at zero.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_curves(birds, points=4)
        >>> jr.plot.curves(frame).savefig("curves.png")
    """
    kinds = list(dict.fromkeys([kinds] if isinstance(kinds, str) else kinds))
    for kind in kinds:
        require_choice("kind", kind, _KINDS)
    size, measure = frame.attrs.get("size", "Size"), frame.attrs.get("measure", "Species")
    if "difference" in frame:
        decline(
            "does nothing for a difference",
            panels=changed(tuple(kinds), _KINDS),
            group_order=groups or None,
        )
        return _difference(frame, size, measure)
    frame = _in_order(frame, groups, color_by)
    orders, names = frame["order"].unique(), frame["sample"].unique()
    at = frame.attrs.get("at")
    if at and len(frame) <= _FEW_POINTS * len(orders) * len(names):
        decline("does nothing at so few points", panels=changed(tuple(kinds), _KINDS))
        return _points(frame, at, measure, color_by)

    if kinds == ["completeness"]:
        orders = orders[:1]
    if len(orders) > 1:
        kinds.sort(key=lambda kind: kind == "completeness")  # so that it leaves no gap in a row
    figure, axes = panels(len(orders) * len(kinds), len(kinds))
    looks = sample_looks(figure, names, color_by, groups)
    for row, order in enumerate(orders):
        rows = frame[frame["order"] == order]
        own = dict(zip(kinds, axes[row * len(kinds) :], strict=False))
        if row and "completeness" in own:
            own.pop("completeness").remove()
        for kind, each in own.items():
            for look, (_, one) in zip(looks, rows.groupby("sample", sort=False), strict=True):
                _draw(each, one.sort_values("size"), kind, look, len(names), at)
            each.set_title(_TITLES[_KINDS.index(kind)], fontsize=10)
            each.set_xlabel("Sample coverage" if kind == "coverage" else size)
            each.set_ylabel("Sample coverage" if kind == "completeness" else _named(order, measure))
            each.locator_params(axis="x", nbins=5)
        _one_scale(
            [x for kind, x in own.items() if kind != "completeness"], rows["diversity"].max()
        )
    return figure


def _in_order(frame: pd.DataFrame, groups: Sequence[str], color_by: Any) -> pd.DataFrame:
    """With the samples of those groups first."""
    own = frame["sample"].map(lambda name: str(color_by.get(name, "")) if color_by else name)
    for name in groups:
        if name not in set(own):
            raise InputError(f"The plot has no group {name!r}; {suggest(name, own.unique())}")
    places = own.map({name: place for place, name in enumerate(groups)}).fillna(len(groups))
    return frame.iloc[places.to_numpy().argsort(kind="stable")]


def _named(order: float, measure: str) -> str:
    """What an order measures."""
    names, other = (_ORDERS, "Effective species") if measure == "Species" else (_LENGTHS, measure)
    return f"{names.get(order, other)} (q = {order:g})"


def _one_scale(axes: list[Any], highest: float) -> None:
    top = max((each.get_ylim()[1] for each in axes), default=1)
    for each in axes:
        each.set_ylim(0, min(top, _HEADROOM * highest) if highest > 0 else top)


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
        each.set_title(f"{label(rows['sample'].iloc[0])}: {_named(order, measure)}", fontsize=10)
        each.set_xlabel("Sample coverage" if at == "coverage" else size)
        unit = f"effective {measure.lower()}" if order else measure.lower()
        each.set_ylabel(f"Difference in {unit}")
    return figure


def _points(frame: pd.DataFrame, at: str, measure: str, color_by: Any) -> Figure:
    # A sample may be past a low coverage with its first unit, so the others name the panel.
    place = frame.groupby(["sample", "order"], sort=False).cumcount()
    values = frame[at].groupby(place).transform("min")
    pairs = zip(frame["order"], values, strict=True)
    titles = [f"{_named(order, measure)}, {at} {x:.6g}" for order, x in pairs]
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
