"""The conditions of ``--where``, such as ``site!=A`` or ``year>=2009``."""

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._numbers import MISSING, is_number, measures
from jaxrich.tables.readers._words import fold

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SYNONYMS = {"": "=", "==": "=", "≠": "!=", "≤": "<=", "≥": ">="}
_FORMS = "write COLUMN=A,B or COLUMN!=A,B, or compare by <, <=, > or >="
# The sign is the first that holds "=", since a heading such as "dbh>10" may hold the others.
_WITH_EQUALS = re.compile(r"([^=]*?)\s*([!<>=]?=)(.*)", re.DOTALL)
_WITHOUT_EQUALS = re.compile(r"(.*?)\s*([<>≠≤≥])(.*)", re.DOTALL)
_SIGNED_NAME = re.compile(r"(.*?)\s*([!<>=]?=|[<>≠≤≥]|)", re.DOTALL)
_ISO_DATE = re.compile(r"\d{4}-\d{2}-\d{2}")
#: Marks that could be meant as logic, which the loose matching of headings would drop.
_LOGIC = frozenset("!<>=~^*&|/%+?$:¬")


@dataclass
class Condition:
    """A column, a sign and its values. It remembers what it has met, over several files."""

    column: str
    sign: str
    values: tuple[str, ...]
    levels: dict[str, None] = field(default_factory=dict)
    #: The files of records whose lines it has tested.
    files: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{','.join(self.values)}"

    def meets(self, heading: str, cells: Sequence[str], decimal: str | None) -> np.ndarray:
        """Which cells of the column with that heading meet it."""
        if stray := _LOGIC.intersection(self.column).difference(heading):
            raise InputError(f"--where {self} has the unknown sign {min(stray)}; {_FORMS}.")
        levels = list(dict.fromkeys(cells))
        self.levels.update(dict.fromkeys(map(_plain, levels)))
        if self.sign in _ORDERS:
            kept = self._in_order(levels, decimal)
        else:
            named = self._named()
            kept = {x for x in levels if (_plain(x) in named) == (self.sign == "=")}
        return np.array([x in kept for x in cells], bool)

    def require_its_values(self) -> None:
        """Refuse a value that no cell had: a slip would keep nothing, or leave nothing out."""
        if self.sign in _ORDERS:
            return
        if absent := self._named() - self.levels.keys():
            value = min(absent)
            hint = f"{_FORMS}." if value[:1] in _LOGIC else suggest(value, self.levels)
            raise InputError(f"Column {self.column!r} never has {value!r}; {hint}")

    def notes(self) -> list[str]:
        """What a user might not expect of it."""
        if self.sign in _ORDERS and not self.levels.keys().isdisjoint(MISSING):
            return [f"--where {self} left out those with no {self.column}."]
        return []

    def _named(self) -> set[str]:
        """Its values; or all as one, where a cell itself holds those commas."""
        for comma in (",", ", ") if len(self.values) > 1 else ():
            whole = comma.join(self.values)
            if whole in self.levels and not self.levels.keys() >= set(self.values):
                return {whole}
        return set(map(_plain, self.values))

    def _in_order(self, levels: list[str], decimal: str | None) -> set[str]:
        known, limit = [x for x in levels if x not in MISSING], ",".join(self.values)
        is_date = bool(_ISO_DATE.fullmatch(limit))
        has_commas = decimal == "," or any("," in x for x in known)
        if not is_date and not (is_number(limit) and ("," not in limit or has_commas)):
            raise InputError(f"--where {self} needs one number, or a date such as 2009-05-31.")
        suits = _ISO_DATE.match if is_date else is_number
        if odd := [x for x in known if not suits(x)]:
            kind = "date of that form" if is_date else "number"
            raise InputError(f"--where {self} cannot place {odd[0]!r}, which is no {kind}.")
        compare = _ORDERS[self.sign]
        if is_date:
            return {x for x in known if compare(x[: len(limit)], limit)}
        numbers = measures(known, f"The values of {self.column!r}", decimal)
        [bound] = measures([limit], f"The numbers of --where {self}", decimal and _mark(limit))
        return {x for x, number in zip(known, numbers, strict=True) if compare(number, bound)}


def as_mapping(where: Any) -> dict[str, Any]:
    """Texts such as "year>=2009" in the form {"year>=": ["2009"]}; a mapping stays as it is."""
    if where is None or isinstance(where, Mapping):
        return dict(where or {})
    found: dict[str, list[str]] = {}
    for text in [where] if isinstance(where, str) else where:
        parts = _WITH_EQUALS.fullmatch(str(text)) or _WITHOUT_EQUALS.fullmatch(str(text))
        if not parts or not parts[1].strip():
            raise InputError(f"--where {text} is no condition; {_FORMS}.")
        sign, values = _SYNONYMS.get(parts[2], parts[2]), [x.strip() for x in parts[3].split(",")]
        name = parts[1].strip() + ("" if sign == "=" else sign)
        if sign == "!=":
            found.setdefault(name, []).extend(values)
        elif found.setdefault(name, values) != values:
            either = f"to keep either, give --where {name}={','.join(found[name] + values)}"
            advice = either if sign == "=" else "give one"
            raise InputError(f"--where {name} is given twice; {advice}.")
    return found


def condition(name: str, values: Sequence[str]) -> Condition:
    """From a key of ``where``, which is a column's name and perhaps a sign."""
    parts = _SIGNED_NAME.fullmatch(name)
    assert parts is not None
    return Condition(parts[1], _SYNONYMS.get(parts[2], parts[2]), tuple(values))


def pinned(conditions: Sequence[Condition], heading: str) -> bool:
    """Whether one of the conditions is on this column."""
    return any(fold(x.column) == fold(heading) for x in conditions)


def _plain(cell: str) -> str:
    """QIIME 2 exports the year 2019 as 2019.0."""
    return cell.removesuffix(".0") if is_number(cell) else cell


def _mark(number: str) -> str:
    return "," if "," in number else "."
