"""From a doubt to whole readings that have been tried.

A step that cannot go on raises a ``Doubt`` with its possible answers, as keywords of ``jr.read``.
Each is tried, the likeliest first. A further doubt branches again, and a fault ends that branch.
"""

import heapq
import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError, Question
from jaxrich.tables.readers._hints import Doubt, Keywords, flag, names_of
from jaxrich.tables.table import Table, Unsettled, host_frequencies, noting, plural

#: The note on a table that was built from some of a large file's rows.
PART = "in a part of the file, "
_MOST_LINES, _MOST_TRIALS = 6, 60
_FAR_FETCHED = 6  # a reading that costs this much more than the best is not worth a line
Build = Callable[[Keywords, bool], Table]  # from all the keywords, and whether it is a trial


class _Branch(NamedTuple):
    cost: float
    order: int
    added: Keywords
    #: Whether each answer on the way was the likeliest, and may be taken without asking.
    presumed: bool


def decide(given: Keywords, build: Build) -> Table:
    """The source's one table; or raise a ``Question`` that lists its readings."""
    try:
        table = build(given, False)
    except Doubt as doubt:
        added, question = _search(doubt, given, build)
        if not added:
            raise question from None
        note = f"{doubt} Read as with {_flags(added)}, for want of another answer."
        return noting(decide(_merged(given, added), build), note)
    if isinstance(pending := getattr(table.unsettled, "error", None), Doubt):
        return replace(table, unsettled=Unsettled.of(_search(pending, given, build)[1]))
    return table


def _search(doubt: Doubt, given: Keywords, build: Build) -> tuple[Keywords, Question]:
    """The keywords to add, if the readings that work agree; and the question, if they do not."""
    order, waiting = itertools.count(), list[_Branch]()
    found: dict[Any, tuple[_Branch, Table]] = {}
    fault, worked = "", 0

    def branch(doubt: Doubt, parent: _Branch) -> None:
        least = min((cost for cost, _ in doubt.answers), default=0)
        for cost, answer in doubt.answers:
            added = _merged(parent.added, answer)
            if added and added != parent.added and _merged(given, added) not in ({}, given):
                presumed = parent.presumed and cost == least and not doubt.insist
                step = _Branch(parent.cost + cost - least, next(order), added, presumed)
                heapq.heappush(waiting, step)

    branch(doubt, _Branch(0, 0, {}, True))
    for _ in range(_MOST_TRIALS):
        best = min((step.cost for step, _ in found.values()), default=np.inf)
        if not waiting or len(found) == _MOST_LINES or waiting[0].cost > best + _FAR_FETCHED:
            break
        step = heapq.heappop(waiting)
        try:
            table = build(_merged(given, step.added), True)
            if host_frequencies(table).species.any():
                found.setdefault(_outcome(table), (step, table))
                worked, fault = worked + 1, fault if step.cost else ""
        except InputError as error:
            if isinstance(error, Doubt):
                branch(error, step)
            if not step.cost:  # the likeliest reading's last word, should nothing work
                fault = str(error).removeprefix(str(doubt))
    steps, tables = [x for x, _ in found.values()], [x for _, x in found.values()]
    sentence = f"{doubt} The likeliest reading fails: {fault}" if fault else str(doubt)
    lines = [f"{_flags(step.added)}  # {_sizes(table)}" for step, table in found.values()]
    readings = [{k: _merged(given, x.added)[k] for k in x.added} for x in steps]
    # Readings that agree on a part may differ on the rest.
    alone = len(steps) == 1 and not waiting and (worked == 1 or PART not in tables[0].notes)
    question = Question(sentence, lines, readings, [table.incidence for table in tables])
    return steps[0].added if alone and steps[0].presumed else {}, question


def _merged(given: Keywords, added: Keywords) -> Keywords:
    """Empty if they disagree."""
    both = dict(given)
    for name, value in added.items():
        if name in ("ignore", "keep"):
            value = list(dict.fromkeys([*names_of(given.get(name)), *value]))
        elif name == "where":
            value = {**value, **(given.get(name) or {})}
        elif given.get(name) not in (None, value):
            return {}
        both[name] = value
    return both


def _outcome(table: Table) -> Any:
    """All that an estimate depends on."""
    pairs, counts = host_frequencies(table), table.counts
    names = (table.samples, table.groups) if len(table.samples) > 1 else ()
    places = () if counts is None else (counts.data, counts.indices, counts.indptr)
    arrays = (np.asarray(x, float).tobytes() for x in (pairs.abundance, pairs.species, *places))
    return names, table.incidence, *arrays


def _flags(keywords: Keywords) -> str:
    def values(value: Any) -> list[str]:
        if isinstance(value, Mapping):
            return [f"{name}={x[0]}" for name, x in value.items()]
        return ["yes" if value else "no"] if isinstance(value, bool) else list(names_of(value))

    return " ".join(flag(name.replace("_", "-"), values(x)) for name, x in keywords.items())


def _sizes(table: Table) -> str:
    pairs, units = host_frequencies(table), table.incidence and not table.tallied
    samples = plural(len(table.members(together=units)), "sample")
    if table.groups or units:
        samples += f" in {plural(len(table.samples), 'unit')}"
    seen = pairs.species.sum() if table.counts is None else np.count_nonzero(table.counts.sum(0))
    total = int(np.sum(pairs.species * (1 if units else pairs.abundance)))
    sum_ = plural(total, "presence" if table.incidence else "individual")
    return f"{PART if PART in table.notes else ''}{samples}, {seen:,.0f} species, {sum_}"
