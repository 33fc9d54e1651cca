"""Samples of species whose counts have no upper bound, gathered into a fixed number of pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxrich.core import solve
from jaxrich.core.draws.exact import gamma
from jaxrich.core.draws.in_force import binomial, is_fast, multinomial, poisson
from jaxrich.core.frequencies import Frequencies, filled, is_count
from jaxrich.core.limits import MOST_DRAWN, WHOLE_IN_FLOAT32, at_most
from jaxrich.core.numerics import divide, least_weight
from jaxrich.core.running.mapping import anywhere
from jaxrich.core.shapes import Flag, RandomKey

_BLOCK, _LANES = 256, 32
#: In float32, rounding misplaces about one count in ten million species.
_SPECIES_IN_FLOAT32 = 10**6
#: How far rounding may have moved the weight that is left for a lane's last species.
_DRIFT = 0.1
#: The counts that a short gamma-Poisson can take, and the expected species beyond them.
_CELLS, _NEVER = 256, 1e-9


def can_draw(species: Any) -> Array | bool:
    """Whether so many species can be taken in turn."""
    return at_most(MOST_DRAWN, species, "species to draw", in_float32=_SPECIES_IN_FLOAT32)


def can_count(size: Any, what: str) -> Array | bool:
    """Whether so many individuals or units can be counted exactly."""
    return at_most(2**53, size, what, in_float32=WHOLE_IN_FLOAT32)


class _Tally(NamedTuple):
    """A third of the pairs tally the counts 1, 2, …, and each other holds one larger count."""

    used: Int[Array, ""]
    abundance: Float[Array, " width"]
    species: Float[Array, " width"]

    @classmethod
    def empty(cls, width: int, dtype: Any) -> "_Tally":
        return cls(
            jnp.array(width // 3), jnp.arange(1, width + 1, dtype=dtype), jnp.zeros(width, dtype)
        )

    @classmethod
    def of(cls, frequencies: Array, width: int) -> "_Tally":
        """From the numbers of species seen 1, 2, … times."""
        empty, small = cls.empty(width, frequencies.dtype), frequencies[: width // 3]
        tally = empty._replace(species=jnp.pad(small, (0, width - len(small))))
        if len(small) == len(frequencies):
            return tally
        large = frequencies[len(small) :]
        slot = jnp.where(large > 0, tally.used + jnp.cumsum(large > 0) - 1, width)
        counts = len(small) + 1 + jnp.arange(len(large), dtype=large.dtype)
        return cls(
            tally.used + jnp.sum(large > 0),
            tally.abundance.at[slot].set(counts, mode="drop"),
            tally.species.at[slot].set(large, mode="drop"),
        )

    def add(self, counts: Array) -> "_Tally":
        width = len(self.species)
        large = counts > width // 3

        def with_large() -> _Tally:
            slot = jnp.where(large, self.used + jnp.cumsum(large) - 1, width)
            abundance = self.abundance.at[slot].set(counts, mode="drop")
            return _Tally(self.used + large.sum(), abundance, species.at[slot].set(1, mode="drop"))

        slot = jnp.where((counts > 0) & ~large, counts - 1, width).astype(jnp.uint32)
        species = self.species.at[slot].add(1, mode="drop")
        return solve.shortcut(anywhere(large), with_large, lambda: self._replace(species=species))

    def result(self, legal: Array) -> Frequencies:
        """NaN if the pairs ran out, which estimators report as ``INVALID``."""
        fits = legal & (self.used <= len(self.species))
        return filled(Frequencies(self.abundance, jnp.where(fits, self.species, jnp.nan)))


def collect(
    key: RandomKey, species: Array, draw: Callable[[Array, tuple[int]], Array], width: int
) -> Frequencies:
    """The frequencies of ``species`` independent counts from ``draw(key, shape)``."""

    def add(block: Array, tally: _Tally) -> _Tally:
        counts = draw(jax.random.fold_in(key, block), (_BLOCK,))
        return tally.add(jnp.where(block * _BLOCK + jnp.arange(_BLOCK) < species, counts, 0))

    legal = (species >= 0) & can_draw(species)
    blocks = jnp.ceil(jnp.where(legal, species, 0) / _BLOCK).astype(int)
    return solve.count(0, blocks, add, _Tally.empty(width, species.dtype)).result(legal)


def gamma_poisson(
    key: RandomKey, richness: Array, alpha: Array, delta: Array, *, width: int
) -> Frequencies:
    """One sample with Gamma(α, rate δ) Poisson means. Unseen species cost nothing."""
    if not is_fast():
        return _species_by_species(key, richness, alpha, delta, width)
    # Where the counts are small, their frequencies are one multinomial draw over a few cells.
    k = jnp.arange(_CELLS, dtype=alpha.dtype)
    ratios = (k + alpha) / ((k + 1) * (1 + delta))
    logs = jnp.cumsum(jnp.append(-alpha * jnp.log1p(1 / delta), jnp.log(ratios[:-1])))
    decay = jnp.maximum(ratios[-1], 1 / (1 + delta))
    is_short = (decay < 1) & (richness * jnp.exp(logs[-1]) < _NEVER * (1 - decay))
    is_short &= (alpha > 0) & (delta > 0) & (richness >= 0) & can_draw(richness)

    species = multinomial(key, jnp.where(is_short, richness, 0), jnp.exp(logs))
    short = _Tally.of(species[1:], width).result(is_short)

    def by_either() -> Frequencies:
        long = _species_by_species(key, jnp.where(is_short, 0, richness), alpha, delta, width)
        return solve.choose(is_short, short, long)

    return solve.shortcut(anywhere(~is_short), by_either, lambda: short)


def _species_by_species(
    key: RandomKey, richness: Array, alpha: Array, delta: Array, width: int
) -> Frequencies:
    seen_key, counts_key = jax.random.split(key)
    seen = -jnp.expm1(-alpha * jnp.log1p(1 / delta))

    def draw(key: RandomKey, shape: tuple[int]) -> Array:
        return seen_gamma_poisson(key, alpha, delta, shape)

    species = jnp.where((alpha > 0) & (delta > 0), binomial(seen_key, richness, seen), jnp.nan)
    return collect(counts_key, species, draw, width)


def seen_gamma_poisson(
    key: RandomKey, alpha: Array, delta: Array, shape: tuple[int, ...] | None = None
) -> Array:
    """Gamma-Poisson counts, given that they are not zero.

    A seen species' first individual arrives at a time t in (0, 1) with survival (δ/(δ + t))^α;
    given t, its rate is Gamma(α + 1, δ + t), and the rest arrive at that rate until time 1.
    """
    seen, shape = -jnp.expm1(-alpha * jnp.log1p(1 / delta)), shape or alpha.shape
    time_key, rate_key, count_key = jax.random.split(key, 3)
    u = jax.random.uniform(time_key, shape, seen.dtype)
    time = jnp.minimum(delta * jnp.expm1(-jnp.log1p(-u * seen) / alpha), 1)
    rate = gamma(rate_key, jnp.full(shape, alpha + 1)) / (delta + time)
    return 1 + poisson(count_key, rate * (1 - time))


class _Remaining(NamedTuple):
    """The individuals and the weight that each lane's remaining species have among them."""

    left: Float[Array, " lanes"]
    weight: Float[Array, " lanes"]
    gathered: Any


