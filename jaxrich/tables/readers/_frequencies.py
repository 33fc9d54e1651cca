"""Frequency tables: k beside f_k, down the page or across it."""

import re
from dataclasses import replace

import numpy as np

from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, Hints, either
from jaxrich.tables.readers._numbers import is_number, parse
from jaxrich.tables.readers._sheet import Sheet, build
from jaxrich.tables.table import Part, Table, listing

OPEN_CLASS = re.compile(r"(\d+) ?(?:\+|or more)|(>=|≥|>) ?(\d+)", re.ASCII)


def read_frequencies(
    header: list[str] | None, body: Sheet, hints: Hints, *, insist: bool
) -> Table | None:
    """The table if its words or form say it is frequencies, or the user insists; else None."""
    if header and (ignored := hints.match(hints.ignore, header)):
        header = [word for i, word in enumerate(header) if i not in ignored]
        body = replace(body, codes=np.delete(body.codes, ignored, axis=1))
    if not body.codes.size:
        return _refuse(body, insist)
    width = body.codes.shape[1]
    if width > 2 and (turned := _turn(header, body, insist)):
        header, body = turned
        width = body.codes.shape[1]
    folded = [words.fold(word) for word in header or []]
    if insist and 1 in body.codes.shape and width != 2:
        species = body.counts(range(width), header or [""] * width, None).reshape(1, -1)
        pairs = wrap(Frequencies, np.arange(1.0, species.size + 1)[None], species)
        return Table(body.name, (body.name,), pairs=pairs)

    sample = next((i for i, word in enumerate(folded) if word in words.SAMPLES), None)
    kinds = [i for i, word in enumerate(folded) if word in words.SPECIES]
    if not insist and any(body.numeric[body.codes[:, i]].mean() < 0.5 for i in kinds):
        return None  # the species have names
    remarks = [
        i for i in range(2, width) if i != sample and not body.numeric[body.codes[:, i]].any()
    ]
    columns = [i for i in range(width) if i not in (sample, *remarks)]
    if len(columns) == 3 and folded[:1] == [""] and folded[1] in words.CLASSES:
        columns = columns[1:]  # R's row numbers
    if len(columns) < 2 or (sample is not None and len(columns) > 2):
        return _refuse(body, insist)
    first, second = (body.text(slice(None), i) for i in columns[:2])
    names = [folded[i] for i in columns] if folded else ["", ""]
    forward = names[0] in words.CLASSES and (names[1] in words.TALLIES or _rising(first))
    if names[0] in ("index", "i", "x"):  # which may as well number the species
        forward = names[1] in words.TALLIES - words.COUNTS
    if (
        len(columns) == 2
        and not forward
        and names[0] in words.TALLIES
        and names[1] in words.CLASSES
    ):
        # "species, abundance" heads both a frequency table and numbered species with their counts.
        if not all(map(is_number, first[:-1])) or not (
            insist or sample is not None or _rising(second)
        ):
            return _refuse(body, insist)
        if not insist and sample is not None and body.distinct(sample, columns[1]) < len(first):
            return None  # a count twice in one sample: records of numbered species
        keys, other = ([], "counts") if sample is None else ([sample], "records")
        if not insist and body.distinct(*keys, columns[0]) == len(first):
            doubt = f"{body.name} could be frequencies or the counts of numbered species."
            raise Doubt(doubt, *either("layout", "frequencies", other))
        columns.reverse()
    elif not (insist or forward or (not header and width == 2 and _rising(first))):
        return None
    if remarks:
        body.notes.append(f"Not counts, and left out: column {listing(i + 1 for i in remarks)}.")
    header = header or [""] * width
    roles = dict.fromkeys(range(width), "covariate") | dict.fromkeys(columns, "frequency")
    roles |= {columns[0]: "times seen"} | ({} if sample is None else {sample: "sample"})
    parts = (Part("column", header[i] or f"#{i + 1}", roles[i], "frequency table") for i in roles)
    return replace(_table(header, body, sample, columns), parts=tuple(parts))


def _refuse(body: Sheet, insist: bool) -> Table | None:
    if insist:
        raise InputError(
            f"{body.name} is not a frequency table, which has a column of counts k and one of how "
            "many species were seen k times."
        )
    return None


