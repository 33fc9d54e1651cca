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
from jaxrich.tables.readers._interpret import from_sheet
from jaxrich.tables.readers._sheet import ALL, Row, Sheet, as_text, build, clean
from jaxrich.tables.readers._tables import checked, numbered
from jaxrich.tables.readers.roles._counts import samples_in_rows
from jaxrich.tables.table import Table, sparse

_NAME = "data"


def is_sparse_frame(data: Any) -> bool:
    """Whether it is a DataFrame that must not be made into cells."""
    is_frame = isinstance(data, pd.DataFrame) and not data.empty
    return is_frame and all(isinstance(dtype, pd.SparseDtype) for dtype in data.dtypes)


def from_object(data: Any, hints: Hints) -> Table:
    """From a sparse DataFrame, a Series, a mapping such as a Counter, an array, or Frequencies."""
    if isinstance(data, Frequencies):
        return _from_pairs(data.abundance, data.species)
    hints.used.add("--samples")
    if is_sparse_frame(data):
        side, matrix, corner = _side(data, hints), _stored(data), as_text(data.index.name)
        down, across = _labels(data.index), _labels(data.columns)
        if side == "rows" or (not side and samples_in_rows(_NAME, corner, down, across)):
            return checked(_NAME, matrix, down, across)
        return checked(_NAME, sparse(matrix.T, dtype=float), across, down)
    if isinstance(data, Mapping) and any(isinstance(value, Mapping) for value in data.values()):
        # Its keys are species by construction, so none is doubted.
        frame = pd.DataFrame(data).fillna(0)
        frame = frame if hints.samples == "rows" else frame.T
        return checked(_NAME, sparse(_numbers(frame)), _labels(frame.index), _labels(frame.columns))
    if isinstance(data, Mapping):
        data = pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False))
    if isinstance(data, pd.Series):
        if hints.layout == "frequencies":
            return _from_pairs(data.index, data)
        name = _NAME if data.name is None else as_text(data.name)
        return checked(_NAME, sparse(_numbers(data)[None]), [name], _labels(data.index))
    is_sparse = "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)
    values: Any = data if is_sparse else _numbers(data)
    if values.ndim not in (1, 2):
        raise InputError("An array needs one count per species, in one row for each sample.")
    values = values.T if hints.samples == "columns" else values
    values = values.reshape(1, -1) if values.ndim == 1 else values
    if hints.layout == "frequencies":
        return _from_pairs(np.arange(values.shape[1]) + 1, sparse(values).toarray())
    return checked(_NAME, sparse(values, dtype=float, copy=True), None, None)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """The frame as cells under a header, with its index unless that only numbers the rows."""

    def rows(indexed: bool) -> Iterator[Row]:
        yield 1, ([as_text(frame.index.name)] if indexed else []) + _labels(frame.columns)
        cells = frame.astype(object).where(frame.notna(), None)
        for line, row in enumerate(cells.itertuples(indexed, None), 2):
            yield line, [as_text(int(x) if isinstance(x, bool | np.bool_) else x) for x in row]

    return build(_NAME, rows(_has_index(frame)), "", ".", [])


def from_frame(frame: pd.DataFrame, sheet: Sheet, hints: Hints) -> Table:
    """By the rules for files, from its :func:`frame_sheet`."""
    if frame.empty:
        raise InputError("The DataFrame is empty.")
    body, indexed = sheet.take(slice(1, None), header=sheet.text(0, ALL)), _has_index(frame)
    if hints.layout == "frequencies" and frame.shape[1] > 1 and indexed and not frame.index.name:
        body = body.without([0])
    hints = replace(hints, samples=_side(frame, hints), row_names=indexed or bool(hints.row_names))
    return from_sheet(body, hints)


def _side(frame: pd.DataFrame, hints: Hints) -> str | None:
    """Where the samples are, if a flag or the name of the columns says."""
    sides = dict.fromkeys(words.SPECIES, "rows") | dict.fromkeys(words.SAMPLES, "columns")
    return hints.samples or sides.get(words.fold(as_text(frame.columns.name)))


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


def _from_pairs(*both: Any) -> Table:
    abundance, species = np.broadcast_arrays(*(np.atleast_2d(check_counts(x)) * 1.0 for x in both))
    if species.ndim != 2:
        raise InputError("Frequencies for a table need one row for each sample.")
    pairs = wrap(Frequencies, abundance, species * (abundance > 0))
    return Table(_NAME, numbered(_NAME, None, len(species)), pairs=pairs)


def _labels(index: pd.Index) -> list[str]:
    return [clean(as_text(label)) for label in index]


def _numbers(data: Any) -> np.ndarray:
    try:
        return np.asarray(data, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Counts must be a rectangular array of numbers: {error}.") from None
