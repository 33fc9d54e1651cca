"""Darwin Core occurrences, as publishers write them and as GBIF serves them."""

import posixpath
import re
import zipfile
from dataclasses import replace
from functools import partial
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._delimited import split
from jaxrich.tables.readers._hints import Doubt, Hints
from jaxrich.tables.readers._sheet import Sheet, build
from jaxrich.tables.readers._source import decode
from jaxrich.tables.readers.formats._claims import Claim, complete, counted, first, settle
from jaxrich.tables.readers.formats.lineage import rank_of

_KEY, _PLACES = "(core)", ["locationID", "locality"]
_MARKS = ("gbifid", "occurrenceid", "basisofrecord")


def from_archive(archive: zipfile.ZipFile, name: str, encoding: str | None) -> Sheet | None:
    """The occurrences as meta.xml describes them, each beside its event or taxon in the core."""
    metas = sorted((x for x in archive.namelist() if posixpath.basename(x) == "meta.xml"), key=len)
    root = ElementTree.fromstring(archive.read(metas[0]) if metas else "<none/>")
    if (core := root.find("{*}core")) is None:
        return None
    read = partial(_entity, archive, posixpath.dirname(metas[0]), name, encoding)
    kind, frame = _local(core.get("rowType", "")), read(core)
    if kind not in ("Occurrence", "SimpleDarwinRecord"):
        extensions = [
            x for x in root.findall("{*}extension") if x.get("rowType", "").endswith("/Occurrence")
        ]
        if not extensions:
            raise InputError(
                f"{name} is a Darwin Core archive of {kind} rows, with no occurrences."
            )
        own, cores = pd.concat(map(read, extensions)), frame.set_index(_KEY, drop=False)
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
        own = own.reset_index(drop=True)
        frame = own.combine_first(cores.loc[own[_KEY]].reset_index(drop=True))
    frame = frame.drop(columns=_KEY, errors="ignore")
    if not first(list(frame), *_MARKS):
        frame["basisOfRecord"] = "Occurrence"
    rows = [list(frame), *frame.fillna("").to_numpy().tolist()]
    return build(name, enumerate(rows, 1), "", ".", [])


def _entity(
    archive: zipfile.ZipFile, folder: str, name: str, encoding: str | None, entity: Any
) -> Any:
    """The core or an extension, from all its files, with NaN for a blank."""
    mark, end = (
        entity.get(x, usual).replace("\\t", "\t").replace("\\n", "\n").replace("\\r", "\r")
        for x, usual in (("fieldsTerminatedBy", ","), ("linesTerminatedBy", "\n"))
    )
    rows, header, skipped = [], [], int(entity.get("ignoreHeaderLines") or 0)
    for location in entity.findall("{*}files/{*}location"):
        if (
            path := posixpath.normpath(posixpath.join(folder, location.text.strip()))
        ) not in archive.namelist():
            raise InputError(f"{name} keeps data outside itself, at {path!r}.")
        text = decode(archive.read(path), path, encoding or entity.get("encoding"), [])
        lines = text.split(end if end.strip() else "\n")
        header = (
            lines[skipped - 1].replace('"', "").split(mark) if 0 < skipped <= len(lines) else []
        )
        rows += [
            x
            for _, x in split(lines[skipped:], mark, path, entity.get("fieldsEnclosedBy", '"'))
            if x
        ]
    cells = pd.DataFrame(rows, dtype=object)
    cells = cells.mask(cells.eq(""))
    named = {int(x.get("index")) for x in entity.findall("{*}field[@index]")}
    frame = cells[[i for i in cells if i < len(header) and i not in named]].rename(
        columns=header.__getitem__
    )
    for field in entity:
        tag = _local(field.tag).lower()
        if tag in ("field", "id", "coreid"):
            column = cells.get(int(field.get("index", -1)), pd.Series(None, cells.index, object))
            term = _local(field.get("term")) if tag == "field" else _KEY
            frame[term] = column.where(column.notna(), field.get("default"))
    return frame


def _local(uri: str) -> str:
    return re.split("[/#}:]", uri)[-1]


def member(archive: zipfile.ZipFile) -> bytes | None:
    """The occurrences of an archive with no description, or the table in a simple download."""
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
    counts = counted(header, body, "individualcount", *sorted(words.COUNTS))
    counts = counts or _quantity(header, body, hints)
    roles = dict(
        species_column=named or first(header, "scientificname", "species"),
        sample_column=complete(header, body, *sorted(words.SITES), "locationid"),
        unit_column=complete(header, body, *sorted(words.UNITS), "eventid"),
        count_column=counts,
    )
    return header, body, settle(hints, "Darwin Core", "records", **roles)


def _quantity(header: list[str], body: Sheet, hints: Hints) -> tuple[str, ...]:
    """organismQuantity is a count only if its type is individuals or reads."""
    filled = [x for i, x in enumerate(header) if body.codes[:, i].any()]
    quantity, kind = first(filled, "organismquantity"), first(filled, "organismquantitytype")
    if not quantity or hints.count_column or hints.match(hints.ignore, quantity):
        return ()
    kinds = set(body.text(slice(None), header.index(kind[0]))) - {""} if kind else {"?"}
    if all(set(words.tokens(x)) & {"individual", "individuals", "reads"} for x in kinds):
        return quantity
    doubt = f"The column {quantity[0]!r} of {body.name} may not count individuals."
    raise Doubt(doubt, {"ignore": list(quantity)}, {"count_column": list(quantity)}, insist=True)
