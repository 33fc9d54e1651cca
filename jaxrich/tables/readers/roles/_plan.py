"""The roles given so far, the flags' say, and which of the two layouts a sheet has."""

from collections.abc import Iterable
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Doubt, Hints, either, locate, parts
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.table import Part, listing

BY_HEADING, TEXT, EMPTY = "its heading", "it holds text", "it is empty"


class Plan:
    """Each column's role and the reason for it; and the same for the rows that are not counted."""

    def __init__(self, body: Sheet, hints: Hints, signature: str = "") -> None:
        self.body, self.hints, self.signature = body, hints, signature
        self.roles: dict[Column, tuple[str, str]] = {}
        self.rows: dict[int, tuple[str, str]] = {}
        self.records = self.samples_in_rows = False
        self.told = set(hints.columns)  # the roles that a flag or the signature gave
        self.unsettled = ""  # a question that matters only to methods that use the sampling units
        header = [x.name for x in body.columns]
        for role, name in ((k, x) for k, own in hints.columns.items() for x in parts(own, header)):
            if not (places := locate(name, header)):
                raise InputError(f"{body.name} has no column {name!r}; {suggest(name, header)}")
            if self.roles.get(column := body.columns[places[0]], (role,))[0] != role:
                raise InputError(f"The column {column.name!r} can have only one role.")
            self.give([column], role, f"--{role}-column")
        for i in hints.match(hints.ignore, header):
            self.give([body.columns[i]], "covariate", "--ignore")
        if hints.rank and not (signature or "species" in self.told):
            for ranked in self.open({words.rank_of(hints.rank)})[:1]:
                hints.used.add("--rank")
                self.give(_with_genus(self, ranked), "species", "--rank")

    def give(self, columns: Iterable[Column], role: str, why: str) -> None:
        """Settle the role of those columns that have none yet."""
        for column in columns:
            self.roles.setdefault(column, (role, why))

    def set_aside(self, columns: Iterable[Column], why: str) -> None:
        """As ids or covariates."""
        for x in columns:
            self.give([x], "identifier" if words.is_identifier(x.name) else "covariate", why)

    def having(self, *roles: str) -> list[Column]:
        """The columns with any of those roles, or reasons, in the order they were given them."""
        return [x for x, (role, why) in self.roles.items() if role in roles or why in roles]

    def open(self, headed: set[str] | None = None) -> list[Column]:
        """The columns with no role yet; if given, only those with one of the headings."""
        free = (x for x in self.body.columns if x not in self.roles)
        return [x for x in free if headed is None or x.word in headed]

    def ask(self, columns: list[Column], doubt: str, *answers: Any, insist: bool = False) -> Doubt:
        """A doubt about some columns."""
        named = f"{'columns' if columns[1:] else 'column'} {listing(columns)}"
        return Doubt(f"In {self.body.name}, the {named} {doubt}.", *answers, insist=insist)

    def parts(self) -> tuple[Part, ...]:
        """The account of the columns."""
        return tuple(Part("column", x.flag, *self.roles[x]) for x in sorted(self.roles))


def species_columns(plan: Plan) -> list[Column]:
    """The columns that name the species, by a flag or by their headings."""
    named = [x for x in plan.open(words.SPECIES | words.EPITHET) if x.filled]
    if plan.having("species") or not named or named[0].word in words.FEATURES:
        return plan.having("species") or named[:1]
    ids, common = words.SPECIES_IDS, words.COMMON_NAMES
    named.sort(key=lambda x: (not x.is_text, x.word in ids, x.word in common))
    return _with_genus(plan, named[0])


def _with_genus(plan: Plan, column: Column) -> list[Column]:
    """An epithet names a species only beside its genus."""
    for genus in plan.open(words.GENUS)[:1]:
        cells = (plan.body.text(slice(2000), x) for x in (column, genus))
        if column.word not in words.FEATURES and any(map(_names.is_epithet, *cells)):
            return [genus, column]
    return [column]


def are_records(plan: Plan) -> bool:
    """Whether each line is an observation, rather than a species or a sample."""
    hints, species, named = plan.hints, species_columns(plan), "species" in plan.told
    if hints.layout in ("records", "counts"):
        return hints.layout == "records"
    if not species or (hints.samples == "rows" and not named):
        return False
    if named and plan.told & {"sample", "unit"}:
        return True
    places = plan.having("sample", "unit") + plan.open(words.SAMPLES)
    rest = [x for x in plan.open() if x not in (*species, *places)]
    numeric = [x for x in rest if x.is_numeric]
    unexplained, first = [x for x in numeric if not x.is_explained], species[0]
    if not first.is_text and not named and len(unexplained) > 1:
        return first == 0 and any(x.is_text for x in places)  # else a summary, "Species"
    repeated = not plan.body.is_unique(*species)
    textual = any(x.is_text for x in rest + places)
    if places and species == [0] and not (repeated or plan.told or textual):
        doubt = "could hold counts, or name the samples of records"
        raise plan.ask(places[:1], doubt, *either("layout", "records", "counts"))
    counts = plan.having("count") or [x for x in numeric if words.is_count(x.name)]
    if places or not (counts or unexplained):
        return bool(places) or repeated or not numeric
    weak = [x for x in unexplained if x.word in words.WEAK_COUNTS]
    # Beside a column of ids that are text, a species may be only what each OTU was named as.
    described = any(x.is_text and x.is_unique for x in rest if x < first)
    described |= first.word in words.TAXONOMY or len(unexplained) > 8
    return repeated and (len(counts or weak) == 1 or (not described and first > 0))
