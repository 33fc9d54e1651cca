"""Evenness at one coverage."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import Estimate, flag, normal_interval, report, reshaped
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, expm1_over, log
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import INTERVAL, unknown_slopes
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_choice, require_float64
from jaxrich.estimators import _hill
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._bands import allowance, at_coverages
from jaxrich.estimators.curves._curves import locate, orders_of, reach
from jaxrich.estimators.resampling._classes import WIDENING_AT_COVERAGE, is_small, resample

Orders = float | tuple[float, ...]
INDICES = ("E1", "E2", "E3", "E4", "E5")
#: Beyond the sample, an estimate that is too high gets too small an error (benchmarks/calibration).
_WIDENING_BELOW = 1.7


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
    return evenness_at(None, data, order, coverage, units, index, 0, 0.95)


def _index(index: str, numbers: Array, orders: tuple[float, ...]) -> Array:
    """From the Hill numbers of order 0 and then of each order."""
    delta = 1 - jnp.array(orders, float)
    power = {"E1": delta, "E2": -delta, "E3": 1 + 0 * delta, "E4": 0 * delta - 1, "E5": 0 * delta}
    top, bottom = (expm1_over(log(x), power[index]) for x in (numbers[1:], numbers[:1]))
    return jnp.where(numbers[0] > 1 + 1e-9, divide(top, bottom), jnp.nan)


@compiled("order", "index", "draws", "level")
@unknown_slopes(*INTERVAL)
def evenness_at(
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
    below = jnp.where(size > sample.size, _WIDENING_BELOW, WIDENING_AT_COVERAGE)
    lower, _ = normal_interval(estimate, below * se, level)
    _, upper = normal_interval(estimate, WIDENING_AT_COVERAGE * se, level)
    result = report(
        seen, estimate, se, (lower + jnp.minimum(bias, 0), upper), status, within=(0, 1)
    )
    return reshaped(result, np.shape(order))
