"""The five ways to choose λ."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.scipy.special import gammaln, logsumexp
from jax.typing import ArrayLike
from jaxtyping import Float, Real

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank, flag
from jaxrich.core.frequencies import Frequencies, canonical
from jaxrich.core.numerics import log, stirling_tail
from jaxrich.core.shapes import Codes, RandomKey, Scalar, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice
from jaxrich.estimators.penalized._fit import as_real, authors_grid, contradicted, optional, present
from jaxrich.estimators.penalized._likelihood import (
    Pool,
    Prepared,
    constant,
    log_likelihood,
    prepare,
)
from jaxrich.estimators.penalized._search import Optimum, maximise

#: The paper's Methods 0 to 4, in order.
METHODS = (
    "unpenalized",
    "subset_variance",
    "cross_validated_likelihood",
    "goodness_of_fit",
    "cross_validated_goodness_of_fit",
)
_SMALL = 8


@brief
class Tuning(NamedTuple):
    """The chosen λ and its estimate, then the path over all λ.

    The smallest ``criterion`` wins. It is the mean variance (Method 1), minus the held-out
    log-likelihood (2), or log χ² (0, 3 and 4), since χ² itself overflows on real data.
    """

    observed: Scalar
    estimate: Scalar
    lam: Scalar
    alpha: Scalar
    delta: Scalar
    status: Codes
    lambdas: Float[Array, " lambdas"]
    criterion: Float[Array, " lambdas"]
    estimates: Float[Array, " lambdas"]


@unknown_slopes()
def default_lambdas(replicates: Frequencies) -> Array:
    """Zero, then 20 values in even ratios up to 0.3 of the replicates' summed richness.

    That sum is the scale on which λ acts: beyond it the penalty outweighs the data.

    The result has the shape (21,).

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> print(np.round(jr.penalized.default_lambdas(replicates)[-3:], 1))
        [38.1 53.3 74.7]
    """
    shares = jnp.append(0, jnp.geomspace(5e-4, 0.3, 20))
    return shares * lax.stop_gradient(replicates.observed.sum())


@compiled("method", "partitions", "paper_grid", "optimizer")
@unknown_slopes()
def tune(
    key: RandomKey,
    replicates: Frequencies,
    lambdas: Real[ArrayLike, " lambdas"] | None = None,
    *,
    method: str = "goodness_of_fit",
    partitions: int = 10,
    max_richness: ScalarLike | None = None,
    paper_grid: bool = False,
    optimizer: optax.GradientTransformation | None = None,
) -> Tuning:
    """Choose λ, and estimate C with it (section 5). The results are not differentiable.

    A choice of the largest λ, or of a smallest one above zero, is ``GRID_EDGE``.

    The last three fields of the result have one value for each λ. Source: Paynter and Willis
    (2020).

    Args:
        key: Splits the replicates in Methods 1, 2 and 4.
        replicates: Frequencies of shape (r, width).
        lambdas: The values to try; ``default_lambdas(replicates)`` if None.
        method: One of ``METHODS``. Methods 1, 2 and 4 need r ≥ 2, and average the estimates
            (and α and δ, geometrically) of halves of the replicates.
        partitions: How many random splits into halves.
        max_richness: A cap on C.
        paper_grid: Search only the authors' 96 values of C.
        optimizer: As for :func:`fit`.

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> key = jax.random.key(0)
        >>> tuned = jr.penalized.tune(key, replicates, np.array([0.0, 5, 10]))
        >>> print(tuned.estimates)
        [174. 162. 154.]
    """
    require_choice("method", method, METHODS)
    require_at_least(1, partitions=partitions)
    prepared = lax.stop_gradient(prepare(replicates, optimizer))
    lambdas = default_lambdas(prepared.data) if lambdas is None else as_real(lambdas)
    lambdas = jnp.zeros(1) if method == "unpenalized" else lax.stop_gradient(lambdas)
    if lambdas.ndim != 1 or not lambdas.size:
        raise InputError("lambdas must be a list of one or more penalties.")
    training, held_out = _split(key, len(prepared.tables), method, partitions)
    unusable = jnp.any(training @ prepared.data.observed == 0)
    pools = jax.vmap(prepared.pool)(jnp.where(unusable, 1, training))

    @partial(jax.vmap, in_axes=(0, None))
    @partial(jax.vmap, in_axes=(None, 0))
    def search(pool: Pool, lam: Array) -> tuple[Optimum, Array]:
        grid = authors_grid(pool.least) if paper_grid else None
        best = maximise(pool, lam, optional(max_richness), grid)
        return best, best.delta(pool)

    # One more lane, at λ = 0, serves the check of fit.
    found = search(pools, jnp.append(lambdas, 0))
    best, delta = jax.tree.map(lambda x: x[:, :-1], found)
    first, plain = jax.tree.map(lambda x: x[0], pools), jax.tree.map(lambda x: x[0, -1], found[0])
    criterion = _criterion(method, prepared, held_out, best, delta)
    swamped = jnp.any(best.status == Status.PENALTY_TOO_LARGE, axis=0)
    criterion = jnp.where(swamped | jnp.isnan(criterion), jnp.inf, criterion)
    choice = jnp.argmin(criterion)
    lam, statuses = lambdas[choice], best.status[:, choice]

    edge = (lam > 0) & (len(lambdas) > 1) & ((lam == lambdas.max()) | (lam == lambdas.min()))
    status = flag(
        prepared.status,
        (jnp.any(best.status == Status.INVALID), Status.INVALID),
        (jnp.any(statuses == Status.UNBOUNDED) & ~unusable, Status.UNBOUNDED),
        (unusable | (jnp.isinf(criterion[choice]) & ~swamped[choice]), Status.UNDEFINED),
        (True, statuses.max()),
        (edge, Status.GRID_EDGE),
    )
    mean = Optimum(best.richness[:, choice].mean(), best.log_alpha[:, choice].mean(), lam, status)
    fitted = present(prepared, prepared.pool(), mean, status, contradicted(prepared, first, plain))
    below = (fitted.estimate < fitted.observed) & (
        (fitted.status == 0) | (fitted.status == Status.POOR_FIT)
    )
    path = jnp.where(best.status == Status.UNBOUNDED, jnp.nan, best.richness).mean(0)
    return Tuning(
        fitted.observed,
        fitted.estimate,
        blank(status, lam),
        fitted.alpha,
        jnp.where(jnp.isnan(fitted.alpha), jnp.nan, jnp.exp(jnp.log(delta[:, choice]).mean())),
        jnp.where(below, Status.BELOW_OBSERVED.value, fitted.status),
        lambdas,
        blank(prepared.status, criterion),
        blank(prepared.status, path),
    )


def _split(key: RandomKey, replicates: int, method: str, partitions: int) -> tuple[Array, Array]:
    """Rows of 0 and 1: the replicates that each fit uses, and those it is judged on."""
    if method in ("unpenalized", "goodness_of_fit"):
        return jnp.ones((1, replicates)), jnp.ones((1, replicates))
    if replicates < 2:
        raise InputError(
            f"The tuning method {method} splits the replicates and needs at least two; "
            "use goodness_of_fit with one."
        )
    half = (jnp.arange(replicates) < (replicates + 1) // 2).astype(float)
    first = jax.random.permutation(key, jnp.tile(half, (partitions, 1)), axis=1, independent=True)
    training = jnp.concatenate([first, 1 - first]) if method == "subset_variance" else first
    return training, 1 - training


def _criterion(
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
