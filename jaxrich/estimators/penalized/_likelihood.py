"""The objective, with δ solved exactly and α by an optax optimizer.

With M = rC − λ and n individuals in all, δ = Mα/n and, up to a constant, the objective is
Σ_j log C!/(C − c_j)! + G(α) + Mα log(δ/(1 + δ)) − n log(1 + δ).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import flag
from jaxrich.core.frequencies import Frequencies, log_orders, screen
from jaxrich.core.numerics import log, log_rising
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import require_float64
from jaxrich.estimators.penalized._optimizers import minimise
from jaxrich.estimators.penalized._table import LOG_ALPHA_RANGE, evaluate, tabulate


@jax.tree_util.register_static
@dataclass(frozen=True)
class Optimizer:
    """An optax transformation, or None for Newton's, as it rides along in a pytree."""

    value: Any = None


class Pool(NamedTuple):
    """All that the objective needs of some replicates."""

    member: Array  # 1 for each replicate that takes part
    observed: Array  # by replicate, 0 for the others
    total: Array
    table: Array
    optimizer: Optimizer

    @property
    def least(self) -> Array:
        """The smallest possible richness."""
        return self.observed.max()

    def size(self, richness: Array, lam: Array) -> Array:
        """M: the number of counts, zeros included, less the penalty."""
        return self.member.sum() * richness - lam


class Prepared(NamedTuple):
    """Screened replicates with their tables."""

    data: Frequencies
    tables: Array
    status: Array
    optimizer: Optimizer

    def pool(self, member: Array | None = None) -> Pool:
        """The replicates where ``member`` is 1; all by default."""
        member = jnp.ones_like(self.data.observed) if member is None else member
        table = jnp.tensordot(member, self.tables, 1)
        return Pool(
            member, member * self.data.observed, member @ self.data.total, table, self.optimizer
        )


def prepare(replicates: Frequencies, optimizer: Any = None) -> Prepared:
    """Check the replicates and tabulate each. Without usable data a stand-in is solved."""
    if isinstance(replicates, Frequencies) and replicates.species.ndim == 1:
        replicates = jax.tree.map(lambda x: x[None], replicates)
    if isinstance(replicates, Frequencies) and replicates.species.ndim > 2:
        raise InputError("Expected replicates of shape (r, width): use jax.vmap for a batch.")
    data, statuses = (
        jax.vmap(screen)(replicates) if isinstance(replicates, Frequencies) else screen(replicates)
    )
    require_float64(data.species, "The penalized likelihood")
    status = flag(
        Status.OK,
        (jnp.any(statuses == Status.INVALID), Status.INVALID),
        (jnp.all(statuses == Status.EMPTY), Status.EMPTY),
    )
    first = jnp.arange(data.species.shape[1])[None] == 0
    data = jax.tree.map(lambda x: jnp.where(status == 0, x, 5.0 * first), data)
    return Prepared(data, jax.vmap(tabulate)(data), status, Optimizer(optimizer))


@jax.jit
def objective(pool: Pool, lam: Array, richness: Array, log_alpha: Array) -> Array:
    """The penalized log-likelihood at the best δ, less :func:`constant`."""
    rates = _rates(pool, pool.size(richness, lam), log_alpha)
    return _arrangements(pool, richness) + _shape_term(pool, log_alpha) - rates


def log_likelihood(pool: Pool, richness: Array, log_alpha: Array, delta: Array) -> Array:
    """The unpenalized log-likelihood at any δ, less :func:`constant`."""
    events = pool.member.sum() * richness * jnp.exp(log_alpha)
    rates = events * jnp.log1p(1 / delta) + pool.total * jnp.log1p(delta)
    value = _arrangements(pool, jnp.maximum(richness, pool.least)) + _shape_term(pool, log_alpha)
    return jnp.where(richness >= pool.least, value - rates, -jnp.inf)


def constant(data: Frequencies) -> Array:
    """The terms of Eq. 7 that hold no parameter, for one replicate."""
    return -log_orders(data) - data.species @ log(data.abundance)


@jax.jit
def richness_score(pool: Pool, lam: Array, richness: Array, log_alpha: Array) -> Array:
    """The derivative of the objective in log C."""
    slope = jax.jvp(lambda c: _arrangements(pool, c), (richness,), (richness,))[1]
    alpha = jnp.exp(log_alpha)
    odds = pool.total / (pool.size(richness, lam) * alpha)
    return slope - pool.member.sum() * richness * alpha * jnp.log1p(odds)


@jax.jit
def shape_score(pool: Pool, size: Array, log_alpha: Array) -> tuple[Array, Array]:
    """The first two derivatives of the objective in log α."""
    _, slope, bend = evaluate(pool.table, log_alpha)
    events = size * jnp.exp(log_alpha)
    expected = events * jnp.log1p(pool.total / events)
    score = pool.observed.sum() + slope - expected
    return score, bend - expected + events * pool.total / (events + pool.total)


def best_shape(pool: Pool, size: Array, start: Array) -> Array:
    """The best log α for each M. Its score has one root, or none if the counts are Poisson."""
    seen = pool.observed.sum()

    def loss(size: Array, x: Array) -> Array:
        return (_rates(pool, size, x) - _shape_term(pool, x)) / seen

    def derivatives(size: Array, x: Array) -> tuple[Array, Array]:
        score, bend = shape_score(pool, size, x)
        # The curvature of score/(1 + α) below α = 1 and of score × α above: both near linear.
        return -score / seen, -(bend + (jnp.tanh(x / 2) / 2 + 0.5) * score) / seen

    return minimise(pool.optimizer.value, loss, derivatives, size, start)


def shape_guess(pool: Pool, size: Array) -> Array:
    """The log α that gives the observed number of zeros, roughly."""
    seen = pool.observed.sum()
    rate = -jnp.log1p(-jnp.minimum(seen / size, 0.99))
    alpha = rate / jnp.log1p(pool.total / seen)
    alpha = rate / jnp.log1p(pool.total / (size * alpha))
    return jnp.clip(jnp.log(alpha), *LOG_ALPHA_RANGE)


def _rates(pool: Pool, size: Array, log_alpha: Array) -> Array:
    events = size * jnp.exp(log_alpha)
    return events * jnp.log1p(pool.total / events) + pool.total * jnp.log1p(events / pool.total)


def _shape_term(pool: Pool, log_alpha: Array) -> Array:
    return pool.observed.sum() * log_alpha + evaluate(pool.table, log_alpha)[0]


def _arrangements(pool: Pool, richness: Array) -> Array:
    """Σ_j log C!/(C − c_j)!."""
    observed = jnp.expand_dims(pool.observed, range(richness.ndim))
    return log_rising(richness[..., None] - observed + 1, observed).sum(-1)
