"""Plots of estimates and of the fits behind them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.options import checks_keywords
from jaxrich.estimators import registry
from jaxrich.plot._forest import forest
from jaxrich.plot._style import (
    by_name,
    label,
    legend,
    log_scale,
    panels,
    remark,
    share,
    style,
)
from jaxrich.tables._verdict import limits, overall_rows
from jaxrich.tables.estimates import take_options
from jaxrich.tables.fitted import fitted_frequencies
from jaxrich.tables.readers import read, reading_keywords


def estimates(frame: pd.DataFrame, *, color_by: Mapping[str, Any] | None = None) -> Figure:
    """Plot ``jr.estimate``: each estimate and interval, with a grey tick at the observed value.

    A hollow mark has a status other than ok, and an arrow an interval with no upper limit.
    The ensemble's range is shaded. ``color_by`` maps each sample to the value that colours it.

    Example:
        >>> traffic = jr.example("traffic")
        >>> frame = jr.estimate(traffic, ["chao1", "ace"])
        >>> jr.plot.estimates(frame).savefig("estimates.png")
    """
    bound = frame.get("bound", pd.Series("", frame.index)) == "lower"
    series = frame["method"].where(~bound, frame["method"] + " (lower bound)")
    # A length of branches cannot share an axis with numbers of species.
    lengths = [method.name for method in registry.METHODS if method.kind == "tree"]
    scales = np.where(frame["method"].isin(lengths), "Branch length", "Species")
    figure = forest(frame, series, scales, color_by)
    if len(figure.axes) == 1:
        _shade(figure.axes[0], frame)
    return figure


def _shade(axes: Any, frame: pd.DataFrame) -> None:
    """Each sample's plausible range, behind the intervals that trust one model."""
    samples, rows = list(frame["sample"].unique()), overall_rows(frame).dropna(subset="lower")
    ends = axes.get_xlim()
    for _, row in rows.iterrows():
        y, span = samples.index(row["sample"]), (row["lower"], min(row["upper"], ends[1]))
        axes.fill_between(span, y - 0.45, y + 0.45, color="0.93", zorder=0)
    axes.set_xlim(ends)
    if len(samples) == len(rows) == 1 and rows["status"].item() in ("ok", "uninformative"):
        text = "At least {0} species; plausibly {0} to {1} (shaded)".format(*limits(rows.iloc[0]))
        axes.set_title(text, fontsize=10)


@checks_keywords(reading_keywords, registry.options)
def frequencies(
    data: Any,
    methods: Sequence[str] = ("convex_bootstrap",),
    *,
    largest: int = 20,
    cutoff: int | None = None,
    **reading: Any,
) -> Figure:
    """Observed f_1 to f_largest as bars, beside the fit of each method, for each sample.

    The methods are those that fit a distribution. Their options may be given, as for ``estimate``.

    Example:
        >>> traffic = jr.example("traffic")
        >>> jr.plot.frequencies(traffic, "zelterman").savefig("frequencies.png")
    """
    methods = methods.split(",") if isinstance(methods, str) else methods
    options = take_options(reading | {"cutoff": cutoff})
    reading = {name: value for name, value in reading.items() if name not in registry.options()}
    names, observed, fits = fitted_frequencies(read(data, **reading), methods, largest, options)
    figure, axes = panels(len(names))
    k = np.arange(1, largest + 1)
    for row, each in enumerate(axes):
        each.vlines(
            k, 0, observed[row], color="0.75", linewidth=(150 if len(names) <= 9 else 85) / largest
        )
        for index, fit in enumerate(fits.values()):
            each.plot(k[: fit.shape[1]], fit[row], linewidth=1, markersize=3, **style(index))
        each.set_title(label(names[row]), fontsize=10)
        each.locator_params(axis="x", integer=True, nbins=5)
    share(axes, "y", bottom=0)
    figure.supxlabel("Times seen", fontsize=11)
    figure.supylabel("Species (bars: observed)", fontsize=11)
    legend(figure, list(fits))
    return figure


def penalty_path(tunings: Any) -> Figure:
    """The estimate and the criterion over λ, with the choice marked and unbounded fits shaded.

    Takes a result of ``jr.penalized.tune``, or a mapping from names to such results.

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> key = jax.random.key(0)
        >>> tuned = jr.penalized.tune(key, replicates, np.array([0.0, 5, 10]))
        >>> jr.plot.penalty_path(tuned).savefig("penalty_path.png")
    """
    named = by_name(tunings)
    figure, axes = panels(len(named), each=2)
    for (name, tuning), left, right in zip(named.items(), axes[0::2], axes[1::2], strict=True):
        lambdas = np.asarray(tuning.lambdas)
        for index, (each, values) in enumerate(
            ((left, tuning.estimates), (right, tuning.criterion))
        ):
            each.plot(
                lambdas, np.where(np.isfinite(values), values, np.nan), markersize=3, **style(index)
            )
            each.axvline(float(tuning.lam), color="0.3", linestyle=":")
            _shade_unbounded(each, lambdas[np.isnan(tuning.estimates)])
            each.set_ylabel(("Estimate", "Criterion")[index], fontsize=9)
        if left.dataLim.y1 > 10 * left.dataLim.y0 > 0:
            log_scale(left, "y")
        left.set_title(label(name), fontsize=10)
        right.set_title(f"λ = {float(tuning.lam):.3g}{remark(tuning.status)}", fontsize=10)
    figure.supxlabel(
        "Penalty λ (dotted: chosen; shaded: the likelihood has no maximum)", fontsize=11
    )
    return figure


def _shade_unbounded(axes: Any, lambdas: np.ndarray) -> None:
    if lambdas.size:
        axes.axvspan(lambdas.min(), lambdas.max(), color="0.9", zorder=0)
