"""The seven indices, and their bootstrap."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core.estimate import Estimate, blank, flag, normal_quantile, report, reshaped
from jaxrich.core.frequencies import is_count
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import RandomKey
from jaxrich.core.slopes import INTERVAL, unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice, require_float64
from jaxrich.estimators._formulas import chao, size_factor
from jaxrich.estimators.resampling._classes import (
    LEAST_TOTAL,
    LEAST_UNITS,
    UNEQUAL_DEPTH,
    WIDENING,
    spread,
)
from jaxrich.estimators.shared import JointFrequencies, screen_joint
from jaxrich.estimators.similarity._draws import resample
from jaxrich.estimators.similarity._sums import Margins, Overlap, margins, overlap

INDICES = (
    "sorensen",
    "jaccard",
    "chao_sorensen",
    "chao_jaccard",
    "horn",
    "bray_curtis",
    "morisita_horn",
)
_LEAST_TOTALS = {"sorensen": 100, "jaccard": 100, "bray_curtis": 100}
_LEAST_UNITS, _FEW_UNITS = {"sorensen": LEAST_UNITS, "jaccard": LEAST_UNITS}, 4


def formulas(indices: tuple[str, ...], own: Margins, both: Overlap) -> list[Array]:
    """The plug-in values, the estimates and the statuses, each with one entry for each index."""
    return [jnp.stack(x) for x in zip(*(_judged(x, own, both) for x in indices), strict=True)]


def plain_statuses(indices: tuple[str, ...], own: Margins) -> Array:
    """Those of the plug-in values, all of which depend on the samples' depths."""
    is_unequal = own.size.max() > UNEQUAL_DEPTH * own.size.min()
    status = flag(
        Status.OK, (own.total.min() == 0, Status.EMPTY), (is_unequal, Status.UNEQUAL_DEPTH)
    )
    return jnp.full(len(indices), status)


def _judged(index: str, own: Margins, both: Overlap) -> tuple[Array, Array, Array]:
    seen, estimate, status = _formula(index, own, both)
    unequal = (index == "bray_curtis") & (own.size.max() > UNEQUAL_DEPTH * own.size.min())
    small = own.total.min() < _LEAST_TOTALS.get(index, LEAST_TOTAL)
    small |= own.size.min() < _LEAST_UNITS.get(index, _FEW_UNITS)
    return (
        seen,
        estimate,
        flag(status, (unequal, Status.UNEQUAL_DEPTH), (small, Status.SMALL_SAMPLE)),
    )


def _formula(index: str, own: Margins, both: Overlap) -> tuple[Array, Array, Array]:
    status = flag(
        Status.OK, (own.total.min() == 0, Status.EMPTY), (own.size.min() < 2, Status.TOO_FEW_UNITS)
    )
    if index == "morisita_horn":
        cross = 2 * divide(both.product, own.total.prod())
        repeat = divide(own.squares - own.total, size_factor(own.size) * own.total**2).sum()
        status = flag(status, ((repeat == 0) & (both.species > 0), Status.UNDEFINED))
        seen = divide(cross, divide(own.squares, own.total**2).sum())
        return (
            seen,
            jnp.minimum(divide(cross, repeat), 1),
            flag(status, (cross > repeat, Status.CAPPED)),
        )
    status = flag(status, (own.singletons.min() == 0, Status.NO_SINGLETONS))
    if index in ("sorensen", "jaccard"):
        return _by_species(index == "jaccard", own, both, status)
    share = divide(both.counts, own.total)
    unseen = (both.ones / (2 * jnp.maximum(both.twos, 1)))[::-1] * divide(
        both.beside_ones, own.total
    )
    factor = size_factor(own.size)[::-1] if index.startswith("chao") else 1

    def value(shares: Array) -> Array:
        if index == "horn":
            return (shares.sum() - both.entropy.sum()) / 2
        if index == "bray_curtis":
            return divide(2 * both.least + own.total @ (shares - share) / 2, own.total.sum())
        product = shares.prod()
        return (
            divide(product, shares.sum() - product)
            if index == "chao_jaccard"
            else divide(2 * product, shares.sum())
        )

    # Written apart, so that the plain Bray–Curtis needs no other sum.
    seen = divide(2 * both.least, own.total.sum()) if index == "bray_curtis" else value(share)
    return seen, jnp.clip(value(jnp.minimum(share + factor * unseen, 1)), 0, 1), status


