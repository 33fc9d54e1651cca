"""A permutation test that refits the variances in every draw."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import Codes, RandomKey, Scalar
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.compare._fit import prepare, scaled_covariance, wald, whole_clusters
from jaxrich.estimators.compare._reml import Model, solve, variances
from jaxrich.estimators.compare._robust import each_freedom, robust_statuses, sandwich

#: With fewer, shuffles of a small group among many reject over 8% of true nulls if it varies more.
_FEW_DEGREES = 7


@brief
class PermutationTest(NamedTuple):
    """A test of some terms, by shuffling the samples.

    Attributes:
        statistic: F for the terms, which is t² if there is one.
        p_value: (1 + the number of shuffles with as large an F)/(1 + the number of shuffles).
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    statistic: Scalar
    p_value: Scalar
    status: Codes


@compiled("terms", "draws", "model_based")
@unknown_slopes()
def permutation(
    key: RandomKey,
    estimates: Real[ArrayLike, " m"],
    errors: Real[ArrayLike, " m"],
    design: Real[ArrayLike, "m p"],
    *,
    terms: int | tuple[int, ...] = 1,
    clusters: Real[ArrayLike, " m"] | None = None,
    draws: int = 1000,
    model_based: bool = False,
) -> PermutationTest:
    """Test some columns of the design by shuffling them. Each estimate keeps its ``se``.

    With ``clusters``, columns that are constant within them move cluster by cluster, and others
    move within clusters. Beside a correlated covariate the test is approximate.

    Each shuffle is studentized by its robust covariance, so that a difference in spread alone is
    no evidence. That does not suffice for a group of five or so among many, which is
    ``SMALL_SAMPLE``. With ``model_based`` it has Knapp and Hartung's covariance, as :func:`fit`.

    The arguments have the shapes that :func:`fit` takes, and the result's fields are scalars.

    Example:
        >>> estimates, errors = np.array([50.0, 61, 47, 70, 66, 81]), np.full(6, 3.0)
        >>> design = np.column_stack([np.ones(6), [0, 0, 0, 1, 1, 1]])
        >>> key = jax.random.key(0)
        >>> print(f"{jr.compare.permutation(key, estimates, errors, design).p_value:.1f}")
        0.1
    """
    require_at_least(1, draws=draws)
    model, _, status = lax.stop_gradient(prepare(estimates, errors, design, clusters))
    chosen, (count, columns) = terms if isinstance(terms, tuple) else (terms,), model.design.shape
    if not chosen or not set(chosen) <= set(range(columns)):
        raise InputError(f"terms must be among the design's columns, 0 to {columns - 1}.")
    tested = np.isin(np.arange(columns), chosen)[None]
    weights = jnp.asarray(np.eye(columns)[list(chosen)])

    def statistic(order: Array) -> tuple[Array, Array]:
        shuffled = model._replace(design=jnp.where(tested, model.design[order], model.design))
        found = variances(shuffled)
        best = solve(shuffled, *found)
        if model_based:
            return wald(best.coefficients, scaled_covariance(shuffled, best), chosen), status
        parts = sandwich(shuffled, best, *found)
        freedom = each_freedom(parts, weights)
        doubts = flag(
            robust_statuses(parts, weights, freedom),
            (_is_lopsided(model, freedom), Status.SMALL_SAMPLE),
        )
        return wald(best.coefficients, parts.covariance, chosen), flag(status, (True, doubts.max()))

    noise = jax.random.uniform(key, (draws, count))
    orders = jax.vmap(lambda row: _order(model, chosen, row))(noise)
    orders = jnp.concatenate([jnp.arange(count)[None], orders])
    values, statuses = mapped(statistic, orders, cpu_group=128 if clusters is None else 4)
    # A shuffle that makes the design singular says nothing, and is not counted.
    usable = jnp.isfinite(values)
    p_value = jnp.sum(usable & (values >= values[0] * (1 - 1e-7))) / usable.sum()
    return blank_fields(PermutationTest(values[0], p_value, statuses[0]))


def _is_lopsided(model: Model, freedom: Array) -> Array:
    """Whether a term has few degrees, and under half of those that the whole design leaves."""
    count, columns = model.design.shape
    units = count if model.members is None else model.members.any(0).sum(dtype=freedom.dtype)
    return (freedom < _FEW_DEGREES) & (jnp.round(2 * freedom) < units - columns)


def _order(model: Model, terms: tuple[int, ...], noise: Array) -> Array:
    """For each sample, the row of the design that it takes."""
    if model.members is None:
        # Ranks shuffle as well as a sort does, and are quicker for a few samples.
        return jnp.sum(noise[None] < noise[:, None], 1) if len(noise) <= 64 else jnp.argsort(noise)
    labels, used = jnp.argmax(model.members, axis=1), model.members.any(0)
    within = jnp.argsort(labels + noise)[jnp.argsort(jnp.argsort(labels, stable=True))]
    # The clusters in use, in order, take the places of the same clusters shuffled.
    partner = jnp.argsort(jnp.where(used, noise, 2))[jnp.cumsum(used) - 1]
    across = jnp.argmax(model.members, axis=0)[partner[labels]]
    return jnp.where(whole_clusters(model)[jnp.array(terms)].all(), across, within)
