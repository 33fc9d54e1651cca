"""featureCounts' tables, which give each gene's place and length before the samples."""

from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._claims import Claim, settle


def claim(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """Genes by samples."""
    if header[:6] != ["Geneid", "Chr", "Start", "End", "Strand", "Length"] or len(header) < 7:
        return None
    roles = dict(species_column=header[:1], count_column=header[6:])
    return header, body, settle(hints, "featureCounts table", "counts", **roles)
