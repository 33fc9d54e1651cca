"""Names as a user gives them in flags, and flags as a user can paste them."""

import shlex
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxrich.tables.readers._words import fold

#: Options of ``jr.read``, by name.
Keywords = dict[str, Any]
#: What a flag calls the rows that have no name.
BLANK = "(blank)"
#: Python refuses to convert a very long string of digits.
_MOST_DIGITS = 19


def names_of(value: Any) -> tuple[str, ...]:
    """One name or several, in the form that cells have."""
    if value is None:
        return ()
    if isinstance(value, str | int):
        value = [value]
    return tuple(unicodedata.normalize("NFC", _decoded(str(name))).strip() for name in value)


def _decoded(name: str) -> str:
    """In an ASCII locale, Python leaves the other bytes of a flag's value undecoded."""
    try:
        return name.encode(errors="surrogateescape").decode()
    except UnicodeError:
        return name


def split_names(texts: Iterable[str], known: Sequence[str] = ()) -> list[str]:
    """The names in texts such as "a,b", unless such a text is itself a known name."""
    names = []
    for text in texts:
        if text in known:
            names.append(text.strip())
        else:
            names += [name.strip() for name in text.split(",")]
    return names


def locate(name: str, names: Sequence[str], rows: bool = False) -> list[int]:
    """The places of a name: as written, else "#3" for the third column, else whatever its case."""
    if name in names or (rows and name == BLANK):
        return [place for place, each in enumerate(names) if name in (each, each or BLANK)]
    number = _number_in(name)
    if 0 < number <= len(names):
        # A number means a column, and a row only if that has no name.
        if rows and names[number - 1]:
            return []
        return [number - 1]
    folded = fold(name)
    if not folded:
        return []
    return [place for place, each in enumerate(names) if fold(each) == folded][:1]


def span(text: str, names: Sequence[str]) -> tuple[int, int] | None:
    """The first and last places of a range such as "Baetis:Silo" or "#6:", if the text is one."""
    if text in names:
        return None
    colons = [place for place, character in enumerate(text) if character == ":"]
    for colon in colons:
        start, end = text[:colon].strip(), text[colon + 1 :].strip()
        firsts = _starting_with(start, names)
        lasts = _starting_with(end, names)
        if firsts and lasts:
            return firsts[0], lasts[-1]
    return None


def _starting_with(text: str, names: Sequence[str]) -> list[int]:
    """The places of a name; failing that, of those that it begins. No text begins every name."""
    if not text:
        return list(range(len(names)))
    folded = fold(text)
    places = locate(text, names)
    if places or not folded or _number_in(text):
        return places
    return [place for place, name in enumerate(names) if fold(name).startswith(folded)]


def as_range(first: str, last: str) -> str:
    """As :func:`span` reads it."""
    return f"{first}:{last}"


def _number_in(name: str) -> int:
    """3 for "#3", and 0 for any other kind of name."""
    digits = name[1:]
    if name.startswith("#") and digits.isdecimal():
        return int(digits[:_MOST_DIGITS])
    return 0


def flag(name: str, values: Iterable[str]) -> str:
    """A flag with its values, as it can be pasted into a shell."""
    texts = list(values)
    if not any("," in text for text in texts):
        texts = [",".join(texts)]
    return " ".join(_with_value(name, text) for text in texts)


def _with_value(name: str, text: str) -> str:
    # After a space, a value that starts with a dash would be taken for another flag.
    between = "=" if text.startswith("-") else " "
    return f"--{name}{between}{shlex.quote(text)}"


def as_flags(keywords: Keywords) -> str:
    """Options of ``jr.read`` as those of the command line."""
    flags = (flag(name.replace("_", "-"), _texts(value)) for name, value in keywords.items())
    return " ".join(flags)


def _texts(value: Any) -> Sequence[str]:
    if isinstance(value, Mapping):
        return [f"{column}={wanted[0]}" for column, wanted in value.items()]
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    return names_of(value)
