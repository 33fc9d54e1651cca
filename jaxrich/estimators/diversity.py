"""Diversity of any order: Hill numbers of the whole community, completeness and evenness.

The ``order`` q is a number or an array, and every field of the result has its shape. Give ``units``
for incidence data. Errors and intervals are NaN unless they come from :func:`bootstrap`. All need
float64, and no cost grows with the counts.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import (
    Estimate,
    flag,
    log_interval,
    normal_interval,
    normal_quantile,
    report,
    reshaped,
)
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide, expm1_over, log, pinned, sqrt
from jaxrich.core.shapes import RandomKey, ScalarLike, ValuesLike
from jaxrich.core.slopes import INTERVAL, unknown_slopes
from jaxrich.core.solve import root
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice, require_float64
from jaxrich.estimators import _hill
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.abundance import chao1
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._bands import allowance, at_coverages
from jaxrich.estimators.curves._curves import locate, orders_of, reach
from jaxrich.estimators.curves._subsample import at_least
from jaxrich.estimators.incidence import chao2
from jaxrich.estimators.resampling._classes import (
    WIDENING,
    WIDENING_AT_COVERAGE,
    is_small,
    resample,
    rescaled,
)
from jaxrich.estimators.resampling._draws import too_many_failed

__all__ = [
    "abundance",
    "bootstrap",
    "completeness",
    "evenness",
    "fisher_alpha",
    "incidence",
    "repeated",
]

Orders = float | tuple[float, ...]
INDICES = ("E1", "E2", "E3", "E4", "E5")


@compiled()
def abundance(data: Frequencies, order: ValuesLike = 1.0) -> Estimate:
    """The asymptotic Hill number (Chao and Jost 2015). Below order 1 it is a lower bound.

    Each field of the result has the shape of ``order``.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(np.round(jr.diversity.abundance(data, np.array([0.0, 1, 2])).estimate, 1))
        [194.8 155.9 129.3]
    """
    return _profile(None, data, order, None, "hill", 0, 0.95)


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
    return _profile(None, data, order, units, "hill", 0, 0.95)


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
    return _profile(None, data, order, units, "completeness", 0, 0.95)


@compiled("order", "index")
def evenness(
    data: Frequencies,
    order: Orders = 1.0,
    *,
    coverage: ScalarLike | None = None,
    units: ScalarLike | None = None,
    index: str = "E3",
) -> Estimate:
    """Evenness at one coverage, by default that of twice the sample (Chao and Ricotta 2019).

    With D of order q and S of order 0, the ``index`` E3 is (D − 1)/(S − 1), E4 is the same in
    reciprocals, E1 and E2 in the powers ±(1 − q), and E5 is log D/log S. The order is static.

    A tuple of orders gives each field an axis.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.diversity.evenness(data, 2.0, coverage=0.9).estimate:.2f}")
        0.63
    """
    return _evenness(None, data, order, coverage, units, index, 0, 0.95)


@compiled("measure", "draws", "level")
@unknown_slopes(*INTERVAL)
def _bootstrap(
    key: RandomKey,
    data: Frequencies,
    order: Array,
    units: Array,
    measure: str,
    draws: int,
    level: float,
) -> Estimate:
    return _profile(key, data, order, units, measure, draws, level)


def bootstrap(
    key: RandomKey,
    data: Frequencies,
    order: ValuesLike | Orders = 1.0,
    *,
    measure: str = "hill",
    units: ScalarLike | None = None,
    coverage: ScalarLike | None = None,
    index: str = "E3",
    draws: int = 200,
    level: float = 0.95,
) -> Estimate:
    """The ``measure`` "hill", "completeness" or "evenness", with its bootstrap interval.

    Each field of the result has the shape of ``order``. The draws are from the assemblage of Chao
    and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.diversity.bootstrap(key, data, 2.0)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        129 [107, 157]
    """
    require_choice("measure", measure, ("hill", "completeness", "evenness"))
    require_at_least(2, draws=draws)
    if measure == "evenness":
        return _evenness(key, data, order, coverage, units, index, draws, level)  # type: ignore[arg-type]
    if coverage is not None or index != "E3":
        raise InputError(f"coverage and index are for evenness, not {measure}; see jr.curves.")
    return _bootstrap(key, data, jnp.asarray(order, float), units, measure, draws, level)  # type: ignore[arg-type]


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


def _profile(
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
        limits = normal_interval(estimate, WIDENING * se, level)
        result = report(jnp.nan * orders, estimate, se, limits, status, within=(0, 1))
    return reshaped(result, asked.shape)


def _chao_error(sample: Sample, units: ScalarLike | None) -> Array:
    """The Hill number of order 0 is Chao's bound, and has the error that it has elsewhere."""
    if units is None:
        return chao1(sample.data, size_correction=True).se
    return chao2(sample.data, units=sample.size).se


