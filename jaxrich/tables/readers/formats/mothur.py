"""mothur's shared, sabund, rabund, count_table and tax.summary files.

A line of the first three has a label, perhaps a group, the number of its counts, and the counts.
"""

import re
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, Empty, either
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.readers._tables import from_matrix, from_pairs
from jaxrich.tables.readers._words import RANKS, fold, rank_of
from jaxrich.tables.readers.formats._format import Format, each_of
from jaxrich.tables.readers.formats.kraken import with_taxa
from jaxrich.tables.table import Table, listing, sparse

_LABEL = re.compile(r"unique|ASV|\d\.\d+")
_SUFFIX = re.compile(r"\.([rs]abund)(\.gz)?$")
_GROUP_AND_COUNT = re.compile(r"(\d{1,9}),(\d{1,15})")
_SUMMARY = ["taxlevel", "rankID", "taxon", "daughterlevels", "total"]
_SEQUENCE = "representativesequence"
#: The cell in which a line states how many counts it has: in an abund file, and in a shared one.
_SIZE_IN_ABUND, _SIZE_IN_SHARED = 1, 2
#: A line of a count_table has its sequence and its total before the groups.
_FIRST_GROUP = 2


def dialect(sheet: Sheet, hints: Hints) -> Sheet | Table | None:
    """The files whose lines differ in length, or that have no header."""
    opening = " ".join(map(fold, sheet.text(0, slice(3))))
    if opening.startswith("label group num"):
        return _shared(sheet, hints)
    if opening.startswith("compressedformat"):
        return _compressed(sheet)
    if opening == "0 0 root" and sheet.width == len(_SUMMARY):
        return replace(sheet, header=_SUMMARY)
    if sheet.width <= _SIZE_IN_ABUND + 1:
        return None
    has_size = sheet.numeric[sheet.codes[:, _SIZE_IN_ABUND]]
    if opening.startswith("label num"):
        return _abund(sheet.take(has_size), hints, "rabund")
    suffix = _SUFFIX.search(sheet.name.lower())
    if suffix and has_size.all():
        return _abund(sheet, hints, suffix[1])
    is_labelled = _LABEL.fullmatch(sheet.row(0)[0])
    if is_labelled and has_size.all() and np.array_equal(*_sizes(sheet, _SIZE_IN_ABUND)):
        return _abund(sheet, hints, None)
    return None


def _shared(sheet: Sheet, hints: Hints) -> Sheet:
    """Each label may have a header of its own."""
    is_header = sheet.codes[:, 0] == sheet.codes[0, 0]
    body = _one_label(sheet.take(~is_header), hints, _SIZE_IN_SHARED)
    own = np.flatnonzero(is_header & (sheet.lines < body.lines[0]))[-1]
    header = [name or f"#{place}" for place, name in enumerate(sheet.row(own), 1)]
    header[_SIZE_IN_SHARED] = "numOtus"
    return replace(body, header=header[: body.width])


def _sizes(body: Sheet, size_cell: int) -> tuple[np.ndarray, np.ndarray]:
    """How many counts each line has, and how many it says."""
    ends = body.width - np.argmax(body.codes[:, ::-1] > 0, axis=1)
    return ends - size_cell - 1, body.values[body.codes[:, size_cell]]


def _one_label(body: Sheet, hints: Hints, size_cell: int) -> Sheet:
    """The lines of one label, each as long as it says that it is."""
    labels = body.columns[0].all_levels
    if not labels:
        raise Empty(f"{body.name} has no rows of data.")
    if hints.label not in labels and (hints.label is not None or len(labels) > 1):
        raise Doubt(f"{body.name} has the labels {listing(labels)}.", *either("label", *labels))
    body.account.obeyed.add("label")
    label = hints.label or labels[0]
    body = body.take(body.columns[0].where(lambda cell: cell == label))

    found, stated = _sizes(body, size_cell)
    # Columns deleted by hand leave the stated number stale, but the lines alike.
    may_be_stale = size_cell == _SIZE_IN_SHARED and np.ptp(body.lengths) == 0
    if not may_be_stale and np.any(found != stated):
        row = np.argmax(found != stated)
        fault = f"Line {body.lines[row]} of {body.name} has {found[row]} counts"
        raise InputError(f"{fault} where it states {stated[row]:.0f}; mend that line.")
    width = size_cell + 1 + max(found.max(), 0)
    return replace(body, codes=body.codes[:, :width])


