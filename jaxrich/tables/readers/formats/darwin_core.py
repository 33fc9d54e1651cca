"""Darwin Core occurrences, as publishers write them and as GBIF serves them."""

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._format import Format

_NAMES = ("scientificname", "species")
_COUNTS = ("individualcount", *sorted(words.COUNTS))
_COUNTED = {"individual", "individuals", "reads"}


def _at_rank(body: Sheet, hints: Hints) -> list[Column]:
    """GBIF's own column merges subspecies and synonyms, and is blank above the species."""
    columns = body.headed(words.rank_of(hints.rank or "species"))[:1]
    if "species" in hints.columns or not (hints.rank or body.headed("gbifid")):
        return []
    return [column for column in columns if column.filled]


def _named_to_the_rank(body: Sheet, hints: Hints) -> Sheet:
    ranked = _at_rank(body, hints)
    if not ranked:
        return body
    [column] = ranked
    body.account.obeyed.add("rank")
    if column.is_full:
        return body
    body.account.note(f"Left out {body.height - column.filled:,} lines with no {column.word}.")
    return body.take(column.codes > 0)


def _count(body: Sheet, hints: Hints) -> list[Column]:
    """organismQuantity is a count only if its type is individuals or reads."""
    counts = [column for column in body.headed(*_COUNTS) if column.numbers]
    quantity = [column for column in body.headed("organismquantity") if column.filled][:1]
    if counts or not quantity:
        return counts[:1]
    if quantity[0].index in body.account.match(hints.ignore, body.header):
        return []
    kinds = set(body.joined(body.headed("organismquantitytype"))) - {""}
    if kinds and all(_COUNTED.intersection(words.tokens(kind)) for kind in kinds):
        return quantity
    doubt = f"The column {quantity[0].name!r} of {body.name} may not count individuals."
    raise Doubt(doubt, {"ignore": quantity}, {"count_column": quantity}, insist=True)


def _species(body: Sheet, hints: Hints) -> list[Column]:
    return _at_rank(body, hints) or body.headed(*_NAMES)[:1]


FORMATS = (
    Format(
        "Darwin Core",
        marks=(("gbifid", "occurrenceid", "basisofrecord"), _NAMES),
        prepare=_named_to_the_rank,
        species=_species,
        sample=(*sorted(words.SITES), "locationid"),
        unit=(*sorted(words.UNITS), "eventid"),
        count=_count,
    ),
)
