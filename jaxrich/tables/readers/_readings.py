"""From a doubt to whole readings that have been tried.

A step that cannot go on raises a ``Doubt`` with its possible answers, as keywords of ``jr.read``.
Each is tried, the likeliest first. A further doubt branches again, and a fault ends that branch.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError, Question
from jaxrich.tables.readers._account import Reading
from jaxrich.tables.readers._doubt import Answer, Doubt, Otherwise, with_cost
from jaxrich.tables.readers._flags import Keywords, as_flags, names_of
from jaxrich.tables.table import Table, Unsettled, host_frequencies, noting, plural

_MOST_OFFERED = 6
_MOST_TRIALS = 60
#: A reading that costs this much more than the best is not worth offering.
_FAR_FETCHED = 6
#: Reads the source with all these keywords. The second argument says whether it is a trial.
Build = Callable[[Keywords, bool], Reading]


class _Branch(NamedTuple):
    """Some answers, one after another. Branches are tried by cost, then as they arose."""

    cost: float
    order: int
    added: Keywords
    #: Whether each answer on the way was the likeliest, and may be taken without asking.
    is_presumed: bool


class _Offer(NamedTuple):
    branch: _Branch
    reading: Reading


class _Outcome(NamedTuple):
    """All that an estimate depends on, and the names that it is shown under."""

    counts: Hashable
    names: Hashable


def decide(given: Keywords, build: Build) -> Table:
    """The source's one table; or raise a ``Question`` that lists its readings."""
    try:
        table = build(given, False).table
    except Doubt as doubt:
        search = _Search(doubt, given, build)
        added = search.only_answer()
        if not added:
            search.widen()
            raise search.question() from None
        note = f"{doubt} Read as with {as_flags(added)}, for want of another answer."
        return noting(decide(_merged(given, added), build), note)

    pending = getattr(table.unsettled, "error", None)
    if isinstance(pending, Doubt):
        question = _Search(pending, given, build).question()
        return replace(table, unsettled=Unsettled.of(question))
    return table


