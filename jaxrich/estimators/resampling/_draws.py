"""From draws to an error and an interval."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import Estimate, flag, report, tails
from jaxrich.core.mapping import mapped
from jaxrich.core.platform import DRAWS_MEMORY
from jaxrich.core.shapes import PerDraw
from jaxrich.core.status import Status


def replicate(
    estimator: Callable[[Any], Any], drawn: Any, *, cpu: int, each: float | None = None
) -> PerDraw:
    """The estimate for each draw: NaN if it failed, inf if it is unbounded.

    Given the bytes that ``each`` needs, only a CPU keeps to groups of ``cpu``.
    """
    each = each or DRAWS_MEMORY / cpu
    return mapped(lambda item: Outcome.of(estimator(item)).value, drawn, cpu=cpu, each=each)


def summarise(
    observed: Array,
    estimate: Array,
    values: Array,
    status: Array,
    level: float,
    floor: Array | None = None,
) -> Estimate:
    """The standard deviation and percentile interval of bootstrap estimates."""
    lower, upper = quantiles(values, tails(level))
    se = jnp.where(jnp.isinf(values).any(), jnp.inf, jnp.nanstd(values, ddof=1))
    status = flag(
        status,
        (~jnp.isfinite(estimate), Status.UNDEFINED),
        (jnp.isnan(values).mean() > 0.05, Status.FAILED_DRAWS),
    )
    return report(observed, estimate, se, (lower, upper), status, floor=floor)


def quantiles(values: Array, probabilities: tuple[float, ...]) -> list[Array]:
    """Linear quantiles that skip NaN and, unlike NumPy's, can be infinite."""
    ordered, last = jnp.sort(values), jnp.sum(~jnp.isnan(values)) - 1

    def at(probability: float) -> Array:
        index, share = jnp.divmod(probability * last.astype(values.dtype), 1)
        low, high = (ordered[jnp.clip(index.astype(int) + i, 0, last)] for i in (0, 1))
        return jnp.where((low == high) | (share == 0), low, low + share * (high - low))

    return [at(probability) for probability in probabilities]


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
