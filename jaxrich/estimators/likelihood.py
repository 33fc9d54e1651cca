"""The models' log likelihoods, to build on.

Each takes one data set and gives a scalar, differentiable in the frequencies and the parameters.
All but :func:`penalized` are Σ f_k log P(k | k ≥ 1), which the fits maximise; that leaves out the
ways to order the species. Invalid data or parameters give NaN. ``jr.distributions`` has the same
laws for NumPyro, and ``jr.bpm.model`` is that model's posterior. In float32, all but the
gamma-Poisson and geometric laws give NaN for a count above 10,000.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core.frequencies import Frequencies, log_orders, screen
from jaxrich.core.numerics import log, log_rising
from jaxrich.core.shapes import Scalar, ScalarLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators import _laws

__all__ = [
    "binomial",
    "gamma_poisson",
    "geometric",
    "mixture",
    "penalized",
    "poisson",
    "poisson_lognormal",
]

Atoms = Real[ArrayLike, "*atoms"]


@compiled()
def poisson(data: Frequencies, rate: ScalarLike) -> Scalar:
    """Of one Poisson rate, as ``jr.parametric.poisson`` fits.

    Example:
        >>> print(f"{jr.likelihood.poisson(jr.Frequencies.from_dense([6, 3, 1]), 1.0):.3f}")
        -9.284
    """
    return _mixed(_laws.POISSON, data, 1.0, rate)


@compiled()
def gamma_poisson(data: Frequencies, alpha: ScalarLike, delta: ScalarLike) -> Scalar:
    """Of Poisson counts whose means are Gamma(α, rate δ).

    Example:
        >>> data = jr.Frequencies.from_dense([6, 3, 1])
        >>> print(f"{jr.likelihood.gamma_poisson(data, 1.0, 1.0):.3f}")
        -10.397
    """
    return _mixed(_laws.GAMMA_POISSON, data, 1.0, alpha, delta)


@compiled()
def geometric(data: Frequencies, means: Atoms, weights: Atoms = 1.0) -> Scalar:
    """Of geometric counts with these means θ, in these shares of the species seen.

    Example:
        >>> print(f"{jr.likelihood.geometric(jr.Frequencies.from_dense([6, 3, 1]), 1.0):.3f}")
        -10.397
    """
    return _mixed(_laws.GEOMETRIC, data, weights, means)


@compiled()
def poisson_lognormal(data: Frequencies, mu: ScalarLike, sigma: ScalarLike) -> Scalar:
    """Of Poisson counts whose log means are Normal(μ, σ) (Bulmer 1974).

    Example:
        >>> data = jr.Frequencies.from_dense([6, 3, 1])
        >>> print(f"{jr.likelihood.poisson_lognormal(data, 0.0, 1e-3):.3f}")
        -9.284
    """
    return _mixed(_laws.LOGNORMAL, data, 1.0, mu, sigma)


@compiled()
def binomial(
    data: Frequencies, chances: Atoms, weights: Atoms = 1.0, *, units: ScalarLike
) -> Scalar:
    """Of presences in ``units``, with these chances in these shares of the species seen.

    Example:
        >>> data = jr.Frequencies.from_dense([6, 3])
        >>> print(f"{jr.likelihood.binomial(data, 0.5, units=2):.3f}")
        -5.729
    """
    return _mixed(_laws.BINOMIAL, data, weights, units, chances)


@compiled()
def mixture(data: Frequencies, means: Atoms, weights: Atoms, shape: ScalarLike = jnp.inf) -> Scalar:
    """Of Poisson kernels, or of gamma-Poisson ones of a finite ``shape``, as in ``jr.mixture``.

    The weights are shares of the species seen, and a weight of zero is padding. The fits pass only
    the species up to their cutoff.

    Example:
        >>> data = jr.Frequencies.from_dense([6, 3, 1])
        >>> print(f"{jr.likelihood.mixture(data, np.array([1.0, 0]), np.array([1.0, 0])):.3f}")
        -9.284
    """
    means, finite = jnp.where(jnp.equal(weights, 0), 1, means), jnp.isfinite(shape)
    alpha = jnp.where(finite, shape, 1)
    broad = _mixed(_laws.GAMMA_POISSON, data, weights, alpha, alpha / means)
    return jnp.where(shape == jnp.inf, _mixed(_laws.POISSON, data, weights, means), broad)


def penalized(
    replicates: Frequencies,
    richness: ScalarLike,
    alpha: ScalarLike,
    delta: ScalarLike,
    lam: ScalarLike = 0.0,
) -> Scalar:
    """The whole gamma-Poisson likelihood of C species, less λ log p(0) (Paynter and Willis 2020).

    It is their Eq. 7, and −inf below the observed. ``replicates`` has the shape (r, width).

    Example:
        >>> data = jr.Frequencies.from_dense([6, 3, 1])
        >>> print(f"{jr.likelihood.penalized(data, 20.0, 1.0, 1.0):.3f}")
        -5.400
    """
    return _penalized(jax.tree.map(jnp.atleast_2d, replicates), richness, alpha, delta, lam)


@compiled()
def _penalized(data: Frequencies, richness: Any, alpha: Any, delta: Any, lam: Any) -> Scalar:
    log_zero = -alpha * jnp.log1p(1 / delta)

    def one(data: Frequencies) -> Scalar:
        seen, possible = data.observed, richness >= data.observed
        unseen = jnp.where(possible, richness - seen, 0)
        ways = log_rising(unseen + 1, seen) - log_orders(screen(data)[0])
        value = gamma_poisson(data, alpha, delta) + seen * jnp.log(-jnp.expm1(log_zero))
        return value + jnp.where(possible, ways + unseen * log_zero, -jnp.inf)

    return jax.vmap(one)(data).sum() - lam * log_zero


def _mixed(law: _laws.Law, data: Frequencies, weights: Atoms, *parameters: Atoms) -> Scalar:
    data, status = screen(data)
    shares, *values = jnp.broadcast_arrays(
        *(jnp.atleast_1d(jnp.asarray(x, data.species.dtype)) for x in (weights, *parameters))
    )
    grid = jnp.broadcast_arrays(jnp.maximum(data.abundance, 1)[:, None], *(x[None] for x in values))
    logs = law.log_chance(*grid) + (log(shares / shares.sum()) - law.log_seen(*values))[None]
    cells = logsumexp(logs, axis=1, where=(shares != 0)[None])
    # An impossible count is no fault while no species has it.
    total = jnp.where((data.species > 0) | jnp.isfinite(cells), cells, 0) @ data.species
    is_precise = _laws.suits(law, jnp.where(data.species > 0, data.abundance, 0))
    legal = (status != Status.INVALID) & ~jnp.any(shares < 0) & is_precise
    return jnp.where(legal, total, jnp.nan)
