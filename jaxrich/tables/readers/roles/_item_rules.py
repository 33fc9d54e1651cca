"""The rules by which one of a count table's species, or of its samples, is something else.

In each list the first rule that holds gives the verdict.
"""

from functools import partial

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers.roles import _design, _names, _sums
from jaxrich.tables.readers.roles._facts import Item
from jaxrich.tables.readers.roles._rules import Rule
from jaxrich.tables.readers.roles._terms import Reason, Role
from jaxrich.tables.readers.roles._weights import WEAK_SIGN

#: A trait's name is among the first words of its heading.
_LEADING_WORDS = 3
#: So few values of a sample prove nothing by being fractions.
_FEW_VALUES = 3
#: How long a run must be: in the middle of a table, at an end, and at an end if it starts by 1.
_RUN_IN_THE_MIDDLE, _RUN_AT_AN_END, _RUN_FROM_ONE = 8, 5, 4
#: The chance of so little variance among counts: for one item at an end, and for any of the rest.
_NARROW_AT_AN_END, _NARROW_ANYWHERE = 2e-3, 1e-4
#: Numbers under this are never far above the rest.
_SMALL_NUMBER = 10
#: So many times the others' largest count is far above them: for a species that rises and falls
#: with them, for one that does not, and for a sample.
_FAR_IF_FOLLOWING, _FAR_FOR_SPECIES, _FAR_FOR_SAMPLES = 50, 5, 20
#: Over so many values, a rank correlation of this much shows that an item follows the others.
_VALUES_TO_FOLLOW, _SPECIES_FOLLOWS, _SAMPLE_FOLLOWS = 5, 0.25, 0.5
#: Ids are distinct, but for slips.
_DISTINCT_AS_IDS = 0.9
#: In a list of words, "total" is a summary only if so many bits agree.
_BITS_IN_PROSE = 3
#: With fewer species or units, a row may cap the others by chance.
_SPECIES_UNDER_A_CAP, _UNITS_OF_A_CAP = 6, 5
#: The commonest species is in this share of the units; or in this, beneath a name that stands out.
_NEAR_A_CAP, _NEAR_IF_NAMED_APART = 0.85, 0.5
#: The share of the samples in which some species is in every unit.
_OFTEN_REACHED = 0.5


def _is_headed_as_units(item: Item) -> bool:
    """In a column, the effort is a covariate like any other, and N may be the northing."""
    if item.axis.are_columns and (words.is_covariate(item.name) or item.word == "n"):
        return False
    return _names.counts_units(item.name) and item.could_be_units


def _leads_under_another_name(item: Item) -> bool:
    """A first row that is named unlike the species beneath it."""
    if item.axis.are_columns or item.index > 0 or not item.axis.is_firm:
        return False
    if item.is_headed_as_total or item.is_headed_as_summary or item.is_headed_as_covariate:
        return False
    if _names.is_taxon(item.name) or _names.may_be_genus(item.name):
        return False
    is_odd = item.is_odd or _names.only_looks_latin(item.name, everywhere=True)
    return is_odd and item.could_be_units


def _caps_the_others(item: Item) -> bool:
    """Incidences crowd up against their number of units, where a dominant species stands clear."""
    axis = item.axis
    if axis.are_columns or len(axis) < _SPECIES_UNDER_A_CAP or item.low < _UNITS_OF_A_CAP:
        return False
    if not item.could_be_units or item.is_headed_as_total or _names.is_taxon(item.name):
        return False
    nearest = np.delete(axis.values, item.index, axis=0).max(0) / item.values
    if axis.is_firm:
        is_unlike = item.is_odd or _names.only_looks_latin(item.name, everywhere=True)
        return bool(is_unlike and nearest.min() >= _NEAR_IF_NAMED_APART)
    is_one_number = len(item.values) > 1 and np.ptp(item.values) == 0
    is_near_everywhere = len(item.values) > 1 and nearest.min() >= _NEAR_A_CAP
    return bool(is_one_number or is_near_everywhere or np.mean(nearest == 1) >= _OFTEN_REACHED)


#: For the first and the last species, whatever the pattern of names.
AS_UNITS: tuple[Rule[Item], ...] = (
    Rule(Role.DOUBTED, Reason.UNITS, _is_headed_as_units),
    Rule(Role.DOUBTED, Reason.UNITS, _leads_under_another_name, WEAK_SIGN),
    Rule(Role.DOUBTED, Reason.UNITS, _caps_the_others, WEAK_SIGN),
)


def _is_headed_as_id(item: Item) -> bool:
    if not item.axis.are_columns or item.axis.are_prose or not words.is_identifier(item.name):
        return False
    half = len(item.values) / 2
    return bool(len(np.unique(item.values)) > half and np.count_nonzero(item.values) > half)


def _is_trait(item: Item) -> bool:
    """Among samples, which may well be called "treatment" or "day"."""
    if item.axis.are_species or item.has_zero:
        return False
    traits = words.TRAITS | words.AMOUNTS
    if item.word in traits:
        return True
    is_named = not traits.isdisjoint(words.tokens(item.name)[:_LEADING_WORDS])
    return is_named and words.is_covariate(item.name)


def _is_plain_covariate(item: Item) -> bool:
    stands_out = item.axis.is_firm or item.is_outer_column
    return item.is_headed_as_covariate and stands_out and not item.axis.are_prose


def _may_be_covariate(item: Item) -> bool:
    if item.axis.are_prose:
        return item.is_headed_as_covariate and item.is_outer_column and item.low > 1
    return item.is_headed_as_covariate


