"""A bootstrap for any estimator."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import Estimate, flag, report, tails
from jaxrich.core.frequencies import Frequencies, canonical, screen
from jaxrich.core.mapping import mapped
from jaxrich.core.platform import DRAWS_MEMORY
from jaxrich.core.shapes import PerDraw, RandomKey
from jaxrich.core.staging import Staged, stage
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least, sheltered
from jaxrich.estimators.resampling._schemes import by_species


@sheltered
def bootstrap(
    key: RandomKey,
    estimator: Callable[[Frequencies], Any],
    data: Frequencies,
    *,
    draws: int = 1000,
    level: float = 0.95,
    batch_size: int = 250,
    return_draws: bool = False,
) -> Estimate | tuple[Estimate, PerDraw]:
    """The bootstrap error and percentile interval of any estimator of richness.

    Each draw takes as many species as were estimated, with replacement, from the observed ones
    and the estimated unseen ones. The lower limit is never below the observed count, unless the
    estimator's own result is, as where it discards the singletons. The estimator is traced on
    every call, as for :func:`batch`.

    Each field of the result is a scalar, and the draws have the shape (draws,).

    Args:
        key: A JAX random key.
        estimator: Maps ``Frequencies`` to a number, or to a result with an ``estimate``.
        data: One data set.
        draws: The number of resamples.
        level: The coverage of the interval.
        batch_size: How many draws are estimated at once, which bounds memory.
        return_draws: Return ``(Estimate, draws)``. A failed draw is NaN, an unbounded one inf.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.bootstrap(key, jr.abundance.chao1, data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        195 [162, 247]
    """
    require_at_least(2, draws=draws)
    require_at_least(1, batch_size=batch_size)
    data, status = _screen(data)
    staged = stage(lambda x: _Outcome.of(estimator(x)), data)
    result, values = _bootstrap(key, staged, data, status, draws, level, batch_size)
    return (result, values) if return_draws else result


_screen = jax.jit(screen)


@compiled("draws", "level", "batch_size")
def _bootstrap(
    key: RandomKey,
    estimator: Staged,
    data: Frequencies,
    status: Array,
    draws: int,
    level: float,
    batch_size: int,
) -> tuple[Estimate, Array]:
    own = estimator(data)
    values = replicate(
        estimator, by_species(key, canonical(data), own.estimate, draws), cpu=batch_size
    )
    # An estimator of richness that allows fewer species than were seen discards the singletons.
    discards = (own.observed == data.observed) & (own.lower * (1 + 1e-6) < data.observed)
    floor = data.observed - jnp.where(discards, data.count(1), 0)
    status = flag(status, (True, own.status))
    return summarise(data.observed, own.estimate, values, status, level, floor), values


def replicate(
    estimator: Callable[[Any], Any], drawn: Any, *, cpu: int, each: float | None = None
) -> PerDraw:
    """The estimate for each draw: NaN if it failed, inf if it is unbounded.

    Given the bytes that ``each`` needs, only a CPU keeps to groups of ``cpu``.
    """

    def value(item: Any) -> Array:
        estimate, status, *_ = _Outcome.of(estimator(item))
        failed = (status == Status.BELOW_OBSERVED) | (status == Status.NOT_CONVERGED)
        return jnp.where(status == Status.UNBOUNDED, jnp.inf, jnp.where(failed, jnp.nan, estimate))

    return mapped(value, drawn, cpu=cpu, each=each or DRAWS_MEMORY / cpu)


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


class _Outcome(NamedTuple):
    """What a bootstrap needs of a result, which may be a bare number."""

    estimate: Array
    status: Array
    observed: Array
    lower: Array

    @classmethod
    def of(cls, result: Any) -> "_Outcome":
        own = partial(getattr, result)
        status = jnp.asarray(own("status", 0), jnp.int32)
        estimate = jnp.asarray(own("estimate", result))
        return cls(estimate, status, own("observed", jnp.nan), own("lower", jnp.nan))
