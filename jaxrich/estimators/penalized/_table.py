"""G(α) = Σ F_k log Γ(k + α)/Γ(α), prepared once per data set.

G is the only part of the objective that sums over the counts. Less a constant it is
S log α + α R(log α), where R = Σ F_k ρ(k, α) and ρ = log[Γ(k + α)/(Γ(k) Γ(1 + α))]/α. As ρ is
smooth in both log k and log α, one fixed table of polynomial pieces gives R to about 1e-11, and the
solver's cost is the same for any counts.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev, legendre
from scipy.special import digamma

from jaxrich.core.frequencies import Frequencies

LOG_ALPHA_RANGE = (-30.0, 14.0)
_ALPHA_PIECES, _ALPHA_TERMS = 22, 13
# Pieces in log k that reach 2**53. In k the table is smoother, and needs fewer terms.
_COUNT_PIECES, _COUNT_TERMS, _COUNT_WIDTH = 25, 12, 1.5


def tabulate(data: Frequencies) -> Array:
    """The coefficients of R for one replicate. They add over replicates."""
    place = jnp.log(jnp.maximum(data.abundance, 1)) / _COUNT_WIDTH
    piece = jnp.minimum(jnp.floor(place), _COUNT_PIECES - 1)
    x = 2 * (place - piece) - 1
    # ρ(1, α) is exactly zero; leaving singletons out keeps it so.
    weight = jnp.where(data.abundance > 1, data.species, 0)
    powers = weight[:, None]
    for bit in (1, 2, 4, 8):
        powers = powers * jnp.where(np.arange(_COUNT_TERMS)[None] & bit, x[:, None] ** bit, 1)
    moments = jnp.zeros((_COUNT_PIECES, _COUNT_TERMS)).at[piece.astype(int)].add(powers)
    return (moments.ravel() @ _coefficients()).reshape(_ALPHA_TERMS, _ALPHA_PIECES)


@jax.jit
def evaluate(table: Array, log_alpha: Array) -> tuple[Array, Array, Array]:
    """α R, and its first two derivatives in log α."""
    low, high = LOG_ALPHA_RANGE
    scale = 2 * _ALPHA_PIECES / (high - low)
    place = (log_alpha - low) * scale / 2
    piece = jnp.clip(jnp.floor(place), 0, _ALPHA_PIECES - 1)
    x, index = 2 * (place - piece) - 1, piece.astype(jnp.uint32)
    value = slope = bend = jnp.zeros_like(x)
    for term in reversed(range(_ALPHA_TERMS)):
        coefficient = table[term].at[index].get(mode="promise_in_bounds")
        value, slope, bend = value * x + coefficient, slope * x + value, bend * x + 2 * slope
    alpha, slope, bend = jnp.exp(log_alpha), slope * scale, bend * scale**2
    return alpha * value, alpha * (value + slope), alpha * (value + 2 * slope + bend)


@cache
def _coefficients() -> np.ndarray:
    """ρ as polynomials: rows run over (piece, power) in log k, columns (power, piece) in log α."""
    low, high = LOG_ALPHA_RANGE
    log_k, to_k = _interpolation(_COUNT_PIECES, _COUNT_TERMS, 0, _COUNT_PIECES * _COUNT_WIDTH)
    log_alpha, to_alpha = _interpolation(_ALPHA_PIECES, _ALPHA_TERMS, low, high)
    # α ρ = ∫ ψ(k + t) − ψ(1 + t) dt from 0 to α, summed from node to node: nothing cancels.
    edges = np.append(0, np.exp(log_alpha.ravel()))
    nodes, weights = legendre.leggauss(5)
    half = np.diff(edges)[:, None] / 2
    t = edges[:-1, None] + half * (nodes + 1)
    steps = (digamma(np.exp(log_k).reshape(-1, 1, 1) + t) - digamma(1 + t)) * half @ weights
    rho = (np.cumsum(steps, axis=1) / edges[1:]).reshape(*log_k.shape, *log_alpha.shape)
    table = np.einsum("pi,aibj,qj->apqb", to_k, rho, to_alpha, optimize=True)
    return table.reshape(log_k.size, log_alpha.size)


def _interpolation(pieces: int, terms: int, low: float, high: float) -> tuple[np.ndarray, ...]:
    """Chebyshev points in each piece, and the matrix from values there to powers' coefficients."""
    x = chebyshev.chebpts1(terms)
    points = low + (high - low) / pieces * (np.arange(pieces)[:, None] + (x + 1) / 2)
    return points, np.linalg.inv(np.vander(x, increasing=True))
