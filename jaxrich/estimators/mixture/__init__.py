"""Nonparametric mixtures of zero-truncated Poisson or negative binomial counts. All need float64.

A mixture is fitted to f_1, …, f_cutoff by penalized maximum likelihood. With θ its odds of
missing a species, the estimate is S + S_r θ, where S_r species were seen at most cutoff times.
"""

from jaxrich.estimators.mixture._estimators import (
    SHAPES,
    MixtureFit,
    bootstrap,
    cross_validate,
    pcg,
    pnpmle,
    unpmle,
)

__all__ = ["SHAPES", "MixtureFit", "bootstrap", "cross_validate", "pcg", "pnpmle", "unpmle"]
