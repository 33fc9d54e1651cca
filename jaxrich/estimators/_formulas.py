"""Formulas for the unseen part that abundance, incidence and phylogenetic data have in common."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrich.core.estimate import Estimate, flag, from_unseen
from jaxrich.core.frequencies import Frequencies, is_count, rare, screen
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.status import Status


def closed_form(
    unseen: Callable[[Frequencies], Array],
    data: Frequencies,
    status: Array,
    level: float,
    fallback: ArrayLike = False,
    *,
    poisson: bool = False,
    misfit: ArrayLike = False,
) -> Estimate:
    """The result for screened data, from a formula for the number of unseen species."""
    status = flag(status, (data.count(1) == 0, Status.NO_SINGLETONS), (fallback, Status.FALLBACK))
    status = flag(status, (misfit, Status.POOR_FIT))
    return from_unseen(
        lambda f: unseen(Frequencies(data.abundance, f)),
        data.species,
        status,
        level,
        poisson=poisson,
    )


def screen_incidence(
    data: Frequencies, units: ScalarLike, minimum: int = 2
) -> tuple[Frequencies, Array, Array]:
    """Screened data, a number of units that is safe to compute with, and the status."""
    data, status = screen(data)
    count = jnp.asarray(units, data.species.dtype)
    invalid = ~is_count(count) | jnp.any((data.abundance > count) & (data.species > 0))
    status = flag(status, (invalid, Status.INVALID), (count < minimum, Status.TOO_FEW_UNITS))
    return data, jnp.where(invalid | (count < 1), 2, count), status


def size_factor(size: Array) -> Array:
    """(n − 1)/n."""
    return divide(size - 1, size)


def chao_corrected(singletons: Array, doubletons: Array) -> Array:
    """f1(f1 − 1)/(2(f2 + 1))."""
    return singletons * (singletons - 1) / (2 * (doubletons + 1))


def chao(singletons: Array, doubletons: Array) -> Array:
    """f1²/(2 f2), or the bias-corrected form where f2 = 0."""
    return divide(singletons**2, 2 * doubletons, chao_corrected(singletons, 0 * doubletons))


def improvement(data: Frequencies, outer: ArrayLike = 1, inner: ArrayLike = 1) -> Array:
    """What iChao adds to Chao's bound, with the factors that incidence data need."""
    f1, f2, f3, f4 = (data.count(k) for k in (1, 2, 3, 4))
    ratio = divide(f3, f4, f3)
    return outer * ratio / 4 * jnp.maximum(f1 - inner * f2 * ratio / 2, 0)


def coverage_based(
    group: Frequencies, coverage: Array, *, factor: ArrayLike = 1, inflate: bool
) -> Array:
    """The unseen part of ACE and ICE, from the rare group and its coverage."""
    singletons, total = group.count(1), group.total
    pairs = jnp.sum(group.abundance * (group.abundance - 1) * group.species)
    repeat = divide(factor * divide(pairs, total * (total - 1)), coverage)
    variation = jnp.maximum(repeat * group.observed - 1, 0)
    if inflate:
        variation *= 1 + singletons * repeat
    return divide(group.observed * (1 - coverage) + singletons * variation, coverage)


def only_singletons(data: Frequencies, cutoff: ScalarLike) -> Array:
    """Whether the rare group has members and all are singletons."""
    return (data.count(1) > 0) & ~jnp.any((rare(data, cutoff).species > 0) & (data.abundance > 1))


def jackknife_unseen(data: Frequencies, order: int, size: Array | None) -> Array:
    """The jackknife of order 1 or 2; with a size, its exact finite-sample coefficients."""
    f1, f2 = data.count(1), data.count(2)
    if size is None:
        return f1 if order == 1 else 2 * f1 - f2
    if order == 1:
        return size_factor(size) * f1
    return divide(2 * size - 3, size) * f1 - divide((size - 2) ** 2, size * (size - 1)) * f2


def miss_chance(size: Array, singletons: Array, doubletons: Array) -> Array:
    """The chance that one more individual or unit misses a singleton (Eqs. 7d and 7e)."""
    odds = miss_odds(size, singletons, doubletons)
    return odds / (1 + odds)


def miss_odds(size: Array, singletons: Array, doubletons: Array) -> Array:
    """ρ = (T − 1) f1/(2 f2), or (T − 1)(f1 − 1)/2 where f2 = 0."""
    lone = doubletons <= 0
    top = (size - 1) * jnp.maximum(jnp.where(lone, singletons - 1, singletons), 0)
    return top / (2 * jnp.where(lone, 1, doubletons))
