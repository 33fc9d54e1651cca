"""Diversity of any order: Hill numbers of the whole community, completeness and evenness.

The ``order`` q is a number or an array, and every field of the result has its shape. Give ``units``
for incidence data. Errors and intervals are NaN unless they come from :func:`bootstrap`. All need
float64, and no cost grows with the counts.
"""

from jaxrich.estimators.diversity._bootstrap import bootstrap
from jaxrich.estimators.diversity._evenness import evenness
from jaxrich.estimators.diversity._indices import fisher_alpha, repeated
from jaxrich.estimators.diversity._profile import abundance, completeness, incidence

__all__ = [
    "abundance",
    "bootstrap",
    "completeness",
    "evenness",
    "fisher_alpha",
    "incidence",
    "repeated",
]
