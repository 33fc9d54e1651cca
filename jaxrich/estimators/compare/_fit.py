"""The fit, and its tests."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaincc
from jax.typing import ArrayLike
from jaxtyping import Float, Real

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import Codes, Scalar
from jaxrich.core.solve import invert, linear
from jaxrich.core.status import InputError, Status
from jaxrich.core.student import f_tail, t_quantile
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators.compare._reml import Model, Solution, solve, variances
from jaxrich.estimators.compare._robust import (
    Sandwich,
    each_freedom,
    freedom_of,
    robust_statuses,
    sandwich,
)


@brief
class Comparison(NamedTuple):
    """A regression of estimates on covariates, which allows for their standard errors.

    The fields up to ``freedom`` have an entry for each column of the design.

    Attributes:
        estimate: The coefficients.
        se: Their standard errors.
        lower: Their lower confidence limits.
        upper: Their upper confidence limits.
        p_value: The two-sided p-value for each being zero.
        freedom: The degrees of freedom of each t test.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
        covariance: The covariance matrix of the coefficients.
        tau_squared: The variance between samples, beyond their standard errors.
        sigma_squared: The variance between clusters.
        heterogeneity: Cochran's Q.
        heterogeneity_p_value: Its p-value, which is small if the samples differ by more than the
            covariates and standard errors explain.
        shrunken: The best prediction of each sample's true value.
        sandwich: What robust tests of the coefficients need; None for a model-based fit.
    """

    estimate: Float[Array, " p"]
    se: Float[Array, " p"]
    lower: Float[Array, " p"]
    upper: Float[Array, " p"]
    p_value: Float[Array, " p"]
    freedom: Float[Array, " p"]
    status: Codes
    covariance: Float[Array, "p p"]
    tau_squared: Scalar
    sigma_squared: Scalar
    heterogeneity: Scalar
    heterogeneity_p_value: Scalar
    shrunken: Float[Array, " m"]
    sandwich: Sandwich | None = None


@brief
class JointTest(NamedTuple):
    """A test that several coefficients are all zero.

    Attributes:
        statistic: The F statistic.
        p_value: Its p-value.
    """

    statistic: Scalar
    p_value: Scalar


@compiled("level", "model_based")
def fit(
    estimates: Real[ArrayLike, " m"],
    errors: Real[ArrayLike, " m"],
    design: Real[ArrayLike, "m p"],
    *,
    clusters: Real[ArrayLike, " m"] | None = None,
    level: float = 0.95,
    model_based: bool = False,
) -> Comparison:
    """Regress estimates on a design, allowing for standard errors and true differences.

    A standard error of zero is replaced by the median of the others, with the status ``FALLBACK``;
    if all are zero the fit is ordinary least squares. A singular design, or one with no residual,
    is ``UNDEFINED``. A negative or missing value is ``INVALID``.

    The errors are cluster-robust (CR2), with Satterthwaite's degrees of freedom, and so hold under
    unequal spread and under a response for each cluster. If any coefficient after the first has
    four degrees or fewer, or rests on a group of one, the status is ``SMALL_SAMPLE``.

    Source: Willis, Bunge and Whitman (2017), with the errors of Bell and McCaffrey (2002).

    Args:
        estimates: One for each of m samples.
        errors: Their standard errors.
        design: Of shape (m, p), with a column of ones for the intercept.
        clusters: Each sample's cluster, as a number from 0 to m − 1, for a random intercept.
        level: Of the intervals.
        model_based: Give Knapp and Hartung's (2003) test instead. It supposes that all the samples
            have one spread, and all the clusters one response.

    Example:
        >>> estimates, errors = np.array([50.0, 61, 47, 70, 66, 81]), np.full(6, 3.0)
        >>> design = np.column_stack([np.ones(6), [0, 0, 0, 1, 1, 1]])
        >>> print(np.round(jr.compare.fit(estimates, errors, design).estimate, 1))
        [52.7 19.7]
    """
    model, unit, status = prepare(estimates, errors, design, clusters)
    between, shared = variances(model)
    best, residual = solve(model, between, shared), len(model.design) - model.design.shape[1]
    estimate, freedom = best.coefficients * unit, freedoms(model)
    status = flag(status, (freedom[1:].min(initial=freedom.max()) < 1, Status.UNDEFINED))
    status = jnp.where(
        (status == Status.FALLBACK) & (freedom.min() < 1), Status.UNDEFINED.value, status
    )
    parts = None
    if model_based:
        covariance = scaled_covariance(model, best) * unit**2
    else:
        parts = sandwich(model, best, between, shared)
        covariance = parts.covariance * unit**2
        each = jnp.eye(len(estimate))
        freedom = each_freedom(parts, each)
        tested = slice(min(len(estimate) - 1, 1), None)  # all but an intercept
        doubts = robust_statuses(parts, each, freedom)[tested]
        status = flag(status, (True, doubts.max()))
    se, freedom = sqrt(jnp.diag(covariance)), jnp.maximum(freedom, 1)
    margin = se * t_quantile(freedom, level)
    p_value = f_tail(divide(estimate, se) ** 2, 1, freedom)
    squares = solve(model, 0 * between, 0 * shared).squares
    fields = (estimate, se, estimate - margin, estimate + margin, p_value, freedom)
    whole = (
        covariance,
        between * unit**2,
        shared * unit**2,
        squares,
        gammaincc(max(residual, 1) / 2, squares / 2),
        (model.estimates - model.variances * best.weighted) * unit,
    )
    return blank_fields(Comparison(*fields, status, *whole), "sandwich")._replace(sandwich=parts)


def scaled_covariance(model: Model, best: Solution) -> Array:
    """Knapp and Hartung's, with their factor never below 1."""
    count, terms = model.design.shape
    return best.covariance * jnp.maximum(best.squares / max(count - terms, 1), 1)