def _rising(cells: list[str]) -> bool:
    """Whether the cells are counts in rising order, perhaps then an open class or a total."""
    while len(cells) > 1 and (
        OPEN_CLASS.fullmatch(cells[-1]) or words.fold(cells[-1]) in words.TOTALS | {"n"}
    ):
        cells = cells[:-1]
    values = np.array([np.fmax(parse(cell, "."), parse(cell, ",")) for cell in cells])
    return not np.isnan(values).any() and bool(np.all(np.diff(values) > 0))


def _turn(
    header: list[str] | None, body: Sheet, insist: bool
) -> tuple[list[str] | None, Sheet] | None:
    """The table with k down its first column, if it was printed with k along its first row."""
    if len(body.codes) > 1000:
        return None
    rows = [
        *([header] if header else []),
        *(body.text(row, slice(None)) for row in range(len(body.codes))),
    ]
    labelled = not is_number(rows[0][0])
    plain = (
        (words.fold(rows[0][0]) in words.CLASSES)
        if labelled
        else len(rows) == 2 and rows[0][0] in "01"
    )
    if (
        len(rows) < 2
        or not _rising(rows[0][labelled:])
        or not (plain or (insist and (labelled or len(rows) == 2)))
    ):
        return None
    turned = list(zip(*rows, strict=True))
    lines = ((int(body.lines[-1]), cells) for cells in turned[labelled:])
    return list(turned[0]) if labelled else None, build(
        body.name, lines, body.delimiter, body.decimal, body.notes
    )


def _table(header: list[str], body: Sheet, sample: int | None, columns: list[int]) -> Table:
    cells = body.text(slice(None), columns[0])
    is_total = np.array([words.fold(cell) in words.TOTALS | {"n"} for cell in cells])
    if sample is not None:
        is_total |= [words.fold(cell) in words.TOTALS for cell in body.text(slice(None), sample)]
    if is_total.any():
        body.notes.append("The table's total was not counted.")
    columns = [i for i in columns if words.fold(header[i]) not in words.TOTALS or len(columns) == 2]
    body, opened = _close_classes(body.take(~is_total), columns[0])
    if not len(body.codes) or not body.codes[:, columns[0]].all() or len(columns) < 2:
        raise InputError(f"Each line of frequencies in {body.name} needs its count k.")
    values = body.counts(columns, header, None)
    if sample is None:
        names = [body.name] if len(columns) == 2 else [header[i] or str(i) for i in columns[1:]]
        parts = [values[:, [0, i]] for i in range(1, len(columns))]
    else:
        labels = np.array(body.text(slice(None), sample), object)
        names = list(dict.fromkeys(labels))
        parts = [values[labels == name] for name in names]

    pairs = np.zeros((2, len(parts), max(map(len, parts))))
    for row, part in enumerate(parts):
        abundance, repeats = np.unique(part[:, 0], return_counts=True)
        if repeats.max() > 1:
            doubt = f"The count {abundance[repeats.argmax()]:.0f} has two lines in {body.name}"
            raise Doubt(f"{doubt}; merge them, if it is a frequency table.", {"layout": "counts"})
        if opened and abundance[-1] > opened:
            raise InputError(f"The open class {opened}+ must be the last one in {body.name}.")
        if part[part[:, 0] == 0, 1].any():
            body.notes.append(
                "The species seen 0 times were left out: that number is what is estimated."
            )
        pairs[:, row, : len(part)] = (part[np.argsort(part[:, 0])] * (abundance > 0)[:, None]).T
    together = sample is not None and words.fold(header[sample]) == "replicate"
    groups = (body.name,) * len(names) if together else None
    return Table(
        body.name,
        tuple(names),
        pairs=wrap(Frequencies, *pairs),
        groups=groups,
        open_class=opened,
    )


def _close_classes(body: Sheet, column: int) -> tuple[Sheet, int]:
    """The sheet with "17+" or ">16" as 17, and that number."""
    codes, spelled, opened = body.codes.copy(), list(body.words), []
    for code in np.unique(codes[:, column]):
        if match := OPEN_CLASS.fullmatch(spelled[code]):
            opened.append(int((match[1] or match[3])[:17]) + (match[2] == ">"))
            codes[codes[:, column] == code, column] = len(spelled)
            spelled.append(str(opened[-1]))
    return replace(body, codes=codes, words=spelled), min(opened, default=0)
