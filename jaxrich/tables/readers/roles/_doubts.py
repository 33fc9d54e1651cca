"""Which of a count table's species, or of its samples, are something else.

The items are the rows of ``values``, whichever way the sheet had them. Covariates, ids and
summaries stand at the ends of a table, so weaker signs count there than in its middle.
"""

from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers.roles import _names, _sums
from jaxrich.tables.readers.roles._plan import BY_HEADING

_LONGEST_END = 60


class Verdict(NamedTuple):
    """An item's role, or None if it is only doubted; and the reason."""

    role: str | None
    why: str


def is_run(values: np.ndarray) -> bool:
    """Whether they go up in steps of 1, as line numbers do."""
    return len(values) > 1 and bool(np.all(np.diff(values) == 1))


def is_narrow(values: np.ndarray, chance: float) -> bool:
    """Whether they vary less than counts of that size would, but for such a chance."""
    if len(values) < 2 or not values.min() >= 2:
        return False
    from scipy.special import chdtr  # a tenth of a command's start, and seldom needed

    # Rounding alone gives whole numbers this much variance.
    spread = len(values) * max(values.var(), 1 / 12) / values.mean()
    return bool(chdtr(len(values) - 1, spread) < chance)


class Items:
    """The species or the samples of a table, under examination."""

    def __init__(
        self, names: list[str], values: np.ndarray, *, species: bool, columns: bool, prose: bool
    ) -> None:
        self.names, self.values, self.species, self.columns = names, values, species, columns
        self.prose = species and (prose or _names.are_prose(names))
        self.manner = None if self.prose else _names.manner(names)
        self.firm = bool(self.manner and self.manner.firm)
        self.low, self.high = values.min(1), values.max(1)
        ends = {*range(len(names))[:_LONGEST_END], *range(len(names))[-_LONGEST_END:]}
        for i in ends if self.manner and self.firm and species and columns else ():
            self.manner.alike[i] &= not _names.only_looks_latin(names[i], self.low[i] >= 2)  # type: ignore[union-attr]
        self.open = ~self.manner.alike if self.manner and self.firm else np.ones(len(names), bool)
        self.verdicts: dict[int, Verdict] = {}

    def against(self, i: int, why: str) -> float:
        """How much likelier a doubted item is to be no count. Counts are not round, and vary."""
        row = self.values[i]
        plain = self.species and ("unlike" in why or "parts" in why) and 0 <= row.max() < 5000
        named = words.COVARIATES.intersection(words.tokens(self.names[i]))
        if plain and not (named or self.firm or np.all(row % 10 == 0) or np.any(row % 1)):
            return 0.5 if i == len(self.names) - 1 or 8 * row.std() < row.mean() else -0.5
        return 1.0 if plain else 1.5

    def examine(self, kept: list[int]) -> dict[int, Verdict]:
        """The items that are not plainly what the others are. The ``kept`` ones are."""
        self.open[kept] = False
        if len(self.names) < 2 or not self.open.any():
            return {}
        index = np.flatnonzero(self.open).tolist()
        folded = dict(zip(index, words.fold_all([self.names[i] for i in index]), strict=True))
        ends = self._ends(folded)
        for i in folded if self.columns else ends:
            self._note(i, self._by_heading(i, folded[i], i in ends))
        worded = [i for i, word in folded.items() if word in _SUMMARY or "total" in word]
        # Only an item with no zero, or one at an end, can be a measurement or an id.
        suspects = ends.union(np.flatnonzero(self.open & ~(self.low == 0) & self.columns).tolist())
        if self.values.shape[1] > 1:
            crowd = self._crowd(ends)
            sample = np.ascontiguousarray(self.values[crowd])
            for i in sorted(suspects - set(worded)):
                others = sample[crowd != i] if i in crowd else sample
                self._note(i, self._by_values(i, i in ends, others))
        self._summaries(worded, folded, ends)
        return self.verdicts

    def _note(self, item: int, verdict: Verdict | None) -> None:
        if verdict:
            self.verdicts.setdefault(item, verdict)

    def _ends(self, folded: dict[int, str]) -> set[int]:
        """The items before the first plain one, and after the last."""
        ends, count = set(), len(self.names)
        for walk in (range(count), range(count - 1, -1, -1)):
            for step, i in enumerate(walk[:_LONGEST_END]):
                if not self.open[i]:
                    break
                known = folded[i] in _SUMMARY or words.is_covariate(self.names[i])
                plain = not (self.firm or known or self.low[i] != 0)
                if step == 0 or not plain:
                    ends.add(i)
                if plain and step:
                    break
        return ends

    def _crowd(self, ends: set[int]) -> np.ndarray:
        """Some of the counts that are in no doubt, to compare the rest with."""
        plain = np.delete(np.arange(len(self.names)), [*ends, *self.verdicts])
        if not len(plain):
            plain = np.flatnonzero(self.low <= max(np.nanmin(np.append(self.low, np.inf)), 1))
        return plain[:: max(len(plain) // 200, 1)]

    def _by_heading(self, i: int, word: str, at_end: bool) -> Verdict | None:
        name, row = self.names[i], self.values[i]
        named = self.columns and not self.prose and words.is_identifier(name)
        if named and min(len(np.unique(row)), int(np.count_nonzero(row))) > len(row) / 2:
            return Verdict("identifier", BY_HEADING)
        if not self.species:
            measured = (words.TRAITS | words.AMOUNTS).intersection([word, *words.tokens(name)[:3]])
            plain = word in words.TRAITS | words.AMOUNTS or words.is_covariate(name)
            trait = measured and plain and self.low[i] != 0
            return Verdict("covariate", BY_HEADING) if trait else None
        if not (words.is_covariate(name) or word in words.SAMPLES) or len(row) < 2 - self.columns:
            return None
        if self.prose:
            doubted = self.columns and at_end and self.low[i] > 1
            return Verdict(None, "it is headed like a covariate") if doubted else None
        if self.firm or (at_end and self.columns):
            return Verdict("covariate", BY_HEADING)
        return Verdict(None, "it is headed like a covariate")

    def _by_values(self, i: int, at_end: bool, others: np.ndarray) -> Verdict | None:
        name, row = self.names[i], self.values[i]
        if i in self.verdicts or (self.species and _names.is_taxon(name)) or not len(others):
            return None
        odd = self.manner is not None and not self.manner.alike[i]
        # A stray fraction among counts is a fault, and is refused by its line.
        measured = np.sum((row > np.floor(row)) | (row < 0)) > np.isfinite(row).sum() / 2
        if measured and np.all(others == np.floor(others)) and (self.species or len(row) > 3):
            settled = self.species and self.firm
            return Verdict("covariate" if settled else None, "it holds fractions or negatives")
        sparse = np.mean(others[:, :100] <= 1) >= 0.15
        if is_run(row) and len(row) >= (8 if not at_end else 4 if row[0] <= 1 else 5):
            return Verdict(None, f"it runs {row[0]:.0f}, {row[1]:.0f}, {row[2]:.0f}, …")
        if sparse and is_narrow(row, 2e-3 if at_end else 1e-4 / len(self.names)):
            return Verdict(None, "it is nearly constant, and far from zero")
        if sparse and self._is_apart(i, others, at_end):
            return Verdict(None, "its numbers are unlike those beside it")
        if self.species and odd and self._is_named_apart(i, at_end):
            return Verdict(None, "it is named unlike the rest")
        return None

    def _is_apart(self, i: int, others: np.ndarray, at_end: bool) -> bool:
        """Far above the rest, as an elevation is, or as ids are among samples."""
        row, low = self.values[i], self.low[i]
        if not self.columns or not low >= 10 or (self.species and not at_end):
            return False
        # A deep sample or a dominant species has large counts too, but they follow the others'.
        ranks = np.argsort(np.argsort([row, others.sum(0)]))
        follows = len(row) >= 5 and np.ravel(np.corrcoef(ranks))[1] >= (
            0.25 if self.species else 0.5
        )
        top = max(others.max(), 10)
        if self.species:
            return low >= (50 if follows else 5) * top
        distinct = len(np.unique(row)) >= 0.9 * len(row)
        return distinct and (low >= 20 * top or (len(row) >= 5 and not follows))

    def _is_named_apart(self, i: int, at_end: bool) -> bool:
        has_zero, genus = self.low[i] == 0, _names.may_be_genus(self.names[i])
        if not self.columns:
            return self.firm and self.low[i] >= 2 and not genus
        if not self.firm:
            return at_end and self.low[i] >= 2 and self.names[i][:1].isalpha()
        capital = self.names[i].istitle()
        return not (genus and has_zero) if at_end else not (genus or (capital and has_zero))

    def _summaries(self, worded: list[int], folded: dict[int, str], ends: set[int]) -> None:
        """Totals and the like: first those so headed, then any that the values betray."""
        core = np.ones(len(self.names), bool)
        core[[*worded, *(i for i, v in self.verdicts.items() if v.role)]] = False
        undoubted = core.copy()
        undoubted[list(self.verdicts)] = False
        others = self.values[undoubted] if worded else self.values
        for i in worded[-_LONGEST_END:]:
            self._note(i, self._worded(i, folded[i], i in ends, others))
        for rest in (core, undoubted) if np.any(core != undoubted) else (core,):
            index = np.flatnonzero(rest)
            values = self.values if rest.all() else self.values[index]
            if len(index) < 3 or not (self.low[index].min() >= 0 and self.high[index].max() < 1e10):
                continue
            for last in (True, False):
                for place, why in _sums.block(values, self.open[index], last).items():
                    self._summary(int(index[place]), why, values[:-1], place == len(index) - 1)
            if self.species and not self.prose:
                for place in _sums.subtotals(values, self.open[index]):
                    self._note(int(index[place]), Verdict(None, "it is a sum of others"))

    def _summary(self, i: int, why: str, rest: np.ndarray, is_last: bool) -> None:
        # Under any name, a sum of several rows in several places is no accident.
        plain = np.sum(np.count_nonzero(rest, axis=0) >= 3) >= 2 and self.values[i].sum() >= 50
        self.verdicts[i] = Verdict(
            "summary" if plain and is_last and "sum of" in why else None, why
        )

    def _worded(self, i: int, word: str, at_end: bool, others: np.ndarray) -> Verdict | None:
        row = self.values[i]
        what = _sums.summarises(row, others)
        if not len(others):
            return None
        if what and (not self.prose or (at_end and _sums.bits(row) >= 3)):
            return Verdict("summary", f"it is {what}")
        if self.prose or word in ("", "all"):
            return None
        if word in words.TOTALS or {"total", "subtotal"} & set(words.tokens(self.names[i])):
            if np.array_equal(row, others.sum(0)):
                return Verdict("summary", "it is the sum of the others")
            if not np.any(row < others.max(0)) and (at_end or word in words.TOTALS):
                return Verdict("summary", "its heading, though it does not match the sum")
            return Verdict(None, "it is headed like a total, but does not match the sum")
        if word not in words.SUMMARIES:
            return None
        if self.firm or (at_end and self.species):
            return Verdict("summary", BY_HEADING)
        return Verdict(None, "it is headed like a summary") if at_end and len(others) > 1 else None


_SUMMARY = words.TOTALS | words.SUMMARIES | {"", "all"}
