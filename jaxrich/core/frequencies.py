"""The data that every estimator takes."""

from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jaxtyping import Float

from jaxrich.core import solve
from jaxrich.core.counts import check_counts, tally_dense
from jaxrich.core.display import is_concrete
from jaxrich.core.numerics import ordered
from jaxrich.core.running.mapping import lanewise
from jaxrich.core.shapes import Counts, ScalarLike
from jaxrich.core.slopes import unknown_slope
from jaxrich.core.status import InputError, Status

_ARRAYS = (list, tuple, range, np.ndarray, Array)


class Pairs:
    """A pytree of two floating-point arrays, ``abundance`` and ``species``."""

    __slots__ = ("abundance", "species")
    abundance: Float[Array, "*batch width"]
    species: Float[Array, "*batch width"]

    def __init__(self, abundance: Any, species: Any) -> None:
        # Anything else passes untouched, so that an instance can be vmap's in_axes.
        if _is_array(abundance) and _is_array(species):
            species = _as_float(species)
            abundance = _as_float(abundance, species.dtype)
        self.abundance, self.species = abundance, species

    def __init_subclass__(cls) -> None:
        names = [jax.tree_util.GetAttrKey(name) for name in Pairs.__slots__]
        jax.tree_util.register_pytree_with_keys(
            cls,
            lambda x: (tuple(zip(names, (x.abundance, x.species), strict=True)), None),
            lambda _, leaves: wrap(cls, *leaves),
        )

    def __repr__(self) -> str:
        name, arrays = type(self).__name__, (self.abundance, self.species)
        if not all(map(is_concrete, arrays)) or not self.species.ndim:
            return f"{name}(abundance={self.abundance!r}, species={self.species!r})"
        abundance, species = map(np.asarray, arrays)
        if self._is_a_gradient():
            slopes = np.array2string(species, precision=4, threshold=12)
            return (
                f"<Gradient of {name}: .species has the slope for each pair of the data, {slopes}>"
            )
        if species.ndim > 1:
            return f"<{name} of {' × '.join(map(str, species.shape[:-1]))} data sets>"
        counts = abundance.reshape(len(species), -1 if len(species) else 1).T
        totals = " and ".join(f"{x:,.7g}" for x in counts @ species)
        first = ", ".join(f"{species @ (counts.sum(0) == k):.4g}" for k in (1, 2, 3))
        return f"<{name} of {species @ counts.any(0):,.7g} species in {totals}; f = {first}, …>"

    def _is_a_gradient(self) -> bool:
        """A gradient has the form of its data, but zeros in place of their abundances."""
        if not (is_concrete(self.abundance) and is_concrete(self.species)):
            return False
        return not np.any(np.asarray(self.abundance)) and bool(np.any(np.asarray(self.species)))

    def __len__(self) -> int:
        """The data sets of a batch; of one data set, its pairs."""
        return len(self.species)

    def __getitem__(self, index: Any) -> Self:
        """Both arrays, indexed alike."""
        if isinstance(index, int | np.integer) and not -len(self) <= index < len(self):
            raise IndexError(f"There is no row {index} among {len(self)}.")
        index = np.asarray(index) if isinstance(index, list) else index
        return jax.tree.map(lambda x: x[index], self)

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return True


P = TypeVar("P", bound=Pairs)


def wrap(kind: type[P], abundance: Any, species: Any) -> P:
    """Two arrays as they are, unchecked; NumPy arrays stay on the host in their own precision."""
    pairs = object.__new__(kind)
    pairs.abundance, pairs.species = abundance, species
    return pairs


