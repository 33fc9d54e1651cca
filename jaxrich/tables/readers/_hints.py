"""What the user says about a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrich.tables.readers._cells import as_text, clean
from jaxrich.tables.readers._conditions import Condition, condition
from jaxrich.tables.readers._flags import Keywords, names_of

#: The roles that a flag such as --species-column can give.
ROLES = ("species", "sample", "unit", "count")


@dataclass(frozen=True)
class Hints:
    """The options of ``jr.read`` that bear on one file. Most have the same names there."""

    layout: str | None
    samples: str | None
    units: Any
    header: bool | None
    row_names: bool | None
    decimal: str | None
    sheet: str | None
    label: str | None
    rank: str | None
    ignore: tuple[str, ...]
    keep: tuple[str, ...]
    group: tuple[str, ...]
    where: tuple[Condition, ...]
    #: The headings that flags give each role.
    columns: Mapping[str, tuple[str, ...]]
    #: Whether other files are read with this one.
    several: bool
    #: Whether this only tries out a reading, to see if it can be offered.
    trial: bool

    @property
    def wants_presences(self) -> bool:
        """Whether any amount above zero, such as a cover, is only a presence."""
        return self.layout == "incidence" and self.units is None

    @classmethod
    def of(cls, options: Keywords, *, several: bool, trial: bool) -> "Hints":
        """From all the options of ``jr.read``."""
        columns = {role: names_of(options[f"{role}_column"]) for role in ROLES}
        return cls(
            layout=options["layout"],
            samples=options["samples"],
            units=options["units"],
            header=options["header"],
            row_names=options["row_names"],
            decimal=options["decimal"],
            sheet=options["sheet"],
            label=options["label"],
            rank=options["rank"],
            ignore=names_of(options["ignore"]),
            keep=names_of(options["keep"]),
            group=names_of(options["group"]),
            where=tuple(_condition(*item) for item in options["where"].items()),
            columns={role: names for role, names in columns.items() if names},
            several=several,
            trial=trial,
        )


def _condition(name: str, wanted: Any) -> Condition:
    """With its values in the form that cells have."""
    texts = map(as_text, np.ravel(np.array(wanted, object)))
    return condition(names_of(name)[0], [clean(text) for text in names_of(texts)])
