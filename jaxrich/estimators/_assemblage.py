"""A reference sample, its coverage, and the bootstrap assemblage that mimics its community.

Abundance data are incidence data in which each individual is a unit: the size T is n, and the
total U of incidences is n as well.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import flag
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.status import Status
from jaxrich.estimators._formulas import chao, miss_chance, miss_odds, screen_incidence, size_factor


class Sample(NamedTuple):
    """Screened data and their size."""

    data: Frequencies
    size: Array

    @classmethod
    def of(cls, data: Frequencies, units: ScalarLike | None) -> tuple["Sample", Array]:
        """With its status; abundance data if there are no units."""
        if units is None:
            data, status = screen(data)
            size = jnp.maximum(data.total, 1)
            status = flag(status, (size < 2, Status.TOO_FEW_UNITS))
        else:
            data, size, status = screen_incidence(data, units)
        return cls(data, jnp.maximum(size, 2)), status

    @property
    def unseen(self) -> Array:
        """Chao's bound with its factor (T − 1)/T."""
        return size_factor(self.size) * chao(self.data.count(1), self.data.count(2))

    @property
    def miss(self) -> Array:
        """The chance that a further unit misses a species seen once."""
        return miss_chance(self.size, self.data.count(1), self.data.count(2))

    @property
    def odds(self) -> Array:
        """ρ, the odds of :attr:`miss`."""
        return miss_odds(self.size, self.data.count(1), self.data.count(2))

    @property
    def deficit(self) -> Array:
        """One less the coverage (Eqs. 7d and 7e)."""
        return divide(self.data.count(1), self.data.total) * self.miss

    def detection(self, counts: Array) -> Array:
        """The chance per unit of species seen ``counts`` times, in the assemblage (Eq. 8a)."""

        def overshoot(counts: Array) -> Array:
            share = jnp.minimum(counts / self.size, 1)
            return share * jnp.exp(self.size * jnp.log1p(-share))

        excess = jnp.sum(self.data.species * overshoot(self.data.abundance))
        tau = divide(self.data.total / self.size * self.deficit, excess)
        return jnp.clip(counts / self.size - tau * overshoot(counts), 0, 1)

    def hidden(self) -> tuple[Array, Array]:
        """How many unseen species the assemblage holds, and the chance per unit of each.

        Beyond 50 per singleton, more of them change the draws by little.
        """
        number = jnp.minimum(jnp.ceil(self.unseen), 50 * self.data.count(1))
        return number, divide(self.data.total / self.size * self.deficit, number)
