"""Whether each option and column of a study does anything."""

import json
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np

from jaxrich.core.options import Unused, parameters
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators import diversity, registry
from jaxrich.estimators.community import Community
from jaxrich.simulation.studies import _truths
from jaxrich.simulation.studies._design import Study, labelled, truth_sources
from jaxrich.simulation.studies._interval import WithInterval
from jaxrich.simulation.studies._toml import of_a_family

#: Modules whose functions may estimate the richness, though no named method is in them.
_ALSO_OF_TOTALS = ("resampling", "shared")


def check_options(study: Study, *, stored: bool) -> None:
    """Refuse what nothing takes. A ``stored`` study must resume, and so only warns."""
    used: set[tuple[bool, str]] = set()
    known: set[str] = set()

    def fault(message: str, *, fatal: bool) -> None:
        if fatal and not stored:
            raise InputError(message)
        warnings.warn(message if stored else Unused(message), stacklevel=2)

    for cell in study.cells:
        values = {**study.options, **cell}
        takes, taken = _taken(study, values)
        known |= takes
        used |= {(name in cell, name) for name in taken}
        for name, option in taken.items():
            try:
                if option and values[name] is not None:
                    option.checked(values[name])
            except InputError as error:
                fault(str(error), fatal=not isinstance(values[name], int | float))
    columns = {name for cell in study.cells for name in cell}
    idle = columns - {name for in_cell, name in used if in_cell} - _read_by_truths(study)
    without = [{k: x for k, x in cell.items() if k not in idle} for cell in study.cells]
    repeats = len({json.dumps(cell, sort_keys=True) for cell in without}) < len(without)

    def no_use(role: str, name: str) -> str:
        return f"Nothing in this study takes the {role} {name!r}; {suggest(name, sorted(known))}"

    for name in (name for name in study.options if (False, name) not in used):
        if name in columns:
            fault(f"{name} is both an option and a column of the design; give one.", fatal=True)
        else:
            fault(no_use("option", name), fatal=name not in registry.options())
    for name in sorted(idle):
        varies = len({json.dumps(cell.get(name)) for cell in study.cells}) > 1
        mistyped = get_close_matches(name, known - columns - {name}, cutoff=0.8)
        # Text that tells the cells apart no more than the other columns do is a label.
        if mistyped or (repeats and varies):
            fault(no_use("column", name), fatal=True)
        elif not all(isinstance(cell.get(name, ""), str) for cell in study.cells):
            fault(no_use("column", name), fatal=False)
    for label in _not_of_richness(study):
        advice = 'give a truth, such as "hill" for a Hill number'
        fault(
            f"{label} does not estimate richness, which is the default truth; {advice}.", fatal=True
        )
    for name in (name for name in study.traced if name not in columns):
        fault(f"No column {name!r} can be traced; {suggest(name, sorted(columns))}", fatal=False)


def _not_of_richness(study: Study) -> list[str]:
    """The labels of those of our functions that the default truth would score wrongly."""
    if study.truth != "richness":
        return []
    of_totals = {
        x.target.split(".")[0]
        for x in registry.METHODS
        if x.kind != "tree" and isinstance(x.target, str)
    }
    found = []
    for label, method in labelled(study).items():
        bound: dict[str, Any] = {}
        while isinstance(method, partial):
            bound = method.keywords | bound
            method = method.args[0] if isinstance(method, WithInterval) else method.func
        place = (getattr(method, "__module__", None) or "").split(".")
        if place[:2] != ["jaxrich", "estimators"] or place[2] in (*of_totals, *_ALSO_OF_TOTALS):
            continue
        orders = [({**study.options, **cell} | bound).get("order", 1) for cell in study.cells]
        is_of_order_zero = method in (diversity.abundance, diversity.incidence) and not np.any(
            orders
        )
        if not is_of_order_zero:
            found.append(label)
    return found


def _taken(
    study: Study, values: Mapping[str, Any]
) -> tuple[set[str], dict[str, registry.Option | None]]:
    """The names that the generator and the methods have; and the values that they take."""
    known = {"level"}  # that of a test's rejections, whatever else takes it
    taken: dict[str, registry.Option | None] = dict.fromkeys(values.keys() & known)
    for method in (study.generate, *labelled(study).values(), *_functions(study)):
        if isinstance(method, str):
            entry = registry.find(method, incidence="units" in values)
            known |= {*entry.shared, *(option.name for option in entry.options)}
            taken |= dict.fromkeys(values.keys() & entry.shared) | entry.taken(values)
        else:
            if method is of_a_family:  # which passes on only what that family takes
                method = getattr(Community, values["family"])
                taken["family"] = None
            known |= set(parameters(method)) - {"key", "data"}
            taken = dict.fromkeys(registry.accepted(method, values)) | taken
    return known, taken


def _functions(study: Study) -> list[Any]:
    """Those that make the community and the truths."""
    return [*filter(callable, [study.community]), *_truths.functions(study)]


def _read_by_truths(study: Study) -> set[str]:
    if any("cell" in parameters(function) for function in _functions(study)):
        return {name for cell in study.cells for name in cell}
    return {x for x in truth_sources(study) if isinstance(x, str)}
