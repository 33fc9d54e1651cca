"""Which of a count table's species, or of its samples, are something else.

The items are the rows of ``values``, whichever way the sheet had them. Covariates, ids and
summaries stand at the ends of a table, so weaker signs count there than in its middle.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import BLANK, Keywords
from jaxrich.tables.readers.roles import _names, _sums
from jaxrich.tables.readers.roles._plan import BY_HEADING

_LONGEST_END = 60
_SUMMARY = words.TOTALS | words.SUMMARIES | {"", "all"}
#: An item's role, or "" if it is only doubted; and the reason.
Verdict = tuple[str, str]
Findings = tuple[dict[Any, Verdict], list["Suspect"]]


class Suspect(NamedTuple):
    """A row or column that may be no count."""

    name: str
    told: str
    against: float  # the cost of keeping it, less that of leaving it out


def ignored_or_kept(doubts: list[Suspect]) -> list[tuple[float, Keywords]]:
    """The answers: each as it leans, then with few of them the other way; and all alike."""
    every, leaning = [x.name for x in doubts], {x.name for x in doubts if x.against < 0}
    unsure = sorted(doubts, key=lambda x: abs(x.against))[:6]
    turned = [x for n in range(4) for x in itertools.combinations(unsure, n)]
    kept = [(sum(abs(x.against) for x in own), leaning ^ {x.name for x in own}) for own in turned]
    answers = []
    for cost, keep in (*kept, (1.0, set()), (2.5, set(every))):
        both = {k: [x for x in every if (x in keep) == (k == "keep")] for k in ("ignore", "keep")}
        answers.append((cost, {name: x for name, x in both.items() if x}))
    return answers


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

    def __init__(self, names: list[str], values: Any, *, species: bool, columns: bool, prose: bool):
        self.names, self.values, self.species, self.columns = names, values, species, columns
        self.prose = species and (prose or _names.are_prose(names))
        self.low, self.high = values.min(1), values.max(1)
        odd, firm = (np.zeros(len(names), bool), None) if self.prose else _names.manner(names)
        self.odd, self.firm = odd, bool(firm)
        if self.firm and species and columns:
            for i in {*range(len(names))[:_LONGEST_END], *range(len(names))[-_LONGEST_END:]}:
                self.odd[i] |= _names.only_looks_latin(names[i], self.low[i] >= 2)
        self.open = self.odd | (not self.firm)
        self.verdicts: dict[int, Verdict] = {}

    def examine(self, kept: Any, places: list[Any], stretch: Any = None) -> Findings:
        """The roles by place, and the doubts. ``stretch`` numbers the runs between texts."""
        self.open[kept] = False
        if len(self.names) > 1 and self.open.any():
            self._judge()
        if stretch is not None:  # a few numbers apart from the block stand among the covariates
            sizes = np.bincount(stretch)
            for i in np.flatnonzero(self.open & (2 * sizes[stretch] <= sizes.max())).tolist():
                self._note(i, ("", "text parts it from the species"))
        verdicts = sorted(self.verdicts.items())
        doubts = [self._suspect(i, places[i], why) for i, (role, why) in verdicts if not role]
        return {places[i]: verdict for i, verdict in verdicts if verdict[0]}, doubts

    def _suspect(self, i: int, place: int, why: str) -> Suspect:
        """Counts are not round, and vary."""
        row, name = self.values[i], str(place) if self.columns else self.names[i] or BLANK
        plain = self.species and ("unlike" in why or "parts" in why) and 0 <= row.max() < 5000
        against, named = 1.0 if plain else 1.5, words.COVARIATES.intersection(words.tokens(name))
        if plain and not (named or self.firm or np.all(row % 10 == 0) or np.any(row % 1)):
            against = 0.5 if i == len(self.names) - 1 or 8 * row.std() < row.mean() else -0.5
        return Suspect(name, f"the {'column' if self.columns else 'row'} {name!r} ({why})", against)

    def _judge(self) -> None:
        index = np.flatnonzero(self.open).tolist()
        folded = dict(zip(index, words.fold_all([self.names[i] for i in index]), strict=True))
        ends = self._ends(folded)
        for i in folded if self.columns else ends:
            self._note(i, self._by_heading(i, folded[i], i in ends))
        worded = [i for i, word in folded.items() if word in _SUMMARY or "total" in word]
        # Only an item with no zero, or one at an end, can be a measurement or an id.
        suspects = ends.union(np.flatnonzero(self.open & ~(self.low == 0) & self.columns).tolist())
        # They are compared with some of the counts that are in no doubt.
        if not len(crowd := np.delete(np.arange(len(self.names)), [*ends, *self.verdicts])):
            crowd = np.flatnonzero(self.low <= max(np.nanmin(np.append(self.low, np.inf)), 1))
        sample = np.ascontiguousarray(self.values[crowd := crowd[:: max(len(crowd) // 200, 1)]])
        for i in sorted(suspects - set(worded)) if self.values.shape[1] > 1 else ():
            others = sample[crowd != i] if i in crowd else sample
            self._note(i, self._by_values(i, i in ends, others))
        self._summaries(worded, folded, ends)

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

    def _by_heading(self, i: int, word: str, at_end: bool) -> Verdict | None:
        name, row = self.names[i], self.values[i]
        named = self.columns and not self.prose and words.is_identifier(name)
        if named and min(len(np.unique(row)), int(np.count_nonzero(row))) > len(row) / 2:
            return "identifier", BY_HEADING
        if not self.species:
            measured = (words.TRAITS | words.AMOUNTS).intersection([word, *words.tokens(name)[:3]])
            plain = word in words.TRAITS | words.AMOUNTS or words.is_covariate(name)
            trait = measured and plain and self.low[i] != 0
            return ("covariate", BY_HEADING) if trait else None
        if not (words.is_covariate(name) or word in words.SAMPLES) or len(row) < 2 - self.columns:
            return None
        outer = at_end and self.columns
        if not self.prose and (self.firm or outer):
            return "covariate", BY_HEADING
        doubted = not self.prose or (outer and self.low[i] > 1)
        return ("", "it is headed like a covariate") if doubted else None

    def _by_values(self, i: int, at_end: bool, others: np.ndarray) -> Verdict | None:
        name, row = self.names[i], self.values[i]
        if i in self.verdicts or (self.species and _names.is_taxon(name)) or not len(others):
            return None
        # A stray fraction among counts is a fault, and is refused by its line.
        measured = np.sum((row > np.floor(row)) | (row < 0)) > np.isfinite(row).sum() / 2
        if measured and np.all(others == np.floor(others)) and (self.species or len(row) > 3):
            role = "covariate" if self.species and self.firm else ""
            return role, "it holds fractions or negatives"
        sparse = np.mean(others[:, :100] <= 1) >= 0.15
        if is_run(row) and len(row) >= (8 if not at_end else 4 if row[0] <= 1 else 5):
            return "", f"it runs {row[0]:.0f}, {row[1]:.0f}, {row[2]:.0f}, …"
        if sparse and is_narrow(row, 2e-3 if at_end else 1e-4 / len(self.names)):
            return "", "it is nearly constant, and far from zero"
        if sparse and self._is_apart(i, others, at_end):
            return "", "its numbers are unlike those beside it"
        if self.species and self.odd[i] and self._is_named_apart(i, at_end):
            return "", "it is named unlike the rest"
        return None

    def _is_apart(self, i: int, others: np.ndarray, at_end: bool) -> bool:
        """Far above the rest, as an elevation is, or as ids are among samples."""
        row, low = self.values[i], self.low[i]
        if not self.columns or not low >= 10 or (self.species and not at_end):
            return False
        # A deep sample or a dominant species has large counts too, but they follow the others'.
        ranks = np.argsort(np.argsort([row, others.sum(0)]))
        least, top = 0.25 if self.species else 0.5, max(others.max(), 10)
        follows = len(row) >= 5 and np.ravel(np.corrcoef(ranks))[1] >= least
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
        core[[*worded, *(i for i, v in self.verdicts.items() if v[0])]] = False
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
                    # Under any name, a sum of several rows in several places is no accident.
                    wide = np.sum(np.count_nonzero(values[:-1], axis=0) >= 3) >= 2
                    total = place == len(index) - 1 and "sum of" in why and values[-1].sum() >= 50
                    self.verdicts[int(index[place])] = ("summary" if wide and total else "", why)
            if self.species and not self.prose:
                for place in _sums.subtotals(values, self.open[index]):
                    self._note(int(index[place]), ("", "it is a sum of others"))

    def _worded(self, i: int, word: str, at_end: bool, others: np.ndarray) -> Verdict | None:
        if not len(others):
            return None
        what = _sums.summarises(row := self.values[i], others)
        if what and (not self.prose or (at_end and _sums.bits(row) >= 3)):
            return "summary", f"it is {what}"
        if self.prose or word in ("", "all"):
            return None
        if word in words.TOTALS or {"total", "subtotal"} & set(words.tokens(self.names[i])):
            if np.array_equal(row, others.sum(0)):
                return "summary", "it is the sum of the others"
            if not np.any(row < others.max(0)) and (at_end or word in words.TOTALS):
                return "summary", "its heading, though it does not match the sum"
            return "", "it is headed like a total, but does not match the sum"
        if word not in words.SUMMARIES:
            return None
        if self.firm or (at_end and self.species):
            return "summary", BY_HEADING
        return ("", "it is headed like a summary") if at_end and len(others) > 1 else None
