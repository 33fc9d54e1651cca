"""The roles given so far, starting with those that flags give."""

from collections.abc import Iterable, Sequence

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import FIRST_ROWS, Column
from jaxrich.tables.readers._doubt import Answer, Doubt
from jaxrich.tables.readers._flags import Keywords, locate, span, split_names
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict
from jaxrich.tables.table import Part, listing


class Plan:
    """The verdict on each column, and on each row that is not counted."""

    def __init__(self, body: Sheet, hints: Hints, signature: str = "") -> None:
        self.body = body
        self.hints = hints
        #: The name of the format, if one was recognised.
        self.signature = signature
        self.roles: dict[Column, Verdict] = {}
        self.rows: dict[int, Verdict] = {}
        self.records = False
        self.samples_in_rows = False
        #: The roles that a flag or the signature gave.
        self.told = {Role(role) for role in hints.columns}
        #: A question that matters only to methods that use the sampling units.
        self.unsettled = ""
        #: Whether --count-column gave a range of columns.
        self.has_range = False
        #: Whether a format made these lines from the file's, and has given its own account of that.
        self.is_rewritten = False
        #: Whether a format vouches that each name is that of a taxon.
        self.has_only_taxa = False

        for role, names in hints.columns.items():
            self._obey_role_flag(Role(role), names)
        self.give(self._matching(hints.ignore), Role.COVARIATE, Reason.IGNORE_FLAG)
        self._obey_ranges(hints.columns.get(Role.COUNT, ()))
        if hints.rank and not signature and Role.SPECIES not in self.told:
            self._obey_rank_flag(hints.rank)

    def _obey_role_flag(self, role: Role, names: Sequence[str]) -> None:
        header = [column.name for column in self.body.columns]
        for name in split_names(names, header):
            if role == Role.COUNT and span(name, header):
                continue
            places = locate(name, header)
            if not places:
                fault = f"{self.body.name} has no column {name!r}"
                raise InputError(f"{fault}; {suggest(name, header)}")
            column = self.body.columns[places[0]]
            if self.role_of(column) not in (None, role):
                raise InputError(f"The column {column.name!r} can have only one role.")
            self.give([column], role, Reason.ROLE_FLAG, role.value)

    def _obey_ranges(self, names: Sequence[str]) -> None:
        """A range passes over text, and over what another flag names."""
        header = [column.name for column in self.body.columns]
        for name in split_names(names, header):
            ends = span(name, header)
            if ends is None:
                continue
            first, last = ends
            within = self.body.columns[first : last + 1]
            counts = [column for column in within if _may_hold_counts(column)]
            self.give(counts, Role.COUNT, Reason.ROLE_FLAG, Role.COUNT.value)
            if not any(self.role_of(column) == Role.COUNT for column in within):
                fault = f"The range {name!r} holds no column of numbers in {self.body.name}"
                raise InputError(f"{fault}; write it from left to right.")
            self.has_range = True

    def _obey_rank_flag(self, rank: str) -> None:
        ranked = self.open({words.rank_of(rank)})
        if ranked:
            self.body.account.obeyed.add("rank")
            self.give(self._with_genus(ranked[0]), Role.SPECIES, Reason.RANK_FLAG)

    def _matching(self, wanted: Sequence[str]) -> list[Column]:
        columns = self.body.columns
        places = self.body.account.match(wanted, [column.name for column in columns])
        return [columns[place] for place in places]

    def kept_columns(self) -> list[Column]:
        """Those that --keep names."""
        return self._matching(self.hints.keep)

    def kept_rows(self, names: Sequence[str]) -> list[int]:
        """The places among these names of those that --keep gives."""
        return self.body.account.match(self.hints.keep, names, rows=True)

    def ignored_rows(self, names: Sequence[str]) -> list[int]:
        """The places among these names of those that --ignore gives."""
        return self.body.account.match(self.hints.ignore, names, rows=True)

    def give(self, columns: Iterable[Column], role: Role, reason: Reason, *details: str) -> None:
        """Settle the role of those columns that have none yet."""
        verdict = Verdict(role, reason, details)
        for column in columns:
            self.roles.setdefault(column, verdict)

    def set_aside(self, columns: Iterable[Column], reason: Reason, *details: str) -> None:
        """As ids or covariates."""
        for column in columns:
            role = Role.IDENTIFIER if words.is_identifier(column.name) else Role.COVARIATE
            self.give([column], role, reason, *details)

    def leave_out(self, rows: Iterable[int], role: Role, reason: Reason) -> None:
        """Settle the role of those rows that have none yet."""
        verdict = Verdict(role, reason)
        for row in rows:
            self.rows.setdefault(int(row), verdict)

    def role_of(self, column: Column) -> Role | None:
        """None if it has none yet."""
        verdict = self.roles.get(column)
        return verdict.role if verdict else None

    def having(self, *roles: Role) -> list[Column]:
        """The columns with any of those roles, in the order that they were given them."""
        return [column for column, verdict in self.roles.items() if verdict.role in roles]

    def because(self, *reasons: Reason) -> list[Column]:
        """The columns that have their role for any of those reasons."""
        return [column for column, verdict in self.roles.items() if verdict.reason in reasons]

    def open(self, headed: set[str] | None = None) -> list[Column]:
        """The columns with no role yet; if given, only those with one of the folded headings."""
        columns = self.body.columns
        if headed is not None:
            columns = [column for column in columns if column.word in headed]
        taken = {column.index for column in self.roles}
        return [column for column in columns if column.index not in taken]

    def species_columns(self) -> list[Column]:
        """The columns that name the species, by a flag or by their headings."""
        if self.having(Role.SPECIES):
            return self.having(Role.SPECIES)
        headed = [column for column in self.open(words.SPECIES | words.EPITHET) if column.filled]
        if not headed or headed[0].word in words.FEATURES:
            return headed[:1]
        return self._with_genus(min(headed, key=_faults_as_names))

    def _with_genus(self, column: Column) -> list[Column]:
        """An epithet names a species only beside its genus."""
        genus = self.open(words.GENUS)[:1]
        if not genus or column.word in words.FEATURES:
            return [column]
        if any(map(_names.is_epithet, column.text(FIRST_ROWS), genus[0].text(FIRST_ROWS))):
            return [*genus, column]
        return [column]

    def ask(
        self, columns: list[Column], doubt: str, *answers: Answer | Keywords, insist: bool = False
    ) -> Doubt:
        """A doubt about some columns."""
        noun = "columns" if len(columns) > 1 else "column"
        sentence = f"In {self.body.name}, the {noun} {listing(columns)} {doubt}."
        return Doubt(sentence, *answers, insist=insist)

    def parts(self) -> tuple[Part, ...]:
        """The account of the columns, from left to right."""
        columns = sorted(self.roles, key=lambda column: column.index)
        return tuple(self.roles[column].part("column", str(column)) for column in columns)


def _may_hold_counts(column: Column) -> bool:
    """A column of blanks may be a species that was never found."""
    return column.numbers > 0 or (not column.filled and bool(column.name))


def _faults_as_names(column: Column) -> tuple[bool, ...]:
    """Scientific names are better than common ones, those than codes, and any text than numbers."""
    return not column.is_text, column.word in words.SPECIES_IDS, column.word in words.COMMON_NAMES
