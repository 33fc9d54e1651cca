"""Immune repertoires, where a species is a clone."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from jaxrich.tables.readers._doubt import Doubt
from jaxrich.tables.readers._flags import Keywords
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._format import Format, Headings, each_of

_NULL = {"", "none", "na", "null", "nan"}
_FALSE = ("false", "f", "0")
_SAMPLES = ("sampleid", "repertoireid", "samplename", "sample", "tagvaluesample")
#: A clone's id holds only among the lines that agree in these.
_SCOPES = (*_SAMPLES, "subjectid", "dataprocessingid")
_COPIES = ("umicount", "duplicatecount")
#: What follows a gene's name: its allele, its score, or a second call.
_AFTER_GENE = re.compile("[*(,]")
Key = TypeVar("Key", bound=Hashable)


class _Lines(NamedTuple):
    """A sheet's lines, with the scope, the clone's id and the sequence's name of each."""

    body: Sheet
    scopes: list[str]
    ids: list[str]
    names: list[str]


@dataclass(frozen=True)
class _Clones:
    """Names each line's clone by its sequence and genes, so that files can be joined."""

    sequence: Headings
    genes: Headings = ()
    #: What numbers the clones. Without it each line is one.
    ids: Headings = ()
    #: A pattern for the folded headings of the columns that name a cell, which counts once.
    cells: str = ""
    #: Whether each chain's clones are numbered apart, so that a cell counts for each.
    by_chain: bool = False
    #: Whether any tool may have written it, with nulls, and with ids that hold across samples.
    is_standard: bool = False

    def __call__(self, body: Sheet, hints: Hints) -> Sheet:
        body = _only_real_cells(body)
        cells = self._cells(body)
        names = self._names(body)
        lines = _Lines(body, _scopes(body, hints), self._ids(body, cells, names), names)
        if any(cells) and "count" not in hints.columns:
            lines = self._one_for_each_cell(lines, cells, hints)
        if not any(lines.ids) or "species" in hints.columns:
            return lines.body.with_column("(clone)", lines.names)
        clones = self._clones(lines, hints)
        has_clone = np.fromiter(map(bool, clones), bool, len(clones))
        return lines.body.take(has_clone).with_column("(clone)", list(filter(None, clones)))

    def _cells(self, body: Sheet) -> list[str]:
        named = [
            each for each in body.columns if self.cells and re.fullmatch(self.cells, each.word)
        ]
        return body.joined(named)

    def _names(self, body: Sheet) -> list[str]:
        """Where a line has no junction, the next best column names it."""
        columns = body.headed(*self.sequence)
        codes = body.codes_in(columns)
        is_given = np.column_stack([column.where(_is_given) for column in columns])
        best = codes[np.arange(body.height), np.argmax(is_given, axis=1)]
        parts = [[body.words[code] for code in best.tolist()]]
        for column in body.headed(*self.genes):
            gene_of = {call: _AFTER_GENE.split(call)[0] for call in column.all_levels}
            parts.append([gene_of[call] for call in column.text()])
        return list(map(" ".join, zip(*parts, strict=True)))

    def _ids(self, body: Sheet, cells: list[str], names: list[str]) -> list[str]:
        ids = body.joined(body.headed(*self.ids)[:1])
        ids = ["" if each.lower() in _NULL else each for each in ids]
        if self.ids and not self.by_chain:
            return ids
        # Without ids, the lines of an export that is split by cell have only their sequences.
        numbers = (0 if cell else line for line, cell in enumerate(cells))
        lines = zip(ids, numbers, names, strict=True)
        return [f"{given or number} {name}" for given, number, name in lines]

    def _one_for_each_cell(self, lines: _Lines, cells: list[str], hints: Hints) -> _Lines:
        """A cell's chains as one line, which counts once."""
        keeps_strays = _keeps(cells.count(""), "cell", lines.body, hints, must_ask=True)
        chains: dict[Hashable, list[int]] = defaultdict(list)
        for line, cell in enumerate(cells):
            if cell or keeps_strays:
                clone = lines.ids[line] if self.by_chain else ""
                chains[cell or line, lines.scopes[line], clone].append(line)
        first = [own[0] for own in chains.values()]
        is_productive = _are_productive(lines.body)
        naming = [[line for line in own if is_productive[line]] or own for own in chains.values()]
        return _Lines(
            body=lines.body.take(first).with_column("(one per cell)", ["1"] * len(first)),
            scopes=[lines.scopes[line] for line in first],
            ids=[max(lines.ids[line] for line in own) for own in chains.values()],
            names=[_together(lines.names[line] for line in own) for own in naming],
        )

    def _clones(self, lines: _Lines, hints: Hints) -> list[str]:
        """Each line's clone; "" to leave it out. An id holds only in the run that gave it."""
        ids = self._completed_ids(lines, hints)
        may_share_ids = self.is_standard and not hints.several
        if may_share_ids and len(set(lines.scopes)) == 1:
            return ids
        keys = list(zip(lines.scopes, ids, strict=True))
        sequences = _grouped(keys, lines.names)
        if may_share_ids and _were_found_together(sequences):
            return ids
        name_of = _named_by_commonest(sequences)
        return [name_of[key] for key in keys]

    def _completed_ids(self, lines: _Lines, hints: Hints) -> list[str]:
        """A line with no id joins the clone that has its sequence."""
        ids = lines.ids
        if "" in ids:
            keys = list(zip(lines.scopes, lines.names, strict=True))
            known = {key: each for key, each in zip(keys, ids, strict=True) if each}
            ids = [each or known.get(key, "") for key, each in zip(keys, ids, strict=True)]
        if _keeps(ids.count(""), "clone", lines.body, hints, must_ask=self.is_standard):
            return [each or name for each, name in zip(ids, lines.names, strict=True)]
        return ids


