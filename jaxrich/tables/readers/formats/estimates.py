"""EstimateS's input of sample-based data.

A set begins with its title, then perhaps *SampleSet*, a format code and the numbers of rows and
columns of labels. The next line gives the numbers of species and of samples. Its samples are the
units of one assemblage.
"""

from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.readers._tables import join
from jaxrich.tables.table import Table, noting, sparse

#: The lines of the title and of the size.
_OPENING = 2
#: The cells of a line of formats 3 and 4, and the value that ends those lines.
_TRIPLET, _END = 3, -1
_LARGEST_SIZE = 1e7


class _Code(IntEnum):
    """EstimateS's formats."""

    SPECIES_IN_ROWS = 1
    SPECIES_IN_COLUMNS = 2
    SPECIES_SAMPLE_COUNT = 3
    SAMPLE_SPECIES_COUNT = 4
    BIOTA = 5


class _Stated(NamedTuple):
    """What a set's first two lines say."""

    code: int
    label_rows: int
    label_columns: int
    species: int
    samples: int


def dialect(sheet: Sheet, hints: Hints) -> Table | None:
    """Each set of samples as a group."""
    if sheet.width == 1 or sheet.height <= _OPENING:
        return None
    if any(map(_marks_a_set, sheet.text(slice(_OPENING), 1))):
        starts = np.flatnonzero(sheet.columns[1].where(_marks_a_set))
        sets = [_set(sheet.take(rows)) for rows in np.split(np.arange(sheet.height), starts)[1:]]
    else:
        code = _code_of_unmarked(sheet, hints)
        if code is None:
            return None
        sets = [_set(sheet, code)]
    table = sets[0] if len(sets) == 1 else join(sets)
    return noting(replace(table, name=sheet.name), "Read as EstimateS input.")


def _marks_a_set(cell: str) -> bool:
    return cell.lower() == "*sampleset*"


def _code_of_unmarked(sheet: Sheet, hints: Hints) -> _Code | None:
    """Older files have a bare title; their stated size is then the signature, and the format."""
    title, size = sheet.codes[:_OPENING]
    cells = sheet.codes[_OPENING:]
    is_bare_title = not title[1:].any() and not sheet.numeric[title[0]]
    if not is_bare_title or size[2:].any() or not len(size[2:]):
        return None
    species, samples = sheet.values[size[:2]]
    if cells.shape not in ((species, samples), (samples, species)):
        return None
    if not sheet.numeric[cells].all():
        return None

    if species != samples:
        samples_in_rows = cells.shape == (samples, species)
    elif hints.samples:
        samples_in_rows = hints.samples == "rows"
    else:
        raise Doubt(f"{sheet.name} is square.", *either("samples", "columns", "rows"))
    if samples_in_rows == (hints.samples == "rows"):
        sheet.account.obeyed.add("samples")
    return _Code.SPECIES_IN_COLUMNS if samples_in_rows else _Code.SPECIES_IN_ROWS


def _set(sheet: Sheet, default: _Code = _Code.SPECIES_IN_ROWS) -> Table:
    title = sheet.row(0)[0] or sheet.name
    stated = _stated(sheet, default)
    if stated and stated.code == _Code.BIOTA:
        raise InputError(f"{sheet.name} is in EstimateS's format 5, Biota's; save it as records.")
    counts = stated and _counts(sheet.take(slice(_OPENING + stated.label_rows, None)), stated)
    if stated is None or counts is None:
        fault = "does not have the format and the size that its first two lines state"
        raise InputError(f"The set {title!r} of {sheet.name} {fault}.")
    return Table(
        name=title,
        samples=_numbers_to(stated.samples),
        counts=counts,
        species=_species(sheet, stated),
        groups=(title,) * stated.samples,
        incidence=stated.samples > 1 and counts.data.max(initial=0) == 1,
    )


def _stated(sheet: Sheet, default: _Code) -> _Stated | None:
    """None if the numbers are impossible. Those of the first line may be left out."""
    form = [*sheet.codes[0, 2:5], 0, 0, 0][:3]
    size = sheet.codes[:_OPENING][-1, :2]
    numbers = sheet.values[[*form, *size]]
    if not np.all((numbers >= 0) & (numbers == np.floor(numbers)) & (numbers < _LARGEST_SIZE)):
        return None
    stated = _Stated(*numbers.astype(int).tolist())
    if stated.code > max(_Code):
        return None
    return stated._replace(code=stated.code or default)


def _counts(body: Sheet, stated: _Stated) -> Any:
    """Samples by species; None if the rows are not as stated."""
    if stated.code in (_Code.SPECIES_SAMPLE_COUNT, _Code.SAMPLE_SPECIES_COUNT):
        return _from_triplets(body, stated)
    height, width = stated.samples, stated.species
    if stated.code == _Code.SPECIES_IN_ROWS:
        height, width = width, height
    end = stated.label_columns + width
    is_ragged = end > body.width or body.codes[:, end:].any() or np.any(body.lengths < end)
    if body.height != height or is_ragged:
        return None
    values = counts_in(body, body.columns[stated.label_columns : end])
    return sparse(values.T if stated.code == _Code.SPECIES_IN_ROWS else values)


def _from_triplets(body: Sheet, stated: _Stated) -> Any:
    columns = body.columns[stated.label_columns :][:_TRIPLET]
    if len(columns) < _TRIPLET:
        return None
    sample, species, count = counts_in(body.take(body.columns[0].values != _END), columns).T
    if stated.code == _Code.SPECIES_SAMPLE_COUNT:
        sample, species = species, sample
    shape = stated.samples, stated.species
    places = np.column_stack([sample, species]).astype(int) - 1
    if np.any((places < 0) | (places >= shape)):
        return None
    return sparse((count, tuple(places.T)), shape=shape)


def _species(sheet: Sheet, stated: _Stated) -> tuple[str, ...]:
    if stated.code == _Code.SPECIES_IN_ROWS and stated.label_columns:
        return tuple(sheet.text(ALL, 0)[_OPENING + stated.label_rows :])
    if stated.code == _Code.SPECIES_IN_COLUMNS and stated.label_rows:
        last_labels = sheet.row(_OPENING + stated.label_rows - 1)
        return tuple(last_labels[stated.label_columns :][: stated.species])
    return _numbers_to(stated.species)


def _numbers_to(last: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, last + 1))
