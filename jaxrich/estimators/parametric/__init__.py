"""Richness under a parametric distribution of counts. All need float64.

Each maximises the likelihood of the counts given that a species was seen, and divides the observed
by the fitted chance of that (Sanathanan 1972). A ``cutoff`` fits only the species seen at most that
often, and adds the others back. ``_conditional`` has what the models share: Newton's method, its
certificate, the variance and the check of fit. A model gives only its log chances.
"""

from jaxrich.estimators.parametric._geometric import geometric
from jaxrich.estimators.parametric._lognormal import poisson_lognormal
from jaxrich.estimators.parametric._poisson import poisson, zelterman

__all__ = ["geometric", "poisson", "poisson_lognormal", "zelterman"]
