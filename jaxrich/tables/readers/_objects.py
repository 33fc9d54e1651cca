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
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._cells import as_text, clean
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._interpret import from_sheet
from jaxrich.tables.readers._sheet import Row, Sheet, build
from jaxrich.tables.readers._tables import checked, numbered
from jaxrich.tables.readers.roles._sides import samples_in_rows
from jaxrich.tables.table import Table, sparse

_NAME = "data"


def is_sparse_frame(data: Any) -> bool:
    """Whether it is a DataFrame that must not be made into cells."""
    is_frame = isinstance(data, pd.DataFrame) and not data.empty
    return is_frame and all(isinstance(dtype, pd.SparseDtype) for dtype in data.dtypes)


def from_object(data: Any, hints: Hints, account: Account) -> Table:
    """From a sparse DataFrame, a Series, a mapping such as a Counter, an array, or Frequencies."""
    if isinstance(data, Frequencies):
        return _from_pairs(data.abundance, data.species)
    account.obeyed.add("samples")
    if is_sparse_frame(data):
        return _from_sparse_frame(data, hints)
    if isinstance(data, Mapping) and any(isinstance(value, Mapping) for value in data.values()):
        return _from_counters(data, hints)
    if isinstance(data, Mapping):
        data = pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False))
    if isinstance(data, pd.Series):
        return _from_series(data, hints)
    return _from_array(data, hints)


def _from_sparse_frame(frame: pd.DataFrame, hints: Hints) -> Table:
    matrix = _stored(frame)
    down = _labels(frame.index)
    across = _labels(frame.columns)
    side = _side(frame, hints)
    corner = as_text(frame.index.name)
    if side == "rows" or (not side and samples_in_rows(_NAME, corner, down, across)):
        return checked(_NAME, matrix, down, across)
    return checked(_NAME, sparse(matrix.T, dtype=float), across, down)


def _from_counters(counters: Mapping[Any, Any], hints: Hints) -> Table:
    """Their keys are species by construction, so none is doubted."""
    frame = pd.DataFrame(counters).fillna(0)
    if hints.samples != "rows":
        frame = frame.T
    return checked(_NAME, sparse(_numbers(frame)), _labels(frame.index), _labels(frame.columns))


def _from_series(series: pd.Series, hints: Hints) -> Table:
    if hints.layout == "frequencies":
        return _from_pairs(series.index, series)
    name = _NAME if series.name is None else as_text(series.name)
    return checked(_NAME, sparse(_numbers(series)[None]), [name], _labels(series.index))


def _from_array(data: Any, hints: Hints) -> Table:
    is_sparse = "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)
    values: Any = data if is_sparse else _numbers(data)
    if values.ndim not in (1, 2):
        raise InputError("An array needs one count per species, in one row for each sample.")
    if hints.samples == "columns":
        values = values.T
    if values.ndim == 1:
        values = values.reshape(1, -1)
    if hints.layout == "frequencies":
        return _from_pairs(np.arange(values.shape[1]) + 1, sparse(values).toarray())
    return checked(_NAME, sparse(values, dtype=float, copy=True), None, None)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """The frame as cells under a header, with its index unless that only numbers the rows."""
    return build(_NAME, _rows(frame), "", ".", Account())


def _rows(frame: pd.DataFrame) -> Iterator[Row]:
    has_index = _has_index(frame)
    header = _labels(frame.columns)
    if has_index:
        header.insert(0, as_text(frame.index.name))
    yield 1, header
    cells = frame.astype(object).where(frame.notna(), None)
    for line, row in enumerate(cells.itertuples(has_index, None), 2):
        yield line, [_cell(value) for value in row]


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        value = int(value)
    return as_text(value)


def from_frame(frame: pd.DataFrame, sheet: Sheet, hints: Hints) -> Table:
    """By the rules for files, from its :func:`frame_sheet`."""
    if frame.empty:
        raise InputError("The DataFrame is empty.")
    body = sheet.under_its_first_row()
    has_index = _has_index(frame)
    has_unnamed_index = has_index and not frame.index.name
    if hints.layout == "frequencies" and frame.shape[1] > 1 and has_unnamed_index:
        body = body.without([0])
    row_names = has_index or bool(hints.row_names)
    return from_sheet(body, replace(hints, samples=_side(frame, hints), row_names=row_names))


def _side(frame: pd.DataFrame, hints: Hints) -> str | None:
    """Where the samples are, if a flag or the name of the columns says."""
    if hints.samples:
        return hints.samples
    across = words.fold(as_text(frame.columns.name))
    if across in words.SAMPLES:
        return "columns"
    if across in words.SPECIES:
        return "rows"
    return None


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


def _from_pairs(abundance: Any, species: Any) -> Table:
    abundance = np.atleast_2d(check_counts(abundance)).astype(float)
    species = np.atleast_2d(check_counts(species)).astype(float)
    abundance, species = np.broadcast_arrays(abundance, species)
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
