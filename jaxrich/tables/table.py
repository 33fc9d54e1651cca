"""Named samples, as the readers give them and the estimates take them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxrich.core.counts import tally_sparse
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.core.survey import Survey
from jaxrich.core.text import suggest
from jaxrich.tables.layouts import DATA_LAYOUTS

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LAYOUTS = (*DATA_LAYOUTS, "estimates")


class Unsettled(str):
    """A question's text, with the error to raise if its answer is ever needed."""

    error: InputError

    @classmethod
    def of(cls, error: InputError) -> "Unsettled":
        text = cls(error)
        text.error = error
        return text


class Part(NamedTuple):
    """The role that a column or row of a file was given, and why."""

    side: str
    name: str
    role: str
    reason: str


@dataclass(frozen=True, repr=False)
class Table:
    """Samples with their names. Make one with ``jr.read`` or ``jr.example``.

    Attributes:
        name: Of the file or example.
        samples: One name for each row.
        counts: Sparse, samples by species; None for a table of frequencies.
        species: The names of its columns, if it has any.
        pairs: The frequencies of each sample, where there are no counts.
        groups: Each sample's group, whose replicates or sampling units the samples are.
        incidence: Whether only presence counts.
        units: Numbers of sampling units by group, where they are not the numbers of rows.
        tallied: Whether each row is a whole assemblage's incidences, rather than one unit.
        open_class: The first count of a last class such as "17+", or 0.
        notes: What was read, and what was left out.
        metadata: Covariates by name, each as one text for each sample.
        parts: The role of each column, and of each row that was not counted.
        unsettled: A question to be answered before the samples can serve as sampling units.
        decimal: The decimal mark of the covariates, if it was given.
        delimiter: That of the file which they came from, which can settle the mark.
    """

    name: str
    samples: tuple[str, ...]
    counts: "csr_array | None" = None
    species: tuple[str, ...] | None = None
    pairs: Frequencies | None = None
    groups: tuple[str, ...] | None = None
    incidence: bool = False
    units: Mapping[str, int] = field(default_factory=dict)
    tallied: bool = False
    open_class: int = 0
    notes: tuple[str, ...] = ()
    metadata: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    parts: tuple[Part, ...] = ()
    unsettled: str = ""
    decimal: str | None = None
    delimiter: str = ""

    def __post_init__(self) -> None:
        if not self.samples:
            raise InputError(f"{self.name} holds no samples.")
        for kind, names in (("sample", self.samples), ("species", self.species or ())):
            if len(set(names)) < len(names):
                twice = Counter(names).most_common(1)[0][0]
                raise InputError(
                    f"The {kind} name {twice!r} appears more than once in {self.name}; rename or "
                    "merge them."
                )

    def __repr__(self) -> str:
        return f"<Table {self.describe()}>"

    def describe(self) -> str:
        """Such as "counts.tsv: 135 samples, 891 species". Only species that occur are counted.

        Example:
            >>> traffic = jr.example("traffic")
            >>> print(traffic.describe())
            traffic: 1 sample as a frequency table
        """
        rows = "unit" if self.incidence and not self.tallied else "sample"
        text = f"{self.name}: {plural(len(self.samples), rows)}"
        if self.groups:
            text += f" in {plural(len(set(self.groups)), 'group')}"
        if self.counts is None:
            return f"{text} as a {'frequency table' if self.pairs else 'table of estimates'}"
        return f"{text}, {np.count_nonzero(self.counts.sum(0)):,} species"

    def frequencies(self) -> Frequencies:
        """One row for each sample, for the array layer.

        Example:
            >>> traffic = jr.example("traffic")
            >>> print(traffic.frequencies().observed)
            [1621.]
        """
        pairs = host_frequencies(self)
        return Frequencies(pairs.abundance, pairs.species)

    def surveys(self) -> dict[str, Survey]:
        """A ``Survey`` of each group's units, by name; without groups, one of all the rows.

        Every survey has a column for each of the table's species, and a row for each empty unit.

        Example:
            >>> print(jr.example("barrington").surveys()["north"].units)
            12
        """
        if self.tallied:
            raise InputError("A survey needs each unit's own records, not their totals by species.")
        require_units(self)
        surveys = {}
        for name, rows in self.members(together=True).items():
            counts = counts_of(self, "A survey")[rows].toarray()
            empty = self.units.get(name, len(rows)) - len(rows)
            surveys[name] = Survey(np.pad(counts, ((0, empty), (0, 0))))
        return surveys

    def members(self, *, together: bool = False) -> dict[str, list[int]]:
        """The rows of each group. Without groups, rows stand alone or ``together`` as one.

        Example:
            >>> birds = jr.example("barrington")
            >>> print({site: len(rows) for site, rows in birds.members().items()})
            {'north': 12, 'south': 17}
        """
        labels = self.groups or ((self.name,) * len(self.samples) if together else self.samples)
        rows: dict[str, list[int]] = {}
        for row, label in enumerate(labels):
            rows.setdefault(label, []).append(row)
        return rows

    def select(self, rows: Sequence[int]) -> "Table":
        """Only the given rows.

        Example:
            >>> birds = jr.example("barrington")
            >>> print(birds.select([0, 12]).samples)
            ('north 1', 'south 1')
        """
        index = np.asarray(rows, int)
        pairs = self.pairs and wrap(
            Frequencies, self.pairs.abundance[index], self.pairs.species[index]
        )
        return replace(
            self,
            samples=tuple(self.samples[row] for row in rows),
            counts=None if self.counts is None else self.counts[index],
            pairs=pairs,
            groups=self.groups and tuple(self.groups[row] for row in rows),
            metadata={name: tuple(x[row] for row in rows) for name, x in self.metadata.items()},
        )


