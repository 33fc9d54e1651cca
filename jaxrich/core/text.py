"""Names in messages."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches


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
    return f"choose from {', '.join(choices[:30])}{', …' * (len(choices) > 30)}."
