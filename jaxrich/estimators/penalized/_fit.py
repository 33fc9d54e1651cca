"""The estimate at a given λ."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.scipy.stats import nbinom
from jax.typing import ArrayLike
from jaxtyping import Real, Shaped

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank, flag, is_void
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import Codes, Scalar, ScalarLike, Values, ValuesLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.solve import implicit
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators._checks import CELLS, misfit
from jaxrich.estimators.penalized._likelihood import (
    Pool,
    Prepared,
    constant,
    objective,
    prepare,
    richness_score,
    shape_score,
)
from jaxrich.estimators.penalized._search import Optimum, maximise, profile_at
from jaxrich.estimators.penalized._table import LOG_ALPHA_RANGE


@brief
class PenalizedFit(NamedTuple):
    """The maximum of the penalized gamma-Poisson likelihood.

    Attributes:
        observed: The largest number of species in any one replicate.
        estimate: The number of species C. It is NaN if the likelihood has no maximum, and
            ``profile_interval`` then gives a lower limit.
        alpha: The shape α of the gamma distribution of rates.
        delta: Its rate δ.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    observed: Scalar
    estimate: Scalar
    alpha: Scalar
    delta: Scalar
    status: Codes


@brief
class Profile(NamedTuple):
    """The profile of the likelihood. Each field has an entry for each richness.

    Attributes:
        objective: The penalized log-likelihood of Eq. 7, at its best α and δ.
        alpha: That shape α.
        delta: That rate δ.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    objective: Values
    alpha: Values
    delta: Values
    status: Codes


@compiled("optimizer")
@unknown_slopes("estimate")
def fit(
    replicates: Frequencies,
    lam: ScalarLike = 0.0,
    *,
    subset: Shaped[ArrayLike, " r"] | None = None,
    max_richness: ScalarLike | None = None,
    grid: Real[ArrayLike, " points"] | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> PenalizedFit:
    """The integer C, with α and δ, that maximises the penalized likelihood (Eq. 8).

    Each field of the result is a scalar. Source: Paynter and Willis (2020).

    Args:
        replicates: Frequencies of shape (r, width); shape (width,) is one replicate.
        lam: The penalty λ ≥ 0. Map over it with ``jax.vmap``.
        subset: One boolean per replicate, true for those to use.
        max_richness: A cap on C. An estimate at the cap is ``GRID_EDGE``.
        grid: Search only these values of C, such as ``paper_grid(replicates)``.
        optimizer: Any optax transformation, to find log α at each C; by default ``newton()``. It
            is static, so make it once. One that stops short gives ``NOT_CONVERGED``.

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> print(jr.penalized.fit(replicates, 5.0).estimate)
        162.0
    """
    return _fit(replicates, lam, subset, max_richness, grid, optimizer, integer=True)


@compiled("optimizer")
def fit_continuous(
    replicates: Frequencies,
    lam: ScalarLike = 0.0,
    *,
    subset: Shaped[ArrayLike, " r"] | None = None,
    max_richness: ScalarLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> PenalizedFit:
    """:func:`fit` with a real C, so that the estimate is differentiable in λ and the data.

    ``replicates`` has the shape (r, width), and each field of the result is a scalar. Source:
    Paynter and Willis (2020).

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> print(f"{jr.penalized.fit_continuous(replicates, 5.0).estimate:.1f}")
        162.1
    """
    return _fit(replicates, lam, subset, max_richness, None, optimizer, integer=False)


@compiled()
def profile(replicates: Frequencies, richness: ValuesLike, lam: ScalarLike = 0.0) -> Profile:
    """The profile of the objective over C. It is −inf below the observed richness.

    ``replicates`` has the shape (r, width), and the result that of ``richness``. Source: Paynter
    and Willis (2020).

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> print(np.round(jr.penalized.profile(replicates, np.array([150.0, 200])).objective, 1))
        [-34.4 -32.9]
    """
    prepared = prepare(replicates)
    pool, richness, lam = prepared.pool(), as_real(richness), as_real(lam)
    possible = richness >= pool.least
    richness = jnp.where(possible, richness, pool.least)
    swamped = pool.size(richness, lam) <= 0
    status = flag(
        prepared.status, (~(lam >= 0), Status.INVALID), (swamped, Status.PENALTY_TOO_LARGE)
    )
    lam = jnp.where(status == 0, lam, 0)
    found = profile_at(*lax.stop_gradient((pool, lam, richness)))[1]

    def shape(size: Array, found: Array) -> Array:
        poisson = found >= LOG_ALPHA_RANGE[1]
        return implicit(
            lambda x: jnp.where(poisson, x - found, shape_score(pool, size, x)[0]), found
        )

    log_alpha = jnp.vectorize(shape)(pool.size(richness, lam), found)
    value = objective(pool, lam, richness, log_alpha) + jax.vmap(constant)(prepared.data).sum()
    value = jnp.where(possible, jnp.where(swamped, jnp.inf, value), -jnp.inf)
    delta = Optimum(richness, log_alpha, lam, status).delta(pool)
    alpha, delta = (
        jnp.where(possible & (status == 0), x, jnp.nan) for x in (jnp.exp(log_alpha), delta)
    )
    return Profile(blank(status, value), alpha, delta, status)


def expected(data: Frequencies, k: Array, lam: ScalarLike = 0.0, max_richness: Any = None) -> Array:
    """The fitted numbers of species seen k times in one replicate."""
    best = fit(data, lam, max_richness=max_richness)
    return best.estimate * nbinom.pmf(k, best.alpha, best.delta / (1 + best.delta))


def paper_grid(replicates: Frequencies) -> Array:
    """The authors' 96 values of C, from the largest observed richness to 20 times it.

    The result has the shape (96,). Source: Paynter and Willis (2020).

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> print(jr.penalized.paper_grid(replicates)[:3])
        [127. 153. 178.]
    """
    return authors_grid(replicates.observed.max())


def authors_grid(least: Array) -> Array:
    """:func:`paper_grid` from the largest observed richness."""
    return (least * jnp.arange(5, 101, dtype=least.dtype) + 4) // 5


def as_real(value: ArrayLike) -> Array:
    """An argument as a float64 array."""
    return jnp.asarray(value, float)


def optional(value: ArrayLike | None) -> Array | None:
    """:func:`as_real`, passing None through."""
    return None if value is None else as_real(value)


def observed_richness(prepared: Prepared, pool: Pool) -> Array:
    """The largest richness of a replicate, and not that of the stand-in for unusable data."""
    return jnp.where(prepared.status == 0, pool.least, 0)


def contradicted(prepared: Prepared, pool: Pool, plain: Optimum) -> Array:
    """Whether the replicates' summed frequencies reject the unpenalized fit."""
    pool, plain = lax.stop_gradient((pool, plain))
    alpha, delta, k = jnp.exp(plain.log_alpha), plain.delta(pool), jnp.arange(1.0, CELLS + 1)
    log_zero = -alpha * jnp.log1p(1 / delta)
    chances = jnp.cumprod((k - 1 + alpha) / (k * (1 + delta))) / jnp.expm1(-log_zero)
    seen = pool.observed.sum()
    # Most of what fixes δ lies beyond these cells, so only one parameter is charged to them.
    return misfit(pool.member @ prepared.data.to_dense(CELLS), seen * chances, seen, 1)


