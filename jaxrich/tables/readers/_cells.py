"""The text of one cell."""

import datetime
import math
import unicodedata
from collections.abc import Iterable
from typing import Any

from jaxrich.tables.readers._numbers import is_number
from jaxrich.tables.readers._words import fold
from jaxrich.tables.table import listing

#: Stands for a workbook's formula that was never computed: a number, but no one knows which.
UNCOMPUTED = "=(no stored value)"
_INVISIBLE = str.maketrans("\u00a0", " ", "\u200b\ufeff")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")


def as_text(value: Any) -> str:
    """A typed cell as it would be shown."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, tuple):
        return " ".join(map(as_text, value))
    return str(value)


def clean(word: str) -> str:
    """A cell without stray space, in one Unicode form, and with full-width numbers made plain."""
    if word.isascii():
        return word.strip()
    word = unicodedata.normalize("NFC", word.translate(_INVISIBLE).strip())
    narrow = word.translate(_FULL_WIDTH)
    return narrow if is_number(narrow) else word


def lookalikes(names: Iterable[str]) -> list[str]:
    """A note of any names that differ only in case, punctuation or width, as a slip makes them."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        plain = unicodedata.normalize("NFKC", name)
        if not is_number(plain):
            plain = fold(plain)
        spellings.setdefault(plain, []).append(name)
    alike = [name for group in spellings.values() if len(group) > 1 for name in group]
    if not alike:
        return []
    return [f"Check these names, kept apart though they look alike: {listing(alike)}."]
