"""Observed frequencies beside those that the models fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators import registry
from jaxrich.tables._job import below_open_class
from jaxrich.tables._running import map_samples, seed_key
from jaxrich.tables.assemblages import assemblages
from jaxrich.tables.table import Table


def models() -> list[str]:
    """The methods that fit a distribution."""
    return [method.name for method in registry.METHODS if method.expected]


def fitted_frequencies(
    table: Table, methods: Sequence[str], largest: int, options: Mapping[str, Any]
) -> tuple[list[str], np.ndarray, dict[str, np.ndarray]]:
    """Names, then observed and fitted f_1 to f_largest with one row for each."""
    if table.incidence:
        raise InputError("Fitted frequencies need abundance data.")
    view, k = assemblages(table, incidence=False), np.arange(1.0, largest + 1)
    abundance, species = map(np.asarray, (view.frequencies.abundance, view.frequencies.species))
    observed = np.stack([np.sum(species * (abundance == each), axis=1) for each in k], axis=1)
    fits = {}
    for name in methods:
        if name not in models():
            raise InputError(
                f"{name!r} has no fitted frequencies to plot; {suggest(name, models())}"
            )
        method = registry.find(name)
        arguments = method.arguments(below_open_class(method, dict(options), table.open_class))
        with jax.enable_x64():
            fits[name] = map_samples(
                method.expected,
                arguments | dict(method.fixed),
                view.frequencies,
                {"k": np.tile(k, (len(species), 1))},
                rows=range(len(species)),
                key=seed_key(0),
                cpu_batch=1,
            )
    registry.decline_unused([registry.find(name) for name in methods], options)
    return view.names, observed, fits
