"""Samples of species whose counts have no upper bound, gathered into a fixed number of pairs."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.random import binomial, gamma, poisson
from jaxrich.core.shapes import RandomKey

_BLOCK = 256


def collect(
    key: RandomKey, species: Array, draw: Callable[[Array, tuple[int]], Array], width: int
) -> Frequencies:
    """The frequencies of ``species`` independent counts from ``draw(key, shape)``.

    A third of the pairs tally the counts 1, 2, … and each other pair holds one species with a
    larger count. If those run out the result is NaN, which estimators report as ``INVALID``.
    """
    head, dtype = width // 3, species.dtype

    def add(block: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        used, abundance, tally = state
        counts = draw(jax.random.fold_in(key, block), (_BLOCK,))
        counts = jnp.where(block * _BLOCK + jnp.arange(_BLOCK) < species, counts, 0)
        large = counts > head
        slot = jnp.where(
            large, used + jnp.cumsum(large) - 1, jnp.minimum(counts, head).astype(int) - 1
        )
        slot = jnp.where(counts > 0, slot, width)
        abundance = abundance.at[slot].set(counts, mode="drop")
        return used + large.sum(), abundance, tally.at[slot].add(1, mode="drop")

    start = (jnp.array(head), jnp.arange(1, width + 1, dtype=dtype), jnp.zeros(width, dtype))
    blocks = jnp.ceil(jnp.nan_to_num(species, posinf=0) / _BLOCK).astype(int)
    used, abundance, tally = solve.count(0, blocks, add, start)
    return Frequencies(abundance, jnp.where((used <= width) & (species >= 0), tally, jnp.nan))


def gamma_poisson(
    key: RandomKey, richness: Array, alpha: Array, delta: Array, *, width: int
) -> Frequencies:
    """One sample with Gamma(α, rate δ) Poisson means. Unseen species cost nothing.

    A seen species' first individual arrives at a time t in (0, 1) with survival (δ/(δ + t))^α;
    given t, its rate is Gamma(α + 1, δ + t), and the rest arrive at that rate until time 1.
    """
    seen_key, counts_key = jax.random.split(key)
    seen = -jnp.expm1(-alpha * jnp.log1p(1 / delta))

    def draw(key: RandomKey, shape: tuple[int]) -> Array:
        time_key, rate_key, count_key = jax.random.split(key, 3)
        u = jax.random.uniform(time_key, shape, seen.dtype)
        time = jnp.minimum(delta * jnp.expm1(-jnp.log1p(-u * seen) / alpha), 1)
        rate = gamma(rate_key, jnp.full(shape, alpha + 1)) / (delta + time)
        return 1 + poisson(count_key, rate * (1 - time))

    species = jnp.where((alpha > 0) & (delta > 0), binomial(seen_key, richness, seen), jnp.nan)
    return collect(counts_key, species, draw, width)
