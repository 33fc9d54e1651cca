"""Named estimates with their intervals, one beneath the other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxrich.plot._style import canvas, label, legend, log_scale, sample_looks, style, tidy

_MAX_NAMED = 300


def forest(
    frame: pd.DataFrame, series: Any, scales: Any, color_by: Mapping[str, Any] | None
) -> Figure:
    """A line for each row. ``series`` titles its panel; those of like ``scales`` share an axis."""
    (sample, samples), (kind, kinds) = (
        pd.factorize(frame["sample"]),
        pd.factorize(np.asarray(series)),
    )
    scale = [np.broadcast_to(scales, len(frame))[kind == index][0] for index in range(len(kinds))]
    # Many samples get one panel for each series; a few share one, a line for each estimate.
    apart = len(samples) > 8 or bool(color_by) or len(set(scale)) > 1
    rows = min(len(samples), _MAX_NAMED)
    height = (0.13 if rows > 40 else 0.24) * rows * (1 if apart else len(kinds) + 1)
    figure = canvas(2 + 2.6 * max(len(kinds), 2) if apart else 7.5, 1.6 + height)
    axes = figure.subplots(1, len(kinds) if apart else 1, sharey=True, squeeze=False)[0]
    y = sample + (0 if apart else (kind - (len(kinds) - 1) / 2) / (len(kinds) + 1))
    looks = _looks(figure, samples, sample, kind, color_by)
    for index, name in enumerate(kinds):
        each, own = axes[index * apart], np.flatnonzero(kind == index)
        _intervals(each, frame.iloc[own], y[own], [looks[i] for i in own], 3 if rows > 40 else 6)
        if apart:
            each.set_title(label(name), fontsize=10)
        first = scale.index(scale[index])
        if apart and first < index:
            each.sharex(axes[first])
        each.set_xlabel(scale[index], fontsize=10)
    named = np.arange(0, len(samples), -(-len(samples) // _MAX_NAMED))
    axes[0].set_yticks(named, [label(name) for name in samples[named]])
    axes[0].set_ylim(len(samples) - 0.5, -0.5)
    for each, own_scale in zip(axes, scale, strict=False):
        tidy(each)
        each.tick_params(axis="y", labelsize=7 if rows > 40 else 10)
        each.tick_params(axis="x", labeltop=rows > 40)
        each.grid(axis="x", color="0.92")
        each.autoscale(axis="x")
        alike = [x.dataLim for x, other in zip(axes, scale, strict=False) if other == own_scale]
        if max(x.x1 for x in alike) > 30 * min(x.x0 for x in alike) > 0:
            log_scale(each, "x")
    ticks = "grey tick: observed; " if "observed" in frame else ""
    figure.supxlabel(
        f"Estimate and interval ({ticks}hollow: see its status)", fontsize=9, color="0.3"
    )
    if not apart:
        legend(figure, kinds)
    return figure


def _looks(
    figure: Figure, samples: Any, sample: np.ndarray, kind: np.ndarray, color_by: Any
) -> list[dict[str, Any]]:
    if not color_by:
        return [style(index) for index in kind]
    looks = sample_looks(figure, samples, color_by)
    return [looks[index] | {"marker": "o"} for index in sample]


def _intervals(
    axes: Any, rows: pd.DataFrame, y: np.ndarray, looks: list[dict[str, Any]], size: float
) -> None:
    colours, endless = [look["color"] for look in looks], np.isinf(rows["upper"]).to_numpy()
    reach = 1.5 * np.fmax(rows["lower"], rows["estimate"])
    axes.hlines(y, rows["lower"], np.where(endless, reach, rows["upper"]), colors=colours)
    axes.plot(reach[endless], y[endless], linestyle="", marker=5, color="0.3")
    if "observed" in rows:
        axes.plot(rows["observed"], y, "|", color="0.45", markersize=1.5 * size)
    faces = [x if ok else "white" for x, ok in zip(colours, rows["status"] == "ok", strict=True)]
    axes.scatter(
        rows["estimate"], y, size**2, faces, marker=looks[0]["marker"], edgecolors=colours, zorder=3
    )