def individuals(
    key: RandomKey, weights: Array, species: Array, size: Array, *, width: int
) -> Frequencies:
    """One multinomial sample of rows of equally weighted species."""
    start = _Tally.empty(width, weights.dtype)
    tally, legal = gather(key, weights, species, size, lambda x, _, counts: x.add(counts), start)
    return tally.result(legal)


def gather(
    key: RandomKey,
    weights: Array,
    species: Array,
    size: Array,
    add: Callable[[Any, Array, Array], Any],
    start: Any,
) -> tuple[Any, Array]:
    """What ``add(so_far, rows, counts)`` makes of a multinomial sample; and whether it is valid.

    The species go to a few lanes in turn, the rarest first, so that those drawn together
    cost the same. The individuals are split among the lanes, and then each takes a binomial share
    of what its lane has left. A lane with no species has a row beyond the last.
    """
    schedule = _Schedule.of(weights, species)
    totals = schedule.weights @ schedule.species_by_lane()
    legal = schedule.legal & is_count(size) & ((totals.sum() > 0) | (size == 0))
    legal &= can_count(size, "individuals")

    def draw_turn(turn: Array, state: _Remaining) -> _Remaining:
        own, last = schedule.at_turn(turn)
        chance = jnp.where(last, 1, divide(own, state.weight))
        counts = binomial(jax.random.fold_in(key, turn + 1), state.left, chance)
        rows = schedule.rows.at[schedule.places(turn)].get(mode="fill", fill_value=len(weights))
        return _Remaining(
            state.left - counts, state.weight - own, add(state.gathered, rows, counts)
        )

    left = multinomial(jax.random.fold_in(key, 0), jnp.where(legal, size, 0), totals)
    end = solve.count(0, schedule.turns, draw_turn, _Remaining(left, totals, start))
    # Each lane's weight should now be used up. What rounding left went to its last species.
    last_turns = (schedule.ends[-1] - 1 - jnp.arange(_LANES)) // _LANES
    is_true = jnp.all(jnp.abs(end.weight) <= _DRIFT * schedule.at_turn(last_turns)[0])
    return end.gathered, legal & is_true


