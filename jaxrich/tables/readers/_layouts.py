"""Telling which layout a sheet has."""

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._counts import Hints, read_counts
from jaxrich.tables.readers._frequencies import read_frequencies
from jaxrich.tables.readers._records import are_records, read_records
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table, listing, noting, sparse


def interpret(header: list[str] | None, body: Sheet, hints: Hints) -> Table:
    """The table that a header and its rows hold."""
    folded = [words.fold(word) for word in header or []]
    table = None
    if folded[:3] == words.MOTHUR and header:
        table = _mothur(header, body, hints.label)
    elif hints.layout == "records" or (
        hints.layout in (None, "incidence") and are_records(folded, body)
    ):
        table = read_records(header or [], body)
    elif hints.layout == "frequencies" or not (hints.layout or hints.samples):
        table = read_frequencies(header, body, insist=hints.layout == "frequencies")
    table = table or read_counts(header, body, hints)
    return noting(table, *dict.fromkeys(body.notes))


def _mothur(header: list[str], body: Sheet, label: str | None) -> Table:
    labels = body.text(slice(None), 0)
    if label not in labels and (label is not None or len(set(labels)) > 1):
        found = listing(dict.fromkeys(labels))
        raise InputError(f"{body.name} has the labels {found}; choose one with --label.")
    body = body.take(np.array(labels) == (label or labels[0]))
    counts = body.counts(range(3, len(header)), header, 1)
    return Table(body.name, tuple(body.text(slice(None), 1)), sparse(counts), tuple(header[3:]))
