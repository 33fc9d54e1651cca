"""The reports of Kraken, KrakenUniq and combine_kreports; and Bracken's tables.

A report's line is a percentage, the reads in a clade and those placed on it directly; perhaps the
same two for each sample, or counts of k-mers; then a rank and a taxon id, and a name. A code such
as S1 lies below its rank. A taxon is its id, as two may have one name.
"""

import re
from dataclasses import replace

import numpy as np

from jaxrich.tables.readers._hints import Empty, Hints
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.readers._words import rank_of
from jaxrich.tables.readers.formats._format import Format
from jaxrich.tables.table import listing

_CODE = re.compile(r"[URDKPCOFGS]\d*|-")


def dialect(sheet: Sheet, hints: Hints) -> Sheet | None:
    """A report's lines under a header like KrakenUniq's."""
    width = sheet.codes.shape[1]
    if width < 6 or hints.columns or not _CODE.fullmatch(sheet.text([-1], -3)[0]):
        return None
    counted = sheet.numeric[sheet.codes[:, 1]] & (sheet.lengths == width)
    body, above = sheet.take(counted), sheet.text(max(np.argmax(counted) - 1, 0), ALL)
    values = np.delete(body.values[body.codes], [-3, -1], axis=1)
    plain = counted.any() and not np.isnan(values).any() and body.among(-3, _CODE.fullmatch).all()
    if not plain or np.any(values[:, 1] < values[:, 2]) or values[:, 0].max() > 1e6:
        return None
    header = ["%", "reads", "taxReads", "minimizers", "distinct"][: width - 3]
    if width > 8 and np.array_equal(values[:, 3:-1:2].sum(1), values[:, 1]):
        numbered = [f"{i + 1}_{x}" for i in range(width // 2 - 3) for x in ("all", "lvl")]
        header = ["%", "total", "tot_lvl", *(above[3:-3] if "tot_all" in above else numbered)]
    header += ["rank", "taxID", "taxName"]
    return replace(body, header=header) if len(header) == width != 7 else None


def with_taxa(body: Sheet, hints: Hints, names: list[str], ids: list[str]) -> Sheet:
    """One name for each id, in all the files. A second taxon of one name has its id added."""
    taken = set(hints.taxa.values())
    for number, name in zip(ids, names, strict=True):
        taken.add(hints.taxa.setdefault(number, f"{name} {number}" if name in taken else name))
    return body.with_column("(taxon)", [hints.taxa[number] for number in ids])


def _at_rank(body: Sheet, hints: Hints) -> Sheet:
    rank = rank_of(hints.rank or "species")
    level, name, taxid = (body.headed(x)[0] for x in ("rank", "taxname", "taxid"))
    other = {"domain": ("D", "superkingdom"), "strain": ()}.get(rank, (rank[0].upper(),))
    if not (wanted := body.among(level, (rank, *other).__contains__)).any():
        fault = f"{body.name} has no line of the rank {rank}, only {listing(level.levels)}"
        raise Empty(f"{fault}; choose with --rank.")
    hints.used.add("--rank")
    body.notes.append(f"Counted the reads in each clade of the rank {rank}; see --rank.")
    return with_taxa(body.take(wanted), hints, body.text(wanted, name), body.text(wanted, taxid))


def _bracken(body: Sheet, hints: Hints) -> Sheet:
    return with_taxa(body, hints, *(body.joined(body.headed(x)) for x in ("name", "taxonomyid")))


_BRACKEN = "name taxonomyid taxonomylvl"
FORMATS = (
    Format("Kraken report", "reads taxid rank taxname", "reads", _at_rank),
    Format("Kraken report", "totlvl taxid rank taxname", "*_all", _at_rank, wide=True),
    Format("Bracken table", f"{_BRACKEN} newestreads", "newestreads", _bracken),
    Format("Bracken table", _BRACKEN, "*_num", _bracken, wide=True, pattern=r"_num\b"),
)
