"""The model in canonical moments, with N summed out."""

import math

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.tracing import require_at_least, require_choice
from jaxrich.estimators.bpm._richness import Richness

PRIORS = ("penalized", "jeffreys")
LEAST_U = 0.5


def model(
    data: Frequencies,
    *,
    moments: int = 10,
    prior: str = "penalized",
    richness_prior: str = "uniform",
    max_richness: ScalarLike | None = None,
) -> None:
    """A NumPyro model with the sites ``canonical``, ``u`` and ``probabilities``.

    Cell k = 0, …, M has a probability h_k in proportion to u^k m_k/k!, where m are the moments of
    a distribution on [0, 1] (Eq. 10). The arguments are those of :func:`sample`.

    ``canonical`` has the shape (moments,), and ``probabilities`` (moments + 1,). Source: Alunni
    Fegatelli and Tardella (2018).

    Example:
        >>> from numpyro.infer.util import log_density
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> point = {"canonical": np.full(3, 0.5), "u": 4.0}
        >>> sites = log_density(jr.bpm.model, (data,), {"moments": 3}, point)[1]
        >>> print(np.round(sites["probabilities"]["value"], 2))
        [0.11 0.21 0.32 0.36]
    """
    require_at_least(1, moments=moments)
    masked_model(data, moments, moments, prior, richness_prior, max_richness)


def masked_model(
    data: Frequencies,
    moments: int,
    used: ArrayLike,
    prior: str,
    richness_prior: str,
    max_richness: ScalarLike | None,
) -> None:
    """:func:`model` with only the first ``used`` moments, so that a batch can differ in M.

    m_k depends on the first k canonical moments alone, so the others stay uniform and idle.
    """
    require_choice("prior", prior, PRIORS)
    active = np.arange(moments) < used
    canonical = numpyro.sample("canonical", dist.Uniform(0.0, 1.0).expand([moments]).to_event(1))
    u = numpyro.sample("u", dist.ImproperUniform(dist.constraints.greater_than(LEAST_U), (), ()))
    log_terms = jnp.where(active, log_cell_terms(canonical, u), 0)
    terms = active * jnp.exp(log_terms)
    odds = terms.sum()
    log_total = jnp.log1p(odds)
    numpyro.deterministic("probabilities", jnp.append(1, terms) / (1 + odds))

    # Π h_k^(−1/2) in (m, u); Jeffreys' prior also has the Jacobian D^−(M+1) of h in m.
    power = (used + 1) * (0.5 if prior == "penalized" else -0.5)
    numpyro.factor("prior", log_jacobian(canonical, used) - log_terms.sum() / 2 + power * log_total)
    frequencies = active * data.to_dense(moments)
    richness = Richness.of(data, frequencies.sum(), richness_prior, max_richness)
    cells = jnp.sum(frequencies * log_terms) - frequencies.sum() * log_total
    numpyro.factor("likelihood", cells + richness.log_sum(odds))


def ordinary_moments(canonical: Array) -> Array:
    """m_1, …, m_M of a distribution on [0, 1], from its canonical moments.

    With ζ_k = (1 − c_{k−1}) c_k, the distribution's Jacobi matrix J has ζ_2i + ζ_2i+1 on its
    diagonal and √(ζ_2i+1 ζ_2i+2) beside it, and m_{j+k} = (J^j e)·(J^k e). This gives the values of
    Skibinsky's recursion in M/2 vector steps, and compiles far faster.

    Both have the shape (M,). These are the uniform distribution's.

    Example:
        >>> print(np.round(jr.bpm.ordinary_moments(np.array([1 / 2, 1 / 3, 1 / 2])), 3))
        [0.5   0.333 0.25 ]
    """
    count = len(canonical)
    half = (count + 1) // 2
    c = jnp.pad(canonical, (0, 2 * half + 2 - count), constant_values=0.5)
    zeta = c * (1 - jnp.pad(c[:-1], (1, 0)))
    odd, even = zeta[0::2], zeta[1::2]
    diagonal, beside = odd + jnp.pad(even[:-1], (1, 0)), jnp.sqrt(odd * even)
    row, column = np.indices((half + 1, half + 1))
    jacobi = jnp.where(row == column, diagonal[:, None], 0)
    jacobi += jnp.where(column == row + 1, beside[:, None], 0)
    jacobi += jnp.where(row == column + 1, beside[None], 0)
    powers = [jnp.asarray(row[:, 0] == 0, c.dtype), jacobi[0]]
    while len(powers) <= half:
        powers.append(jnp.sum(jacobi * powers[-1][None], axis=1))
    stacked = jnp.stack(powers)
    pairs = jnp.stack([stacked[:-1], stacked[1:]], axis=1) * stacked[1:, None]
    return pairs.sum(-1).ravel()[:count]


def log_jacobian(canonical: Array, used: ArrayLike | None = None) -> Array:
    """log |∂m/∂c| = Σ (M − k) log(c_k (1 − c_k))."""
    powers = (len(canonical) if used is None else used) - np.arange(1, len(canonical) + 1)
    return jnp.sum(jnp.maximum(powers, 0) * jnp.log(canonical * (1 - canonical)))


def log_cell_terms(canonical: Array, u: Array) -> Array:
    """log(u^k m_k/k!) for k = 1, …, M."""
    k = np.arange(1.0, len(canonical) + 1)
    factorials = np.array([math.lgamma(i + 1) for i in k])
    return k * jnp.log(u) + jnp.log(ordinary_moments(canonical)) - factorials
