"""Which columns of records could have a role that no heading gives, and how unlikely each is.

These only order the readings that are offered. None settles a role.
"""

import re

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.readers.roles._plan import Plan

Costs = list[tuple[float, list[int]]]
_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")
_KNOWN = words.SPECIES | words.TAXONOMY | words.SAMPLES | set(words.RANKS)


def unknown_text(plan: Plan, columns: list[int]) -> list[int]:
    """Those that hold text, but not dates, under a heading that means nothing to us."""
    return [
        i
        for i in columns
        if plan.is_text(i)
        and plan.folded[i] not in _KNOWN
        and not words.is_covariate(plan.header[i])
        if not all(map(_DATE.fullmatch, plan.levels(i)))
    ]


def hinted(plan: Plan, column: int, hints: set[str]) -> bool:
    """Whether a word of its heading is one of these."""
    return bool(hints.intersection(words.tokens(plan.header[column])))


def is_blocked(plan: Plan, column: int) -> bool:
    """Whether its values come in long runs, as the sites of a notebook do."""
    runs = 1 + int(np.count_nonzero(np.diff(plan.body.codes[:, column])))
    return runs <= 1.5 * plan.body.distinct(column) and 3 * runs <= len(plan.body.codes)


def species(plan: Plan) -> Costs:
    """Species have many names, which repeat, and are often Latin."""
    ranked, found = plan.open(set(words.RANKS) | words.TAXONOMY), []
    for i in (*unknown_text(plan, plan.open()), *filter(plan.is_text, ranked)):
        names = plan.levels(i)
        cost = 2 * hinted(plan, i, words.PLACE_HINTS) - 2 * hinted(plan, i, words.SPECIES_HINTS)
        cost += 3 * _names.are_codes(names) - 2 * _names.are_species(names) + is_blocked(plan, i)
        cost += 4 * (plan.is_unique(i) and all(x[-1].isdigit() for x in names))
        if 2 * plan.filled[i] > len(plan.body.codes):
            found.append((cost - np.log2(min(len(names), 20)) - 0.01 * i, [i]))
    return found


def samples(plan: Plan, columns: list[int]) -> Costs:
    """Sites stand before the species, in runs, with capitals. No sample at all costs 0."""
    found = []
    for i in (i for i in columns if plan.filled[i] == len(plan.body.codes)):
        cost = 2.3 * (i > plan.having("species")[0]) - 0.3 - 2 * hinted(plan, i, words.PLACE_HINTS)
        capitals = all(name[:1].isupper() for name in plan.levels(i))
        found.append((cost - 1.5 * is_blocked(plan, i) - 1.1 * capitals + 0.01 * i, [i]))
    return found


def could_count(plan: Plan, column: int) -> bool:
    """Whether it holds whole numbers from 0, under no heading of a measurement or an id."""
    values, name = np.nan_to_num(plan.values(column)), plan.header[column]
    headed = words.is_identifier(name) or words.is_covariate(name)
    whole = np.all((values >= 0) & (values == np.floor(values)))
    return bool(plan.numbers[column] and not plan.is_text(column) and whole and not headed)


def counts(plan: Plan, columns: list[int]) -> Costs:
    """Counts follow the species, with many ones and a long tail. Each line as 1 costs 0."""
    found, after = [], plan.having("species")[-1]
    for i in columns:
        values = np.nan_to_num(plan.values(i))
        flat = values.max() <= 3 or values.mean() > 0.45 * (values.max() + 1)
        cost = -2.5 + 2 * (values.min() > 1) + 1.5 * (i < after) + flat + 0.1 * abs(i - after)
        found.append((cost - hinted(plan, i, words.COUNT_HINTS) + 0.5 * (values.min() == 0), [i]))
    # Males and females, or adults and young: neighbours that add up to a sighting on every line.
    gaps = np.flatnonzero(np.diff(columns) > 1) + 1
    for run in (x.tolist() for x in np.split(np.array(columns, int), gaps)):
        some = [i for i in run if not np.all(plan.values(i) > 0)]
        small = [i for i in run if plan.values(i).min() <= 1 or len(plan.body.codes) < 5]
        for parts, cost in ((some, -3.0), (small, -0.5)):
            if len(parts) > 1:
                found.append((cost + 2 * np.any(sum(map(plan.values, parts)) == 0), parts))
    return found
