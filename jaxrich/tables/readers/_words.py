"""What headings say about a table. Shape never decides; only words and flags do."""

import re
from collections.abc import Sequence

from jaxrich.core.status import InputError

SPECIES = {
    *("species", "speciesname", "speciesid", "scientificname", "sp", "spp", "taxon", "taxa"),
    *("taxonid", "taxonname", "otu", "otus", "otuid", "asv", "asvs", "asvid", "feature"),
    *("featureid", "gene", "genes", "geneid", "word", "words", "sequence"),
}
SITES = {"site", "sites", "siteid", "sitename", "location", "assemblage", "station"}
UNITS = {
    *("unit", "units", "unitid", "samplingunit", "plot", "plots", "plotid", "quadrat", "trap"),
    *("visit", "replicate", "sample", "samples", "sampleid", "samplename"),
}
SAMPLES = SITES | UNITS
NAMES = {"id", "name", "names"}
COUNTS = {
    "count",
    "counts",
    "abundance",
    "individuals",
    "reads",
    "n",
    "number",
    "quantity",
    "individualcount",
}
# The two columns of a frequency table.
CLASSES = {
    "k",
    "j",
    "i",
    "x",
    "index",
    "times",
    "timesseen",
    "abundance",
    "count",
    "frequency",
    "freq",
    "v1",
    "var1",
}
TALLIES = {
    *("species", "nspecies", "numberofspecies", "f", "fk", "fj", "fi", "fx", "nk", "nj", "n"),
    *("qk", "frequency", "frequencies", "freq", "count", "counts", "number", "v2"),
}
TOTALS = {
    "total",
    "totals",
    "sum",
    "sums",
    "grandtotal",
    "rowtotal",
    "columntotal",
    "rowsum",
    "rowsums",
    "colsums",
    "gesamt",
    "summe",
    "totalcount",
    "totalreads",
}
TAXONOMY = {
    "taxonomy",
    "taxa",
    "taxon",
    "lineage",
    "consensuslineage",
    "kingdom",
    "phylum",
    "confidence",
}
MOTHUR = ["label", "group", "numotus"]

_SPECIES_NAME = re.compile(r"[ACGTN]{20,}|(z?otu|asv|sp|species|taxon)[ _.-]?\d+", re.IGNORECASE)
_SAMPLE_NAME = re.compile(r"(sample|site|unit|plot|quadrat|trap)[ _.-]?\d+", re.IGNORECASE)
_UNIT_NAME = re.compile(r"(unit|quadrat|trap)[ _.-]?\d+", re.IGNORECASE)


def fold(word: str) -> str:
    """A heading without its case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", word.casefold())


def samples_in_rows(
    name: str,
    corner: str,
    rows: Sequence[str],
    columns: Sequence[str],
    flag: str | None,
    taxonomy: bool,
) -> bool:
    """Whether the samples are the rows; an error if nothing says."""
    if flag:
        return flag == "rows"
    if fold(corner) in SPECIES | SAMPLES:
        return fold(corner) in SAMPLES
    across = _all(_SPECIES_NAME, columns) or _all(_SAMPLE_NAME, rows)
    down = _all(_SPECIES_NAME, rows) or _all(_SAMPLE_NAME, columns) or taxonomy
    down |= len(columns) == 1 and fold(columns[0]) in COUNTS
    if across == down:
        raise InputError(
            f"The headings of {name} do not say whether its samples are rows or columns; "
            "give --samples rows or --samples columns."
        )
    return across


def are_units(names: Sequence[str]) -> bool:
    """Whether the names are those of sampling units, such as unit1."""
    return _all(_UNIT_NAME, names)


def _all(pattern: re.Pattern[str], names: Sequence[str]) -> bool:
    return bool(names) and all(map(pattern.fullmatch, names))
