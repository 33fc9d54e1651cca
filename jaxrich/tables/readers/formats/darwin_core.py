"""Darwin Core occurrences, as publishers write them and as GBIF serves them."""

import posixpath
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._delimited import split
from jaxrich.tables.readers._hints import Doubt, Hints
from jaxrich.tables.readers._sheet import Sheet, build
from jaxrich.tables.readers._source import decode
from jaxrich.tables.readers.formats._format import Format

_KEY, _PLACES = "(core)", ["locationID", "locality"]


def from_archive(archive: zipfile.ZipFile, name: str, encoding: str | None) -> Sheet | None:
    """The occurrences as meta.xml describes them, each beside its event or taxon in the core."""
    metas = sorted((x for x in archive.namelist() if posixpath.basename(x) == "meta.xml"), key=len)
    root = ElementTree.fromstring(archive.read(metas[0]) if metas else "<none/>")
    if (core := root.find("{*}core")) is None:
        return None

    def text(location: Any, stated: str | None) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(metas[0]), location.strip()))
        if path not in archive.namelist():
            raise InputError(f"{name} keeps data outside itself, at {path!r}.")
        return decode(archive.read(path), path, encoding or stated, [])

    def read(entity: Any) -> pd.DataFrame:
        locations = entity.findall("{*}files/{*}location")
        return _entity(entity, [text(x.text, entity.get("encoding")) for x in locations], name)

    kind, frame = _local(core.get("rowType")), read(core)
    if kind not in ("Occurrence", "SimpleDarwinRecord"):
        own = [x for x in root.findall("{*}extension") if _local(x.get("rowType")) == "Occurrence"]
        if not own:
            raise InputError(f"{name} has Darwin Core {kind} rows, with no occurrences.")
        frame = _beside(pd.concat(map(read, own)), frame.set_index(_KEY, drop=False), kind, name)
    frame = frame.drop(columns=_KEY, errors="ignore").fillna("")
    frame["basisOfRecord"] = frame.get("basisOfRecord", "Occurrence")
    return build(name, enumerate([list(frame), *frame.to_numpy().tolist()], 1), "", ".", [])


def _beside(own: pd.DataFrame, cores: pd.DataFrame, kind: str, name: str) -> pd.DataFrame:
    if not cores.index.is_unique or not own[_KEY].isin(cores.index).all():
        raise InputError(f"Each occurrence in {name} must name one row of its core.")
    if kind == "Event":
        cores["eventID"] = cores.get("eventID", cores[_KEY]).fillna(cores[_KEY])
        parents = cores.get("parentEventID", cores[_KEY].iloc[:0].reindex(cores.index))
        for _ in range(4):  # a visit has the place of the survey that it is part of
            places = cores.drop_duplicates("eventID").set_index("eventID").filter(_PLACES)
            cores = cores.fillna(places.reindex(parents).set_axis(cores.index))
        idle = ~cores[_KEY].isin(own[_KEY]) & ~cores["eventID"].isin(parents)
        own = pd.concat([own, cores.loc[idle, [_KEY]]])  # units in which nothing was found
    return own.reset_index(drop=True).combine_first(cores.loc[own[_KEY]].reset_index(drop=True))


def _entity(entity: Any, texts: list[str], name: str) -> pd.DataFrame:
    """The core or an extension, from all its files, with NaN for a blank."""
    mark, end = (
        entity.get(x, usual).replace("\\t", "\t").replace("\\n", "\n").replace("\\r", "\r")
        for x, usual in (("fieldsTerminatedBy", ","), ("linesTerminatedBy", "\n"))
    )
    rows, skipped = [], int(entity.get("ignoreHeaderLines") or 0)
    for lines in (text.split(end if end.strip() else "\n") for text in texts):
        header = "".join(lines[:skipped][-1:]).replace('"', "").split(mark)
        body = split(lines[skipped:], mark, name, entity.get("fieldsEnclosedBy", '"'))
        rows += [[cell or None for cell in cells] for _, cells in body if cells]
    cells = pd.DataFrame(rows, dtype=object)
    named = {int(x.get("index")) for x in entity.findall("{*}field[@index]")}
    unnamed = {i: x for i, x in enumerate(header) if x and i in cells and i not in named}
    frame = cells[list(unnamed)].rename(columns=unnamed)
    for field in (x for x in entity if _local(x.tag).lower() in ("field", "id", "coreid")):
        column = cells.get(int(field.get("index", -1)), pd.Series(None, cells.index, object))
        frame[_local(field.get("term", _KEY))] = column.where(column.notna(), field.get("default"))
    return frame


def _local(uri: str | None) -> str:
    return re.split("[/#}:]", uri or "")[-1]


def _ranked(body: Sheet, hints: Hints) -> list[Column]:
    """GBIF's own column merges subspecies and synonyms, and is blank above the species."""
    wanted = (hints.rank or body.headed("gbifid")) and "species" not in hints.columns
    found = body.headed(words.rank_of(hints.rank or "species"))[:1]
    return [x for x in found if wanted and x.filled]


def _named(body: Sheet, hints: Hints) -> Sheet:
    for x in _ranked(body, hints):
        hints.used.add("--rank")
        if not x.is_full:
            body.notes.append(f"Left out {len(body.codes) - x.filled:,} lines with no {x.word}.")
            return body.take(body.codes[:, x] > 0)
    return body


def _count(body: Sheet, hints: Hints) -> list[Column]:
    """organismQuantity is a count only if its type is individuals or reads."""
    counts = [x for x in body.headed(_COUNTS) if x.numbers]
    quantity = [x for x in body.headed("organismquantity") if x.filled][:1]
    if counts or not quantity or quantity[0] in hints.match(hints.ignore, body.header):
        return counts[:1]
    kinds = set(body.joined(body.headed("organismquantitytype"))) - {""} or {"unknown"}
    if all(set(words.tokens(x)) & {"individual", "individuals", "reads"} for x in kinds):
        return quantity
    doubt = f"The column {quantity[0].name!r} of {body.name} may not count individuals."
    raise Doubt(doubt, {"ignore": quantity}, {"count_column": quantity}, insist=True)


def _species(body: Sheet, hints: Hints) -> list[Column]:
    return _ranked(body, hints) or body.headed("scientificname|species")[:1]


_MARKS = "gbifid|occurrenceid|basisofrecord scientificname|species"
_COUNTS = "|".join(["individualcount", *sorted(words.COUNTS)])
_SITES = "|".join([*sorted(words.SITES), "locationid"])
_UNITS = "|".join([*sorted(words.UNITS), "eventid"])
FORMATS = (Format("Darwin Core", _MARKS, _count, _named, _species, _SITES, _UNITS),)
