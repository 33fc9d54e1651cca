"""Darwin Core archives: a zip of tables, and a meta.xml that describes them."""

import posixpath
import re
import zipfile
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from jaxrich.core.status import InputError
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._delimited import split
from jaxrich.tables.readers._sheet import Sheet, build
from jaxrich.tables.readers._source import decode

#: The column that ties a row of an extension to its row of the core.
_KEY = "(core)"
_PLACES = ["locationID", "locality"]
#: An event takes its place from a parent at most so many levels up.
_GENERATIONS = 4
_ESCAPES = {"\\t": "\t", "\\n": "\n", "\\r": "\r"}


def from_archive(archive: zipfile.ZipFile, name: str, encoding: str | None) -> Sheet | None:
    """The occurrences, each beside its event or taxon in the core; None for any other zip."""
    metas = [path for path in archive.namelist() if posixpath.basename(path) == "meta.xml"]
    if not metas:
        return None
    meta = min(metas, key=len)
    root = ElementTree.fromstring(archive.read(meta))
    core = root.find("{*}core")
    if core is None:
        return None

    files = _Files(archive, posixpath.dirname(meta), name, encoding)
    frame = files.table(core)
    kind = _row_type(core)
    if kind not in ("Occurrence", "SimpleDarwinRecord"):
        extensions = root.findall("{*}extension")
        own = [files.table(each) for each in extensions if _row_type(each) == "Occurrence"]
        if not own:
            raise InputError(f"{name} has Darwin Core {kind} rows, with no occurrences.")
        frame = _beside(pd.concat(own), frame.set_index(_KEY, drop=False), kind, name)
    frame = frame.drop(columns=_KEY, errors="ignore").fillna("")
    frame["basisOfRecord"] = frame.get("basisOfRecord", "Occurrence")
    rows = [list(frame), *frame.to_numpy().tolist()]
    return build(name, enumerate(rows, 1), "", ".", Account())


@dataclass(frozen=True)
class _Files:
    """An archive's tables. An *entity* is the description of its core or of an extension."""

    archive: zipfile.ZipFile
    folder: str
    name: str
    encoding: str | None

    def table(self, entity: Any) -> pd.DataFrame:
        """From all of the entity's files, with NaN for a blank."""
        delimiter = _mark(entity, "fieldsTerminatedBy", ",")
        quote = entity.get("fieldsEnclosedBy", '"')
        header_lines = int(entity.get("ignoreHeaderLines") or 0)
        rows: list[list[str | None]] = []
        header: list[str] = []
        for location in entity.findall("{*}files/{*}location"):
            lines = self._lines(entity, location.text)
            header = "".join(lines[:header_lines][-1:]).replace('"', "").split(delimiter)
            body = split(lines[header_lines:], delimiter, self.name, quote)
            rows += [[cell or None for cell in cells] for _, cells in body if cells]
        return _with_terms(pd.DataFrame(rows, dtype=object), entity, header)

    def _lines(self, entity: Any, location: str) -> list[str]:
        path = posixpath.normpath(posixpath.join(self.folder, location.strip()))
        if path not in self.archive.namelist():
            raise InputError(f"{self.name} keeps data outside itself, at {path!r}.")
        text = decode(self.archive.read(path), path, self.encoding or entity.get("encoding"), [])
        end = _mark(entity, "linesTerminatedBy", "\n")
        return text.split(end if end.strip() else "\n")


def _mark(entity: Any, attribute: str, usual: str) -> str:
    mark = entity.get(attribute, usual)
    for escape, character in _ESCAPES.items():
        mark = mark.replace(escape, character)
    return mark


def _with_terms(cells: pd.DataFrame, entity: Any, header: list[str]) -> pd.DataFrame:
    """Columns are named by their terms, and any others by the file's own header."""
    described = {int(field.get("index")) for field in entity.findall("{*}field[@index]")}
    others = {index: name for index, name in enumerate(header) if name and index in cells}
    others = {index: name for index, name in others.items() if index not in described}
    frame = cells[list(others)].rename(columns=others)
    blank = pd.Series(None, cells.index, object)
    for field in entity:
        if _local(field.tag).lower() in ("field", "id", "coreid"):
            column = cells.get(int(field.get("index", -1)), blank)
            term = _local(field.get("term", _KEY))
            frame[term] = column.where(column.notna(), field.get("default"))
    return frame


def _beside(occurrences: pd.DataFrame, cores: pd.DataFrame, kind: str, name: str) -> pd.DataFrame:
    """Each occurrence with the fields of its row of the core."""
    if not cores.index.is_unique or not occurrences[_KEY].isin(cores.index).all():
        raise InputError(f"Each occurrence in {name} must name one row of its core.")
    if kind == "Event":
        cores["eventID"] = cores.get("eventID", cores[_KEY]).fillna(cores[_KEY])
        parents = cores.get("parentEventID", cores[_KEY].iloc[:0].reindex(cores.index))
        for _ in range(_GENERATIONS):  # a visit has the place of the survey that it is part of
            places = cores.drop_duplicates("eventID").set_index("eventID").filter(_PLACES)
            cores = cores.fillna(places.reindex(parents).set_axis(cores.index))
        found_nothing = ~cores[_KEY].isin(occurrences[_KEY]) & ~cores["eventID"].isin(parents)
        occurrences = pd.concat([occurrences, cores.loc[found_nothing, [_KEY]]])
    own_cores = cores.loc[occurrences[_KEY]].reset_index(drop=True)
    return occurrences.reset_index(drop=True).combine_first(own_cores)


def _row_type(entity: Any) -> str:
    return _local(entity.get("rowType"))


def _local(uri: str | None) -> str:
    return re.split("[/#}:]", uri or "")[-1]
