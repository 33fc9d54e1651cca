"""What the formats that only name their columns share."""

from collections.abc import Sequence
from dataclasses import replace

from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import fold

Claim = tuple[list[str], Sheet, Hints]


def first(header: Sequence[str], *choices: str) -> tuple[str, ...]:
    """The heading that matches the first of the folded choices to be there, if any is."""
    folded = {fold(word): word for word in reversed(header)}
    return tuple(folded[x] for x in " ".join(choices).split() if x in folded)[:1]


def complete(header: Sequence[str], body: Sheet, *choices: str) -> tuple[str, ...]:
    """:func:`first` among the columns with no blank cell."""
    return first([x for i, x in enumerate(header) if body.codes[:, i].all()], *choices)


def counted(header: Sequence[str], body: Sheet, *choices: str) -> tuple[str, ...]:
    """:func:`first` among the columns that hold any number."""
    return first(
        [x for i, x in enumerate(header) if body.numeric[body.codes[:, i]].any()], *choices
    )


def settle(hints: Hints, signature: str, layout: str, **roles: Sequence[str]) -> Hints:
    """The hints with the format's roles, wherever no flag says otherwise."""
    columns = (hints.species_column, hints.sample_column, hints.unit_column, hints.count_column)
    taken = {
        fold(part) for names in (*columns, hints.ignore) for x in names for part in x.split(",")
    }
    given = {
        role: getattr(hints, role) or tuple(name for name in names if fold(name) not in taken)
        for role, names in roles.items()
    }
    layout = "incidence" if hints.layout == "incidence" else layout
    return replace(hints, signature=signature, layout=layout, **given)  # type: ignore[arg-type]
