"""--where on the lines of a file."""

from dataclasses import replace

import numpy as np

from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._conditions import Condition, levels_of
from jaxrich.tables.readers._doubt import Unmet
from jaxrich.tables.readers._flags import locate
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet


def own_conditions(body: Sheet, hints: Hints) -> dict[Condition, Column]:
    """Those that are on the file's own columns, each with its column."""
    places = {condition: locate(condition.column, body.header) for condition in hints.where}
    return {condition: body.columns[found[0]] for condition, found in places.items() if found}


def meeting(
    body: Sheet, hints: Hints, conditions: dict[Condition, Column], among: np.ndarray
) -> np.ndarray:
    """Which lines, among some, meet all those conditions."""
    is_chosen = among.copy()
    for condition, column in conditions.items():
        cells = column.text(among)
        levels = levels_of(cells, body.account.levels.get(condition, ()))
        body.account.levels[condition] = levels
        body.account.tested[condition] = 1
        is_chosen[among] &= condition.meets(column.name, cells, levels, hints.decimal)
        if not hints.several:
            condition.require_its_values(levels)
    return is_chosen


def require_a_line(body: Sheet, is_chosen: np.ndarray) -> None:
    """A file with none need not stop the others."""
    if not is_chosen.any():
        raise Unmet(f"No line of {body.name} meets all the conditions.")


def chosen_first(body: Sheet, hints: Hints) -> tuple[Sheet, Hints]:
    """The lines that meet the conditions, before any are joined; and the conditions that remain."""
    own = own_conditions(body, hints)
    if not own:
        return body, hints
    is_chosen = meeting(body, hints, own, np.ones(body.height, bool))
    require_a_line(body, is_chosen)
    body.account.note(f"--where kept {is_chosen.sum():,} of {body.height:,} lines of {body.name}.")
    others = tuple(condition for condition in hints.where if condition not in own)
    return body.take(is_chosen), replace(hints, where=others)
