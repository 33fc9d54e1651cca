"""A rule, and the one loop that applies rules."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict

Facts = TypeVar("Facts")


def _no_details(_: Any) -> tuple[Any, ...]:
    return ()


@dataclass(frozen=True)
class Rule(Generic[Facts]):
    """Where the test holds, the row or column has that role, for that reason."""

    role: Role
    reason: Reason
    test: Callable[[Facts], object]
    #: For a doubt, how strongly it speaks against counting.
    weight: float = weights.STRONG_SIGN
    #: Gives what fills the gaps in the reason's words.
    details: Callable[[Facts], tuple[Any, ...]] = _no_details


def judge(rules: Iterable[Rule[Facts]], facts: Facts) -> Verdict | None:
    """The verdict of the first rule that holds, if any does."""
    for rule in rules:
        if rule.test(facts):
            return Verdict(rule.role, rule.reason, rule.details(facts), rule.weight)
    return None
