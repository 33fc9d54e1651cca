"""Counts with other numbers beside them: featureCounts, MetaPhlAn and QIIME 2's bar plot."""

import re
from itertools import takewhile

from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import is_identifier
from jaxrich.tables.readers.formats._format import Format, each_of

_KINGDOM = "Unassigned|Bacteria|Archaea|Eukaryota|Fungi"
_LINEAGE = r"[a-z]__|D_\d+__|[^;\t]+;"
_TAXON = re.compile(rf"(?i){_KINGDOM}|({_LINEAGE}).*")
_READS = "estimatednumberofreadsfromtheclade"
#: What tells apart the features of one gene.
_FEATURE = ("geneid", "chr", "start", "end")


def _libraries(body: Sheet, hints: Hints) -> list[Column]:
    """What --extraAttributes asked for stands before the samples, which their files name."""
    gene = body.headed("geneid")[0]
    if not (gene.is_unique or "species" in hints.columns):
        choices = either("species_column", body.headed(*_FEATURE), [gene])
        raise Doubt(f"{body.name} has a line for each feature of a gene, as with -f.", *choices)
    rest = body.columns[body.headed("length")[0].index + 1 :]
    files = [column for column in rest if column.name.lower().endswith((".bam", ".sam", ".cram"))]
    if files and files == rest[-len(files) :]:
        return files
    attributes = [each for each in rest[:-1] if is_identifier(each.name) or not each.is_numeric]
    if attributes:
        return body.columns[attributes[-1].index + 1 :]
    return rest


def _lineages(body: Sheet, hints: Hints) -> list[Column]:
    """They follow "index", and the samples' metadata follow them."""
    return list(takewhile(lambda column: _TAXON.fullmatch(column.name), body.columns[1:]))


def _classified(body: Sheet, hints: Hints) -> Sheet:
    return body.take(body.columns[0].where(lambda name: name not in ("UNCLASSIFIED", "UNKNOWN")))


FORMATS = (
    Format(
        "MetaPhlAn profile",
        marks=each_of("cladename", _READS),
        prepare=_classified,
        species=("cladename",),
        count=(_READS,),
    ),
    Format(
        "featureCounts table",
        marks=each_of(*_FEATURE, "strand", "length"),
        species=("geneid",),
        count=_libraries,
        wide=True,
    ),
    Format(
        "QIIME 2 bar plot",
        marks=(),
        pattern=rf"(?i)^index(\t({_KINGDOM}))*\t({_LINEAGE})",
        species=(),
        sample=("index",),
        count=_lineages,
        wide=True,
    ),
)
