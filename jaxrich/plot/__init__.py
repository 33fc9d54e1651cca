"""Plots of results. Each function returns a Matplotlib ``Figure``; save it with ``savefig``."""

from jaxrich.plot._curves import curves
from jaxrich.plot._estimates import estimates, frequencies, penalty_path, posterior
from jaxrich.plot._studies import study

__all__ = ["curves", "estimates", "frequencies", "penalty_path", "posterior", "study"]
