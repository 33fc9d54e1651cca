"""The samples that a statistic takes, each with the way in which it was collected.

A *member* can be drawn again, and can leave out each of its cases in turn: a species, an individual
or a unit. The first gives the bootstrap, and the second the jackknife.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.display import is_concrete
from jaxrich.core.estimate import flag
from jaxrich.core.frequencies import Frequencies, filled, is_count, screen
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.status import Status
from jaxrich.core.survey import Survey, picked
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.community import Community
from jaxrich.estimators.resampling._classes import is_small
from jaxrich.estimators.resampling._schemes import by_individuals, by_units

#: The intervals were tested on surveys of eight units or more (benchmarks/surveys.py).
LEAST_FREEDOM = 7


class Moments(NamedTuple):
    """Sums over the cases of the squares and cubes of their influences on each number."""

    variance: Array
    squares: Array
    cubes: Array

    @classmethod
    def of(cls, influence: Array, weight: Array, inflation: Any = 1.0) -> "Moments":
        """From a row of influences for each case, and the cases that each row stands for."""
        influence = jnp.where(weight[:, None] > 0, influence, 0)
        squares = influence**2
        return cls((weight * inflation) @ squares, weight @ squares, weight @ influence**3)

    @property
    def acceleration(self) -> Array:
        """That of the BCa interval (Efron and Tibshirani 1993, Eq. 15.36)."""
        return divide(self.cubes, 6 * jnp.where(self.squares > 0, self.squares, 1) ** 1.5)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pooled:
    """Frequencies, whose individuals or whose species' presences in ``units`` are independent."""

    data: Frequencies
    units: ScalarLike | None
    #: The pairs in a draw.
    width: int = field(metadata={"static": True})

    @property
    def cases(self) -> int:
        return len(self.data.species)

    @property
    def observed(self) -> Array:
        return self.data.observed

    @property
    def freedom(self) -> Array:
        return jnp.array(jnp.inf)

    def screened(self) -> tuple[Self, Array, Array]:
        """Safe to compute with; why it has no answer, if so; and why one would be doubtful."""
        sample, fault = Sample.of(self.data, self.units)
        doubt = flag(
            Status.OK,
            (sample.data.count(1) == 0, Status.NO_SINGLETONS),
            (is_small(sample), Status.SMALL_SAMPLE),
        )
        return replace(self, data=filled(screen(self.data)[0])), fault, doubt

    def sampler(self) -> Callable[[RandomKey], Self]:
        size = Sample.of(self.data, self.units)[0].size
        community = Community.from_sample(self.data, units=self.units)
        scheme = by_individuals if self.units is None else by_units
        return lambda key: replace(self, data=scheme(key, community, size, self.width))

    def like_a_draw(self) -> Self:
        blank = jax.tree.map(lambda x: jax.typeof(x).update(shape=(self.width,)), self.data)
        return replace(self, data=blank)

    @property
    def overflowed(self) -> Array:
        return jnp.isnan(self.data.species[0])

    def without(self, case: Array) -> Self:
        """With one individual, or one presence, less of a species in that pair."""
        abundance, species = self.data.abundance, self.data.species
        moved = jnp.minimum(species[case], 1)
        data = Frequencies(
            jnp.append(abundance, abundance[case] - 1),
            jnp.append(species.at[case].add(-moved), moved),
        )
        return replace(self, data=filled(data))

    def moments(self, estimate: Array, left_out: Array) -> Moments:
        abundance, species = self.data.abundance, self.data.species
        loss = estimate[None] - left_out
        loss = divide(loss, jnp.minimum(species, 1)[:, None])
        weight = abundance * species
        if self.units is not None:
            return Moments.of(loss, weight * (1 - abundance / self.units))
        return Moments.of(loss - divide(weight @ loss, weight.sum())[None], weight)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Units:
    """A survey, whose units are independent within each stratum."""

    data: Survey
    #: False only if it is known that there is one stratum.
    may_have_strata: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, survey: Survey) -> Self:
        """In the form of a draw that picked each unit once, so that one trace serves both."""
        strata = survey.strata
        is_one = is_concrete(strata) and np.ptp(np.asarray(strata)) == 0
        return cls(picked(survey, np.arange(survey.units, dtype=np.int32)), not is_one)

    @property
    def cases(self) -> int:
        return self.data.units

    @property
    def observed(self) -> Array:
        return jnp.sum(self.data.totals > 0, dtype=self.data.totals.dtype)

    @property
    def freedom(self) -> Array:
        """The units less the strata."""
        strata = self._strata()
        is_first = strata.order[strata.start] == jnp.arange(self.cases)
        return jnp.sum(~is_first, dtype=self.observed.dtype)

    def screened(self) -> tuple[Self, Array, Array]:
        """Safe to compute with; why it has no answer, if so; and why one would be doubtful."""
        fault = flag(
            Status.OK,
            (~is_count(self.data.counts).all(), Status.INVALID),
            (self.observed == 0, Status.EMPTY),
            (self.freedom < 1, Status.TOO_FEW_UNITS),
        )
        # A stratum of one unit shows none of its variance.
        is_few = (self.freedom < LEAST_FREEDOM) | (self._strata().size.min() < 2)
        return self, fault, flag(Status.OK, (is_few, Status.SMALL_SAMPLE))

    def sampler(self) -> Callable[[RandomKey], Self]:
        strata = self._strata()

        def draw(key: RandomKey) -> Any:
            place = jax.random.randint(key, (self.cases,), 0, strata.size, strata.size.dtype)
            return replace(self, data=picked(self.data, strata.order[strata.start + place]))

        return draw

    def like_a_draw(self) -> Self:
        return self

    @property
    def overflowed(self) -> Array:
        return jnp.array(False)

    def without(self, case: Array) -> Self:
        """Without that unit."""
        others = jnp.arange(max(self.cases - 1, 1), dtype=jnp.int32)
        return replace(self, data=picked(self.data, (others + (others >= case)) % self.cases))

    def swapping(self, case: Array) -> Self:
        """With the next unit of its stratum in that unit's place."""
        units = jnp.arange(self.cases, dtype=jnp.int32)
        return replace(self, data=picked(self.data, units.at[case].set(self._next()[case])))

    def moments(self, estimate: Array, left_out: Array, swapped: Array | None = None) -> Moments:
        """The textbook's jackknife weights up the rest of a stratum, which whole counts cannot do.

        To leave a unit out without that moves a total by the unit's whole influence, and a mean of
        strata's means by more. To swap two units moves any sum by just their difference, so the
        ``swapped`` values show by how much to scale.
        """
        strata = self._strata()
        size = strata.size.astype(left_out.dtype)[:, None]

        def in_strata(values: Array) -> Array:
            return jnp.zeros_like(values).at[strata.start].add(values)[strata.start]

        scale = 1 - 1 / size
        if swapped is not None:
            by_swapping = in_strata((swapped - estimate[None]) ** 2)
            by_leaving_out = in_strata((left_out - left_out[self._next()]) ** 2)
            found = jnp.clip(sqrt(divide(by_swapping, by_leaving_out)), scale, 1)
            scale = jnp.where(size < self.cases, found, scale)
        influence = (in_strata(left_out) / size - left_out) * scale
        return Moments.of(influence, jnp.ones(self.cases, size.dtype), divide(size, size - 1)[:, 0])

    def _next(self) -> Array:
        """For each unit, the one after it in its stratum, in a ring."""
        strata = self._strata()
        place = jnp.argsort(strata.order).astype(jnp.int32) - strata.start
        return strata.order[strata.start + (place + 1) % strata.size]

    def _strata(self) -> "_Strata":
        labels = self.data.strata
        order = jnp.argsort(labels).astype(jnp.int32)
        start, end = (jnp.searchsorted(labels[order], labels, side) for side in ("left", "right"))
        return _Strata(order, start.astype(jnp.int32), (end - start).astype(jnp.int32))


class _Strata(NamedTuple):
    """The units in the order of their strata; and the start and size of each unit's stratum."""

    order: Array
    start: Array
    size: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Species:
    """Frequencies, as the seen part of a sample of independent species. Only for the jackknife."""

    data: Frequencies

    @property
    def cases(self) -> int:
        return len(self.data.species)

    def without(self, case: Array) -> Self:
        """With one species less in that pair."""
        species = self.data.species
        fewer = species.at[case].add(-jnp.minimum(species[case], 1))
        return replace(self, data=Frequencies(self.data.abundance, fewer))

    def moments(self, estimate: Array, left_out: Array) -> Moments:
        species = self.data.species
        loss = divide(estimate[None] - left_out, jnp.minimum(species, 1)[:, None])
        # To leave out an unseen species changes nothing.
        loss = jnp.concatenate([loss, jnp.zeros_like(loss[:1])])
        weight = jnp.append(species, jnp.maximum(estimate - species.sum(), 0))
        return Moments.of(loss - divide(weight @ loss, weight.sum())[None], weight)


Member = Pooled | Units | Species
Members = tuple[Any, ...]
