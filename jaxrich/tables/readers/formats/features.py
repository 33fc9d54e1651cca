"""Counts with other numbers beside them: featureCounts, MetaPhlAn and QIIME 2's bar plot."""

import re
from itertools import takewhile

from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Doubt, Hints, either
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import is_identifier
from jaxrich.tables.readers.formats._format import Format

_KINGDOM, _LINEAGE = "Unassigned|Bacteria|Archaea|Eukaryota|Fungi", r"[a-z]__|D_\d+__|[^;\t]+;"
_TAXON, _PLOT = rf"(?i){_KINGDOM}|({_LINEAGE}).*", rf"(?i)^index(\t({_KINGDOM}))*\t({_LINEAGE})"
_READS = "estimatednumberofreadsfromtheclade"


def _libraries(body: Sheet, hints: Hints) -> list[Column]:
    """What --extraAttributes asked for stands before the samples, which their files name."""
    rest, gene = body.columns[body.headed("length")[0] + 1 :], body.headed("geneid")[0]
    if not (gene.is_unique or "species" in hints.columns):
        choices = either("species_column", body.headed("geneid|chr|start|end"), [gene])
        raise Doubt(f"{body.name} has a line for each feature of a gene, as with -f.", *choices)
    files = [x for x in rest if x.name.lower().endswith((".bam", ".sam", ".cram"))]
    extra = max((x for x in rest[:-1] if is_identifier(x.name) or not x.is_numeric), default=0)
    return files if files and files == rest[-len(files) :] else [x for x in rest if x > extra]


def _lineages(body: Sheet, hints: Hints) -> list[Column]:
    """They follow "index", and the samples' metadata follow them."""
    return list(takewhile(lambda x: re.fullmatch(_TAXON, x.name), body.columns[1:]))


def _classified(body: Sheet, hints: Hints) -> Sheet:
    return body.take(body.among(0, lambda name: name not in ("UNCLASSIFIED", "UNKNOWN")))


_GENES = "geneid chr start end strand length"
FORMATS = (
    Format("MetaPhlAn profile", f"cladename {_READS}", _READS, _classified, species="cladename"),
    Format("featureCounts table", _GENES, _libraries, species="geneid", wide=True),
    Format("QIIME 2 bar plot", "", _lineages, species="", sample="index", wide=True, pattern=_PLOT),
)
