"""Subsamples without replacement, in which each species stays in its place.

Each individual is first kept with one chance, which leaves about the right number. Individuals
chosen at random are then dropped, or taken back, until it is exact. Neither step tells one
individual from another, so every subset of that size is as likely: the counts are multivariate
hypergeometric. The work grows with the species, and with the root of the size.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core import solve
from jaxrich.core.draws.exact import binomial
from jaxrich.core.numerics import divide
from jaxrich.core.running.mapping import anywhere
from jaxrich.core.shapes import RandomKey, Scalar, Steps

#: The species that are thinned together, and the individuals that are moved together.
_BLOCK, _MOVES = 256, 128
#: A gap of more individuals than this is closed by thinning again.
_WIDE_GAP = 16 * _MOVES


class _State(NamedTuple):
    round: Steps
    kept: Array


def subsample(key: RandomKey, counts: Array, size: Scalar) -> Array:
    """``size`` of the individuals, which must be there, from whole counts in one row."""
    # Like counts take like work, and zeros none.
    order = jnp.argsort(-counts, stable=True)
    blocks = jnp.pad(counts[order], (0, -len(counts) % _BLOCK)).reshape(-1, _BLOCK)

    def pool(kept: Array) -> tuple[Array, Scalar]:
        """Those who could be moved, and how many more should be kept."""
        gap = size - kept.sum()
        return jnp.where(gap < 0, kept, blocks - kept), gap

    def thin(state: _State) -> _State:
        movable, gap = pool(state.kept)
        is_due = (state.round == 0) | (jnp.abs(gap) > _WIDE_GAP)
        chance = jnp.where(is_due, divide(jnp.abs(gap), movable.sum()), 0)
        moved = _thinned(jax.random.fold_in(thin_key, state.round), movable, chance)
        return _State(state.round + 1, state.kept + jnp.sign(gap) * moved)

    def mend(state: _State) -> _State:
        movable, gap = pool(state.kept)
        own = jax.random.fold_in(mend_key, state.round)
        places, chosen = _some_individuals(own, movable, jnp.abs(gap))
        return _State(state.round + 1, state.kept.at[places].add(jnp.sign(gap) * chosen))

    def beyond(limit: float, state: _State) -> Array:
        return anywhere(jnp.abs(size - state.kept.sum()) > limit)

    thin_key, mend_key = jax.random.split(key)
    start = _State(0, jnp.zeros_like(blocks))
    thinned = solve.repeat(thin, start, lambda x: (x.round == 0) | beyond(_WIDE_GAP, x))
    kept = solve.repeat(mend, _State(0, thinned.kept), lambda x: beyond(0, x)).kept
    return jnp.zeros_like(counts).at[order].set(kept.ravel()[: len(counts)], unique_indices=True)


def _thinned(key: RandomKey, blocks: Array, chance: Scalar) -> Array:
    def one(_: None, item: tuple[Array, Array]) -> tuple[None, Array]:
        number, block = item
        return None, solve.shortcut(
            anywhere(block > 0),
            lambda: binomial(jax.random.fold_in(key, number), block, chance),
            lambda: jnp.zeros_like(block),
        )

    return solve.scan(one, None, (jnp.arange(len(blocks)), blocks))[1]


def _some_individuals(
    key: RandomKey, blocks: Array, most: Scalar
) -> tuple[tuple[Array, Array], Array]:
    """The places of some individuals at random, and a 1 for up to ``most`` distinct ones."""
    ends = jnp.cumsum(blocks.ravel())
    whole = jnp.maximum(ends[-1], 1).astype(int)
    numbers = jax.random.randint(key, (_MOVES,), 0, whole).astype(blocks.dtype)
    earlier = jnp.tri(_MOVES, k=-1, dtype=bool)
    is_new = ~jnp.any(earlier & (numbers[:, None] == numbers[None]), axis=1)
    chosen = is_new & (jnp.cumsum(is_new) <= most)
    flat = jnp.searchsorted(ends, numbers, side="right")
    return jnp.divmod(jnp.minimum(flat, blocks.size - 1), _BLOCK), chosen.astype(blocks.dtype)
