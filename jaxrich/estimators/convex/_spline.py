"""Least squares on linear splines over the integers: the step that the projection repeats.

Each row holds one or more *nodes*, places where a knot may stand, and then a mass of data at one
place, all in increasing order. A spline starts at 1 and is zero from its last knot on. The normal
equations in the hat basis are tridiagonal and have closed forms, so a solve costs the same however
far apart the nodes are.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.solve import sweep

_Carry = tuple[Array, Array, Array, Array]


class Spline(NamedTuple):
    """At each node, the segment that arrives there from the last knot before it."""

    start: Array
    value: Array  # at the start
    slope: Array
    tilt: Array  # the certificate's linear term on this stretch
    moment: Array  # and its constant term
    kink: Array  # the change of slope at the node

    def certificate(self, position: Array) -> Array:
        """The double cumulative sum of fit less data, at a position on this stretch."""
        u = position - self.start
        curve = u * (u + 1) * (self.value / 2 + self.slope * (u - 1) / 6)
        return curve + self.tilt * u + self.moment

    def lowest(self, low: Array, high: Array) -> Array:
        """Where in [low, high] the certificate is least: the root of its quadratic difference."""
        b = self.value + self.slope / 2
        c = self.value + self.tilt
        square = b * b - 2 * self.slope * c
        bottom = b + jnp.sqrt(jnp.maximum(square, 0))
        u = jnp.where(c >= 0, 0, jnp.where((square > 0) & (bottom > 0), -2 * c / bottom, jnp.inf))
        return jnp.clip(self.start + jnp.ceil(u), low, high)


def solve(
    nodes: Sequence[tuple[Array, Array]], mass: Array, place: Array, count: Array | None
) -> list[Spline]:
    """The least-squares spline over the first ``count`` rows, as each node of a row sees it.

    ``nodes`` holds a (position, is a knot) pair for each node of a row.
    """

    def forward(carry: _Carry, row: tuple[Any, Array, Array]) -> _Carry:
        nodes, mass, place = row
        for node in nodes:
            carry = _cross(carry, *node)
        start, diagonal, load, moment = carry
        return start, diagonal, load + mass, moment + mass * (place - start)

    def backward(line: tuple[Array, Array], row: list[Any]) -> tuple[Array, Array]:
        for link in reversed(row):
            line = _substitute(line, *link)
        return line

    zero = jnp.zeros_like(mass[0])
    rows = (nodes, mass, place)
    carries = [sweep(forward, (zero + 1, zero, zero, zero), rows, count, reverse=False)]
    links = []
    for position, knot in nodes:
        start, *system = carries[-1]
        length = jnp.maximum(position - start, 1)
        links.append((knot, length, *_eliminate(length, *system)[0]))
        carries.append(_cross(carries[-1], position, knot))
    after = sweep(backward, (zero, zero), links, count, reverse=True)
    splines: list[Spline] = []
    for (start, diagonal, load, moment), link in zip(carries[-2::-1], links[::-1], strict=True):
        value, slope = _substitute(after, *link)
        splines.insert(
            0, Spline(start, value, slope, diagonal * value - load, moment, after[1] - slope)
        )
        after = value, slope
    return splines


def _cross(carry: _Carry, position: Array, knot: Array) -> _Carry:
    """The last knot, its row of the system and the data's moment about it, after passing a node."""
    start, diagonal, load, moment = carry
    _, next_diagonal, next_load = _eliminate(position - start, diagonal, load, moment)
    return (
        jnp.where(knot, position, start),
        jnp.where(knot, next_diagonal, diagonal),
        jnp.where(knot, next_load, load),
        jnp.where(knot, 0, moment),
    )


def _substitute(
    line: tuple[Array, Array], knot: Array, length: Array, offset: Array, gain: Array
) -> tuple[Array, Array]:
    """The value and slope left of a node, from those right of it."""
    value, slope = line
    before = offset - gain * value
    return jnp.where(knot, before, value), jnp.where(knot, (value - before) / length, slope)


def _eliminate(
    length: Array, diagonal: Array, load: Array, moment: Array
) -> tuple[tuple[Array, Array], Array, Array]:
    """Close a segment: its left value is offset − gain × right value; and the next row so far."""
    h = jnp.maximum(length, 1)
    # Every term is scaled by 6h, which leaves one division.
    left, both = 6 * h * diagonal + (h + 1) * (2 * h + 1), (h - 1) * (h + 1)
    inverse = 1 / (6 * h * left)
    offset, gain = (h * load - moment) * (36 * h * inverse), both * (6 * h * inverse)
    sixth = left * inverse
    return (
        (offset, gain),
        ((h - 1) * (2 * h - 1) - gain * both) * sixth,
        (6 * moment - offset * both) * sixth,
    )