def presences(
    key: RandomKey, chances: Array, species: Array, units: Array, *, width: int
) -> Frequencies:
    """The frequencies of independent binomial counts, for rows of species with equal chances."""
    schedule = _Schedule.of(chances, species)
    legal = schedule.legal & is_count(units) & jnp.all(chances <= 1) & can_count(units, "units")

    def draw_turn(turn: Array, tally: _Tally) -> _Tally:
        trials = jnp.where(legal, units, 0)
        return tally.add(binomial(jax.random.fold_in(key, turn), trials, schedule.at_turn(turn)[0]))

    return solve.count(0, schedule.turns, draw_turn, _Tally.empty(width, chances.dtype)).result(
        legal
    )


class _Schedule(NamedTuple):
    """Rows in rising order of weight, and how many species there are up to the end of each."""

    weights: Float[Array, " rows"]
    ends: Int[Array, " rows"]
    rows: Int[Array, " rows"]  # where each was before they were sorted
    legal: Flag

    @classmethod
    def of(cls, weights: Array, species: Array) -> "_Schedule":
        weights, species = lax.stop_gradient((weights, species))
        legal = jnp.all(jnp.isfinite(weights) & (weights >= 0) & is_count(species))
        present = weights > least_weight(weights)
        legal &= can_draw(jnp.where(present, species, 0).sum())
        species = jnp.where(legal & present, species, 0).astype(int)
        unsorted = jnp.where(legal, weights, 0), species, jnp.arange(len(weights))
        weights, species, rows = lax.sort(unsorted, num_keys=1)
        return cls(weights, jnp.cumsum(species), rows, legal)

    @property
    def turns(self) -> Array:
        return -(-self.ends[-1] // _LANES)

    def species_by_lane(self) -> Array:
        """How many species of each row go to each lane."""
        edges = jnp.append(0, self.ends)[:, None] - jnp.arange(_LANES)[None]
        return jnp.diff(-(-edges // _LANES), axis=0).astype(self.weights.dtype)

    def places(self, turn: Array) -> Array:
        """The sorted row of each lane's species at this turn."""
        number = turn * _LANES + jnp.arange(_LANES)
        return jnp.searchsorted(self.ends, number, side="right", method="scan_unrolled")

    def at_turn(self, turn: Array) -> tuple[Array, Array]:
        """The weight of each lane's species at this turn, and whether it is the lane's last."""
        is_last = (turn + 1) * _LANES + jnp.arange(_LANES) >= self.ends[-1]
        return self.weights.at[self.places(turn)].get(mode="fill", fill_value=0), is_last