class _Search:
    """The readings that answer a doubt and work, each with a different outcome."""

    def __init__(self, doubt: Doubt, given: Keywords, build: Build) -> None:
        self._doubt = doubt
        self._given = given
        self._build = build
        self._order = itertools.count()
        self._waiting: list[_Branch] = []
        self._offers: dict[_Outcome, _Offer] = {}
        self._worked = 0
        #: Why the likeliest reading fails, if it does.
        self._fault = ""
        #: The first branch that came as far as a sheet's columns, and that sheet's other readings.
        self._otherwise: tuple[_Branch, Callable[[], Otherwise]] | None = None
        self._advice = ""

        self._branch(doubt, _Branch(0, 0, {}, is_presumed=True))
        self._try_the_likeliest()

    def _try_the_likeliest(self) -> None:
        for _ in range(_MOST_TRIALS):
            if self._is_done():
                break
            self._try(heapq.heappop(self._waiting))

    def _branch(self, doubt: Doubt, parent: _Branch) -> None:
        if doubt.otherwise and not self._otherwise:
            self._otherwise = parent, doubt.otherwise
        least = min((answer.cost for answer in doubt.answers), default=0)
        for cost, keywords in doubt.answers:
            self._add(parent, Answer(cost - least, keywords), cost == least and not doubt.insist)

    def _add(self, parent: _Branch, answer: Answer, is_presumed: bool) -> None:
        added = _merged(parent.added, answer.keywords)
        is_new = added and added != parent.added
        if not is_new or _merged(self._given, added) in ({}, self._given):
            return
        cost = parent.cost + answer.cost
        branch = _Branch(cost, next(self._order), added, parent.is_presumed and is_presumed)
        heapq.heappush(self._waiting, branch)

    def _is_done(self) -> bool:
        if not self._waiting:
            return True
        costs = [offer.branch.cost for offer in self._best_offers()]
        cost = self._waiting[0].cost
        if len(costs) == _MOST_OFFERED and cost >= costs[-1]:
            return True
        return cost > min(costs, default=math.inf) + _FAR_FETCHED

    def _best_offers(self) -> list[_Offer]:
        """Of those that differ only in what they call the samples, the likeliest."""
        best: dict[Hashable, _Offer] = {}
        for outcome in sorted(self._offers, key=lambda each: self._offers[each].branch):
            best.setdefault(outcome.counts, self._offers[outcome])
        return list(best.values())[:_MOST_OFFERED]

    def widen(self) -> None:
        """Try the other ways to take the whole sheet too, now that the user must be asked."""
        if not self._otherwise:
            return
        parent, otherwise = self._otherwise
        answers, self._advice = otherwise()
        fault = self._fault
        for answer in answers:
            self._add(parent, with_cost(answer, 0), is_presumed=False)
        self._try_the_likeliest()
        self._fault = fault

    def _try(self, branch: _Branch) -> None:
        is_likeliest = branch.cost == 0
        try:
            reading = self._build(_merged(self._given, branch.added), True)
            if not host_frequencies(reading.table).species.any():
                return
        except InputError as error:
            if isinstance(error, Doubt):
                self._branch(error, branch)
            if is_likeliest:
                self._fault = str(error).removeprefix(str(self._doubt))
            return
        outcome = _outcome(reading.table)
        if outcome not in self._offers or branch.cost < self._offers[outcome].branch.cost:
            self._offers[outcome] = _Offer(branch, reading)
        self._worked += 1
        if is_likeliest:
            self._fault = ""

    def only_answer(self) -> Keywords:
        """The keywords to add without asking, if the likeliest reading works and all agree."""
        if len(self._offers) != 1 or self._waiting:
            return {}
        [offer] = self._offers.values()
        # Readings that agree on a part may differ on the rest.
        may_differ = self._worked > 1 and offer.reading.account.is_part
        if may_differ or not offer.branch.is_presumed:
            return {}
        return offer.branch.added

    def question(self) -> Question:
        """The doubt, with a line for each reading."""
        sentence = str(self._doubt)
        if self._fault:
            sentence += f" The likeliest reading fails: {self._fault}"
        if self._advice and not self._offers:
            sentence += f" {self._advice}"
        lines, readings, presences = [], [], []
        for branch, reading in self._best_offers():
            whole = _merged(self._given, branch.added)
            lines.append(f"{as_flags(branch.added)}  # {_sizes(reading)}")
            readings.append({name: whole[name] for name in branch.added})
            presences.append(reading.table.incidence)
        return Question(sentence, lines, readings, presences)


def _merged(given: Keywords, added: Keywords) -> Keywords:
    """Both sets of keywords, or none if they disagree."""
    both = dict(given)
    for name, value in added.items():
        earlier = given.get(name)
        if name in ("ignore", "keep"):
            both[name] = list(dict.fromkeys([*names_of(earlier), *value]))
        elif name == "where":
            both[name] = {**value, **(earlier or {})}
        elif earlier in (None, value) or names_of(earlier) == names_of(value):
            both[name] = value
        else:
            return {}
    return both


def _outcome(table: Table) -> _Outcome:
    pairs = host_frequencies(table)
    arrays = [pairs.abundance, pairs.species]
    if table.counts is not None:
        arrays += [table.counts.data, table.counts.indices, table.counts.indptr]
    values = [np.asarray(array, float).tobytes() for array in arrays]
    members = tuple(map(tuple, table.members().values()))
    names = (table.samples, table.groups) if len(table.samples) > 1 else ()
    return _Outcome((table.incidence, members, *values), names)


def _sizes(reading: Reading) -> str:
    """Such as "2 samples, 10 species, 47 individuals"."""
    table = reading.table
    pairs = host_frequencies(table)
    rows_are_units = table.incidence and not table.tallied
    samples = plural(len(table.members(together=rows_are_units)), "sample")
    if table.groups or rows_are_units:
        samples += f" in {plural(len(table.samples), 'unit')}"

    species = pairs.species.sum() if table.counts is None else np.count_nonzero(table.counts.sum(0))
    total = np.sum(pairs.species if rows_are_units else pairs.species * pairs.abundance)
    counted = plural(int(total), "presence" if table.incidence else "individual")
    sizes = f"{samples}, {species:,.0f} species, {counted}"
    if reading.account.is_part:
        return f"in a part of the file, {sizes}"
    return sizes
