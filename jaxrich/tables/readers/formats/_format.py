"""The declaration of a format."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table

#: Folded headings that mean the same, the best first.
Headings = tuple[str, ...]
#: The first usable of some headings, or a function that finds the columns.
Pick = Headings | Callable[[Sheet, Hints], list[Column]]


def each_of(*headings: str) -> tuple[Headings, ...]:
    """Marks that have one spelling each."""
    return tuple((heading,) for heading in headings)


def _as_it_is(body: Sheet, hints: Hints) -> Sheet:
    return body


def _the_same(table: Table) -> Table:
    return table


def _last_column(body: Sheet, hints: Hints) -> list[Column]:
    return body.columns[-1:]


@dataclass(frozen=True)
class Format:
    """How another program's table is known, and which of its columns have which roles."""

    name: str
    #: One heading of each of these must be there.
    marks: tuple[Headings, ...]
    #: What the header must hold besides, with tabs between its cells.
    pattern: str = ""
    #: Keeps the lines that count, and may add a last column that names their species.
    prepare: Callable[[Sheet, Hints], Sheet] = _as_it_is
    species: Pick = _last_column
    sample: Pick = ()
    unit: Pick = ()
    count: Pick = ()
    #: In place of ``count``: the ending of each sample's heading, which is no part of its name.
    count_suffix: str = ""
    #: Whether it is a table of counts. Otherwise it holds records.
    wide: bool = False
    #: Whether only presence counts.
    incidence: bool = False
    #: Whether its names come from a list of taxa, so that none is a total or an empty visit.
    has_only_taxa: bool = False
    #: The roles whose flags ``prepare`` obeys, and which then no longer apply.
    spent: tuple[str, ...] = ()
    #: Whether ``prepare`` joins lines, which --where must then have chosen first.
    joins_lines: bool = False
    #: Makes the table out of that which the roles give.
    finish: Callable[[Table], Table] = _the_same

    def fits(self, headings: set[str], header: str) -> bool:
        """Whether a table with these folded headings, and this header, is of the format."""
        is_marked = all(not headings.isdisjoint(mark) for mark in self.marks)
        return is_marked and bool(re.search(self.pattern, header))
