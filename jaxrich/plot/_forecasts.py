"""The forecast's fan, and its back-test."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxrich.plot._style import MAX_KEY, band, log_scale, panels, sample_looks, style


def forecast(frame: pd.DataFrame, *, color_by: Mapping[str, Any] | None = None) -> Figure:
    """Plot ``jr.estimate_forecast``: rarefaction up to each sample's mark, then the forecast's fan.

    With ``check``, two more panels give each method's error and coverage, averaged over the
    samples.

    Example:
        >>> traffic = jr.example("traffic")
        >>> frame = jr.estimate_forecast(traffic, [2, 10])
        >>> jr.plot.forecast(frame).savefig("forecast.png")
    """
    fan, checked = pd.DataFrame(frame.attrs["fan"]), "check_error" in frame
    figure, (axes, *checks) = panels(1 + 2 * checked)
    figure.set_size_inches(12 if checked else 6.5, 4.2)
    names = frame["sample"].unique()
    crowded = len(names) > MAX_KEY
    for name, look in zip(names, sample_looks(figure, names, color_by), strict=True):
        rows = fan[fan["sample"] == name]
        past, future = rows[rows["times"] <= 1], rows[rows["times"] >= 1]
        line = dict(color=look["color"], linewidth=0.6 if crowded else 1.8)
        axes.plot(past["size"], past["estimate"], **line)
        axes.plot(future["size"], future["estimate"], "--", **line)
        band(axes, future, "size", look["color"], len(names))
        axes.plot(
            future["size"][:1], future["estimate"][:1], markersize=2.5 if crowded else 7, **look
        )
    repeats = frame.attrs["at_least"]
    axes.set(
        xlabel=frame.attrs["size"],
        ylabel=f"Species seen {repeats} or more times" if repeats > 1 else "Species",
    )
    axes.set_title(f"Seen, and forecast by {frame['method'][0]}", fontsize=10)
    # One wide fan would otherwise flatten every curve.
    axes.set_ylim(
        0, min(axes.get_ylim()[1], 2.5 * fan["estimate"].max()) if fan["estimate"].max() > 0 else 1
    )
    if axes.dataLim.x1 > 0:
        log_scale(axes, "x")
    for each, column, title in zip(
        checks, ("check_error", "check_coverage"), _CHECKS, strict=False
    ):
        place = frame.groupby(["sample", "method"]).cumcount()
        for index, (method, rows) in enumerate(frame.groupby("method", sort=False)):
            means = rows[["times", column]].groupby(place).mean()
            each.plot(means["times"], means[column], label=method, **style(index))
        each.set(xlabel="Thinned this many times, and forecast back", ylabel=title, ylim=(0, None))
        each.set_title("Back-test", fontsize=10)
        log_scale(each, "x")
    if checked:
        checks[0].legend(frameon=False)
        checks[1].set_ylim(-0.03, 1.03)
    return figure


_CHECKS = ("Mean absolute log error", "Share of intervals that held")