def _only_real_cells(body: Sheet) -> Sheet:
    marks = body.headed("iscell")
    if not marks:
        return body
    return body.take(marks[0].where(lambda cell: cell.lower() not in _FALSE))


def _is_given(cell: str) -> bool:
    return cell.lower() not in _NULL


def _are_productive(body: Sheet) -> list[bool]:
    """A chain that makes no receptor is found in a cell by chance, and would split its clone."""
    marks = body.headed("productive", "functional")
    if not marks:
        return [True] * body.height
    return marks[0].where(lambda cell: _is_given(cell) and cell.lower() not in _FALSE).tolist()


def _scopes(body: Sheet, hints: Hints) -> list[str]:
    flagged = body.account.match(hints.columns.get("sample", ()), body.header)
    return body.joined([*body.headed(*_SCOPES), *(body.columns[index] for index in flagged)])


def _together(chains: Iterable[str]) -> str:
    return " + ".join(sorted(set(chains)))


def _grouped(keys: Iterable[Key], names: Iterable[str]) -> dict[Key, list[str]]:
    groups = defaultdict(list)
    for key, name in zip(keys, names, strict=True):
        groups[key].append(name)
    return groups


def _were_found_together(sequences: dict[tuple[str, str], list[str]]) -> bool:
    """Samples whose clones were found together mostly have like sequences under one id."""
    by_id = defaultdict(list)
    for (_, clone), names in sequences.items():
        by_id[clone].append(set(names))
    shared = [sets for sets in by_id.values() if len(sets) > 1]
    overlapping = sum(len(set.union(*sets)) < sum(map(len, sets)) for sets in shared)
    return 2 * overlapping >= len(shared)


def _named_by_commonest(sequences: dict[tuple[str, str], list[str]]) -> dict[tuple[str, str], str]:
    """Each clone by its commonest sequence. A second clone of one name in a scope is numbered."""
    uses: Counter[tuple[str, str]] = Counter()
    name_of = {}
    for (scope, clone), names in sequences.items():
        name = names[0] if len(names) == 1 else Counter(names).most_common(1)[0][0]
        uses[scope, name] += 1
        if uses[scope, name] > 1:
            name = f"{name} ({uses[scope, name]})"
        name_of[scope, clone] = name if clone else ""
    return name_of


