"""The difference between two assemblages' curves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrich.core.options import require_among
from jaxrich.core.status import InputError, Status
from jaxrich.tables.assemblages import assemblages
from jaxrich.tables.table import Table

_ROUNDING = 1e-9


def the_two(table: Table, names: str | Sequence[str]) -> tuple[Table, list[str]]:
    """The table of two samples or groups alone, and their names."""
    names = (
        [x.strip() for x in names.split(",")] if isinstance(names, str) else list(map(str, names))
    )
    if len(names) != 2 or names[0] == names[1]:
        raise InputError("--difference needs two samples or groups, such as north,south.")
    known = assemblages(table, incidence=table.incidence).names
    require_among(names, known, "There is no sample or group")
    labels = table.samples if set(known) == set(table.samples) else table.groups or ()
    return table.select([row for row, label in enumerate(labels) if label in names]), names


def difference_rows(frame: pd.DataFrame, names: Sequence[str], at: str) -> pd.DataFrame:
    """The first's rows less the second's, which are ``at`` the same "size" or "coverage".

    The samples are independent, so the distances to their limits add in squares (Zou and Donner
    2008). That keeps each band's skew, and the room that it leaves for bias.
    """
    first, second = (frame[frame["sample"] == name].reset_index(drop=True) for name in names)
    difference = first["diversity"] - second["diversity"]
    (first_below, first_above), (second_below, second_above) = (
        (x["diversity"] - x["lower"], x["upper"] - x["diversity"]) for x in (first, second)
    )
    is_beyond = (first["part"] == "extrapolated") | (second["part"] == "extrapolated")
    status = first["status"].where(first["status"] != 0, second["status"])
    rows = pd.DataFrame(
        {
            "sample": " - ".join(names),
            "order": first["order"],
            at: np.fmin(first[at], second[at]),
            "part": np.where(is_beyond, "extrapolated", "rarefied"),
            "difference": difference,
            "se": np.hypot(first["se"], second["se"]),
            "lower": difference - np.hypot(first_below, second_above),
            "upper": difference + np.hypot(first_above, second_below),
            "status": status.where(second["diversity"].notna(), second["status"]),
        }
    )
    # Rounding must not pass for a difference, as where both have one individual.
    is_fixed = rows["upper"] - rows["lower"] < _ROUNDING
    rows.loc[is_fixed & (rows["status"] == 0), "status"] = Status.NARROW_INTERVAL.value
    amounts = ["difference", "se", "lower", "upper"]
    rows[amounts] = rows[amounts].mask(rows[amounts].abs() < _ROUNDING, 0.0)
    return rows
