"""Occurrences from the Paleobiology Database, in its own vocabulary.

An occurrence is a taxon in a collection, and so a presence in a unit. Abundances are given for few,
and in many units. The accepted name merges synonyms, and may be that of a genus or a higher taxon.
"""

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._format import Format, each_of
from jaxrich.tables.table import plural

#: The database writes NO_GENUS_SPECIFIED and the like where a rank is not known.
_UNSPECIFIED = "_SPECIFIED"


def _named_to_the_rank(body: Sheet, hints: Hints) -> Sheet:
    """Other lines stay, with no name, so that their collections are still units."""
    if "species" in hints.columns:
        return body
    body.account.obeyed.add("rank")
    rank = words.rank_of(hints.rank or "species")
    names = _species(body) if rank == "species" else _higher(body, rank)
    if "" in names:
        others = plural(names.count(""), "occurrence")
        body.account.note(f"Did not count {others} with no accepted {rank}; see --rank.")
    return body.with_column(f"({rank})", names)


def _species(body: Sheet) -> list[str]:
    """A subspecies has its species' name, and a subgenus in brackets is no part of one."""
    names = []
    for accepted in body.headed("acceptedname")[0].text():
        parts = [part for part in accepted.split() if not part.startswith("(")]
        names.append(" ".join(parts[:2]) if len(parts) > 1 else "")
    return names


def _higher(body: Sheet, rank: str) -> list[str]:
    columns: list[Column] = body.headed(rank)
    if not columns:
        raise InputError(f"{body.name} has no column {rank}; download it with the classification.")
    return ["" if name.endswith(_UNSPECIFIED) else name for name in columns[0].text()]


FORMATS = (
    Format(
        "Paleobiology Database occurrences",
        marks=each_of("occurrenceno", "collectionno", "acceptedname"),
        prepare=_named_to_the_rank,
        unit=("collectionno",),
        incidence=True,
        has_only_taxa=True,
    ),
)
