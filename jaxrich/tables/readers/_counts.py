"""Tables of counts, with species along one side and samples along the other."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table, listing, sparse


@dataclass(frozen=True)
class Hints:
    """What the user said about a file; see ``jr.read``."""

    layout: str | None = None
    samples: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    label: str | None = None
    has_units: bool = False


def read_counts(header: list[str] | None, body: Sheet, hints: Hints) -> Table:
    """A count table, without its text columns and totals."""
    name, width = body.name, body.codes.shape[1]
    has_numbers = body.numeric[body.codes].any(0)
    label = _label_column(header, body, hints)
    if header is None and label is not None and hints.header is None:
        raise InputError(
            f"The first line of {name} could be a header of numbers or a row of counts; "
            "give --header yes or --header no."
        )
    headings = header or [""] * width
    # R and pandas write row numbers before the names, under no heading.
    others = [i for i in range(width) if i != label and (i or not label or headings[0])]
    text = [
        i for i in others if body.codes[:, i].any() and not has_numbers[i] and len(body.codes) > 1
    ]
    text += [
        i
        for i in others
        if i not in text
        and words.fold(headings[i]) in words.TAXONOMY
        and not body.numeric[body.codes[:, i]].all()
    ]
    text += [i for i in others if words.fold(headings[i]) == "confidence"]
    columns = [i for i in others if i not in text and (headings[i] or body.codes[:, i].any())]
    if text:
        body.notes.append(
            f"Not counts, and left out: column {listing(headings[i] or i + 1 for i in text)}."
        )
    if not columns:
        raise InputError(
            f"{name} has no column of counts; use --layout records if each line is one observation."
        )
    counts = body.counts(columns, headings, label)
    down = None if label is None else body.text(slice(None), label)
    across = None if header is None else [header[i] for i in columns]
    counts, down = _without_total(counts, down, "row", body)
    counts, across = _without_total(counts.T, across, "column", body)

    if label is None and 1 in counts.shape and not hints.samples and (header is None or width == 1):
        if not (hints.layout or hints.has_units) and words.fold(headings[0]) not in words.COUNTS:
            raise InputError(
                f"{name} is one list of numbers, which could be counts per species or frequencies "
                "of counts; give --layout counts, frequencies or incidence."
            )
        in_rows = len(counts) > 1
    else:
        taxonomy = any(words.fold(headings[i]) in words.TAXONOMY for i in text)
        corner = "" if label is None else headings[label]
        in_rows = words.samples_in_rows(
            name, corner, down or [], across or [], hints.samples, taxonomy
        )
    counts, samples, species = (counts.T, down, across) if in_rows else (counts, across, down)
    table = from_matrix(name, sparse(counts), samples, species)
    body.notes.append(f"Samples are the {'rows' if in_rows else 'columns'}.")
    if not hints.layout and len(counts) > 1 and counts.max(initial=0) == 1:
        if not words.are_units(table.samples):
            raise InputError(
                f"{name} holds only 0 and 1; give --layout incidence if these are presences in "
                "sampling units, or --layout counts."
            )
        return replace(table, incidence=True)
    return table


def from_matrix(
    name: str, counts: Any, samples: list[str] | None, species: list[str] | None
) -> Table:
    """A table whose unnamed samples are numbered from 1."""
    if samples is None:
        samples = [name] if counts.shape[0] == 1 else [str(i + 1) for i in range(counts.shape[0])]
    return Table(name, tuple(samples), counts, None if species is None else tuple(species))


def _label_column(header: list[str] | None, body: Sheet, hints: Hints) -> int | None:
    """The column that names the rows, if any."""
    numeric = body.numeric[body.codes] | (body.codes == 0)
    folded = [words.fold(word) for word in header or []]
    keywords = words.SPECIES | words.SAMPLES | words.NAMES
    named = [
        i
        for i, word in enumerate(folded)
        if word in keywords - words.TAXONOMY and not numeric[:, i].any()
    ]
    if named and len(folded) > 1 and folded[0] not in keywords and numeric[:, 0].all():
        return named[0]
    if len(numeric[0]) > 1 and folded and folded[0] in keywords | {""}:
        return None if hints.row_names is False and folded[0] not in keywords else 0
    if not numeric[:, 0].any() or (hints.row_names is None and numeric[:, 0].mean() <= 0.5):
        return 0 if len(numeric[0]) > 1 else None
    if hints.row_names is not None:
        return 0 if hints.row_names else None
    distinct = len(np.unique(body.codes[:, 0])) == len(body.codes)
    if distinct and words.TAXONOMY.intersection(folded):
        return 0  # numbered OTUs
    if header and distinct and len(folded) > 1:
        raise InputError(
            f"The first column of {body.name}, {listing(header[:1])}, could be names or counts; "
            "give --row-names yes or --row-names no."
        )
    return None


def _without_total(
    counts: np.ndarray, names: list[str] | None, kind: str, body: Sheet
) -> tuple[np.ndarray, list[str] | None]:
    """Drop the rows that are totals, by their names or as the sum of the others."""
    if names is None:
        return counts, None
    folded = [words.fold(name) for name in names]
    totals = np.array([word in words.TOTALS for word in folded]) & (len(names) > 1)
    rest = counts[:-1][~totals[:-1]]
    adds_up = counts[-1].any() and np.array_equal(rest.sum(0), counts[-1])
    # Under any name, a sum of several rows in several places is no accident.
    certain = np.sum(np.count_nonzero(rest, axis=0) >= 3) >= 2 and counts[-1].sum() >= 50
    totals[-1] |= adds_up and len(rest) > 1 and (folded[-1] in ("", "all") or certain)
    for index in np.flatnonzero(totals):
        exact = np.array_equal(counts[~totals].sum(0), counts[index])
        remark = "" if exact else "; it does not match the sum of the others"
        body.notes.append(f"The {kind} {names[index]!r} is a total and was not counted{remark}.")
    kept = [name for name, total in zip(names, totals, strict=True) if not total]
    if "" in kept:
        raise InputError(
            f"{kind.title()} {names.index('') + 1} of the counts in {body.name} needs a name."
        )
    return counts[~totals] if totals.any() else counts, kept
