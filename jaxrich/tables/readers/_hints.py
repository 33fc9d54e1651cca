"""What the user, or a format's signature, says about a file; and how to ask for more."""

import shlex
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.tables.readers._conditions import Condition
from jaxrich.tables.readers._words import fold

Keywords = dict[str, Any]
BLANK = "(blank)"  # what a flag calls the rows that have no name
ROLES = ("species", "sample", "unit", "count")


class Doubt(InputError):
    """What a file does not settle. Each answer is keywords of ``jr.read``, perhaps after its cost.

    Without costs the likeliest is first. To ``insist`` is to ask even if only one answer works.
    """

    def __init__(self, sentence: str, *answers: Any, insist: bool = False) -> None:
        super().__init__(sentence)
        self.insist, self.answers = insist or len(answers) < 2, []
        for cost, answer in (x if isinstance(x, tuple) else (i, x) for i, x in enumerate(answers)):
            named = {k: list(names_of(x)) for k, x in answer.items() if isinstance(x, list)}
            self.answers.append((cost, answer | named))


class Empty(InputError):
    """A file with no data, which need not stop the others."""


class Unmet(InputError):
    """A file in which no line meets the conditions, which need not stop the others."""


def either(name: str, *values: Any) -> list[Keywords]:
    """The answers that give one keyword each of these values."""
    return [{name: value} for value in values]


@dataclass(frozen=True)
class Hints:
    """The options of ``jr.read`` that bear on one file."""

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
    where: Sequence[Condition]
    #: The headings that flags give each role.
    columns: Mapping[str, tuple[str, ...]]
    #: Whether other files are read with it, and whether this only tries out a reading.
    several: bool
    trial: bool
    #: The name of each taxon id, in all the files.
    taxa: dict[str, str] = field(default_factory=dict)
    #: The flags and names that some step has obeyed, so that an idle one is noticed at the end.
    used: set[str] = field(default_factory=set)

    def match(self, wanted: Sequence[str], names: Sequence[str], rows: bool = False) -> list[int]:
        """Where those of ``wanted`` that are there stand among headings, or the names of rows."""
        found = {part: locate(part, names, rows) for part in parts(wanted, names)}
        self.used.update(parts([part for part in found if found[part]]))
        return [place for places in found.values() for place in places]


def names_of(value: Any) -> tuple[str, ...]:
    """One name or several, in the form that cells have."""
    values = [] if value is None else [value] if isinstance(value, str | int) else value
    return tuple(unicodedata.normalize("NFC", _decoded(str(name))).strip() for name in values)


def _decoded(name: str) -> str:
    """In an ASCII locale, Python leaves the other bytes of a flag's value undecoded."""
    try:
        return name.encode(errors="surrogateescape").decode()
    except UnicodeError:
        return name


def parts(texts: Iterable[str], names: Sequence[str] = ()) -> list[str]:
    """The names in texts such as "a,b", unless that is itself one of the names."""
    return [x.strip() for text in texts for x in ([text] if text in names else text.split(","))]


def locate(name: str, names: Sequence[str], rows: bool = False) -> list[int]:
    """The places of a name: as written, else whatever its case, else "#3" for the third column."""
    if name in names or (rows and name == BLANK):
        return [i for i, each in enumerate(names) if name in (each, each or BLANK)]
    if name[:1] == "#" and name[1:].isdecimal() and 0 < int(name[1:20]) <= len(names):
        return [i for i in [int(name[1:]) - 1] if not (rows and names[i])]  # or an unnamed row
    folded = fold(name)
    return [i for i, each in enumerate(names) if fold(each) == folded][:1] if folded else []


def flag(name: str, values: Iterable[str]) -> str:
    """A flag with its values, as it can be pasted into a shell."""
    values = list(values)
    texts = values if any("," in value for value in values) else [",".join(values)]
    return " ".join(f"--{name}{'=' if x[:1] == '-' else ' '}{shlex.quote(x)}" for x in texts)
