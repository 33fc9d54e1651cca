"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError

MISSING = ("", "NA", "na", "NaN", "nan", "n/a", "N/A", "#N/A", "null", "NULL")
_LONGEST = 400
_THOUSAND = 1000
#: Spaces and apostrophes that part thousands.
_SPACES = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")


def _form(point: str, separator: str) -> re.Pattern[str]:
    # Groups of two digits are the Indian custom, as in 1,00,000.
    grouped = rf"[1-9]\d{{0,2}}(\{separator}\d{{2,3}})*\{separator}\d{{3}}"
    whole = rf"(\d+|{grouped}|(?=\{point}\d))"
    return re.compile(rf"[+-]?{whole}(\{point}\d*)?([eE][+-]?\d+)?", re.ASCII)


_SEPARATORS = {".": ",", ",": "."}
_FORMS = {point: _form(point, separator) for point, separator in _SEPARATORS.items()}


def parse(word: str, point: str) -> float:
    """The value with that decimal mark and the other as a thousands separator; else NaN."""
    if _is_plain(word):
        return float(word)
    word = _SPACES.sub("", word).replace("−", "-")
    if len(word) > _LONGEST or not _FORMS[point].fullmatch(word):
        return math.nan
    return float(word.replace(_SEPARATORS[point], "").replace(",", "."))


def _is_plain(word: str) -> bool:
    return word.isascii() and word.isdigit()


def roughly(word: str) -> float:
    """The value under either convention, the larger if both fit; else NaN."""
    if word[:1].isalpha():
        return math.nan
    with_dot = parse(word, ".")
    if "," not in word and "." not in word:
        return with_dot
    with_comma = parse(word, ",")
    if math.isnan(with_dot) or abs(with_comma) > abs(with_dot):
        return with_comma
    return with_dot


def all_roughly(words: Sequence[str]) -> np.ndarray:
    """:func:`roughly` for each."""
    return np.fromiter(map(roughly, words), float, len(words))


def is_number(word: str) -> bool:
    """Whether it is a number under either convention."""
    return not math.isnan(roughly(word))


class Converted(NamedTuple):
    """The value of each word, with a blank as 0 and text as NaN."""

    values: np.ndarray
    #: The index of a word such as "1.234", if the other words do not settle what it means.
    ambiguous: int | None = None
    notes: tuple[str, ...] = ()


def convert(words: list[str], decimal: str | None, delimiter: str) -> Converted:
    """The distinct words of a table's counts, under one decimal mark if they show which."""
    with_dot = np.array([parse(word or "0", ".") for word in words])
    with_comma = np.array([parse(word or "0", ",") for word in words])
    if decimal:
        return Converted(with_dot if decimal == "." else with_comma)

    fits_dot = ~np.isnan(with_dot)
    fits_comma = ~np.isnan(with_comma)
    values = np.where(fits_dot, with_dot, with_comma)
    ambiguous = np.flatnonzero(fits_dot & fits_comma & (with_dot != with_comma)).tolist()
    if not ambiguous:
        return Converted(values)
    needs_dot = np.any(fits_dot & ~fits_comma)
    needs_comma = np.any(fits_comma & ~fits_dot)
    if needs_dot != needs_comma:
        return Converted(with_dot if needs_dot else with_comma)
    if delimiter == ",":
        return Converted(values)

    # Among small plain counts, 1,234 is no count unless it is thousands; 1,000 could be either.
    as_thousands = np.fmax(with_dot, with_comma)
    largest_plain = max((float(word) for word in words if _is_plain(word)), default=0)
    separator = "." if delimiter == ";" else ","
    if (
        0 < largest_plain < _THOUSAND
        and not needs_dot
        and all(separator in words[index] for index in ambiguous)
        and np.any(as_thousands[ambiguous] % _THOUSAND)
    ):
        note = f"Numbers such as {words[ambiguous[0]]} were read as thousands; see --decimal."
        return Converted(as_thousands, notes=(note,))
    return Converted(values, ambiguous[0])


def measures(
    words: Sequence[str], what: str, decimal: str | None, delimiter: str = ""
) -> list[float]:
    """Numbers that need not be whole, all under one decimal mark; NaN for text."""
    numbers = [word for word in words if is_number(word)]
    suited = [point for point in decimal or ".," if _all_fit(numbers, point)]
    if not suited and decimal:
        raise InputError(f"{what} do not all have the decimal mark {decimal!r}.")
    if not suited:
        raise InputError(f"{what} mix decimal points and commas.")
    if len(suited) > 1 and delimiter != ",":
        for word in numbers:
            is_ambiguous = parse(word, ".") != parse(word, ",")
            if is_ambiguous and ("," in word or delimiter == ";"):
                doubt = f"{what} include {word}, which could be decimals or thousands"
                raise InputError(f"{doubt}; give the decimal mark with --decimal.")
    return [parse(word, suited[0]) for word in words]


def _all_fit(numbers: Sequence[str], point: str) -> bool:
    return not any(math.isnan(parse(word, point)) for word in numbers)
