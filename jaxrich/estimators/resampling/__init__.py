"""The bootstrap: a *scheme* makes data sets like the data, and a statistic is mapped over them.

``_schemes`` has those that serve any statistic. ``_classes`` is for our own sums over species, at a
cost that no number of species raises. A fitted model is its own scheme.
"""

from jaxrich.estimators.resampling._bootstrap import bootstrap
from jaxrich.estimators.resampling._draws import quantiles, replicate, summarise
from jaxrich.estimators.resampling._schemes import by_species

__all__ = ["bootstrap", "by_species", "quantiles", "replicate", "summarise"]
