"""The profile-likelihood interval, and a bootstrap that repeats the tuning."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core.draws.tallies import gamma_poisson
from jaxrich.core.estimate import Estimate, normal_quantile, report
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import PerDraw, RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.solve import find_root
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.penalized._fit import as_real, contradicted, optional, present, with_plain
from jaxrich.estimators.penalized._likelihood import Pool, prepare, richness_score, shape_score
from jaxrich.estimators.penalized._search import FAR, Optimum, maximise, profile_at
from jaxrich.estimators.penalized._tune import tune
from jaxrich.estimators.resampling import replicate
from jaxrich.estimators.resampling._draws import conclude
from jaxrich.estimators.resampling._intervals import deviation, limits


@compiled("level")
@unknown_slopes()
def profile_interval(
    replicates: Frequencies,
    lam: ScalarLike = 0.0,
    *,
    max_richness: ScalarLike | None = None,
    level: float = 0.95,
) -> Estimate:
    """The estimate at λ, with the C whose profile is within z²/2 of the maximum.

    The upper limit is inf if the profile never falls that far. An unbounded likelihood still has
    its lower limit, unless the model fits poorly. The standard error comes from the profile's
    curvature. Not differentiable.

    ``replicates`` has the shape (r, width), and each field of the result is a scalar. The
    likelihood is that of Paynter and Willis (2020).

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> result = jr.penalized.profile_interval(replicates)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        174 [152, 220]
    """
    prepared = lax.stop_gradient(prepare(replicates))
    pool, cap = prepared.pool(), optional(max_richness)
    best, plain = with_plain(as_real(lam), partial(maximise, pool, cap=cap, grid=None))
    fitted = present(prepared, pool, best, prepared.status, contradicted(prepared, pool, plain))
    se = jnp.where(best.status == 0, _curvature_error(pool, best), jnp.nan)
    limits = _limits(pool, best.lam, best.richness, cap, level)
    baseless = (fitted.status == Status.POOR_FIT) & jnp.isnan(fitted.estimate)
    lower, upper = (jnp.where(baseless, jnp.nan, limit) for limit in limits)
    return report(fitted.observed, fitted.estimate, se, (lower, upper), fitted.status)


@compiled("method", "partitions", "draws", "level", "batch_size", "return_draws", "as_published")
@unknown_slopes()
def bootstrap(
    key: RandomKey,
    replicates: Frequencies,
    lambdas: Real[ArrayLike, " lambdas"] | None = None,
    *,
    method: str = "goodness_of_fit",
    partitions: int = 10,
    max_richness: ScalarLike | None = None,
    draws: int = 200,
    level: float = 0.95,
    batch_size: int = 25,
    return_draws: bool = False,
    as_published: bool = False,
) -> Estimate | tuple[Estimate, PerDraw]:
    """The estimate of ``tune(key, …)``, with a parametric bootstrap percentile interval.

    Each draw simulates all replicates from the fitted model and is tuned anew. A draw with
    no maximum at any λ counts as inf. If the data have none, the lower limit is that of
    :func:`profile_interval`. Returns an ``Estimate``, or ``(Estimate, draws)``.

    For "one_standard_error" the draws alone would hold the truth only half the time, so the upper
    limit is at least that of :func:`profile_interval` with no penalty.

    ``replicates`` has the shape (r, width), and each field of the result is a scalar. The tuning is
    that of Paynter and Willis (2020).

    Example:
        >>> replicates = jr.Frequencies.from_dense([[60, 30, 18, 11, 8], [55, 34, 15, 12, 6]])
        >>> key = jax.random.key(0)
        >>> result = jr.penalized.bootstrap(key, replicates, np.zeros(1), draws=20)
        >>> print(result.lower < result.estimate < result.upper)
        True
    """
    require_at_least(2, draws=draws)
    require_at_least(1, batch_size=batch_size)
    tuned = partial(
        tune,
        lambdas=lambdas,
        method=method,
        partitions=partitions,
        max_richness=max_richness,
        as_published=as_published,
    )
    chosen = tuned(key, replicates)
    count, width = jnp.atleast_2d(replicates.species).shape
    usable = jnp.isfinite(chosen.alpha)
    model = [
        jnp.where(usable, x, 1) for x in (jnp.round(chosen.estimate), chosen.alpha, chosen.delta)
    ]

    def draw(index: Array) -> Any:
        data_key, split_key = jax.random.split(jax.random.fold_in(key, index))
        keys = jax.random.split(data_key, count)
        sample = jax.vmap(lambda k: gamma_poisson(k, *model, width=3 * width + 64))(keys)
        result = tuned(split_key, sample)
        # Drawn from the model, a draw with no estimate is unbounded whatever its check says.
        endless = (result.status == Status.POOR_FIT) & jnp.isnan(result.estimate)
        return result._replace(status=jnp.where(endless, Status.UNBOUNDED.value, result.status))

    values = jnp.where(usable, replicate(draw, jnp.arange(draws), cpu_group=batch_size), jnp.nan)
    ends = limits(values, chosen.estimate, level)
    if method == "one_standard_error":
        # The rule lowers the estimate on purpose, and then lowers each draw again.
        profile = profile_interval(replicates, max_richness=max_richness, level=level)
        ends = ends[0], jnp.maximum(ends[1], jnp.where(profile.upper >= 0, profile.upper, jnp.inf))
    se = deviation(values)
    result = conclude(chosen.observed, chosen.estimate, se, ends, values, chosen.status)
    pool = lax.stop_gradient(prepare(replicates)).pool()
    lower, _ = _limits(pool, jnp.nan_to_num(chosen.lam), FAR * pool.least, None, level)
    unbounded = chosen.status == Status.UNBOUNDED
    result = result._replace(
        lower=jnp.where(unbounded, lower, result.lower),
        upper=jnp.where(unbounded, jnp.inf, result.upper),
    )
    return (result, values) if return_draws else result


def _limits(
    pool: Pool, lam: Array, richness: Array, cap: Array | None, level: float
) -> tuple[Array, Array]:
    """Where the profile falls z²/2 below its value at ``richness``."""
    least = pool.least
    top = FAR * least if cap is None else jnp.clip(lax.stop_gradient(cap), least, FAR * least)
    values = profile_at(pool, lam, jnp.stack([richness, least, top]))[0]
    threshold = values[0] - normal_quantile(level) ** 2 / 2

    def excess(step: Array) -> Array:
        return profile_at(pool, lam, least + jnp.expm1(step))[0] - threshold

    ends = jnp.log1p(jnp.stack([least, richness, top]) - least)
    crossings = jax.vmap(partial(find_root, excess))(ends[:2], ends[1:])
    roots = least + jnp.expm1(crossings.value)
    lower = jnp.where(values[1] >= threshold, least, roots[0])
    upper = jnp.where(values[2] >= threshold, jnp.where(top < FAR * least, top, jnp.inf), roots[1])
    return lower, upper


def _curvature_error(pool: Pool, best: Optimum) -> Array:
    def scores(point: Array) -> Array:
        richness, log_alpha = point
        shape = shape_score(pool, pool.size(richness, best.lam), log_alpha)[0]
        return jnp.stack([richness_score(pool, best.lam, richness, log_alpha) / richness, shape])

    hessian = jax.jacfwd(scores)(jnp.stack([best.richness, best.log_alpha]))
    information = divide(hessian[0, 1] * hessian[1, 0], hessian[1, 1]) - hessian[0, 0]
    return jnp.where(information > 0, divide(1, sqrt(information)), jnp.inf)
