"""Kernels, penalties, the objective and its optimality certificate."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxrich.core.shapes import ScalarLike
from jaxrich.estimators._formulas import chao

LEAST_MEAN = 1e-5


class Atoms(NamedTuple):
    """A mixture. A weight of zero is padding."""

    weights: Float[Array, " atoms"]
    means: Float[Array, " atoms"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """Maximise Σ f_k log Σ_j w_j g_k(μ_j) − penalty(θ). Values here are per species."""

    shares: Array  # the frequencies, summing to 1
    species: Array
    dispersion: Array  # 1/shape, so 0 for Poisson kernels
    rising: Array  # the part of each log g_k that no mean enters
    chao_odds: Array  # θ_c
    method: str = field(metadata={"static": True})

    @classmethod
    def of(cls, method: str, frequencies: Array, shape: ScalarLike) -> "Problem":
        """That of fitting f_1, f_2, … by a method, with gamma kernels of this shape."""
        k, species = np.arange(1.0, len(frequencies) + 1), frequencies.sum()
        dispersion = 1 / jnp.asarray(shape, float)
        rising = jnp.cumsum(jnp.log((1 + (k - 1) * dispersion) / k))
        # Where Chao1 finds nothing unseen, a trace keeps the penalties finite.
        unseen = jnp.maximum(chao(frequencies[0], frequencies[1]), 0.01)
        return cls(frequencies / species, species, dispersion, rising, unseen / species, method)

    @property
    def most_mean(self) -> float:
        """A kernel with a larger mean spends its mass beyond the cutoff."""
        return 3.0 * len(self.shares)

    def grid(self, points: int) -> np.ndarray:
        """Means that crowd towards zero, where the odds change fastest."""
        return np.linspace(LEAST_MEAN ** (1 / 3), self.most_mean ** (1 / 3), points) ** 3

    def kernels(self, means: Array | np.ndarray) -> tuple[Array, Array]:
        """g_k(μ_j) with k down the rows, and the odds p0/(1 − p0) of each kernel."""
        k, s = np.arange(1.0, len(self.shares) + 1), self.dispersion
        spread = jnp.log1p(s * means)
        rate = jnp.where(s > 0, spread / jnp.where(s > 0, s, 1), means)
        odds = 1 / jnp.expm1(rate)
        logs = self.rising[:, None] + k[:, None] * (jnp.log(means) - spread)[None]
        return jnp.exp(logs) * odds[None], odds

    def log_slopes(self, means: Array, odds: Array) -> tuple[Array, Array]:
        """The first two derivatives in log μ of log g_k, and in a last row of the log odds."""
        k = np.append(np.arange(1.0, len(self.shares) + 1), 0)[:, None]
        a = (1 / (1 + self.dispersion * means))[None]
        b = ((1 + odds) * means)[None] * a
        return k * a - b, k * a * (a - 1) - a * b * (1 - means * odds)[None]

    def penalty(self, odds: Array) -> Array:
        """The penalty on θ."""
        if self.method == "unpmle":
            value = -jnp.log1p(1 / odds) / 2
        elif self.method == "pnpmle":
            value = jnp.maximum(odds - self.chao_odds, 0) ** 2 / (2 * self.chao_odds)
        else:
            value = jnp.log(odds)
        return value / self.species

    def fitted(self, atoms: Atoms) -> tuple[Array, Array]:
        """The mixture's cell probabilities, and θ."""
        kernels, odds = self.kernels(atoms.means)
        return jnp.sum(kernels * atoms.weights[None], axis=1), jnp.sum(odds * atoms.weights)

    def objective(self, atoms: Atoms) -> Array:
        """The penalized log-likelihood."""
        cells, odds = self.fitted(atoms)
        return jnp.sum(self.shares * jnp.log(cells + 1e-300)) - self.penalty(odds)

    def gains(self, atoms: Atoms, towards: tuple[Array, Array]) -> Array:
        """The derivative of the objective towards each of some :meth:`kernels`.

        At an optimum none is positive.
        """
        (cells, theta), (kernels, odds) = self.fitted(atoms), towards
        slope = jax.grad(self.penalty)(theta)
        return (self.shares / (cells + 1e-300)) @ kernels - 1 - slope * (odds - theta)
