"""The plug-in and bootstrap intervals, as published but for being cut at S."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.estimate import Estimate, flag, report, tails
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import PerDraw, RandomKey
from jaxrich.core.slopes import INTERVAL, unknown_slopes
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.convex._fit import ConvexFit, fit
from jaxrich.estimators.convex._grid import (
    BARRED,
    FREE,
    GUESS,
    OPEN,
    cover,
    unseen_ratios,
)
from jaxrich.estimators.resampling import by_species, quantiles
from jaxrich.estimators.resampling._draws import too_many_failed


@compiled("draws", "level", "solver")
@unknown_slopes(*INTERVAL)
def plugin(
    key: RandomKey,
    data: Frequencies,
    *,
    draws: int = 1000,
    level: float = 0.95,
    solver: str = "auto",
) -> Estimate:
    """The convex estimate, with an interval simulated from its limit law (Eq. 12).

    A Gaussian with the fit's multinomial covariance is projected onto the sequences that are
    convex between the fit's knots, up to its first double knot. The standard error is √S times
    that of the limit variable. ``solver`` is as for :func:`bootstrap`.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Durot et al. (2015).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.convex.plugin(key, data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        225 [189, 263]
    """
    require_at_least(2, draws=draws)
    fitted = fit(data, solver=solver)
    fixed = lax.stop_gradient(fitted)
    grid = cover(fixed)
    row = jnp.arange(len(grid.position))
    end = jnp.sum(grid.position < _first_double_knot(fixed.knots))
    role = jnp.where(grid.near_knot | (row >= end), FREE, OPEN)
    role = jnp.where((row == 0) | (row > end + 1), BARRED, role)

    z = jax.random.normal(key, (draws, len(row) + 1), grid.mass.dtype)
    scaled = z[:, 1:] * sqrt(grid.mass)[None]
    noise = jnp.where(row[None] <= end, scaled - scaled.sum(1, keepdims=True) * grid.mass[None], 0)
    odds = jnp.nan_to_num(divide(fixed.estimate, fixed.observed) - 1)
    limit = unseen_ratios(grid, noise.T, role, solver)
    limit += sqrt(odds * (1 + odds)) * z[:, 0]
    return _result(fitted, limit, sqrt(fixed.observed) * jnp.nanstd(limit, ddof=1), level)


@compiled("draws", "level", "return_draws", "solver")
@unknown_slopes(*INTERVAL)
def bootstrap(
    key: RandomKey,
    data: Frequencies,
    *,
    draws: int = 1000,
    level: float = 0.95,
    return_draws: bool = False,
    solver: str = "auto",
) -> Estimate | tuple[Estimate, PerDraw]:
    """The convex estimate with its bootstrap interval (Eq. 13), which the paper recommends.

    Each draw samples N̂ species from the fitted distribution and is fitted anew. Returns an
    ``Estimate``, or ``(Estimate, draws)`` with ``return_draws``.

    With the ``solver`` "dykstra", Dykstra's method fits the data and the draws. The draws get a
    fixed number of cycles, which leave the limits within a twentieth of a standard error of the
    exact ones. "auto" fits the data exactly. It fits the draws exactly on a CPU, and by Dykstra's
    method on an accelerator.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Durot et al. (2015).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.convex.bootstrap(key, data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        225 [189, 257]
    """
    require_at_least(2, draws=draws)
    fitted = fit(data, solver=solver)
    fixed = lax.stop_gradient(fitted)
    grid, richness = cover(fixed), jnp.nan_to_num(fixed.estimate)
    model = Frequencies(grid.place, fixed.observed * grid.mass)
    counts = by_species(key, model, richness, draws).species.T
    seen = counts.sum(0)

    largest = jnp.max(jnp.where(counts.any(1), grid.place, 0))
    reachable = jnp.append(False, grid.position[:-1] < 3 * largest)
    role = jnp.where(reachable, jnp.where(grid.near_knot, GUESS, OPEN), BARRED)
    ratio = unseen_ratios(grid, divide(counts, seen[None]), role, solver)
    values = jnp.where(seen > 0, seen * (1 + ratio), jnp.nan)
    pivots = (values - richness) / jnp.sqrt(seen)
    result = _result(fitted, pivots, jnp.nanstd(values, ddof=1), level)
    return (result, values) if return_draws else result


def _result(fitted: ConvexFit, pivots: Array, se: Array, level: float) -> Estimate:
    """From draws of (N̂ − N)/√S."""
    low, high = (q * sqrt(fitted.observed) for q in quantiles(pivots, tails(level)))
    limits = fitted.estimate - jnp.nan_to_num(high), fitted.estimate - jnp.nan_to_num(low)
    status = flag(fitted.status, (too_many_failed(pivots), Status.FAILED_DRAWS))
    return report(fitted.observed, fitted.estimate, se, limits, status)


def _first_double_knot(knots: Array) -> Array:
    """The first knot whose successor is one too, or else the last knot."""
    earlier = lax.cummax(knots)[:-1]
    return jnp.min(jnp.where((knots[1:] == earlier + 1), earlier, knots.max()))
