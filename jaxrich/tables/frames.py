"""``jr.to_frame``: results of the array layer as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.status import InputError, Status
from jaxrich.tables.table import Table, labels


def to_frame(results: Any) -> pd.DataFrame:
    """One result or a batch, with a row for each status and the statuses as words.

    A result with several axes gets an index with a level for each. Fields with further axes, such
    as a posterior's draws, are left out, and named in ``attrs["notes"]``. The names in a dict of
    results, or within one, prefix their columns.

    Example:
        >>> many = jr.Frequencies.from_dense([[60, 30, 18], [40, 25, 9]])
        >>> print(jr.to_frame(jr.batch(jr.abundance.chao1, many))[["estimate", "status"]])
           estimate status
        0     168.0     ok
        1     106.0     ok
    """
    fields = _flat("", results)
    if not fields or "" in fields:
        raise InputError("Give a result with named fields, or a dict of results or arrays.")
    statuses = [name for name in fields if name.rpartition(".")[2] == "status"]
    shape = min((fields[name].shape for name in statuses or fields), key=len)
    columns = {name: x.ravel() for name, x in fields.items() if x.shape == shape}
    words = np.array([status.word for status in Status], object)
    columns |= {name: words[columns[name]] for name in statuses if name in columns}
    index = pd.MultiIndex.from_product(list(map(range, shape))) if len(shape) > 1 else None
    frame = pd.DataFrame(columns, index)
    left = [name for name in fields if name not in columns]
    if left:
        frame.attrs["notes"] = [f"Left out, as they have other shapes: {', '.join(left)}."]
    return frame


def _flat(prefix: str, value: Any) -> dict[str, np.ndarray]:
    value = value._asdict() if hasattr(value, "_asdict") else value
    if not isinstance(value, Mapping):
        return {prefix[:-1]: np.asarray(value)}
    return {k: x for name, own in value.items() for k, x in _flat(f"{prefix}{name}.", own).items()}


def with_metadata(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Rows of results with their samples' covariates, after the column ``sample``.

    A group whose samples differ in a covariate has "mixed". Covariates stay text, as the file had
    them, and one that is named like a result gets the prefix ``sample_``.

    Example:
        >>> known = pd.DataFrame({"sample": ["1", "2"], "habitat": ["wood", "heath"]})
        >>> table = jr.read(np.array([[5, 1, 1, 2], [1, 2, 1, 7]]), metadata=known)
        >>> print(jr.with_metadata(jr.summary(table), table)["habitat"].tolist())
        ['wood', 'heath']
    """
    require_metadata(table)
    known = {*table.samples, *table.members(), *table.members(together=True)}
    if "sample" not in frame or not frame["sample"].isin(known).all():
        raise InputError("Only rows that are each of one sample or group can have its metadata.")
    frame, after = frame.copy(), frame.columns.get_loc("sample") + 1
    covariates = [name for name, values in table.metadata.items() if values != table.samples]
    for place, covariate in enumerate(covariates, after):
        name = covariate
        while name in frame:
            name = f"sample_{name}"
        frame.insert(place, name, frame["sample"].map(labels(table, covariate)).fillna("mixed"))
    return frame


def require_metadata(table: Table) -> None:
    """Refuse a table whose samples have no covariates."""
    if not table.metadata:
        raise InputError(f"The samples of {table.name} have no covariates; give --metadata.")
