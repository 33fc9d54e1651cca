"""Counts by whichever sampler is in force: the ``fast`` one, or the ``exact``.

Bootstraps take the fast one unless they are told otherwise, as in a study that was begun with the
exact one. The generators say which they want.
"""

from contextlib import nullcontext
from typing import Any

from jax import Array

from jaxrich.core import contexts
from jaxrich.core.draws import exact, fast
from jaxrich.core.shapes import RandomKey
from jaxrich.core.tracing import require_choice

SAMPLERS = ("fast", "exact")


def using(sampler: str | None) -> Any:
    """A context in which counts come from that sampler. None changes nothing."""
    if sampler is None:
        return nullcontext()
    require_choice("sampler", sampler, SAMPLERS)
    return contexts.sampler(sampler)


def is_fast() -> bool:
    """Whether the fast sampler is in force."""
    return contexts.sampler.value == "fast"


def binomial(key: RandomKey, trials: Array, chance: Array) -> Array:
    """Binomial counts, as floats."""
    return (fast if is_fast() else exact).binomial(key, trials, chance)


def poisson(key: RandomKey, rate: Array) -> Array:
    """Poisson counts, as floats."""
    return (fast if is_fast() else exact).poisson(key, rate)


def multinomial(key: RandomKey, trials: Array, weights: Array) -> Array:
    """As ``exact.multinomial``."""
    return exact.multinomial(key, trials, weights, binomial)
