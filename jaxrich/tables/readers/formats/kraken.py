"""The reports of Kraken, KrakenUniq and combine_kreports; and Bracken's tables.

A report's line is a percentage, the reads in a clade and those placed on it directly; perhaps the
same two for each sample, or counts of k-mers; then a rank and a taxon id, and a name. A code such
as S1 lies below its rank. A taxon is its id, as two may have one name.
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
    """The reads in each clade of one rank."""
    width = sheet.codes.shape[1]
    if width < 6 or hints.names_columns:
        return None
    counted = sheet.numeric[sheet.codes[:, 1]] & (sheet.lengths == width)
    header = sheet.text(max(np.argmax(counted) - 1, 0), slice(None))
    uniq = [fold(x) for x in header[-3:]] == ["taxid", "rank", "taxname"]
    level, taxid = (width - 2, width - 3) if uniq else (width - 3, width - 2)
    if not (counted.any() and (uniq or _CODE.fullmatch(sheet.text([-1], level)[0]))):
        return None
    body = sheet.take(counted)
    share, clade, own = body.values[body.codes[:, :3]].T
    numbers = body.numeric[np.delete(body.codes, [level, width - 1], axis=1)]
    if not (uniq or (numbers.all() and body.among(level, _CODE.fullmatch).all())):
        return None
    columns = list(range(3, width - 3, 2))
    if uniq or not np.array_equal(body.values[body.codes[:, columns]].sum(1), clade):
        columns = [1]
    if np.any(clade < own) or share.max() > 1e6 or not (uniq or width in (6, 8) or columns[0] > 1):
        return None
    rank = rank_of(hints.rank or "species")
    hints.used.add("--rank")
    codes = np.array(body.text(slice(None), level))
    wanted = codes == (rank.replace("domain", "superkingdom") if uniq else rank[0].upper())
    if not wanted.any() or (rank == "strain" and not uniq):
        raise InputError(
            f"{sheet.name} has no line of the rank {rank}, only {listing(dict.fromkeys(codes))}; "
            "choose with --rank."
        )
    body = body.take(wanted)
    body = body.take(
        np.setdiff1d(
            np.arange(wanted.sum()), hints.match(hints.ignore, body.text(slice(None), width - 1))
        )
    )
    samples = [
        x.removesuffix("_all") if x.endswith("_all") else str(i // 2)
        for i in columns
        for x in [header[i]]
    ]
    roles = {**dict.fromkeys(columns, "count"), width - 1: "species"}
    return Table(
        sheet.name,
        tuple(samples) if len(columns) > 1 else (sheet.name,),
        sparse(body.counts(columns, [""] * width, width - 1).T),
        tuple(_taxa(body, width - 1, taxid, hints)),
        notes=(f"Read as a Kraken report, at the rank {rank}; see --rank.",),
        parts=tuple(Part("column", f"#{i + 1}", x, "Kraken report") for i, x in roles.items()),
    )


def claim_bracken(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """One sample's re-estimated reads, or several samples' as Bracken's script combines them."""
    if [fold(word) for word in header[:3]] != ["name", "taxonomyid", "taxonomylvl"]:
        return None
    if not (counts := first(header, "newestreads") or [x for x in header if x.endswith("_num")]):
        return None
    layout = "counts" if counts[0].endswith("_num") else "records"
    header, counts = ([word.removesuffix("_num") for word in x] for x in (header, counts))
    roles = dict(species_column=["(taxon)"], count_column=counts)
    body = body.with_column(_taxa(body, 0, 1, hints))
    return [*header, "(taxon)"], body, settle(hints, "Bracken table", layout, **roles)


def _taxa(body: Sheet, name: int, taxid: int, hints: Hints) -> list[str]:
    """One name for each id, in all the files. A second taxon of one name has its id added."""
    ids, taken = body.text(slice(None), taxid), set(hints.taxa.values())
    for number, text in zip(ids, body.text(slice(None), name), strict=True):
        taken.add(hints.taxa.setdefault(number, f"{text} {number}" if text in taken else text))
    return [hints.taxa[number] for number in ids]
