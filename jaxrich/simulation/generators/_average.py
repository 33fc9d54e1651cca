"""The mean of a statistic over samples, with a gradient that is right on average.

A sample of n is a sample X of n − 1, and one more individual, of species i with the chance p_i. So
for any statistic g, smooth or not,

    E g = Σ p_i E g(X + e_i),    d E g = n Σ dp_i E g(X + e_i),

and the mean at n less that at n − 1 is Σ p_i E g(X + e_i) − E g(X). A statistic sees only the
frequencies, so X + e_i differs only by the count that species i had: one evaluation for each pair
of X serves every species.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Float, Int

from jaxrich.core.draws import tallies
from jaxrich.core.draws.in_force import using
from jaxrich.core.frequencies import Frequencies, filled
from jaxrich.core.options import refuse
from jaxrich.core.running.mapping import mapped
from jaxrich.core.running.staging import KEPT_PROGRAMS, Computation, Staged, stage_with_slopes
from jaxrich.core.running.untraceable import naming_the_untraceable
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slope
from jaxrich.core.status import InputError
from jaxrich.core.tracing import in_standard_modes, require_at_least, rule
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community, require_one
from jaxrich.estimators.landscape import Landscape
from jaxrich.estimators.resampling._schemes import enough_pairs
from jaxrich.simulation.generators._communities import require_drawable
from jaxrich.simulation.generators._surveys import mean_over_surveys

#: How many numbers the samples that a CPU takes at once may hold.
_NUMBERS_IN_CACHE = 2**19


@in_standard_modes
def average(
    key: RandomKey,
    statistic: Callable[..., Any],
    community: Community | Landscape,
    size: ScalarLike,
    *,
    depth: ScalarLike | None = None,
    draws: int = 1000,
    width: int | None = None,
    sampler: str = "fast",
) -> Any:
    """The mean of a statistic over ``draws`` samples of ``size`` individuals.

    Its gradient is right on average in the community's weights, in the size, and in whatever the
    statistic reads smoothly. The first two hold even for a yes or no, such as whether an interval
    covers, but are then noisy. The slope in the size is the gain from the last individual; between
    whole sizes the mean lies on a line. A number of species has no slope, and gives NaN.

    Of a ``Landscape`` the samples are surveys of ``size`` units, which cannot be traced. The slope
    in the ``depth`` is then right on average, and that in the landscape is NaN.

    Args:
        key: A JAX random key.
        statistic: ``f(data)`` or ``f(key, data)``. It gives a number, a boolean, a result with an
            ``estimate``, or a pytree of these, whose form the mean takes. A mean is NaN if the
            statistic is NaN for any sample.
        community: What is sampled.
        size: At least 1.
        depth: For a landscape, the multiple of its depth; by default 1.
        draws: The number of samples.
        width: The pairs in a sample, as for :func:`individuals`. The time grows with its square,
            and with its product with the community's rows.
        sampler: "fast" or "exact".

    Example:
        >>> def squared_error(data):
        ...     return (jr.abundance.chao1_bc(data).estimate - 100) ** 2
        >>> def rmse(size):
        ...     community = jr.Community.lognormal(100, 1.0)
        ...     return jr.simulate.average(jax.random.key(0), squared_error, community, size) ** 0.5
        >>> print(f"{rmse(300.0):.0f}, and {100 * jax.grad(rmse)(300.0):.0f} for 100 more")
        12, and -3 for 100 more
    """
    require_at_least(1, draws=draws)

    def numbers(key: RandomKey, data: Any) -> Any:
        result = registry.call(statistic, key, data, {})
        return jax.tree.map(_as_number, result, is_leaf=lambda x: hasattr(x, "estimate"))

    if isinstance(community, Landscape):
        with using(sampler), naming_the_untraceable():
            depth = 1.0 if depth is None else depth
            return mean_over_surveys(key, numbers, community, size, depth, draws, width)

    refuse("is for a Landscape", depth=depth)
    require_one(community)
    require_drawable(community, size=size)
    if not isinstance(size, jax.core.Tracer) and not size >= 1:  # type: ignore[operator]
        raise InputError(f"The size must be at least 1, not {size}.")
    width = enough_pairs(width, community.species, individuals=size)
    blank = jnp.zeros(width + 1)
    with using(sampler):
        staged = stage_with_slopes(numbers, key, Frequencies(blank, blank))
        program = _program(staged.computation, draws, width)
        mean = program(staged.constants, key, community, jnp.asarray(size, float))
    return unknown_slope(mean, community.species)


def _as_number(result: Any) -> Array:
    return jnp.asarray(getattr(result, "estimate", result), float)


@lru_cache(maxsize=KEPT_PROGRAMS)
def _program(computation: Computation, draws: int, width: int) -> Any:
    def mean(constants: list[Any], key: RandomKey, community: Community, size: Array) -> Any:
        one = partial(_once, Staged(constants, computation), community, size, width)
        numbers = width * (width + len(community.weights))
        at_once = max(_NUMBERS_IN_CACHE // numbers, 1)
        keys = jax.vmap(partial(jax.random.fold_in, key))(jnp.arange(draws))
        values = mapped(one, keys, cpu_group=at_once)
        return jax.tree.map(lambda x: x.mean(0), values)

    return jax.jit(in_standard_modes(mean))


class _Sample(NamedTuple):
    """Pairs of an abundance and its species, with the row of the community that each came from.

    The first third are for the counts 0, 1, 2, …, and each other holds one larger count.
    """

    used: Int[Array, ""]
    abundance: Float[Array, " pairs"]
    by_row: Float[Array, "rows pairs"]

    @classmethod
    def empty(cls, rows: int, width: int) -> "_Sample":
        abundance = jnp.arange(width + 1, dtype=float)
        return cls(jnp.array(width // 3 + 1), abundance, jnp.zeros((rows, width + 1)))

    def add(self, rows: Array, counts: Array) -> "_Sample":
        large = counts > (len(self.abundance) - 1) // 3
        pairs = jnp.where(large, self.used + jnp.cumsum(large) - 1, counts.astype(int))
        return _Sample(
            self.used + large.sum(),
            self.abundance.at[pairs].set(counts, mode="drop"),
            self.by_row.at[rows, pairs].add(1, mode="drop"),
        )


def _once(statistic: Staged, community: Community, size: Array, width: int, key: RandomKey) -> Any:
    """One sample's part in the mean, with its part in the gradient as its derivative."""
    size_key, sample_key, statistic_key = jax.random.split(key, 3)
    weights, species, asked = lax.stop_gradient((community.weights, community.species, size))
    whole = jnp.floor(asked) + (jax.random.uniform(size_key) < asked % 1)
    start = _Sample.empty(len(weights), width)
    sample, legal = tallies.gather(sample_key, weights, species, whole - 1, _Sample.add, start)
    legal &= sample.used <= width + 1
    tally = sample.by_row.sum(0)

    def with_one_more(pair: Array) -> Any:
        """One species of that pair moves to a pair of its own. An empty pair changes nothing."""
        moved = tally.at[pair].get(mode="fill", fill_value=0) > 0
        abundance = jnp.append(sample.abundance[1:], sample.abundance[pair] + 1)
        fewer = tally - moved * (jnp.arange(width + 1) == pair)
        return statistic(
            statistic_key, filled(Frequencies(abundance, jnp.append(fewer[1:], moved)))
        )

    # Worked out again for a gradient, since every draw's evaluations would fill the memory.
    # The last is of a pair that does not exist, and so is the statistic of the sample itself.
    values = jax.checkpoint(lambda: jax.vmap(with_one_more)(jnp.arange(width + 2)))()
    shares = community.shares
    chances = lax.stop_gradient(shares) @ sample.by_row

    def combined(values: Array) -> Array:
        after, before = values[:-1], values[-1]
        after = jnp.where((chances > 0).reshape(-1, *[1] * before.ndim), after, 0)
        value = jnp.tensordot(chances, after, 1)
        gains, gain = lax.stop_gradient((after - value[None], value - before))
        by_share = whole * jnp.tensordot(sample.by_row, gains, 1)
        return jnp.where(legal, _with_slopes(value, (shares, size), (by_share, gain)), jnp.nan)

    return jax.tree.map(combined, values)


@jax.custom_jvp
def _with_slopes(value: Array, sources: tuple[Array, ...], slopes: tuple[Array, ...]) -> Array:
    """The value, which also moves with each source by that slope."""
    return value


def _move(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (value, sources, slopes), (own, moves, _) = primals, tangents
    total = jnp.zeros_like(value) if isinstance(own, SymbolicZero) else own
    # A source that stands still is left out, so that its slope is never computed.
    for move, slope in zip(moves, slopes, strict=True):
        if not isinstance(move, SymbolicZero):
            total += jnp.tensordot(move, slope, move.ndim)
    # The slopes are not differentiated in turn, so a second derivative is not known.
    return unknown_slope(value, sources), total


_with_slopes.defjvp(rule(_move), symbolic_zeros=True)
