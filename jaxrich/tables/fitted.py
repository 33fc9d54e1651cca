"""Observed frequencies beside those that the models fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators import registry
from jaxrich.tables._job import below_open_class
from jaxrich.tables._running import (
    running,
)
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
    k = np.arange(1.0, largest + 1)
    with running(table) as run:
        fits, cells = {}, np.tile(k, (len(run.view.names), 1))
        for name in methods:
            if name not in models():
                raise InputError(
                    f"{name!r} has no fitted frequencies to plot; {suggest(name, models())}"
                )
            method = registry.find(name)
            arguments = method.arguments(below_open_class(method, dict(options), table.open_class))
            expected = registry.resolve(method.expected)
            fits[name] = run.samples(expected, k=cells, **arguments, **method.fixed)
    registry.decline_unused([registry.find(name) for name in methods], options)
    return run.view.names, np.stack([run.view.seen(each) for each in k], axis=1), fits
