"""The account of a reading, which comes back with its table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxrich.tables.readers._conditions import Condition
from jaxrich.tables.readers._flags import locate, split_names
from jaxrich.tables.table import Table


@dataclass
class Account:
    """What was done to read a file. Each trial of each file starts a new one."""

    #: Sentences for the user.
    notes: list[str] = field(default_factory=list)
    #: The options that some step obeyed, so that an idle one is noticed at the end.
    obeyed: set[str] = field(default_factory=set)
    #: The names in --ignore and --keep that were found, so that a mistyped one is noticed.
    matched: set[str] = field(default_factory=set)
    #: Whether only some rows of a large file were read, to try out a reading.
    is_part: bool = False
    #: In how many files of records each condition of --where was tested.
    tested: Counter[Condition] = field(default_factory=Counter)
    #: The values that each condition has met, in this file and those before it.
    levels: dict[Condition, tuple[str, ...]] = field(default_factory=dict)
    #: The name of each taxon id, in this file and those before it.
    taxa: dict[str, str] = field(default_factory=dict)

    def note(self, *sentences: str) -> None:
        """Tell the user."""
        self.notes.extend(sentences)

    def match(self, wanted: Sequence[str], names: Sequence[str], rows: bool = False) -> list[int]:
        """Where the wanted names stand among some headings, or among the names of rows."""
        found = {name: locate(name, names, rows) for name in split_names(wanted, names)}
        self.matched.update(split_names(name for name, places in found.items() if places))
        return [place for places in found.values() for place in places]

    def for_the_next_file(self) -> "Account":
        """A blank account, but for what files must agree on."""
        return Account(levels=dict(self.levels), taxa=self.taxa)

    def followed_by(self, later: "Account") -> "Account":
        """The account of both. Each file's notes are in its table by now."""
        return Account(
            obeyed=self.obeyed | later.obeyed,
            matched=self.matched | later.matched,
            is_part=self.is_part or later.is_part,
            tested=self.tested + later.tested,
            levels=later.levels,
            taxa=later.taxa,
        )


class Reading(NamedTuple):
    """A table, and how it was read."""

    table: Table
    account: Account
