"""Exact samplers whose element i depends only on the key, i and its own parameters.

Those in ``jax.random`` do not serve: its binomial and Poisson redraw accepted elements until the
slowest one is done, so padding changes the result, and its Poisson rounds the rate to float32.
Rejection follows Hörmann (1993) and Marsaglia and Tsang (2000).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from jaxrich.core import solve
from jaxrich.core.numerics import log_rising_large, snap
from jaxrich.core.running.mapping import anywhere
from jaxrich.core.shapes import RandomKey, Scalar, Steps, Values

_SMALL_MEAN = 40.0


def binomial(key: RandomKey, trials: Array, chance: Array) -> Array:
    """Binomial counts, as floats."""
    trials, chance = lax.stop_gradient((trials, jnp.clip(chance, 0, 1)))
    mirrored = snap(chance) > 0.5
    p = jnp.where(mirrored, 1 - chance, chance)
    # The logs are taken before broadcasting: many draws often share a chance.
    trials, p, log_p, log_q = jnp.broadcast_arrays(trials, p, jnp.log(p), jnp.log1p(-p))
    odds, log_odds, mean = p / (1 - p), log_p - log_q, trials * p
    large = snap(mean) >= _SMALL_MEAN
    spread = jnp.sqrt(mean * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = jnp.floor((trials + 1) * p)

    def propose(key: RandomKey) -> tuple[Array, Array]:
        count, height = _hat(key, a, b, mean + 0.5)
        log_mass = (count - mode) * log_odds - log_rising_large(mode + 1, count - mode)
        log_mass += log_rising_large(trials - count + 1, count - mode)
        accept = height * (2.83 + 5.1 / b) * spread <= jnp.exp(log_mass)
        return count, accept & (count >= 0) & (count <= trials)

    first = jnp.where(large, 1, jnp.exp(trials * log_q))
    count = _invert(key, first, lambda k: (trials - k) * odds * (1 / (k + 1)), mean)
    count = jnp.where(count > jnp.maximum(trials, 0), trials, count)  # the sliver, as in _invert
    count = rejection(key, propose, count, large)
    return jnp.where(mirrored, trials - count, count)


def poisson(key: RandomKey, rate: Array) -> Array:
    """Poisson counts, as floats."""
    rate = lax.stop_gradient(rate)
    large = rate >= _SMALL_MEAN
    b = 0.931 + 2.53 * jnp.sqrt(rate)

    def propose(key: RandomKey) -> tuple[Array, Array]:
        count, height = _hat(key, -0.059 + 0.02483 * b, b, rate + 0.43)
        # The mass relative to that at the rate, which Stirling's series gives without cancellation.
        log_mass = (count - rate) * jnp.log(rate) - log_rising_large(rate + 1, count - rate)
        log_mass -= 0.5 * jnp.log(2 * math.pi * rate) + (1 / 12 - 1 / (360 * rate**2)) / rate
        return count, (height * (1.1239 + 1.1328 / (b - 3.4)) <= jnp.exp(log_mass)) & (count >= 0)

    count = _invert(key, jnp.where(large, 1, jnp.exp(-rate)), lambda k: rate * (1 / (k + 1)), rate)
    return rejection(key, propose, count, large)


def gamma(key: RandomKey, shape: Array) -> Array:
    """Gamma variates of unit rate, for shapes of at least 1."""
    d = lax.stop_gradient(shape) - 1 / 3

    def propose(key: RandomKey) -> tuple[Array, Array]:
        normal_key, uniform_key = jax.random.split(key)
        z = jax.random.normal(normal_key, d.shape, d.dtype)
        v = (1 + z / jnp.sqrt(9 * d)) ** 3
        u = jax.random.uniform(uniform_key, d.shape, d.dtype)
        return d * v, (v > 0) & (jnp.log(u) < z**2 / 2 + d * (1 - v + jnp.log(v)))

    return rejection(key, propose, jnp.full_like(d, jnp.nan), d > 0)


def multinomial(
    key: RandomKey, trials: Array, weights: Array, draw: Callable[..., Array] = binomial
) -> Array:
    """Counts of shape ``(cells, *trials.shape)``, with chances in proportion to the weights.

    Further axes of the weights broadcast against the trials. Each cell takes a binomial
    ``draw`` from what the cells before it left.
    """
    weights = lax.stop_gradient(weights)
    remaining = lax.cumsum(weights, reverse=True)
    chances = jnp.where(remaining > 0, weights / remaining, 0)

    def cell(left: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        index, chance = row
        count = solve.shortcut(
            anywhere((chance > 0) & (left != 0)),
            lambda: draw(jax.random.fold_in(key, index), left, chance),
            lambda: jnp.zeros_like(left),
        )
        return left - count, count

    return solve.scan(cell, lax.stop_gradient(trials), (jnp.arange(len(weights)), chances))[1]


def rejection(
    key: RandomKey,
    propose: Callable[[Array], tuple[Array, Array]],
    value: Array,
    wanted: Array,
    *,
    rounds: int = 200,
) -> Array:
    """Replace the wanted elements of ``value`` by their first accepted proposal."""

    def again(state: _Attempt) -> _Attempt:
        proposal, accept = propose(jax.random.fold_in(key, state.number))
        value = jnp.where(state.wanted & accept, proposal, state.value)
        return _Attempt(state.number + 1, value, state.wanted & ~accept)

    start = _Attempt(1, value, wanted)
    end = solve.repeat(again, start, lambda x: anywhere(x.wanted) & (x.number < rounds))
    return jnp.where(end.wanted, jnp.nan, end.value)


class _Attempt(NamedTuple):
    number: Steps
    value: Values
    wanted: Bool[Array, "*asked"]


class _Inversion(NamedTuple):
    """The count reached, its mass, what is left of each uniform number, and each one's count."""

    k: Scalar
    mass: Values
    left: Values
    result: Values


def _hat(key: RandomKey, a: Array, b: Array, centre: Array) -> tuple[Array, Array]:
    """A count from Hörmann's transformed hat, and a uniform height beneath the hat there."""
    # Drawn flat, since a CPU does not vectorise over an axis of two.
    pairs = jax.random.uniform(key, (2 * a.size,), a.dtype)
    u, v = pairs[::2].reshape(a.shape) - 0.5, pairs[1::2].reshape(a.shape)
    edge = 0.5 - jnp.abs(u)
    return jnp.floor((2 * a / edge + b) * u + centre), (1 - v) / (a / edge**2 + b)


def _invert(key: RandomKey, first: Array, ratio: Callable[[Array], Array], mean: Array) -> Array:
    """Inversion by summing the masses from zero up; ``ratio(k)`` is mass(k + 1) / mass(k)."""
    tiny = float(jnp.finfo(first.dtype).eps) / 64

    def advance(state: _Inversion) -> _Inversion:
        k, mass, left, count = state
        for step in range(8):
            left -= mass
            count, mass = count + jnp.where(left >= 0, 1, 0 * count), mass * ratio(k + step)
        # Rounding can leave a sliver of probability beyond the last mass.
        return _Inversion(k + 8, mass, jnp.where((k + 8 > mean) & (mass < tiny), -1, left), count)

    left = jax.random.uniform(jax.random.fold_in(key, 0), first.shape, first.dtype)
    start = _Inversion(jnp.zeros((), first.dtype), first, left, jnp.zeros_like(first))
    return solve.repeat(advance, start, lambda x: anywhere(x.left >= 0) & (x.k < 256)).result
