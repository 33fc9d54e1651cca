"""The manner in which a table names its species or samples, and the names that depart from it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words

_LATIN = r"(a|ae|us|um|is|es|e|i|o|on|or|er|ns|ps|[aeiy]x|as|os|ys)"
_BINOMIAL = re.compile(r"[A-Z][a-zë]+[ ._]+(× ?|x |\(\w+\) )?[a-zë][a-zë.-]+([ ._(,].*)?")
_LATIN_BINOMIAL = re.compile(rf"[A-Z][a-zë]+[ ._]+([a-zë-]{{2,}}{_LATIN}|spp?)\b.*|\w+_[a-z]+_.*")
_FEATURE = re.compile(r"[ACGTN]{20,}|[0-9a-f]{32}|(z?otu|asv|sp|species|taxon)[ _.-]?\d+", re.I)
_LINEAGE = re.compile(r"[a-z]__.*|.+[;|].*")
_NUMBERED = re.compile(r"(\D*?)[ _.-]?\d+[a-z]?")
_CODES = (
    re.compile(r"[A-Z]{4,8}"),
    re.compile(r"[A-Z][a-z]{7}"),
    re.compile(r"\w{3,4}[._]\w{3,4}"),
)
_SAMPLE = re.compile(r"(sample|site|unit|plot|quadrat|trap)[ _.-]?\d+", re.IGNORECASE)
_UNIT = re.compile(r"(unit|quadrat|trap)[ _.-]?\d+", re.IGNORECASE)
# What stands among species without being named like one.
_TAXON = re.compile(
    r"(?i:.*(?<![a-z])(spp?|cf|aff|agg|indet\w*|un(known|id\w*|classified|assigned|cultured)"
    r"|others?|morpho\w*|juv\w*|larvae?)(?![a-z]).*)"
    r"|[A-Z][a-z]+(idae|inae|aceae|ales|oidea|ptera|poda|chaeta|phyta|mycota|bacteria|morpha)\b.*"
    r"|[A-Z]\.[ _]?[a-z]{3,}"
)
_GENUS = re.compile(rf"[A-Z][a-z]+{_LATIN}")
_FUNCTION_WORDS = {
    "the",
    "of",
    "and",
    "to",
    "in",
    "der",
    "die",
    "und",
    "le",
    "la",
    "de",
    "el",
    "et",
}


class Manner(NamedTuple):
    """Which names follow the table's pattern. A ``firm`` one, such as OTU_1, vouches for them."""

    alike: np.ndarray
    firm: bool


def manner(names: Sequence[str]) -> Manner | None:
    """The pattern that most of the names follow, if there is one."""
    some = list(names[:: max(len(names) // 200, 1)])

    def share(test: Callable[[str], object]) -> float:
        return sum(map(bool, map(test, some))) / len(some)

    def apply(test: Callable[[str], object], firm: bool = True) -> Manner:
        return Manner(np.fromiter(map(bool, map(test, names)), bool, len(names)), firm)

    if len(some) < 3:
        return None
    least = max(0.4, 3 / len(some))
    for pattern in (_FEATURE, _LINEAGE):
        if share(pattern.fullmatch) >= least:
            return apply(pattern.fullmatch)
    # "Song thrush" has a binomial's shape, and stands beside "Wren".
    if share(_LATIN_BINOMIAL.fullmatch) >= max(least, 0.7 * share(_BINOMIAL.fullmatch)):
        return apply(_BINOMIAL.fullmatch)
    stems = Counter(match[1] for match in map(_NUMBERED.fullmatch, some) if match)
    common = {stem for stem, count in stems.items() if count >= 2}
    if sum(stems[stem] for stem in common) / len(some) >= max(least, 0.5):
        return apply(lambda name: (x := _NUMBERED.fullmatch(name)) and x[1] in common)
    for pattern in _CODES:
        if share(pattern.fullmatch) >= max(0.7, 5 / len(some)):
            return apply(pattern.fullmatch)
    for case in (lambda name: name[:1].isupper(), str.islower):
        if share(case) >= max(0.7, 4 / len(some)):
            return apply(case, False)
    return None


def only_looks_latin(name: str, everywhere: bool) -> bool:
    """Such as "Litter depth"; or "Bare ground", if it is also found ``everywhere``."""
    if not _BINOMIAL.fullmatch(name) or is_taxon(name):
        return False
    first, second = words.tokens(name)[:2]
    english = everywhere and not re.fullmatch(rf".*({_LATIN}|[aeu]r|en|sp)", second)
    known = first in words.SURROUNDINGS or second in words.COVARIATES | words.AMOUNTS
    return known or words.is_measure(name) or english


def are_codes(names: Sequence[str]) -> bool:
    """Whether most end in a number or a letter, as "T3" and "crew A" do, and are not species."""
    return _most(re.compile(r".*(\d| [A-Z])|."), names, 0.6) and not are_species(names)


def is_taxon(name: str) -> bool:
    """Whether it is plainly one, such as "Poaceae", "Carex sp." or "Unknown"."""
    return bool(_TAXON.fullmatch(name))


def may_be_genus(name: str) -> bool:
    """Whether it is one capitalised word with a Latin ending."""
    return bool(_GENUS.fullmatch(name))


def is_epithet(name: str, genus: str) -> bool:
    """Whether a species' name lacks the genus beside it."""
    lone = name[:1].islower() or " " not in name
    return bool(name and genus) and lone and genus.casefold() not in name.casefold()


def are_epithets(names: Sequence[str]) -> bool:
    """Whether nearly all are single Latin words in lower case."""
    return _most(re.compile(rf"[a-z]{{2,}}{_LATIN}"), sorted(set(names)), 0.8)


def are_prose(names: Sequence[str]) -> bool:
    """Whether the names are the words of a text."""
    return len(_FUNCTION_WORDS.intersection(names)) >= 2


def are_species(names: Sequence[str]) -> bool:
    """Whether most are named as only species are."""
    if _most(_FEATURE, names, 0.6):
        return True
    return len(names) >= 3 and _most(_LATIN_BINOMIAL, names, 0.75)


def are_samples(names: Sequence[str]) -> bool:
    """Whether most are named like site1."""
    return _most(_SAMPLE, names, 0.6)


def are_units(names: Sequence[str]) -> bool:
    """Whether all are named like unit1."""
    return _most(_UNIT, names, 1)


def _most(pattern: re.Pattern[str], names: Sequence[str], share: float) -> bool:
    some = names[:: max(len(names) // 200, 1)]
    return bool(some) and sum(bool(pattern.fullmatch(x)) for x in some) >= share * len(some)
