"""The sums over species on which every index rests. Pairs have the two samples on the last axis."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.numerics import divide, log


class Margins(NamedTuple):
    """What each sample is alone."""

    size: Array
    total: Array
    observed: Array
    singletons: Array
    doubletons: Array
    squares: Array


class Overlap(NamedTuple):
    """Sums over the species seen in both."""

    species: Array
    counts: Array  # each sample's own
    ones: Array  # shared species that this sample has once
    twos: Array
    beside_ones: Array  # this sample's counts of those that the other has once
    both_ones: Array
    both_twos: Array
    least: Array
    product: Array
    entropy: Array  # each sample's half


def margins(counts: Array, species: Array, units: Array | None) -> Margins:
    """From a row of counts for each species, or class of so many ``species``."""
    total = species @ counts
    rest = (species @ x for x in (counts > 0, counts == 1, counts == 2, counts**2))
    return Margins(total if units is None else units, total, *rest)


def overlap(x: Array, y: Array, species: Array, totals: Array) -> Overlap:
    """From the two samples' counts of each species."""
    p, q = divide(x, totals[0]), divide(y, totals[1])
    entropies = (jnp.where(y > 0, z * log(divide(2 * z, p + q)), 0) for z in (p, q))

    def total(of_x: Array, of_y: Array) -> Array:
        """As a product of vectors, which over many pairs is one of matrices."""
        return (species * of_x) @ of_y.astype(species.dtype)

    return Overlap(
        total(x > 0, y > 0),
        jnp.stack([total(x, y > 0), total(x > 0, y)]),
        jnp.stack([total(x == 1, y > 0), total(x > 0, y == 1)]),
        jnp.stack([total(x == 2, y > 0), total(x > 0, y == 2)]),
        jnp.stack([total(x, y == 1), total(x == 1, y)]),
        total(x == 1, y == 1),
        total(x == 2, y == 2),
        species @ jnp.minimum(x, y),
        total(x, y),
        jnp.stack([total(x > 0, each) for each in entropies]) / jnp.log(2.0),
    )
