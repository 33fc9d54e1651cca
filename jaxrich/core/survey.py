"""A sample that keeps its sampling units."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxrich.core.counts import check_counts
from jaxrich.core.display import is_concrete
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import Counts
from jaxrich.core.status import InputError


class Survey:
    """Counts or presences, with a row for each sampling unit and a column for each species.

    ``jr.bootstrap`` resamples the units, within their ``strata`` if each is given a label. Leading
    axes are batches, for ``jax.vmap``. A unit in which nothing was found is a row of zeros.
    Negative or fractional counts are refused; when traced they give ``Status.INVALID``.

    Example:
        >>> survey = jr.Survey([[3, 1, 0], [2, 0, 0], [0, 1, 1], [4, 0, 0]])
        >>> print(survey.units, survey.abundance.total, survey.incidence.count(1))
        4 12.0 1.0
    """

    # A resample shares the rows, and picks among them. Its sums are then a product with a row of
    # weights, and those of a batch of resamples are one product of matrices.
    __slots__ = ("_picks", "_rows", "_strata")
    _rows: Float[Array, "*batch rows species"]
    _strata: Int[Array, "*batch rows"]
    _picks: Int[Array, "*batch units"] | None

    def __init__(self, counts: Counts, strata: Any = None) -> None:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(counts)):
            rows = jnp.asarray(counts, float)
        else:
            dense = counts.toarray() if hasattr(counts, "toarray") else counts
            rows = jax.device_put(check_counts(dense).astype(float))
        if rows.ndim < 2 or 0 in rows.shape[-2:]:
            raise InputError("A survey needs a row for each unit, and a column for each species.")
        self._rows, self._strata, self._picks = rows, _numbered(strata, rows.shape[:-1]), None

    def __repr__(self) -> str:
        if not isinstance(self._rows, np.ndarray | Array):
            return f"Survey({self._rows!r})"
        batch = "".join(f"{length} × " for length in self._rows.shape[:-2])
        return f"<Survey of {batch}{self.units} units × {self._rows.shape[-1]} species>"

    @property
    def units(self) -> int:
        """The number of units."""
        return (self._strata if self._picks is None else self._picks).shape[-1]

    @property
    def counts(self) -> Float[Array, "*batch units species"]:
        """The table itself. A statistic that needs only its sums is faster without it."""
        if self._picks is None:
            return self._rows
        return jnp.take_along_axis(self._rows, self._picks[..., None], axis=-2)

    @property
    def strata(self) -> Int[Array, "*batch units"]:
        """Each unit's stratum. Labels that are not whole numbers are numbered in sorted order."""
        if self._picks is None:
            return self._strata
        return jnp.take_along_axis(self._strata, self._picks, axis=-1)

    @property
    def totals(self) -> Float[Array, "*batch species"]:
        """Each species' count over all units, in its own place."""
        return _sums(self, False)

    @property
    def abundance(self) -> Frequencies:
        """The frequencies of the species' totals."""
        return _frequencies(self, False)

    @property
    def incidence(self) -> Frequencies:
        """The frequencies of the numbers of units that hold each species."""
        return _frequencies(self, True)


# These are jitted because a bootstrap traces its statistic on every call, and they are most of it.
@partial(jax.jit, static_argnums=1)
def _sums(survey: Survey, of_presences: bool) -> Array:
    rows = (survey._rows > 0).astype(survey._rows.dtype) if of_presences else survey._rows
    if survey._picks is None:
        return rows.sum(-2)
    weights = jnp.zeros(len(rows), rows.dtype).at[survey._picks].add(1)
    return jnp.matmul(weights, rows, precision=lax.Precision.HIGHEST)


@partial(jax.jit, static_argnums=1)
def _by_species(survey: Survey, of_presences: bool) -> Frequencies:
    return Frequencies.from_counts(_sums(survey, of_presences))


def _frequencies(survey: Survey, of_presences: bool) -> Frequencies:
    """Tallied if the counts can be read, and otherwise with a pair for each species."""
    if all(map(is_concrete, jax.tree.leaves(survey))):
        return Frequencies.from_counts(_sums(survey, of_presences))
    return _by_species(survey, of_presences)


def picked(survey: Survey, units: Any) -> Survey:
    """The survey of these of one survey's units, each as often as it is named."""
    picks = units if survey._picks is None else survey._picks[units]
    return _restore(None, (survey._rows, survey._strata, picks))


def _numbered(strata: Any, shape: tuple[int, ...]) -> Array:
    if strata is None:
        return jax.device_put(np.zeros(shape, np.int32))
    if not isinstance(strata, Array) or is_concrete(strata):
        labels = np.asarray(strata)
        # As objects, since NumPy would turn a NaN among texts into the text "nan".
        if labels.dtype.kind not in "iu" and any(map(_is_missing, np.array(strata, object).flat)):
            raise InputError("Every unit needs a stratum, and some are missing.")
        if labels.dtype.kind not in "iu":
            labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
        strata = labels
    if strata.shape not in (shape, shape[-1:]):
        raise InputError(f"strata needs a label for each of {shape[-1]} units, not {strata.shape}.")
    return jnp.broadcast_to(strata, shape)


def _is_missing(label: Any) -> bool:
    """None, NaN, pandas's NA, or a blank."""
    is_itself = label == label
    return (
        label is None or not isinstance(is_itself, bool | np.bool_) or not is_itself or label == ""
    )


def _restore(_: None, leaves: Any) -> Survey:
    survey = object.__new__(Survey)
    survey._rows, survey._strata, survey._picks = leaves
    return survey


jax.tree_util.register_pytree_node(
    Survey, lambda x: ((x._rows, x._strata, x._picks), None), _restore
)
