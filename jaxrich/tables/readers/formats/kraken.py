"""Kraken's reports, and Bracken's tables.

A report's line is a percentage, the reads in a clade, those placed on it directly, perhaps two
counts of minimizers, a rank code, a taxon id and a name. A code such as S1 lies below its rank.
"""

import re

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import fold
from jaxrich.tables.readers.formats._claims import Claim, first, settle
from jaxrich.tables.readers.formats.lineage import rank_of
from jaxrich.tables.table import Part, Table, listing, sparse

_CODE = re.compile(r"[URDKPCOFGS]\d*|-")


def read_report(sheet: Sheet, hints: Hints) -> Table | None:
    """One sample, of the reads in each clade of one rank."""
    width = sheet.codes.shape[1]
    if width not in (6, 8) or not _CODE.fullmatch(sheet.text([-1], width - 3)[0]):
        return None
    body = sheet.take(sheet.numeric[sheet.codes[:, 1]])
    numbers = body.numeric[np.delete(body.codes, [width - 3, width - 1], axis=1)]
    if not (len(numbers) and numbers.all() and body.among(width - 3, _CODE.fullmatch).all()):
        return None
    if np.any(body.values[body.codes[:, 1]] < body.values[body.codes[:, 2]]):
        return None
    if hints.names_columns or body.values[body.codes[:, 0]].max() > 100 * 1000:
        return None
    rank = rank_of(hints.rank or "species")
    hints.used.add("--rank")
    codes = np.array(body.text(slice(None), width - 3))
    if rank[0].upper() not in codes or rank == "strain":
        raise InputError(
            f"{sheet.name} has no line of the rank {rank}, only {listing(dict.fromkeys(codes))}; "
            "choose with --rank."
        )
    body = body.take(codes == rank[0].upper())
    names = body.text(slice(None), width - 1)
    if len(set(names)) < len(names):
        names = body.joined([width - 1, width - 2], " ")
    kept = np.setdiff1d(np.arange(len(names)), hints.match(hints.ignore, names))
    counts = body.take(kept).counts([1], [""] * width, width - 1)
    why = "Kraken report"
    return Table(
        sheet.name,
        (sheet.name,),
        sparse(counts.T),
        tuple(names[i] for i in kept),
        notes=(f"Read as a Kraken report, at the rank {rank}; see --rank.",),
        parts=(Part("column", "#2", "count", why), Part("column", f"#{width}", "species", why)),
    )


def claim_bracken(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """One sample's re-estimated reads, or several samples' as Bracken's script combines them."""
    if [fold(word) for word in header[:3]] != ["name", "taxonomyid", "taxonomylvl"]:
        return None
    counts = first(header, "newestreads") or [x for x in header if x.endswith("_num")]
    if not counts:
        return None
    if len(counts) > 1 or counts[0].endswith("_num"):
        header = [word.removesuffix("_num") for word in header]
        counts, layout = [word.removesuffix("_num") for word in counts], "counts"
    else:
        layout = "records"
    roles = dict(species_column=header[:1], count_column=counts)
    return header, body, settle(hints, "Bracken table", layout, **roles)