def _keeps(lost: int, what: str, body: Sheet, hints: Hints, must_ask: bool) -> bool:
    """Whether each line with no cell, or no clone, is one of its own. Otherwise it is left out."""
    label = [f"(no {what})"]
    are_kept = bool(body.account.match(hints.keep, label, rows=True))
    are_ignored = bool(body.account.match(hints.ignore, label, rows=True))
    if not lost:
        return are_kept
    if must_ask and not (are_kept or are_ignored):
        answers: list[Keywords] = [{"ignore": label}, {"keep": label}]
        if what == "cell":  # or the reads counted instead
            answers += [{"count_column": [column]} for column in body.headed(*_COPIES)]
        doubt = f"In {body.name}, {lost:,} sequences have no {what}_id; they can be left out"
        raise Doubt(f"{doubt}, or each kept as a {what}.", *answers)
    body.account.note(f"{'Kept' if are_kept else 'Left out'} {lost:,} lines with no {what}.")
    return are_kept


def _format(name: str, clones: _Clones, count: Headings = (), marks: Headings = ()) -> Format:
    """One of its counts must be there, unless cells or lines can be counted."""
    needed = [*each_of(*marks), clones.sequence]
    if count and not clones.is_standard:
        needed.append(count)
    counts = ("onepercell", *count)
    return Format(
        name, tuple(needed), prepare=clones, sample=_SAMPLES, count=counts, joins_lines=True
    )


_AIRR = _Clones(
    sequence=("junction", "cdr3", "junctionaa", "sequence", "sequenceid"),
    genes=("vcall", "jcall"),
    ids=("cloneid",),
    cells="cellid",
    is_standard=True,
)
#: Change-O's own format, from before it took up AIRR's.
_CHANGEO = _Clones(
    sequence=("junction", "sequenceinput", "sequenceid"),
    genes=("vcall", "jcall"),
    ids=("clone",),
    cells="cell",
    is_standard=True,
)
_CONTIGS = _Clones(
    sequence=("cdr3nt", "cdr3", "rawclonotypeid"),
    ids=("rawclonotypeid",),
    cells="barcode",
)
_MIXCR = _Clones(
    sequence=("targetsequences", "clonalsequence", "nseqcdr3", "cloneid"),
    genes=("allvhitswithscore", "alljhitswithscore"),
    ids=("cloneid",),
    cells="tagvaluecell.*|cellid",
    by_chain=True,
)
_VDJTOOLS = _Clones(sequence=("cdr3nt",), genes=("v", "j", "vname", "jname"))
_OLD_VDJTOOLS = _Clones(sequence=("nsequence",), genes=("vsegments", "jsegments"))
_IMMUNOSEQ = _Clones(sequence=("rearrangement", "nucleotide"))
_CLONOTYPES = _Clones(sequence=("cdr3snt", "clonotypeid"))

_MOLECULES = (
    "uniquemoleculecount",
    "uniqueumicount",
    "uniquetagcountmolecule",
    "uniquetagcountumi",
)
_TEMPLATES = ("templates", "counttemplates", "estimatednumbergenomes", "counttemplatesreads")
_READS = ("countreads", "reads", "seqreads", "count", "copy")
_CHANGEO_COPIES = ("umicount", "dupcount")
FORMATS = (
    replace(
        _format("Change-O", _CHANGEO, _CHANGEO_COPIES, marks=("sequenceid", "vcall", "jcall")),
        # It has a heading that is its own, and none of those that AIRR put in their place.
        pattern=r"(?i)^(?=.*(^|\t)(clone|dupcount|cell|functional)(\t|$))"
        r"(?!.*\b(clone.id|cell.id|duplicate.count)\b)",
    ),
    _format("AIRR rearrangements", _AIRR, _COPIES, marks=("sequenceid", "vcall", "jcall")),
    _format("Cell Ranger contigs", _CONTIGS, marks=("barcode", "rawclonotypeid")),
    _format("MiXCR clones", _MIXCR, (*_MOLECULES, "clonecount", "readcount")),
    _format("VDJtools clones", _VDJTOOLS, ("count", "clones")),
    _format("VDJtools clones", _OLD_VDJTOOLS, ("seqcount",)),
    _format("immunoSEQ clones", _IMMUNOSEQ, (*_TEMPLATES, *_READS), marks=("aminoacid",)),
    _format("Cell Ranger clonotypes", _CLONOTYPES, ("frequency",), marks=("proportion",)),
)
