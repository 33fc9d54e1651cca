"""Differences between groups, and p-values that allow for their number."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float, Real

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank, flag
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import Codes
from jaxrich.core.status import InputError, Status
from jaxrich.core.student import f_tail, t_quantile
from jaxrich.core.tracing import compiled, require_choice
from jaxrich.estimators.compare._fit import Comparison
from jaxrich.estimators.compare._robust import each_freedom, robust_statuses

ADJUSTMENTS = ("holm", "bonferroni", "bh", "none")


@brief
class Contrasts(NamedTuple):
    """Tests of sums of a fit's coefficients. Each field but the status has an entry for each.

    Attributes:
        estimate: The value of the contrast.
        se: Its standard error.
        lower: The lower confidence limit, which does not allow for the number of contrasts.
        upper: The upper confidence limit.
        p_value: The two-sided p-value of this contrast alone.
        adjusted_p_value: The same, adjusted for the number of contrasts.
        freedom: The degrees of freedom of its t test.
        status: That of the fit, or else of the least trusted contrast.
    """

    estimate: Float[Array, " contrasts"]
    se: Float[Array, " contrasts"]
    lower: Float[Array, " contrasts"]
    upper: Float[Array, " contrasts"]
    p_value: Float[Array, " contrasts"]
    adjusted_p_value: Float[Array, " contrasts"]
    freedom: Float[Array, " contrasts"]
    status: Codes


@compiled("adjust", "level")
def contrasts(
    result: Comparison,
    weights: Real[ArrayLike, "contrasts p"],
    *,
    adjust: str = "holm",
    level: float = 0.95,
) -> Contrasts:
    """Test sums of a fit's coefficients, with a row of ``weights`` for each.

    Each has its own degrees of freedom; in a model-based fit, the fewest of the coefficients in it.
    ``adjust`` is "holm" (Holm 1979), "bonferroni", "bh" for the false discovery rate (Benjamini and
    Hochberg 1995), or "none".

    Example:
        >>> estimates, errors = np.array([50.0, 61, 47, 70, 66, 81]), np.full(6, 3.0)
        >>> design = np.column_stack([np.ones(6), [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1]])
        >>> fitted = jr.compare.fit(estimates, errors, design)
        >>> pairs = np.array([[0, 1, 0], [0, 0, 1], [0, -1, 1]])
        >>> print(np.round(jr.compare.contrasts(fitted, pairs).estimate))
        [ 3. 18. 15.]
    """
    require_choice("adjustment", adjust, ADJUSTMENTS)
    weights = jnp.asarray(weights, float)
    if weights.ndim != 2 or weights.shape[1:] != result.estimate.shape:
        raise InputError(
            "weights needs a row for each contrast, and a column for each coefficient."
        )
    estimate = weights @ result.estimate
    se = sqrt(jnp.sum(weights @ result.covariance * weights, axis=1))
    freedom, statuses = freedoms_and_statuses(result, weights)
    margin = se * t_quantile(freedom, level)
    p_value = f_tail(divide(estimate, se) ** 2, 1, freedom)
    limits = estimate - margin, estimate + margin
    adjusted = _adjusted(p_value, adjust)
    return Contrasts(estimate, se, *limits, p_value, adjusted, freedom, statuses.max())


@compiled("of_means")
def freedoms_and_statuses(
    result: Comparison, weights: Any, *, of_means: bool = False
) -> tuple[Array, Array]:
    """Of each row of weights. Each is judged by itself, and not by the fit's other terms."""
    if result.sandwich is None:
        involved = jnp.where(weights != 0, result.freedom[None], result.freedom.max())
        return involved.min(1), jnp.full(len(weights), result.status)
    freedom = each_freedom(result.sandwich, weights)
    is_of_a_term = jnp.isin(result.status, jnp.array([Status.SMALL_SAMPLE, Status.NARROW_INTERVAL]))
    own = robust_statuses(result.sandwich, weights, freedom, of_means=of_means)
    statuses = flag(jnp.where(is_of_a_term, 0, result.status), (True, own))
    return blank(statuses, jnp.maximum(freedom, 1)), statuses


def _adjusted(p_values: Array, method: str) -> Array:
    count, order = len(p_values), jnp.argsort(p_values)
    rising, rank = p_values[order], jnp.arange(1, count + 1)
    if method == "holm":
        rising = lax.cummax((count + 1 - rank) * rising)
    elif method == "bh":
        rising = lax.cummin(count / rank.astype(rising.dtype) * rising, reverse=True)
    elif method == "bonferroni":
        rising = count * rising
    return jnp.minimum(rising, 1)[jnp.argsort(order)]
