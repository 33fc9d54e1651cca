"""The common result, its status, and its error and interval."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrich.core.display import brief
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import Codes, Values
from jaxrich.core.status import VOID, InputError, Status

Result = TypeVar("Result")
#: No sample can show that it saw less than one part in so many.
_MOST_UNSEEN = 100


@brief
class Estimate(NamedTuple):
    """An estimate with its standard error, confidence interval and status.

    No number is rounded, and one that does not exist is NaN. Under ``jax.vmap`` every field gains
    the leading axis.

    Attributes:
        observed: The value in the sample itself, such as the number of species seen.
        estimate: The value for the whole community, seen and unseen.
        se: The standard error of the estimate.
        lower: The lower confidence limit, at the ``level`` that was asked for.
        upper: The upper confidence limit, which is inf if the data set none.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    observed: Values
    estimate: Values
    se: Values
    lower: Values
    upper: Values
    status: Codes


def flag(status: ArrayLike, *checks: tuple[ArrayLike, ArrayLike]) -> Array:
    """Keep a status that is not ok; otherwise take the first (condition, status) to hold."""
    result = jnp.asarray(status, jnp.int32)
    for condition, code in checks:
        result = jnp.where((result == 0) & condition, jnp.asarray(code, jnp.int32), result)
    return result


def is_void(status: Array) -> Array:
    """Whether a status means that no number exists."""
    return (sum(1 << code for code in VOID) >> status) & 1 == 1


def blank(status: Array, value: ArrayLike) -> Array:
    """The value, or NaN where the status says that there is none."""
    return jnp.where(is_void(status), jnp.nan, value)


def blank_fields(result: Result, *kept: str) -> Result:
    """Any result, with NaN where its status says there is no number, but in ``kept`` fields."""
    fields = cast(NamedTuple, result)._asdict()
    lost = {k: blank(fields["status"], x) for k, x in fields.items() if k not in (*kept, "status")}
    return type(result)(**fields | lost)


def reshaped(result: Result, shape: tuple[int, ...]) -> Result:
    """With every field in the shape of what was asked for."""
    return jax.tree.map(lambda x: x.reshape(shape), result)


def report(
    observed: Array,
    estimate: Array,
    se: Array,
    limits: tuple[Array, Array],
    status: Array,
    *,
    floor: Array | None = None,
    least_gain: ArrayLike = 1,
    within: tuple[ArrayLike, ArrayLike] | None = None,
    missing: ArrayLike = False,
) -> Estimate:
    """Make an ``Estimate``; every method's passes through here, and ``ok`` is a promise.

    The interval is cut to what is possible and stretched to hold the estimate. It is then ``ok``
    only if it is finite and has width. A total must also leave room for ``least_gain`` unseen, and
    one below its floor keeps its value, and says so.

    Args:
        observed, estimate, se, limits, status: As the method found them.
        floor: What is known to be there; the observed by default.
        least_gain: One species; 0 for a length.
        within: The range of a measure that is no total. Its limits are NaN if none were asked for.
        missing: Where there is no number, whatever the status.
    """
    floor = observed if floor is None else floor
    below = vague = cramped = jnp.array(False)
    if within is None:
        below, within = _below(floor, estimate), (floor, jnp.inf)
        status = jnp.where(below & ~is_void(status), Status.BELOW_OBSERVED.value, status)
        estimate = jnp.where(below | (estimate >= floor) | jnp.isnan(estimate), estimate, floor)
        vague = runs_away(observed, estimate) | jnp.isnan(limits[0] + limits[1])
        cramped = jnp.maximum(limits[1], estimate) < floor + least_gain
    lower, upper = (jnp.clip(limit, *within) for limit in limits)
    lower = jnp.where(lower > estimate, estimate, lower)
    lower = jnp.where(below | (lower == jnp.inf), jnp.nan, lower)
    upper = jnp.where(below, jnp.nan, jnp.where(upper < estimate, estimate, upper))
    status = flag(
        status,
        (vague | jnp.isinf(upper) | jnp.isinf(se), Status.UNINFORMATIVE),
        (cramped | (upper - lower <= 1e-12 * jnp.abs(upper)), Status.NARROW_INTERVAL),
    )
    estimate, se, lower, upper = (
        jnp.where(missing, jnp.nan, x) for x in (estimate, se, lower, upper)
    )
    return blank_fields(Estimate(observed, estimate, se, lower, upper, status), "observed")


