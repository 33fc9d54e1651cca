"""From a doubt to whole readings that have been tried.

A step that cannot go on raises a ``Doubt`` with its possible answers, as keywords of ``jr.read``.
Each is tried, the likeliest first. A further doubt branches again, and a fault ends that branch.
"""

import heapq
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError, Question
from jaxrich.tables.readers._hints import Doubt, Keywords, flag, names_of
from jaxrich.tables.table import Table, host_frequencies, plural

_MOST_LINES, _MOST_TRIALS = 6, 60
_FAR_FETCHED = 6  # a reading that costs this much more than the best is not worth a line


class _Branch(NamedTuple):
    cost: float
    order: int
    added: Keywords
    #: Whether each answer on the way was the likeliest, and may be taken without asking.
    presumed: bool


def settle(doubt: Doubt, given: Keywords, attempt: Callable[[Keywords], Table], whole: bool) -> Any:
    """The keywords to add, if the readings that work agree; otherwise the ``Question`` to raise.

    ``attempt`` builds the table with some added keywords, from the ``whole`` source or a part.
    """
    order, waiting = itertools.count(), list[_Branch]()
    found: dict[Any, tuple[_Branch, Table]] = {}
    fault, worked = "", 0

    def branch(doubt: Doubt, parent: _Branch) -> None:
        least = min((cost for cost, _ in doubt.answers), default=0)
        for cost, answer in doubt.answers:
            added = _merged(parent.added, answer)
            if added not in (None, parent.added) and _merged(given, added or {}) is not None:
                presumed = parent.presumed and cost == least and not doubt.insist
                step = _Branch(parent.cost + cost - least, next(order), added or {}, presumed)
                heapq.heappush(waiting, step)

    branch(doubt, _Branch(0, 0, {}, True))
    for _ in range(_MOST_TRIALS):
        if not waiting or len(found) == _MOST_LINES:
            break
        if found and waiting[0].cost > _FAR_FETCHED + next(iter(found.values()))[0].cost:
            break
        step = heapq.heappop(waiting)
        try:
            table = attempt(step.added)
            if not host_frequencies(table).species.any():
                continue
        except InputError as error:
            if isinstance(error, Doubt):
                branch(error, step)
            if not step.cost:  # the likeliest reading's last word, should nothing work
                fault = str(error)
        else:
            found.setdefault(_outcome(table), (step, table))
            worked += 1
            fault = fault if step.cost else ""
    steps, tables = [x for x, _ in found.values()], [x for _, x in found.values()]
    # Readings that agree on a part may differ on the rest.
    if len(steps) == 1 and steps[0].presumed and not waiting and (whole or worked == 1):
        return steps[0].added
    sentence = f"{doubt} The likeliest reading fails: {fault}" if fault else str(doubt)
    where = "" if whole else "in a part of the file, "
    lines = [f"{flags(x.added)}  # {where}{_sizes(t)}" for x, t in zip(steps, tables, strict=True)]
    readings = [{k: combined(given, x.added)[k] for k in x.added} for x in steps]
    return Question(sentence, lines, readings, [table.incidence for table in tables])


def combined(given: Keywords, added: Keywords) -> Keywords:
    """The keywords of a reading that :func:`settle` has tried."""
    return _merged(given, added) or {}


def _merged(given: Keywords, added: Keywords) -> Keywords | None:
    """None if they disagree."""
    both = dict(given)
    for name, value in added.items():
        if name in ("ignore", "keep"):
            value = list(dict.fromkeys([*names_of(given.get(name)), *value]))
        elif name == "where":
            value = {**value, **(given.get(name) or {})}
        elif given.get(name) not in (None, value):
            return None
        both[name] = value
    return both


def _outcome(table: Table) -> Any:
    """All that an estimate depends on."""
    pairs, counts = host_frequencies(table), table.counts
    names = (table.samples, table.groups) if len(table.samples) > 1 else ()
    arrays = (
        (pairs.abundance, pairs.species)
        if counts is None
        else (counts.data, counts.indices, counts.indptr)
    )
    return names, table.incidence, *(np.asarray(x, float).tobytes() for x in arrays)


def flags(keywords: Keywords) -> str:
    """As they can be pasted into a shell."""

    def values(value: Any) -> list[str]:
        if isinstance(value, Mapping):
            return [f"{name}={x[0]}" for name, x in value.items()]
        return [("no", "yes")[value]] if isinstance(value, bool) else list(names_of(value))

    return " ".join(flag(name.replace("_", "-"), values(x)) for name, x in keywords.items())


def _sizes(table: Table) -> str:
    pairs, units = host_frequencies(table), table.incidence and not table.tallied
    samples = plural(len(table.members(together=units)), "sample")
    samples += f" in {plural(len(table.samples), 'unit')}" * bool(table.groups or units)
    seen = pairs.species.sum() if table.counts is None else np.count_nonzero(table.counts.sum(0))
    total = int(np.sum(pairs.species * (1 if units else pairs.abundance)))
    noun = "presence" if table.incidence else "individual"
    return f"{samples}, {seen:,.0f} species, {plural(total, noun)}"
