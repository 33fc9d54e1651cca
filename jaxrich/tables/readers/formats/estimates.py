"""EstimateS's input of sample-based data.

A set begins with its title, then perhaps *SampleSet*, a format code and the numbers of rows and
columns of labels. The next line gives the numbers of species and of samples. Format 1 has species
as rows, and 2 as columns; 3 has lines of species, sample and count, and 4 of sample, species and
count. Its samples are the units of one assemblage.
"""

from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Doubt, Hints, either
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.readers._tables import join
from jaxrich.tables.table import Table, noting, sparse


def dialect(sheet: Sheet, hints: Hints) -> Table | None:
    """Each set of samples as a group."""
    if sheet.codes.shape[1] < 2 or len(sheet.codes) < 3:
        return None
    if "*sampleset*" in (word.lower() for word in sheet.text(slice(2), 1)):
        starts = np.flatnonzero(sheet.among(1, lambda word: word.lower() == "*sampleset*"))
        sets = [_set(sheet.take(x)) for x in np.split(np.arange(len(sheet.codes)), starts)[1:]]
    elif code := _unmarked(sheet, hints):
        sets = [_set(sheet, code)]
    else:
        return None
    table = sets[0] if len(sets) == 1 else join(sets)
    return noting(replace(table, name=sheet.name), "Read as EstimateS input.")


def _unmarked(sheet: Sheet, hints: Hints) -> int:
    """Older files have a bare title; their stated size is then the signature, and the format."""
    title, size, cells = sheet.codes[0], sheet.codes[1], sheet.codes[2:]
    if title[1:].any() or size[2:].any() or sheet.numeric[title[0]] or len(title) < 3:
        return 0
    shape = tuple(sheet.values[size[:2]])
    if cells.shape not in (shape, shape[::-1]) or not sheet.numeric[cells].all():
        return 0
    if shape[0] == shape[1] and not hints.samples:
        raise Doubt(f"{sheet.name} is square.", *either("samples", "columns", "rows"))
    turned = hints.samples == "rows" if shape[0] == shape[1] else cells.shape != shape
    if turned == (hints.samples == "rows"):
        hints.used.add("--samples")
    return 2 if turned else 1


def _set(sheet: Sheet, default: int = 1) -> Table:
    title, width = sheet.text([0], 0)[0] or sheet.name, sheet.codes.shape[1]
    stated = sheet.values[[*sheet.codes[0, 2:5], 0, 0, 0][:3] + list(sheet.codes[:2][-1, :2])]
    fault = "does not have the format and the size that its first two lines state"
    wrong = InputError(f"The set {title!r} of {sheet.name} {fault}.")
    if not np.all((stated >= 0) & (stated == np.floor(stated)) & (stated < 1e7)) or stated[0] > 5:
        raise wrong
    code, top, left, species, samples = stated.astype(int).tolist()
    code, body = code or default, sheet.take(slice(2 + top, None))
    if code == 5:
        raise InputError(f"{sheet.name} is in EstimateS's format 5, Biota's; save it as records.")
    if code > 2 and left + 3 <= width:
        lines = body.take(body.values[body.codes[:, 0]] != -1).counts(range(left, left + 3))
        index = lines[:, [1, 0] if code == 3 else [0, 1]].astype(int) - 1
        if np.any((index < 0) | (index >= [samples, species])):
            raise wrong
        counts = sparse((lines[:, 2], tuple(index.T)), shape=(samples, species))
    else:
        rows, end = (species, left + samples) if code == 1 else (samples, left + species)
        ragged = end > width or body.codes[:, end:].any() or np.any(body.lengths < end)
        if code > 2 or len(body.codes) != rows or ragged:
            raise wrong
        values = body.counts(range(left, end))
        counts = sparse(values.T if code == 1 else values)
    names = body.text(ALL, 0) if left and code == 1 else [str(i + 1) for i in range(species)]
    if top and code == 2:
        names = sheet.text(1 + top, slice(left, left + species))
    table = Table(title, tuple(str(i + 1) for i in range(samples)), counts, tuple(names))
    presences = samples > 1 and counts.data.max(initial=0) == 1
    return replace(table, groups=(title,) * samples, incidence=presences)
