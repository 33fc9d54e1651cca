"""A design matrix from the samples' covariates."""

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._numbers import is_number, measures, parse

#: The covariates of one effect: one for a main effect, and several for their interaction.
Effect = tuple[str, ...]


@dataclass(frozen=True)
class Terms:
    """An intercept and some effects. A number is taken as it is, and a factor against its base."""

    effects: Sequence[Effect]
    #: Each covariate's value for each sample: numbers, or a factor's levels.
    values: Mapping[str, np.ndarray]
    #: Each factor's levels, the base first.
    levels: Mapping[str, list[str]]

    @cached_property
    def design(self) -> np.ndarray:
        """A row for each sample."""
        return self._design(self.values)

    @cached_property
    def names(self) -> list[str]:
        """Of the design's columns."""
        return ["intercept", *(name for effect in self.effects for name in self._names(effect))]

    @cached_property
    def columns(self) -> dict[str, tuple[int, ...]]:
        """Those of each effect, by its name."""
        ends = np.cumsum([1, *(len(self._names(effect)) for effect in self.effects)]).tolist()
        spans = zip(self.effects, itertools.pairwise(ends), strict=True)
        return {":".join(effect): tuple(range(*span)) for effect, span in spans}

    def mean_row(self, settings: Mapping[str, Any]) -> np.ndarray:
        """The samples' mean row, had they all these values of some covariates."""
        own = {name: np.full(len(self.values[name]), x) for name, x in settings.items()}
        return self._design({**self.values, **own}).mean(0)

    def pairs(self, factor: str) -> dict[str, np.ndarray]:
        """Each later level less each earlier one, as weights on the columns, by name.

        Where the factor interacts with others, there is a set for each combination of theirs.
        """
        partners = {name for effect in self.effects if factor in effect for name in effect}
        partners_in_order = [x for x in self.levels if x in partners and x != factor]
        found = {}
        for levels in itertools.product(*(self.levels[x] for x in partners_in_order)):
            within = dict(zip(partners_in_order, levels, strict=True))
            place = "".join(f" | {name}={level}" for name, level in within.items())
            for first, second in itertools.combinations(self.levels[factor], 2):
                rows = [self.mean_row(within | {factor: level}) for level in (first, second)]
                found[f"{factor}: {second} - {first}{place}"] = rows[1] - rows[0]
        return found

    def _names(self, effect: Effect) -> list[str]:
        each = [
            [f"{x}={level}" for level in self.levels[x][1:]] if x in self.levels else [x]
            for x in effect
        ]
        # The first covariate varies fastest, as in R.
        return [":".join(reversed(parts)) for parts in itertools.product(*reversed(each))]

    def _design(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        def coded(name: str) -> np.ndarray:
            own = values[name][:, None]
            return (own == np.array(self.levels[name][1:])) * 1.0 if name in self.levels else own

        def crossed(fast: np.ndarray, slow: np.ndarray) -> np.ndarray:
            return (slow[:, :, None] * fast[:, None, :]).reshape(len(fast), -1)

        blocks = [reduce(crossed, map(coded, effect)) for effect in self.effects]
        return np.column_stack([np.ones(len(blocks[0])), *blocks])


def effects_of(by: Sequence[str], known: Collection[str]) -> list[Effect]:
    """From names, and from "a*b" or "a:b" for two covariates and their interaction."""
    found: dict[frozenset[str], Effect] = {}
    for text in by:
        names = [text] if text in known else [x.strip() for x in re.split("[*:]", text)]
        for size in range(1, len(names) + 1):
            for effect in itertools.combinations(dict.fromkeys(names), size):
                found.setdefault(frozenset(effect), effect)
    return sorted(found.values(), key=len)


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
    effects: Sequence[Effect],
    covariates: Mapping[str, Sequence[str]],
    factors: Collection[str],
    first_levels: Mapping[str, Sequence[str]],
    decimal: str | None,
    delimiter: str,
) -> Terms:
    """The model of these effects. ``first_levels`` puts some of a factor's levels first."""
    values, levels = {}, {}
    for name, cells in covariates.items():
        if len(set(cells)) < 2:
            raise InputError(
                f"Every sample has {name} = {cells[0]}, so there is nothing to compare."
            )
        is_factor = name in factors or name in first_levels
        if all(map(is_number, cells)) and not is_factor:
            # Even between commas, a quoted 6,125 may be a measurement with a decimal comma.
            what = f"The values of {name!r}"
            values[name] = np.array(measures(cells, what, decimal, delimiter.strip(",")))
        else:
            values[name] = np.array(cells)
            levels[name] = _levels(name, cells, is_factor, first_levels.get(name, ()))
    for count in range(1, len(effects) + 1):
        _require_estimable(Terms(effects[:count], values, levels))
    return Terms(effects, values, levels)


def _levels(name: str, cells: Sequence[str], declared: bool, first: Sequence[str]) -> list[str]:
    numbers = list(map(is_number, cells))
    if not declared and sum(numbers) > max(len(cells) / 2, 5):
        raise InputError(
            f"The covariate {name!r} holds numbers, except for {cells[numbers.index(False)]!r}; "
            f"mend that, or give --factor {name}."
        )
    levels = sorted(set(cells), key=_size if all(numbers) else lambda x: (x.casefold(), x))
    for level in first:
        if level not in levels:
            raise InputError(f"No sample compared has {name} = {level}; {suggest(level, levels)}")
    return list(dict.fromkeys([*first, *levels]))


def _require_estimable(model: Terms) -> None:
    """Refuse a model for its last effect."""
    design, effect = model.design, model.effects[-1]
    (samples, count), name = design.shape, ":".join(effect)
    if count >= samples:
        raise InputError(
            f"With {name} the model has {count} terms, and {samples} samples leave "
            "nothing to test them against; use fewer covariates or levels."
        )
    sizes = np.abs(design).max(0)
    if sizes.all() and np.linalg.matrix_rank(design / sizes) == count:
        return
    if len(effect) > 1:
        raise InputError(
            f"The interaction {name} needs samples in every combination; give --by "
            f"{','.join(effect)} without it, or leave a level out with --where."
        )
    raise InputError(f"The covariate {name!r} is determined by those before it; leave one out.")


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
