"""Richness under a convex abundance distribution (Durot, Huet, Koladjo and Robin 2015).

If the distribution p of counts is convex and has no component at zero alone, then
p0 = 2 p1 − p2. In float32, estimates are within 1e-3 of float64, relatively.
"""

from jaxrich.estimators.convex._fit import ConvexFit, empirical, fit
from jaxrich.estimators.convex._intervals import bootstrap, plugin
from jaxrich.estimators.convex._test import ConvexityTest, test

__all__ = ["ConvexFit", "ConvexityTest", "bootstrap", "empirical", "fit", "plugin", "test"]
