"""Frequency tables: k beside f_k, down the page or across it."""

import re
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Doubt, Hints, either
from jaxrich.tables.readers._numbers import is_number, parse
from jaxrich.tables.readers._sheet import ALL, Sheet, build
from jaxrich.tables.readers._tables import from_pairs
from jaxrich.tables.table import Part, Table, listing

_OPEN_CLASS = re.compile(r"(\d+) ?(?:\+|or more)|(>=|≥|>) ?(\d+)", re.ASCII)
_TOTALS = words.TOTALS | {"n"}


def read_frequencies(body: Sheet, hints: Hints) -> Table | None:
    """The table if its words or form say it is frequencies, or it can be as the user says."""
    told, ignored = hints.layout == "frequencies", hints.match(hints.ignore, body.header)
    if not (body := body.without(ignored) if ignored else body).codes.size:
        return None
    body = _turned(body, told)
    if told and 1 in body.codes.shape and len(body.columns) != 2:
        species = body.counts(body.columns).ravel()
        return from_pairs(body.name, None, [(np.arange(species.size) + 1, species)])
    named = (x.word in words.SPECIES and 2 * x.numbers < len(body.codes) for x in body.columns)
    if not told and any(named):
        return None
    sample = [x for x in body.columns if x.word in words.SAMPLES][:1]
    remarks = [x for x in body.columns[2:] if not (x.numbers or x in sample)]
    columns = [x for x in body.columns if x not in sample and (x < 2 or x.numbers)]
    if len(columns) == 3 and not body.columns[0].word and body.columns[1].word in words.CLASSES:
        columns = columns[1:]  # R's row numbers
    paired = len(columns) == 2 if sample else len(columns) >= 2
    if not paired or not (columns := _k_first(body, sample, columns, told)):
        return None
    if remarks:
        body.notes.append(f"Not counts, and left out: column {listing(i + 1 for i in remarks)}.")
    roles = dict.fromkeys(body.columns, "covariate") | dict.fromkeys(columns, "frequency")
    roles |= {columns[0]: "times seen"} | dict.fromkeys(sample, "sample")
    parts = tuple(Part("column", x.flag, role, "frequency table") for x, role in roles.items())
    return replace(_table(body, sample, columns), parts=parts)


def _k_first(body: Sheet, sample: list[Column], columns: list[Column], told: bool) -> list[Column]:
    """The columns with that of k before the rest; none if they are not frequencies."""
    left, right, cells = *columns[:2], body.text(ALL, columns[0])
    forward = left.word in words.CLASSES and (right.word in words.TALLIES or _rising(cells))
    if left.word in ("index", "i", "x"):  # which may as well number the species
        forward = right.word in words.TALLIES - words.COUNTS
    if forward or columns[2:] or left.word not in words.TALLIES or right.word not in words.CLASSES:
        bare = not body.header and len(body.columns) == 2 and _rising(cells)
        return columns if told or forward or bare else []
    # "species, abundance" heads both a frequency table and numbered species with their counts.
    once = body.is_unique(*sample, right) if sample else _rising(body.text(ALL, right))
    if not all(map(is_number, cells[:-1])) or not (told or once):
        return []
    if not told and body.is_unique(*sample, left):
        doubt = f"{body.name} could be frequencies or the counts of numbered species."
        raise Doubt(doubt, *either("layout", "frequencies", "records" if sample else "counts"))
    return [right, left]


def _rising(cells: list[str]) -> bool:
    """Whether the cells are counts in rising order, perhaps then an open class or a total."""
    while len(cells) > 1 and (_OPEN_CLASS.fullmatch(cells[-1]) or words.fold(cells[-1]) in _TOTALS):
        cells = cells[:-1]
    values = np.array([np.fmax(parse(cell, "."), parse(cell, ",")) for cell in cells])
    return not np.isnan(values).any() and bool(np.all(np.diff(values) > 0))


def _turned(body: Sheet, told: bool) -> Sheet:
    """The table with k down its first column, if it was printed with k along its first row."""
    top, count = list(body.header) or body.text(0, ALL), len(body.codes) + bool(body.header)
    labelled = not is_number(top[0])
    plain = words.fold(top[0]) in words.CLASSES if labelled else count == 2 and top[0] in "01"
    possible = len(top) > 2 and 2 <= count <= 1000 and (labelled or count == 2)
    if not (possible and (plain or told) and _rising(top[labelled:])):
        return body
    turned = list(zip(top, *(body.text(row, ALL) for row in range(1 - count, 0)), strict=True))
    lines = ((int(body.lines[-1]), cells) for cells in turned)
    sheet = build(body.name, lines, body.delimiter, body.decimal, body.notes)
    return sheet.take(slice(1, None), header=sheet.text(0, ALL)) if labelled else sheet


def _table(body: Sheet, sample: list[Column], columns: list[Column]) -> Table:
    is_total = body.among(columns[0], lambda cell: words.fold(cell) in _TOTALS)
    is_total |= [words.fold(cell) in words.TOTALS for cell in body.joined(sample)]
    if is_total.any():
        body.notes.append("The table's total was not counted.")
    columns = [x for x in columns if x.word not in words.TOTALS or len(columns) == 2]
    body, opened = _close_classes(body.take(~is_total), columns[0])
    if not len(body.codes) or not body.codes[:, columns[0]].all() or len(columns) < 2:
        raise InputError(f"Each line of frequencies in {body.name} needs its count k.")
    values, labels = body.counts(columns), np.array(body.joined(sample), object)
    if sample:
        names = list(dict.fromkeys(labels))
        parts = [values[labels == name] for name in names]
    else:
        names = [x.name or str(int(x)) for x in columns[1:]] if columns[2:] else [body.name]
        parts = [values[:, [0, i]] for i in range(1, len(columns))]
    for abundance, repeats in (np.unique(part[:, 0], return_counts=True) for part in parts):
        if repeats.max() > 1:
            doubt = f"The count {abundance[repeats.argmax()]:.0f} has two lines in {body.name}"
            raise Doubt(f"{doubt}; merge them, if it is a frequency table.", {"layout": "counts"})
    if opened and values[:, 0].max() > opened:
        raise InputError(f"The open class {opened}+ must be the last one in {body.name}.")
    if values[values[:, 0] == 0, 1:].any():
        body.notes.append("The species seen 0 times were left out: they are what is estimated.")
    groups = (body.name,) * len(names) if sample and sample[0].word == "replicate" else None
    rows = [part[np.argsort(part[:, 0])].T for part in parts]
    return from_pairs(body.name, names, rows, groups=groups, open_class=opened)


def _close_classes(body: Sheet, column: int) -> tuple[Sheet, int]:
    """The sheet with "17+" or ">16" as 17, and that number."""
    spelled, opened = list(body.words), []
    for code in np.unique(body.codes[:, column]):
        if match := _OPEN_CLASS.fullmatch(spelled[code]):
            opened.append(int((match[1] or match[3])[:17]) + (match[2] == ">"))
            elsewhere = np.any(np.delete(body.codes, column, axis=1) == code)  # and no count there
            spelled[code] = spelled[code] if elsewhere else str(opened[-1])
    return replace(body, words=spelled), min(opened, default=0)
