"""Observed frequencies beside those that the models fit."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.tables._running import map_samples, seed_key
from jaxrich.tables.assemblages import assemblages
from jaxrich.tables.table import Table

#: The methods that fit a distribution, and the function that gives it.
MODELS = {
    "convex_plugin": "convex.fit",
    "convex_bootstrap": "convex.fit",
    "gamma_poisson": "penalized.fit",
    "unpmle": "mixture.unpmle",
    "pnpmle": "mixture.pnpmle",
    "pcg": "mixture.pcg",
}


def fitted_frequencies(
    table: Table, methods: Sequence[str], largest: int, cutoff: int | None
) -> tuple[list[str], np.ndarray, dict[str, np.ndarray]]:
    """Names, then observed and fitted f_1 to f_largest with one row for each."""
    if table.incidence:
        raise InputError("Fitted frequencies need abundance data.")
    view, k = assemblages(table, incidence=False), np.arange(1, largest + 1)
    abundance, species = (
        np.asarray(view.frequencies.abundance),
        np.asarray(view.frequencies.species),
    )
    observed = np.stack([np.sum(species * (abundance == each), axis=1) for each in k], axis=1)
    fits = {}
    for name in methods:
        if name not in MODELS:
            raise InputError(
                f"{name!r} has no fitted frequencies to plot; {registry.suggest(name, MODELS)}"
            )
        top = cutoff or registry.find(name).cutoff
        top = top and min(top, (table.open_class or top + 1) - 1)
        with jax.enable_x64():
            fit = map_samples(
                MODELS[name],
                {"cutoff": top},
                view.frequencies,
                {},
                rows=range(len(species)),
                key=seed_key(0),
                cpu_batch=1,
            )
            fits[name] = _expected(fit, k, np.sum(species * (abundance <= (top or np.inf)), axis=1))
    return view.names, observed, fits


def _expected(fit: Any, k: np.ndarray, seen: np.ndarray) -> np.ndarray:
    if hasattr(fit, "pmf"):
        return seen[:, None] * np.asarray(fit.pmf(k))
    if hasattr(fit, "probabilities"):
        return seen[:, None] * fit.probabilities[:, : len(k)]
    from scipy.stats import nbinom

    chance = fit.delta / (1 + fit.delta)
    return fit.estimate[:, None] * nbinom.pmf(k, fit.alpha[:, None], chance[:, None])
