"""Samples as plain NumPy code sees them."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.survey import Survey

#: The counts of the made-up sample that shows the form of a function's result.
_TRIAL_COUNTS = np.repeat(np.arange(1.0, 13), np.ceil(60 / np.arange(1.0, 13) ** 1.5).astype(int))


class Sample(NamedTuple):
    """``Frequencies`` in NumPy: whole numbers, in rising order of abundance, with no padding."""

    abundance: np.ndarray
    species: np.ndarray

    @classmethod
    def of(cls, abundance: Any, species: Any) -> "Sample":
        species = np.broadcast_to(species, abundance.shape)
        is_seen = (abundance > 0) & (species > 0)
        values, places = np.unique(abundance[is_seen], return_inverse=True)
        return cls(_whole(values), _whole(np.bincount(places, species[is_seen])))

    @property
    def observed(self) -> Any:
        return self.species.sum()

    @property
    def total(self) -> Any:
        return self.abundance @ self.species

    @property
    def counts(self) -> np.ndarray:
        """One for each species."""
        return np.repeat(self.abundance, self.species)

    def count(self, abundance: Any) -> Any:
        return self.species[self.abundance == abundance].sum()

    def to_dense(self, width: int) -> np.ndarray:
        return np.array([self.count(k) for k in range(1, width + 1)])


class Units(NamedTuple):
    """A ``Survey`` in NumPy, with a column only for each species that was found."""

    counts: Any
    strata: Any

    @property
    def units(self) -> int:
        return len(self.counts)

    @property
    def totals(self) -> np.ndarray:
        return self.counts.sum(0)

    @property
    def abundance(self) -> Sample:
        return Sample.of(self.totals, 1)

    @property
    def incidence(self) -> Sample:
        return Sample.of(np.count_nonzero(self.counts, axis=0), 1)


def is_a_sample(data: Any) -> bool:
    """Whether the functions below take it whole."""
    return isinstance(data, Frequencies | Survey | Units)


def as_arrays(data: Any) -> Any:
    """What is sent to the host."""
    return Units(data.counts, data.strata) if isinstance(data, Survey) else data


def unpadded(data: Any) -> Any:
    """What the function gets, of those arrays."""
    if isinstance(data, Units):
        return data._replace(counts=_whole(data.counts[:, data.counts.any(0)]))
    if not isinstance(data, Frequencies):
        return data
    if data.species.ndim > 1:
        return [unpadded(replicate) for replicate in data]
    return Sample.of(data.abundance, data.species)


def _whole(values: np.ndarray) -> np.ndarray:
    """Expected frequencies are fractions, and stay so."""
    return values if np.any(values % 1) else values.astype(np.int64)


def made_up(value: Any) -> Any:
    """On the host, and of the same kind and number of axes."""
    if isinstance(value, Units):
        units = len(value.counts)
        counts = np.random.default_rng(0).multinomial(
            _TRIAL_COUNTS.astype(int), [1 / units] * units
        )
        return Units(counts.T, np.zeros(units, int))
    if isinstance(value, Frequencies):
        counts = np.broadcast_to(_TRIAL_COUNTS, (*value.species.shape[:-1], len(_TRIAL_COUNTS)))
        return jax.tree.unflatten(jax.tree.structure(value), [counts, np.ones_like(counts)])
    return np.full(value.shape, _TRIAL_COUNTS.max(), value.dtype)