def verified(result: Estimate, floor: ArrayLike) -> Array:
    """The status of a result that :func:`report` did not make, by the same promise.

    A limit may be NaN, for none. ``floor`` is what is known to be there, or NaN if it is no total.
    """
    estimate, lower, upper = (jnp.asarray(x, float) for x in (result[1], *result[3:5]))
    status, floor = jnp.asarray(result.status, jnp.int32), jnp.asarray(floor, float)
    status = jnp.where((status >= 0) & (status < len(Status)), status, Status.INVALID.value)
    outside = (lower > estimate) | (upper < estimate) | _below(floor, lower) | (result.se < 0)
    return flag(
        status,
        (~jnp.isfinite(estimate), Status.UNDEFINED),
        (_below(floor, estimate), Status.BELOW_OBSERVED),
        (outside, Status.IMPOSSIBLE_INTERVAL),
        (
            jnp.isinf(upper) | jnp.isinf(result.se) | (estimate > _MOST_UNSEEN * floor),
            Status.UNINFORMATIVE,
        ),
        (lower == upper, Status.NARROW_INTERVAL),
    )


def runs_away(observed: Array, estimate: Array) -> Array:
    """Whether an estimate says that under 1% was seen, which no sample can show."""
    return ~(estimate <= _MOST_UNSEEN * observed)


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the two ends of an equal-tailed interval."""
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, not {level}.")
    return (1 - level) / 2, (1 + level) / 2


def normal_quantile(level: float) -> float:
    """1.96 for a level of 0.95."""
    return NormalDist().inv_cdf(tails(level)[1])


def normal_interval(estimate: Array, se: Array, level: float) -> tuple[Array, Array]:
    """The estimate, less and plus z standard errors."""
    margin = normal_quantile(level) * se
    return estimate - margin, estimate + margin


def log_interval(observed: Array, estimate: Array, se: Array, level: float) -> tuple[Array, Array]:
    """A log-normal interval for the unseen part (Chao and Colwell 2017, Eq. 3c).

    With no unseen part it is the upper half of the normal interval; with less there is none.
    """
    z = normal_quantile(level)
    unseen = jnp.maximum(estimate - observed, 0)
    factor = jnp.exp(z * sqrt(jnp.log1p(divide(se, unseen) ** 2)))
    anchor = jnp.where(_below(observed, estimate), jnp.nan, observed)
    return anchor + unseen / factor, anchor + jnp.where(unseen > 0, unseen * factor, z * se)


def delta_method(formula: Callable[[Array], Array], species: Array) -> tuple[Array, Array]:
    """A richness formula's value and standard error, by automatic differentiation.

    The frequencies are multinomial: cov(f_i, f_j) = f_i δ_ij − f_i f_j / estimate.
    """
    estimate, slope = jax.value_and_grad(formula)(species)
    # Centred, so that a variance near zero is not the difference of two large numbers.
    mean = divide(jnp.sum(slope * species), estimate)
    variance = jnp.sum(species * (slope - mean) ** 2) + (estimate - species.sum()) * mean**2
    return estimate, sqrt(variance)


def from_unseen(
    unseen: Callable[[Array], Array],
    species: Array,
    status: Array,
    level: float,
    *,
    poisson: bool = False,
) -> Estimate:
    """The whole result from a formula U for the number of unseen species.

    ``poisson`` takes the frequencies as independent, for the variance U + Σ f (∂U/∂f)².
    """
    observed = species.sum()
    estimate, se = delta_method(lambda f: f.sum() + unseen(f), species)
    if poisson:
        se = sqrt(unseen(species) + jnp.sum(species * jax.grad(unseen)(species) ** 2))
    return report(observed, estimate, se, log_interval(observed, estimate, se, level), status)


def _below(observed: Array, estimate: Array) -> Array:
    return estimate < observed * (1 - 8 * float(jnp.finfo(estimate.dtype).eps))
