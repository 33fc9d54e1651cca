"""Names in messages."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_FORMULA = re.compile(r"'*(\s*[=+@-]|[\t\r])")
_MOST_CHOICES = 30


def defused(name: str) -> str:
    """With an apostrophe, if a spreadsheet would run it as a formula or if it looks defused."""
    return "'" + name if _FORMULA.match(name) else name


def undefused(name: str) -> str:
    """The inverse of :func:`defused`."""
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def literal(text: str) -> str:
    """With control characters spelled out, so that a name cannot steer a terminal."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence about a mistyped word."""
    choices = list(choices)
    close = get_close_matches(word.lower(), choices, 1) or get_close_matches(word, choices, 1)
    if close:
        return f"did you mean {close[0]!r}?"
    if len(choices) > _MOST_CHOICES:
        choices = [*choices[:_MOST_CHOICES], "…"]
    return f"choose from {', '.join(choices)}."
