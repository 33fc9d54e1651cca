"""Frequency tables: k beside f_k, down the page or across it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._numbers import is_number, parse
from jaxrich.tables.readers._sheet import Sheet, build
from jaxrich.tables.readers._tables import from_pairs
from jaxrich.tables.table import Part, Table, listing

#: "17+", "17 or more", ">16" or "≥17".
_OPEN_CLASS = re.compile(r"(?P<from>\d+) ?(\+|or more)|(?P<sign>>=|≥|>) ?(?P<beyond>\d+)", re.ASCII)
_MOST_DIGITS = 17
_TOTALS = words.TOTALS | {"n"}
#: Headings of k that may as well number the species.
_INDICES = ("index", "i", "x")
#: The columns of k and of f_k.
_PAIR = 2
#: A table that is printed across the page has at most so many samples.
_MOST_TURNED_ROWS = 1000


class _Columns(NamedTuple):
    """That of k, those of f_k, and any that parts the lines into several samples."""

    times: Column
    species: list[Column]
    sample: list[Column]


def read_frequencies(body: Sheet, hints: Hints) -> Table | None:
    """The table if its words or form say it is frequencies, or it can be as the user says."""
    told = hints.layout == "frequencies"
    ignored = body.account.match(hints.ignore, body.header)
    if ignored:
        body = body.without(ignored)
    if not body.codes.size:
        return None
    body = _turned(body, told)
    is_one_list = 1 in body.codes.shape and body.width != _PAIR
    if told and is_one_list:
        species = counts_in(body, body.columns).ravel()
        return from_pairs(body.name, None, [(np.arange(species.size) + 1, species)])
    if not told and any(_names_species(column, body) for column in body.columns):
        return None
    columns = _find_columns(body, told)
    if columns is None:
        return None

    later = body.columns[_PAIR:]
    remarks = [column for column in later if not column.numbers and column not in columns.sample]
    if remarks:
        places = listing(column.index + 1 for column in remarks)
        body.account.note(f"Not counts, and left out: column {places}.")
    return replace(_table(body, columns), parts=_parts(body, columns))


def _names_species(column: Column, body: Sheet) -> bool:
    return column.word in words.SPECIES and 2 * column.numbers < body.height


def _parts(body: Sheet, columns: _Columns) -> tuple[Part, ...]:
    roles = dict.fromkeys(body.columns, "covariate")
    roles |= dict.fromkeys(columns.species, "frequency")
    roles |= dict.fromkeys(columns.sample, "sample")
    roles[columns.times] = "times seen"
    why = "frequency table"
    return tuple(Part("column", str(column), role, why) for column, role in roles.items())


def _find_columns(body: Sheet, told: bool) -> _Columns | None:
    """None if the sheet is no frequency table."""
    sample = [column for column in body.columns if column.word in words.SAMPLES][:1]
    columns = [column for column in body.columns if column.index < _PAIR or column.numbers]
    columns = [column for column in columns if column not in sample]
    if len(columns) == _PAIR + 1:
        first, second = body.columns[:_PAIR]
        if not first.word and second.word in words.CLASSES:
            columns = columns[1:]  # R's row numbers
    if len(columns) < _PAIR or (sample and len(columns) > _PAIR):
        return None

    left, right = columns[:_PAIR]
    as_written = _Columns(left, columns[1:], sample)
    if _is_headed_as_k_first(left, right):
        return as_written
    may_be_reversed = left.word in words.TALLIES and right.word in words.CLASSES
    if len(columns) == _PAIR and may_be_reversed:
        return _if_reversed(body, _Columns(right, [left], sample), told)
    is_bare = not body.header and body.width == _PAIR and _are_rising(left.text())
    return as_written if told or is_bare else None


def _is_headed_as_k_first(left: Column, right: Column) -> bool:
    if left.word in _INDICES:
        return right.word in words.TALLIES - words.COUNTS
    return left.word in words.CLASSES and (right.word in words.TALLIES or _are_rising(left.text()))


def _if_reversed(body: Sheet, columns: _Columns, told: bool) -> _Columns | None:
    """The header "species, abundance" suits frequencies, and numbered species with their counts."""
    [species] = columns.species
    if not all(map(is_number, species.text()[:-1])):
        return None
    if told:
        return columns
    if columns.sample:
        has_each_k_once = body.is_unique(*columns.sample, columns.times)
    else:
        has_each_k_once = _are_rising(columns.times.text())
    if not has_each_k_once:
        return None
    if body.is_unique(*columns.sample, species):
        doubt = f"{body.name} could be frequencies or the counts of numbered species."
        other = "records" if columns.sample else "counts"
        raise Doubt(doubt, *either("layout", "frequencies", other))
    return columns


def _are_rising(cells: list[str]) -> bool:
    """Whether the cells are counts in rising order, perhaps then an open class or a total."""
    while len(cells) > 1 and (_OPEN_CLASS.fullmatch(cells[-1]) or words.fold(cells[-1]) in _TOTALS):
        cells = cells[:-1]
    values = np.array([np.fmax(parse(cell, "."), parse(cell, ",")) for cell in cells])
    return not np.isnan(values).any() and bool(np.all(np.diff(values) > 0))


def _turned(body: Sheet, told: bool) -> Sheet:
    """The table with k down its first column, if it was printed with k along its first row."""
    if body.header:
        top, others = list(body.header), range(body.height)
    else:
        top, others = body.row(0), range(1, body.height)
    if len(top) <= _PAIR or not 0 < len(others) < _MOST_TURNED_ROWS:
        return body
    is_labelled = not is_number(top[0])
    if is_labelled:
        is_plain = words.fold(top[0]) in words.CLASSES
        times = top[1:]
    elif len(others) == 1:
        is_plain = top[0] in "01"
        times = top
    else:
        return body
    if not (is_plain or told) or not _are_rising(times):
        return body

    line = int(body.lines[-1])
    turned = zip(top, *map(body.row, others), strict=True)
    rows = ((line, cells) for cells in turned)
    sheet = build(body.name, rows, body.delimiter, body.decimal, body.account)
    return sheet.under_its_first_row() if is_labelled else sheet


def _table(body: Sheet, columns: _Columns) -> Table:
    times, tallies, sample = columns
    if len(tallies) > 1:
        tallies = [column for column in tallies if column.word not in words.TOTALS]
    body, open_class = _close_classes(_without_totals(body, columns), times)
    if not body.height or not body.codes[:, times.index].all() or not tallies:
        raise InputError(f"Each line of frequencies in {body.name} needs its count k.")

    values = counts_in(body, [times, *tallies])
    samples = _by_sample(body, _Columns(times, tallies, sample), values)
    for _, pairs in samples:
        _require_each_k_once(body, pairs[:, 0])
    if open_class and values[:, 0].max() > open_class:
        raise InputError(f"The open class {open_class}+ must be the last one in {body.name}.")
    if values[values[:, 0] == 0, 1:].any():
        body.account.note("The species seen 0 times were left out: they are what is estimated.")

    names = [name for name, _ in samples]
    groups = None
    if sample and sample[0].word == "replicate":
        groups = (body.name,) * len(names)
    rows = [pairs[np.argsort(pairs[:, 0])].T for _, pairs in samples]
    return from_pairs(body.name, names, rows, groups=groups, open_class=open_class)


def _without_totals(body: Sheet, columns: _Columns) -> Sheet:
    is_total = columns.times.where(lambda cell: words.fold(cell) in _TOTALS)
    for column in columns.sample:
        is_total |= column.where(lambda cell: words.fold(cell) in words.TOTALS)
    if is_total.any():
        body.account.note("The table's total was not counted.")
    return body.take(~is_total)


def _by_sample(body: Sheet, columns: _Columns, values: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Each sample's name, and its lines of k and f_k."""
    if columns.sample:
        names, places = body.labels(columns.sample)
        return [(name, values[places == place]) for place, name in enumerate(names)]
    if len(columns.species) == 1:
        return [(body.name, values)]
    return [
        (column.name or str(column.index), values[:, [0, place]])
        for place, column in enumerate(columns.species, 1)
    ]


def _require_each_k_once(body: Sheet, times: np.ndarray) -> None:
    distinct, lines = np.unique(times, return_counts=True)
    if lines.max() > 1:
        doubt = f"The count {distinct[lines.argmax()]:.0f} has two lines in {body.name}"
        raise Doubt(f"{doubt}; merge them, if it is a frequency table.", {"layout": "counts"})


def _close_classes(body: Sheet, times: Column) -> tuple[Sheet, int]:
    """The sheet with "17+" or ">16" as 17; and that number, or 0 if no class is open."""
    spelled = list(body.words)
    starts = []
    for code in np.unique(body.codes[:, times.index]):
        match = _OPEN_CLASS.fullmatch(spelled[code])
        if not match:
            continue
        start = int((match["from"] or match["beyond"])[:_MOST_DIGITS])
        if match["sign"] == ">":
            start += 1
        starts.append(start)
        # In another column the same word is no count, and must still be refused.
        if not np.any(np.delete(body.codes, times.index, axis=1) == code):
            spelled[code] = str(start)
    return replace(body, words=spelled), min(starts, default=0)
