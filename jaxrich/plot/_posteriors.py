"""Plots of the Bayesian mixture's draws."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import correlate

from jaxrich.plot._style import COLOURS, by_name, label, log_scale, panels, remark, style

_LAGS = 40


def posterior(posteriors: Any) -> Figure:
    """The posterior of N with its estimate and interval, beside the trace of each chain.

    Takes a result of ``jr.bpm.sample``, or a mapping from names to such results.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> posterior = jr.bpm.sample(key, data, moments=4, warmup=100, draws=50)
        >>> jr.plot.posterior(posterior).savefig("posterior.png")
    """
    named = by_name(posteriors)
    figure, axes = panels(len(named), each=2)
    for (name, result), left, right in zip(named.items(), axes[0::2], axes[1::2], strict=True):
        draws = np.asarray(result.richness)
        left.set_title(label(name), fontsize=10)
        right.set_title(f"R-hat {float(result.r_hat):.3f}{remark(result.status)}", fontsize=10)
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


def posterior_pairs(posterior: Any) -> Figure:
    """The draws of N, of the largest rate u, and of the first moment m1, each against the others.

    Takes a result of ``jr.bpm.sample``. Any divergent draws are crosses.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> posterior = jr.bpm.sample(key, data, moments=4, warmup=100, draws=50)
        >>> jr.plot.posterior_pairs(posterior).savefig("pairs.png")
    """
    chances, u = np.asarray(posterior.probabilities), np.asarray(posterior.u)
    # The chance of one sighting is u m1 times that of none.
    draws = {
        "N": np.asarray(posterior.richness),
        "u": u,
        "m1": chances[..., 1] / chances[..., 0] / u,
    }
    divergent = np.asarray(posterior.diverging)
    figure, axes = panels(3)
    for each, (across, up) in zip(axes, combinations(draws, 2), strict=True):
        x, y = draws[across], draws[up]
        each.plot(x[~divergent], y[~divergent], ".", color=COLOURS[0], markersize=2, alpha=0.4)
        each.plot(x[divergent], y[divergent], "x", color=COLOURS[1], markersize=4)
        each.set(xlabel=across, ylabel=up)
        if np.isfinite(x + y).any():
            log_scale(each, "x")
            log_scale(each, "y")
    return figure


def autocorrelation(posteriors: Any) -> Figure:
    """The autocorrelation of the draws of log N, averaged over the chains.

    Takes a result of ``jr.bpm.sample``, or a mapping from names to such results.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> posterior = jr.bpm.sample(key, data, moments=4, warmup=100, draws=50)
        >>> jr.plot.autocorrelation(posterior).savefig("autocorrelation.png")
    """
    named = by_name(posteriors)
    figure, axes = panels(len(named))
    for each, (name, result) in zip(axes, named.items(), strict=True):
        chains = np.log(np.asarray(result.richness))
        each.set(title=label(name), xlabel="Lag", ylabel="Autocorrelation of log N", ylim=(-0.3, 1))
        if not np.ptp(chains) > 0:
            continue
        centred = chains - chains.mean(1, keepdims=True)
        covariance = np.sum([correlate(x, x)[len(x) - 1 :][: _LAGS + 1] for x in centred], axis=0)
        each.vlines(np.arange(len(covariance)), 0, covariance / covariance[0], color=COLOURS[0])
        each.axhline(0, color="0.6", linewidth=0.8)
    return figure
