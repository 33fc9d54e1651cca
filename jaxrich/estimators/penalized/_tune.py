"""The ways to choose λ: the paper's five, and ours."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float, Real

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank, flag
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.running.sharing import shareable
from jaxrich.core.shapes import Codes, RandomKey, Scalar, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice
from jaxrich.estimators.penalized import _criteria
from jaxrich.estimators.penalized._fit import as_real, authors_grid, contradicted, optional, present
from jaxrich.estimators.penalized._likelihood import (
    Pool,
    Prepared,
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
#: Those that fit halves of the replicates.
_BY_HALVES = ("subset_variance", "cross_validated_likelihood", "cross_validated_goodness_of_fit")
#: The paper's methods, and our own rule.
TUNINGS = (*METHODS, "one_standard_error")
#: The fall of a log likelihood one standard error from its maximum.
_ONE_STANDARD_ERROR = 0.5
#: An estimate that the next smaller λ multiplies by more than this is unstable.
_UNSTABLE = 2
#: The authors take λ in steps of 5, and their largest choice for real data is 905.
_AUTHORS_LAMBDAS = range(0, 1001, 5)


@brief
class Tuning(NamedTuple):
    """The chosen penalty λ with its fit, and the path over all the penalties.

    Attributes:
        observed: The largest number of species in any one replicate.
        estimate: The number of species at the chosen λ.
        lam: The chosen λ.
        alpha: The fitted shape α there.
        delta: The fitted rate δ there.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
        lambdas: The penalties that were tried.
        criterion: The score of each, of which the smallest wins. It is the mean variance for Method
            1, and minus the held-out log-likelihood for Method 2. For Methods 0, 3 and 4 it is log
            χ², since χ² itself overflows on real data. For "one_standard_error" it is how far the
            unpenalized profile lies below its best. It is inf where the likelihood has no maximum.
        estimates: The estimate at each, or NaN where the likelihood has no maximum.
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

    @property
    def at_next_lambda(self) -> Array:
        """The estimate at the next larger λ, which shows how much rests on the choice."""
        larger = self.lambdas > self.lam[..., None]
        index = jnp.argmin(jnp.where(larger, self.lambdas, jnp.inf), axis=-1, keepdims=True)
        estimate = jnp.take_along_axis(self.estimates, index, axis=-1)[..., 0]
        return jnp.where(larger.any(-1), estimate, jnp.nan)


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


@compiled("method", "partitions", "paper_grid", "as_published", "optimizer")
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
    as_published: bool = False,
    optimizer: optax.GradientTransformation | None = None,
) -> Tuning:
    """Choose λ, and estimate C with it (section 5). The results are not differentiable.

    Only a λ whose likelihood has a maximum can be chosen. The status is ``UNSTABLE`` if the next
    smaller λ has none, or doubles the estimate. A choice of the largest λ, or of a smallest one
    above zero, is ``GRID_EDGE``.

    The last three fields of the result have one value for each λ. Source: Paynter and Willis
    (2020).

    Args:
        key: Splits the replicates in Methods 1, 2 and 4.
        replicates: Frequencies of shape (r, width).
        lambdas: The values to try; ``default_lambdas(replicates)`` if None.
        method: One of ``TUNINGS``. Methods 1, 2 and 4 need r ≥ 2, and average the estimates
            (and α and δ, geometrically) of halves of the replicates. "one_standard_error" is not
            the paper's: it takes the largest λ whose estimate is within 0.5 of the best
            unpenalized profile log likelihood, or else the smallest λ that has a maximum.
        partitions: How many random splits into halves.
        max_richness: A cap on C.
        paper_grid: Search only the authors' 96 values of C.
        as_published: The authors' procedure: their values of C, and by default λ = 0, 5, …, 1,000.
        optimizer: As for :func:`fit`.

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> key = jax.random.key(0)
        >>> tuned = jr.penalized.tune(key, replicates, np.array([0.0, 5, 10]))
        >>> print(tuned.estimates)
        [174. 162. 154.]
    """
    require_choice("method", method, TUNINGS)
    require_at_least(1, partitions=partitions)
    prepared = lax.stop_gradient(prepare(replicates, optimizer))
    paper_grid |= as_published
    if as_published and lambdas is None:
        lambdas = jnp.array(_AUTHORS_LAMBDAS)
    lambdas = default_lambdas(prepared.data) if lambdas is None else as_real(lambdas)
    lambdas = jnp.zeros(1) if method == "unpenalized" else lax.stop_gradient(lambdas)
    if lambdas.ndim != 1 or not lambdas.size:
        raise InputError("lambdas must be a list of one or more penalties.")
    splits = _splits(key, len(prepared.tables), method, partitions)
    unusable = jnp.any(jnp.concatenate(splits) @ prepared.data.observed == 0)
    # One more lane, at λ = 0, serves the check of fit.
    search = partial(_search, prepared, jnp.append(lambdas, 0), optional(max_richness))
    searches = [search(training, paper_grid=paper_grid) for training in splits]
    pools, found = jax.tree.map(lambda *x: jnp.concatenate(x), *searches)
    best, delta = jax.tree.map(lambda x: x[:, :-1], found)
    first, plain = jax.tree.map(lambda x: x[0], pools), jax.tree.map(lambda x: x[0, -1], found[0])
    if method == "one_standard_error":
        criterion = _criteria.fall(first, plain, best.richness[0])
    else:
        held_out = 1 - splits[0] if method in _BY_HALVES else splits[0]
        criterion = _criteria.of_the_paper(method, prepared, held_out, best, delta)
    swamped = jnp.any(best.status == Status.PENALTY_TOO_LARGE, axis=0)
    path = jnp.where(best.status == Status.UNBOUNDED, jnp.nan, best.richness).mean(0)
    criterion = jnp.where(swamped | jnp.isnan(criterion + path), jnp.inf, criterion)
    choice = _choice(method, lambdas, criterion, jnp.isnan(path))
    lam, statuses = lambdas[choice], best.status[:, choice]

    edge = (lam > 0) & (len(lambdas) > 1) & ((lam == lambdas.max()) | (lam == lambdas.min()))
    status = flag(
        prepared.status,
        (jnp.any(best.status == Status.INVALID), Status.INVALID),
        (jnp.any(statuses == Status.UNBOUNDED) & ~unusable, Status.UNBOUNDED),
        (unusable | (jnp.isinf(criterion[choice]) & ~swamped[choice]), Status.UNDEFINED),
        (True, statuses.max()),
        (_is_unstable(lambdas, path, choice), Status.UNSTABLE),
        (edge, Status.GRID_EDGE),
    )
    mean = Optimum(best.richness[:, choice].mean(), best.log_alpha[:, choice].mean(), lam, status)
    fitted = present(prepared, prepared.pool(), mean, status, contradicted(prepared, first, plain))
    below = (fitted.estimate < fitted.observed) & (
        (fitted.status == 0) | (fitted.status == Status.POOR_FIT)
    )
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


