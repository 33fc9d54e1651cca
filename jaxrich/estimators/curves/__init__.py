"""Coverage, rarefaction, extrapolation and sampling effort.

The formulas are those of Chao and Colwell (2017, Table 2) and, for abundance data and other Hill
orders, of Chao et al. (2014). No cost grows with the counts. All need float64.
"""

from jaxrich.estimators.curves._curves import (
    Curve,
    abundance,
    at_coverage,
    bootstrap,
    coverage,
    incidence,
)
from jaxrich.estimators.curves._effort import Effort, effort

__all__ = [
    "Curve",
    "Effort",
    "abundance",
    "at_coverage",
    "bootstrap",
    "coverage",
    "effort",
    "incidence",
]
