"""Darwin Core occurrences, as publishers write them and as GBIF serves them."""

import zipfile
from dataclasses import replace

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Hints, flag
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._claims import Claim, complete, first, in_use, settle
from jaxrich.tables.readers.formats.lineage import rank_of

_MARKS = ("gbifid", "occurrenceid", "basisofrecord")


def member(archive: zipfile.ZipFile) -> bytes | None:
    """The occurrences of an archive, or the one table in a simple download."""
    names = archive.namelist()
    lone = names if len(names) == 1 and names[0].endswith((".csv", ".tsv", ".txt")) else []
    found = [name for name in names if name.rpartition("/")[2] == "occurrence.txt"] or lone
    return archive.read(found[0]) if found else None


def claim(header: list[str], body: Sheet, hints: Hints) -> Claim | None:
    """Each line is one occurrence, of as many individuals as it says."""
    if not (first(header, *_MARKS) and first(header, "scientificname", "species")):
        return None
    # GBIF's own column merges subspecies and synonyms, and is blank above the species.
    rank = rank_of(hints.rank) if hints.rank else "species"
    named = first(header, rank) if hints.rank or first(header, "gbifid") else ()
    if hints.rank and named:
        hints.used.add("--rank")
        hints = replace(hints, rank=None)
    if named and not hints.species_column:
        blank = body.codes[:, header.index(named[0])] == 0
        if blank.all():
            named = ()
        elif blank.any():
            body.notes.append(f"Left out {blank.sum():,} lines that name no {rank}.")
            body = body.take(~blank)
    filled = in_use(header, body)
    counts = first(filled, "individualcount", *sorted(words.COUNTS)) or _quantity(
        filled, header, body, hints
    )
    roles = dict(
        species_column=named or first(header, "scientificname", "species"),
        sample_column=complete(header, body, *sorted(words.SITES), "locationid"),
        unit_column=complete(header, body, *sorted(words.UNITS), "eventid"),
        count_column=counts,
    )
    return header, body, settle(hints, "Darwin Core", "records", **roles)


def _quantity(filled: list[str], header: list[str], body: Sheet, hints: Hints) -> tuple[str, ...]:
    """organismQuantity is a count only if its type is individuals or reads."""
    quantity, kind = first(filled, "organismquantity"), first(filled, "organismquantitytype")
    if not quantity or hints.count_column or hints.match(hints.ignore, quantity):
        return ()
    kinds = set(body.text(slice(None), header.index(kind[0]))) - {""} if kind else {"?"}
    if all(set(words.tokens(x)) & {"individual", "individuals", "reads"} for x in kinds):
        return quantity
    raise InputError(
        f"The column {quantity[0]!r} of {body.name} may not count individuals; give "
        f"{flag('count-column', quantity)} if it does, or {flag('ignore', quantity)} to count "
        "each line as 1."
    )
