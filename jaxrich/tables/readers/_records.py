"""Field records: one line for each observation."""

import unicodedata

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._numbers import is_number
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table, listing, sparse


def _column(folded: list[str], names: set[str]) -> int | None:
    return next((i for i, word in enumerate(folded) if word in names), None)


def are_records(folded: list[str], body: Sheet) -> bool:
    """Whether the folded header names both a species and a place."""
    species, place = _column(folded, words.SPECIES), _column(folded, words.SAMPLES)
    if species is None or place is None:
        return False
    numeric = body.numeric[body.codes].all(0)
    if numeric[species] and _column(folded, words.CLASSES) is not None:
        return False  # replicate, abundance, species
    repeated = len(np.unique(body.codes[:, species])) < len(body.codes)
    if species == 0 and numeric[1:].all() and not repeated:
        raise InputError(
            f"{body.name} could be field records or a count table; "
            "give --layout records or --layout counts."
        )
    return True


def read_records(header: list[str], body: Sheet) -> Table:
    """One sample for each site, or one for each unit with its site as the group."""
    folded = [words.fold(word) for word in header]
    species, site, unit, count = (
        _column(folded, names) for names in (words.SPECIES, words.SITES, words.UNITS, words.COUNTS)
    )
    if species is None:
        raise InputError(
            f"Field records need a header with a column named species, which {body.name} lacks; "
            "site, unit and count are optional."
        )
    if site is None and unit is not None and folded[unit].startswith("sample"):
        site, unit = unit, None
    if others := [word for i, word in enumerate(header) if i not in (species, site, unit, count)]:
        body.notes.append(f"Columns not used: {listing(others)}.")
    totals = np.array([words.fold(word) in words.TOTALS for word in body.words])
    if (is_total := totals[body.codes[:, [species, site or 0]]].any(1)).any():
        body.notes.append(f"Line {body.lines[is_total][0]} is a total and was not counted.")
        body = body.take(~is_total)
    for column in (site, unit):
        if column is not None and not body.codes[:, column].all():
            line = body.lines[np.argmin(body.codes[:, column] > 0)]
            raise InputError(f"Line {line} of {body.name} has no {header[column]}; fill it in.")

    names = body.text(slice(None), species)
    named = body.codes[:, species] > 0
    values = named * 1.0 if count is None else body.counts([count], header, species)[:, 0]
    if (wrong := (values > 0) & ~named).any():
        raise InputError(f"Line {body.lines[wrong][0]} of {body.name} has no species; fill it in.")
    if count is not None and (wrong := named & (body.codes[:, count] == 0)).any():
        raise InputError(f"Line {body.lines[wrong][0]} of {body.name} has no count; fill it in.")
    sites = [body.name] * len(names) if site is None else body.text(slice(None), site)
    places = list(zip(sites, sites if unit is None else body.text(slice(None), unit), strict=True))
    rows = {place: row for row, place in enumerate(dict.fromkeys(places))}
    columns = {name: column for column, name in enumerate(filter(None, dict.fromkeys(names)))}
    index = np.array(
        [(rows[p], columns.get(n, 0)) for p, n in zip(places, names, strict=True)], int
    )
    counts = sparse((values[named], index.reshape(-1, 2)[named].T), shape=(len(rows), len(columns)))
    body.notes.append("Each line was read as a field record.")
    for column in (species, site, unit):
        if column is not None and (alike := _lookalikes(body.text(slice(None), column))):
            body.notes.append(
                f"Check these names, kept apart though they look alike: {listing(alike)}."
            )
    if unit is None:
        return Table(body.name, tuple(name for name, _ in rows), counts, tuple(columns))
    samples, groups = tuple(f"{a} / {b}" for a, b in rows), tuple(a for a, _ in rows)
    return Table(body.name, samples, counts, tuple(columns), groups=groups)


def _lookalikes(names: list[str]) -> list[str]:
    """Names that differ only in case, punctuation or width. A slip makes a false singleton."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        plain = unicodedata.normalize("NFKC", name)
        spellings.setdefault(plain if is_number(plain) else words.fold(plain), []).append(name)
    return [name for group in spellings.values() if len(group) > 1 for name in group]
