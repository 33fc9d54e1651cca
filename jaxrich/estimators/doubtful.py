"""Estimators for sequence data, whose singletons may be false or deleted.

They are sensitivity checks: each assumes that f2 to f4 are as they were sampled. An estimate may
lie below the observed count, so those that discard the singletons have S − f1 as their floor.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import Estimate, flag, log_interval, report
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.solve import find_root, implicit, linear
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators._checks import too_large

__all__ = ["chiu_chao", "rational_ratio", "rational_ratio_no_f1"]

_LOGITS = np.arange(-12, 12.1, 0.25)
_LEAST_RUN = 6


@compiled("level")
def chiu_chao(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """Chao1 with f1 replaced by g = 4 f2²/(3 f3) − f2 f3/(2 f4), if positive (Chiu and Chao
    2016).

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.doubtful.chiu_chao(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        146.7 [89.5, 429.4]
    """
    data, status = screen(data)
    f, floor = data.to_dense(4), data.observed - data.count(1)
    sparse = f[2] * f[3] == 0

    def added(f: Array) -> Array:
        _, f2, f3, f4 = f
        g = jnp.maximum(4 * f2**2 / (3 * (f3 + sparse)) - f2 * f3 / (2 * (f4 + sparse)), 0)
        return g + divide(g**2, 2 * f2)

    unseen, slope = jax.value_and_grad(added)(f)
    # The delta method, with the frequencies multinomial among all that are estimated.
    shared = unseen - divide(unseen**2, floor + unseen) - divide((slope @ f) ** 2, floor + unseen)
    se = sqrt(f @ slope**2 + 2 * (slope @ f) * divide(unseen, floor + unseen) + shared)
    status = flag(status, (sparse | (f[1] == 0), Status.FALLBACK))
    limits = log_interval(floor, floor + unseen, se, level)
    return report(data.observed, floor + unseen, se, limits, status, floor=floor)


@compiled("level")
def rational_ratio(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """S + f1/R(0), for a ratio R of two lines fitted to f_{k+1}/f_k (after Willis and Bunge 2015).

    It needs an unbroken run of six frequencies. ``FALLBACK`` means a negative binomial's R.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.doubtful.rational_ratio(data).estimate:.0f}")
        354
    """
    return _by_ratios(data, 1, level)


@compiled("level")
def rational_ratio_no_f1(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """:func:`rational_ratio` from f2 on, predicting the singletons too (after Willis 2016).

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.doubtful.rational_ratio_no_f1(data).estimate:.0f}")
        250
    """
    return _by_ratios(data, 2, level)


def _curve(point: Array, z: Array) -> Array:
    """R = (a(1 − z) + bz)/((1 − c)(1 − z) + cz), with c a logit, so that no pole lies in 0 to 1."""
    a, b, logit = point
    return (a * (1 - z) + b * z) / _below(logit, z)


def _below(logit: Array, z: Array) -> Array:
    return jax.nn.sigmoid(-logit) * (1 - z) + jax.nn.sigmoid(logit) * z


def _linear(z: Array, ratios: Array, weights: Array, logit: Array) -> tuple[Array, Array]:
    """The best a and b at that c, with it; and the weighted sum of squares."""
    x, y = (each / _below(logit, z) for each in (1 - z, z))
    xx, xy, yy, xr, yr = (
        jnp.sum(weights * each) for each in (x * x, x * y, y * y, x * ratios, y * ratios)
    )
    a, b = (divide(each, xx * yy - xy**2) for each in (yy * xr - xy * yr, xx * yr - xy * xr))
    return jnp.stack([a, b, logit]), jnp.sum(weights * (ratios - a * x - b * y) ** 2)


def _by_ratios(data: Frequencies, first: int, level: float) -> Estimate:
    data, status = screen(data)
    require_float64(data.species, "The regression on ratios")
    # A run is no longer than the data have pairs.
    width = max(len(data.species), _LEAST_RUN) + 1
    index = jnp.clip(data.abundance, 0, first + width).astype(int)
    f = jnp.zeros(first + width + 1).at[index].add(data.species)[first:-1]
    run = lax.cummin((f > 0).astype(int)) > 0
    enough, k = run.sum() >= _LEAST_RUN, np.arange(first, first + width - 1.0)
    f = jnp.where(enough, f, 64 / np.arange(1.0, width + 1))
    used = jnp.where(enough, run[1:], np.arange(width - 1) < _LEAST_RUN)
    last = jnp.max(jnp.where(used, k, 0))
    z, weights, ratios = (
        jnp.where(used, k / last, 1),
        used / k,
        jnp.where(used, divide(f[1:], f[:-1]), 0),
    )

    fit, fixed = (
        partial(_linear, z, ratios, weights),
        partial(_linear, z, lax.stop_gradient(ratios), weights),
    )
    best = jnp.argmin(jax.vmap(fixed)(jnp.asarray(_LOGITS))[1])
    centre = jnp.asarray(_LOGITS)[best]
    logit = find_root(jax.grad(lambda x: fixed(x)[1]), centre - 0.25, centre + 0.25).value
    free = (best > 0) & (best < len(_LOGITS) - 1) & jnp.all(fixed(logit)[0][:2] > 0)
    logit = jnp.where(free, logit, jnp.log(last + 1))
    logit = implicit(lambda x: jnp.where(free, jax.grad(lambda y: fit(y)[1])(x), x - logit), logit)
    point, squares = fit(logit)
    positive = jnp.all(point[:2] > 0)
    point = jnp.where(positive, point, 1)

    def added(point: Array) -> Array:
        at_0, at_1 = _curve(point, jnp.arange(2) / last)
        return f[0] / at_0 if first == 1 else f[0] / at_1 * (1 + 1 / at_0)

    active = jnp.array([True, True, free])
    unseen, slope = jax.value_and_grad(added)(point)
    jacobian = jax.jacfwd(_curve)(point, z) * active[None]
    information = (jacobian.T * weights[None]) @ jacobian + jnp.diag(~active * 1.0)
    floor = data.observed - data.count(1) * (first - 1)
    # Where the result is undefined the information may be singular.
    information = jnp.where(positive, information, jnp.eye(3))
    variance = (slope * active) @ linear(information, slope * active)[0]
    variance *= squares / (used.sum() - active.sum())
    variance += unseen**2 * (1 / f[0] - divide(1, floor)) + divide(floor * unseen, floor + unseen)

    predicted = _curve(point, z)
    counted = used & (f[:-1] >= 5) & (predicted * f[:-1] >= 5)
    misses = jnp.where(
        counted, divide((ratios - predicted) ** 2 * f[:-1], predicted * (1 + predicted)), 0
    )
    status = flag(
        status,
        (~enough | ~positive, Status.UNDEFINED),
        (too_large(misses.sum() / 1.5, counted.sum() * 1.0, floor), Status.POOR_FIT),
        (~free, Status.FALLBACK),
    )
    se = sqrt(variance)
    lower, upper = log_interval(floor, floor + unseen, se, level)
    # The data chose the free curve over the negative binomial's, so there is room for that too.
    plain = fit(jnp.log(last + 1))[0]
    has_plain = positive & jnp.all(plain[:2] > 0)
    share = divide(added(jnp.where(has_plain, plain, point)), unseen, 1)
    # Noise in the ratios raises the curve's estimate, so there is room for Chao's bound as well.
    previous = first / (first + 1) * f[0] ** 2 / f[1]
    bound = previous if first == 1 else previous + previous**2 / (2 * f[0])
    lower = floor + (lower - floor) * jnp.minimum(jnp.minimum(share, divide(bound, unseen, 1)), 1)
    upper = floor + (upper - floor) * jnp.maximum(share, 1)
    return report(data.observed, floor + unseen, se, (lower, upper), status, floor=floor)
