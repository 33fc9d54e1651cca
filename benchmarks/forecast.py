"""Forecasts against a known truth: python benchmarks/forecast.py [NAME ...]"""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from harness import censuses, communities, main, r_values, r_vector, thinned

import jaxrich as jr
from jaxrich.estimators.forecast._backtest import by_name
from jaxrich.estimators.forecast._forecast import forecast
from jaxrich.estimators.forecast._prior import SETTINGS, settings

TIMES = (2, 10, 100)


@cache
def trials(repeats=12):
    """Each census thinned to each share, if 100 individuals are left: labels, and frequencies."""
    rng = np.random.default_rng(0)
    rows = [
        (name, times, species.sum(), thinned(rng, abundance, species, times))
        for name, (abundance, species) in censuses().items()
        for times in TIMES
        for _ in range(repeats * (abundance @ species >= 100 * times))
    ]
    frame = pd.DataFrame(rows, columns=["name", "times", "truth", "f"])
    return frame.drop(columns="f"), np.stack(frame.f)


def score(labels, result):
    truth = labels.truth.to_numpy()
    return labels.assign(
        error=abs(np.log(np.maximum(result.estimate, 1) / truth)),
        held=(result.lower <= truth) & (truth <= result.upper),
        width=result.upper / result.lower,
        ok=result.status == 0,
    )


def table(scores, by):
    summary = scores.groupby([*by, "times"], sort=False).agg(
        error=("error", "mean"), held=("held", "mean"), width=("width", "median"), ok=("ok", "mean")
    )
    print(summary.unstack().swaplevel(axis=1).sort_index(axis=1).round(4).to_string(), flush=True)


@cache
def _ours(tuning, units=None):
    return lambda x: forecast(x[0], x[1], units, 1, 0.95, tuning)


def ours(labels, f, tuning=SETTINGS, units=None):
    inputs = jr.Frequencies.from_dense(f), labels.times.to_numpy(float)
    return score(labels, jr.batch(_ours(tuning, units), inputs, chunk_size=8))


def baselines():
    labels, f = trials()
    inputs, scores = (jr.Frequencies.from_dense(f), labels.times.to_numpy(float)), ours(labels, f)
    parts = [scores.assign(method="smooth")]
    for method in jr.forecast.METHODS[1:]:
        result = jr.batch(lambda x, m=method: by_name(*x, method=m), inputs)
        parts.append(score(labels, result).assign(method=method))
    table(pd.concat(parts), ["method"])
    table(scores, ["name"])


def preseqr():
    """Point forecasts from four of each census's thinnings."""
    labels, f = (x[::3] for x in trials())
    tables = [f"cbind({r_vector(np.flatnonzero(x) + 1)}, {r_vector(x[x > 0])})" for x in f]
    calls = [
        f"tryCatch(ds.rSAC({x})({times}), error = function(e) NaN)"
        for x, times in zip(tables, labels.times, strict=True)
    ]
    both = ours(labels, f).assign(
        preseqR=lambda x: abs(np.log(r_values("preseqR", calls) / x.truth))
    )
    print(both.dropna().groupby("times")[["error", "preseqR"]].agg(["mean", "size"]).round(4))


def left_out():
    """Each census is scored with the curvature and floor that suit the other censuses best."""
    labels, f = trials()
    grid = itertools.product((-0.08, -0.16, -0.24), (0.005, 0.01))
    scores = pd.concat({x: ours(labels, f, settings(x[0], floor=x[1])) for x in grid})
    scale, chosen = {2: 0.009, 10: 0.04, 100: 0.25}, []
    for name in labels.name.unique():
        rest = scores[scores.name != name].rename_axis(["curvature", "floor", None])
        means = rest.groupby(["curvature", "floor", "times"])[["error", "held"]].mean()
        loss = means.error / means.index.get_level_values("times").map(scale)
        best = (loss + abs(means.held - 0.95)).groupby(["curvature", "floor"]).sum().idxmin()
        own = scores.xs(best[0]).xs(best[1])
        chosen.append(own[own.name == name].assign(method="left out"))
        print(f"  {name}: curvature {best[0]}, floor {best[1]}")
    table(pd.concat(chosen), ["method"])


def simulated(sets=60):
    """2,000 species, as 2,000 individuals and as 20 units that hold as many."""
    rng = np.random.default_rng(0)
    for units in (None, 20):
        rows, tables = [], []
        for (name, p), times in itertools.product(communities(2000).items(), TIMES):
            rates = 2000 * p
            if units is None:
                counts = rng.poisson(rates, (sets, len(p)))
            else:
                counts = rng.binomial(units, -np.expm1(-rates / units), (sets, len(p)))
            later = rng.random(counts.shape) < -np.expm1(-(times - 1) * rates)
            rows += [(name, times, truth) for truth in np.sum((counts > 0) | later, axis=1)]
            tables += [np.bincount(np.minimum(x, 201), minlength=202)[1:] for x in counts]
        labels = pd.DataFrame(rows, columns=["name", "times", "truth"])
        print("individuals" if units is None else "presences")
        table(ours(labels, np.array(tables), units=units), ["name"])


def not_random():
    """BCI's 50 plots in the order of the map, against as many plots drawn at random."""
    plots = r_values("vegan", ["{data(BCI); t(BCI)}"]).astype(int).reshape(50, -1)
    rng, rows, tables = np.random.default_rng(0), [], []
    for times, kind in itertools.product((2, 10), ("random trees", "random plots", "neighbours")):
        count = len(plots) // times
        for start in range(len(plots) - count + 1):
            chosen = np.arange(start, start + count)
            counts = plots[chosen if kind == "neighbours" else rng.permutation(len(plots))[chosen]]
            counts = rng.binomial(plots.sum(0), 1 / times) if "trees" in kind else counts.sum(0)
            rows.append((kind, times, np.sum(plots.sum(0) > 0)))
            tables.append(np.bincount(np.minimum(counts, 201), minlength=202)[1:])
    table(ours(pd.DataFrame(rows, columns=["name", "times", "truth"]), np.array(tables)), ["name"])


def without_singletons():
    """Singletons deleted or doubled, with f_1 in the likelihood and left out of it."""
    labels, f = (x[::3] for x in trials())
    parts = []
    for name, factor in (("deleted", 0), ("doubled", 2)):
        spoiled = np.column_stack([f[:, 0] * factor, f[:, 1:]])
        parts.append(ours(labels, spoiled).assign(name=name))
    # At its most favourable: the true singletons are counted as observed, but not fitted.
    parts.append(ours(labels, f, SETTINGS._replace(first=2)).assign(name="left out"))
    table(pd.concat(parts), ["name"])


if __name__ == "__main__":
    main(baselines, preseqr, left_out, simulated, not_random, without_singletons)
