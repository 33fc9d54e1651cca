"""What the user, or a format's signature, says about a file; and how to ask for more."""

import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._words import fold

Keywords = dict[str, Any]


class Doubt(InputError):
    """What a file does not settle. Each answer is keywords of ``jr.read``, perhaps after its cost.

    Without costs the likeliest is first. To ``insist`` is to ask even if only one answer works.
    """

    def __init__(self, sentence: str, *answers: Any, insist: bool = False) -> None:
        super().__init__(sentence)
        self.answers = [x if isinstance(x, tuple) else (i, x) for i, x in enumerate(answers)]
        self.insist = insist or len(answers) < 2


class Empty(InputError):
    """A file with no data, which need not stop the others."""


def either(name: str, *values: Any) -> list[Keywords]:
    """The answers that give one keyword each of these values."""
    return [{name: value} for value in values]


@dataclass(frozen=True)
class Hints:
    """The options of ``jr.read`` that bear on one file."""

    layout: str | None = None
    samples: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    label: str | None = None
    has_units: bool = False
    species_column: tuple[str, ...] = ()
    sample_column: tuple[str, ...] = ()
    unit_column: tuple[str, ...] = ()
    count_column: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    rank: str | None = None
    # Those of the file's own columns by which its records are grouped and selected.
    group: tuple[str, ...] = ()
    where: Mapping[str, set[str]] = field(default_factory=dict)
    #: The format that settled the roles; what it did not name is then no count.
    signature: str = ""
    #: Whether other files are read with it, and whether this only tries out a reading.
    several: bool = False
    trial: bool = False
    #: The name of each taxon id, in all the files.
    taxa: dict[str, str] = field(default_factory=dict)
    #: The names that some file has used, so that a mistyped one is noticed after the last file.
    used: set[str] = field(default_factory=set)

    @property
    def names_columns(self) -> bool:
        """Whether a flag gives some column its role."""
        return any((self.species_column, self.sample_column, self.unit_column, self.count_column))

    def match(self, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
        """Where those of ``wanted`` that are there stand among the names."""
        found = []
        for text in wanted:
            for part in [text] if text in names else parts(text):
                if places := locate(part, names):
                    self.used.update([part, *parts(part)])
                    found += places
        return found


def names_of(value: str | Sequence[str] | None) -> tuple[str, ...]:
    """One name or several, in the form that cells have."""
    values = [] if value is None else [value] if isinstance(value, str | int) else value
    return tuple(unicodedata.normalize("NFC", str(name)).strip() for name in values)


def parts(text: str) -> list[str]:
    """The names in "a,b"."""
    return [part.strip() for part in text.split(",")]


def locate(name: str, names: Sequence[str]) -> list[int]:
    """The places of a name: as written, else whatever its case, else "#3" for the third."""
    if name in names:
        return [i for i, each in enumerate(names) if each == name]
    if name[:1] == "#" and name[1:].isdecimal() and 0 < int(name[1:20]) <= len(names):
        return [int(name[1:]) - 1]
    folded = fold(name)
    return [i for i, each in enumerate(names) if fold(each) == folded][:1] if folded else []


def require(wanted: Sequence[str], header: Sequence[str], file: str) -> list[int]:
    """The named columns, all of which must exist."""
    found = []
    for text in wanted:
        for part in [text] if text in header else parts(text):
            if not (places := locate(part, header)):
                raise InputError(f"{file} has no column {part!r}; {suggest(part, header)}")
            found.append(places[0])
    return found


def flag(name: str, values: Iterable[str]) -> str:
    """A flag with its values, as it can be pasted into a shell."""
    values = list(values)
    texts = values if any("," in value for value in values) else [",".join(values)]
    return " ".join(f"--{name}{'=' if x[:1] == '-' else ' '}{shlex.quote(x)}" for x in texts)


def headings(header: Sequence[str], columns: Iterable[int]) -> list[str]:
    """What to call columns in a flag: the heading, or "#3" if that would not do."""
    twice = {name for name, count in Counter(header).items() if count > 1 or not name.isprintable()}
    return [header[i] if header[i] and header[i] not in twice else f"#{i + 1}" for i in columns]