def tally(counts: "csr_array") -> Frequencies:
    """Each row's frequencies, on the host."""
    return wrap(Frequencies, *tally_sparse(counts.data, counts.indptr))


def sparse(*arguments: Any, **options: Any) -> "csr_array":
    """A SciPy CSR array with its duplicates summed. SciPy is slow to import, so it loads here."""
    from scipy.sparse import csr_array

    matrix = csr_array(*arguments, **options)
    matrix.sum_duplicates()
    return matrix


def plural(count: int, noun: str) -> str:
    """Such as "1 sample" or "2 samples"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(names: Iterable[object], most: int = 10) -> str:
    """Some names for a message."""
    quoted = [repr(str(name)[:60]) for name in names]
    text = ", ".join(quoted[:most])
    if len(quoted) > most:
        text += f" and {len(quoted) - most:,} more"
    return text


def host_frequencies(table: Table) -> Frequencies:
    """``Table.frequencies`` as NumPy float64, whatever JAX's precision."""
    if table.pairs is not None:
        return table.pairs
    return tally(counts_of(table, "Frequencies"))


def counts_of(table: Table, purpose: str) -> "csr_array":
    """The counts, or an error saying that ``purpose`` needs them."""
    if table.counts is None:
        raise InputError(
            f"{purpose} needs counts by species, but {table.name} has none, or only frequencies."
        )
    return table.counts


def metadata_heading(table: Table, name: str) -> str | None:
    """That of the covariate so named, whatever the case or punctuation."""
    plain = {re.sub(r"[\W_]", "", x.casefold()): x for x in table.metadata}
    return name if name in table.metadata else plain.get(re.sub(r"[\W_]", "", name.casefold()))


def metadata_column(table: Table, name: str) -> tuple[str, ...]:
    """One covariate, by its name."""
    found = metadata_heading(table, name)
    if found is None:
        hint = suggest(name, table.metadata) if table.metadata else "give --metadata."
        raise InputError(f"The samples of {table.name} have no column {name!r}; {hint}")
    return table.metadata[found]


def labels(table: Table, name: str) -> dict[str, str]:
    """A covariate's value for each sample, and for each group that has only one."""
    values = metadata_column(table, name)
    found = {group: {values[row] for row in rows} for group, rows in table.members().items()}
    grouped = {group: own.pop() if len(own) == 1 else "mixed" for group, own in found.items()}
    return dict(zip(table.samples, values, strict=True)) | grouped


def require_units(table: Table) -> None:
    """Ask which are the sampling units, if the file left that open."""
    if table.unsettled:
        raise getattr(table.unsettled, "error", InputError(table.unsettled))


def noting(table: Table, *notes: str) -> "Table":
    """With more notes."""
    return replace(table, notes=(*table.notes, *notes))
