"""Plots of estimates and of the fits behind them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxrich.core.status import Status
from jaxrich.estimators import registry
from jaxrich.plot._style import COLOURS, canvas, label, legend, log_scale, panels, style, tidy
from jaxrich.tables.estimates import take_options
from jaxrich.tables.fitted import fitted_frequencies
from jaxrich.tables.readers import read

_MAX_NAMED = 300


def estimates(frame: pd.DataFrame) -> Figure:
    """Plot ``jr.estimate``: each estimate and interval, with a grey tick at the observed value.

    A hollow mark has a status other than ok, and an arrow an interval with no upper limit.
    """
    (sample, samples), (method, methods) = (pd.factorize(frame[x]) for x in ("sample", "method"))
    # Many samples get one panel for each method; a few share one, a line for each estimate.
    apart = len(samples) > 8
    height = (
        0.13 * min(len(samples), _MAX_NAMED) if apart else 0.24 * len(samples) * (len(methods) + 1)
    )
    figure = canvas(2 + 2.6 * max(len(methods), 2) if apart else 7.5, 1.6 + height)
    axes = figure.subplots(1, len(methods) if apart else 1, sharey=True, squeeze=False)[0]
    y = sample + (0 if apart else (method - (len(methods) - 1) / 2) / (len(methods) + 1))
    for index in range(len(methods)):
        _intervals(
            axes[index * apart],
            frame[method == index],
            y[method == index],
            style(index),
            3 if apart else 6,
        )
    named = np.arange(0, len(samples), -(-len(samples) // _MAX_NAMED))
    axes[0].set_yticks(named, [label(name) for name in samples[named]])
    axes[0].set_ylim(len(samples) - 0.5, -0.5)
    for each in axes:
        tidy(each)
        each.tick_params(axis="y", labelsize=7 if apart else 10)
        each.tick_params(axis="x", labeltop=apart)
        each.grid(axis="x", color="0.92")
        if each.dataLim.x1 > 30 * each.dataLim.x0 > 0:
            log_scale(each, "x")
    figure.supxlabel(
        "Estimate and interval (grey tick: observed; hollow: see its status)", fontsize=10
    )
    legend(figure, methods)
    return figure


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
        each.set_ylim(bottom=0)
        each.locator_params(axis="x", integer=True, nbins=5)
    figure.supxlabel("Times seen", fontsize=11)
    figure.supylabel("Species (bars: observed)", fontsize=11)
    legend(figure, list(fits))
    return figure


def penalty_path(tunings: Any) -> Figure:
    """The estimate and the criterion over λ, with the choice marked.

    Takes a result of ``jr.penalized.tune``, or a mapping from names to such results.
    """
    named = _named(tunings)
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
            each.set_ylabel(("Estimate", "Criterion")[index], fontsize=9)
        if left.dataLim.y1 > 10 * left.dataLim.y0 > 0:
            log_scale(left, "y")
        left.set_title(label(name), fontsize=10)
        right.set_title(f"λ = {float(tuning.lam):.3g}{_remark(tuning.status)}", fontsize=10)
    figure.supxlabel("Penalty λ (dotted: chosen, by the lowest criterion)", fontsize=11)
    return figure


def posterior(posteriors: Any) -> Figure:
    """The posterior of N with its estimate and interval, beside the trace of each chain.

    Takes a result of ``jr.bpm.sample``, or a mapping from names to such results.
    """
    named = _named(posteriors)
    figure, axes = panels(len(named), each=2)
    for (name, result), left, right in zip(named.items(), axes[0::2], axes[1::2], strict=True):
        draws = np.asarray(result.richness)
        left.set_title(label(name), fontsize=10)
        right.set_title(f"R-hat {float(result.r_hat):.3f}{_remark(result.status)}", fontsize=10)
        if np.isnan(draws).any():
            continue
        low, high = draws.min(), max(np.quantile(draws, 0.99), float(result.upper))
        step = max(round((high - low) / 40), 1)
        left.hist(
            draws.ravel(),
            np.arange(low - 0.5, high + step, step),
            histtype="stepfilled",
            color=COLOURS[5],
        )
        left.axvspan(float(result.lower), float(result.upper), color="0.92", zorder=0)
        left.axvline(float(result.estimate), color=COLOURS[1])
        left.set_yticks([])
        left.locator_params(axis="x", nbins=4)
        for index, chain in enumerate(draws):
            right.plot(chain, color=style(index)["color"], linewidth=0.3, alpha=0.7)
        if draws.max() > 10 * low:
            log_scale(right, "y")
    figure.supxlabel(
        "Left: richness, its estimate and interval.  Right: richness by draw.", fontsize=10
    )
    return figure


def _intervals(
    axes: Any, rows: pd.DataFrame, y: np.ndarray, look: dict[str, Any], size: float
) -> None:
    ok, endless = (rows["status"] == "ok").to_numpy(), np.isinf(rows["upper"]).to_numpy()
    reach = 1.5 * np.fmax(rows["lower"], rows["estimate"])
    axes.hlines(y, rows["lower"], np.where(endless, reach, rows["upper"]), color=look["color"])
    axes.plot(reach[endless], y[endless], linestyle="", marker=5, color=look["color"])
    axes.plot(rows["observed"], y, "|", color="0.45", markersize=1.5 * size)
    for part, face in ((ok, look["color"]), (~ok, "white")):
        axes.plot(
            rows["estimate"][part],
            y[part],
            linestyle="",
            markersize=size,
            markerfacecolor=face,
            **look,
        )


def _named(results: Any) -> Mapping[Any, Any]:
    return results if isinstance(results, Mapping) else {"": results}


def _remark(status: Any) -> str:
    return f", {Status(int(status)).word}" if status else ""
