"""Immune repertoires, where a species is a clone. Names are folded headings, the best first."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._claims import Claim, complete, first, in_use, settle

_CLONE = "(clone)"


class _Format(NamedTuple):
    name: str
    marks: tuple[str, ...]  # all must be there
    counts: tuple[str, ...]
    sequence: tuple[str, ...]
    genes: tuple[str, ...] = ()
    #: Whether each line is a clone of its own, rather than one of a clone's sequences.
    by_line: bool = True


_FORMATS = (
    _Format(
        "AIRR rearrangements",
        ("sequenceid", "vcall", "jcall"),
        ("umicount", "duplicatecount"),
        ("junction", "cdr3", "junctionaa", "sequence", "sequenceid"),
        ("vcall", "jcall"),
        by_line=False,
    ),
    _Format(
        "MiXCR clones",
        ("cloneid",),
        ("uniquemoleculecount", "uniqueumicount", "clonecount", "readcount"),
        ("targetsequences", "clonalsequence", "nseqcdr3", "cloneid"),
        ("allvhitswithscore", "alljhitswithscore"),
    ),
    _Format(
        "VDJtools clones",
        ("cdr3nt",),
        ("count", "clones"),
        ("cdr3nt",),
        ("v", "j", "vname", "jname"),
    ),
    _Format(
        "immunoSEQ rearrangements",
        ("aminoacid",),
        ("templates", "counttemplatesreads", "countreads", "reads"),
        ("rearrangement", "nucleotide"),
    ),
    _Format(
        "Cell Ranger clonotypes",
        ("clonotypeid", "proportion"),
        ("frequency",),
        ("cdr3snt", "clonotypeid"),
    ),
)


def claim(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """Records of clones, named by sequence and genes so that files can be joined."""
    for kind in _FORMATS:
        marked = all(first(header, mark) for mark in kind.marks) and first(header, *kind.sequence)
        if marked and (first(header, *kind.counts) or not kind.by_line):
            break
    else:
        return None
    filled = in_use(header, body)
    sample = complete(header, body, "sampleid", "repertoireid", "samplename", "sample")
    counts, names = first(filled, *kind.counts), _names(kind, header, body, sample)
    if not kind.by_line and (cell := complete(header, body, "cellid")) and not hints.count_column:
        # A cell has a line for each chain, and counts once: its clone is all of its chains.
        cells = body.joined([header.index(x) for x in (*sample, *cell)], " ")
        chains: dict[str, set[str]] = {}
        for each, name in zip(cells, names, strict=True):
            chains.setdefault(each, set()).add(name)
        lines = np.sort(np.unique(cells, return_index=True)[1])
        names = [" + ".join(sorted(chains[cells[i]])) for i in lines]
        body, counts = body.take(lines), ()
        body.notes.append("Each cell was counted once.")
    roles = dict(species_column=(_CLONE,), sample_column=sample, count_column=counts)
    return [*header, _CLONE], body.with_column(names), settle(hints, kind.name, "records", **roles)


def _names(kind: _Format, header: list[str], body: Sheet, sample: tuple[str, ...]) -> list[str]:
    if not kind.by_line and (assigned := complete(header, body, "cloneid")):
        return body.text(slice(None), header.index(assigned[0]))
    sequences = [header.index(x) for each in kind.sequence for x in first(header, each)]
    # Where a line has no junction, the next best column names it.
    best = np.array(sequences)[np.argmax(body.codes[:, sequences] > 0, axis=1)]
    names = body.text(np.arange(len(best)), best)
    for gene in (x for each in kind.genes for x in first(header, each)):
        calls = body.text(slice(None), header.index(gene))
        names = [f"{a} {re.split('[*(,]', b)[0]}" for a, b in zip(names, calls, strict=True)]
    if kind.by_line:
        seen: Counter[tuple[str, str]] = Counter()
        places = body.text(slice(None), header.index(sample[0])) if sample else [""] * len(names)
        for i, key in enumerate(zip(places, list(names), strict=True)):
            seen[key] += 1
            names[i] += f" ({seen[key]})" * (seen[key] > 1)
    return names
