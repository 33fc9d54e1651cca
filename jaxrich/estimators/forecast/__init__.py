"""How many species a sample ``times`` as large would hold. All need float64.

Species have Poisson rates λ, and w(u) is the log number of them at u = log λ. The priors on w say
that it bends smoothly, so the rare tail continues the shape that was seen, with growing doubt
(``_prior``). Under each prior the frequencies give a mode and a normal approximation about it, and
the priors are weighed by their evidence (``_posterior``). The new species are a sum over the rates,
whose log is taken as normal (``_forecast``). The method is our own and unpublished.
"""

from jaxrich.estimators.forecast._backtest import METHODS, Backtest, backtest
from jaxrich.estimators.forecast._baselines import good_toulmin
from jaxrich.estimators.forecast._forecast import Effort, abundance, effort, incidence, survey

__all__ = [
    "METHODS",
    "Backtest",
    "Effort",
    "abundance",
    "backtest",
    "effort",
    "good_toulmin",
    "incidence",
    "survey",
]
