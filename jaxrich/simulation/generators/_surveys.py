"""Surveys of a ``Landscape``, and the mean of a statistic over them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxrich.core.display import is_concrete
from jaxrich.core.draws.exact import gamma
from jaxrich.core.draws.in_force import poisson, using
from jaxrich.core.estimate import is_void
from jaxrich.core.limits import MOST_ROWS, at_most, require_scalars
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slope, unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.survey import Survey
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.landscape import Landscape

#: A common factor of this shape varies by 1%, and stands for none.
_STEADIEST = 1e4
#: A survey's columns are a multiple of this, so that like landscapes share a compilation.
_COLUMNS = 128


def survey(
    key: RandomKey,
    landscape: Landscape,
    units: int,
    depth: ScalarLike = 1.0,
    *,
    width: int | None = None,
    sampler: str = "exact",
) -> Survey:
    """A survey of so many independent units, at that multiple of the landscape's depth.

    The result has the shape (units, width): a column for each species, found or not, and a few of
    zeros. ``units`` cannot be traced, and a traced landscape needs a ``width`` that holds all its
    species, or gives NaN. A fraction of a species is there by that chance.

    Example:
        >>> landscape = jr.Landscape([5.0, 0.1], [2.0, 0.05], species=[10, 200])
        >>> print(jr.simulate.survey(jax.random.key(0), landscape, 20))
        <Survey of 20 units × 256 species>
    """
    shape = _shape(landscape, units, depth, width)
    with using(sampler):
        return Survey(_counts(key, landscape, jnp.asarray(depth, float), shape))


def mean_over_surveys(
    key: RandomKey,
    statistic: Callable[[RandomKey, Survey], Any],
    landscape: Landscape,
    units: Any,
    depth: ScalarLike,
    draws: int,
    width: int | None,
) -> Any:
    """With a slope in the depth that is right on average.

    Given their rates the counts are Poisson, so the slope is the sum over the cells of each one's
    rate, times the gain from one more individual there. Each draw tries one cell.
    """
    shape, depth = _shape(landscape, units, depth, width), jnp.asarray(depth, float)
    still, at = lax.stop_gradient(jax.tree.map(jnp.asarray, (landscape, depth)))

    def once(key: RandomKey) -> Any:
        rates_key, counts_key, cell_key, own_key = jax.random.split(key, 4)
        rates = _rates(rates_key, still, shape)
        counts = _poisson(counts_key, at * rates)
        # One more individual matters most in a rare species, so those are tried more often.
        rarity = jnp.broadcast_to(1 / (1 + counts.sum(0, keepdims=True)), shape).ravel()
        chances = rates.ravel() * rarity
        cell = jax.random.choice(cell_key, len(chances), p=chances)
        more = counts.ravel().at[cell].add(1).reshape(shape)
        before, after = (statistic(own_key, Survey(x)) for x in (counts, more))

        def with_slope(before: Array, after: Array) -> Array:
            slope = lax.stop_gradient(after - before) * chances.sum() / rarity[cell]
            return before + jnp.nan_to_num(slope) * (depth - at)

        return jax.tree.map(with_slope, before, after)

    keys = jax.vmap(partial(jax.random.fold_in, key))(jnp.arange(draws))
    means = jax.tree.map(lambda x: x.mean(0), mapped(once, keys, cpu_group=1))
    return unknown_slope(means, landscape)


def _shape(landscape: Landscape, units: int, depth: ScalarLike, width: int | None) -> Any:
    """The survey's units and columns, once its arguments are checked."""
    if not isinstance(landscape, Landscape):
        raise TypeError("Expected a Landscape: use jr.Landscape.from_survey, or jr.Landscape.")
    if landscape.means.ndim != 1:
        raise InputError("Expected one landscape: use jax.vmap for a batch.")
    if isinstance(units, jax.core.Tracer):
        raise InputError(
            "A survey has a row for each unit, so their number cannot be traced; "
            "landscape.observed has a slope in it."
        )
    require_scalars(units=units, depth=depth)
    require_at_least(1, units=units)
    if not isinstance(depth, jax.core.Tracer) and not 0 <= float(depth) < math.inf:  # type: ignore[arg-type]
        raise InputError(f"The depth must be zero or more, not {depth}.")
    if width is None:
        if not is_concrete(landscape.species):
            raise InputError("A traced landscape needs a width: a column for each of its species.")
        richness = np.sum(np.asarray(landscape.species))
        if np.isnan(richness):
            word = Status(int(landscape.status)).word
            raise InputError(f"No survey can be drawn from a landscape whose status is {word}.")
        width = _COLUMNS * (int(richness) // _COLUMNS + 1)
    require_at_least(1, width=width)
    at_most(10 * MOST_ROWS, units * width, "cells in a survey")
    return int(units), int(width)


@compiled("shape")
@unknown_slopes()
def _counts(key: RandomKey, landscape: Landscape, depth: Array, shape: tuple[int, int]) -> Array:
    rates_key, counts_key = jax.random.split(key)
    return _poisson(counts_key, depth * _rates(rates_key, lax.stop_gradient(landscape), shape))


def _poisson(key: RandomKey, rates: Array) -> Array:
    is_legal = jnp.all(jnp.isfinite(rates) & (rates >= 0))
    return jnp.where(is_legal, poisson(key, jnp.where(is_legal, rates, 0)), jnp.nan)


def _rates(key: RandomKey, landscape: Landscape, shape: Any) -> Float[Array, "units width"]:
    """Each is gamma with its species' mean and shape k, and holds its unit's gamma of shape K.

    Where k > K, a gamma of the shape k − K is added to the unit's. Elsewhere a beta of the shapes k
    and K − k takes a part of it.
    """
    place_key, unit_key, part_key, rest_key = jax.random.split(key, 4)
    units, width = shape
    ends = jnp.cumsum(landscape.species)
    places = jnp.arange(width) + jax.random.uniform(place_key, dtype=ends.dtype)
    rows = jnp.searchsorted(ends, places, side="right")
    means = landscape.means.at[rows].get(mode="fill", fill_value=0)[None]
    own = jnp.broadcast_to(landscape.shapes.at[rows].get(mode="fill", fill_value=1), shape)
    common = jnp.minimum(landscape.unit_shape, _STEADIEST)

    of_the_unit = jnp.exp(_log_gamma(unit_key, jnp.full((units, 1), common)))
    part, rest = _log_gamma(part_key, own), _log_gamma(rest_key, jnp.abs(common - own))
    factors = jnp.where(
        own < common, of_the_unit * jax.nn.sigmoid(part - rest), of_the_unit + jnp.exp(rest)
    )
    is_whole = (ends[-1] <= width) & ~is_void(landscape.status)
    return jnp.where(is_whole, means * factors / own, jnp.nan)


def _log_gamma(key: RandomKey, shapes: Array) -> Array:
    """In logs, since a gamma of a small shape is often too small to hold."""
    gamma_key, power_key = jax.random.split(key)
    shapes = jnp.nan_to_num(shapes, nan=1)
    shrinking = jax.random.exponential(power_key, shapes.shape, shapes.dtype) / shapes
    return jnp.log(gamma(gamma_key, shapes + 1)) - shrinking
