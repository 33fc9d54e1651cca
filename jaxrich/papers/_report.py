"""What is common to all the papers: finding data, comparing figures, and the report.

published.csv has each published figure as it is printed. Where ours differs, a reason is given only
if a computation bears it out. Otherwise the figure is unexplained, and the file may hold a guess.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrich.core.status import InputError
from jaxrich.estimators.references import REFERENCES

Cell = tuple[str, str, str]  # a table, its data and a method
KEYS = ["table", "data", "method", "quantity"]
AGREES, BY_CHANCE, DIFFERS, NO_DATA = "agrees", "within simulation error", "differs", "no data"
_TALLIED = {
    AGREES: "agree to their printed digits",
    BY_CHANCE: "are within simulation error",
    DIFFERS: "differ",
    NO_DATA: "need data",
}
UNEXPLAINED = "Unexplained."
#: A figure that is off by less than this share is called close.
_CLOSE = 1e-3


class Value(NamedTuple):
    """One of our figures, and how far the random draws behind it, or the paper's, could move it."""

    ours: float
    chance: float


class Trial(NamedTuple):
    """A reason for a difference, and whether it is borne out for a figure as printed."""

    reason: str
    holds: Callable[[str], bool]


@dataclass
class Work:
    """What a paper's computation has found so far."""

    folder: str | PathLike[str] | None
    values: dict[tuple[str, ...], Value] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    trials: dict[tuple[str, ...], list[Trial]] = field(default_factory=dict)
    conclusions: dict[str, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.folder is not None and not Path(self.folder).expanduser().is_dir():
            raise InputError(f"There is no folder {self.folder}; --data names one with the data.")

    def find(self, *names: str, source: str) -> Path | None:
        """The file with one of these names. Without it, a note says where it is published."""
        if self.folder is not None:
            for name in names:
                found = sorted(Path(self.folder).expanduser().rglob(name))
                if len(found) > 1:
                    raise InputError(f"Both {found[0]} and {found[1]} could be meant; keep one.")
                if found:
                    return found[0]
        self.notes.append(f"{' or '.join(names)} is not in a --data folder. {source}")
        return None

    def add(self, table: str, data: str, method: str, chance: float = 0, **figures: Any) -> None:
        """Record figures by their names."""
        for quantity, value in figures.items():
            self.values[table, data, method, quantity] = Value(float(value), chance)

    def vary(self, cell: Cell, change: str, chance: float = 0, **figures: Any) -> None:
        """Record figures under some change. That is their reason, if it gives the paper's."""
        for quantity, value in figures.items():
            comes_out = partial(_comes_out, Value(float(value), chance))
            self.check(cell, quantity, f"The paper's figure comes out {change}.", comes_out)

    def check(self, cell: Cell, quantity: str, reason: str, holds: Callable[[str], bool]) -> None:
        """Record a reason, with its test of the printed figure."""
        self.trials.setdefault((*cell, quantity), []).append(Trial(reason, holds))


class Paper(NamedTuple):
    """A paper's key among the references, its computation, and the studies that do the rest."""

    reference: str
    compute: Callable[[Work], None]
    studies: dict[str, str]


@dataclass(frozen=True)
class Reproduction:
    """A paper's results beside ours.

    Attributes:
        paper: Which it is.
        table: A row for each published figure, with ``ours``, a ``verdict``, and ``why`` any
            differs. One that "agrees" does so to its printed digits.
        figures: Matplotlib figures by name.
        notes: What was left out for want of data, and what the figures show.
        conclusions: Each that the paper draws from its real data, and whether it holds for ours.
    """

    paper: Paper
    table: pd.DataFrame
    figures: dict[str, Any]
    notes: list[str]
    conclusions: dict[str, bool] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """Whether the paper's conclusions hold, why figures differ, and what else to run.

        Example:
            >>> print(jr.reproduce("convex").summary().splitlines()[2])
            Of 137 published figures, 137 need data.
        """
        counts = self.table["verdict"].value_counts()
        tally = ", ".join(f"{counts[x]} {words}" for x, words in _TALLIED.items() if x in counts)
        lines = [REFERENCES[self.paper.reference].full, ""]
        for conclusion, is_true in self.conclusions.items():
            lines.append(f"- {'Holds' if is_true else 'Does not hold'}: {conclusion}")
        lines += [""] * bool(self.conclusions)
        lines += [f"Of {len(self.table)} published figures, {tally}.", ""]
        differing = self.table[self.table["verdict"] == DIFFERS]
        for why, rows in differing.groupby("why", sort=False):
            lines.append(f"- {'; '.join(rows['method'].unique())} ({len(rows)}): {why}")
        lines += [f"- {note}" for note in self.notes]
        for name, holds in self.paper.studies.items():
            lines.append(f"- For {holds}, run `jaxrich study {name} --out FOLDER`.")
        return "\n".join(lines)

    def markdown(self) -> str:
        """The summary, each table with what differs in bold, and links to the figures.

        Example:
            >>> print("Environmetrics" in jr.reproduce("convex").markdown())
            True
        """
        lines = [self.summary()]
        computed = self.table[self.table["verdict"] != NO_DATA]
        for title, rows in computed.groupby("table", sort=False):
            lines += ["", f"## {title}", ""]
            lines += ["| Data | Method | Quantity | Published | Ours | Verdict |", "|---" * 6 + "|"]
            for row in rows.itertuples():
                verdict = f"**{DIFFERS}**: {row.why}" if row.verdict == DIFFERS else row.verdict
                ours = f"{row.ours:.{max(_places(row.published), 0)}f}".replace("nan", "none")
                cells = row.data, row.method, row.quantity, row.published, ours, verdict
                lines.append("| " + " | ".join(cells) + " |")
        for name in self.figures:
            lines += ["", f"![{name}]({name}.png)"]
        return "\n".join(lines) + "\n"


def published(paper: str) -> pd.DataFrame:
    """The paper's figures, as they are printed."""
    with files("jaxrich.papers").joinpath("published.csv").open(encoding="utf-8") as stream:
        table = pd.read_csv(stream, dtype=str, keep_default_na=False)
    return table[table.pop("paper") == paper].reset_index(drop=True)


def compare(paper: str, work: Work) -> pd.DataFrame:
    """Each of the paper's published figures, with ours and a verdict."""
    table = published(paper)
    keys, guesses = list(table[KEYS].itertuples(index=False, name=None)), table.pop("guess")
    found = [work.values.get(key) for key in keys]
    table["ours"] = [np.nan if value is None else value.ours for value in found]
    table["verdict"] = list(map(_verdict, table["published"], found))
    table["why"] = [
        _why(row.published, row.ours, work.trials.get(key, []), guess) * (row.verdict == DIFFERS)
        for row, key, guess in zip(table.itertuples(), keys, guesses, strict=True)
    ]
    return table


def _why(printed: str, ours: float, trials: list[Trial], guess: str) -> str:
    for trial in trials:
        if trial.holds(printed):
            return trial.reason
    if not printed.startswith(">"):
        distance = abs(ours - float(printed))
        if distance < max(10.0 ** -_places(printed), _CLOSE * float(printed)):
            return "Unexplained, but within one in its last digit, or one part in a thousand."
    return f"{UNEXPLAINED} A guess: {guess}" if guess else UNEXPLAINED


def _comes_out(value: Value, printed: str) -> bool:
    return _verdict(printed, value) != DIFFERS


def _verdict(published: str, value: Value | None) -> str:
    if value is None:
        return NO_DATA
    if published.startswith(">"):
        return AGREES if value.ours > float(published[1:]) else DIFFERS
    rounding = 0.5 * 10.0 ** -_places(published) * (1 + 1e-9)
    distance = abs(value.ours - float(published))
    if distance <= rounding:
        return AGREES
    return BY_CHANCE if distance <= rounding + value.chance else DIFFERS


def _places(printed: str) -> int:
    """The decimal places of a printed figure; negative for one such as 4.0e3."""
    digits, _, exponent = printed.partition("e")
    return len(digits.partition(".")[2]) - int(exponent or 0)
