"""Estimate how many species a sample missed.

Names load on first use, so importing the package costs nothing and changes no JAX setting.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxrich import plot
    from jaxrich.core.batching import batch
    from jaxrich.core.estimate import Estimate
    from jaxrich.core.frequencies import Frequencies
    from jaxrich.core.resampling import bootstrap
    from jaxrich.core.status import InputError, Status
    from jaxrich.estimators import (
        abundance,
        bpm,
        convex,
        curves,
        incidence,
        mixture,
        penalized,
        phylo,
        shared,
    )
    from jaxrich.simulation import simulate, study
    from jaxrich.tables.curves import estimate_curves
    from jaxrich.tables.estimates import estimate
    from jaxrich.tables.examples import example
    from jaxrich.tables.readers import read, read_tree
    from jaxrich.tables.shared import estimate_shared
    from jaxrich.tables.summary import summary
    from jaxrich.tables.table import Table

__version__ = "0.1.0"

__all__ = [
    "Estimate",
    "Frequencies",
    "InputError",
    "Status",
    "Table",
    "abundance",
    "batch",
    "bootstrap",
    "bpm",
    "convex",
    "curves",
    "estimate",
    "estimate_curves",
    "estimate_shared",
    "example",
    "incidence",
    "mixture",
    "penalized",
    "phylo",
    "plot",
    "read",
    "read_tree",
    "shared",
    "simulate",
    "study",
    "summary",
]

_HOMES = {
    "Estimate": "core.estimate",
    "Frequencies": "core.frequencies",
    "InputError": "core.status",
    "Status": "core.status",
    "Table": "tables.table",
    "batch": "core.batching",
    "bootstrap": "core.resampling",
    "estimate": "tables.estimates",
    "estimate_curves": "tables.curves",
    "estimate_shared": "tables.shared",
    "example": "tables.examples",
    "read": "tables.readers",
    "read_tree": "tables.readers",
    "summary": "tables.summary",
}
_PARENTS = {"plot": "", "simulate": ".simulation", "study": ".simulation"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'jaxrich' has no attribute {name!r}")
    if name in _HOMES:
        value = getattr(import_module(f"jaxrich.{_HOMES[name]}"), name)
    else:
        value = import_module(f"jaxrich{_PARENTS.get(name, '.estimators')}.{name}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
