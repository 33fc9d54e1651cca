"""The moment-based Bayesian Poisson mixture (Alunni Fegatelli and Tardella 2018). Needs float64.

The rates' distribution enters only through its first moments, which are mapped to independent
numbers in (0, 1) (``_model``). N is summed out (``_richness``), NumPyro's NUTS samples what is left
with the chains of all data sets side by side (``_chains``), and N is then drawn given each sample.
"""

from jaxrich.estimators.bpm._model import model, ordinary_moments
from jaxrich.estimators.bpm._posterior import Posterior
from jaxrich.estimators.bpm._sample import sample

__all__ = ["Posterior", "model", "ordinary_moments", "sample"]
