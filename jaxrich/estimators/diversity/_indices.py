"""Indices that have no order, and whose errors are formulas."""

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import Estimate, flag, normal_interval, normal_quantile, report
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.solve import root
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators.curves._subsample import at_least


@compiled("level")
def fisher_alpha(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """The α with S = α log(1 + n/α) (Fisher, Corbet and Williams 1943): an index, not a richness.

    The standard error is Fisher's, between samples of one community.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.diversity.fisher_alpha(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        91.4 [76.1, 109.7]
    """
    data, status = screen(data)
    require_float64(data.species, "jr.diversity")
    usable = (status == 0) & (data.total > data.observed)
    seen, total = jnp.where(usable, data.observed, 1), jnp.where(usable, data.total, 2)

    def excess(log_alpha: Array) -> Array:
        return log_alpha + jnp.log(jnp.log1p(total * jnp.exp(-log_alpha)) / seen)

    solution = root(excess, jnp.array(-10.0), jnp.array(80.0))
    alpha = jnp.exp(solution.value)
    x = total / (total + alpha)
    se = sqrt(alpha * (jnp.log1p(x) - x * (1 - x))) / (seen / alpha - x)
    status = flag(
        status,
        (~usable, Status.UNBOUNDED),
        (~solution.converged, Status.NOT_CONVERGED),
        (data.count(1) == 0, Status.NO_SINGLETONS),
    )
    factor = jnp.exp(normal_quantile(level) * divide(se, alpha))
    limits = alpha / factor, alpha * factor
    return report(jnp.nan * seen, alpha, se, limits, status, within=(0, jnp.inf), missing=~usable)


@compiled("level")
def repeated(
    data: Frequencies, size: ScalarLike, *, depth: ScalarLike | None = None, level: float = 0.95
) -> Estimate:
    """The species expected twice or more among ``size`` reads. It never looks at the singletons.

    ``depth`` is the sample's number of reads *before* any singletons were deleted; by default its
    total. The standard error is an upper bound on that between samples of one community.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. It is Σ
    f_k P(X ≥ 2), for the hypergeometric count X of a species seen k times.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.diversity.repeated(data, 200)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        50.4 [45.0, 55.9]
    """
    data, status = screen(data)
    require_float64(data.species, "jr.diversity")
    depth, size = (
        jnp.asarray(data.total if depth is None else depth, float),
        jnp.asarray(size, float),
    )
    legal = (depth >= data.total) & (size >= 1) & (size <= depth) & jnp.isfinite(depth)
    status = flag(status, (~legal, Status.INVALID))
    depth, size = jnp.where(legal, depth, data.total + 2), jnp.where(legal, jnp.floor(size), 2)
    chance = at_least(depth, data.abundance, size, 2)
    # Each species' count is about Poisson: one more read of it would add this much.
    gain = chance - at_least(depth, jnp.maximum(data.abundance - 1, 0), size, 2)
    estimate, slopes = chance @ data.species, data.abundance * data.species
    se = sqrt(gain**2 @ slopes - (gain @ slopes) ** 2 / depth)
    limits = normal_interval(estimate, se, level)
    return report(data.observed - data.count(1), estimate, se, limits, status, within=(0, jnp.inf))
