"""The figures of a study."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.status import InputError
from jaxrich.plot._style import COLOURS, label, legend, log_scale, panels, style
from jaxrich.simulation.study import Results

_ERRORS = {"bias": "Bias / truth", "sd": "SD / truth", "rmse": "RMSE / truth"}
_MISSES = {
    "lower_above_truth": "Lower limit above truth",
    "upper_below_truth": "Upper limit below truth",
}
_MAX_ROWS = 24
_MARK = "design: "


def study(results: Results) -> dict[str, Figure]:
    """The figures that a study's results allow, by name.

    "error", "misses" and "standard_errors" follow Figures 2 to 4 of Durot et al.: they run along
    the design's column with the most values, with a row for each of the first 24 settings of the
    others.
    "coverage" has the share of intervals that hold the truth. Bars reach two Monte Carlo standard
    errors to each side. "rejections" has a test's size and power, "estimates" shows their
    distribution, and "published" sets a paper's figures against ours.

    Example:
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
        >>> study = jr.study.Study(
        ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
        ... )
        >>> results = jr.study.run(study)
        >>> jr.plot.study(results)["estimates"].savefig("estimates.png")
    """
    published, results = results.published(), _marked(results)
    summary, design = results.summary, results.manifest["design"]
    columns = list(summary.columns[: summary.columns.get_loc("method")])
    if not columns:
        raise InputError("The design has no column to draw the results along.")
    first = [design["truth"]] if design["truth"] in columns else columns[:1]
    varied = [name for name in columns if summary[name].nunique() > 1] or first
    # A column that some cells lack, as one family's parameter, would leave those cells out.
    whole = [name for name in varied if summary[name].notna().all()] or varied
    numeric = [name for name in whole if pd.api.types.is_numeric_dtype(summary[name])]
    along = max(numeric or whole, key=lambda name: summary[name].nunique())
    others = [name for name in varied if name != along]

    def settings(frame: pd.DataFrame) -> pd.DataFrame:
        if "statistic" in frame:
            frame = frame.assign(method=(frame["method"] + " " + frame["statistic"]).str.strip())
        frame = frame if "truth" in frame else frame.assign(truth=frame[design["truth"]])
        rows = frame[others].to_dict("records") if others else [{}] * len(frame)
        frame = frame.assign(setting_title=list(map(_title, rows)))
        return frame[frame["setting_title"].isin(frame["setting_title"].unique()[:_MAX_ROWS])]

    ratio = summary["median_se"] / summary["sd"]
    # Nearly all of the ratio's noise is that of the standard deviation.
    noise = ratio * summary["sd_mcse"] / summary["sd"]
    summary = settings(summary.assign(se_ratio=ratio, se_ratio_mcse=noise))
    figures = {}
    if "rejection_rate" in summary:
        tests = summary.dropna(subset="rejection_rate")
        figures["rejections"] = _lines(tests, along, {"rejection_rate": "Share rejected"}, 0)
    summary = summary.dropna(subset="truth")
    if not len(summary):
        return figures
    errors = [x for name in _ERRORS for x in (name, f"{name}_mcse")]
    relative = summary.assign(**{name: summary[name] / summary["truth"] for name in errors})
    figures["error"] = _lines(relative, along, _ERRORS, 0)
    if summary["intervals"].any():
        level = design["options"].get("level", 0.95)
        figures["coverage"] = _lines(summary, along, {"coverage": "Coverage"}, level)
        figures["misses"] = _lines(summary, along, _MISSES, (1 - level) / 2)
        figures["standard_errors"] = _lines(summary, along, {"se_ratio": "Median SE / SD"}, 1)
    if summary["replicates"].sum() <= 1e6:
        figures["estimates"] = _spread(settings(results.replicates()).dropna(subset="truth"), along)
    if len(published):
        figures["published"] = _agreement(published)
    return figures


def _marked(results: Results) -> Results:
    """With a mark on each column of the design, which no result has, and lists in it as text."""
    design = results.manifest["design"]
    cells = [
        {_MARK + name: str(x) if isinstance(x, list | dict) else x for name, x in cell.items()}
        for cell in design["cells"]
    ]
    truth = _MARK + design["truth"] if isinstance(design["truth"], str) else None
    marked = design | {"cells": cells, "truth": truth}
    return replace(results, manifest=results.manifest | {"design": marked})


def _shown(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _title(setting: dict[str, Any]) -> str:
    named = (f"{k.removeprefix(_MARK)} {_shown(x)}" for k, x in setting.items() if not pd.isna(x))
    return ", ".join(named)


def _levels(column: pd.Series) -> np.ndarray:
    """Numbers by size, and text in the design's order."""
    values = column.dropna().unique()
    return np.sort(values) if pd.api.types.is_numeric_dtype(column) else np.asarray(values)


