"""Pairs of samples from a pair of communities fitted to the data, as the indices' sums.

A species has a rate in both samples together, and a share of that in the first. Their joint
distribution on a grid is fitted by EM, and each species takes its two from its posterior. So the
draws hold as many rare and as many shared species as the data do. Species with the same two counts
form a class, which is drawn as in ``resampling._classes``.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, xlogy

from jaxrich.core import solve
from jaxrich.core.draws.in_force import binomial, poisson
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import RandomKey
from jaxrich.estimators.resampling._classes import Representatives, sum_over_classes
from jaxrich.estimators.shared import JointFrequencies
from jaxrich.estimators.similarity._sums import Margins, Overlap, margins, overlap

Sums = tuple[Margins, Overlap]
#: A species seen more often than this keeps its own count as its rate.
_RARE = 10
_RATES = np.geomspace(0.1, 16, 12)
#: The odds of the first sample, as multiples of those at which the two are alike.
_ODDS = np.exp(np.sinh(np.linspace(-2, 2, 13)))
#: Rate and share are held independent for the first half, so that few species fit them smoothly.
_STEPS = 200
#: The multiples of these spread more evenly than random numbers do.
_STRIDES = (5**0.5 - 1) / 2, 2**0.5 - 1


def resample(
    key: RandomKey, joint: JointFrequencies, units: Array | None, draws: int
) -> tuple[Sums, Sums]:
    """The sums of each draw, on the leading axis; and those of the communities' own rates.

    For abundance data a draw's totals vary.
    """
    counts, members = _classes(joint)
    totals = members @ counts
    odds = _ODDS * divide(totals[0], totals[1], 1)
    shares = jnp.concatenate([jnp.zeros(1), odds / (1 + odds), jnp.ones(1)])
    by_rate, by_share = _likelihoods(counts, shares)
    prior = _fit(by_rate, by_share, members)
    members = members.at[0].set(jnp.round(members.sum() * by_rate[0] @ prior.sum(1)))

    def sums(drawn: Array, weight: Array) -> Sums:
        return margins(drawn, weight, None), overlap(drawn[:, 0], drawn[:, 1], weight, totals)

    def draw(key: RandomKey, block: Representatives) -> tuple[Sums, Sums, Sums]:
        own, (u, v) = block.of(counts), ((block.number + 0.5) * x % 1 for x in _STRIDES)
        posterior = block.of(by_rate)[:, :, None] * prior[None] * block.of(by_share)[:, None]
        below = jnp.cumsum(posterior.reshape(len(own), -1), axis=1)
        row, column = jnp.divmod(jnp.sum(below < u[:, None] * below[:, -1:], 1), prior.shape[1])
        rate = jnp.where(own.sum(1) > _RARE, own.sum(1), jnp.asarray(_RATES)[row])
        free = (own[:, 0] + v) / (own.sum(1) + 1)
        share = jnp.where(column < len(shares), shares[column], free)
        rates = rate[:, None] * jnp.stack([share, 1 - share], axis=1)
        means = jnp.broadcast_to(rates, (draws, *rates.shape))
        if units is None:
            drawn = poisson(key, means)
        else:
            drawn = binomial(key, units[None, None], divide(means, units[None, None]))
        root, each = jnp.sqrt(block.weight), jax.vmap(sums, (0, None))
        return each(drawn, root), each(drawn, block.weight - root), sums(rates, block.weight)

    varying, rest, truth = sum_over_classes(key, members, counts.sum(1), draw)
    own, both = jax.tree.map(lambda x, y: x + y.mean(0, keepdims=True), varying, rest)
    whole, entropy = jax.tree.map(lambda x: jnp.round(jnp.maximum(x, 0)), (own, both)), both.entropy

    def settled(own: Margins, both: Overlap) -> Sums:
        size = own.total if units is None else units
        # To first order, each half of the entropy varies inversely with its sample's total.
        return own._replace(size=size), both._replace(
            entropy=both.entropy * divide(totals, own.total)
        )

    return jax.vmap(settled)(whole[0], whole[1]._replace(entropy=entropy)), settled(*truth)


def _classes(joint: JointFrequencies) -> tuple[Array, Array]:
    """The distinct pairs of counts in order, and their species. The first is (0, 0), with none."""
    species = jnp.where(joint.abundance.any(1), joint.species, 0)
    keys = jnp.where(species[:, None] > 0, joint.abundance, jnp.inf)
    x, y, species = lax.sort((*keys.T, species), num_keys=2)
    slot = jnp.cumsum(jnp.append(True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])))
    members = jnp.zeros(len(x) + 1).at[slot].add(species)
    counts = jnp.zeros((len(x) + 1, 2)).at[slot].set(jnp.stack([x, y], axis=1))
    return jnp.where(members[:, None] > 0, counts, 0), jnp.round(members)


def _likelihoods(counts: Array, shares: Array) -> tuple[Array, Array]:
    """Of each class's total at each rate, given that it is seen; and of its split at each share.

    A last column is for a share that is uniform, and so off the grid.
    """
    x, y, total = counts[:, :1], counts[:, 1:], counts.sum(1, keepdims=True)
    rates, shares = _RATES[None], shares[None]
    mass = jnp.exp(total * np.log(rates) - rates - gammaln(total + 1))
    common = np.exp(-rates) * sum(rates**k / float(math.factorial(k)) for k in range(_RARE + 1, 80))
    by_rate = jnp.where(total > _RARE, common, mass) / -np.expm1(-rates)
    ways = gammaln(total + 1) - gammaln(x + 1) - gammaln(y + 1)
    split = jnp.exp(ways + xlogy(x, shares) + xlogy(y, 1 - shares))
    return by_rate, jnp.concatenate([split, 1 / (total + 1)], axis=1)


def _fit(by_rate: Array, by_share: Array, members: Array) -> Array:
    """The weight of each rate and share among the species seen."""

    def step(number: Array, prior: Array) -> Array:
        pull = divide(members, jnp.sum((by_rate @ prior) * by_share, axis=1) * members.sum())
        prior *= by_rate.T @ (pull[:, None] * by_share)
        return jnp.where(number < _STEPS // 2, jnp.outer(prior.sum(1), prior.sum(0)), prior)

    return solve.count(0, _STEPS, step, jnp.ones((by_rate.shape[1], by_share.shape[1])))
