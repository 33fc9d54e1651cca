"""Tables from Python objects."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.counts import check_counts
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._interpret import interpret
from jaxrich.tables.readers._sheet import Row, Sheet, as_text, build, clean
from jaxrich.tables.readers.formats.biom import checked
from jaxrich.tables.readers.roles._counts import samples_in_rows
from jaxrich.tables.table import Table, sparse

_NAME = "data"


def from_object(data: Any, hints: Hints) -> Table:
    """From a DataFrame, a Series, a mapping such as a Counter, an array, or Frequencies."""
    if isinstance(data, Frequencies):
        return _from_pairs(data)
    if not isinstance(data, pd.DataFrame):
        hints.used.add("--samples")
    if isinstance(data, Mapping):
        if any(isinstance(value, Mapping) for value in data.values()):
            # Its keys are species by construction, so none is doubted.
            frame = pd.DataFrame(data).fillna(0)
            frame = frame.T if hints.samples == "rows" else frame
            return checked(
                _NAME, sparse(_numbers(frame).T), _labels(frame.columns), _labels(frame.index)
            )
        data = pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False))
    if isinstance(data, pd.DataFrame):
        return _from_frame(data, hints)
    if isinstance(data, pd.Series):
        if hints.layout == "frequencies":
            return _from_pairs(wrap(Frequencies, data.index, data))
        name = _NAME if data.name is None else as_text(data.name)
        return checked(_NAME, sparse(_numbers(data)[None]), [name], _labels(data.index))
    is_sparse = "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)
    values: Any = data if is_sparse else _numbers(data)
    if values.ndim not in (1, 2):
        raise InputError("An array needs one count per species, in one row for each sample.")
    values = (
        values.reshape(1, -1)
        if values.ndim == 1
        else values.T
        if hints.samples == "columns"
        else values
    )
    if hints.layout == "frequencies":
        dense = values.toarray() if is_sparse else values
        return _from_pairs(wrap(Frequencies, np.arange(1, dense.shape[1] + 1), dense))
    return checked(_NAME, sparse(values, dtype=float, copy=True), None, None)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """The frame as cells under a header, with its index unless that only numbers the rows."""
    indexed = _has_index(frame)

    def rows() -> Iterator[Row]:
        yield 1, [as_text(frame.index.name)] * indexed + _labels(frame.columns)
        cells = frame.astype(object).where(frame.notna(), None)
        for line, row in enumerate(cells.itertuples(indexed, None), 2):
            yield line, [as_text(int(x) if isinstance(x, bool | np.bool_) else x) for x in row]

    return build(_NAME, rows(), "", ".", [])


def _from_frame(frame: pd.DataFrame, hints: Hints) -> Table:
    if frame.empty:
        raise InputError("The DataFrame is empty.")
    corner = as_text(frame.index.name)
    if (
        not hints.samples
        and words.fold(as_text(frame.columns.name)) in words.SPECIES | words.SAMPLES
    ):
        across = words.fold(as_text(frame.columns.name)) in words.SAMPLES
        hints = replace(hints, samples="columns" if across else "rows")
    if all(isinstance(dtype, pd.SparseDtype) for dtype in frame.dtypes):
        down, names = _labels(frame.index), _labels(frame.columns)
        matrix = _stored(frame)
        hints.used.add("--samples")
        in_rows = hints.samples == "rows" if hints.samples else None
        if samples_in_rows(_NAME, corner, down, names) if in_rows is None else in_rows:
            return checked(_NAME, matrix, down, names)
        return checked(_NAME, sparse(matrix.T, dtype=float), names, down)
    if hints.layout == "frequencies" and frame.shape[1] > 1 and frame.index.name is None:
        frame = frame.reset_index(drop=True)
    sheet = frame_sheet(frame)
    hints = replace(hints, row_names=_has_index(frame) or hints.row_names or False)
    return interpret(sheet.text(0, slice(None)), sheet.take(slice(1, None)), hints)


def _stored(frame: pd.DataFrame) -> Any:
    """A sparse frame's matrix. A fill of NaN is a blank, and so 0."""
    columns = [column.array for _, column in frame.items()]
    if any(column.fill_value != 0 and not pd.isna(column.fill_value) for column in columns):
        return sparse(np.nan_to_num(_numbers(frame.sparse.to_dense())))
    values = np.concatenate([_numbers(column.sp_values) for column in columns])
    rows = np.concatenate([column.sp_index.indices for column in columns])
    places = np.repeat(np.arange(len(columns)), [column.sp_index.npoints for column in columns])
    return sparse((np.where(np.isnan(values), 0, values), (rows, places)), shape=frame.shape)


def _has_index(frame: pd.DataFrame) -> bool:
    """An unnamed whole-number index is what is left of row numbers after filtering."""
    return frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)


def _from_pairs(data: Frequencies) -> Table:
    abundance, species = np.broadcast_arrays(
        *(np.atleast_2d(check_counts(x)) * 1.0 for x in (data.abundance, data.species))
    )
    if species.ndim != 2:
        raise InputError("Frequencies for a table need one row for each sample.")
    names = tuple(str(i + 1) for i in range(len(species))) if len(species) > 1 else (_NAME,)
    return Table(_NAME, names, pairs=wrap(Frequencies, abundance, species * (abundance > 0)))


def _labels(index: pd.Index) -> list[str]:
    return [clean(as_text(label)) for label in index]


def _numbers(data: Any) -> np.ndarray:
    try:
        return np.asarray(data, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Counts must be a rectangular array of numbers: {error}.") from None
