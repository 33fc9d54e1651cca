"""Least squares on linear splines, in terms of the data's excess E(l) = Σ (j − l)₊ mass_j.

The least-squares spline on given knots is the one whose own excess, a cubic between knots, meets E
at each of them. That is a tridiagonal system. The certificate is the difference of the two
excesses: where it is negative, a new knot would help.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.estimators.convex import _rules


class Problem(NamedTuple):
    """Node 0 is at 1. ``total`` is the data's mass; no node past ``last`` may be a knot."""

    excess: Array
    total: Array
    last: Array


class Stretch(NamedTuple):
    """The spline from one knot to the next. The last knot's runs on with no mass."""

    start: Array
    value: Array
    slope: Array
    tilt: Array  # of the fit's excess, as it leaves the start
    excess: Array

    def violation(self, position: Array, excess: Array) -> Array:
        """The certificate at a node with that excess, where it is below rounding; else zero."""
        u = position - self.start
        height = self.excess - excess + u * (self.tilt + u * (self.value / 2 + u * self.slope / 6))
        rounding = 32 * _rules.eps(height) * (u + jnp.abs(self.excess))
        return jnp.where(height < -rounding, height, 0)


def hats(length: Array) -> tuple[Array, Array]:
    """A hat function's products with itself and its neighbour, over a stretch's whole numbers."""
    inverse = 1 / length
    return (2 * length + inverse) / 6, (length - inverse) / 6
