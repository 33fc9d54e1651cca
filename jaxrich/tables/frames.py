"""``jr.to_frame``: results of the array layer as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.status import InputError, Status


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
