"""The roles given so far, the flags' say, and which of the two layouts a sheet has."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, Hints, either, headings, require
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats.lineage import rank_of
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.table import Part, listing

BY_HEADING, TEXT = "its heading", "it holds text"


@dataclass
class Plan:
    """Each column's role and the reason for it; and the same for the rows that are not counted."""

    header: list[str]
    has_header: bool
    body: Sheet
    hints: Hints
    columns: dict[int, tuple[str, str]] = field(default_factory=dict)
    rows: dict[int, tuple[str, str]] = field(default_factory=dict)
    records: bool = False
    samples_in_rows: bool = False
    #: A question that matters only to methods that use the sampling units.
    unsettled: str = ""

    @cached_property
    def folded(self) -> list[str]:
        """The headings without case or punctuation."""
        return [words.fold(word) for word in self.header]

    @cached_property
    def numbers(self) -> np.ndarray:
        """How many cells of each column are numbers."""
        return np.count_nonzero(self.body.numeric[self.body.codes], axis=0)

    @cached_property
    def filled(self) -> np.ndarray:
        """How many cells of each column are not blank."""
        return np.count_nonzero(self.body.codes, axis=0)

    def is_text(self, column: int) -> bool:
        """Whether under half of its filled cells are numbers."""
        return bool(2 * self.numbers[column] < self.filled[column])

    def is_unique(self, *columns: int) -> bool:
        """Whether those columns tell all rows apart."""
        return self.body.distinct(*columns) == len(self.body.codes)

    def values(self, column: int) -> np.ndarray:
        """A column's numbers, unchecked."""
        return self.body.values[self.body.codes[:, column]]

    def give(self, columns: Iterable[int], role: str, why: str) -> None:
        """Settle the role of those columns that have none yet."""
        for column in columns:
            self.columns.setdefault(column, (role, why))

    def having(self, *roles: str) -> list[int]:
        """The columns with any of those roles, in the order they were given them."""
        return [column for column, (role, _) in self.columns.items() if role in roles]

    def open(self, headed: set[str] | None = None) -> list[int]:
        """The columns with no role yet; if given, only those with one of the headings."""
        return [
            i
            for i, word in enumerate(self.folded)
            if i not in self.columns and (headed is None or word in headed)
        ]

    def levels(self, column: int) -> list[str]:
        """Its distinct filled cells, among the first."""
        return list(filter(None, dict.fromkeys(self.body.text(slice(2000), column))))

    def names(self, columns: Iterable[int]) -> list[str]:
        """What a flag calls those columns."""
        return headings(self.header, columns)

    def answers(
        self, role: str, costs: Iterable[tuple[float, list[int]]], **more: Any
    ) -> list[Any]:
        """Those that give the role to each set of columns."""
        return [(cost, more | {f"{role}_column": self.names(own)}) for cost, own in costs]

    def ask(self, columns: list[int], doubt: str, *answers: Any, insist: bool = False) -> Doubt:
        """A doubt about some columns."""
        named = f"column{'s' * (len(columns) > 1)} {listing(self.names(columns))}"
        return Doubt(f"In {self.body.name}, the {named} {doubt}.", *answers, insist=insist)

    def parts(self) -> tuple[Part, ...]:
        """The account of the columns."""
        names = headings(self.header, range(len(self.header)))
        return tuple(Part("column", names[i], *self.columns[i]) for i in sorted(self.columns))


def begin(header: list[str] | None, body: Sheet, hints: Hints) -> Plan:
    """A plan with what the flags and the signature say."""
    plan = Plan(header or [""] * body.codes.shape[1], header is not None, body, hints)
    for role in ("species", "sample", "unit", "count"):
        columns = require(getattr(hints, f"{role}_column"), plan.header, body.name)
        if taken := [i for i in columns if i in plan.columns]:
            raise InputError(f"The column {plan.header[taken[0]]!r} can have only one role.")
        plan.give(columns, role, hints.signature or f"--{role}-column")
    plan.give(hints.match(hints.ignore, plan.header), "covariate", "--ignore")
    if hints.rank and not hints.species_column and (ranked := plan.open({rank_of(hints.rank)})):
        hints.used.add("--rank")
        plan.give(_with_genus(plan, ranked[0]), "species", "--rank")
    if hints.signature:
        for i in plan.open():
            role = "identifier" if words.is_identifier(plan.header[i]) else "covariate"
            plan.give([i], role, hints.signature)
    return plan


def species_columns(plan: Plan) -> list[int]:
    """The columns that name the species, by a flag or by their headings."""
    if given := plan.having("species"):
        return given

    def merit(i: int) -> tuple[bool, ...]:
        word = plan.folded[i]
        return not plan.is_text(i), word in words.SPECIES_IDS, word in words.COMMON_NAMES

    named = [i for i in plan.open(words.SPECIES | words.EPITHET) if plan.filled[i]]
    if numbered := [i for i in named[:1] if plan.folded[i] in words.FEATURES]:
        return numbered
    return _with_genus(plan, min(named, key=merit)) if named else []


def _with_genus(plan: Plan, column: int) -> list[int]:
    """An epithet names a species only beside its genus."""
    genus = plan.open(words.GENUS)[:1]
    if genus and column not in genus and plan.folded[column] not in words.FEATURES:
        pairs = zip(*(plan.body.text(slice(2000), i) for i in (genus[0], column)), strict=True)
        if any(_names.is_epithet(name, above) for above, name in pairs):
            return [genus[0], column]
    return [column]


def are_records(plan: Plan) -> bool:
    """Whether each line is an observation, rather than a species or a sample."""
    hints, species = plan.hints, species_columns(plan)
    if hints.layout in ("records", "counts"):
        return hints.layout == "records"
    if not species or (hints.samples == "rows" and not hints.species_column):
        return False
    if hints.species_column and (hints.sample_column or hints.unit_column):
        return True
    if hints.signature:
        return len(hints.count_column) < 2
    places = plan.having("sample", "unit") + plan.open(words.SAMPLES)
    rest = [i for i in plan.open() if i not in (*species, *places)]
    numeric = [i for i in rest if plan.filled[i] and not plan.is_text(i)]
    unexplained = [
        i
        for i in numeric
        if not (words.is_identifier(plan.header[i]) or words.is_covariate(plan.header[i]))
    ]
    if not plan.is_text(species[0]) and not hints.species_column and len(unexplained) > 1:
        return species[0] == 0 and any(map(plan.is_text, places))  # else a summary, "Species"
    repeated = not plan.is_unique(*species)
    if places and species == [0] and not repeated and not any(map(plan.is_text, rest + places)):
        if hints.names_columns:
            return True
        doubt = "could hold counts, or name the samples of records"
        raise plan.ask(places[:1], doubt, *either("layout", "records", "counts"))
    if places:
        return True
    counts = plan.having("count") or [i for i in numeric if words.is_count(plan.header[i])]
    if not (counts or unexplained):
        return repeated or not numeric
    weak = [i for i in unexplained if plan.folded[i] in words.WEAK_COUNTS]
    # Beside a column of ids that are text, a species may be only what each OTU was named as.
    described = any(plan.is_text(i) and plan.is_unique(i) for i in rest if i < species[0])
    described |= plan.folded[species[0]] in words.TAXONOMY or len(unexplained) > 8
    return repeated and (len(counts or weak) == 1 or (not described and species[0] > 0))
