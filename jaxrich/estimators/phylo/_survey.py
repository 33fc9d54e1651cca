"""What a sample saw of a tree, and samples from the bootstrap tree."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.draws.in_force import binomial, multinomial
from jaxrich.core.frequencies import Frequencies, is_count
from jaxrich.core.numerics import divide
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import RandomKey
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import require_at_least, require_float64
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators._formulas import miss_odds, size_factor
from jaxrich.estimators.phylo import _rare
from jaxrich.estimators.phylo._tree import Tips, Tree, branch_counts, chain_tops


class Survey(NamedTuple):
    """A sample by species and by branch length, and its numbers of rare branches, Q1* and Q2*."""

    species: Sample
    branches: Sample
    uniques: Array
    duplicates: Array

    @property
    def regular(self) -> Array:
        """Whether R2 is large enough for the first form of Eq. 11c."""
        r1, r2 = self.branches.data.to_dense(2)
        return 2 * r2 * self.uniques > r1 * self.duplicates

    @property
    def tail(self) -> tuple[Array, Array]:
        """The undetected PD, and the odds ρ from the numbers of rare branches."""
        return self.unseen(), miss_odds(self.species.size, self.uniques, self.duplicates)

    def unseen(self, lengths: Array | None = None) -> Array:
        """The undetected PD (Eq. 11c), from the lengths (R1, R2)."""
        r1, r2 = self.branches.data.to_dense(2) if lengths is None else lengths
        corrected = r1 * jnp.maximum(self.uniques - 1, 0) / (2 * (self.duplicates + 1))
        bound = jnp.where(self.regular, divide(r1**2, 2 * r2), corrected)
        return size_factor(self.species.size) * bound


def observe(data: Tips, tree: Tree) -> tuple[Survey, Array, Array]:
    """The survey, the count of each species, and the status."""
    if not isinstance(data, Tips):
        raise TypeError("Expected Tips: use jr.phylo.Tips.from_counts or Tips.from_incidence.")
    if data.values.ndim != 1 + data.is_incidence or data.values.shape[-1] != len(tree.order):
        raise InputError(
            f"Expected one data set with the tree's {len(tree.order)} species on its last axis, "
            f"but got shape {data.values.shape}."
        )
    require_float64(data.values, "jr.phylo")
    valid = is_count(data.values).all()
    values = jnp.where(valid, lax.stop_gradient(data.values), 0)
    values = (values > 0).T if data.is_incidence else values
    counts = values.sum(1, dtype=float) if data.is_incidence else values
    units = len(data.values) if data.is_incidence else None
    sample, status = Sample.of(Frequencies(counts, counts > 0), units)
    survey = _survey(tree, values, sample.size, jnp.zeros(1), jnp.zeros(1), jnp.zeros(()))
    return survey, counts, jnp.where(valid, status, Status.INVALID.value)


def _survey(
    tree: Tree, values: Any, size: Array, extra_counts: Array, extra: Array, extra_length: Array
) -> Survey:
    """``extra[i]`` more species, seen ``extra_counts[i]`` times, hang from the root.

    The values are counts, presences by unit, or a pair of the species' and the branches' counts.
    """
    if isinstance(values, tuple):
        counts, below = values
    else:
        counts = values if values.ndim == 1 else values.sum(1, dtype=float)
        below = branch_counts(tree, values)
    below = jnp.append(below, extra_counts)
    chains = Frequencies(below, jnp.append(chain_tops(tree, counts > 0), extra))
    species = Frequencies(jnp.append(counts, extra_counts), jnp.append(counts > 0, extra))
    lengths = Frequencies(below, jnp.append(tree.length, extra * extra_length) * (below > 0))
    return Survey(Sample(species, size), Sample(lengths, size), chains.count(1), chains.count(2))


def simulate(
    key: RandomKey,
    statistic: Callable[[Survey], Any],
    survey: Survey,
    tree: Tree,
    counts: Array,
    data: Tips,
    draws: int,
    *,
    rare_only: bool = False,
) -> Any:
    """A statistic of samples from the bootstrap tree; ``rare_only`` if it tells no count past 3."""
    require_at_least(2, draws=draws)
    survey, tree = lax.stop_gradient((survey, tree))
    sample, size = survey.species, survey.species.size
    chances, (hidden, hidden_chance) = sample.detection(counts), sample.hidden()
    # The unseen species are alike, so only how many get each small count matters.
    k = jnp.arange(24.0)
    ratios = jnp.maximum(size - k[:-1], 0) / k[1:] * hidden_chance / (1 - hidden_chance)
    weights = jnp.cumprod(jnp.append(1, ratios))
    extra = (
        multinomial(jax.random.fold_in(key, draws), jnp.full(draws, hidden), weights).T
        * (k > 0)[None]
    )
    extra_length = divide(survey.unseen(), hidden)

    quick = rare_only and data.is_incidence
    thresholds = _rare.chances_up_to(chances[tree.order], size)

    def draw(item: tuple[Array, Array]) -> Any:
        index, extra = item
        own = jax.random.fold_in(key, index)
        if quick:
            ordered = tree._replace(order=jnp.arange(len(chances)))
            both = _rare.draw(own, tree, thresholds, size)
            return statistic(_survey(ordered, both, size, k, extra, extra_length))
        if data.is_incidence:
            values = (
                jax.random.uniform(own, data.values.shape[::-1], jnp.float32) < chances[:, None]
            )
        else:
            values = _split_among(own, jnp.maximum(size - extra @ k, 0), chances)
        return statistic(_survey(tree, values, size, k, extra, extra_length))

    return mapped(draw, (jnp.arange(draws), extra), cpu_group=1)


def _split_among(key: RandomKey, individuals: Array, chances: Array) -> Array:
    """One multinomial draw over many species, by halving them in a few vector steps."""
    depth = max(len(chances) - 1, 1).bit_length()
    sums = jnp.append(0, jnp.cumsum(chances))
    index = jnp.arange(1 << depth)

    def halve(step: Array, counts: Array) -> Array:
        half = (1 << depth) >> (step + 1)
        start, middle, end = (sums[jnp.minimum(index + i * half, len(chances))] for i in range(3))
        left = binomial(jax.random.fold_in(key, step), counts, divide(middle - start, end - start))
        return left + jnp.roll(counts - left, half)

    return solve.count(0, depth, halve, jnp.where(index == 0, individuals, 0))[: len(chances)]
