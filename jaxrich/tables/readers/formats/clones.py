"""Immune repertoires, where a species is a clone. Names are folded headings, the best first."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrich.tables.readers._hints import Doubt, Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import fold
from jaxrich.tables.readers.formats._claims import Claim, complete, counted, first, settle

_CLONE, _UNASSIGNED = "(clone)", "(no clone)"
_NULL = {"", "none", "na", "null", "nan"}
_SAMPLES = "sampleid repertoireid samplename sample tagvaluesample"
_SCOPES = "repertoireid subjectid dataprocessingid"


class _Format(NamedTuple):
    name: str
    marks: str  # all must be there
    counts: str
    sequence: str
    genes: str = ""
    #: What numbers the clones, within a file or a repertoire. Without it each line is a clone.
    ids: str = ""
    #: A pattern for the columns that name a cell, which counts once however many lines it has.
    cells: str = "(?!)"


_AIRR = _Format(
    "AIRR rearrangements",
    "sequenceid vcall jcall",
    "umicount duplicatecount",
    "junction cdr3 junctionaa sequence sequenceid",
    "vcall jcall",
    "cloneid",
    "cellid",
)
_MIXCR = _Format(
    "MiXCR clones",
    "cloneid",
    "uniquemoleculecount uniqueumicount uniquetagcountumi clonecount readcount",
    "targetsequences clonalsequence nseqcdr3 cloneid",
    "allvhitswithscore alljhitswithscore",
    "cloneid",
    "tagvaluecell.*",
)
_FORMATS = (
    _AIRR,
    _Format(
        "Cell Ranger contigs",
        "barcode rawclonotypeid",
        "",
        "cdr3nt cdr3 rawclonotypeid",
        "",
        "rawclonotypeid",
        "barcode",
    ),
    _MIXCR,
    _Format("VDJtools clones", "cdr3nt", "count clones", "cdr3nt", "v j vname jname"),
    _Format(
        "immunoSEQ rearrangements",
        "aminoacid",
        "templates counttemplatesreads countreads reads seqreads",
        "rearrangement nucleotide",
    ),
    _Format("Cell Ranger clonotypes", "clonotypeid proportion", "frequency", "cdr3snt clonotypeid"),
)


def claim(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """Records of clones, named by sequence and genes so that files can be joined."""
    for kind in _FORMATS:
        marked = all(first(header, x) for x in kind.marks.split()) and first(header, kind.sequence)
        if marked and (kind is _AIRR or not kind.counts or first(header, kind.counts)):
            break
    else:
        return None

    def joined(names: Sequence[str]) -> list[str]:
        columns = [header.index(x) for x in names]
        return body.joined(columns, " ") if columns else [""] * len(body.codes)

    for name in first(header, "iscell") if not kind.counts else ():
        body = body.take(body.among(header.index(name), lambda x: x.lower() in ("true", "t")))
    sample = hints.sample_column or complete(header, body, _SAMPLES)
    scopes = joined([x for y in f"{_SAMPLES} {_SCOPES}".split() for x in first(header, y)])
    counts, names = counted(header, body, kind.counts), _sequences(kind, header, body)
    ids = [x * (x.lower() not in _NULL) for x in joined(first(header, kind.ids))]
    if kind is _MIXCR or not kind.ids:
        ids = [f"{x or i} {name}" for i, (x, name) in enumerate(zip(ids, names, strict=True))]
    cells = [x for x in header if re.fullmatch(kind.cells, fold(x))]
    if cells and all(joined(cells)) and not hints.count_column:
        # MiXCR numbers each chain's clones apart, so there a cell counts once for each.
        keys = zip(scopes, joined(cells), ids if kind is _MIXCR else scopes, strict=True)
        lines = list(_grouped(list(keys), range(len(ids))).values())
        names = [" + ".join(sorted({names[i] for i in own})) for own in lines]
        ids, scopes = [max(ids[i] for i in own) for own in lines], [scopes[x[0]] for x in lines]
        body, counts = body.take([own[0] for own in lines]), ()
        body.notes.append("Each cell was counted once.")
    if any(ids) and not hints.species_column:
        names = _clones(kind, body, hints, scopes, ids, names)
        body, names = body.take(np.array(names, bool)), list(filter(None, names))
    roles = dict(species_column=(_CLONE,), sample_column=sample, count_column=counts)
    return [*header, _CLONE], body.with_column(names), settle(hints, kind.name, "records", **roles)


def _sequences(kind: _Format, header: list[str], body: Sheet) -> list[str]:
    columns = [header.index(x) for each in kind.sequence.split() for x in first(header, each)]
    # Where a line has no junction, the next best column names it.
    best = np.array(columns)[np.argmax(body.codes[:, columns] > 0, axis=1)]
    names = body.text(np.arange(len(best)), best)
    for gene in (x for each in kind.genes.split() for x in first(header, each)):
        calls = body.text(slice(None), header.index(gene))
        names = [f"{a} {re.split('[*(,]', b)[0]}" for a, b in zip(names, calls, strict=True)]
    return names


def _clones(
    kind: _Format, body: Sheet, hints: Hints, scopes: list[str], ids: list[str], names: list[str]
) -> list[str]:
    """Each line's clone; "" to leave it out. An id means nothing outside the run that gave it."""
    known = {(scope, name): x for scope, name, x in zip(scopes, names, ids, strict=True) if x}
    ids = [
        x or known.get((scope, name), "") for scope, name, x in zip(scopes, names, ids, strict=True)
    ]
    if lost := ids.count(""):
        kept = hints.match(hints.keep, [_UNASSIGNED])
        if kind is _AIRR and not (kept or hints.match(hints.ignore, [_UNASSIGNED])):
            raise Doubt(
                f"In {body.name}, {lost:,} sequences have no clone_id; they can be left out, or "
                "each junction kept as a clone.",
                {"ignore": [_UNASSIGNED]},
                {"keep": [_UNASSIGNED]},
            )
        ids = [x or name * bool(kept) for x, name in zip(ids, names, strict=True)]
        body.notes.append(f"{'Kept' if kept else 'Left out'} {lost:,} lines with no clone.")
    members = _grouped(list(zip(scopes, ids, strict=True)), names)
    if kind is _AIRR and not hints.several:
        # Samples whose clones were found together have like sequences under one id.
        by_id = _grouped([x for _, x in members], [set(x) for x in members.values()]).values()
        alike = [len(set().union(*x)) < sum(map(len, x)) for x in by_id if len(x) > 1]
        if 2 * sum(alike) >= len(alike):
            return ids
    seen, called = Counter[tuple[str, str]](), {}
    for (scope, clone), own in members.items():
        seen[scope, name := Counter(own).most_common(1)[0][0]] += 1
        called[scope, clone] = f"{name} ({seen[scope, name]})".removesuffix(" (1)") if clone else ""
    return [called[key] for key in zip(scopes, ids, strict=True)]


def _grouped(keys: Sequence[Any], values: Sequence[Any]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for key, value in zip(keys, values, strict=True):
        groups[key].append(value)
    return groups
