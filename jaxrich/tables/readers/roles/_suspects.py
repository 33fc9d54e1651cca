"""The question about rows and columns that may be no counts, and its answers."""

import itertools
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._doubt import Answer, Doubt
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._facts import Axis
from jaxrich.tables.readers.roles._terms import Reason, Verdict

_MOST_NAMED = 12
#: The answers go against the signs for up to so many, among so many of the least certain.
_MOST_TURNED, _LEAST_CERTAIN = 3, 6
#: Few species have larger counts, or counts whose deviation is under this share of their mean.
_LARGE_COUNT, _LEAST_VARIATION = 5000, 1 / 8
_ROUND = 10


class Suspect(NamedTuple):
    """A row or column that may be no count."""

    #: As a flag names it.
    name: str
    side: str
    verdict: Verdict
    #: The cost of keeping it, less that of leaving it out.
    against: float
    is_first: bool

    def __str__(self) -> str:
        return f"the {self.side} {self.name!r} ({self.verdict.message})"


def suspect(axis: Axis, index: int, name: str, verdict: Verdict) -> Suspect:
    """One doubted item."""
    side = "column" if axis.are_columns else "row"
    return Suspect(name, side, verdict, _against(axis, index, name, verdict), index == 0)


def _against(axis: Axis, index: int, name: str, verdict: Verdict) -> float:
    """A weak sign weighs less again if the values look like counts: not round, and varying."""
    values = axis.values[index]
    could_be_species = axis.are_species and 0 <= values.max() < _LARGE_COUNT
    if verdict.weight != weights.WEAK_SIGN or not could_be_species:
        return weights.STRONG_SIGN
    names_a_covariate = not words.COVARIATES.isdisjoint(words.tokens(name))
    if names_a_covariate or axis.is_firm or np.all(values % _ROUND == 0) or np.any(values % 1):
        return weights.WEAK_SIGN
    if index == len(axis) - 1 or values.std() < _LEAST_VARIATION * values.mean():
        return weights.WEAK_SIGN_AT_THE_END
    return weights.WEAK_SIGN_ALONE


def doubt_about(suspects: list[Suspect], file: str) -> Doubt:
    """Its answers take each as it leans, then a few of them the other way; and all alike."""
    names = [each.name for each in suspects]
    leaning_to_keep = {each.name for each in suspects if each.against < 0}
    uncertain = sorted(suspects, key=lambda each: abs(each.against))[:_LEAST_CERTAIN]
    answers = []
    for number in range(_MOST_TURNED + 1):
        for turned in itertools.combinations(uncertain, number):
            cost = sum(abs(each.against) for each in turned)
            answers.append(_keeping(leaning_to_keep ^ {each.name for each in turned}, names, cost))
    answers.append(_keeping(set(), names, weights.IGNORING_ALL))
    answers.append(_keeping(set(names), names, weights.KEEPING_ALL))
    if any(each.is_first and each.verdict.reason is Reason.UNITS for each in suspects):
        answers.append(Answer(weights.AS_UNITS, {"units": "first"}))
    named = ", ".join(map(str, suspects[:_MOST_NAMED]))
    return Doubt(f"In {file}, {named} may not be counts.", *answers)


def _keeping(kept: set[str], names: list[str], cost: float) -> Answer:
    both = {
        "ignore": [name for name in names if name not in kept],
        "keep": [name for name in names if name in kept],
    }
    return Answer(cost, {flag: own for flag, own in both.items() if own})
