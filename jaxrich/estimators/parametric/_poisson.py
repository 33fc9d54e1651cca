"""One Poisson rate for all species."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxrich.core.estimate import Estimate, flag, log_interval, report
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.solve import root
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators._checks import CELLS, misfit
from jaxrich.estimators.parametric._conditional import FAR, Fit, conclude, prepare, spread_over


@compiled("level")
def poisson(
    data: Frequencies, *, cutoff: ScalarLike | None = None, level: float = 0.95
) -> Estimate:
    """S/(1 − e^−λ), where λ/(1 − e^−λ) is the mean count. Uneven communities make it too low.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Sanathanan (1972).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.parametric.poisson(data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        157 [148, 172]
    """
    data, group, status = prepare(data, cutoff)
    return conclude(data, group, fit(group), status, cutoff, level)


@compiled("level")
def zelterman(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """S/(1 − e^−λ) with λ = 2 f2/f1 (Zelterman 1988), and Böhning's (2008) variance.

    It is no lower bound. It is ``POOR_FIT`` if f1 to f3 do not follow one Poisson rate.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.parametric.zelterman(data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        214 [173, 297]
    """
    data, status = screen(data)
    observed, f = data.observed, data.to_dense(3)
    usable = f[0] * f[1] > 0
    rate = jnp.where(usable, divide(2 * f[1], f[0]), 1)
    odds = jnp.where(usable, _odds(rate), 0)
    g = observed * odds * (1 + odds)
    se = sqrt(g + (g * rate) ** 2 * (divide(1, f[0]) + divide(1, f[1])))
    poor = misfit(f, _one_rate(lax.stop_gradient(f)), f.sum(), 1)
    status = flag(
        status,
        (f[0] == 0, Status.NO_SINGLETONS),
        (f[1] == 0, Status.UNDEFINED),
        (poor, Status.POOR_FIT),
    )
    estimate = observed * (1 + odds)
    return report(observed, estimate, se, log_interval(observed, estimate, se, level), status)


def fit(group: Frequencies) -> Fit:
    """The rate is the root of a rising function, bracketed within 1 of the mean count."""
    rate, seen = _rate(group), group.observed
    odds = _odds(rate)
    variance = seen * (1 + odds) * odds / (1 - rate * odds)
    status = flag(Status.OK, (odds > FAR, Status.UNBOUNDED))
    return Fit(
        seen * odds,
        variance,
        _chances(rate, np.arange(1.0, CELLS + 1)),
        jnp.ones(()),
        jnp.zeros(()),
        status,
    )


def expected(data: Frequencies, k: Array, cutoff: ScalarLike | None = None) -> Array:
    """The fitted numbers of species seen k times."""
    _, group, status = prepare(data, cutoff)
    return spread_over(
        k, jnp.where(status == 0, group.observed, jnp.nan), _chances(_rate(group), k), cutoff
    )


def expected_by_zelterman(data: Frequencies, k: Array) -> Array:
    """The numbers seen k times if all species had the rare ones' rate."""
    return data.observed * _chances(2 * data.count(2) / data.count(1), k)


def _one_rate(f: Array) -> Array:
    """f1 to f3 at their own likeliest rate, the root of a quadratic. χ² needs the best fit."""
    mean = divide(f[0] + 2 * f[1] + 3 * f[2], f.sum())
    a, b, c = (3 - mean) / 6, 1 - mean / 2, mean - 1
    rate = divide(2 * c, b + sqrt(b**2 + 4 * a * c))
    shape = jnp.stack([1, rate / 2, rate**2 / 6])
    return f.sum() * shape / shape.sum()


def _rate(group: Frequencies) -> Array:
    mean = group.total / group.observed
    return root(lambda x: x * (1 + _odds(x)) - mean, mean - 1, mean, tolerance=1e-15).value


def _odds(rate: Array) -> Array:
    return jnp.exp(-rate) / -jnp.expm1(-rate)


def _chances(rate: Array, k: ArrayLike) -> Array:
    return jnp.exp(k * jnp.log(rate) - rate - gammaln(k + 1)) / -jnp.expm1(-rate)
