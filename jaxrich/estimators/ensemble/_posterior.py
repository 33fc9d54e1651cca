"""How well each member of the family explains the rare species, and what it says was missed."""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr
from jaxtyping import Float, Int

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, log
from jaxrich.core.shapes import Flag, Scalar
from jaxrich.estimators._checks import too_large
from jaxrich.estimators.ensemble._family import LOG_RATES, Settings, family

#: The odds of no count against a rare one fall in bins, even in asinh √odds. The last is open.
_BINS, _STEP = 320, 0.02
_ODDS = np.sinh(_STEP * np.arange(_BINS)) ** 2
#: The odds of a member are known to 1/√1000, however many species there are.
_SUREST = 1000
TINY = 1e-300


class Model(NamedTuple):
    """The chance of each count from 0 at each rate; and for each member, given a rare count."""

    kernel: Float[Any, "rates counts"]
    logs: Float[Any, "members cells"]
    bins: Int[Any, " members"]

    @classmethod
    def of(cls, settings: Settings, units: Array | None) -> "Model":
        """For Poisson counts, or for presences in so many units."""
        if units is None:
            return _poisson(settings)
        k, rates = np.arange(settings.cells + 1.0), np.exp(LOG_RATES)[:, None] / units
        ways = jnp.cumprod(jnp.append(1, jnp.maximum(units - k[:-1], 0) / k[1:]))
        absent = jnp.maximum(units - k, 0)[None]
        kernel = ways[None] * (-jnp.expm1(-rates)) ** k[None] * jnp.exp(-rates * absent)
        return _mixed(settings, kernel)


@cache
def _poisson(settings: Settings) -> Model:
    k, rates = np.arange(settings.cells + 1.0), np.exp(LOG_RATES)[:, None]
    return _mixed(settings, rates**k * np.exp(-rates) / np.cumprod(np.maximum(k, 1)))


def _mixed(settings: Settings, kernel: Any) -> Model:
    """In NumPy if the kernel is, so that it is no part of the program."""
    xp, members = kernel.__array_namespace__(), family(settings)
    own, share = xp.asarray(members.masses) @ kernel + TINY, members.share[:, None]
    chances = share * own[members.first] + (1 - share) * own[members.second]
    rare = chances[:, 1:].sum(1)
    bins = xp.round(xp.asinh(xp.sqrt(chances[:, 0] / rare)) / _STEP)
    logs = xp.log(chances[:, 1:] / rare[:, None])
    return Model(kernel, logs, xp.minimum(bins, _BINS - 1).astype("int32"))


class Posterior(NamedTuple):
    """Given a member, f_0 is Poisson, with its odds times a gamma of this mean and shape."""

    weights: Float[Array, " members"]
    mean: Scalar
    shape: Scalar
    misfit: Flag

    @classmethod
    def of(cls, settings: Settings, model: Model, data: Frequencies) -> "Posterior":
        """For screened data."""
        f = data.to_dense(settings.cells)
        fit, rare = model.logs @ f, jnp.where(f.sum() < 1, 1, f.sum())
        temper = settings.trust / (settings.trust + f[1:].sum())
        weights = jax.nn.softmax(temper * fit + family(settings).log_prior)
        f, best = lax.stop_gradient((f, fit.max()))
        # The members are a sample of the family, so even the best is a little off.
        deviance = 2 * (f @ log(f / rare) - best) - 0.02 * rare
        misfit = too_large(deviance, jnp.sum(model.kernel[:, 1:].max(0) > 0) - 1.0, rare)
        return cls(weights, rare, rare * _SUREST / (rare + _SUREST), misfit | _too_even(model, f))

    def unseen(self, model: Model, probabilities: Any) -> Array:
        """The x at which P(f_0 ≤ x), made continuous, has each value; inf if past the family."""
        binned, a = jnp.zeros(_BINS).at[model.bins].add(self.weights), 1 / (9 * self.shape)

        def below(x: Scalar) -> Scalar:
            # The negative binomial as Paulson's F, at log(x + 1) (Camp 1951).
            b, ratio = jnp.exp(-x) / 9, np.cbrt(_ODDS) * jnp.exp((jnp.log(self.mean) - x) / 3)
            return binned @ ndtr((1 - b - (1 - a) * ratio) / jnp.sqrt(b + a * ratio**2))

        def quantile(p: Scalar) -> Scalar:
            low, high = jnp.array(-0.7), jnp.log(self.mean * _ODDS[-1]) + 5
            # Flat beyond the lower end, where it has no root to differentiate.
            none = below(low) >= p
            x = solve.root(
                lambda x: jnp.where(none, x - low, below(x) - p), low, high, tolerance=1e-10
            ).value
            return jnp.where(binned[-1] > 1 - p, jnp.inf, jnp.expm1(x))

        return jax.vmap(quantile)(jnp.asarray(probabilities))

    def odds(self, model: Model, member: Array) -> Scalar:
        """Those of one member."""
        return jnp.asarray(_ODDS)[jnp.asarray(model.bins)[member]]


def _too_even(model: Model, f: Array) -> Flag:
    """Whether the rare counts are less spread than under one rate, as in no mixture of rates."""
    k, n = np.arange(1.0, len(f) + 1), f.sum()
    chances = jnp.asarray(model.kernel)[:, 1:]
    means = divide(chances @ k, chances.sum(1), jnp.inf)
    mean = divide(f @ k, n)
    # One rate's law is an exponential family in k, so a tilt of the nearest has the data's mean.
    law = chances[jnp.argmin(jnp.abs(means - mean))]
    for _ in range(3):
        law /= law.sum()
        law *= jnp.exp(k * divide(mean - law @ k, law @ (k - law @ k) ** 2))
    second, third, fourth = (law @ (k - mean) ** power / law.sum() for power in (2, 3, 4))
    error = jnp.sqrt((fourth - second**2 - divide(third**2, second)) / n)
    testable = n * law[2:].sum() >= 5 * law.sum()
    return testable & (f @ (k - mean) ** 2 / n < 0.99 * second - 2.6 * error)
