"""Hill numbers and completeness of the whole community, by order."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import (
    Estimate,
    flag,
    log_interval,
    normal_interval,
    normal_quantile,
    report,
    reshaped,
)
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, pinned
from jaxrich.core.shapes import RandomKey, ScalarLike, ValuesLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators import _hill
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.abundance import chao1
from jaxrich.estimators.incidence import chao2
from jaxrich.estimators.resampling._classes import WIDENING, is_small, resample, rescaled
from jaxrich.estimators.resampling._draws import too_many_failed


@compiled()
def abundance(data: Frequencies, order: ValuesLike = 1.0) -> Estimate:
    """The asymptotic Hill number (Chao and Jost 2015). Below order 1 it is a lower bound.

    Each field of the result has the shape of ``order``.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(np.round(jr.diversity.abundance(data, np.array([0.0, 1, 2])).estimate, 1))
        [194.8 155.9 129.3]
    """
    return profile(None, data, order, None, "hill", 0, 0.95)


@compiled()
def incidence(data: Frequencies, order: ValuesLike = 1.0, *, units: ScalarLike) -> Estimate:
    """:func:`abundance` for presences in sampling units.

    Each field of the result has the shape of ``order``. Source: Chao and Jost (2015).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> print(
        ...     np.round(jr.diversity.incidence(data, np.array([0.0, 1, 2]), units=12).estimate, 1)
        ... )
        [31.3 23.  18.4]
    """
    return profile(None, data, order, units, "hill", 0, 0.95)


@compiled()
def completeness(
    data: Frequencies, order: ValuesLike = 1.0, *, units: ScalarLike | None = None
) -> Estimate:
    """The share of Σ p^q that was seen, for q from 0 to 2 (Chao et al. 2020).

    It is the share of species at order 0 and the coverage at order 1. It has no ``observed``.

    Each field of the result has the shape of ``order``.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(np.round(jr.diversity.completeness(data, np.array([0.0, 1, 2])).estimate, 2))
        [0.69 0.81 0.92]
    """
    return profile(None, data, order, units, "completeness", 0, 0.95)


def hill_result(
    seen: Array,
    estimate: Array,
    se: Array,
    status: Array,
    order: Array,
    level: float,
    gain: Array,
    sample: Sample,
) -> Estimate:
    """A Hill number's interval: log-normal in the unseen part at order 0, else in the whole."""
    factor = jnp.exp(normal_quantile(level) * WIDENING * divide(se, estimate))
    # Below order 2 a rich community is underestimated, by a share of the correction already made.
    missed = jnp.maximum(divide(estimate, seen), 1) ** jnp.maximum(1 - order / 2, 0)
    status = flag(status, (is_small(sample) & (order > 0), Status.SMALL_SAMPLE))
    lower, upper = log_interval(seen, estimate, se, level)
    limits = (
        jnp.where(order == 0, lower, estimate / factor),
        jnp.where(order == 0, upper, estimate * factor * missed),
    )
    # Only richness can be no less than what was seen.
    checked = report(
        seen, estimate, se, limits, status, floor=jnp.where(order == 0, seen, 0), least_gain=gain
    )
    return checked._replace(status=jnp.where(jnp.isnan(se), status, checked.status))


def _value(measure: str, sample: Sample, order: Array) -> Array:
    """The measure at one order; NaN where the power sum is not positive."""
    number, power = _hill.asymptotic(sample, order)
    if measure == "completeness":
        missed = sample.unseen * jnp.exp(-order * jnp.log1p(sample.odds))
        number = 1 - divide(missed, power)
    return jnp.where(power > 1e-300, number, jnp.nan)


def profile(
    key: RandomKey | None,
    data: Frequencies,
    order: ValuesLike,
    units: ScalarLike | None,
    measure: str,
    draws: int,
    level: float,
) -> Estimate:
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.diversity")
    asked = jnp.asarray(order, float)
    legal = (asked.ravel() >= 0) & (asked.ravel() <= (2 if measure == "completeness" else 50))
    orders = jnp.where(legal & (asked.ravel() <= sample.size), asked.ravel(), 0)

    def values(sample: Sample) -> Array:
        return jax.vmap(partial(_value, measure, sample))(orders)

    estimate, se = values(sample), jnp.full_like(orders, jnp.nan)
    status = flag(
        status,
        (~legal, Status.INVALID),
        (jnp.isnan(estimate) | (asked.ravel() > sample.size), Status.UNDEFINED),
        ((sample.data.count(1) == 0) & ((orders < 2) | (measure != "hill")), Status.NO_SINGLETONS),
        ((sample.data.count(2) == 0) & (orders < 2), Status.FALLBACK),
    )
    if key is not None:
        drawn = resample(key, sample, draws, individuals=units is None)
        simulated = jax.vmap(lambda row: values(drawn.sample(row)))(drawn.table)
        se = drawn.spread(simulated)
        se = rescaled(se, estimate, simulated) if measure == "hill" else se
        status = flag(status, (too_many_failed(simulated), Status.FAILED_DRAWS))
    estimate = jnp.nan_to_num(estimate)
    if measure == "hill":
        seen = jax.vmap(partial(_hill.observed, sample))(orders)
        seen = jnp.where(orders == 0, pinned(seen, sample.data.observed), seen)
        estimate = jnp.where(orders == 0, pinned(estimate, seen + sample.unseen), estimate)
        if key is not None:
            se = jnp.where(orders == 0, _chao_error(sample, units), se)
        result = hill_result(seen, estimate, se, status, orders, level, (orders == 0) * 1.0, sample)
        result = result._replace(lower=jnp.maximum(result.lower, jnp.minimum(result.estimate, 1)))
        # No Hill number of a community is above its richness.
        is_above = (orders > 0) & (estimate > (sample.data.observed + sample.unseen) * (1 + 1e-9))
        result = result._replace(status=flag(result.status, (is_above, Status.OUT_OF_RANGE)))
    else:
        status = flag(status, (is_small(sample), Status.SMALL_SAMPLE))
        # Above order 1, an even community's draws vary too little, by about the order's root.
        widening = WIDENING * jnp.sqrt(jnp.maximum(orders, 1))
        limits = normal_interval(estimate, widening * se, level)
        result = report(jnp.nan * orders, estimate, se, limits, status, within=(0, 1))
    return reshaped(result, asked.shape)


def _chao_error(sample: Sample, units: ScalarLike | None) -> Array:
    """The Hill number of order 0 is Chao's bound, and has the error that it has elsewhere."""
    if units is None:
        return chao1(sample.data, size_correction=True).se
    return chao2(sample.data, units=sample.size).se