def _needs_log(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and values.max() >= 30 * values.min() > 0


def _lines(summary: pd.DataFrame, along: str, measures: dict[str, str], ideal: float) -> Figure:
    groups, methods = (
        list(summary.groupby("setting_title", sort=False)),
        list(summary["method"].unique()),
    )
    figure, axes = _grid(len(groups) * len(measures), len(measures) if len(measures) > 1 else None)
    for each, ((title, rows), name) in zip(
        axes, ((g, m) for g in groups for m in measures), strict=True
    ):
        for index, method in enumerate(methods):
            part = rows[rows["method"] == method].dropna(subset=along)
            if pd.api.types.is_numeric_dtype(part[along]):
                part = part.sort_values(along)
                places = part[along]
                look: dict[str, Any] = dict(linewidth=1, markersize=4)
            else:
                places = [label(_shown(x)) for x in part[along]]
                look = dict(linestyle="", markersize=5)
            each.plot(places, part[name], **look, **style(index))
            margin = 2 * part[f"{name}_mcse"]
            low, high = part[name] - margin, part[name] + margin
            each.vlines(places, low, high, color=style(index)["color"], linewidth=0.8)
        # One wild method would otherwise flatten the rest.
        if name in ("sd", "rmse") and _needs_log(rows[name]):
            log_scale(each, "y")
        else:
            each.axhline(ideal, color="0.6", linewidth=0.8, zorder=0)
        each.set(xlabel=label(along.removeprefix(_MARK)), ylabel=measures[name])
        each.set_title(title.replace("$", r"\$"), fontsize=9)
        if _needs_log(summary[along]):
            log_scale(each, "x")
    legend(figure, methods)
    return figure


def _spread(replicates: pd.DataFrame, along: str) -> Figure:
    groups, methods = (
        list(replicates.groupby("setting_title", sort=False)),
        list(replicates["method"].unique()),
    )
    figure, axes = _grid(len(groups), None)
    for each, (title, rows) in zip(axes, groups, strict=True):
        values = _levels(replicates[along] if rows[along].isna().all() else rows[along])
        for index, method in enumerate(methods):
            part = rows[rows["method"] == method]
            ratio = (part["estimate"] / part["truth"]).groupby(part[along])
            q = ratio.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).unstack().reindex(values).to_numpy().T
            x, look = (
                np.arange(len(values)) + 0.8 * ((index + 0.5) / len(methods) - 0.5),
                style(index),
            )
            each.vlines(x, q[0], q[4], color=look["color"], linewidth=0.7)
            each.vlines(x, q[1], q[3], color=look["color"], linewidth=2.5)
            each.plot(x, q[2], linestyle="", markersize=4, markerfacecolor="white", **look)
        every = -(-len(values) // 9)
        each.set_xticks(
            np.arange(len(values))[::every], [label(_shown(x)) for x in values[::every]], fontsize=8
        )
        each.axhline(1, color="0.6", linewidth=0.8, zorder=0)
        each.set_xlabel(label(along.removeprefix(_MARK)))
        each.set_title(title.replace("$", r"\$"), fontsize=9)
    figure.supylabel("Estimate / truth: median, 50% and 90%", fontsize=10)
    legend(figure, methods)
    return figure


def _agreement(published: pd.DataFrame) -> Figure:
    groups, methods = (
        list(published.groupby("quantity", sort=False)),
        list(published["method"].unique()),
    )
    figure, axes = _grid(len(groups), None)
    for each, (quantity, rows) in zip(axes, groups, strict=True):
        for index, method in enumerate(methods):
            part = rows[rows["method"] == method]
            each.errorbar(
                part["published"],
                part["ours"],
                2 * part["mcse"],
                linestyle="",
                markersize=4,
                linewidth=0.8,
                **style(index),
            )
        each.axline((rows["published"].min(),) * 2, slope=1, color=COLOURS[-1], linewidth=0.6)
        each.set(title=quantity, xlabel="Published", ylabel="Ours ± 2 Monte Carlo errors")
    legend(figure, methods)
    return figure


def _grid(count: int, columns: int | None) -> tuple[Figure, list[Any]]:
    figure, axes = panels(count, columns)
    if count > 9:
        figure.set_size_inches(figure.get_size_inches() * 1.3)
    return figure, axes
