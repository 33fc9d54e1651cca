"""Samples from the bootstrap assemblage, at a cost that no count or number of species raises.

Each species' count is binomial. Species that are alike form a class, and a large class is drawn as
a few of its members: if one stands for m, it adds m to the mean table and √m to a draw's departure
from that mean, which keeps both the mean and the covariance. Small samples are drawn in full.

Abundance data are drawn like incidence data, so their total varies; :func:`spread` takes that out.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.draws.in_force import binomial
from jaxrich.core.frequencies import Frequencies, canonical
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import RandomKey
from jaxrich.estimators._assemblage import Sample

#: The assemblage is more even than the community, so its errors tend to be too small.
#: These factors on them come from benchmarks/coverage.py and benchmarks/intervals.py.
WIDENING, WIDENING_AT_COVERAGE = 1.2, 1.3
#: With fewer individuals or incidences, or units, the intervals fail (benchmarks/small_samples.py).
LEAST_TOTAL, LEAST_UNITS = 40, 10
#: Samples that differ more than this in size are not of one depth.
UNEQUAL_DEPTH = 1.5
_UNIT_CELLS, _WIDE_CELLS = 64, 320
_MOST_DRAWN, _DRAWN_IF_RARE, _BLOCK = 1024, 64, 64
_COMMON = 10
T = TypeVar("T")


class Draws(NamedTuple):
    """Abundances that all draws share, and each draw's species at them."""

    cells: Array
    table: Array
    size: Array
    individuals: bool

    def sample(self, row: Array) -> Sample:
        """One row of the table as a sample."""
        return Sample(Frequencies(self.cells, row), self.size)

    def spread(self, values: Array) -> Array:
        """The standard error of a statistic, from its value in each draw on the leading axis."""
        return spread(values, self.table @ self.cells if self.individuals else None)


class Representatives(NamedTuple):
    """Some species that are drawn: each one's number and class, and how many it stands for."""

    number: Array
    group: Array
    weight: Array

    def of(self, classes: Array) -> Array:
        """Each one's row of a table of the classes; zero past the last one."""
        return classes.at[self.group].get(fill_value=0, mode="fill")


def rescaled(se: Array, estimate: Array, values: Array) -> Array:
    """The error of a diversity, carried from the size of its draws to that of the estimate.

    In a rich community the assemblage is poorer than the sample says, and so are its draws.
    """
    return se * lax.stop_gradient(divide(estimate, jnp.nanmean(values, axis=0), 1))


def is_small(sample: Sample) -> Array:
    """Whether the sample is too small for its assemblage to stand for the community."""
    return (sample.data.total < LEAST_TOTAL) | (sample.size < LEAST_UNITS)


def spread(values: Array, totals: Array | None) -> Array:
    """The standard deviation over draws, less what their totals explain. NaN draws are skipped."""
    values = lax.stop_gradient(values)
    flat = values.reshape(len(values), -1)
    good = jnp.isfinite(flat)
    count = good.sum(0, dtype=flat.dtype)

    def centred(x: Array) -> Array:
        return jnp.where(good, x - divide(jnp.where(good, x, 0).sum(0), count)[None], 0)

    flat, lost = centred(flat), 1
    if totals is not None:
        for total in totals.reshape(len(flat), -1).T:
            x = centred(total[:, None])
            slope = divide(jnp.sum(x * flat, 0), jnp.sum(x * x, 0))
            flat -= x * slope[None]
            lost += 1
    variance = jnp.sum(flat**2, 0) / jnp.maximum(count - lost, 1)
    return jnp.where(count > 1, sqrt(variance), jnp.nan).reshape(values.shape[1:])


