"""Tables whose features have other numbers beside their counts: featureCounts and MetaPhlAn."""

from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import is_identifier
from jaxrich.tables.readers.formats._claims import Claim, first, settle


def claim(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """Features by samples."""
    if first(header[:1], "cladename") and (
        reads := first(header, "estimatednumberofreadsfromtheclade")
    ):
        roles = dict(species_column=header[:1], count_column=reads)
        return header, body, settle(hints, "MetaPhlAn profile", "records", **roles)
    if header[:6] != ["Geneid", "Chr", "Start", "End", "Strand", "Length"] or len(header) < 7:
        return None
    # What --extraAttributes asked for stands before the samples, which are named by their files.
    rest = range(6, len(header))
    files = [i for i in rest if header[i].lower().endswith((".bam", ".sam", ".cram"))]
    extra = [
        i
        for i in rest[:-1]
        if is_identifier(header[i]) or body.numeric[body.codes[:, i]].mean() < 0.5
    ]
    start = (
        files[0] if files and len(files) == len(header) - files[0] else max(extra, default=5) + 1
    )
    roles = dict(species_column=header[:1], count_column=header[start:])
    return header, body, settle(hints, "featureCounts table", "counts", **roles)
