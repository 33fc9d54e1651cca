"""Plots of results. Each function returns a Matplotlib ``Figure``; save it with ``savefig``."""

from jaxrich.plot._curves import curves
from jaxrich.plot._designs import design
from jaxrich.plot._diversity import comparison, diversity, similarity
from jaxrich.plot._estimates import estimates, frequencies, penalty_path
from jaxrich.plot._forecasts import forecast
from jaxrich.plot._posteriors import autocorrelation, posterior, posterior_pairs
from jaxrich.plot._studies import study

__all__ = [
    "autocorrelation",
    "comparison",
    "curves",
    "design",
    "diversity",
    "estimates",
    "forecast",
    "frequencies",
    "penalty_path",
    "posterior",
    "posterior_pairs",
    "similarity",
    "study",
]
