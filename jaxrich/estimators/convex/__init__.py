"""Richness under a convex abundance distribution (Durot, Huet, Koladjo and Robin 2015).

If the distribution p of counts is convex and has no component at zero alone, then
p0 = 2 p1 − p2. In float32, estimates are within 1e-3 of float64, relatively.

The fit is the nearest convex sequence to the frequencies: a sum of triangles, each falling to zero
at a *knot*. There are two solvers.

Dykstra's method (``_dykstra``) sweeps over the constraints on several scales. It fits one data set
until it is certified (``_alone``), and the simulated draws, which share a small ``_grid``, in a
fixed number of cycles.

The exact solver takes a few sweeps as a ``_guess`` at the knots, and finishes by support reduction.
It fits the best spline on the knots, drops those that bend the wrong way, and adds one wherever the
*certificate*, the twice-summed residual, is negative (``_rules``). When none is dropped or added,
the fit is optimal. ``_gaps`` and ``_spline`` take that step along the observed counts, whatever
their size, on every platform. ``_lockstep`` takes it on the draws' grid, where knots may be free.
``_serial`` is a CPU's short cut for small counts.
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
