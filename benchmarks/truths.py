"""Known communities, samples from them, and the true values that intervals should hold."""

import numpy as np
import pandas as pd
from harness import communities
from scipy import optimize, stats

import jaxrich as jr


def true_curve(p, size, order, weights=1.0):
    """The Hill number of the expected frequencies at that size; with weights, of branch lengths."""
    weights = np.broadcast_to(weights, p.shape)
    rate = weights @ p
    if order == 0:
        return weights @ (1 - (1 - p) ** size)
    if order == 2:
        return 1 / (1 / (size * rate) + (1 - 1 / size) * (weights @ p**2) / rate**2)
    k = np.arange(1, min(round(size), int(3 * size * p.max()) + 60) + 1)
    share = k / (round(size) * rate)
    return np.exp(-stats.binom.pmf(k[:, None], round(size), p) @ weights @ (share * np.log(share)))


def true_coverage(p, size):
    return 1 - p @ (1 - p) ** size / p.sum()


def samples(rng, p, size, units, sets):
    counts = rng.binomial(size, p, (sets, len(p))) if units else rng.multinomial(size, p, sets)
    return jr.Frequencies.from_counts(counts).pad(128)


def settings(rich=True):
    """Each community as individuals at two depths, as presences in 20 units, and far richer."""
    for name, p in communities(300).items():
        for size, units in ((300, None), (2000, None), (20, 20.0)):
            yield (
                f"{name}, {size}{' units' * bool(units)}",
                -np.expm1(-40 * p) if units else p,
                size,
                units,
            )
    for name, p in communities(5000).items() if rich else ():
        yield f"{name} of 5,000, 1000", p, 1000, None


def true_hill(p, order, weights=1.0):
    """With branch lengths as weights, the effective total length."""
    shares = p / np.sum(weights * p)
    if order == 1:
        return np.exp(-np.sum(weights * shares * np.log(shares)))
    return np.sum(weights * shares**order) ** (1 / (1 - order))


def at_coverage(p, coverage, order):
    """The true curve at the size that has this coverage."""
    size = optimize.brentq(lambda m: true_coverage(p, m) - coverage, 0, 1e7)
    if order != 1:
        return true_curve(p, size, order)
    whole = [np.floor(size), np.floor(size) + 1]
    return np.interp(size, whole, [true_curve(p, m, order) for m in whole])


def held(result, truth):
    """The share of intervals that hold the truth."""
    return np.mean((result.lower <= truth) & (truth <= result.upper), axis=0)


def percent(rows, columns):
    print(
        (100 * pd.DataFrame(rows, columns, dtype=float).T).to_string(float_format="%.0f"),
        flush=True,
    )
