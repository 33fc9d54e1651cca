"""Which of a count table's species, or of its samples, are something else."""

from collections.abc import Iterable, Sequence
from itertools import takewhile

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers.roles import _item_rules, _names, _sums
from jaxrich.tables.readers.roles._facts import LONGEST_END, Axis, Item
from jaxrich.tables.readers.roles._rules import Rule, judge
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict
from jaxrich.tables.readers.roles._weights import WEAK_SIGN

_SUMMARY_WORDS = words.TOTALS | words.SUMMARIES | {"", "all"}
_OF_A_DESIGN = (Reason.HEADING, Reason.COVARIATE_HEADING, Reason.FRACTIONS, Reason.PATTERN)
_FEWEST_SPECIES = 2
#: An item's values are compared with those of about so many others.
_ENOUGH_OTHERS = 200
#: A sum needs two terms, and larger numbers than this would lose their last digits in one.
_FEWEST_WITH_A_SUM, _LARGEST_TERM = 3, 1e10
#: Under any name, a sum is no accident if it is this large, and in two places has so many terms.
_PLAIN_TOTAL, _TERMS_OF_A_PLAIN_TOTAL = 50, 3


def examine(axis: Axis, kept: Sequence[int], stretches: np.ndarray | None) -> dict[int, Verdict]:
    """The verdicts on the items that are not plainly counts, in order.

    The ``kept`` are beyond doubt. ``stretches`` numbers the runs of columns between those of text.
    """
    examination = _Examination(axis, kept)
    if len(axis) > 1 and axis.are_species and not axis.are_prose:
        examination.by_size()
    if len(axis) > 1 and examination.is_open.any():
        examination.by_headings()
        examination.by_values()
        examination.by_words_for_summaries()
        examination.by_sums()
    if axis.are_species and axis.are_columns:
        examination.by_neighbours()
    if stretches is not None:
        examination.by_place(stretches)
    return dict(sorted(examination.verdicts.items()))


