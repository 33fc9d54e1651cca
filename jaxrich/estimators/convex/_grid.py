"""The projection for simulated draws, on a grid of abundances that all draws share.

A draw from a fit can hold as many distinct counts as species, anywhere up to 3 × 10^10. So counts
up to 20 keep their own cells and larger ones are pooled, at their means, in 20 cells that widen
geometrically. N̂ depends on the fit only at 1 and 2, and moves by under 1% of its standard error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core import solve
from jaxrich.core.numerics import divide
from jaxrich.core.running.mapping import in_groups, lanewise
from jaxrich.core.running.platform import by_platform
from jaxrich.estimators.convex import _dykstra, _lockstep, _tuning
from jaxrich.estimators.convex._fit import ConvexFit, kinks_of

_UNIT_CELLS = 20
_WIDE_CELLS = 20
# The part that a node plays.
BARRED, OPEN, GUESS, FREE = range(4)


class Grid(NamedTuple):
    """Where each cell starts, the fit's mass and mean in it, and whether a knot is near."""

    position: Array
    mass: Array
    place: Array
    near_knot: Array


def cover(fitted: ConvexFit) -> Grid:
    """A grid that reaches past any fit to a sample from ``fitted``."""
    knots, kinks = fitted.knots[None], kinks_of(fitted)[None]
    ratio = jnp.maximum((3 * knots.max() / _UNIT_CELLS) ** (1 / (_WIDE_CELLS - 1)), 1.17)
    index = jnp.arange(1, _UNIT_CELLS + _WIDE_CELLS + 2, dtype=knots.dtype)
    wide = jnp.round((_UNIT_CELLS + 1) * ratio ** (index - _UNIT_CELLS - 1))
    edges = jnp.where(index > _UNIT_CELLS, wide, index)
    position, width = edges[:-1, None], jnp.diff(edges)[:, None]

    height = jnp.maximum(knots - position, 0)
    n = jnp.minimum(height, width)
    mass = jnp.sum(kinks * n * (height - (n - 1) / 2), axis=1)
    moment = jnp.sum(kinks * n * (n - 1) * (height / 2 - (2 * n - 1) / 6), axis=1)
    before = jnp.append(0, edges[:-2])[:, None]
    near = jnp.any((knots > before) & (knots <= position), axis=1)
    return Grid(edges[:-1], mass, edges[:-1] + divide(moment, mass), near)


def unseen_ratio(grid: Grid, mass: Array, role: Array) -> Array:
    """2 q1 − q2 for the projection q of ``mass``, or NaN if it is not certified."""
    # A cell's mass lies at or after its own node, and before the next.
    beyond = jnp.triu(grid.place[None] - grid.position[:, None])
    excess = jnp.matmul(beyond, mass, precision="highest")
    last = jnp.max(jnp.where(role != BARRED, jnp.arange(len(role)), 0))
    return lanewise(_project)(excess, mass.sum(), last, grid.position, role.astype(jnp.int8))


def _project(excess: Array, total: Array, last: Array, position: Array, role: Array) -> Array:
    problem = _lockstep.Problem(excess, total, last, position, role == FREE)
    return _lockstep.unseen_ratio(problem, role >= GUESS)


def unseen_ratios(grid: Grid, masses: Array, role: Array, solver: str) -> Array:
    """:func:`unseen_ratio` for each column of ``masses``, by any solver."""
    exactly = jax.vmap(unseen_ratio, (None, 1, None))
    if solver == "auto":
        # The exact solver's loops end when they are done, and an accelerator waits at each trip.
        return by_platform(grid, masses, role, cpu=exactly, accelerator=_by_dykstra)
    return (_by_dykstra if solver == "dykstra" else exactly)(grid, masses, role)


def _by_dykstra(grid: Grid, masses: Array, role: Array) -> Array:
    """A fixed number of cycles, with no branch. A free knot lifts the constraint centred on it."""
    last_step = grid.position[-1] - grid.position[-2]
    positions = jnp.append(grid.position, grid.position[-1] + last_step * np.array([1, 2]))
    # Nothing binds beyond a last knot that is free.
    is_free = role == FREE
    is_free |= (role == BARRED) & (jnp.cumsum(is_free) > 0)
    binding = 1 - jnp.append(is_free[1:], is_free[-1]).astype(masses.dtype)
    scales = _dykstra.scales(positions[:, None], _tuning.DRAW_SCALES, binding[:, None])
    # Each mass is split between the nodes around it, which keeps its mean.
    onward = ((grid.place - grid.position) / jnp.diff(positions)[:-1])[:, None]

    at_nodes = masses * (1 - onward) + jnp.pad((masses * onward)[:-1], ((1, 0), (0, 0)))
    values = _dykstra.start(scales[0], at_nodes).values
    # The cycles are bound by memory, and the departures from the mean need only float32.
    base = values.mean(1, keepdims=True)
    narrow = _dykstra.about(scales, base, jnp.float32)

    def project(departures: Array) -> Array:
        start = _dykstra.Iterate(departures, jnp.zeros_like(departures))
        end = solve.count(0, _tuning.DRAW_CYCLES, lambda _, x: _dykstra.cycle(narrow, x), start)
        return 2 * end.values[0] - end.values[1]

    departures = (values - base).astype(jnp.float32)
    moved = in_groups(project, departures, cpu_group=_tuning.DRAW_LANES, axis=-1)
    return 2 * base[0] - base[1] + moved.astype(base.dtype)