def _index(index: str, numbers: Array, orders: tuple[float, ...]) -> Array:
    """From the Hill numbers of order 0 and then of each order."""
    delta = 1 - jnp.array(orders, float)
    power = {"E1": delta, "E2": -delta, "E3": 1 + 0 * delta, "E4": 0 * delta - 1, "E5": 0 * delta}
    top, bottom = (expm1_over(log(x), power[index]) for x in (numbers[1:], numbers[:1]))
    return jnp.where(numbers[0] > 1 + 1e-9, divide(top, bottom), jnp.nan)


@compiled("order", "index", "draws", "level")
@unknown_slopes(*INTERVAL)
def _evenness(
    key: RandomKey | None,
    data: Frequencies,
    order: Orders,
    coverage: ScalarLike | None,
    units: ScalarLike | None,
    index: str,
    draws: int,
    level: float,
) -> Estimate:
    require_choice("index", index, INDICES)
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.diversity")
    orders, size = orders_of(order), 2 * sample.size[None]
    if coverage is None:
        target = _diversity.coverage(sample, size)
    else:
        target = jnp.asarray(coverage, float).reshape(1)
        legal = (target > 0) & (target <= 1)
        status, target = flag(status, (~legal[0], Status.INVALID)), jnp.where(legal, target, 0.5)
        status, size = reach(status, sample, target[0]), locate(sample, target, True)
    numbers = jnp.concatenate([_diversity.diversity(sample, size, q) for q in (0, *orders)])
    estimate = _index(index, numbers, orders)
    seen = _index(index, jnp.stack([_hill.observed(sample, q) for q in (0.0, *orders)]), orders)
    se, bias = jnp.full_like(estimate, jnp.nan), 0 * estimate
    if key is not None:
        sample, size, target = lax.stop_gradient((sample, size, target))
        # Beyond the sample, the same coverage may be reached later, among more rare species.
        later = numbers + allowance(sample, sample, size, True, (0, *orders)).above[:, 0]
        bias = lax.stop_gradient(jnp.nan_to_num(_index(index, later, orders) - estimate))
        drawn = resample(key, sample, draws, individuals=units is None)
        numbers = jax.vmap(lambda row: at_coverages(drawn.sample(row), target, (0, *orders))[:, 0])(
            drawn.table
        )
        se = drawn.spread(jax.vmap(lambda x: _index(index, x, orders))(numbers))
    status = flag(
        status,
        (jnp.isnan(estimate), Status.UNDEFINED),
        (sample.data.count(1) == 0, Status.NO_SINGLETONS),
        (size[0] > 2 * sample.size * (1 + 1e-6), Status.LONG_EXTRAPOLATION),
        (is_small(sample), Status.SMALL_SAMPLE),
    )
    estimate = jnp.nan_to_num(estimate)
    lower, upper = normal_interval(estimate, WIDENING_AT_COVERAGE * se, level)
    result = report(
        seen, estimate, se, (lower + jnp.minimum(bias, 0), upper), status, within=(0, 1)
    )
    return reshaped(result, np.shape(order))
