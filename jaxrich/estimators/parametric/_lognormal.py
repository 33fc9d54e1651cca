"""Poisson counts with lognormal rates (Bulmer 1974).

P_k is an integral over x = log rate, taken by trapezia about each k's own mode. Only the normal
density in it depends on μ and σ, so the derivatives of log P_k are moments of x under the same
weights, and one pass over the nodes gives the value, the gradient and the Hessian.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import Scalar, ScalarLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators._checks import CELLS
from jaxrich.estimators.parametric import _conditional as shared
from jaxrich.estimators.parametric import _poisson

_STEP, _SEEN_STEP = 0.4, 0.04
_NODES = np.arange(-24, 8.1, _STEP)
_SEEN_NODES = np.arange(-10, 12.01, _SEEN_STEP)
_LOW, _HIGH = np.array([-6, math.log(0.01)]), np.array([30, math.log(15)])


@compiled("level")
def poisson_lognormal(
    data: Frequencies, *, cutoff: ScalarLike | None = None, level: float = 0.95
) -> Estimate:
    """S/q, for the chance q of being seen under the fitted lognormal rates.

    The likelihood is often nearly flat along a ridge, and the interval then very wide. If σ falls
    to 0.01 the result is that of :func:`poisson`, as a ``FALLBACK``.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Bulmer (1974).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.parametric.poisson_lognormal(data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        193 [165, 246]
    """
    data, group, status = shared.prepare(data, cutoff)
    return shared.conclude(
        data, group, fit(group, np.arange(1.0, CELLS + 1)), status, cutoff, level
    )


def expected(data: Frequencies, k: Array, cutoff: ScalarLike | None = None) -> Array:
    """The fitted numbers of species seen k times."""
    _, group, status = shared.prepare(data, cutoff)
    chances = _head(k, _solve(group))
    return shared.spread_over(k, jnp.where(status == 0, group.observed, jnp.nan), chances, cutoff)


def fit(group: Frequencies, k: ArrayLike) -> shared.Fit:
    """The fit, or Poisson's where the rates do not vary."""
    point = _solve(group)

    def odds(x: Array) -> Array:
        rates = jnp.exp(jnp.minimum(_log_rates(x), 700))
        density = np.exp(-(_SEEN_NODES**2) / 2)
        return (jnp.exp(-rates) @ density) / (-jnp.expm1(-rates) @ density)

    own = shared.certify(
        partial(_derivatives, group), odds, partial(_head, k), point, group.observed
    )
    plain = _poisson.fit(group)._replace(status=jnp.asarray(Status.FALLBACK, jnp.int32))
    return jax.tree.map(partial(jnp.where, point[1] < _LOW[1] + 1e-3), plain, own)


def _solve(group: Frequencies) -> Array:
    """μ/σ and log σ.

    The search is in μ/√(1 + σ²). The ridge is nearly straight in μ/σ where σ is large, and in μ
    where it is small.
    """
    fixed = lax.stop_gradient(group)
    logs, shares = jnp.log(fixed.abundance), fixed.species / fixed.observed
    spread = jnp.clip(1.5 * jnp.sqrt(shares @ (logs - shares @ logs) ** 2), 0.5, 5)
    start = jnp.stack([(shares @ logs - 0.8) / jnp.hypot(1, spread), jnp.log(spread)])

    def point(x: Array) -> Array:
        return jnp.stack([x[0] * jnp.sqrt(1 + jnp.exp(-2 * x[1])), x[1]])

    def derivatives(x: Array) -> solve.Local:
        value, gradient, hessian, _ = _derivatives(fixed, point(x))
        slopes, bend = jax.jacfwd(point)(x), jax.hessian(point)(x)[0]
        hessian = slopes.T @ hessian @ slopes + gradient[0] * bend
        return solve.Local(value, gradient @ slopes, hessian)

    return point(solve.minimise(derivatives, start, _LOW, _HIGH, flat=shared.FLAT).value)


def _log_rates(point: Array) -> Array:
    return jnp.exp(point[1]) * (point[0] + _SEEN_NODES.astype(point.dtype))


def _integrals(k: Array, point: Array) -> tuple[Array, Array, Array]:
    """log P_k, and at the nodes (x − μ)/σ and its weights, with a row for each k."""
    sigma = jnp.exp(point[1])
    mu, precision = point[0] * sigma, sigma**-2
    mode = jnp.log(k + jnp.maximum(mu - jnp.log(k), 0) * precision)
    mode = solve.count(
        0,
        12,
        lambda _, x: x + (k - jnp.exp(x) - (x - mu) * precision) / (jnp.exp(x) + precision),
        mode,
        unroll=4,
    )
    mode, width = lax.stop_gradient((mode, (jnp.exp(mode) + precision) ** -0.5))
    offset, centre = width[:, None] * _NODES.astype(mode.dtype)[None], (mode - mu) / sigma
    z = centre[:, None] + offset / sigma
    # From the mode, so that a count of 10^10 keeps its digits.
    height = (
        k[:, None] * offset
        - jnp.exp(mode)[:, None] * jnp.expm1(offset)
        - (z**2 - centre[:, None] ** 2) / 2
    )
    weights = jnp.exp(height)
    peak = k * mode - jnp.exp(mode) - gammaln(k + 1) - centre**2 / 2
    total = weights.sum(1)
    return (
        peak + jnp.log(total * width * _STEP / (sigma * math.sqrt(2 * math.pi))),
        z,
        weights / total[:, None],
    )


def _seen(point: Array) -> tuple[Array, Array, Array]:
    """:func:`_integrals` for the chance of being seen, which is never taken as 1 − P_0."""
    nodes = _SEEN_NODES.astype(point.dtype)
    weights = -jnp.expm1(-jnp.exp(jnp.minimum(_log_rates(point), 80))) * np.exp(-(nodes**2) / 2)
    total = weights.sum()
    return (
        jnp.log(total * _SEEN_STEP / math.sqrt(2 * math.pi))[None],
        jnp.asarray(nodes)[None],
        (weights / total)[None],
    )


def log_chance(k: Scalar, mu: Scalar, sigma: Scalar) -> Scalar:
    """log P_k, for k ≥ 1."""
    return _integrals(k[None], jnp.stack([mu / sigma, jnp.log(sigma)]))[0][0]


def log_seen(mu: Scalar, sigma: Scalar) -> Scalar:
    """log(1 − P_0)."""
    return _seen(jnp.stack([mu / sigma, jnp.log(sigma)]))[0][0]


def _head(k: ArrayLike, point: Array) -> Array:
    return jnp.exp(_integrals(jnp.asarray(k), point)[0] - _seen(point)[0])


def _derivatives(group: Frequencies, point: Array) -> solve.Local:
    """Of S log q − Σ f_k log P_k. With a = μ/σ, the normal's scores are z and z² + a z − 1."""

    def totals(value: Array, z: Array, weights: Array, species: Array) -> Array:
        a = point[0]
        m1, m2, m3, m4 = (jnp.sum(weights * z**power, axis=1) for power in (1, 2, 3, 4))
        v11, v12, v22 = m2 - m1**2, m3 - m1 * m2, m4 - m2**2
        cross = v12 + a * v11 - (m1 + a)
        bend = v22 + 2 * a * v12 + a**2 * v11 - (2 * m2 + 3 * a * m1 + a**2)
        return jnp.stack([value, m1, m2 + a * m1 - 1, v11 - 1, cross, cross, bend]) @ species

    total = totals(*_seen(point), group.observed[None]) - totals(
        *_integrals(group.abundance, point), group.species
    )
    return solve.Local(total[0], total[1:3], total[3:].reshape(2, 2))
