"""Samples of a ``Community``, and their expectation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core.display import is_concrete
from jaxrich.core.draws import tallies
from jaxrich.core.draws.in_force import multinomial, using
from jaxrich.core.frequencies import Frequencies, is_count
from jaxrich.core.limits import MOST_ROWS, at_most, is_float32, require_scalars
from jaxrich.core.numerics import divide, log, log_rising, sqrt
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError, NeedsFloat64
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.community import Community, require_one
from jaxrich.estimators.resampling._schemes import by_individuals, by_units, enough_pairs
from jaxrich.estimators.shared import JointFrequencies

#: Up to this many species, float32 never loses the weight of the last.
_EVEN_IN_FLOAT32 = 5000
_EXACT = 100
#: The abundances of expected frequencies: each count up to 100, then 6% apart.
_CELLS = np.append(np.arange(1.0, _EXACT), np.round(np.geomspace(_EXACT, 1e12, 413)))


def individuals(
    key: RandomKey,
    community: Community,
    size: ScalarLike,
    *,
    width: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """Exactly ``size`` individuals, drawn with replacement.

    The result has the shape (width,). The time grows with the species, not the individuals.

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.individuals(key, jr.Community.lognormal(300, 1.5), 2000).total)
        2000.0
    """
    require_one(community)
    require_drawable(community, size=size)
    width = enough_pairs(width, community.species, individuals=size)
    with using(sampler):
        drawn = by_individuals(key, community, jnp.asarray(size, float), width)
    failed = (
        is_float32(drawn.species) and is_concrete(drawn.species) and np.isnan(drawn.species).any()
    )
    if failed and np.sum(community.species) > _EVEN_IN_FLOAT32:
        raise NeedsFloat64("A sample of so many species of like weight")
    return drawn


def sample_coverage(key: RandomKey, community: Community, size: ScalarLike, sampler: str) -> Array:
    """The true coverage of the sample that :func:`individuals` draws with these arguments."""
    shares = jnp.asarray(community.shares)

    def add(covered: Array, rows: Array, counts: Array) -> Array:
        return covered + shares.at[rows].get(mode="fill", fill_value=0) @ jnp.sign(counts)

    rows = jnp.asarray(community.weights), jnp.asarray(community.species)
    with using(sampler):
        covered, legal = tallies.gather(key, *rows, jnp.asarray(size, float), add, jnp.zeros(()))
    return jnp.where(legal, covered, jnp.nan)


def units(
    key: RandomKey,
    community: Community,
    units: ScalarLike,
    per_unit: ScalarLike | None = None,
    *,
    width: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """How many species are found in 1, 2, … of so many independent sampling units.

    A unit holds a Poisson number of individuals with the mean ``per_unit``. Without that, each
    weight is itself the chance of being found in a unit, as ``from_sample(data, units=)`` gives.

    The result has the shape (width,).

    Example:
        >>> key = jax.random.key(0)
        >>> data = jr.simulate.units(key, jr.Community.zipf(50), 12, per_unit=30)
        >>> print(data.count(12) > 0, jr.incidence.chao2(data, units=12).observed <= 50)
        True True
    """
    require_one(community)
    require_drawable(community, units=units)
    require_scalars(per_unit=per_unit)
    width = enough_pairs(width, community.species, units=units)
    if per_unit is not None:
        community = Community(-jnp.expm1(per_unit * -community.shares), community.species)
    with using(sampler):
        return by_units(key, community, jnp.asarray(units, float), width)


def pair(
    key: RandomKey,
    first: Community,
    second: Community,
    size: Real[ArrayLike, "*samples"],
    *,
    shared: int | None = None,
    sampler: str = "exact",
) -> JointFrequencies:
    """A sample of ``size`` individuals from each of two communities; give two sizes if they differ.

    Species are matched by their place in the two, and one of weight zero is absent. With
    ``shared``, only so many of the first are the same species: of a family, the commonest.

    The result's abundance has a row for each species, and two columns.

    Example:
        >>> key, zipf = jax.random.key(0), jr.Community.zipf(50)
        >>> joint = jr.simulate.pair(key, zipf, zipf, 500, shared=30)
        >>> print(joint.abundance.shape, joint.species @ joint.abundance)
        (70, 2) [500. 500.]
    """
    one, other = map(_by_species, (first, second))
    if np.shape(size) not in ((), (1,), (2,)):
        raise InputError("size must be one number, or two; map over several with jax.vmap.")
    tallies.can_count(size if np.ndim(size) == 0 else jnp.asarray(size, float), "individuals")
    if shared is not None:
        require_at_least(0, shared=shared)
        shared = int(shared)
        if shared > min(len(one), len(other)):
            raise InputError(f"The communities have too few species to share {shared}.")
        other = jnp.concatenate([other[:shared], jnp.zeros(len(one) - shared), other[shared:]])
    rows = max(len(one), len(other))
    weights = jnp.stack([jnp.pad(x, (0, rows - len(x))) for x in (one, other)], axis=1)
    with using(sampler):
        return _pair(key, weights, jnp.broadcast_to(jnp.asarray(size, float), (2,)))


@compiled()
def expected(community: Community, size: ScalarLike) -> Frequencies:
    """The mean frequencies of ``size`` individuals, f_k = Σ C(n, k) p^k (1 − p)^(n − k).

    They are differentiable in the size, which need not be whole, and in the community. Counts up
    to 99 are exact. Larger ones are spread over abundances 6% apart, in a way that keeps the
    species, the individuals and nearly the variance. An estimator of these frequencies gives its
    bias in large samples, and leaves out what their noise adds.

    The result has the shape (512,).

    Example:
        >>> def bias(size):
        ...     data = jr.simulate.expected(jr.Community.lognormal(300, 1.5), size)
        ...     return jr.abundance.chao1(data).estimate - 300
        >>> print(f"{bias(1000.0):.0f}, and {1000 * jax.grad(bias)(1000.0):.0f} for 1,000 more")
        -59, and 39 for 1,000 more
    """
    require_one(community)
    require_scalars(size=size)
    share, size = community.shares, jnp.asarray(size, float)
    legal = (size >= 0) & (size <= _CELLS[-2]) & jnp.isfinite(share).all()
    eps = jnp.finfo(share.dtype).eps
    n, p = jnp.where(legal, size, 0), jnp.where(legal, jnp.minimum(share, 1 - eps), 0)
    k = jnp.arange(_EXACT, dtype=p.dtype)
    ways = log_rising(jnp.where(k < n + 1, n - k + 1, 1), k) - gammaln(k + 1)
    logs = ways[None] + jnp.outer(log(p), k) + jnp.outer(jnp.log1p(-p), n - k)
    masses = jnp.exp(
        jnp.where((k < n + 1)[None] & ((p > 0)[:, None] | (k == 0)[None]), logs, -jnp.inf)
    )

    tail = 1 - masses.sum(1)
    tail = jnp.where((tail > jnp.sqrt(eps)) & (n >= _EXACT), tail, 0)
    mean = divide(n * p - masses @ k, tail, _EXACT)
    squares = divide(n * p * (1 - p + n * p) - masses @ k**2, tail)
    # Half of each species' tail stands one deviation to either side of its mean.
    spread = jnp.clip(jnp.minimum(sqrt(squares - mean**2), n - mean), 0, mean - 1)
    places, cells = jnp.append(mean - spread, mean + spread), jnp.asarray(_CELLS, p.dtype)
    low = jnp.clip(jnp.searchsorted(cells, places, side="right") - 1, 0, len(cells) - 2)
    upper = jnp.clip((places - cells[low]) / (cells[low + 1] - cells[low]), 0, 1)
    halves = jnp.tile(tail * community.species / 2, 2)
    species = jnp.pad(community.species @ masses[:, 1:], (0, len(cells) - _EXACT + 1))
    species = species.at[low].add(halves * (1 - upper)).at[low + 1].add(halves * upper)
    return Frequencies(cells, jnp.where(legal, species, jnp.nan))


def require_drawable(community: Community, **size: ScalarLike) -> None:
    """Refuse at once what is known to be too large."""
    require_scalars(**size)
    if is_concrete(community.species):
        tallies.can_draw(np.sum(np.asarray(community.species)))
    for name, value in size.items():
        tallies.can_count(value, "individuals" if name == "size" else name)


def _by_species(community: Community) -> Array:
    """A weight for each species. Traced rows must hold one each, or give NaN."""
    require_one(community)
    if isinstance(community.species, jax.core.Tracer):
        return jnp.where(community.species == 1, community.weights, jnp.nan)
    if np.any(np.asarray(community.species) % 1):
        raise InputError("Only whole numbers of species can be sampled.")
    at_most(10 * MOST_ROWS, np.sum(community.species), "species in a pair")
    rows = np.arange(len(community.weights))
    return jnp.asarray(community.weights)[np.repeat(rows, np.asarray(community.species, int))]


@compiled()
@unknown_slopes()
def _pair(key: RandomKey, weights: Array, sizes: Array) -> JointFrequencies:
    legal = jnp.all(weights >= 0) & is_count(sizes).all() & jnp.all(weights.sum(0) > 0)
    legal &= tallies.can_count(sizes, "individuals")
    counts = multinomial(key, jnp.where(legal, sizes, 0), jnp.where(legal, weights, 0))
    return JointFrequencies(counts, jnp.where(legal, counts.any(1), jnp.nan))
