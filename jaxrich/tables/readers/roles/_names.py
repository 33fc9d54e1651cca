"""The manner in which a table names its species or samples, and the names that depart from it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words

_LATIN_ENDING = r"(a|ae|us|um|is|es|e|i|o|on|or|er|ns|ps|[aeiy]x|as|os|ys)"
#: The shape of a binomial, which "Song thrush" has too.
_BINOMIAL = re.compile(r"[A-Z][a-zë]+[ ._]+(× ?|x |\(\w+\) )?[a-zë][a-zë.-]+([ ._(,].*)?")
_LATIN_BINOMIAL = re.compile(
    rf"[A-Z][a-zë]+[ ._]+([a-zë-]{{2,}}{_LATIN_ENDING}|spp?)\b.*|[A-Z]\w+_[a-z]+_.*"
)
_GENUS = re.compile(rf"[A-Z][a-z]+{_LATIN_ENDING}")
_LONE_EPITHET = re.compile(rf"[a-z]{{2,}}{_LATIN_ENDING}")
#: A Latin ending, but not one such as those of "texture" and "elevation".
_NO_ENGLISH_WORD = re.compile(rf"(?!.*(ure|[ae]nce|tion)s?$).*({_LATIN_ENDING}|[aeu]r|sp)")
#: A sequence, its hash, or a name such as "OTU_1".
_FEATURE = re.compile(r"(?i)[ACGTN]{20,}|[0-9a-f]{32}|(z?otu|asv|sp|species|taxon)[ _.-]?\d+")
_LINEAGE = re.compile(r"[a-z]__.*|.+[;|].*")
_DEEP_LINEAGE = re.compile(r'"?[a-z]__.*|.+[;|].+[;|].*')
_NUMBERED = re.compile(r"(?P<stem>\D*?)[ _.-]?\d+[a-z]?")
#: Such as "TURMER", "Turdmeru" and "Tur.mer".
_SPECIES_CODES = tuple(map(re.compile, (r"[A-Z]{4,8}", r"[A-Z][a-z]{7}", r"\w{3,4}[._]\w{3,4}")))
_SAMPLE = re.compile(r"(?i)(sample|site|unit|plot|quadrat|trap)[ _.-]?\d+")
_UNIT = re.compile(r"(?i)(unit|quadrat|trap)[ _.-]?\d+")
#: Such as "T3" and "crew A".
_CODE = re.compile(r".*(\d| [A-Z])|.")
_TAXON = re.compile(
    r"(?i:.*(?<![a-z])(spp?|cf|aff|agg|indet\w*|un(known|id\w*|classified|assigned|cultured)"
    r"|others?|morpho\w*|juv\w*|larvae?)(?![a-z]).*)"
    r"|[A-Z][a-z]+(idae|inae|aceae|ales|oidea|ptera|poda|chaeta|phyta|mycota|bacteria|morpha)\b.*"
    r"|[a-z]+(idae|aceae|ptera)\b.*"
    r"|[A-Z]\.[ _.]?[a-z]{3,}"
)

#: A long list is judged by about so many of its names.
_ENOUGH_NAMES = 200
#: The shares of the names that must fit. An English word now and then ends as Latin does.
_MOST, _MOST_BINOMIALS, _MOST_EPITHETS = 0.6, 0.75, 0.8
#: Of the names with a binomial's shape, this share must be Latin, as "Wren" may stand beside them.
_LATIN_AMONG_BINOMIALS = 0.7
#: So many words such as "the" and "of" show that the names are the words of a text.
_GRAMMAR_IN_PROSE = 2


class _Quorum(NamedTuple):
    """How many names make a pattern: at least this share of them, and this number."""

    share: float
    number: int

    def among(self, names: Sequence[str]) -> float:
        return max(self.share, self.number / len(names))


# The more easily a pattern arises by chance, the more names it needs.
_DISTINCTIVE = _Quorum(0.4, 3)
_SEVERAL = _Quorum(0.2, 3)
_WITH_NUMBERS = _Quorum(0.5, 3)
_IN_ONE_CASE = _Quorum(0.7, 4)
_AS_CODES = _Quorum(0.7, 5)

Test = Callable[[str], object]


def _some(names: Sequence[str]) -> Sequence[str]:
    return names[:: max(len(names) // _ENOUGH_NAMES, 1)]


def _share(test: Test, names: Sequence[str]) -> float:
    some = _some(names)
    return sum(bool(test(name)) for name in some) / max(len(some), 1)


def is_taxon(name: str) -> bool:
    """Whether it plainly is one, though not named like a species: "Poaceae" or "Carex sp."."""
    return bool(_TAXON.fullmatch(name))


def may_be_genus(name: str) -> bool:
    """Whether it is one word with a capital and a Latin ending."""
    return bool(_GENUS.fullmatch(name))


def are_samples(names: Sequence[str]) -> bool:
    """Whether most are like "site 1"."""
    return _share(_SAMPLE.fullmatch, names) >= _MOST


def are_units(names: Sequence[str]) -> bool:
    """Whether all are like "quadrat 1"."""
    return _share(_UNIT.fullmatch, names) == 1


def are_epithets(names: Sequence[str]) -> bool:
    """Whether most are like "annua"."""
    return _share(_LONE_EPITHET.fullmatch, names) >= _MOST_EPITHETS


def are_lineages(names: Sequence[str]) -> bool:
    """Whether most are like "k__Bacteria", or have three ranks."""
    return _share(_DEEP_LINEAGE.fullmatch, names) >= _MOST


def are_codes(names: Sequence[str]) -> bool:
    """Whether most are like "T3" or "crew A"."""
    return _share(_CODE.fullmatch, names) >= _MOST


def are_species(names: Sequence[str]) -> bool:
    """Whether most are named as only species are."""
    if _share(_FEATURE.fullmatch, names) >= _MOST:
        return True
    are_enough = len(names) >= _DISTINCTIVE.number
    return are_enough and _share(_LATIN_BINOMIAL.fullmatch, names) >= _MOST_BINOMIALS


def include_species(names: Sequence[str]) -> bool:
    """Whether several are Latin, as the headings of a sheet with many covariates are."""
    return bool(names) and _share(_LATIN_BINOMIAL.fullmatch, names) >= _SEVERAL.among(names)


def are_prose(names: Sequence[str]) -> bool:
    """Whether the names are the words of a text."""
    return len(words.GRAMMAR.intersection(names)) >= _GRAMMAR_IN_PROSE


class Pattern(Enum):
    """How much most of the names have in common."""

    NONE = auto()
    #: Only their case, which a covariate's name may share.
    LOOSE = auto()
    #: A form that vouches for every name that has it.
    FIRM = auto()


class Manner(NamedTuple):
    """The pattern of most names, and which names depart from it."""

    pattern: Pattern
    is_odd: np.ndarray

    @property
    def is_firm(self) -> bool:
        return self.pattern is Pattern.FIRM

    @classmethod
    def none(cls, names: Sequence[str]) -> "Manner":
        return cls(Pattern.NONE, np.zeros(len(names), bool))


def manner(names: Sequence[str]) -> Manner:
    """That of the first pattern that enough of the names have."""
    some = _some(names) or [""]
    pattern, fits = Pattern.FIRM, _firm_pattern(some)
    if fits is None:
        pattern, fits = Pattern.LOOSE, _common_case(some)
    if fits is None:
        return Manner.none(names)
    return Manner(pattern, np.fromiter((not fits(name) for name in names), bool, len(names)))


def _firm_pattern(names: Sequence[str]) -> Test | None:
    enough = _DISTINCTIVE.among(names)
    for form in (_FEATURE, _LINEAGE):
        if _share(form.fullmatch, names) >= enough:
            return form.fullmatch
    binomials = _share(_BINOMIAL.fullmatch, names)
    if _share(_LATIN_BINOMIAL.fullmatch, names) >= max(enough, _LATIN_AMONG_BINOMIALS * binomials):
        return _BINOMIAL.fullmatch

    stems = Counter(map(stem, names))

    def is_one_of_a_series(name: str) -> bool:
        own = stem(name)
        return own is not None and stems[own] > 1

    if sum(map(is_one_of_a_series, names)) / len(names) >= _WITH_NUMBERS.among(names):
        return is_one_of_a_series
    for form in _SPECIES_CODES:
        if _share(form.fullmatch, names) >= _AS_CODES.among(names):
            return form.fullmatch
    return None


def stem(name: str) -> str | None:
    """What stands before the number, if the name ends in one."""
    match = _NUMBERED.fullmatch(name)
    return match["stem"] if match else None


def _common_case(names: Sequence[str]) -> Test | None:
    for has_it in (_has_a_capital, str.islower):
        if sum(map(has_it, names)) / len(names) >= _IN_ONE_CASE.among(names):
            return has_it
    return None


def _has_a_capital(name: str) -> bool:
    return name[:1].isupper()


def only_looks_latin(name: str, everywhere: bool) -> bool:
    """Such as "Litter depth"; or "Bare ground", if it is also found ``everywhere``."""
    if not _BINOMIAL.fullmatch(name) or is_taxon(name):
        return False
    first, second = words.tokens(name)[:2]
    if first in words.SURROUNDINGS or second in words.COVARIATES | words.AMOUNTS:
        return True
    if not words.DESIGN.isdisjoint((first, second)) or words.is_covariate(name):
        return True
    return words.is_measure(name) or (everywhere and not _NO_ENGLISH_WORD.fullmatch(second))


def counts_units(name: str) -> bool:
    """Whether it is like "Sampling units", "no. of plots" or "T"."""
    is_worded = not words.UNITS_COUNTED.isdisjoint(words.tokens(name))
    return is_worded or words.fold(name) in words.SYMBOLS_FOR_UNITS


def is_epithet(name: str, genus: str) -> bool:
    """Whether a species' name lacks the genus beside it."""
    if not name or not genus or genus.casefold() in name.casefold():
        return False
    return name[:1].islower() or " " not in name