def with_plain(lam: Array, search: Callable[[Array], Optimum]) -> tuple[Optimum, Optimum]:
    """The optimum at λ, and at 0 for the check of fit: a penalty moves the fit off on purpose."""
    both = jax.vmap(search)(jnp.stack([lam, 0 * lam]))
    return jax.tree.map(lambda x: x[0], both), jax.tree.map(lambda x: x[1], both)


def present(
    prepared: Prepared, pool: Pool, best: Optimum, status: Array, poor: ArrayLike
) -> PenalizedFit:
    """The public form of an optimum. A poor fit is the graver fault than an unbounded one."""
    status = flag(status, (True, best.status))
    status = flag(status, (pool.member @ prepared.data.count(1) == 0, Status.NO_SINGLETONS))
    missing = is_void(status) | (status == Status.UNBOUNDED)
    shapeless = missing | (status == Status.PENALTY_TOO_LARGE)
    status = jnp.where(
        poor & ((status == 0) | (status == Status.UNBOUNDED)), Status.POOR_FIT.value, status
    )
    return PenalizedFit(
        observed_richness(prepared, pool),
        jnp.where(missing, jnp.nan, best.richness),
        jnp.where(shapeless, jnp.nan, jnp.exp(best.log_alpha)),
        jnp.where(shapeless, jnp.nan, best.delta(pool)),
        status,
    )


def _fit(
    replicates: Frequencies,
    lam: ScalarLike,
    subset: Shaped[ArrayLike, " r"] | None,
    cap: ArrayLike | None,
    grid: Real[ArrayLike, " points"] | None,
    optimizer: Any,
    *,
    integer: bool,
) -> PenalizedFit:
    prepared, lam, member = prepare(replicates, optimizer), as_real(lam), optional(subset)
    if lam.ndim:
        raise InputError("lam must be one number: use jax.vmap or tune for several.")
    status = prepared.status
    if member is not None:
        if member.shape != prepared.data.observed.shape:
            raise InputError("subset must hold one boolean for each replicate.")
        empty = member @ prepared.data.observed == 0
        status, member = flag(status, (empty, Status.EMPTY)), jnp.where(empty, 1, member)
    pool = prepared.pool(member)
    search = partial(maximise, pool, cap=optional(cap), grid=optional(grid), integer=integer)
    best, plain = with_plain(lam, search)
    best = differentiable(
        pool, best._replace(lam=jnp.where(best.lam == lam, lam, best.lam)), integer
    )
    return present(
        prepared._replace(status=status), pool, best, status, contradicted(prepared, pool, plain)
    )


def differentiable(pool: Pool, best: Optimum, integer: bool) -> Optimum:
    """The optimum as the root of its scores. What is held at a bound follows that bound."""
    at_least = best.richness <= lax.stop_gradient(pool.least)
    held = integer | at_least | (best.status != 0)
    poisson = best.log_alpha >= LOG_ALPHA_RANGE[1]
    anchor = jnp.where(at_least & (not integer), pool.least, best.richness)

    def scores(point: Array) -> Array:
        richness, log_alpha = point
        shape = shape_score(pool, pool.size(richness, best.lam), log_alpha)[0]
        first = richness - anchor
        if not integer:
            first = jnp.where(held, first, richness_score(pool, best.lam, richness, log_alpha))
        return jnp.stack([first, jnp.where(poisson, log_alpha - best.log_alpha, shape)])

    richness, log_alpha = implicit(scores, jnp.stack([best.richness, best.log_alpha]))
    return best._replace(richness=richness, log_alpha=log_alpha)
