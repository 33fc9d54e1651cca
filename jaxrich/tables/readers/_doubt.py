"""The ways in which the reading of a file can stop."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxrich.core.status import InputError
from jaxrich.tables.readers._flags import Keywords, names_of


class Answer(NamedTuple):
    """Options that would settle a doubt. The lower the cost, the likelier they are right."""

    cost: float
    keywords: Keywords


class Otherwise(NamedTuple):
    """Other readings of a whole sheet, and what to tell the user if no reading works."""

    answers: list[Answer]
    advice: str


class Doubt(InputError):
    """What a file does not settle, with the possible answers.

    An answer may be bare keywords, in which case its place in the list is its cost. To ``insist``
    is to ask the user even if only one answer works.
    """

    def __init__(self, sentence: str, *answers: Answer | Keywords, insist: bool = False) -> None:
        super().__init__(sentence)
        self.insist = insist or len(answers) <= 1
        self.answers = [with_cost(answer, place) for place, answer in enumerate(answers)]
        #: Gives other readings of the whole sheet. They take time, and are seldom wanted.
        self.otherwise: Callable[[], Otherwise] | None = None


def with_cost(answer: Answer | Keywords, place: int) -> Answer:
    if not isinstance(answer, Answer):
        answer = Answer(place, answer)
    keywords = dict(answer.keywords)
    for name, value in keywords.items():
        if isinstance(value, list):  # of columns, perhaps
            keywords[name] = list(names_of(value))
    return Answer(answer.cost, keywords)


def either(name: str, *values: Any) -> list[Keywords]:
    """The answers that give one keyword each of these values, the likeliest first."""
    return [{name: value} for value in values]


class Empty(InputError):
    """A file with no data, which need not stop the others."""


class Unmet(InputError):
    """A file in which no line meets the conditions, which need not stop the others."""
