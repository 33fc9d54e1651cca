"""N given the cell probabilities: summed out for sampling, and drawn afterwards.

With S rare species and the odds (1 − h0)/h0 of seeing one, the number unseen is negative binomial,
of size S + 1 under a uniform prior and S under 1/N. Rissanen's prior is 1/N times a slowly falling
factor, and an upper bound truncates.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import betainc, gammaln
from jax.typing import ArrayLike

from jaxrich.core import solve
from jaxrich.core.draws.exact import gamma, poisson, rejection
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import log_rising
from jaxrich.core.shapes import RandomKey
from jaxrich.core.tracing import require_choice

RICHNESS_PRIORS = ("uniform", "reciprocal", "rissanen")


class Richness(NamedTuple):
    """The prior on the number of rare species, seen or not."""

    seen: Array
    prior: str
    most_unseen: Array | None

    @classmethod
    def of(cls, data: Frequencies, seen: Array, prior: str, bound: ArrayLike | None) -> "Richness":
        """With the bound on all species turned into one on the unseen."""
        require_choice("richness_prior", prior, RICHNESS_PRIORS)
        most = None if bound is None else jnp.maximum(jnp.floor(bound - data.observed), 0)
        return cls(seen, prior, most)

    @property
    def size(self) -> Array:
        """The negative binomial's size."""
        return self.seen + (self.prior == "uniform")

    def log_sum(self, odds: Array) -> Array:
        """log Σ_N π(N) C(N, S) h0^(N − S), up to a constant."""
        value = self.size * jnp.log1p(1 / odds)
        if self.most_unseen is not None:
            value += _log_cdf(self.most_unseen, self.size, odds)
        if self.prior == "rissanen":
            value += jnp.log(self._mean_rissanen(odds))
        return value

    def draw(self, key: RandomKey, odds: Array) -> Array:
        """The number of unseen species, for each value of the odds."""
        if self.prior != "rissanen":
            return self._negative_binomial(key, odds)

        def propose(key: RandomKey) -> tuple[Array, Array]:
            count_key, accept_key = jax.random.split(key)
            unseen = self._negative_binomial(count_key, odds)
            height = jax.random.uniform(accept_key, odds.shape) * _rissanen(self.seen)
            return unseen, height <= _rissanen(self.seen + unseen)

        return rejection(key, propose, odds, jnp.ones(odds.shape, bool), rounds=10_000)

    def _negative_binomial(self, key: RandomKey, odds: Array) -> Array:
        if self.most_unseen is None:
            rate_key, count_key = jax.random.split(key)
            return poisson(count_key, gamma(rate_key, jnp.full_like(odds, self.size)) / odds)
        top = jnp.full_like(odds, self.most_unseen)
        target = jnp.log(jax.random.uniform(key, odds.shape)) + _log_cdf(top, self.size, odds)
        return solve.first_whole(lambda x: _log_cdf(x, self.size, odds) >= target, 0 * top, top)

    def _mean_rissanen(self, odds: Array) -> Array:
        """The factor is nearly constant over N given h0: a three-point rule on a log-normal."""
        mean = self.seen * (1 + 1 / odds)
        spread = jnp.log1p(1 / (self.seen * (1 + odds)))
        points = mean * jnp.exp(jnp.sqrt(3 * spread) * jnp.array([-1.0, 0, 1]) - spread / 2)
        top = None if self.most_unseen is None else self.seen + self.most_unseen
        return jnp.array([1, 4, 1.0]) / 6 @ _rissanen(jnp.clip(points, self.seen, top))


def _rissanen(n: Array) -> Array:
    """N 2^−log*(N), where log* sums the positive terms of log2 N + log2 log2 N + …."""
    product = jnp.ones_like(n)
    for _ in range(4):
        n = jnp.log2(jnp.maximum(n, 2))
        product *= n
    return 1 / product


def _log_cdf(count: Array, size: Array, odds: Array) -> Array:
    """log P(unseen ≤ count). Far in the left tail it is the last mass over a geometric series."""
    count, size, odds = jnp.broadcast_arrays(*lax.stop_gradient((count, size)), odds)
    log_mass = log_rising(count + 1, size - 1) - gammaln(size)
    log_mass -= size * jnp.log1p(1 / odds) + count * jnp.log1p(odds)
    ratio = count * (1 + odds) / jnp.maximum(count + size - 1, 1)
    far = (log_mass < -500) & (ratio < 1)
    exact = betainc(size, count + 1, jnp.where(far, size / (size + count + 1), odds / (1 + odds)))
    ratio = jnp.where(far, ratio, 0)
    # The ratio of neighbouring masses shrinks by about this share at each step down.
    shrink = (size - 1) / jnp.maximum(count * (count + size - 1), 1)
    series = -jnp.log1p(-ratio) - jnp.log1p(shrink * (ratio / (1 - ratio)) ** 2)
    return jnp.where(far, log_mass + series, jnp.log(exact))
