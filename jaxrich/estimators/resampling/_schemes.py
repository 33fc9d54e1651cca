"""Schemes that serve any statistic. A bootstrap is a simulation whose community is the data's."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.draws import tallies
from jaxrich.core.draws.in_force import multinomial
from jaxrich.core.frequencies import Frequencies, common_width
from jaxrich.core.numerics import snap
from jaxrich.core.shapes import RandomKey, Scalar, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.community import Community


def by_species(key: RandomKey, data: Frequencies, richness: Scalar, draws: int) -> Frequencies:
    """A batch in which each takes ``richness`` species, from those in the data and the unseen."""
    richness = lax.stop_gradient(richness)
    size = jnp.where(jnp.isfinite(richness), jnp.maximum(richness, data.observed), data.observed)
    weights = jnp.append(size - data.observed, data.species)
    counts = multinomial(key, jnp.full(draws, jnp.round(snap(size))), weights)
    return Frequencies(data.abundance, counts[1:].T)


@compiled("width")
@unknown_slopes()
def by_individuals(key: RandomKey, community: Community, size: Scalar, width: int) -> Frequencies:
    """One sample of exactly that many individuals."""
    return tallies.individuals(key, community.weights, community.species, size, width=width)


@compiled("width")
@unknown_slopes()
def by_units(key: RandomKey, community: Community, units: Scalar, width: int) -> Frequencies:
    """One survey of that many units, in each of which a species' weight is its chance."""
    return tallies.presences(key, community.weights, community.species, units, width=width)


def enough_pairs(
    width: int | None,
    species: Array,
    *,
    individuals: ScalarLike | None = None,
    units: ScalarLike | None = None,
) -> int:
    """The ``width`` of a sample, or one that always suffices if the species or the size are known.

    When both are traced it suffices for a row for each species, and for most other communities.
    """
    if width is not None:
        require_at_least(3, width=width)
        return width
    thirds = []
    for value, third in (
        (species, lambda x: x.sum() / 2),
        (individuals, lambda x: np.sqrt(abs(x) / 2)),
        (units, lambda x: x),
    ):
        if value is not None and not isinstance(value, jax.core.Tracer):
            thirds.append(float(np.nan_to_num(third(np.asarray(value, float)), posinf=1)))
    return shared_width(min(thirds, default=max(len(species) / 2, 128)))


def shared_width(third: float) -> int:
    """A width of at least three times this: one of few, so that many sizes share a compilation."""
    return 3 * common_width(math.ceil(third))
