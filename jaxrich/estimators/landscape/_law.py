"""The law of the species' means and shapes, and its fit to a pilot.

The log mean is a mixture of two normals, and the log shape is normal about a line in it. The law
lives on a grid, and is fitted by the likelihood of the species that were seen. Each of those then
keeps its own posterior, and the unseen ones follow the law.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from jax.scipy.special import betaln
from jax.scipy.stats import norm
from jaxtyping import Float

from jaxrich.core import solve
from jaxrich.core.numerics import divide

#: The grid's means reach from e^−10 in a unit to the commonest species, or at least to e^8.8.
_MEANS, _LEAST_LOG_MEAN, _USUAL_TOP = 48, -10.0, 8.8
_LOG_SHAPES = np.linspace(-9, 5, 21)
#: A normal that is narrower than the grid's step would fall between its points.
_LEAST_SCATTER = 0.4
_MOST_STEPS = 200
#: The fit has converged where no slope of the loss, for each species, is above this.
_FLAT = {"float64": 1e-4, "float32": 3e-3}


class Law(NamedTuple):
    """Its eight parameters. Each spread is the log of a standard deviation."""

    rare_centre: Any
    common_centre: Any
    rare_spread: Any
    common_spread: Any
    log_odds_of_rare: Any
    shape_level: Any
    shape_slope: Any
    shape_spread: Any


#: A weak normal prior, which settles what a small pilot leaves open.
USUAL = Law(-3.0, 0.0, 0.5, 0.5, 0.0, -1.0, 0.5, 0.0)
_LEEWAY = Law(3.0, 3.0, 0.5, 0.5, 2.0, 3.0, 0.5, 0.5)


class Grid(NamedTuple):
    """The mean and the shape at each point, with the means along the first axis."""

    means: Float[Array, "means 1"]
    shapes: Float[Array, "1 shapes"]

    @classmethod
    def reaching(cls, largest_mean: Array) -> "Grid":
        top = jnp.maximum(jnp.log(largest_mean), _USUAL_TOP)
        log_means = jnp.linspace(_LEAST_LOG_MEAN, top, _MEANS)
        return cls(jnp.exp(log_means)[:, None], jnp.exp(jnp.asarray(_LOG_SHAPES, top.dtype))[None])


class Pilot(NamedTuple):
    """All that the likelihood needs of a survey."""

    units: Array
    totals: Float[Array, " species"]
    presences: Float[Array, " species"]
    log_rising: Float[Array, "species shapes"]  # Σ log Γ(count + k)/Γ(k), over the units

    @classmethod
    def of(cls, counts: Array, kept: Array, grid: Grid) -> "Pilot":
        """With a leading axis, for each row of ``kept``: a 1 for each unit that is in the pilot."""

        def summed(values: Array) -> Array:
            return jnp.matmul(kept, values, precision=lax.Precision.HIGHEST)

        def log_rising(shape: Array) -> Array:
            # Less what does not depend on the shape, so that large counts keep their digits.
            return summed(-betaln(counts + 1, shape) - jnp.log(counts + shape))

        by_shape = jnp.moveaxis(lax.map(log_rising, grid.shapes[0]), 0, -1)
        return cls(kept.sum(1), summed(counts), summed(jnp.sign(counts)), by_shape)


class Fit(NamedTuple):
    """A law; by point of the grid its chance, and the species to expect, seen or not."""

    law: Law
    chances: Float[Array, "means shapes"]
    species: Float[Array, "means shapes"]
    has_converged: Array


def log_missed(means: Array, shapes: Array, units: Any, depth: Any = 1.0) -> Array:
    """The log of the chance that a survey misses a species."""
    return -shapes * units * jnp.log1p(depth * means / shapes)


def fit(pilot: Pilot, grid: Grid, start: Law) -> Fit:
    """By L-BFGS. Not differentiable."""
    is_seen = (pilot.totals > 0).astype(pilot.totals.dtype)
    observed = jnp.maximum(is_seen.sum(), 1)
    missed = log_missed(*grid, pilot.units)
    found = -jnp.expm1(missed)
    likelihoods = _likelihoods(pilot, grid, missed)

    def of_each_species(chances: Array) -> Array:
        return likelihoods @ chances.ravel() + jnp.finfo(chances.dtype).tiny ** 0.5

    def loss(parameters: Array) -> Array:
        chances = _chances(Law(*parameters), grid)
        given_seen = of_each_species(chances) / jnp.sum(chances * found)
        prior = jnp.sum(((parameters - jnp.array(USUAL)) / jnp.array(_LEEWAY)) ** 2) / 2
        return (prior - is_seen @ jnp.log(given_seen)) / observed

    parameters, has_converged = _minimise(loss, jnp.array(start, found.dtype))
    chances = _chances(Law(*parameters), grid)
    evidence = divide(is_seen, of_each_species(chances)) @ likelihoods
    seen = chances * evidence.reshape(chances.shape)
    unseen = observed * chances * jnp.exp(missed) / jnp.sum(chances * found)
    return Fit(Law(*parameters), chances, seen + unseen, has_converged)


def _likelihoods(pilot: Pilot, grid: Grid, missed: Array) -> Float[Array, "species points"]:
    """Each species' are scaled so that the largest is 1."""
    log_odds = -jnp.log1p(grid.shapes / grid.means)
    logs = pilot.log_rising[:, None] + pilot.totals[:, None, None] * log_odds[None] + missed[None]
    logs = logs.reshape(len(logs), -1)
    return jnp.exp(logs - logs.max(1, keepdims=True))


def _chances(law: Law, grid: Grid) -> Float[Array, "means shapes"]:
    log_means, log_shapes = jnp.log(grid.means), jnp.log(grid.shapes)
    rare = norm.logpdf(log_means, law.rare_centre, jnp.exp(law.rare_spread))
    common = norm.logpdf(log_means, law.common_centre, jnp.exp(law.common_spread))
    of_means = jax.nn.softmax(jnp.logaddexp(rare + law.log_odds_of_rare, common), axis=0)
    line = law.shape_level + law.shape_slope * log_means
    scatter = _LEAST_SCATTER + jnp.exp(law.shape_spread)
    return of_means * jax.nn.softmax(norm.logpdf(log_shapes, line, scatter), axis=1)


def _minimise(loss: Any, start: Array) -> tuple[Array, Array]:
    """The parameters, and whether the loss is flat there."""
    optimizer, with_slopes = optax.lbfgs(), optax.value_and_grad_from_state(loss)

    def is_flat(memory: Any) -> Array:
        slopes, steps = (optax.tree_utils.tree_get(memory, x) for x in ("grad", "count"))
        return (steps > 0) & (jnp.abs(slopes).max() < _FLAT[start.dtype.name])

    def goes_on(state: tuple[Array, Any]) -> Array:
        return ~is_flat(state[1]) & (optax.tree_utils.tree_get(state[1], "count") < _MOST_STEPS)

    def step(state: tuple[Array, Any]) -> tuple[Array, Any]:
        parameters, memory = state
        value, slopes = with_slopes(parameters, state=memory)
        change, memory = optimizer.update(
            slopes, memory, parameters, value=value, grad=slopes, value_fn=loss
        )
        return parameters + change, memory

    parameters, memory = solve.repeat(step, (start, optimizer.init(start)), goes_on)
    return parameters, is_flat(memory)