@shareable("paper_grid")
def _search(
    prepared: Prepared, lambdas: Array, cap: Array | None, training: Array, *, paper_grid: bool
) -> tuple[Pool, tuple[Optimum, Array]]:
    """The pool of each row of training replicates; and its optimum and δ at each λ."""
    is_empty = jnp.any(training @ prepared.data.observed == 0)
    pools = jax.vmap(prepared.pool)(jnp.where(is_empty, 1, training))

    @partial(jax.vmap, in_axes=(0, None))
    @partial(jax.vmap, in_axes=(None, 0))
    def search(pool: Pool, lam: Array) -> tuple[Optimum, Array]:
        grid = authors_grid(pool.least) if paper_grid else None
        best = maximise(pool, lam, cap, grid)
        return best, best.delta(pool)

    return pools, search(pools, lambdas)


def _choice(method: str, lambdas: Array, criterion: Array, unbounded: Array) -> Array:
    """The index of the chosen λ. If none can be chosen, one that shows why."""
    usable = jnp.isfinite(criterion)
    best = jnp.argmin(criterion)
    if method == "one_standard_error":
        near = criterion <= _ONE_STANDARD_ERROR
        largest_near = jnp.argmax(jnp.where(near, lambdas, -jnp.inf))
        best = jnp.where(near.any(), largest_near, jnp.argmin(jnp.where(usable, lambdas, jnp.inf)))
    return jnp.where(usable.any(), best, jnp.argmax(unbounded))


def _is_unstable(lambdas: Array, path: Array, choice: Array) -> Array:
    smaller = lambdas < lambdas[choice]
    before = path[jnp.argmax(jnp.where(smaller, lambdas, -jnp.inf))]
    return smaller.any() & ~(before <= _UNSTABLE * path[choice])


def _splits(key: RandomKey, replicates: int, method: str, partitions: int) -> list[Array]:
    """Rows of 0 and 1, for the replicates that each fit uses.

    The second halves are apart from the first, which other methods fit too.
    """
    if method not in _BY_HALVES:
        return [jnp.ones((1, replicates))]
    if replicates < 2:
        raise InputError(
            f"The tuning method {method} splits the replicates and needs at least two; "
            "use goodness_of_fit with one."
        )
    half = (jnp.arange(replicates) < (replicates + 1) // 2).astype(float)
    first = jax.random.permutation(key, jnp.tile(half, (partitions, 1)), axis=1, independent=True)
    return [first, 1 - first] if method == "subset_variance" else [first]
