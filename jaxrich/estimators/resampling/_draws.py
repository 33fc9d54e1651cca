"""A statistic over draws, and the result for a total."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import Estimate, flag, report
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import PerDraw
from jaxrich.core.status import Status
from jaxrich.estimators.resampling._intervals import deviation, limits

#: If a larger share of the draws fail, the status says so.
MAY_FAIL = 0.05


def replicate(estimator: Callable[[Any], Any], drawn: Any, *, cpu_group: int) -> PerDraw:
    """The estimate for each draw: NaN if it failed, inf if it is unbounded."""
    return mapped(lambda item: Outcome.of(estimator(item)).value, drawn, cpu_group=cpu_group)


class Plan(NamedTuple):
    """The options of ``jr.bootstrap`` that shape its program."""

    draws: int
    level: float
    interval: str
    adjust: bool
    batch_size: int


def summarise(
    observed: Array, estimate: Array, values: Array, status: Array, level: float
) -> Estimate:
    """The standard deviation and percentile interval of bootstrap estimates of a total."""
    ends = limits(values, estimate, level)
    return conclude(observed, estimate, deviation(values), ends, values, status)


def conclude(
    observed: Array,
    estimate: Array,
    se: Array,
    ends: tuple[Array, Array],
    values: Array,
    status: Array,
    floor: Array | None = None,
) -> Estimate:
    """The result for a total, whose draws may have failed."""
    status = flag(
        status,
        (~jnp.isfinite(estimate), Status.UNDEFINED),
        (too_many_failed(values), Status.FAILED_DRAWS),
    )
    return report(observed, estimate, se, ends, status, floor=floor)


def too_many_failed(values: Array) -> Array:
    """Along the leading axis of draws."""
    return jnp.isnan(values).mean(0) > MAY_FAIL


class Outcome(NamedTuple):
    """What a bootstrap needs of a result, which may be a bare number."""

    estimate: Array
    status: Array
    observed: Array
    lower: Array

    @classmethod
    def of(cls, result: Any) -> "Outcome":
        own = partial(getattr, result)
        status = jnp.asarray(own("status", 0), jnp.int32)
        estimate = jnp.asarray(own("estimate", result))
        return cls(estimate, status, own("observed", jnp.nan), own("lower", jnp.nan))

    @property
    def value(self) -> Array:
        """As a draw: NaN if it failed, and inf if it is unbounded."""
        failed = (self.status == Status.BELOW_OBSERVED) | (self.status == Status.NOT_CONVERGED)
        value = jnp.where(failed, jnp.nan, self.estimate)
        return jnp.where(self.status == Status.UNBOUNDED, jnp.inf, value)
