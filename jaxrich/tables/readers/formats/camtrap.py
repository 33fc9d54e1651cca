"""The observations of a Camera Trap Data Package (Camtrap DP 1.0).

An animal may be listed once for its event, and again for each image. By the specification only the
events exclude one another, so that their counts can be added.
"""

from collections import Counter

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._numbers import MISSING
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats._format import Format, each_of
from jaxrich.tables.table import listing, plural

_TERMS = {
    "observationlevel": ("event", "media"),
    "observationtype": ("animal", "human", "vehicle", "blank", "unknown", "unclassified"),
}


def _animals_of_events(body: Sheet, hints: Hints) -> Sheet:
    _require_its_terms(body)
    return _as_species(_only_animals(_at_one_level(body, hints), hints), hints)


def _require_its_terms(body: Sheet) -> None:
    """A mistyped term would drop its line."""
    for column in body.headed(*_TERMS):
        terms = _TERMS[column.word]
        for cell in column.all_levels:
            if cell.lower() not in terms:
                fault = f"The column {column.name!r} of {body.name} has {cell!r}"
                raise InputError(f"{fault}, but Camtrap DP allows only {listing(terms)}.")


def _is_chosen_by_flag(column: Column, hints: Hints) -> bool:
    return any(words.fold(condition.column) == column.word for condition in hints.where)


def _at_one_level(body: Sheet, hints: Hints) -> Sheet:
    level = body.headed("observationlevel")[0]
    is_event = level.where(lambda cell: cell.lower() == "event")
    if is_event.all() or _is_chosen_by_flag(level, hints):
        return body
    if not is_event.any():
        if hints.layout == "incidence":
            return body
        doubt = f"{body.name} lists images and no events, so it may count one animal many times."
        every_image = {"where": {level.name: level.levels[:1]}}
        raise Doubt(doubt, {"layout": "incidence"}, every_image, insist=True)

    images = plural(int((~is_event).sum()), "line")
    body.account.note(f"Counted the events, and left out {images} for single images.")
    deployment = body.headed("deploymentid")[0]
    with_events = set(deployment.text(is_event))
    without = [name for name in deployment.all_levels if name not in with_events]
    if without:
        body.account.note(f"Deployments with no event, and left out: {listing(without)}.")
    return body.take(is_event)


def _only_animals(body: Sheet, hints: Hints) -> Sheet:
    """Other lines stay, with no species, so that a camera that saw nothing is still a sample."""
    species = body.headed("scientificname")[0]
    is_animal = species.where(lambda cell: cell not in MISSING)
    for kind in body.headed("observationtype")[:1]:
        if not _is_chosen_by_flag(kind, hints):
            is_animal &= kind.where(lambda cell: cell.lower() == "animal")
    if not is_animal.all():
        others = plural(int((~is_animal).sum()), "line")
        body.account.note(f"Did not count {others} with no named animal.")

    names = dict.fromkeys(species.text(is_animal))
    higher = [name for name in names if " " not in name and name not in ",".join(hints.ignore)]
    if higher:
        body.account.note(f"Counted as species, unless given to --ignore: {listing(higher)}.")
    return body.blanked(~is_animal, [species, *body.headed("count")])


def _as_species(body: Sheet, hints: Hints) -> Sheet:
    """Where a species has several names, with a column in which its subspecies have its own."""
    column = body.headed("scientificname")[0]
    names = [name for name in column.all_levels if name]
    apart = {
        names[i]
        for x in (hints.keep, hints.ignore)
        for i in body.account.match(x, names, rows=True)
    }
    species = {name: " ".join(name.split()[:2]) for name in names if name not in apart}
    forms = Counter(species.values())
    merged = {name: own for name, own in species.items() if own != name and forms[own] > 1}
    if merged:
        body.account.note(f"Counted as their species, unless given to --keep: {listing(merged)}.")
        return body.with_column("(species)", [merged.get(name, name) for name in column.text()])
    return body


def _species(body: Sheet, hints: Hints) -> list[Column]:
    added = [column for column in body.columns if column.name == "(species)"]
    return added or body.headed("scientificname")[:1]


FORMATS = (
    Format(
        "Camtrap DP observations",
        marks=each_of("deploymentid", "observationlevel", "scientificname"),
        prepare=_animals_of_events,
        species=_species,
        sample=("deploymentid",),
        count=("count",),
    ),
)
