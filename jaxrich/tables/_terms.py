"""A design matrix from the samples' covariates."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._numbers import is_number, measures, parse


class Terms(NamedTuple):
    """The design, its columns' names, each covariate's columns, and each factor's levels."""

    design: np.ndarray
    names: list[str]
    columns: dict[str, tuple[int, ...]]
    levels: dict[str, list[str]]


def require_one_spelling(name: str, values: Sequence[str]) -> None:
    """Refuse levels such as "forest" and "Forest.", which would split a group unnoticed."""
    seen: dict[str, str] = {}
    for value in values:
        shown = "".join(x for x in value if x.isspace() or x.isprintable())
        plain = " ".join(unicodedata.normalize("NFKC", shown).casefold().split()).rstrip(".,;")
        if seen.setdefault(plain, value) != value:
            raise InputError(
                f"The covariate {name!r} has both {seen[plain]!r} and {value!r}; spell them "
                f"alike, or give --factor {name} to keep them apart."
            )


def terms(
    covariates: Mapping[str, Sequence[str]],
    factors: Sequence[str],
    count: int,
    decimal: str | None,
    delimiter: str,
) -> Terms:
    """An intercept, each number as it is, and each factor's levels against its first."""
    result = Terms(np.ones((count, 1)), ["intercept"], {}, {})
    columns = [np.ones(count)]
    for name, values in covariates.items():
        if len(set(values)) < 2:
            raise InputError(
                f"Every sample has {name} = {values[0]}, so there is nothing to compare."
            )
        start, numbers = len(columns), [is_number(value) for value in values]
        if all(numbers) and name not in factors:
            # Even between commas, a quoted 6,125 may be a measurement with a decimal comma.
            columns.append(
                np.array(measures(values, f"The values of {name!r}", decimal, delimiter.strip(",")))
            )
            result.names.append(name)
        else:
            if name not in factors and sum(numbers) > max(len(values) / 2, 5):
                raise InputError(
                    f"The covariate {name!r} is numbers but for {values[numbers.index(False)]!r}; "
                    f"mend that, or give --factor {name}."
                )
            levels = sorted(set(values), key=_size if all(numbers) else lambda x: (x.casefold(), x))
            columns += [(np.array(values) == level) * 1.0 for level in levels[1:]]
            result.names.extend(f"{name}={level}" for level in levels[1:])
            result.levels[name] = levels
        result.columns[name] = tuple(range(start, len(columns)))
        if len(columns) >= count:
            raise InputError(
                f"With {name} the model has {len(columns)} terms, and {count} samples leave "
                "nothing to test them against; use fewer covariates or levels."
            )
        design = np.column_stack(columns)
        if np.linalg.matrix_rank(design / np.abs(design).max(0)) < len(columns):
            raise InputError(
                f"The covariate {name!r} is determined by those before it; leave one out."
            )
    return result._replace(design=np.column_stack(columns))


def arrangements(columns: np.ndarray, clusters: np.ndarray | None) -> int:
    """How many different designs ``jr.compare.permutation`` can shuffle these columns into."""

    def orders(rows: np.ndarray) -> int:
        repeats = np.unique(rows, axis=0, return_counts=True)[1]
        return math.factorial(len(rows)) // math.prod(map(math.factorial, repeats))

    if clusters is None:
        return orders(columns)
    blocks = [columns[clusters == cluster] for cluster in np.unique(clusters)]
    within = math.prod(map(orders, blocks))
    return within if within > 1 else orders(np.array([block[0] for block in blocks]))


def _size(level: str) -> float:
    """For sorting: a point is a decimal mark wherever it can be one."""
    dot = parse(level, ".")
    return parse(level, ",") if np.isnan(dot) else dot
