"""Expected diversity and coverage at any size. Between whole sizes both are linear, as in iNEXT."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, log, positive
from jaxrich.estimators import _hill
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves._subsample import absence, mean_power

#: For branch lengths, the unseen length and the odds ρ, in place of those of species.
Tail = tuple[Array, Array]


def diversity(sample: Sample, sizes: Array, order: float, tail: Tail | None = None) -> Array:
    """The Hill number at each size."""
    inside = _between(lambda m: rarefied(sample, m, order), sizes, sample.size)
    return jnp.where(sizes >= sample.size, extrapolated(sample, sizes, order, tail), inside)


def rarefied(sample: Sample, sizes: Array, order: float) -> Array:
    """The Hill number at whole sizes up to the sample's."""
    data, size = sample
    if order == 0:
        return _total(data, 1 - absence(size, data.abundance[None], sizes[:, None]))
    if order == 2:
        return _second_order(sample, sizes)
    incidences = data.total * sizes / size
    sums = _total(data, mean_power(size, data.abundance[None], sizes[:, None], order))
    return _hill.from_sums(incidences, sums, divide(sums, incidences), 1 - order)


def extrapolated(sample: Sample, sizes: Array, order: float, tail: Tail | None = None) -> Array:
    """The Hill number from the sample's size on: each unit closes a fixed share of the gap."""
    data, size = sample
    unseen, odds = (sample.unseen, sample.odds) if tail is None else tail
    if order == 2:
        return _second_order(sample, sizes)
    if order == 0:
        seen, room, step = data.observed, unseen, data.count(1) / size
    else:
        seen, step = _hill.observed(sample, order), jnp.maximum(_hill.last_step(sample, order), 0)
        limit, power = _hill.asymptotic(sample, order, odds)
        room = jnp.where(power > 0, jnp.maximum(limit - seen, 0), 0)
    return seen - room * jnp.expm1(-positive(sizes - size) * jnp.log1p(divide(step, room)))


def _second_order(sample: Sample, sizes: Array) -> Array:
    data, size = sample
    pairs = (data.abundance * (data.abundance - 1)) @ data.species
    repeat = divide(pairs * size, data.total**2 * (size - 1))
    return divide(sizes, divide(size, data.total) + (sizes - 1) * repeat)


def coverage(sample: Sample, sizes: Array) -> Array:
    """The expected coverage at each size."""
    deficit = _between(lambda m: _deficit(sample, m), sizes, sample.size)
    return 1 - deficit * jnp.exp(-positive(sizes - sample.size) * _decay(sample))


def size_for(sample: Sample, target: Array) -> Array:
    """The size, 1 or more, at which the coverage reaches each target below 1.

    A target of 1 gives the sample's own size if it is complete, and inf otherwise.
    """
    wanted, fixed = 1 - target, lax.stop_gradient(sample)
    ends = jnp.full_like(target, 2), jnp.full_like(target, jnp.ceil(fixed.size))
    low = solve.first_whole(lambda x: _deficit(fixed, x) <= wanted, *ends) - 1
    above, below = jnp.split(
        _deficit(sample, jnp.minimum(jnp.append(low, low + 1), sample.size)), 2
    )
    share = divide(above - wanted, above - below)
    inside = low + jnp.where(share > 1, 1, positive(share))  # clip would halve the slope at an end
    size = jnp.where(wanted <= sample.deficit, size_beyond(sample, target), inside)
    return jnp.where(wanted > 0, size, jnp.where(sample.deficit > 0, jnp.inf, sample.size))


def size_beyond(sample: Sample, target: Array) -> Array:
    """:func:`size_for` where the target is above the sample's coverage."""
    return sample.size + log(divide(sample.deficit, 1 - target)) / _decay(sample)


def _decay(sample: Sample) -> Array:
    """The fall in the log of the coverage deficit with each further unit."""
    return jnp.log1p(1 / jnp.maximum(sample.odds, 1e-100))


def _total(data: Frequencies, terms: Array) -> Array:
    return terms @ data.species


def _between(function: Callable[[Array], Array], sizes: Array, size: Array) -> Array:
    """A function of whole sizes up to the sample's, joined by lines and constant beyond."""
    low = jnp.where(sizes < size, jnp.floor(lax.stop_gradient(sizes)), jnp.inf)
    ends = jnp.append(low, low + 1)
    at_low, at_high = jnp.split(function(jnp.where(ends < size, ends, size)), 2)
    return at_low + jnp.where(sizes < size, sizes - low, 0) * (at_high - at_low)


def _deficit(sample: Sample, sizes: Array) -> Array:
    data, size = sample
    others = jnp.maximum(data.abundance - 1, 0)[None]
    missed = data.abundance[None] * absence(size - 1, others, jnp.minimum(sizes, size - 1)[:, None])
    return jnp.where(sizes < size, divide(_total(data, missed), data.total), sample.deficit)
