"""The penalized gamma-Poisson likelihood with replicates (Paynter and Willis 2020).

Every function takes ``replicates``: ``Frequencies`` with a leading axis of r ≥ 1 independent
samples of one community. Counts are Poisson with Gamma(α, rate δ) means, and λ weighs the penalty
−log p(0). All need float64.
"""

from jaxrich.estimators.penalized._fit import (
    PenalizedFit,
    Profile,
    fit,
    fit_continuous,
    paper_grid,
    profile,
)
from jaxrich.estimators.penalized._intervals import bootstrap, profile_interval
from jaxrich.estimators.penalized._tune import METHODS, Tuning, default_lambdas, tune

__all__ = [
    "METHODS",
    "PenalizedFit",
    "Profile",
    "Tuning",
    "bootstrap",
    "default_lambdas",
    "fit",
    "fit_continuous",
    "paper_grid",
    "profile",
    "profile_interval",
    "tune",
]