@compiled("terms")
def joint_test(result: Comparison, terms: tuple[int, ...]) -> JointTest:
    """Test that those coefficients, such as a factor's, are all zero.

    ``terms`` are columns of the design, and both fields of the result are scalars. It is Wald's F,
    which for a robust fit is scaled as Hotelling's T². With too few clusters for that it is NaN.

    Example:
        >>> estimates, errors = np.array([50.0, 61, 47, 70, 66, 81]), np.full(6, 3.0)
        >>> design = np.column_stack([np.ones(6), [0, 0, 0, 1, 1, 1]])
        >>> fitted = jr.compare.fit(estimates, errors, design)
        >>> print(f"{jr.compare.joint_test(fitted, (1,)).p_value:.3f}")
        0.034
    """
    return joint_test_with_freedom(result, terms)[0]


@compiled("terms")
def joint_test_with_freedom(result: Comparison, terms: tuple[int, ...]) -> tuple[JointTest, Array]:
    """:func:`joint_test`, and the degrees of freedom of its denominator."""
    statistic = wald(result.estimate, result.covariance, terms)
    if result.sandwich is None:
        degrees = result.freedom[jnp.array(terms)].min()
    else:
        degrees = freedom_of(result.sandwich, jnp.eye(len(result.estimate))[jnp.array(terms)])
        degrees = jnp.where(degrees > 0, degrees, jnp.nan) + 0 * statistic
        statistic *= degrees / (degrees + len(terms) - 1)
    return JointTest(statistic, f_tail(statistic, len(terms), degrees)), degrees


def wald(coefficients: Array, covariance: Array, terms: tuple[int, ...]) -> Array:
    """F for some of the coefficients."""
    index = jnp.array(terms)
    part = coefficients[index]
    return part @ linear(covariance[index][:, index], part)[0] / len(terms)


def prepare(
    estimates: Real[ArrayLike, " m"],
    errors: Real[ArrayLike, " m"],
    design: Real[ArrayLike, "m p"],
    clusters: Real[ArrayLike, " m"] | None,
) -> tuple[Model, Array, Array]:
    """A model that is safe to compute with, the unit that it is in, and the status."""
    y, se, x = (jnp.asarray(each, float) for each in (estimates, errors, design))
    require_float64(y, "jr.compare")
    if y.ndim != 1 or se.shape != y.shape or x.ndim != 2 or len(x) != len(y):
        raise InputError(
            "Give m estimates, m errors and a design of shape (m, p); use jax.vmap for a batch."
        )
    valid = jnp.all(jnp.isfinite(y) & jnp.isfinite(se) & (se >= 0)) & jnp.isfinite(x).all()
    labels = None if clusters is None else jnp.asarray(clusters)
    if labels is not None:
        valid &= jnp.all((labels >= 0) & (labels < len(y)) & (labels % 1 == 0))
    length = sqrt(jnp.sum(jnp.nan_to_num(lax.stop_gradient(x)) ** 2, axis=0))
    scaled = divide(lax.stop_gradient(x), length[None])
    # A column that the others explain to 1 part in 10^12 makes the design singular.
    regular = jnp.all(jnp.diag(invert(scaled.T @ scaled)[0]) < 1e12) & (len(y) > x.shape[1])
    usable = valid & regular
    y, se = jnp.where(usable, y, jnp.arange(len(y))), jnp.where(usable, se, 1)
    x = jnp.where(usable, x, jnp.eye(len(x), x.shape[1]))
    status = flag(
        Status.OK,
        (~valid, Status.INVALID),
        (~regular | ((se.max() == 0) & (jnp.ptp(y) == 0)), Status.UNDEFINED),
        ((se.min() == 0) & (se.max() > 0), Status.FALLBACK),
    )
    unit = lax.stop_gradient(jnp.maximum(jnp.maximum(y.std(), se.max()), 1e-100))
    typical = jnp.nan_to_num(
        jnp.nanmedian(lax.stop_gradient(jnp.where(se > 0, se, jnp.nan))), nan=1e-7 * unit
    )
    members = None if labels is None else (labels[:, None] == jnp.arange(len(y))[None]) * 1.0
    return Model(y / unit, (jnp.where(se > 0, se, typical) / unit) ** 2, x, members), unit, status


def whole_clusters(model: Model) -> Array:
    """Which columns of the design are constant within every cluster."""
    assert model.members is not None
    first = jnp.argmax(model.members @ model.members.T, axis=1)
    return jnp.all(model.design == model.design[first], axis=0)


def freedoms(model: Model) -> Array:
    """Each coefficient's degrees of freedom: those of the level at which its column varies."""
    count, terms = model.design.shape
    if model.members is None:
        return jnp.full(terms, float(count - terms))
    outer, clusters = whole_clusters(model), model.members.any(0).sum()
    return jnp.where(outer, clusters - outer.sum(), count - clusters - (~outer).sum()) * 1.0
