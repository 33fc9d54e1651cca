"""Schemes that serve any statistic."""

import jax.numpy as jnp
from jax import lax

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import snap
from jaxrich.core.random import multinomial
from jaxrich.core.shapes import RandomKey, Scalar


def by_species(key: RandomKey, data: Frequencies, richness: Scalar, draws: int) -> Frequencies:
    """A batch in which each takes ``richness`` species, from those in the data and the unseen."""
    richness = lax.stop_gradient(richness)
    size = jnp.where(jnp.isfinite(richness), jnp.maximum(richness, data.observed), data.observed)
    weights = jnp.append(size - data.observed, data.species)
    counts = multinomial(key, jnp.full(draws, jnp.round(snap(size))), weights)
    return Frequencies(data.abundance, counts[1:].T)
