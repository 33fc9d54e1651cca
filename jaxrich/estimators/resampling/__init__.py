"""The bootstrap: a *scheme* makes data sets like the data, and a statistic is mapped over them.

``_members`` says how each kind of data is drawn, and ``_intervals`` turns draws into limits.
``_of_richness`` and ``_of_anything`` are the two programs of ``jr.bootstrap``. ``_classes`` is for
our own sums over species, at a cost that no number of species raises. A fitted model is its own
scheme.
"""

from jaxrich.estimators.resampling._bootstrap import bootstrap
from jaxrich.estimators.resampling._delta import delta
from jaxrich.estimators.resampling._draws import replicate, summarise
from jaxrich.estimators.resampling._intervals import quantiles
from jaxrich.estimators.resampling._schemes import by_species

__all__ = ["bootstrap", "by_species", "delta", "quantiles", "replicate", "summarise"]
