"""Estimate how many species a sample missed.

Names load on first use, so importing the package costs nothing and changes no JAX setting.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxrich.core import __version__ as __version__

if TYPE_CHECKING:
    from jaxrich import plot
    from jaxrich.core.estimate import Estimate
    from jaxrich.core.frequencies import Frequencies
    from jaxrich.core.running.batch import batch
    from jaxrich.core.status import InputError, Status
    from jaxrich.core.survey import Survey
    from jaxrich.estimators import (
        abundance,
        bpm,
        compare,
        convex,
        curves,
        distributions,
        diversity,
        doubtful,
        ensemble,
        forecast,
        incidence,
        likelihood,
        mixture,
        parametric,
        penalized,
        phylo,
        shared,
        similarity,
    )
    from jaxrich.estimators.community import Community
    from jaxrich.estimators.resampling import bootstrap, delta
    from jaxrich.papers import reproduce
    from jaxrich.simulation import simulate, study
    from jaxrich.tables.comparisons import estimate_comparison
    from jaxrich.tables.convexity import estimate_convexity
    from jaxrich.tables.curves import estimate_curves
    from jaxrich.tables.diversity import estimate_diversity
    from jaxrich.tables.effort import estimate_effort
    from jaxrich.tables.estimates import estimate
    from jaxrich.tables.examples import example
    from jaxrich.tables.forecasts import estimate_forecast
    from jaxrich.tables.frames import to_frame
    from jaxrich.tables.readers import read, read_tree
    from jaxrich.tables.shared import estimate_shared
    from jaxrich.tables.similarity import distance_matrix, estimate_similarity
    from jaxrich.tables.summary import summary
    from jaxrich.tables.table import Table

__all__ = [
    "Community",
    "Estimate",
    "Frequencies",
    "InputError",
    "Status",
    "Survey",
    "Table",
    "abundance",
    "batch",
    "bootstrap",
    "bpm",
    "compare",
    "convex",
    "curves",
    "delta",
    "distance_matrix",
    "distributions",
    "diversity",
    "doubtful",
    "ensemble",
    "estimate",
    "estimate_comparison",
    "estimate_convexity",
    "estimate_curves",
    "estimate_diversity",
    "estimate_effort",
    "estimate_forecast",
    "estimate_shared",
    "estimate_similarity",
    "example",
    "forecast",
    "incidence",
    "likelihood",
    "mixture",
    "parametric",
    "penalized",
    "phylo",
    "plot",
    "read",
    "read_tree",
    "reproduce",
    "shared",
    "similarity",
    "simulate",
    "study",
    "summary",
    "to_frame",
]

_HOMES = {
    "Community": "estimators.community",
    "to_frame": "tables.frames",
    "Estimate": "core.estimate",
    "Frequencies": "core.frequencies",
    "InputError": "core.status",
    "Status": "core.status",
    "Survey": "core.survey",
    "delta": "estimators.resampling",
    "Table": "tables.table",
    "batch": "core.running.batch",
    "bootstrap": "estimators.resampling",
    "estimate": "tables.estimates",
    "estimate_curves": "tables.curves",
    "estimate_shared": "tables.shared",
    "example": "tables.examples",
    "read": "tables.readers",
    "read_tree": "tables.readers",
    "summary": "tables.summary",
    "estimate_forecast": "tables.forecasts",
    "estimate_diversity": "tables.diversity",
    "estimate_similarity": "tables.similarity",
    "distance_matrix": "tables.similarity",
    "estimate_comparison": "tables.comparisons",
    "estimate_convexity": "tables.convexity",
    "estimate_effort": "tables.effort",
    "reproduce": "papers",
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