BY_HEADING: tuple[Rule[Item], ...] = (
    Rule(Role.IDENTIFIER, Reason.HEADING, _is_headed_as_id),
    Rule(Role.COVARIATE, Reason.HEADING, _is_trait),
    Rule(Role.COVARIATE, Reason.HEADING, _is_plain_covariate),
    Rule(Role.DOUBTED, Reason.COVARIATE_HEADING, _may_be_covariate),
)


def _is_plain_measurement(item: Item) -> bool:
    return item.axis.are_species and item.axis.is_firm and item.is_measured


def _may_be_measurement(item: Item) -> bool:
    return (item.axis.are_species or len(item.values) > _FEW_VALUES) and item.is_measured


def _is_long_run(item: Item) -> bool:
    if not item.is_at_end:
        shortest = _RUN_IN_THE_MIDDLE
    elif item.values[0] <= 1:
        shortest = _RUN_FROM_ONE
    else:
        shortest = _RUN_AT_AN_END
    return len(item.values) >= shortest and _sums.is_run(item.values)


def _first_values(item: Item) -> tuple[float, ...]:
    return tuple(item.values[:3])


def _is_nearly_constant(item: Item) -> bool:
    chance = _NARROW_AT_AN_END if item.is_at_end else _NARROW_ANYWHERE / len(item.axis)
    return item.others_are_sparse and _sums.is_narrow(item.values, chance)


def _numbers_a_design(item: Item) -> bool:
    return item.axis.are_species and item.is_outer_column and _design.is_patterned(item.values)


def _is_far_above(item: Item) -> bool:
    """As an elevation is among species, or as ids are among samples."""
    if not (item.axis.are_columns and item.low >= _SMALL_NUMBER and item.others_are_sparse):
        return False
    top = max(item.others.max(), _SMALL_NUMBER)
    # A deep sample or a dominant species has large counts too, but they follow the others'.
    if item.axis.are_species:
        far = _FAR_IF_FOLLOWING if _follows(item, _SPECIES_FOLLOWS) else _FAR_FOR_SPECIES
        return item.is_at_end and item.low >= far * top
    if len(np.unique(item.values)) < _DISTINCT_AS_IDS * len(item.values):
        return False
    if item.low >= _FAR_FOR_SAMPLES * top:
        return True
    return len(item.values) >= _VALUES_TO_FOLLOW and not _follows(item, _SAMPLE_FOLLOWS)


def _follows(item: Item, correlation: float) -> bool:
    if len(item.values) < _VALUES_TO_FOLLOW:
        return False
    ranks = np.argsort(np.argsort([item.values, item.others.sum(0)]))
    return bool(np.ravel(np.corrcoef(ranks))[1] >= correlation)


def _is_named_apart(item: Item) -> bool:
    if not (item.axis.are_species and item.is_odd):
        return False
    may_be_genus = _names.may_be_genus(item.name)
    if not item.axis.are_columns:
        return item.axis.is_firm and item.is_everywhere_plural and not may_be_genus
    if not item.axis.is_firm:
        return item.is_at_end and item.is_everywhere_plural and item.name[:1].isalpha()
    if item.is_at_end:
        return not (may_be_genus and item.has_zero)
    return not (may_be_genus or (item.name.istitle() and item.has_zero))


BY_VALUES: tuple[Rule[Item], ...] = (
    Rule(Role.COVARIATE, Reason.FRACTIONS, _is_plain_measurement),
    Rule(Role.DOUBTED, Reason.FRACTIONS, _may_be_measurement),
    Rule(Role.DOUBTED, Reason.RUN, _is_long_run, details=_first_values),
    Rule(Role.DOUBTED, Reason.CONSTANT, _is_nearly_constant),
    Rule(Role.DOUBTED, Reason.PATTERN, _numbers_a_design),
    Rule(Role.DOUBTED, Reason.ODD_NUMBERS, _is_far_above, WEAK_SIGN),
    Rule(Role.DOUBTED, Reason.ODD_NAME, _is_named_apart, WEAK_SIGN),
)


def _is_of_the_others(summary: Reason, item: Item) -> bool:
    if item.summary is not summary:
        return False
    if item.axis.are_prose:
        return item.is_at_end and _sums.bits(item.values) >= _BITS_IN_PROSE
    return True


def _is_trivial_total(item: Item) -> bool:
    """Of one row, or of none but zeros."""
    return item.is_headed_as_total and np.array_equal(item.values, item.others.sum(0))


def _is_stale_total(item: Item) -> bool:
    """As after some rows were deleted."""
    if not item.is_headed_as_total or np.any(item.values < item.others.max(0)):
        return False
    return item.is_at_end or item.word in words.TOTALS


def _is_plain_summary(item: Item) -> bool:
    stands_out = item.axis.is_firm or (item.is_at_end and item.axis.are_species)
    return item.is_headed_as_summary and stands_out


def _may_be_summary(item: Item) -> bool:
    return item.is_headed_as_summary and item.is_at_end and len(item.others) > 1


_SUMMARIES = (Reason.SUM, Reason.MEAN, Reason.NUMBER_SEEN, Reason.NUMBER_SEEN_ONCE)
#: For items whose names are blank, or suggest a summary.
AS_SUMMARY: tuple[Rule[Item], ...] = (
    *(Rule(Role.SUMMARY, summary, partial(_is_of_the_others, summary)) for summary in _SUMMARIES),
    Rule(Role.SUMMARY, Reason.SUM, _is_trivial_total),
    Rule(Role.SUMMARY, Reason.STALE_TOTAL, _is_stale_total),
    Rule(Role.DOUBTED, Reason.TOTAL_HEADING, lambda item: item.is_headed_as_total),
    Rule(Role.SUMMARY, Reason.HEADING, _is_plain_summary),
    Rule(Role.DOUBTED, Reason.SUMMARY_HEADING, _may_be_summary),
)
