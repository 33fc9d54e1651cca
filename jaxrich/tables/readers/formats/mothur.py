"""mothur's shared, sabund, rabund, count_table and tax.summary files."""

import re
from dataclasses import replace

import numpy as np

from jaxrich.core.counts import check_counts
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Doubt, Hints, either
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import RANKS, fold
from jaxrich.tables.readers.formats._claims import Claim, settle
from jaxrich.tables.readers.formats.lineage import rank_of
from jaxrich.tables.table import Part, Table, listing, sparse

_LABEL = re.compile(r"unique|ASV|\d\.\d+")


def read(sheet: Sheet, hints: Hints) -> Table | None:
    """The files whose lines differ in length."""
    start = [fold(word) for word in sheet.text(0, slice(3))] + ["", ""]
    if start[:2] == ["label", "group"] and start[2].startswith("num"):
        return _shared(sheet, hints)
    if start[0].startswith("compressedformat"):
        return _compressed(sheet)
    headed = start[0] == "label" and start[1].startswith("num")
    suffix = re.search(r"\.([rs]abund)(\.gz)?$", sheet.name.lower())
    if sheet.codes.shape[1] < 3 or not (
        headed or suffix or _LABEL.fullmatch(sheet.text([0], 0)[0])
    ):
        return None
    body = sheet.take(sheet.numeric[sheet.codes[:, 1]])
    if len(body.codes) + headed < len(sheet.codes) and not headed:
        return None
    if not (headed or suffix or np.all(_stated(body, 1) == _filled(body) - 2)):
        return None
    return _abund(_one_label(body, hints, 1), hints, "rabund" if headed else suffix and suffix[1])


