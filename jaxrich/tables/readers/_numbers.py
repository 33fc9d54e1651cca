"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrich.core.status import InputError

MISSING = ("", "NA", "na", "NaN", "nan", "n/a", "N/A", "#N/A", "null", "NULL")
_SPACES = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_FORMS = {
    point: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}|(?=\{point}\d))"
        rf"(\{point}\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}


def parse(word: str, point: str) -> float:
    """The value with that decimal mark and the other as a thousands separator; else NaN."""
    if word.isascii() and word.isdigit():
        return float(word)
    word = _SPACES.sub("", word).replace("−", "-")
    if len(word) > 400 or not _FORMS[point].fullmatch(word):
        return math.nan
    return float(word.replace("," if point == "." else ".", "").replace(",", "."))


def roughly(word: str) -> float:
    """The value under either convention, the larger if both fit; else NaN."""
    if word[:1].isalpha():
        return math.nan
    dot = parse(word, ".")
    if "," not in word and "." not in word:
        return dot
    comma = parse(word, ",")
    return comma if math.isnan(dot) or abs(comma) > abs(dot) else dot


def is_number(word: str) -> bool:
    """Whether it is a number under either convention."""
    return not math.isnan(roughly(word))


def convert(words: list[str], decimal: str | None, delimiter: str) -> tuple[Any, int, list[str]]:
    """The value of each distinct word, blank as 0 and text as NaN.

    Also gives the index of a word such as "1.234" that the others do not settle, or −1; and a
    note if such a word was read as thousands.
    """
    dot, comma = (np.array([parse(word or "0", point) for word in words]) for point in ".,")
    if decimal:
        return dot if decimal == "." else comma, -1, []
    values = np.where(np.isnan(dot), comma, dot)
    torn = np.flatnonzero((dot != comma) & ~np.isnan(dot) & ~np.isnan(comma)).tolist()
    only_dot, only_comma = (np.isnan(b) & ~np.isnan(a) for a, b in ((dot, comma), (comma, dot)))
    if torn and only_dot.any() != only_comma.any():
        return dot if only_dot.any() else comma, -1, []
    if not torn or delimiter == ",":
        return values, -1, []

    # Among small plain counts, 1,234 is no count unless it is thousands; 1,000 could be either.
    plain = [float(word) for word in words if word.isascii() and word.isdigit()]
    mark, grouped = "." if delimiter == ";" else ",", np.fmax(dot, comma)
    likely = 0 < max(plain, default=0) < 1000 and not only_dot.any()
    if likely and all(mark in words[i] for i in torn) and np.any(grouped[torn] % 1000):
        note = f"Numbers such as {words[torn[0]]} were read as thousands; see --decimal."
        return grouped, -1, [note]
    return values, torn[0], []


def measures(
    words: Sequence[str], what: str, decimal: str | None, delimiter: str = ""
) -> list[float]:
    """Numbers that need not be whole, all under one decimal mark; NaN for text."""
    numeric = [word for word in words if is_number(word)]
    readings = {point: [parse(word, point) for word in numeric] for point in decimal or ".,"}
    suited = [point for point, values in readings.items() if not np.isnan(values).any()]
    if not suited and decimal:
        raise InputError(f"{what} do not all have the decimal mark {decimal!r}.")
    if not suited:
        raise InputError(f"{what} mix decimal points and commas.")
    if len(suited) == 2 and delimiter != ",":
        for word, dot, comma in zip(numeric, *readings.values(), strict=True):
            if dot != comma and ("," in word or delimiter == ";"):
                doubt = f"{what} include {word}, which could be decimals or thousands"
                raise InputError(f"{doubt}; give the decimal mark with --decimal.")
    return [parse(word, suited[0]) for word in words]
