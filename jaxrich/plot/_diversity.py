"""Profiles of diversity, maps of similarity, and comparisons of groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.estimate import normal_quantile
from jaxrich.estimators.similarity import INDICES
from jaxrich.plot._forest import forest
from jaxrich.plot._style import (
    COLOURS,
    MAX_KEY,
    band,
    canvas,
    label,
    log_scale,
    panels,
    sample_looks,
)
from jaxrich.tables.similarity import distance_matrix

_MEASURES = {
    "hill": "Effective species",
    "phylo_hill": "Effective branch length",
    "completeness": "Share seen",
    "evenness": "Evenness",
    "repeated": "Species",
    "fisher_alpha": "α",
}
#: With more samples, the cells of a map of similarity are too small to hold their numbers.
_MOST_SAMPLES_WITH_NUMBERS = 8
#: A profile whose estimates differ by more than this factor has a log scale.
_WIDEST_LINEAR_RANGE = 10


def diversity(frame: pd.DataFrame, *, color_by: Mapping[str, Any] | None = None) -> Figure:
    """Plot ``jr.estimate_diversity``: each sample's profile over the orders, or named intervals.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_diversity(birds)
        >>> jr.plot.diversity(frame).savefig("diversity.png")
    """
    if frame.groupby("measure")["order"].nunique().min() < 2:
        order = frame["order"].map(lambda q: "" if pd.isna(q) else f", order {q:g}")
        return forest(
            frame, frame["measure"] + order, frame["measure"].map(_MEASURES).to_numpy(), color_by
        )
    names, measures = frame["sample"].unique(), frame["measure"].unique()
    figure, axes = panels(len(measures))
    figure.set_size_inches(1 + 5 * len(measures), 4.2)
    looks = dict(zip(names, sample_looks(figure, names, color_by), strict=True))
    for each, measure in zip(axes, measures, strict=True):
        rows = frame[frame["measure"] == measure].sort_values("order")
        draw = _crowded_profiles if len(names) > MAX_KEY else _profiles
        draw(each, rows, looks)
        each.set(xlabel="Order q", ylabel=_MEASURES[measure])
        each.set_title(measure, fontsize=10)
        estimates = rows["estimate"][rows["estimate"] > 0]
        if estimates.max() > _WIDEST_LINEAR_RANGE * estimates.min():
            log_scale(each, "y")
        else:
            each.set_ylim(0, None)
    return figure


def _profiles(axes: Any, frame: pd.DataFrame, looks: Mapping[str, Any]) -> None:
    for name, rows in frame.groupby("sample", sort=False):
        band(axes, rows, "order", looks[name]["color"], len(looks))
        axes.plot(rows["order"], rows["estimate"], linewidth=1.6, markersize=5, **looks[name])


def _crowded_profiles(axes: Any, frame: pd.DataFrame, looks: Mapping[str, Any]) -> None:
    """Faint lines in a mixed order, so that no group lies on top; and each group's quartiles."""
    samples = dict(list(frame.groupby("sample")))
    for name in np.random.default_rng(0).permutation(list(samples)):
        faint = dict(color=looks[name]["color"], linewidth=0.5, alpha=0.15)
        axes.plot(samples[name]["order"], samples[name]["estimate"], **faint)
    groups = frame.groupby(frame["sample"].map(lambda name: str(looks[name])))
    if groups.ngroups > MAX_KEY:  # they are coloured along a scale
        return
    # Side by side, so that two groups with one median both show.
    shifts = (np.arange(groups.ngroups) - (groups.ngroups - 1) / 2) * np.ptp(frame["order"]) / 80
    for shift, (_, rows) in zip(shifts, groups, strict=True):
        quartiles = (
            rows.groupby("order")["estimate"].quantile(np.array([0.25, 0.5, 0.75])).unstack()
        )
        low, median, high = quartiles.to_numpy().T
        look = looks[rows["sample"].iloc[0]] | dict(markeredgecolor="white", zorder=3)
        axes.errorbar(quartiles.index + shift, median, [median - low, high - median], **look)
    axes.text(1, 1, "Medians and quartiles", ha="right", va="top", transform=axes.transAxes)