def claim(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """A full count_table, and a tax.summary at one level."""
    folded = [fold(word) for word in header]
    if folded[:2] == ["representativesequence", "total"]:
        roles = dict(species_column=header[:1], count_column=header[2:] or header[1:])
        return header, body, settle(hints, "mothur count_table", "counts", **roles)
    if folded[:5] != ["taxlevel", "rankid", "taxon", "daughterlevels", "total"]:
        return None
    levels = body.values[body.codes[:, 0]]
    level = RANKS.index(rank_of(hints.rank)) or 1 if hints.rank else levels.max()
    hints.used.add("--rank")
    if level not in levels:
        raise InputError(f"{body.name} has no lines at the rank {hints.rank}.")
    body.notes.append(f"Counted the taxa of level {level:.0f}; see --rank.")
    body = body.take(levels == level)
    names = header[2:3] if body.distinct(2) == len(body.codes) else header[1:3]
    roles = dict(species_column=names, count_column=header[5:] or header[4:])
    return header, body, settle(replace(hints, rank=None), "mothur tax.summary", "counts", **roles)


def _stated(body: Sheet, column: int) -> np.ndarray:
    return body.values[body.codes[:, column]]


def _filled(body: Sheet) -> np.ndarray:
    """The place of each line's last filled cell."""
    return body.codes.shape[1] - np.argmax(body.codes[:, ::-1] > 0, axis=1)


def _one_label(body: Sheet, hints: Hints, stated: int) -> Sheet:
    """The lines of one label, each as long as it says that it is."""
    labels = body.text(slice(None), 0)
    if not labels:
        raise InputError(f"{body.name} has no rows of data.")
    if hints.label not in labels and (hints.label is not None or len(set(labels)) > 1):
        found = listing(dict.fromkeys(labels))
        raise Doubt(
            f"{body.name} has the labels {found}.", *either("label", *dict.fromkeys(labels))
        )
    hints.used.add("--label")
    body = body.take(np.array(labels) == (hints.label or labels[0]))
    found, expected = _filled(body) - stated - 1, _stated(body, stated)
    # Columns deleted by hand leave the stated number stale, but the lines alike.
    edited = stated == 2 and np.ptp(body.lengths) == 0
    if not edited and (wrong := np.flatnonzero(found != expected)).size:
        raise InputError(
            f"Line {body.lines[wrong[0]]} of {body.name} has {found[wrong[0]]} counts where it "
            f"states {body.text(wrong[:1], stated)[0]}; mend that line."
        )
    return replace(body, codes=body.codes[:, : max(_filled(body).max(), stated + 1)])


def _shared(sheet: Sheet, hints: Hints) -> Table:
    """A label, a sample, the number of OTUs, then their counts. Each label may have a header."""
    headers = sheet.codes[:, 0] == sheet.codes[0, 0]
    body = _one_label(sheet.take(~headers), hints, 2)
    own = np.flatnonzero(headers & (sheet.lines < body.lines[0]))[-1]
    header = sheet.text(own, slice(body.codes.shape[1]))
    ignored = hints.match(hints.ignore, header)
    columns = [i for i in range(3, len(header)) if i not in ignored]
    roles = zip(header, ("identifier", "sample", "summary"), strict=False)
    parts = [Part("column", name, role, "mothur shared") for name, role in roles]
    parts += [Part("column", header[i], "count", "mothur shared") for i in columns]
    return Table(
        sheet.name,
        tuple(body.text(slice(None), 1)),
        sparse(body.counts(columns, header, 1)),
        tuple(header[i] or f"#{i + 1}" for i in columns),
        parts=tuple(parts),
    )


def _abund(body: Sheet, hints: Hints, kind: str | None) -> Table:
    """A label, then the largest count and f_1, f_2, …; or the number of OTUs and their counts."""
    if len(body.codes) > 1:
        raise InputError(f"{body.name} has more than one line for its label; keep one.")
    width = body.codes.shape[1]
    values = body.counts(range(2, width), [""] * width, None)
    told = {"frequencies": "sabund", "counts": "rabund"}.get(hints.layout or "")
    kind = told or kind or (None if values.all() else "sabund")
    if kind is None:
        doubt = f"{body.name} could be mothur's sabund, of frequencies, or its rabund, of counts."
        raise Doubt(doubt, *either("layout", "frequencies", "counts"))
    table = Table(body.name, (body.name,), notes=(f"Read as a mothur {kind} file.",))
    if kind == "rabund":
        return replace(table, counts=sparse(values))
    seen = np.flatnonzero(values[0])
    return replace(table, pairs=wrap(Frequencies, seen[None] + 1.0, values[:, seen]))


def _compressed(sheet: Sheet) -> Table:
    """After a sequence and its total, each cell is a group's number and a count."""
    top = np.flatnonzero(sheet.among(0, lambda word: fold(word) == "representativesequence"))
    if not top.size or sheet.codes.shape[1] < 3:
        raise InputError(f"{sheet.name} lacks the header of a mothur count_table.")
    samples = list(filter(None, sheet.text(top[0], slice(2, None))))
    body = sheet.take(slice(top[0] + 1, None))
    rows, columns = np.nonzero(body.codes[:, 2:])
    cells = [re.fullmatch(r"(\d{1,9}),(\d{1,15})", x) for x in body.text(rows, columns + 2)]
    group, count = np.array([x.groups() if x else (0, 0) for x in cells], int).reshape(-1, 2).T
    totals = np.bincount(rows, count, len(body.codes))
    wrong = [
        *rows[(group < 1) | (group > len(samples))],
        *np.flatnonzero(totals != _stated(body, 1)),
    ]
    if wrong:
        raise InputError(
            f"Line {body.lines[wrong[0]]} of {sheet.name} must hold pairs such as 1,6 that add up "
            "to its total; mend that line."
        )
    counts = sparse((check_counts(count * 1.0), (group - 1, rows)), (len(samples), len(totals)))
    note = "Read as a compressed mothur count_table."
    return Table(
        sheet.name, tuple(samples), counts, tuple(body.text(slice(None), 0)), notes=(note,)
    )
