"""Host-side checking and tallying of counts, in NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrich.core.status import InputError

MAX_COUNT = 2.0**53


def check_counts(counts: Any, where: Callable[[int], str] | None = None) -> np.ndarray:
    """The counts as an array, or an error naming the first bad cell by ``where(flat index)``."""
    try:
        values = np.asarray(counts)
        values = values if values.dtype.kind in "iuf" else values.astype(float)
    except (TypeError, ValueError):
        raise InputError("Counts must be a rectangular array of numbers.") from None
    if values.ndim == 0:
        raise InputError("Counts must be an array with one count per species, not one number.")
    whole = values.dtype.kind != "f" or np.array_equal(values, np.floor(values))
    if values.size == 0 or (whole and values.min() >= 0 and values.max() <= MAX_COUNT):
        return values
    flat = values.ravel()
    index = int(np.argmax(~((flat >= 0) & (flat <= MAX_COUNT) & (flat == np.floor(flat)))))
    position = ", ".join(map(str, np.unravel_index(index, values.shape)))
    place = where(index) if where else f"index {position}"
    raise InputError(f"The value {flat[index]:.10g} at {place} {_fault(flat[index], values)}.")


def _fault(value: float, values: np.ndarray) -> str:
    if np.isnan(value):
        return "is missing; write 0 if the species was not seen"
    if value < 0:
        return "is negative, and a count cannot be"
    if value > MAX_COUNT:
        return "is too large to be a count"
    remark = "these look like proportions, and " if _are_shares(values) else ""
    return f"is not a whole number: {remark}the estimators need raw counts"


def _are_shares(values: np.ndarray) -> bool:
    """Whether none is above 1, or each sample's sum to 100."""
    sums = [values.sum(axis) for axis in range(values.ndim)]
    return bool(values.max() <= 1 or any(np.all(np.abs(x - 100) < 1) for x in sums))


def tally_dense(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's distinct positive counts, and how many species have each, padded with none."""
    rows = counts.reshape(int(np.prod(counts.shape[:-1])), counts.shape[-1])
    # Narrow integers sort several times faster.
    ordered = rows.astype(np.int32 if rows.max(initial=0) < 2**31 else np.int64, order="C")
    ordered.sort(axis=1)
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    abundance, species = _runs(ordered.ravel(), starts)
    shape = (*counts.shape[:-1], abundance.shape[1])
    return abundance.reshape(shape), species.reshape(shape)


def tally_sparse(values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """:func:`tally_dense` for the data and row pointers of a compressed sparse row matrix."""
    ordered = values.astype(np.int32 if values.max(initial=0) < 2**31 else np.int64)
    for start, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        ordered[start:end].sort()
    return _runs(ordered, starts)


def _runs(ordered: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run-length encode rows that lie end to end, each one sorted."""
    change = np.ones(len(ordered) + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=change[1:-1])
    change[starts] = True
    edges = np.flatnonzero(change)
    seen = ordered[edges[:-1]] > 0
    first, length = edges[:-1][seen], np.diff(edges)[seen]
    widths = np.diff(np.searchsorted(first, starts))
    filled = np.arange(max(widths.max(initial=0), 1)) < widths[:, None]
    abundance, species = np.zeros(filled.shape), np.zeros(filled.shape)
    abundance[filled], species[filled] = ordered[first], length
    # Padding repeats the largest count, as in ``frequencies.filled``.
    np.maximum.accumulate(np.maximum(abundance, 1), axis=1, out=abundance)
    return abundance, species
