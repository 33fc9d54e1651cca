"""Which columns of records could have a role that no heading gives, and how unlikely each is.

These only order the readings that are offered. None settles a role.
"""

import re

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Keywords
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.readers.roles._plan import Plan

_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")
_KNOWN = words.SPECIES | words.SAMPLES | words.DESCRIPTIONS


def unknown_text(columns: list[Column]) -> list[Column]:
    """Those that hold text, but not dates, under a heading that means nothing to us."""
    text = [x for x in columns if x.is_text and x.word not in _KNOWN]
    text = [x for x in text if not words.is_covariate(x.name)]
    return [x for x in text if not all(map(_DATE.fullmatch, x.levels))]


def is_blocked(column: Column) -> bool:
    """Whether its values come in long runs, as the sites of a notebook do."""
    runs = 1 + int(np.count_nonzero(np.diff(codes := column.sheet.codes[:, column])))
    return runs <= 1.5 * column.distinct and 3 * runs <= len(codes)


def species(plan: Plan) -> list[tuple[float, Column]]:
    """Species have many names, which repeat, and are often Latin."""
    found = []
    for x in (*unknown_text(plan.open()), *plan.open(words.DESCRIPTIONS)):
        if x.is_text and 2 * x.filled > len(plan.body.codes):
            cost = 2 * (x.hinted(words.PLACE_HINTS) - x.hinted(words.SPECIES_HINTS)) + is_blocked(x)
            cost += -2 if _names.are_species(x.levels) else 3 * _names.are_codes(x.levels)
            cost += 4 * (x.is_unique and all(name[-1].isdigit() for name in x.levels))
            found.append((cost - np.log2(np.clip(len(x.levels), 1, 20)) - 0.01 * x, x))
    return found


def sample(column: Column, species: Column) -> float:
    """Sites stand before the species, in runs, with capitals. No sample at all costs 0."""
    cost = 2.3 * (column > species) - 0.3 - 2 * column.hinted(words.PLACE_HINTS)
    capitals = all(name[:1].isupper() for name in column.levels)
    return cost - 1.5 * is_blocked(column) - 1.1 * capitals + 0.01 * column


def counts(columns: list[Column], species: Column) -> list[tuple[float, Keywords]]:
    """Counts follow the species, with many ones and a long tail. Each line as 1 costs 0."""
    found, runs = [], list[list[Column]]()
    for x in columns:
        values = np.nan_to_num(x.values)
        flat = values.max() <= 3 or values.mean() > 0.45 * (values.max() + 1)
        cost = -2.5 + 2 * (values.min() > 1) + 1.5 * (x < species) + flat + 0.1 * abs(x - species)
        found.append((cost - x.hinted(words.COUNT_HINTS) + 0.5 * (values.min() == 0), [x]))
        runs.append([*runs.pop(), x] if x - 1 in columns else [x])
    # Males and females, or adults and young: neighbours that add up to a sighting on every line.
    for run in runs:
        some = [x for x in run if not np.all(x.values > 0)]
        small = [x for x in run if x.values.min() <= 1 or len(x.values) < 5]
        for parts, cost in (x for x in ((some, -3.0), (small, -0.5)) if len(x[0]) > 1):
            found.append((cost + 2 * np.any(sum(x.values for x in parts) == 0), parts))
    return [(cost, {"count_column": parts}) for cost, parts in found]