class _Examination:
    """Which rules are put to which items. An item keeps its first verdict, unless it is a sum."""

    def __init__(self, axis: Axis, kept: Sequence[int]) -> None:
        self.axis = axis
        self.verdicts: dict[int, Verdict] = {}
        #: The items that no pattern of names, and no flag, vouches for.
        self.is_open = axis.is_odd | (not axis.is_firm)
        self.is_open[list(kept)] = False
        self.kept = set(kept)
        indices = np.flatnonzero(self.is_open).tolist()
        folded = words.fold_all([axis.names[index] for index in indices])
        self.words = dict(zip(indices, folded, strict=True))
        self.worded = [index for index, word in self.words.items() if _suggests_summary(word)]
        places = range(len(axis))
        self.ends = {*self._end(places), *self._end(places[::-1])}

    def _end(self, inwards: range) -> list[int]:
        """The outermost item, and those after it up to the first plain one."""
        end: list[int] = []
        for index in inwards[:LONGEST_END]:
            if not self.is_open[index] or (end and self._is_plain(index)):
                break
            end.append(index)
        return end

    def _is_plain(self, index: int) -> bool:
        if self.axis.is_firm or self.axis.low[index] != 0:
            return False
        is_summary = self.words[index] in _SUMMARY_WORDS
        return not is_summary and not words.is_covariate(self.axis.names[index])

    def _apply(self, rules: Iterable[Rule[Item]], index: int, others: np.ndarray) -> None:
        if index in self.verdicts:
            return
        item = Item(self.axis, index, self.words[index], index in self.ends, others)
        verdict = judge(rules, item)
        if verdict:
            self.verdicts[index] = verdict

    def by_size(self) -> None:
        """The number of units may stand where a species would."""
        for index in {0, len(self.axis) - 1} - self.kept:
            word = words.fold(self.axis.names[index])
            item = Item(self.axis, index, word, is_at_end=True, others=self.axis.values[:0])
            verdict = judge(_item_rules.AS_UNITS, item)
            if verdict:
                self.verdicts[index] = verdict

    def by_headings(self) -> None:
        """Any column may be a covariate, but only a row at an end."""
        no_others = self.axis.values[:0]
        for index in self.words if self.axis.are_columns else self.ends:
            self._apply(_item_rules.BY_HEADING, index, no_others)

    def by_values(self) -> None:
        """Only an item at an end, or a column with no zero, can be a measurement or an id."""
        axis = self.axis
        if axis.values.shape[1] == 1:
            return
        suspects = set(self.ends)
        if axis.are_columns:
            suspects.update(np.flatnonzero(self.is_open & (axis.low != 0)).tolist())
        crowd = self._crowd()
        counts = np.ascontiguousarray(axis.values[crowd])
        for index in sorted(suspects.difference(self.worded)):
            others = counts[crowd != index] if index in crowd else counts
            is_taxon = axis.are_species and _names.is_taxon(axis.names[index])
            if len(others) and not is_taxon:
                self._apply(_item_rules.BY_VALUES, index, others)

    def _crowd(self) -> np.ndarray:
        """Some of the items that are in no doubt; failing those, the ones that reach lowest."""
        crowd = np.delete(np.arange(len(self.axis)), [*self.ends, *self.verdicts])
        if not len(crowd):
            lowest = np.nanmin(np.append(self.axis.low, np.inf))
            crowd = np.flatnonzero(self.axis.low <= max(lowest, 1))
        return crowd[:: max(len(crowd) // _ENOUGH_OTHERS, 1)]

    def by_words_for_summaries(self) -> None:
        """Totals and the like that are so headed."""
        if not self.worded:
            return
        others = self.axis.values[self._all_but([*self.worded, *self.verdicts])]
        if len(others):
            for index in self.worded[-LONGEST_END:]:
                self._apply(_item_rules.AS_SUMMARY, index, others)

    def by_sums(self) -> None:
        """Summaries under any name: of the counts with the doubted ones, and then without."""
        settled = [index for index, each in self.verdicts.items() if each.role != Role.DOUBTED]
        with_doubted = self._all_but([*self.worded, *settled])
        without = self._all_but([*self.worded, *self.verdicts])
        self._sums_among(with_doubted)
        if len(without) < len(with_doubted):
            self._sums_among(without)

    def _all_but(self, indices: list[int]) -> np.ndarray:
        return np.delete(np.arange(len(self.axis)), indices)

    def _sums_among(self, indices: np.ndarray) -> None:
        axis = self.axis
        if len(indices) < _FEWEST_WITH_A_SUM:
            return
        if not (axis.low[indices].min() >= 0 and axis.high[indices].max() < _LARGEST_TERM):
            return
        values = axis.values if len(indices) == len(axis) else axis.values[indices]
        is_open = self.is_open[indices]
        for at_foot in (True, False):
            for place, reason in _sums.block(values, is_open, at_foot).items():
                is_total = reason is Reason.SUM and place == len(indices) - 1
                role = Role.SUMMARY if is_total and _is_plain_total(values) else Role.DOUBTED
                self.verdicts[int(indices[place])] = Verdict(role, reason)
        if axis.are_species and not axis.are_prose:
            subtotal = Verdict(Role.DOUBTED, Reason.SUBTOTAL)
            for place in _sums.subtotals(values, is_open):
                self.verdicts.setdefault(int(indices[place]), subtotal)

    def by_neighbours(self) -> None:
        """The design comes first, so a column with no zero before a covariate may be part of it."""
        axis = self.axis
        leading = range(min(len(axis) - _FEWEST_SPECIES, LONGEST_END))
        design = list(takewhile(lambda index: index in self.verdicts or axis.low[index], leading))
        last = max(filter(self._is_no_species, design), default=0)
        before = [index for index in range(last) if index not in self.kept]
        if len(set(before) - set(self.verdicts)) >= len(axis) - last:
            return
        for index in before:
            if index not in self.verdicts or self.verdicts[index].weight == WEAK_SIGN:
                self.verdicts[index] = Verdict(Role.DOUBTED, Reason.AMONG_COVARIATES)

    def _is_no_species(self, index: int) -> bool:
        verdict = self.verdicts.get(index)
        return bool(verdict and verdict.role != Role.SUMMARY and verdict.reason in _OF_A_DESIGN)

    def by_place(self, stretches: np.ndarray) -> None:
        """A few numbers apart from the main block stand among the covariates."""
        sizes = np.bincount(stretches)
        is_parted = self.is_open & (2 * sizes[stretches] <= sizes.max())
        parted = Verdict(Role.DOUBTED, Reason.PARTED, weight=WEAK_SIGN)
        for index in np.flatnonzero(is_parted).tolist():
            self.verdicts.setdefault(index, parted)


def _suggests_summary(word: str) -> bool:
    return word in _SUMMARY_WORDS or "total" in word


def _is_plain_total(values: np.ndarray) -> bool:
    """Whether the last row, which is the sum of the rest, cannot be so by chance."""
    terms = np.count_nonzero(values[:-1], axis=0)
    is_wide = np.sum(terms >= _TERMS_OF_A_PLAIN_TOTAL) > 1
    return bool(is_wide and values[-1].sum() >= _PLAIN_TOTAL)
