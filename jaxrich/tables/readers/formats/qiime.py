"""QIIME 2: artifacts, and the CSV that a taxa bar plot exports."""

import re
import zipfile
from dataclasses import replace
from itertools import takewhile

from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._claims import Claim, settle

_TAXON = re.compile(
    r"[a-z]__.*|D_\d+__.*|[^;]+;.*|Unassigned|Bacteria|Archaea|Eukaryota|Fungi", re.IGNORECASE
)


def payload(archive: zipfile.ZipFile, suffix: str, name: str, expected: str) -> bytes:
    """An artifact's one data file of that kind."""
    found = [x for x in archive.namelist() if x.endswith(suffix) and "/provenance/" not in x]
    if len(found) != 1:
        raise InputError(f"{name} is not {expected}.")
    return archive.read(found[0])


def claim_barplot(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """The sample under "index", then a column for each lineage, then the sample's metadata."""
    taxa = list(takewhile(_TAXON.fullmatch, header[1:]))
    if header[0].lower() != "index" or not any(re.search("__|;", name) for name in taxa):
        return None
    roles = dict(sample_column=header[:1], count_column=taxa)
    return (
        header,
        body,
        settle(replace(hints, samples="rows"), "QIIME 2 bar plot", "counts", **roles),
    )