def _by_species(
    jaccard: bool, own: Margins, both: Overlap, status: Array
) -> tuple[Array, Array, Array]:
    """From Chao's bounds on each richness and on the shared one, as in ``jr.shared``."""
    factor = size_factor(own.size)
    richness = own.observed + factor * chao(own.singletons, own.doubletons)
    ones, twos = jnp.append(both.ones, both.both_ones), jnp.append(both.twos, both.both_twos)
    fallback = jnp.any((twos == 0) & (ones > 0))
    terms = jnp.where(fallback, ones * (ones - 1) / (twos + 1), divide(ones**2, twos))
    shared = both.species + jnp.append(factor / 2, factor.prod() / 4) @ terms

    def value(shared: Array, richness: Array) -> Array:
        return (
            divide(shared, richness.sum() - shared)
            if jaccard
            else divide(2 * shared, richness.sum())
        )

    status = flag(
        status,
        (shared > richness.min(), Status.CAPPED),
        (fallback | (own.doubletons.min() == 0), Status.FALLBACK),
    )
    return (
        value(both.species, own.observed),
        value(jnp.minimum(shared, richness.min()), richness),
        status,
    )


@compiled()
def sorensen(
    joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None
) -> Estimate:
    """2 S12/(S1 + S2) in Chao's bounds; ``CAPPED`` if S12 exceeds S1 or S2.

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.sorensen(joint).estimate:.3f}")
        0.876
    """
    return _estimate(None, joint, units, "sorensen", 0, 0.95)


@compiled()
def jaccard(
    joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None
) -> Estimate:
    """S12/(S1 + S2 − S12) in Chao's bounds, capped as for :func:`sorensen`.

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.jaccard(joint).estimate:.3f}")
        0.780
    """
    return _estimate(None, joint, units, "jaccard", 0, 0.95)


@compiled()
def chao_sorensen(
    joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None
) -> Estimate:
    """2AB/(A + B), where A and B are the shares in shared species (Chao et al. 2005).

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.chao_sorensen(joint).estimate:.3f}")
        1.000
    """
    return _estimate(None, joint, units, "chao_sorensen", 0, 0.95)


@compiled()
def chao_jaccard(
    joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None
) -> Estimate:
    """AB/(A + B − AB) (Chao et al. 2005): one less vegan's "chao".

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.chao_jaccard(joint).estimate:.3f}")
        1.000
    """
    return _estimate(None, joint, units, "chao_jaccard", 0, 0.95)


@compiled()
def horn(joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None) -> Estimate:
    """Horn's (1966) overlap of order 1, with the samples weighed equally.

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.horn(joint).estimate:.3f}")
        0.947
    """
    return _estimate(None, joint, units, "horn", 0, 0.95)


@compiled()
def bray_curtis(
    joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None
) -> Estimate:
    """The Bray–Curtis similarity of counts, which ``UNEQUAL_DEPTH`` lowers.

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.bray_curtis(joint).estimate:.3f}")
        0.700
    """
    return _estimate(None, joint, units, "bray_curtis", 0, 0.95)


@compiled()
def morisita_horn(
    joint: JointFrequencies, *, units: Real[ArrayLike, "*samples"] | None = None
) -> Estimate:
    """2 Σ p p′/(λ + λ′), with unbiased λ: one less vegan's "morisita".

    ``joint`` has the abundance (rows, 2), and each field of the result is a scalar.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> print(f"{jr.similarity.morisita_horn(joint).estimate:.3f}")
        1.000
    """
    return _estimate(None, joint, units, "morisita_horn", 0, 0.95)


