"""One bootstrap for the measures that have an order."""

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import Estimate
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import RandomKey, ScalarLike, ValuesLike
from jaxrich.core.slopes import INTERVAL, unknown_slopes
from jaxrich.core.status import InputError
from jaxrich.core.tracing import compiled, require_at_least, require_choice
from jaxrich.estimators.diversity._evenness import Orders, evenness_at
from jaxrich.estimators.diversity._profile import profile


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
        return evenness_at(key, data, order, coverage, units, index, draws, level)  # type: ignore[arg-type]
    if coverage is not None or index != "E3":
        raise InputError(f"coverage and index are for evenness, not {measure}; see jr.curves.")
    return _bootstrap(key, data, jnp.asarray(order, float), units, measure, draws, level)  # type: ignore[arg-type]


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
    return profile(key, data, order, units, measure, draws, level)
