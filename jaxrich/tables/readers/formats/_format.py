"""The declaration of a format."""

from collections.abc import Callable
from dataclasses import dataclass

from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet

#: The first usable of some headings, as "one|another"; all that have a suffix, which is no part
#: of their names, as "*_num"; or a function that finds the columns.
Pick = str | Callable[[Sheet, Hints], list[Column]]


@dataclass
class Format:
    """Records, or a table of counts if it is ``wide``."""

    name: str
    marks: str  # headings that must all be there
    count: Pick
    #: Keeps the lines that count, and may add a last column that names their species.
    prepare: Callable[[Sheet, Hints], Sheet] = lambda body, _: body
    species: Pick = lambda body, _: body.columns[-1:]
    sample: Pick = ""
    unit: Pick = ""
    wide: bool = False
    pattern: str = ""  # what the header must hold besides, with tabs between its cells
