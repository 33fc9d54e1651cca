"""The number of species that two or more assemblages share (Pan, Chao and Foissner 2009).

Each non-empty set of assemblages adds a Chao bound for the shared species missed in just that set
(Chao and Colwell 2017, section 5). In float32 the results are within 1e-4 of float64.
"""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core import solve
from jaxrich.core.counts import check_counts
from jaxrich.core.estimate import Estimate, flag, from_unseen
from jaxrich.core.frequencies import Pairs, is_count
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import Counts
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators._formulas import size_factor

__all__ = ["JointFrequencies", "abundance", "incidence"]

# There is a term for every set of assemblages.
MAX_ASSEMBLAGES = 22


class JointFrequencies(Pairs):
    """``species[i]`` species were each seen ``abundance[i, j]`` times in assemblage j."""

    __slots__ = ()

    @classmethod
    def from_counts(cls, counts: Counts) -> Self:
        """From counts, or incidences, with one row per assemblage and one column per species.

        Counts of shape (assemblages, species) give an abundance of (species, assemblages).

        Example:
            >>> joint = jr.shared.JointFrequencies.from_counts(
            ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
            ... )
            >>> print(joint.abundance.shape)
            (7, 2)
        """
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(counts))
        table = jnp.asarray(counts) if traced else check_counts(counts)
        if table.ndim < 2:
            raise InputError("Shared richness needs one row of counts for each assemblage.")
        return cls(table.swapaxes(-1, -2), np.ones((*table.shape[:-2], table.shape[-1])))


@compiled("bias_corrected", "level")
def incidence(
    data: JointFrequencies,
    *,
    units: Real[ArrayLike, "*samples"],
    bias_corrected: bool = False,
    level: float = 0.95,
) -> Estimate:
    """Chao2-shared (Eq. 10d), for assemblages with the given numbers of ``units``.

    If a term would divide by zero, all take the bias-corrected form (Eq. 10e), as in SpadeR, and
    the status is ``FALLBACK``.

    ``data`` has the abundance (rows, assemblages), and each field of the result is a scalar.
    Source: Chao and Colwell (2017).

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> result = jr.shared.incidence(joint, units=np.array([12, 9]))
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        7.9 [5.3, 31.4]
    """
    data, status = screen_joint(data)
    sizes = jnp.asarray(units, data.species.dtype)
    if sizes.shape != data.abundance.shape[1:]:
        raise InputError("units must hold one number for each assemblage.")
    invalid = ~is_count(sizes).all() | jnp.any(data.abundance > sizes[None])
    status = flag(status, (invalid, Status.INVALID), (sizes.min() < 2, Status.TOO_FEW_UNITS))
    return _estimate(data, jnp.where(invalid, 2, sizes), status, bias_corrected, level)


@compiled("bias_corrected", "level")
def abundance(
    data: JointFrequencies, *, bias_corrected: bool = False, level: float = 0.95
) -> Estimate:
    """Chao1-shared: :func:`incidence` with the numbers of individuals in place of units.

    ``data`` has the abundance (rows, assemblages), and each field of the result is a scalar.
    Source: Pan, Chao and Foissner (2009).

    Example:
        >>> joint = jr.shared.JointFrequencies.from_counts(
        ...     [[9, 4, 2, 1, 1, 1, 0], [5, 1, 2, 2, 0, 1, 1]]
        ... )
        >>> result = jr.shared.abundance(joint)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        8.0 [5.3, 32.2]
    """
    data, status = screen_joint(data)
    return _estimate(data, data.species @ data.abundance, status, bias_corrected, level)


def screen_joint(data: JointFrequencies) -> tuple[JointFrequencies, Array]:
    """Data that are safe to compute with, and their status."""
    if not isinstance(data, JointFrequencies):
        raise TypeError("Expected JointFrequencies: use jr.shared.JointFrequencies.from_counts.")
    if data.abundance.ndim != 2 or data.abundance.shape[:1] != data.species.shape:
        raise InputError("Expected one data set of shape (species, assemblages): use jax.vmap.")
    if not 2 <= data.abundance.shape[1] <= MAX_ASSEMBLAGES:
        raise InputError(
            f"Shared richness takes 2 to {MAX_ASSEMBLAGES} assemblages, not "
            f"{data.abundance.shape[1]}; group or select them."
        )
    counts, species = lax.stop_gradient(data.abundance), data.species
    valid = is_count(counts).all() & jnp.all((species >= 0) & jnp.isfinite(species))
    keep = valid & (species > 0)
    data = JointFrequencies(jnp.where(keep[:, None], counts, 0), jnp.where(valid, species, 0))
    empty = jnp.any(data.species @ data.abundance == 0)
    return data, flag(Status.OK, (~valid, Status.INVALID), (empty, Status.EMPTY))


def _estimate(
    data: JointFrequencies, sizes: Array, status: Array, bias_corrected: bool, level: float
) -> Estimate:
    counts = data.abundance
    species = jnp.where((counts > 0).all(1), data.species, 0)
    # Entry s is the product of (n − 1)/(2n) over the assemblages whose bits are set in s.
    factors = jnp.ones(1, species.dtype)
    for size in sizes:
        factors = jnp.concatenate([factors, factors * size_factor(size) / 2])

    def tallies(f: Array) -> tuple[Array, Array]:
        return _seen_in_all(counts == 1, f)[1:], _seen_in_all(counts == 2, f)[1:]

    ones, twos = tallies(species)
    fallback = jnp.any((twos == 0) & (ones > 0)) & (not bias_corrected)

    def unseen(f: Array) -> Array:
        ones, twos = tallies(f)
        corrected = ones * (ones - 1) / (twos + 1)
        return factors[1:] @ jnp.where(fallback | bias_corrected, corrected, divide(ones**2, twos))

    status = flag(status, (~ones.any(), Status.NO_SINGLETONS), (fallback, Status.FALLBACK))
    return from_unseen(unseen, species, status, level)


def _seen_in_all(match: Array, species: Array) -> Array:
    """For each set of assemblages, as bits, the species that match in all of them."""
    bits = match.shape[1]
    masks = jnp.sum(match * (1 << np.arange(bits))[None], axis=1)
    table = jnp.zeros(1 << bits, species.dtype).at[masks].add(species)

    def fold(table: Array, _: None) -> tuple[Array, None]:
        # Sum over supersets in the lowest bit, and rotate that bit to the top.
        without, with_bit = table[0::2], table[1::2]
        return jnp.concatenate([without + with_bit, with_bit]), None

    return solve.scan(fold, table, length=bits)[0]
