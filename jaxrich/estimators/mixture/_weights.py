"""Mixture weights on a grid of means, by a primal-dual interior-point method.

A concave penalty is replaced by its tangent at the current θ, so this problem is convex. Each step
solves one system with a row per cell, however many means there are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxrich.core import solve
from jaxrich.core.shapes import Flag, Scalar, Steps
from jaxrich.estimators.mixture._problem import Atoms, Problem

_MAX_STEPS = 50
_TOLERANCE = 1e-11


class _Interior(NamedTuple):
    steps: Steps
    weights: Float[Array, " means"]
    slack: Float[Array, " means"]
    multipliers: Float[Array, " rows"]
    reach: Scalar  # the share of the last step that was taken
    going: Flag


def on_grid(problem: Problem, means: Array, odds: Array, slots: int, wanted: Array) -> Atoms:
    """The best weights on sorted means, with each peak gathered into one of ``slots`` atoms."""
    weights, slack = _interior_point(problem, means, odds, wanted)
    # The slack is minus the gain, so its local maxima part the peaks.
    ridge = (slack[1:-1] > slack[:-2]) & (slack[1:-1] >= slack[2:])
    peak = jnp.cumsum(jnp.pad(ridge, 1))
    member = peak[None] == jnp.arange(2 * slots)[:, None]
    mass = jnp.sum(member * weights[None], axis=1)
    centre = jnp.sum(member * (weights * means)[None], axis=1) / (mass + 1e-300)
    mass, index = lax.top_k(mass, slots)
    mass = jnp.where(mass > 1e-7, mass, 0)
    return Atoms(mass / mass.sum(), jnp.where(mass > 0, centre[index], 1))


def _interior_point(
    problem: Problem, means: Array, theta: Array, wanted: Array
) -> tuple[Array, Array]:
    shares, (kernels, odds) = problem.shares, problem.kernels(means)
    seen = shares > 0
    # The penalty's slope is base + (θ + spare − θ_c)/give, where a last weight, spare, keeps it
    # from turning negative. A linear penalty gives way without end.
    if problem.method == "pnpmle":
        base, give = 0 * theta, problem.chao_odds * problem.species
    else:
        base = jax.grad(problem.penalty)(theta)
        give = 1e14 * (1 + theta) / base
    # One row for each multiplier: the cells, the weights' sum, and the slope.
    rows = jnp.concatenate([kernels * seen[:, None], -jnp.ones_like(odds)[None], -odds[None]])
    rows = jnp.pad(rows, ((0, 0), (0, 1))).at[-1, -1].set(-1)

    def step(state: _Interior) -> _Interior:
        count, weights, slack, multipliers, reach, _ = state
        y, slope, sums = multipliers[:-2], multipliers[-1], rows @ weights
        safe = jnp.where(seen, y, 1)
        curvature = jnp.append(jnp.where(seen, sums[:-2] / safe, 1), jnp.stack([0 * give, give]))
        goal = jnp.append(
            shares / safe, jnp.stack([-1.0, give * (base - slope) - problem.chao_odds])
        )
        target = jnp.mean(weights * slack) * jnp.maximum(0.1, (1 - reach) ** 2)
        scale, residual = weights / slack, multipliers @ rows + target / weights
        system = (rows * scale[None]) @ rows.T + jnp.diag(curvature)
        d_multipliers = solve.linear(system, goal - sums - rows @ (scale * residual))[0]
        d_weights = scale * (d_multipliers @ rows + residual)
        d_slack = target / weights - slack - d_weights / scale

        shrink = jnp.concatenate([d_weights / weights, d_slack / slack, d_multipliers[:-2] / safe])
        reach = 0.95 / jnp.maximum(-shrink.min(), 0.95)
        old, moves = (weights, slack, multipliers), (d_weights, d_slack, d_multipliers)
        sound = jnp.isfinite(shrink).all()
        new = (jnp.where(sound, x + reach * d, x) for x, d in zip(old, moves, strict=True))
        return _Interior._make([count + 1, *new, reach, sound & (target > _TOLERANCE)])

    weights = jnp.append(1 / (1 + odds), 1) / len(odds)
    multipliers = jnp.append(seen * 1.0, jnp.stack([1.0, jnp.maximum(base, 1e-3)]))
    start = _Interior(0, weights, 1 / (len(odds) * weights), multipliers, jnp.ones(()), wanted)
    end = solve.repeat(step, start, lambda x: x.going & (x.steps < _MAX_STEPS))
    return end.weights[:-1], end.slack[:-1]
