"""The manner in which a table names its species or samples, and the names that depart from it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from jaxrich.tables.readers import _words as words

_LATIN = r"(a|ae|us|um|is|es|e|i|o|on|or|er|ns|ps|[aeiy]x|as|os|ys)"
_BINOMIAL = re.compile(r"[A-Z][a-zë]+[ ._]+(× ?|x |\(\w+\) )?[a-zë][a-zë.-]+([ ._(,].*)?")
_LATIN_BINOMIAL = rf"[A-Z][a-zë]+[ ._]+([a-zë-]{{2,}}{_LATIN}|spp?)\b.*|\w+_[a-z]+_.*"
_FEATURE = r"(?i)[ACGTN]{20,}|[0-9a-f]{32}|(z?otu|asv|sp|species|taxon)[ _.-]?\d+"
_LINEAGE, _NUMBERED = r"[a-z]__.*|.+[;|].*", re.compile(r"(\D*?)[ _.-]?\d+[a-z]?")
_EPITHET = rf"(?!.*(ure|[ae]nce|tion)s?$).*({_LATIN}|[aeu]r|sp)"
_CODES = (r"[A-Z]{4,8}", r"[A-Z][a-z]{7}", r"\w{3,4}[._]\w{3,4}")
#: Plainly one, though not named like a species: "Poaceae", "Carex sp." or "Unknown".
is_taxon = re.compile(
    r"(?i:.*(?<![a-z])(spp?|cf|aff|agg|indet\w*|un(known|id\w*|classified|assigned|cultured)"
    r"|others?|morpho\w*|juv\w*|larvae?)(?![a-z]).*)"
    r"|[A-Z][a-z]+(idae|inae|aceae|ales|oidea|ptera|poda|chaeta|phyta|mycota|bacteria|morpha)\b.*"
    r"|[A-Z]\.[ _]?[a-z]{3,}"
).fullmatch
may_be_genus = re.compile(rf"[A-Z][a-z]+{_LATIN}").fullmatch


def _share(pattern: str | re.Pattern[str], names: Sequence[str]) -> float:
    some = names[:: max(len(names) // 200, 1)]
    return sum(map(bool, map(re.compile(pattern).fullmatch, some))) / max(len(some), 1)


def _most(pattern: str, share: float) -> Callable[[Sequence[str]], bool]:
    return lambda names: _share(pattern, names) >= share


are_samples = _most(r"(?i)(sample|site|unit|plot|quadrat|trap)[ _.-]?\d+", 0.6)
are_units = _most(r"(?i)(unit|quadrat|trap)[ _.-]?\d+", 1)
are_epithets = _most(rf"[a-z]{{2,}}{_LATIN}", 0.8)
are_lineages = _most(r'"?[a-z]__.*|.+[;|].+[;|].*', 0.6)
are_codes = _most(r".*(\d| [A-Z])|.", 0.6)  # as "T3" and "crew A"


def are_species(names: Sequence[str]) -> bool:
    """Whether most are named as only species are."""
    latin = len(names) >= 3 and _share(_LATIN_BINOMIAL, names) >= 0.75
    return latin or _share(_FEATURE, names) >= 0.6


def are_prose(names: Sequence[str]) -> bool:
    """Whether the names are the words of a text."""
    return len(words.GRAMMAR.intersection(names)) >= 2


def manner(names: Sequence[str]) -> tuple[np.ndarray, bool | None]:
    """Which depart from the pattern of most; and whether it vouches for the rest, or None."""

    def odd(test: Callable[[str], object], firm: bool = True) -> tuple[np.ndarray, bool]:
        return ~np.fromiter(map(bool, map(test, names)), bool, len(names)), firm

    some = names[:: max(len(names) // 200, 1)] or [""]
    least = max(0.4, 3 / len(some))  # over 1 for fewer than three names
    for pattern in (x for x in (_FEATURE, _LINEAGE) if _share(x, some) >= least):
        return odd(re.compile(pattern).fullmatch)
    # "Song thrush" has a binomial's shape, and stands beside "Wren".
    if _share(_LATIN_BINOMIAL, some) >= max(least, 0.7 * _share(_BINOMIAL, some)):
        return odd(_BINOMIAL.fullmatch)
    stems = Counter(match[1] for match in map(_NUMBERED.fullmatch, some) if match)
    if sum(count for count in stems.values() if count >= 2) / len(some) >= max(least, 0.5):
        return odd(lambda name: (x := _NUMBERED.fullmatch(name)) and stems[x[1]] >= 2)
    for pattern in (x for x in _CODES if _share(x, some) >= max(0.7, 5 / len(some))):
        return odd(re.compile(pattern).fullmatch)
    for case in (lambda name: name[:1].isupper(), str.islower):
        if sum(map(case, some)) / len(some) >= max(0.7, 4 / len(some)):
            return odd(case, False)
    return np.zeros(len(names), bool), None


def only_looks_latin(name: str, everywhere: bool) -> bool:
    """Such as "Litter depth"; or "Bare ground", if it is also found ``everywhere``."""
    if not _BINOMIAL.fullmatch(name) or is_taxon(name):
        return False
    first, second = words.tokens(name)[:2]
    english = everywhere and not re.fullmatch(_EPITHET, second)
    known = first in words.SURROUNDINGS or second in words.COVARIATES | words.AMOUNTS
    return known or words.is_measure(name) or english


def is_epithet(name: str, genus: str) -> bool:
    """Whether a species' name lacks the genus beside it."""
    lone = name[:1].islower() or " " not in name
    return bool(name and genus) and lone and genus.casefold() not in name.casefold()
