"""The density of rates given the frequencies: a Laplace approximation under each prior."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide
from jaxrich.estimators._checks import too_large
from jaxrich.estimators.forecast._prior import EDGES, LOG_RATES, Settings, bases

RATES = np.exp(LOG_RATES)
SMOOTH, ENDING = range(2)
_MOST_LOG_SPECIES = 60


class Posterior(NamedTuple):
    """Under each prior, the species at each rate and the covariance of their logs, as B C B′.

    The ``weights`` of the priors have a row for each kind of tail: ``SMOOTH`` and ``ENDING``.
    """

    weights: Array
    species: Array
    basis: Array
    covariance: Array
    unconverged: Array
    misfit: Array


def chances(count: int, times: Array | float, units: Array | None) -> Array:
    """P(k) for k below ``count``, down the rows, at each rate: Poisson, or binomial in units."""
    k, mean = np.arange(count - 1.0)[:, None], times * RATES[None]
    if units is None:
        steps = jnp.log(mean / (k + 1))
    else:
        # A unit holds a species of rate λ with the chance 1 − exp(−λ/T).
        left, share = times * units - k, RATES[None] / units
        odds = share + jnp.log(-jnp.expm1(-share))
        steps = jnp.where(left > 0, jnp.log(jnp.where(left > 0, left, 1) / (k + 1)) + odds, -1e4)
    return jnp.exp(jnp.pad(jnp.cumsum(steps, axis=0), ((1, 0), (0, 0))) - mean)


def fit(data: Frequencies, units: Array | None, settings: Settings) -> Posterior:
    """From screened data."""
    k, first = np.arange(EDGES[-1]), settings.first
    member = (k >= EDGES[:-1, None]) & (k < EDGES[1:, None]) & (k >= first)
    kernel = (member * 1.0) @ chances(len(k), 1.0, units)
    inside = (data.abundance[None] >= EDGES[:-1, None]) & (data.abundance[None] < EDGES[1:, None])
    counts = jnp.where(inside & (data.abundance[None] >= first), data.species[None], 0).sum(1)
    means, factors = map(jnp.asarray, bases(settings.priors))
    level = jnp.log(counts.sum() + 1) - 3
    fits = jax.vmap(
        lambda mean, basis: _Model(
            counts, kernel, level + mean, basis, settings.roughness**-2
        ).laplace()
    )
    evidence, species, covariance, gap, misfit = fits(means, factors)
    evidence += np.log([prior.weight for prior in settings.priors])
    ends = np.isfinite([prior.end for prior in settings.priors])
    weights = jnp.stack([jax.nn.softmax(evidence, where=kind) for kind in (~ends, ends)])
    best = weights[SMOOTH].argmax()
    poor = misfit[best] | _has_a_valley(species[best])
    return Posterior(weights, species, factors, covariance, ~(weights[SMOOTH] @ gap < 0.05), poor)


def _has_a_valley(species: Array) -> Array:
    """Whether the rates fall in two classes. The seen one's shape then says little of the other."""
    inside = species[LOG_RATES <= 3]
    rim = jnp.minimum(lax.cummax(inside), lax.cummax(inside, reverse=True))
    return jnp.any((rim > 1.5 * inside) & (rim > 1))


class _Model(NamedTuple):
    """The counts in the cells are negative binomial, of this size, about kernel · exp(mean + B
    z)."""

    counts: Array
    kernel: Array
    mean: Array
    basis: Array
    size: float

    def species(self, z: Array) -> Array:
        return jnp.exp(jnp.minimum(self.mean + self.basis @ z, _MOST_LOG_SPECIES))

    def expected(self, z: Array) -> Array:
        return self.kernel @ self.species(z) + 1e-12

    def loss(self, z: Array) -> Array:
        """Minus the log posterior, from that of a perfect fit."""
        f, mu = self.counts, self.expected(z)
        deviance = (f + self.size) * jnp.log1p((mu - f) / (f + self.size))
        return jnp.sum(deviance - f * jnp.log(mu / jnp.maximum(f, 1))) + z @ z / 2

    def scoring(self, z: Array) -> tuple[Array, Array]:
        """The gradient of the loss, and its expected Hessian."""
        mu, slopes = self.expected(z), (self.kernel * self.species(z)[None]) @ self.basis
        weighted = slopes / (mu * (1 + mu / self.size))[:, None]
        return z + (mu - self.counts) @ weighted, jnp.eye(len(z)) + slopes.T @ weighted

    def mode(self) -> Array:
        """By Fisher scoring. The prior gives every coordinate the scale 1."""

        def local(z: Array) -> solve.Local:
            return solve.Local(self.loss(z), *self.scoring(z), jnp.ones_like(z))

        start = jnp.zeros(self.basis.shape[1])
        return solve.minimise(
            local, start, flat=1e-6, reach=1e6, damping=0, steps=40, loss=self.loss
        ).value

    def laplace(self) -> tuple[Array, ...]:
        """The log evidence, the species, the covariance of z, what is left to gain, and the
        check."""
        fixed = _Model._make([*lax.stop_gradient(self[:4]), self.size])
        z = solve.implicit(lambda z: self.scoring(z)[0], fixed.mode())
        gradient, information = self.scoring(z)
        covariance, log_determinant = solve.invert(information)
        evidence = -self.loss(z) - log_determinant / 2
        sound, mu = jnp.isfinite(evidence), self.expected(z)
        covariance = jnp.where(sound, covariance, 0)
        misses = jnp.where(mu >= 5, divide((self.counts - mu) ** 2, mu * (1 + mu / self.size)), 0)
        misfit = too_large(misses.sum(), jnp.sum(mu >= 5) * 1.0, jnp.zeros(()))
        return (
            jnp.where(sound, evidence, -1e30),
            self.species(z),
            covariance,
            gradient @ covariance @ gradient,
            misfit,
        )
