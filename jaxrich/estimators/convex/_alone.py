"""The projection of one data set by Dykstra's method alone.

Its nodes are the whole numbers as far as any fit could reach. Where those are too many, the later
nodes lie in even ratios, so that no cost grows with the size of the counts.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.running.mapping import in_groups, lanewise
from jaxrich.estimators.convex import _dykstra, _tuning

#: How many data sets a CPU takes at once. They wait for the slowest.
_LANES = 8
#: A triangle whose share is under this many tolerances is what is left of the iteration.
_FAINT = 10


class Sequence(NamedTuple):
    """Dykstra's sequence, Σ kinks × (nodes − j)₊ at abundance j; where it bends; and its gap."""

    nodes: Array
    kinks: Array
    is_knot: Array
    gap: Array


def project(abundance: Array, mass: Array, cycles: int, nodes: int) -> Sequence:
    """After at most so many cycles, on at least so many nodes. Not differentiable."""
    block = 2 ** (_tuning.FIT_SCALES - 1)
    solver = partial(_project, cycles, -(-nodes // block) * block)
    return lanewise(lambda *x: in_groups(solver, x, cpu_group=_LANES, axis=-1))(abundance, mass)


def _project(cycles: int, count: int, problem: tuple[Array, Array]) -> Sequence:
    abundance, mass = problem
    # The fit keeps the mean, so its last triangle ends before three times the largest count.
    end = 3 * jnp.max(jnp.where(mass > 0, abundance, 1), axis=0, keepdims=True) + 2
    index = jnp.arange(count + 2, dtype=mass.dtype)[:, None]
    positions = jnp.maximum(index + 1, jnp.floor(end ** (index / count)))
    scales = _dykstra.scales(positions, _tuning.FIT_SCALES)
    start = _dykstra.start(scales[0], _at_nodes(positions, abundance, mass))
    found = _dykstra.converge(scales, start, cycles)

    nodes, kinks = positions[1:-1], scales[0].bends(found.values)
    shares = kinks * nodes * (nodes - 1) / 2
    is_knot = shares > _FAINT * _dykstra.tolerance(mass)
    return Sequence(nodes, kinks, is_knot, _dykstra.gap(scales[0], found))


def _at_nodes(positions: Array, abundance: Array, mass: Array) -> Array:
    """Each mass split between the two nodes around it, which keeps its mean."""
    nodes, lanes = positions[:-2], jnp.arange(mass.shape[1])[None]
    below = jnp.maximum(jnp.sum(nodes[:-1, None] <= abundance[None], axis=0) - 1, 0)
    low, high = nodes[below, lanes], nodes[below + 1, lanes]
    onward = mass * (abundance - low) / (high - low)
    return (
        jnp.zeros_like(nodes).at[below, lanes].add(mass - onward).at[below + 1, lanes].add(onward)
    )
