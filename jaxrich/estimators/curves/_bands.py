"""What a band is made of: each draw's curve, and the room that extrapolation leaves for bias."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.numerics import divide, expm1_over
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._diversity import Tail
from jaxrich.estimators.resampling._classes import WIDENING, WIDENING_AT_COVERAGE

_GRID = 64
_GIVEN_BACK = 0.3  # from benchmarks/coverage.py


class Allowance(NamedTuple):
    """Room below and above the diversity, and below the coverage."""

    below: Array
    above: Array
    coverage: Array
    by_coverage: bool = False
    widened: bool = True

    @classmethod
    def none(cls, like: Array) -> "Allowance":
        """Chao and Colwell's bands: so many standard errors, and nothing more."""
        zero = jnp.zeros_like(like)
        return cls(zero, zero, zero, widened=False)

    @property
    def widening(self) -> float:
        """The factor on the errors."""
        if not self.widened:
            return 1
        return WIDENING_AT_COVERAGE if self.by_coverage else WIDENING

    @property
    def least_size(self) -> int:
        """With fewer units than this, the band fails (benchmarks/small_samples.py)."""
        return 6 if self.by_coverage else 3


def at_coverages(sample: Sample, coverages: Array, orders: tuple[float, ...]) -> Array:
    """A draw's Hill numbers at those coverages, by lines between sizes that all draws share."""
    index = jnp.arange(_GRID, dtype=sample.size.dtype)
    sizes = jnp.round(sample.size ** (index / (_GRID - 1)))
    sizes = jnp.minimum(jnp.maximum(sizes, index + 1), sample.size)
    reached = _diversity.coverage(sample, sizes)
    low = jnp.clip(jnp.sum(reached[None] < coverages[:, None], axis=1) - 1, 0, _GRID - 2)
    share = jnp.clip(divide(coverages - reached[low], reached[low + 1] - reached[low]), 0, 1)
    beyond = jnp.where(coverages < 1, _diversity.size_beyond(sample, coverages), 1e100)

    def value(order: float) -> Array:
        grid = _diversity.rarefied(sample, sizes, order)
        inside = grid[low] + share * (grid[low + 1] - grid[low])
        outside = _diversity.extrapolated(sample, beyond, order)
        return jnp.where(coverages > reached[-1], outside, inside)

    return jnp.stack([value(order) for order in orders])


def allowance(
    species: Sample,
    measured: Sample,
    sizes: Array,
    by_coverage: bool,
    orders: tuple[float, ...],
    tail: Tail | None = None,
) -> Allowance:
    """The room for bias beyond the sample. ``measured`` holds species, or branch lengths.

    The extrapolation lets the coverage deficit fall exponentially, which is the fastest that any
    community allows. The other end is a power law that sets off at the same slope, as under Zipf's
    law; a coverage is then reached later, at up to 100 times the size. Orders other than 0 and 2
    follow a rule of thumb that can overshoot, so their bands also give back some of the gain.
    """
    size, beyond = species.size, sizes > species.size
    power, ratio = divide(size, species.odds + 1), jnp.maximum(sizes / size, 1)
    stretch = jnp.minimum(ratio - 1 if by_coverage else jnp.log(ratio), jnp.log(100))
    below, above = [], []
    for order in orders:
        own, seen, later = (
            _diversity.extrapolated(measured, x, order, tail)
            for x in (sizes, size[None], size * jnp.exp(stretch))
        )
        if order == 0:
            later = seen + measured.data.count(1) * expm1_over(stretch, 1 - power)
        below.append((own - seen) * _GIVEN_BACK * (order not in (0, 2)))
        above.append(jnp.maximum(later - own, 0))
    slower = species.deficit * ratio**-power - (1 - _diversity.coverage(species, sizes))
    parts = jnp.stack(below), jnp.stack(above), jnp.maximum(slower, 0)[None] * (not by_coverage)
    low, high, coverage = (jnp.where(beyond[None], x, 0) for x in parts)
    return Allowance(low, high, coverage, by_coverage)