class Frequencies(Pairs):
    """``species[i]`` species were each seen ``abundance[i]`` times.

    Pairs may come in any order and repeat. A pair with no species or no abundance is padding.
    Our own padding has no species, but an abundance that is safe to divide by or take the log of.
    Leading axes are batches, for ``jax.vmap``. For incidence data the abundance is the number of
    sampling units that hold the species.
    """

    __slots__ = ()

    def __init__(self, abundance: Any, species: Any) -> None:
        super().__init__(abundance, species)
        arrays = self.abundance, self.species
        if all(isinstance(x, Array) for x in arrays) and arrays[0].shape != arrays[1].shape:
            try:
                self.abundance, self.species = jnp.broadcast_arrays(self.abundance, self.species)
            except ValueError:
                shapes = f"{self.abundance.shape} and {self.species.shape}"
                raise InputError(f"abundance and species must match, not {shapes}.") from None

    @classmethod
    def from_counts(cls, counts: Counts) -> Self:
        """From one count per species, along the last axis. Zeros are ignored.

        Negative or fractional counts are refused; when traced they give ``Status.INVALID``.

        Example:
            >>> data = jr.Frequencies.from_counts([1, 1, 1, 2, 5, 0])
            >>> print(data.abundance, data.species)
            [1. 2. 5.] [3. 1. 1.]
        """
        if isinstance(counts, jax.core.Tracer):
            # A count has no slope, so one that moves must not pass for one that does not matter.
            data = cls(counts, counts != 0)
            return filled(cls(data.abundance, unknown_slope(data.species, counts)))
        return cls(*tally_dense(check_counts(counts)))

    @classmethod
    def from_dense(cls, frequencies: Counts) -> Self:
        """From ``frequencies[..., k - 1]``, the number of species seen k times.

        Example:
            >>> print(jr.Frequencies.from_dense([3, 1, 0, 0, 1]).total)
            10.0
        """
        species = _as_float(frequencies)
        return cls(np.arange(1, species.shape[-1] + 1), species)

    @classmethod
    def stack(cls, samples: Sequence["Frequencies"]) -> Self:
        """Pad samples to one width and stack them, as a batch or as replicates.

        Example:
            >>> samples = [jr.Frequencies.from_dense(f) for f in ([3, 1], [4, 2, 1])]
            >>> print(jr.Frequencies.stack(samples).observed)
            [4. 7.]
        """
        width = max(sample.species.shape[-1] for sample in samples)
        padded = [sample.pad(width) for sample in samples]
        return cls(jnp.stack([x.abundance for x in padded]), jnp.stack([x.species for x in padded]))

    def pad(self, width: int) -> Self:
        """The same data with ``width`` pairs.

        Example:
            >>> data = jr.Frequencies.from_counts([1, 1, 1, 2, 5, 0])
            >>> print(data.pad(5).species)
            [3. 1. 1. 0. 0.]
        """
        extra = [(0, 0)] * (self.species.ndim - 1) + [(0, width - self.species.shape[-1])]
        # On the host where it can be, since JAX would compile for each width.
        xp: Any = np if is_concrete(self.abundance) and is_concrete(self.species) else jnp
        abundance, species = xp.asarray(self.abundance), xp.asarray(self.species)
        top = xp.broadcast_to(_largest(abundance, species, xp), (*species.shape[:-1], extra[-1][1]))
        return type(self)(xp.concatenate([abundance, top], axis=-1), xp.pad(species, extra))

    def _in_a_common_width(self) -> Self:
        """Padded on the host to a power of two, so that few widths need compiling."""
        if not (is_concrete(self.abundance) and is_concrete(self.species) and self.species.ndim):
            return self
        width = self.species.shape[-1]
        extra = [(0, 0)] * (self.species.ndim - 1) + [(0, common_width(width) - width)]
        return jax.tree.map(lambda x: np.pad(np.asarray(x), extra), self) if extra[-1][1] else self

    @property
    def observed(self) -> Array:
        """The number of species seen."""
        return jnp.where(self.abundance > 0, self.species, 0).sum(-1)

    @property
    def total(self) -> Array:
        """The number of individuals, or of incidences."""
        return (self.abundance * self.species).sum(-1)

    def count(self, abundance: ScalarLike) -> Array:
        """The number of species seen exactly ``abundance`` times.

        Example:
            >>> data = jr.Frequencies.from_counts([1, 1, 1, 2, 5, 0])
            >>> print(data.count(1))
            3.0
        """
        return self._unless_a_gradient(
            jnp.where(self.abundance == abundance, self.species, 0).sum(-1)
        )

    def to_dense(self, width: int) -> Array:
        """The numbers of species seen 1, 2, …, ``width`` times.

        Example:
            >>> data = jr.Frequencies.from_counts([1, 1, 1, 2, 5, 0])
            >>> print(data.to_dense(3))
            [3. 1. 0.]
        """
        match = self.abundance[..., None, :] == jnp.arange(
            1, width + 1, dtype=self.abundance.dtype
        ).reshape(*[1] * (self.abundance.ndim - 1), -1, 1)
        return self._unless_a_gradient(jnp.where(match, self.species[..., None, :], 0).sum(-1))

    def _unless_a_gradient(self, species: Array) -> Array:
        """NaN for a gradient, which lacks its abundances: a 0 would pass for a slope."""
        return species * jnp.nan if self._is_a_gradient() else species