@compiled("index", "draws", "level")
@unknown_slopes(*INTERVAL)
def bootstrap(
    key: RandomKey,
    joint: JointFrequencies,
    *,
    index: str | tuple[str, ...] = "chao_jaccard",
    units: Real[ArrayLike, "*samples"] | None = None,
    draws: int = 200,
    level: float = 0.95,
) -> Estimate:
    """An index with its interval. A tuple of indices shares the draws, and adds an axis.

    ``joint`` has the abundance (rows, 2). The draws are from a pair of communities fitted to it,
    and the limits leave room for the bias found there.

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> key = jax.random.key(0)
        >>> result = jr.similarity.bootstrap(key, joint, index="horn")
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        0.9 [0.7, 1.0]
    """
    require_at_least(2, draws=draws)
    return _estimate(key, joint, units, index, draws, level)


@compiled("index")
def point_estimates(
    joint: JointFrequencies,
    *,
    index: tuple[str, ...],
    units: Real[ArrayLike, "*samples"] | None = None,
) -> Estimate:
    """Several indices, with no intervals."""
    return _estimate(None, joint, units, index, 0, 0.95)


def pair(
    joint: JointFrequencies, units: Real[ArrayLike, "*samples"] | None
) -> tuple[JointFrequencies, Array | None, Array]:
    """Screened data, their numbers of units, and the status."""
    joint, status = screen_joint(joint)
    require_float64(joint.species, "jr.similarity")
    if joint.abundance.shape[1] != 2:
        raise InputError("An index of similarity takes two samples; use jax.vmap for many pairs.")
    if units is None:
        return joint, None, status
    sizes = jnp.broadcast_to(jnp.asarray(units, float), (2,))
    invalid = ~is_count(sizes).all() | jnp.any(joint.abundance > sizes[None])
    return joint, jnp.where(invalid, 2, sizes), flag(status, (invalid, Status.INVALID))


def _estimate(
    key: RandomKey | None,
    joint: JointFrequencies,
    units: Real[ArrayLike, "*samples"] | None,
    index: str | tuple[str, ...],
    draws: int,
    level: float,
) -> Estimate:
    names = index if isinstance(index, tuple) else (index,)
    for name in names:
        require_choice("index", name, INDICES)
    joint, sizes, status = pair(joint, units)

    values = partial(formulas, names)
    own = margins(joint.abundance, joint.species, sizes)
    seen, estimate, own_status = values(
        own, overlap(joint.abundance[:, 0], joint.abundance[:, 1], joint.species, own.total)
    )
    status, se = flag(status, (True, own_status)), jnp.full_like(estimate, jnp.nan)
    below = above = 0 * estimate
    if key is not None:
        drawn, truth = resample(key, lax.stop_gradient(joint), sizes, draws)
        simulated = jax.vmap(values)(*drawn)[1]
        se = spread(simulated, drawn[0].total if units is None else None)
        # The limits leave room for the bias in the fitted communities. Real ones have rarer species
        # still, so above it is also at least half of the correction already made.
        bias = simulated.mean(0) - values(*truth)[0]
        added = lax.stop_gradient(estimate - seen)
        missed = _in_shared(*truth) - jax.vmap(_in_shared)(*drawn).mean()
        noise = (_noise(joint) + missed - added) * jnp.array([x == "bray_curtis" for x in names])
        below, above = jnp.maximum(bias, 0), jnp.stack([-bias, added / 2, noise]).max(0)
    margin = normal_quantile(level) * WIDENING * se
    limits = estimate - margin - below, estimate + margin + above
    result = report(blank(status, seen), estimate, se, limits, status, within=(0, 1))
    return reshaped(result, np.shape(index))


def _in_shared(own: Margins, both: Overlap) -> Array:
    """The share of all individuals that belong to species which both samples hold."""
    return divide(both.counts.sum(), own.total.sum())


def _noise(joint: JointFrequencies) -> Array:
    """What chance takes from Bray–Curtis if the shared species are as common in both samples."""
    counts, species = lax.stop_gradient((joint.abundance, joint.species))
    gaps = jnp.sqrt(2 / jnp.pi * counts.sum(1)) * counts.all(1)
    return divide(species @ gaps, species @ counts.sum(1))
