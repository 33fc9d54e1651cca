"""Richness under a convex abundance distribution (Durot, Huet, Koladjo and Robin 2015).

If the distribution p of counts is convex and has no component at zero alone, then
p0 = 2 p1 − p2. In float32, estimates are within 1e-3 of float64, relatively.

The fit is the nearest convex sequence to the frequencies: a sum of triangles, each falling to zero
at a *knot*. Dykstra's sweeps (``_dykstra``) approach it, and soon show roughly where the knots are.
Support reduction then finishes exactly. It fits the best spline on the knots, drops those that bend
the wrong way, and adds one wherever the *certificate*, the twice-summed residual, is negative
(``_rules``). When none is dropped or added, the fit is optimal.

``_gaps`` and ``_spline`` take that step along the observed counts, whatever their size, on every
platform. Simulated draws share a small ``_grid`` with knots that may be free, and ``_lockstep``
takes the same step on its nodes. ``_serial`` is a CPU's short cut for small counts.
"""

from jaxrich.estimators.convex._fit import ConvexFit, DykstraFit, dykstra, empirical, fit
from jaxrich.estimators.convex._intervals import bootstrap, plugin
from jaxrich.estimators.convex._test import ConvexityTest, test

__all__ = [
    "ConvexFit",
    "ConvexityTest",
    "DykstraFit",
    "bootstrap",
    "dykstra",
    "empirical",
    "fit",
    "plugin",
    "test",
]