def filled(data: P) -> P:
    """With the largest count as the abundance of any pair that has none, or no species beyond it.

    A plain sum over the pairs may then take logs or divide, and a plain maximum is right too.
    """
    top, absent = _largest(data.abundance, data.species), data.abundance == 0
    idle = absent | ((data.species == 0) & (data.abundance > top))
    species = jnp.where(absent & ~jnp.isnan(data.species), 0, data.species)
    return wrap(type(data), jnp.where(idle, top, data.abundance), species)


def _largest(abundance: Array, species: Array, xp: Any = jnp) -> Array:
    """The largest count of any species, or 1."""
    return xp.max(xp.where(species > 0, abundance, 1), axis=-1, keepdims=True, initial=1)


def common_width(width: int) -> int:
    """The power of two, from 32 up, that holds so many pairs."""
    return max(32, 1 << (width - 1).bit_length())


def screen(data: Frequencies) -> tuple[Frequencies, Array]:
    """One data set made safe to compute with, and its status: ok, empty or invalid."""
    if not isinstance(data, Frequencies):
        raise TypeError(
            "Expected Frequencies: use Frequencies.from_counts for one count per species, "
            "or Frequencies.from_dense for frequencies of counts. Of a Survey, give its "
            ".abundance or .incidence."
        )
    if data.species.ndim != 1:
        raise InputError(
            f"Expected one data set but got shape {data.species.shape}: use jax.vmap for a batch."
        )
    data = data if len(data.species) else data.pad(1)
    abundance, species = lax.stop_gradient(data.abundance), data.species
    legal = is_count(abundance)
    valid = jnp.all((legal | (species == 0)) & (species >= 0) & jnp.isfinite(species))
    keep = valid & legal & (abundance > 0)
    data = Frequencies(jnp.where(keep, abundance, 0), jnp.where(keep, species, 0))
    status = jnp.where(data.observed > 0, Status.OK.value, Status.EMPTY.value)
    return data, jnp.where(valid, status, Status.INVALID.value).astype(jnp.int32)


def is_count(value: Array) -> Array:
    """Whether a value is a finite whole number, zero or more."""
    return (value >= 0) & (value == jnp.floor(value)) & jnp.isfinite(value)


def rare(data: Frequencies, cutoff: ScalarLike) -> Frequencies:
    """Only the species seen at most ``cutoff`` times."""
    return Frequencies(data.abundance, jnp.where(data.abundance <= cutoff, data.species, 0))


def canonical(data: Frequencies) -> Frequencies:
    """Screened data as sorted, distinct pairs with the padding last. Not differentiable."""
    return Frequencies(*lanewise(_canonical)(data.abundance, data.species))


def log_orders(data: Frequencies) -> Array:
    """Σ log f_k!, for screened data whose pairs may repeat."""
    same = jnp.sort(data.abundance).searchsorted(data.abundance)
    return gammaln(jnp.zeros_like(data.species).at[same].add(data.species) + 1).sum()


def _canonical(abundance: Array, species: Array) -> tuple[Array, Array]:
    key = jnp.where(species > 0, abundance, jnp.inf)

    def merge() -> tuple[Array, Array]:
        rising = ordered(key.T).T
        is_new = rising != jnp.concatenate([rising[:1], rising[:-1]])
        place = jax.vmap(jnp.searchsorted, 1, 1)(rising, key)
        slot = jnp.take_along_axis(jnp.cumsum(is_new, axis=0), place, axis=0)
        where = slot, jnp.arange(key.shape[1])
        distinct = jnp.full_like(key, jnp.inf).at[where].set(key)
        return distinct, (0 * species).at[where].add(species)

    tidy = jnp.all((key[1:] > key[:-1]) | jnp.isinf(key[1:]))
    merged, weight = solve.shortcut(~tidy, merge, lambda: (key, species))
    return jnp.where(weight > 0, merged, 0), weight


def _is_array(value: Any) -> bool:
    return isinstance(value, _ARRAYS) or hasattr(value, "__array__")


def _as_float(value: Any, dtype: Any = None) -> Array:
    if not any(isinstance(leaf, Array) for leaf in jax.tree.leaves(value)):
        # Through NumPy, so that a count above 2**31 survives when JAX is in 32-bit mode.
        value = np.asarray(value)
        dtype = dtype or (np.float32 if value.dtype == np.float32 else float)
        return jax.device_put(value.astype(dtype))  # jnp.asarray would compile for each shape
    array = jnp.asarray(value)
    floating = jnp.issubdtype(array.dtype, jnp.floating)
    return array.astype(dtype or (array.dtype if floating else float))
