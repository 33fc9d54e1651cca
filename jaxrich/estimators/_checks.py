"""Whether the first frequencies contradict a model. Each check is a test in closed form."""

import math
from collections.abc import Callable
from typing import NamedTuple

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
#: Of a negative binomial with an unknown total; and the counts for which it is worked out.
_PARAMETERS, _EXPECTED_CELLS = 3, 64
#: At a bias of so many standard errors, a 95% interval holds 88% of the time.
_MOST_BIAS = 0.75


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


class GammaPoisson(NamedTuple):
    """The negative binomial that fits the first frequencies best.

    Attributes:
        expected: Its numbers of species seen 0, 1, 2, … times.
        is_rejected: Whether χ² rejects even that one.
    """

    expected: Array
    is_rejected: Array

    def unseen_by(self, formula: Callable[[Frequencies], Array]) -> Array:
        """What a formula that approximates the model makes of its expected frequencies."""
        return formula(Frequencies.from_dense(jnp.nan_to_num(self.expected[1:], posinf=0)))


def gamma_poisson(data: Frequencies, cutoff: ScalarLike) -> GammaPoisson:
    """By least χ², for f_1 to f_cutoff, and at most 10 cells.

    Given its shape α, log f_k − log[Γ(k + α)/k!] is a line in k, and f_k is its weight.
    """
    f, k = data.to_dense(10), np.arange(1, 11)
    weight = jnp.where((f >= 5) & (k <= cutoff), f, 0)
    shapes, every = np.geomspace(1e-3, 1e3, 160), np.arange(_EXPECTED_CELLS)
    logs = np.array([[math.lgamma(i + a) - math.lgamma(i + 1) for i in every] for a in shapes])
    # Less a line, which keeps float32's digits.
    logs -= logs[:, 1:2] + (logs[:, 2:3] - logs[:, 1:2]) * (every - 1)
    curves = jnp.asarray(logs, f.dtype)
    y = jnp.log(f + 0.5)[None] - curves[:, k]
    centre = divide(weight @ k.astype(f.dtype), weight.sum())
    x = k.astype(f.dtype) - centre
    levels, slopes = divide(y @ weight, weight.sum()), divide(y @ (weight * x), weight @ x**2)
    chi_squares = (y - levels[:, None] - slopes[:, None] * x[None]) ** 2 @ weight
    best, cells = jnp.argmin(chi_squares), jnp.sum(weight > 0).astype(f.dtype)
    expected = jnp.exp(
        curves[best] + levels[best] + slopes[best] * (every.astype(f.dtype) - centre)
    )
    return GammaPoisson(
        jnp.where(cells >= _PARAMETERS, expected, jnp.nan),
        too_large(chi_squares[best], cells - _PARAMETERS, weight.sum()),
    )


def is_biased(unseen: Callable[[Frequencies], Array], model: GammaPoisson, se: Array) -> Array:
    """Whether a formula that approximates the model misses it by more than its error allows."""
    return jnp.abs(model.unseen_by(unseen) - model.expected[0]) > _MOST_BIAS * se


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
