"""mothur's shared, sabund, rabund, count_table and tax.summary files."""

import re
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Doubt, Empty, Hints, either
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.readers._tables import from_matrix, from_pairs
from jaxrich.tables.readers._words import RANKS, fold, rank_of
from jaxrich.tables.readers.formats._format import Format
from jaxrich.tables.readers.formats.kraken import with_taxa
from jaxrich.tables.table import Table, listing, sparse

_LABEL = re.compile(r"unique|ASV|\d\.\d+")
_SUMMARY = ["taxlevel", "rankID", "taxon", "daughterlevels", "total"]


def dialect(sheet: Sheet, hints: Hints) -> Sheet | Table | None:
    """The files whose lines differ in length, or that have no header."""
    start = " ".join(map(fold, sheet.text(0, slice(3))))
    if start.startswith("label group num"):  # each label may have a header
        headers = sheet.codes[:, 0] == sheet.codes[0, 0]
        body = _one_label(sheet.take(~headers), hints, 2)
        own = np.flatnonzero(headers & (sheet.lines < body.lines[0]))[-1]
        names = [x or f"#{i + 1}" for i, x in enumerate(sheet.text(own, ALL))]
        return replace(body, header=[*names[:2], "numOtus", *names[3 : body.codes.shape[1]]])
    if start.startswith("compressedformat"):
        return _compressed(sheet)
    if start == "0 0 root" and sheet.codes.shape[1] == len(_SUMMARY):
        return replace(sheet, header=_SUMMARY)
    suffix = re.search(r"\.([rs]abund)(\.gz)?$", sheet.name.lower())
    kind = "rabund" if (headed := start.startswith("label num")) else suffix[1] if suffix else ""
    if sheet.codes.shape[1] < 3 or not (kind or _LABEL.fullmatch(sheet.text([0], 0)[0])):
        return None
    body = sheet.take(sheet.numeric[sheet.codes[:, 1]])
    fits = len(body.codes) == len(sheet.codes) and (kind or np.equal(*_sizes(body, 1)).all())
    return _abund(_one_label(body, hints, 1), hints, kind) if headed or fits else None


def _sizes(body: Sheet, stated: int) -> tuple[np.ndarray, np.ndarray]:
    """How many counts each line has, and how many it says."""
    last = body.codes.shape[1] - np.argmax(body.codes[:, ::-1] > 0, axis=1)
    return last - stated - 1, body.values[body.codes[:, stated]]


def _one_label(body: Sheet, hints: Hints, stated: int) -> Sheet:
    """The lines of one label, each as long as it says that it is."""
    if not (labels := list(dict.fromkeys(body.text(ALL, 0)))):
        raise Empty(f"{body.name} has no rows of data.")
    if hints.label not in labels and (hints.label is not None or labels[1:]):
        raise Doubt(f"{body.name} has the labels {listing(labels)}.", *either("label", *labels))
    hints.used.add("--label")
    body = body.take(body.among(0, (hints.label or labels[0]).__eq__))
    found, said = _sizes(body, stated)
    # Columns deleted by hand leave the stated number stale, but the lines alike.
    for row in () if stated == 2 and np.ptp(body.lengths) == 0 else np.flatnonzero(found != said):
        fault = f"Line {body.lines[row]} of {body.name} has {found[row]} counts"
        raise InputError(f"{fault} where it states {said[row]:.0f}; mend that line.")
    return replace(body, codes=body.codes[:, : max(found.max(), 0) + stated + 1])


def _abund(body: Sheet, hints: Hints, kind: str) -> Table:
    """A label, then the largest count and f_1, f_2, …; or the number of OTUs and their counts."""
    if len(body.codes) > 1:
        raise InputError(f"{body.name} has more than one line for its label; keep one.")
    values = body.counts(range(2, body.codes.shape[1]))
    kind = {"frequencies": "sabund", "counts": "rabund"}.get(hints.layout or "", kind)
    if not kind and values.all():
        doubt = f"{body.name} could be mothur's sabund, of frequencies, or its rabund, of counts."
        raise Doubt(doubt, *either("layout", "frequencies", "counts"))
    body.notes.append(f"Read as a mothur {kind or 'sabund'} file.")
    if kind == "rabund":
        return from_matrix(body.name, sparse(values), None, None)
    return from_pairs(body.name, None, [(np.flatnonzero(values) + 1, values[values > 0])])


def _compressed(sheet: Sheet) -> Table:
    """After a sequence and its total, each cell is a group's number and a count."""
    top = np.flatnonzero(sheet.among(0, lambda word: fold(word) == "representativesequence"))
    if not top.size or sheet.codes.shape[1] < 3:
        raise InputError(f"{sheet.name} lacks the header of a mothur count_table.")
    samples = tuple(filter(None, sheet.text(top[0], slice(2, None))))
    body = sheet.take(slice(top[0] + 1, None))
    rows, columns = np.nonzero(body.codes[:, 2:])
    cells = [re.fullmatch(r"(\d{1,9}),(\d{1,15})", x) for x in body.text(rows, columns + 2)]
    group, count = np.array([x.groups() if x else (0, 0) for x in cells], int).reshape(-1, 2).T
    short = np.bincount(rows, count, len(body.codes)) != body.values[body.codes[:, 1]]
    for row in (*rows[(group < 1) | (group > len(samples))], *np.flatnonzero(short)):
        fault = f"Line {body.lines[row]} of {sheet.name} must hold pairs such as 1,6"
        raise InputError(f"{fault} that add up to its total; mend that line.")
    counts = sparse((count * 1.0, (group - 1, rows)), (len(samples), len(short)))
    sheet.notes.append("Read as a compressed mothur count_table.")
    return Table(sheet.name, samples, counts, tuple(body.text(ALL, 0)))


def _at_level(body: Sheet, hints: Hints) -> Sheet:
    """A taxon is its lineage: the numbers in rankID hold only within one file."""
    levels, place, name = (body.headed(x)[0] for x in ("taxlevel", "rankid", "taxon"))
    level = RANKS.index(rank_of(hints.rank)) or 1 if hints.rank else levels.values.max()
    if not (wanted := levels.values == level).any():
        raise InputError(f"{body.name} has no lines at the rank {hints.rank}.")
    hints.used.add("--rank")
    body.notes.append(f"Counted the taxa of level {level:.0f}; see --rank.")
    paths: dict[str, str] = {}
    for own, taxon in zip(body.text(ALL, place), body.text(ALL, name), strict=True):
        paths[own] = f"{paths.get(own.rpartition('.')[0], own)};{taxon}"
    ids = [paths[own].removeprefix("0;Root;") for own in body.text(wanted, place)]
    return with_taxa(body.take(wanted), hints, body.text(wanted, name), ids)


def _counts(body: Sheet, hints: Hints) -> list[Column]:
    """The columns after the total or the number of OTUs; or the total, if it is all there is."""
    last = body.headed("numotus|total")[0]
    return [x for x in body.columns[last + 1 :] if x.name != "(taxon)"] or body.headed("total")


_SEQUENCE = "representativesequence"
FORMATS = (
    Format("mothur shared", "label group numotus", _counts, species="", sample="group", wide=True),
    Format("mothur count_table", f"{_SEQUENCE} total", _counts, species=_SEQUENCE, wide=True),
    Format("mothur tax.summary", " ".join(_SUMMARY).lower(), _counts, _at_level, wide=True),
)
