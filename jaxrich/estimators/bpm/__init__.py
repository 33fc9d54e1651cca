"""The moment-based Bayesian Poisson mixture (Alunni Fegatelli and Tardella 2018). Needs float64."""

from jaxrich.estimators.bpm._model import model, ordinary_moments
from jaxrich.estimators.bpm._posterior import Posterior
from jaxrich.estimators.bpm._sample import sample

__all__ = ["Posterior", "model", "ordinary_moments", "sample"]