def resample(key: RandomKey, sample: Sample, draws: int, *, individuals: bool) -> Draws:
    """Samples from the assemblage of Chao and Colwell (2017, section 3.3).

    A count above 64 is split between the two nearest of 320 rising abundances. That keeps the
    numbers of species and individuals, and lets all draws share each abundance's terms.
    """
    sample = lax.stop_gradient(sample)
    data, size = canonical(sample.data), sample.size
    hidden, hidden_chance = sample.hidden()
    members = jnp.round(jnp.append(hidden, data.species))
    chances = jnp.append(hidden_chance, sample.detection(data.abundance))

    ratio = jnp.log(jnp.maximum(size / _UNIT_CELLS, 1)) / _WIDE_CELLS
    index = jnp.arange(_UNIT_CELLS + _WIDE_CELLS + 1, dtype=size.dtype)
    wide = jnp.round(_UNIT_CELLS * jnp.exp(ratio * (index - _UNIT_CELLS)))
    cells = jnp.where(index > _UNIT_CELLS, jnp.maximum(wide, index), index)

    def draw(key: RandomKey, block: Representatives) -> tuple[Array, Array]:
        chance, weight = block.of(chances), block.weight
        count = binomial(key, jnp.full((draws, 1), size), chance[None])
        rung = jnp.floor(divide(jnp.log(jnp.maximum(count / _UNIT_CELLS, 1)), ratio))
        low = jnp.minimum(jnp.minimum(count, _UNIT_CELLS + rung), len(cells) - 2).astype(int)
        low += (count >= cells[low + 1]) & (low < len(cells) - 2)
        share = (count - cells[low]) / (cells[low + 1] - cells[low])
        where, parts = jnp.stack([low, low + 1]), jnp.stack([1 - share, share])
        # A common species gets Poisson's variance, which less the total's is the multinomial's.
        common = individuals & (size * chance >= _COMMON)
        root = jnp.sqrt(weight / jnp.where(common, jnp.maximum(1 - chance, 1e-9), 1))[None, None]
        table = jnp.zeros((draws, len(cells)), size.dtype)
        return (
            table.at[jnp.arange(draws)[None, :, None], where].add(parts * root),
            jnp.zeros_like(cells).at[where].add(parts * (weight[None, None] - root)),
        )

    table, rest = sum_over_classes(key, members, jnp.append(0, data.abundance), draw)
    table = table[:, 1:] + rest[None, 1:] / draws
    table = jnp.where(cells[None, 1:] <= 4, jnp.maximum(table, 0), table)
    return Draws(jnp.minimum(cells[1:], size), table, size, individuals)


def sum_over_classes(
    key: RandomKey, members: Array, abundance: Array, draw: Callable[[Array, Representatives], T]
) -> T:
    """The sum of ``draw(key, block)`` over the representatives of classes of so many members."""
    drawn = _drawn_of_each(members, abundance)
    ends = jnp.cumsum(drawn)
    stands_for = divide(members, drawn)

    @jax.jit  # so that asking for its shapes does not trace it twice
    def of_block(index: Array) -> T:
        number = index * _BLOCK + jnp.arange(_BLOCK)
        group = jnp.sum(ends[None] <= number[:, None], axis=1)
        block = Representatives(number, group, stands_for)
        return draw(jax.random.fold_in(key, index), block._replace(weight=block.of(stands_for)))

    def add(index: Array, sums: T) -> T:
        return jax.tree.map(jnp.add, sums, of_block(index))

    first = jnp.zeros((), int)
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(of_block, first))
    return solve.count(first, jnp.ceil(ends[-1] / _BLOCK).astype(int), add, zeros)


def _drawn_of_each(members: Array, abundance: Array) -> Array:
    """How many of each class are drawn. The rarest classes decide the most, so they keep more."""
    caps = 2.0 ** jnp.arange(11)[:, None]
    choices = jnp.minimum(members[None], jnp.maximum(caps, _DRAWN_IF_RARE * (abundance[None] <= 3)))
    return choices[jnp.maximum(jnp.sum(choices.sum(1) <= _MOST_DRAWN) - 1, 0)]