def _abund(sheet: Sheet, hints: Hints, kind: str | None) -> Table:
    """A sabund has the largest count and f_1, f_2, …; a rabund the number of OTUs and counts."""
    body = _one_label(sheet, hints, _SIZE_IN_ABUND)
    if body.height > 1:
        raise InputError(f"{body.name} has more than one line for its label; keep one.")
    values = counts_in(body, body.columns[_SIZE_IN_ABUND + 1 :])
    kind = {"frequencies": "sabund", "counts": "rabund"}.get(hints.layout or "", kind)
    if not kind and values.all():
        doubt = f"{body.name} could be mothur's sabund, of frequencies, or its rabund, of counts."
        raise Doubt(doubt, *either("layout", "frequencies", "counts"))
    body.account.note(f"Read as a mothur {kind or 'sabund'} file.")
    if kind == "rabund":
        return from_matrix(body.name, sparse(values), None, None)
    return from_pairs(body.name, None, [(np.flatnonzero(values) + 1, values[values > 0])])


def _compressed(sheet: Sheet) -> Table:
    """After a sequence and its total, each cell is a group's number and a count."""
    headers = np.flatnonzero(sheet.columns[0].where(lambda cell: fold(cell) == _SEQUENCE))
    if not len(headers) or sheet.width <= _FIRST_GROUP:
        raise InputError(f"{sheet.name} lacks the header of a mothur count_table.")
    samples = tuple(filter(None, sheet.row(headers[0])[_FIRST_GROUP:]))
    body = sheet.take(slice(headers[0] + 1, None))
    rows, columns = np.nonzero(body.codes[:, _FIRST_GROUP:])
    pairs = [_group_and_count(cell) for cell in body.text(rows, columns + _FIRST_GROUP)]
    group, count = np.array(pairs, int).reshape(-1, 2).T

    without_group = rows[(group < 1) | (group > len(samples))]
    off_total = np.flatnonzero(np.bincount(rows, count, body.height) != body.columns[1].values)
    damaged = [*without_group, *off_total]
    if damaged:
        fault = f"Line {body.lines[damaged[0]]} of {sheet.name} must hold pairs such as 1,6"
        raise InputError(f"{fault} that add up to its total; mend that line.")
    counts = sparse((count.astype(float), (group - 1, rows)), (len(samples), body.height))
    sheet.account.note("Read as a compressed mothur count_table.")
    return Table(sheet.name, samples, counts, tuple(body.text(ALL, 0)))


def _group_and_count(cell: str) -> tuple[int, int]:
    """Group 0, which there never is, for any other kind of cell."""
    match = _GROUP_AND_COUNT.fullmatch(cell)
    return (int(match[1]), int(match[2])) if match else (0, 0)


def _at_level(body: Sheet, hints: Hints) -> Sheet:
    """A taxon is its lineage: the numbers in rankID hold only within one file."""
    levels, numbers, names = (body.headed(word)[0] for word in ("taxlevel", "rankid", "taxon"))
    level = levels.values.max()
    if hints.rank:  # both domain and kingdom are level 1
        level = max(RANKS.index(rank_of(hints.rank)), 1)
    is_wanted = levels.values == level
    if not is_wanted.any():
        raise InputError(f"{body.name} has no lines at the rank {hints.rank}.")
    body.account.obeyed.add("rank")
    body.account.note(f"Counted the taxa of level {level:.0f}; see --rank.")

    lineage_of: dict[str, str] = {}
    for number, name in zip(numbers.text(), names.text(), strict=True):
        parent = number.rpartition(".")[0]
        lineage_of[number] = f"{lineage_of.get(parent, number)};{name}"
    ids = [lineage_of[number].removeprefix("0;Root;") for number in numbers.text(is_wanted)]
    return with_taxa(body.take(is_wanted), names.text(is_wanted), ids)


def _counts(body: Sheet, hints: Hints) -> list[Column]:
    """The columns after the total or the number of OTUs; or the total, if it is all there is."""
    last = body.headed("numotus", "total")[0]
    after = [column for column in body.columns[last.index + 1 :] if column.name != "(taxon)"]
    return after or body.headed("total")


FORMATS = (
    Format(
        "mothur shared",
        marks=each_of("label", "group", "numotus"),
        species=(),
        sample=("group",),
        count=_counts,
        wide=True,
    ),
    Format(
        "mothur count_table",
        marks=each_of(_SEQUENCE, "total"),
        species=(_SEQUENCE,),
        count=_counts,
        wide=True,
    ),
    Format(
        "mothur tax.summary",
        marks=each_of(*map(fold, _SUMMARY)),
        prepare=_at_level,
        count=_counts,
        wide=True,
    ),
)
