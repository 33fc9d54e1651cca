"""The penalized gamma-Poisson likelihood with replicates (Paynter and Willis 2020).

Every function takes ``replicates``: ``Frequencies`` with a leading axis of r ≥ 1 independent
samples of one community. Counts are Poisson with Gamma(α, rate δ) means, and λ weighs the penalty
−log p(0). All need float64.

Given C and α, the best δ has a closed form. An optax optimizer finds α for every C of a grid at
once (``_optimizers``); the root of the profile's slope is then bracketed beside the grid's best
point, and the two integers around it are compared (``_search``). The one sum over the counts is
tabulated beforehand (``_table``), so a step costs the same for any data.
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
from jaxrich.estimators.penalized._optimizers import newton
from jaxrich.estimators.penalized._tune import METHODS, TUNINGS, Tuning, default_lambdas, tune

__all__ = [
    "METHODS",
    "TUNINGS",
    "PenalizedFit",
    "Profile",
    "Tuning",
    "bootstrap",
    "default_lambdas",
    "fit",
    "fit_continuous",
    "newton",
    "paper_grid",
    "profile",
    "profile_interval",
    "tune",
]
