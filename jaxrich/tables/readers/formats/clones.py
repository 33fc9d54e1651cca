"""Immune repertoires, where a species is a clone."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrich.tables.readers._hints import Doubt, Hints
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.readers.formats._format import Format

_NULL = {"", "none", "na", "null", "nan"}
_SAMPLES = "sampleid|repertoireid|samplename|sample|tagvaluesample"
_SCOPES = f"{_SAMPLES}|subjectid|dataprocessingid"


@dataclass
class _Clones:
    """Names each line's clone by its sequence and genes, so that files can be joined."""

    sequence: str
    genes: str = ""
    ids: str = ""  # what numbers the clones; without it each line is one
    cells: str = "(?!)"  # a pattern for the columns that name a cell, which counts once
    by_chain: bool = False  # each chain's clones are numbered apart, so a cell counts for each
    #: Whether any tool may have written it, with nulls, and with ids that hold across samples.
    standard: bool = False

    def __call__(self, body: Sheet, hints: Hints) -> Sheet:
        for x in body.headed("iscell")[:1]:
            body = body.take(body.among(x, lambda cell: cell.lower() not in ("false", "f", "0")))
        flagged = hints.match(hints.columns.get("sample", ()), body.header)
        scopes, names = body.joined([*body.headed(_SCOPES), *flagged]), self._names(body)
        ids = ["" if x.lower() in _NULL else x for x in body.joined(body.headed(self.ids)[:1])]
        cells = body.joined([x for x in body.columns if re.fullmatch(self.cells, x.word)])
        if self.by_chain or not self.ids:
            # Without ids, the lines of an export that is split by cell have only their sequences.
            ids = [f"{x or (0 if cells[i] else i)} {names[i]}" for i, x in enumerate(ids)]
        if any(cells) and "count" not in hints.columns:
            kept = _keeps(cells.count(""), "cell", body, hints, True)
            keys = [x or (i if kept else None) for i, x in enumerate(cells)]
            cell = _grouped(zip(keys, scopes, ids if self.by_chain else scopes, strict=True))
            lines = [own for key, own in cell.items() if key[0] is not None]
            names = [" + ".join(sorted({names[i] for i in own})) for own in lines]
            ids, scopes = [max(ids[i] for i in own) for own in lines], [scopes[x[0]] for x in lines]
            body = body.take([x[0] for x in lines]).with_column("(one per cell)", ["1"] * len(ids))
        if any(ids) and "species" not in hints.columns:
            names = self._clones(body, hints, scopes, ids, names)
            body, names = body.take(np.array(names, bool)), list(filter(None, names))
        return body.with_column("(clone)", names)

    def _names(self, body: Sheet) -> list[str]:
        # Where a line has no junction, the next best column names it.
        columns = np.array(body.headed(self.sequence))
        best = columns[np.argmax(body.codes[:, columns] > 0, axis=1)]
        names = body.text(np.arange(len(best)), best)
        for calls in (body.text(ALL, x) for x in body.headed(self.genes)):
            genes = {call: re.split("[*(,]", call)[0] for call in set(calls)}
            names = [f"{name} {genes[call]}" for name, call in zip(names, calls, strict=True)]
        return names

    def _clones(self, body: Sheet, hints: Hints, *lines: list[str]) -> list[str]:
        """Each line's clone; "" to leave it out. An id holds only in the run that gave it."""
        scopes, ids, names = lines
        known = {(scope, name): x for scope, x, name in zip(*lines, strict=True) if x}
        ids = [x or known.get((scope, name), "") for scope, x, name in zip(*lines, strict=True)]
        if _keeps(ids.count(""), "clone", body, hints, self.standard):
            ids = [x or name for x, name in zip(ids, names, strict=True)]
        if (together := self.standard and not hints.several) and len(set(scopes)) == 1:
            return ids
        keys = list(zip(scopes, ids, strict=True))
        members = {key: Counter(names[i] for i in own) for key, own in _grouped(keys).items()}
        if together:
            # Samples whose clones were found together have like sequences under one id.
            own = list(members.values())
            shared = [[own[i] for i in x] for x in _grouped(x for _, x in members).values()]
            alike = [len(set().union(*x)) < sum(map(len, x)) for x in shared if len(x) > 1]
            if 2 * sum(alike) >= len(alike):
                return ids
        seen, called = Counter[tuple[str, str]](), {}
        for (scope, clone), sequences in members.items():
            seen[scope, name := sequences.most_common(1)[0][0]] += 1
            called[scope, clone] = clone and f"{name} ({seen[scope, name]})".removesuffix(" (1)")
        return [called[key] for key in keys]


def _keeps(lost: int, what: str, body: Sheet, hints: Hints, ask: bool) -> bool:
    """Whether each line with no cell, or no clone, is one of its own. Otherwise it is left out."""
    label = [f"(no {what})"]
    kept, dropped = (bool(hints.match(x, label, rows=True)) for x in (hints.keep, hints.ignore))
    if lost and ask and not (kept or dropped):
        doubt = f"In {body.name}, {lost:,} sequences have no {what}_id; they can be left out"
        answers: list[Any] = [{"ignore": label}, {"keep": label}]
        if what == "cell":  # or the reads counted instead
            answers += [{"count_column": [x]} for x in body.headed(_COPIES)]
        raise Doubt(f"{doubt}, or each kept as a {what}.", *answers)
    if lost:
        body.notes.append(f"{'Kept' if kept else 'Left out'} {lost:,} lines with no {what}.")
    return kept


def _grouped(keys: Iterable[Any]) -> dict[Any, list[int]]:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return places


def _format(name: str, marks: str, count: str, clones: _Clones) -> Format:
    """One of its counts must be there, unless cells or lines can be counted."""
    needed = [marks, clones.sequence, "" if clones.standard else count]
    return Format(name, " ".join(needed), f"onepercell|{count}", clones, sample=_SAMPLES)


_JUNCTION, _COPIES = "junction|cdr3|junctionaa|sequence|sequenceid", "umicount|duplicatecount"
_AIRR = _Clones(_JUNCTION, "vcall|jcall", "cloneid", "cellid", standard=True)
_CONTIGS = _Clones("cdr3nt|cdr3|rawclonotypeid", ids="rawclonotypeid", cells="barcode")
_TARGET, _HITS = "targetsequences|clonalsequence|nseqcdr3", "allvhitswithscore|alljhitswithscore"
_MIXCR = _Clones(f"{_TARGET}|cloneid", _HITS, "cloneid", "tagvaluecell.*|cellid", by_chain=True)
_MOLECULES = "uniquemoleculecount|uniqueumicount|uniquetagcountmolecule|uniquetagcountumi"
_TEMPLATES = "templates|counttemplates|counttemplatesreads|countreads|reads|seqreads|count|copy"
FORMATS = (
    _format("AIRR rearrangements", "sequenceid vcall jcall", _COPIES, _AIRR),
    _format("Cell Ranger contigs", "barcode rawclonotypeid", "", _CONTIGS),
    _format("MiXCR clones", "", f"{_MOLECULES}|clonecount|readcount", _MIXCR),
    _format("VDJtools clones", "", "count|clones", _Clones("cdr3nt", "v|j|vname|jname")),
    _format("VDJtools clones", "", "seqcount", _Clones("nsequence", "vsegments|jsegments")),
    _format("immunoSEQ clones", "aminoacid", _TEMPLATES, _Clones("rearrangement|nucleotide")),
    _format("Cell Ranger clonotypes", "proportion", "frequency", _Clones("cdr3snt|clonotypeid")),
)