def similarity(frame: pd.DataFrame) -> Figure:
    """Plot ``jr.estimate_similarity``: a heat map for each index, with like samples side by
    side.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_similarity(birds, draws=0)
        >>> jr.plot.similarity(frame).savefig("similarity.png")
    """
    from scipy.cluster import hierarchy

    indices = [name for name in frame["index"].unique() if name in INDICES]
    if not indices:
        rows = frame.assign(sample=[f"order {q:g}" for q in frame["order"]]).drop(
            columns="observed"
        )
        return forest(rows, frame["index"], frame["index"].to_numpy(), None)
    matrices = [distance_matrix(frame, name) for name in indices]
    names, count = matrices[0].index, len(matrices[0])
    distances = np.nan_to_num(matrices[0].to_numpy()[np.triu_indices(count, 1)], nan=1)
    order = hierarchy.leaves_list(hierarchy.linkage(distances, "average"))
    side, columns = min(3.5 + 0.09 * count, 14), min(len(indices), 3)
    figure = canvas(side * columns + 1, side * -(-len(indices) // columns))
    named = np.arange(0, count, -(-count // 150))
    for place, (name, matrix) in enumerate(zip(indices, matrices, strict=True)):
        axes = figure.add_subplot(-(-len(indices) // columns), columns, place + 1)
        values = 1 - matrix.to_numpy()[np.ix_(order, order)]
        image = axes.imshow(values, vmin=0, vmax=1, interpolation="nearest")
        ticks, size = [label(x) for x in names[order][named]], 5 if count > 40 else 9
        axes.set_xticks(named, ticks, rotation=90, fontsize=size)
        axes.set_yticks(named, ticks, fontsize=size)
        axes.set_title(name, fontsize=10)
        if count <= _MOST_SAMPLES_WITH_NUMBERS:
            for (i, j), value in np.ndenumerate(values):
                ink = "black" if value > 0.5 else "white"
                axes.text(j, i, f"{value:.2f}", ha="center", va="center", color=ink)
    figure.colorbar(image, ax=figure.axes, shrink=0.6, label="Similarity")
    return figure


def comparison(frame: pd.DataFrame) -> Figure:
    """Plot ``jr.estimate_comparison``: the samples, and the fitted means along the first
    covariate.

    Example:
        >>> given = pd.DataFrame(
        ...     {"estimate": [50, 61, 47, 70, 66, 81], "se": 3, "site": [*"aaabbb"]}
        ... )
        >>> frame = jr.estimate_comparison(given, "site", layout="estimates")
        >>> jr.plot.comparison(frame).savefig("comparison.png")
    """
    samples, means = (pd.DataFrame(frame.attrs[name]) for name in ("samples", "means"))
    figure, (axes,) = panels(1)
    figure.set_size_inches(6, 4.2)
    if pd.api.types.is_numeric_dtype(means["value"]):
        x = samples["value"].to_numpy()
        axes.plot(means["value"], means["estimate"], color=COLOURS[1], label="Fit")
        axes.fill_between(
            means["value"], means["lower"], means["upper"], color=COLOURS[1], alpha=0.2, linewidth=0
        )
    else:
        groups, places = samples.groupby("value")["value"], np.arange(len(means))
        x = pd.Index(means["value"]).get_indexer(samples["value"]) - 0.35
        x = x + 0.45 * ((groups.cumcount() + 0.5) / groups.transform("size")).to_numpy()
        reach = [means["estimate"] - means["lower"], means["upper"] - means["estimate"]]
        axes.errorbar(
            places + 0.25,
            means["estimate"],
            reach,
            fmt="s",
            color=COLOURS[1],
            capsize=4,
            linewidth=2,
            label="Group mean",
        )
        axes.set_xticks(
            places, [label(name) for name in means["value"]], rotation=45 * (len(means) > 6)
        )
    margin = normal_quantile(frame.attrs["level"]) * samples["se"]
    axes.errorbar(
        x,
        samples["estimate"],
        margin,
        fmt="o",
        color=COLOURS[0],
        markersize=3,
        linewidth=0.6,
        alpha=0.7,
        label="Sample",
    )
    axes.set(xlabel=label(frame.attrs["by"]), ylabel=frame.attrs["measure"])
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
