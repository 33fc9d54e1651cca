"""Whether the first frequencies contradict a model. Each check is a test in closed form."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import ScalarLike

#: The cells that a fitted distribution is held to; all larger counts make one more.
CELLS = 13
_ONE_PERCENT = 2.326
_STRICT = 3.2  # for the worst of several contrasts


def too_large(chi_square: Array, freedom: Array, species: Array) -> Array:
    """Beyond χ²'s 1% point (Wilson and Hilferty 1931), and beyond a misfit of 1% in each cell."""
    share = 2 / (9 * jnp.maximum(freedom, 1))
    critical = freedom * (1 - share + _ONE_PERCENT * jnp.sqrt(share)) ** 3
    return (freedom >= 1) & (chi_square > critical + 1e-4 * species)


def misfit(observed: Array, expected: Array, species: Array, parameters: ArrayLike) -> Array:
    """Pearson's test of the first cells, among ``species`` in all.

    Cells that expect under 5 join the larger counts in one class, and so does a class that would
    itself expect under 5 join the last cell.
    """
    observed, expected, species = lax.stop_gradient((observed, expected, species))
    own = expected >= 5
    last = jnp.arange(len(own)) == jnp.max(jnp.where(own, jnp.arange(len(own)), -1))
    own &= ~(last & (species - jnp.sum(expected * own) < 5))
    observed, expected = (
        jnp.append(jnp.where(own, x, 0), species - jnp.sum(jnp.where(own, x, 0)))
        for x in (observed, expected)
    )
    chi_square = jnp.sum(divide((observed - expected) ** 2, expected))
    return too_large(chi_square, own.sum().astype(species.dtype) - parameters, species)


def not_gamma_poisson(data: Frequencies, cutoff: ScalarLike) -> Array:
    """Whether no negative binomial fits f_1 to f_cutoff, at most 10 cells, by least χ².

    Given its shape α, log f_k − log[Γ(k + α)/k!] is a line in k, and f_k is its weight.
    """
    f, k = lax.stop_gradient(data.to_dense(10)), np.arange(1, 11)
    weight = jnp.where((f >= 5) & (k <= cutoff), f, 0)
    shapes = np.geomspace(1e-3, 1e3, 160)
    curve = np.array([[math.lgamma(i + a) - math.lgamma(i + 1) for i in k] for a in shapes])
    curve -= curve[:, :1] + (curve[:, 1:2] - curve[:, :1]) * (k - 1)  # keeps float32's digits
    y = jnp.log(f + 0.5)[None] - curve.astype(f.dtype)
    x = k.astype(f.dtype) - divide(weight @ k.astype(f.dtype), weight.sum())
    y -= divide(y @ weight, weight.sum())[:, None]
    y -= divide(y @ (weight * x), weight @ x**2)[:, None] * x[None]
    cells = jnp.sum(weight > 0).astype(f.dtype)
    return too_large(jnp.min(y**2 @ weight), cells - 3, weight.sum())


def not_poisson_mixture(data: Frequencies, cutoff: ScalarLike) -> Array:
    """Whether (k + 1) f_{k+1}/f_k falls with k, as it can in no mixture of Poisson counts."""
    f, k = lax.stop_gradient(data.to_dense(6)) + 0.5, np.arange(2, 6)
    bend = jnp.log(f[2:] * f[:-2] / f[1:-1] ** 2) + np.log((k + 1) / k).astype(f.dtype)
    error = jnp.sqrt(1 / f[2:] + 4 / f[1:-1] + 1 / f[:-2])
    return jnp.any((bend < -_STRICT * error) & (k < cutoff))


def not_convex(f: Array) -> Array:
    """Whether f_1 to f_8 have a hump, or rise.

    The first contrast is minus the bend at 2 and three quarters of that at 3, the most powerful
    against a low hump. Counts that end so steeply are seldom convex without bending well, so there
    the bar is lower.
    """
    f = lax.stop_gradient(f)
    contrasts = np.array(
        [
            [-1, 1.25, 0.5, -0.75, 0, 0, 0, 0],
            [-1, -1, 1, 1, 1, 1, -1, -1],
            [-1, 1, 0, 0, 0, 0, 0, 0],
            [-1, -1, 1, 1, 0, 0, 0, 0],
            [-1, -1, -1, -1, 1, 1, 1, 1],
        ],
        f.dtype,
    )
    bar = jnp.where(4 * f[4:].sum() < f[0] + f[1], 1.1, 1.4)
    value, error = contrasts @ f, jnp.sqrt(contrasts**2 @ f)
    return (value[0] > bar * error[0]) | jnp.any(value[1:] > _STRICT * error[1:])
