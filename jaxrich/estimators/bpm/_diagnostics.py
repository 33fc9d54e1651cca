"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

NumPyro's and ArviZ's versions run in NumPy, so they cannot be part of a compiled function.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri


def diagnose(draws: Array, ordered: Array) -> tuple[Array, Array]:
    """R-hat and the effective size of draws with axes (chain, draw), given them sorted as well."""
    half = draws.shape[1] // 2
    split = jnp.concatenate([draws[:, :half], draws[:, -half:]])
    # N is a whole number, so the ties after a draw end where its successor would go.
    below, up_to = jnp.searchsorted(ordered, jnp.stack([split, split + 0.5]))
    ranks = (below + up_to + 1).astype(draws.dtype) / 2
    z = ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))

    spectrum = jnp.fft.rfft(z - z.mean(1, keepdims=True), 2 * half)
    covariance = jnp.fft.irfft(jnp.abs(spectrum) ** 2, 2 * half)[:, :half].mean(0) / half
    within = covariance[0] * half / (half - 1)
    pooled = covariance[0] + z.mean(1).var(ddof=1)
    correlation = (1 - (within - covariance) / pooled).at[0].set(1)
    # Geyer's initial monotone sequence.
    pairs = lax.cummin(correlation[: half // 2 * 2].reshape(-1, 2).sum(1))
    time = jnp.maximum(2 * jnp.maximum(pairs, 0).sum() - 1, 1 / jnp.log10(z.size))
    constant = ordered[0] == ordered[-1]
    return jnp.where(constant, 1, jnp.sqrt(pooled / within)), z.size / jnp.where(constant, 1, time)
