"""EstimateS's input of sample-based data.

A set begins with its title, then perhaps *SampleSet*, a format code and the numbers of rows and
columns of labels. The next line gives the numbers of species and of samples. Format 1 has species
as rows, and 2 as columns; 3 has lines of species, sample and count, and 4 of sample, species and
count. Its samples are the units of one assemblage.
"""

from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._groups import join
from jaxrich.tables.readers._hints import Doubt, Hints, either
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table, noting, sparse


def read(sheet: Sheet, hints: Hints) -> Table | None:
    """Each set of samples as a group."""
    if sheet.codes.shape[1] < 2 or len(sheet.codes) < 3:
        return None
    if "*sampleset*" not in (word.lower() for word in sheet.text(slice(2), 1)):
        return _unmarked(sheet, hints)
    starts = np.flatnonzero(sheet.among(1, lambda word: word.lower() == "*sampleset*")).tolist()
    ends = [*starts[1:], len(sheet.codes)]
    sets = [_set(sheet.take(slice(a, b))) for a, b in zip(starts, ends, strict=True)]
    table = sets[0] if len(sets) == 1 else join(sets)
    return noting(replace(table, name=sheet.name), "Read as EstimateS input.")


def _unmarked(sheet: Sheet, hints: Hints) -> Table | None:
    """Older files have a bare title; their stated size is then the signature."""
    title, size = sheet.codes[:2]
    if title[1:].any() or size[2:].any() or sheet.numeric[title[0]] or len(title) < 3:
        return None
    shape = tuple(sheet.values[size[:2]])
    if (
        sheet.codes[2:].shape not in (shape, shape[::-1])
        or not sheet.numeric[sheet.codes[2:]].all()
    ):
        return None
    if shape[0] == shape[1] and not hints.samples:
        raise Doubt(f"{sheet.name} is square.", *either("samples", "columns", "rows"))
    turned = hints.samples == "rows" if shape[0] == shape[1] else sheet.codes[2:].shape != shape
    if turned == (hints.samples == "rows"):
        hints.used.add("--samples")
    return noting(replace(_set(sheet, 1 + turned), name=sheet.name), "Read as EstimateS input.")


def _set(sheet: Sheet, default: int = 1) -> Table:
    title = sheet.text([0], 0)[0] or sheet.name
    code, skipped_rows, skipped_columns = np.append(sheet.values[sheet.codes[0, 2:5]], [0] * 3)[:3]
    species, samples = sheet.values[sheet.codes[min(1, len(sheet.codes) - 1), :2]]
    stated = np.array([code, skipped_rows, skipped_columns, species, samples])
    wrong = InputError(
        f"The set {title!r} of {sheet.name} does not have the format (1 to 4) and the numbers of "
        "species and samples that its first two lines state."
    )
    if not np.all((stated >= 0) & (stated == np.floor(stated)) & (stated < 1e7)) or code > 4:
        raise wrong
    code, top, left, species, samples = stated.astype(int).tolist()
    code, body = code or default, sheet.take(slice(2 + top, None))
    blank = [""] * sheet.codes.shape[1]
    if code > 2:
        body = body.take(body.values[body.codes[:, 0]] != -1)
        if left + 3 > len(blank):
            raise wrong
        lines = body.counts(range(left, left + 3), blank, None)
        index = lines[:, [1, 0] if code == 3 else [0, 1]].astype(int) - 1
        if np.any((index < 0) | (index >= [samples, species])):
            raise wrong
        counts = sparse((lines[:, 2], tuple(index.T)), shape=(samples, species))
    else:
        rows, columns = (species, samples) if code == 1 else (samples, species)
        if len(body.codes) != rows or left + columns > len(blank):
            raise wrong
        if body.codes[:, left + columns :].any() or np.any(body.lengths < left + columns):
            raise wrong
        values = body.counts(range(left, left + columns), blank, None)
        counts = sparse(values.T if code == 1 else values)
    names = body.text(slice(None), 0) if left and code == 1 else range(1, species + 1)
    if top and code == 2:
        names = sheet.text(1 + top, slice(left, left + species))
    numbers = tuple(str(i + 1) for i in range(samples))
    presences = samples > 1 and counts.data.max(initial=0) == 1
    return Table(
        title,
        numbers,
        counts,
        tuple(map(str, names)),
        groups=(title,) * samples,
        incidence=presences,
    )
