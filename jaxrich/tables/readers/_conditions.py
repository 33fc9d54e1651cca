"""The conditions of ``--where``, such as ``site!=A`` or ``year>=2009``."""

import operator
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Condition:
    """A column, a sign and its values.

    Its methods take the ``levels``: the values that the column has had, in all the files so far.
    """

    column: str
    sign: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{','.join(self.values)}"

    def meets(
        self, heading: str, cells: Sequence[str], levels: Collection[str], decimal: str | None
    ) -> np.ndarray:
        """Which cells of the column with that heading meet it."""
        stray = _LOGIC.intersection(self.column).difference(heading)
        if stray:
            raise InputError(f"--where {self} has the unknown sign {min(stray)}; {_FORMS}.")
        distinct = list(dict.fromkeys(cells))
        if self.sign in _ORDERS:
            kept = self._in_order(distinct, decimal)
        else:
            named = self._named(levels)
            self._require_one_spelling(named, levels)
            kept = {cell for cell in distinct if _plain(cell) in named}
            if self.sign == "!=":
                kept = set(distinct) - kept
        return np.array([cell in kept for cell in cells], bool)

    def require_its_values(self, levels: Collection[str]) -> None:
        """Refuse a value that no cell had: a slip would keep nothing, or leave nothing out."""
        if self.sign in _ORDERS:
            return
        absent = self._named(levels).difference(levels)
        if absent:
            value = min(absent)
            hint = f"{_FORMS}." if value[:1] in _LOGIC else suggest(value, levels)
            raise InputError(f"Column {self.column!r} never has {value!r}; {hint}")

    def notes(self, levels: Collection[str]) -> list[str]:
        """What a user might not expect of it."""
        if self.sign in _ORDERS and any(level in MISSING for level in levels):
            return [f"--where {self} left out those with no {self.column}."]
        return []

    def _named(self, levels: Collection[str]) -> set[str]:
        """Its values; or all as one, where a cell itself holds those commas."""
        if len(self.values) > 1 and not set(self.values).issubset(levels):
            for comma in (",", ", "):
                whole = comma.join(self.values)
                if whole in levels:
                    return {whole}
        return {_plain(value[1:-1] if _is_quoted(value) else value) for value in self.values}

    def _require_one_spelling(self, named: set[str], levels: Collection[str]) -> None:
        """7.50 may be the number 7.5, or another name, as plot 1.10 is not plot 1.1."""
        unquoted = {_plain(value) for value in self.values if not _is_quoted(value)} & named
        spellings = {_without_last_zeros(value): value for value in unquoted}
        for level in levels:
            value = spellings.get(_without_last_zeros(level))
            if value and level not in named:
                both = f"{self.column}{self.sign}{value},{level}"
                raise InputError(
                    f"Column {self.column!r} has both {value} and {level}. For one number give "
                    f"--where '{both}', and for a name alone put it in double quotes."
                )

    def _in_order(self, cells: list[str], decimal: str | None) -> set[str]:
        known = [cell for cell in cells if cell not in MISSING]
        limit = ",".join(self.values)
        compare = _ORDERS[self.sign]
        if _ISO_DATE.fullmatch(limit):
            self._require_all(known, _ISO_DATE.match, "date of that form")
            return {cell for cell in known if compare(cell[: len(limit)], limit)}

        has_commas = decimal == "," or any("," in cell for cell in known)
        is_a_list = "," in limit and not has_commas
        if is_a_list or not is_number(limit):
            raise InputError(f"--where {self} needs one number, or a date such as 2009-05-31.")
        self._require_all(known, is_number, "number")
        numbers = measures(known, f"The values of {self.column!r}", decimal)
        own_mark = "," if "," in limit else "."
        [bound] = measures([limit], f"The numbers of --where {self}", decimal and own_mark)
        return {cell for cell, number in zip(known, numbers, strict=True) if compare(number, bound)}

    def _require_all(self, cells: list[str], suits: Any, kind: str) -> None:
        for cell in cells:
            if not suits(cell):
                raise InputError(f"--where {self} cannot place {cell!r}, which is no {kind}.")


def levels_of(cells: Iterable[str], earlier: Iterable[str] = ()) -> tuple[str, ...]:
    """The distinct values of some cells, after those of earlier files."""
    return tuple(dict.fromkeys([*earlier, *map(_plain, dict.fromkeys(cells))]))


def as_mapping(where: Any) -> dict[str, Any]:
    """Texts such as "year>=2009" in the form {"year>=": ["2009"]}; a mapping stays as it is."""
    if where is None or isinstance(where, Mapping):
        return dict(where or {})
    if isinstance(where, str):
        where = [where]
    found: dict[str, list[str]] = {}
    for text in where:
        column, sign, values = _parsed(str(text))
        key = column if sign == "=" else column + sign
        if sign == "!=":
            found.setdefault(key, []).extend(values)
        elif found.setdefault(key, values) != values:
            both = f"to keep either, give --where {key}={','.join(found[key] + values)}"
            advice = both if sign == "=" else "give one"
            raise InputError(f"--where {key} is given twice; {advice}.")
    return found


def _parsed(text: str) -> tuple[str, str, list[str]]:
    match = _WITH_EQUALS.fullmatch(text) or _WITHOUT_EQUALS.fullmatch(text)
    if not match or not match[1].strip():
        raise InputError(f"--where {text} is no condition; {_FORMS}.")
    column, sign, values = match.groups()
    return column.strip(), _SYNONYMS.get(sign, sign), [each.strip() for each in values.split(",")]


def condition(key: str, values: Sequence[str]) -> Condition:
    """From a key of ``where``, which is a column's name and perhaps a sign."""
    match = _SIGNED_NAME.fullmatch(key)
    assert match is not None
    column, sign = match.groups()
    return Condition(column, _SYNONYMS.get(sign, sign), tuple(values))


def pinned(conditions: Iterable[Condition], heading: str) -> bool:
    """Whether one of the conditions is on this column."""
    return any(fold(each.column) == fold(heading) for each in conditions)


def _plain(cell: str) -> str:
    """QIIME 2 exports the year 2019 as 2019.0."""
    return cell.removesuffix(".0") if is_number(cell) else cell


def _is_quoted(value: str) -> bool:
    return value[:1] == value[-1:] == '"' and is_number(value[1:-1])


def _without_last_zeros(cell: str) -> str:
    return cell.rstrip("0").rstrip(".,") if re.fullmatch(r"-?\d*[.,]\d+", cell) else cell
