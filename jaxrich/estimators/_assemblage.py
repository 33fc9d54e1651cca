"""A reference sample, its coverage, and the bootstrap assemblage that mimics its community.

Abundance data are incidence data in which each individual is a unit: the size T is n, and the
total U of incidences is n as well.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.estimate import flag
from jaxrich.core.frequencies import Frequencies, canonical, screen
from jaxrich.core.numerics import divide
from jaxrich.core.random import binomial
from jaxrich.core.status import Status
from jaxrich.estimators._formulas import chao, miss_chance, screen_incidence, size_factor

_UNIT_CELLS, _WIDE_CELLS = 64, 320


class Sample(NamedTuple):
    """Screened data and their size."""

    data: Frequencies
    size: Array

    @classmethod
    def of(cls, data: Frequencies, units: ArrayLike | None) -> tuple["Sample", Array]:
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

        Beyond 50 per singleton, more of them change the draws by little and only cost time.
        """
        number = jnp.minimum(jnp.ceil(self.unseen), 50 * self.data.count(1))
        return number, divide(self.data.total / self.size * self.deficit, number)


def resample(key: Array, sample: Sample, draws: int, *, individuals: bool) -> tuple[Array, Array]:
    """Samples from the assemblage (section 3.3), as shared abundances and one row for each draw.

    A count above 64 is split between the two nearest of 320 rising abundances. That keeps the
    numbers of species and individuals, and lets all draws share each abundance's terms.
    """
    sample = lax.stop_gradient(sample)
    data, size = canonical(sample.data), sample.size
    hidden, hidden_chance = sample.hidden()
    members = jnp.round(jnp.append(hidden, data.species))
    chances = jnp.append(hidden_chance, sample.detection(data.abundance))
    ends, later = jnp.cumsum(members), lax.cumsum(members * chances, reverse=True)
    later = jnp.append(later[1:], 0)

    ratio = jnp.log(jnp.maximum(size / _UNIT_CELLS, 1)) / _WIDE_CELLS
    index = jnp.arange(_UNIT_CELLS + _WIDE_CELLS + 1, dtype=size.dtype)
    wide = jnp.round(_UNIT_CELLS * jnp.exp(ratio * (index - _UNIT_CELLS)))
    cells = jnp.where(index > _UNIT_CELLS, jnp.maximum(wide, index), index)
    rows = jnp.arange(draws)

    def add_species(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        left, table = state
        group = jnp.sum(ends <= i)
        chance = chances[group]
        if individuals:
            chance /= chance * (ends[group] - i) + later[group]
        count = binomial(jax.random.fold_in(key, i), left, chance)
        rung = jnp.floor(divide(jnp.log(jnp.maximum(count / _UNIT_CELLS, 1)), ratio))
        low = jnp.minimum(jnp.minimum(count, _UNIT_CELLS + rung), len(cells) - 2).astype(int)
        low += (count >= cells[low + 1]) & (low < len(cells) - 2)
        share = (count - cells[low]) / (cells[low + 1] - cells[low])
        table = table.at[jnp.stack([low, low + 1]), rows[None]].add(jnp.stack([1 - share, share]))
        return (left - count if individuals else left), table

    start = jnp.full(draws, size), jnp.zeros((len(cells), draws), size.dtype)
    table = lax.fori_loop(0, ends[-1].astype(int), add_species, start)[1]
    return jnp.minimum(cells[1:], size), table[1:].T
