"""What each way of choosing λ measures."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln, logsumexp

from jaxrich.core.frequencies import Frequencies, canonical
from jaxrich.core.numerics import log, stirling_tail
from jaxrich.core.status import Status
from jaxrich.estimators.penalized._likelihood import (
    Pool,
    Prepared,
    constant,
    log_likelihood,
)
from jaxrich.estimators.penalized._search import Optimum, profile_at

#: Counts up to this are too small for Stirling's series.
_SMALL = 8


def fall(pool: Pool, plain: Optimum, richness: Array) -> Array:
    """How far the unpenalized profile at each richness lies below its best."""
    values, _ = profile_at(pool, 0 * plain.lam, jnp.append(richness, plain.richness))
    return values[-1] - values[:-1]


def of_the_paper(
    method: str, prepared: Prepared, judges: Array, best: Optimum, delta: Array
) -> Array:
    """One value for each λ, from fits with axes (split, λ)."""
    if method == "subset_variance":
        first, second = jnp.split(
            jnp.where(best.status == Status.UNBOUNDED, jnp.inf, best.richness), 2
        )
        return jnp.mean((first - second) ** 2 / 2, axis=0)
    data = jax.vmap(canonical)(prepared.data)
    if method == "cross_validated_likelihood":
        values = jax.vmap(log_likelihood)(jax.vmap(prepared.pool)(judges), *best[:2], delta)
        return -values.sum(0) - jnp.sum(judges @ jax.vmap(constant)(data))
    over_lambdas = jax.vmap(partial(_log_chi_square, data), (None, 0, 0, 0))
    # One split at a time, as each holds (λ, replicate, abundance) terms.
    values = lax.map(lambda row: over_lambdas(*row), (judges, *best[:2], delta))
    return logsumexp(values, axis=0)


def _log_chi_square(
    data: Frequencies, judges: Array, richness: Array, log_alpha: Array, delta: Array
) -> Array:
    """Eq. 21 as Σ f²/f̂ − 2c + C(1 − p0), which needs no sum over the empty cells."""
    alpha = jnp.exp(log_alpha)
    log_zero = -alpha * jnp.log1p(1 / delta)

    def log_sum(k: Array, species: Array, rising: Array) -> Array:
        """Given log Γ(k + α)/Γ(k)."""
        fixed = jnp.where(species * judges[:, None] > 0, 2 * log(species) + jnp.log(k), -jnp.inf)
        return logsumexp(fixed - rising + k * jnp.log1p(delta))

    k = jnp.arange(1.0, _SMALL + 1)[None]
    small = log_sum(k, data.to_dense(_SMALL), gammaln(k + alpha) - gammaln(k))
    # Stirling's series needs only one logarithm for each λ.
    k = jnp.maximum(data.abundance, _SMALL)
    rising = (k + alpha - 0.5) * jnp.log(1 + alpha * (1 / k)) + alpha * (jnp.log(k) - 1)
    rising += stirling_tail(k + alpha) - stirling_tail(k)
    large = log_sum(k, jnp.where(k > _SMALL, data.species, 0), rising)

    ratio = jnp.logaddexp(small, large) + gammaln(alpha) - log_zero - jnp.log(richness)
    rest = -judges.sum() * richness * jnp.expm1(log_zero) - 2 * judges @ data.observed
    shift = jnp.maximum(ratio, 0)
    return shift + jnp.log(jnp.maximum(jnp.exp(ratio - shift) + rest * jnp.exp(-shift), 1e-300))
