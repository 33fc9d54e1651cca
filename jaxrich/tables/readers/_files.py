"""The files of one call: each is opened once, however many readings are tried."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxrich.tables.readers import _source
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._delimited import from_text
from jaxrich.tables.readers._doubt import Empty
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._objects import frame_sheet
from jaxrich.tables.readers._part import part_of
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats import biom, darwin_archive, workbook

#: JSON starts within so many characters.
_OPENING = 1000
#: The archives that are read, and the names of the tables in them.
_ARCHIVES = "an .xlsx workbook, a Darwin Core archive, a Camtrap DP or a .qza of one feature table"
_TABLES = (r"(.*/)?occurrence\.txt", r"(.*/)?observations\.csv", r".*\.biom")


class _Opened(NamedTuple):
    """A file's contents, and the options that opening it obeyed."""

    contents: biom.Biom | Sheet
    obeyed: tuple[str, ...] = ()


class File:
    """A path, a stream or a DataFrame."""

    def __init__(self, source: Any, encoding: str | None, delimiter: str | None = None) -> None:
        self.encoding = encoding
        self.delimiter = delimiter
        self.frame: pd.DataFrame | None = None
        self.path: tuple[str, ...] = ()
        if isinstance(source, pd.DataFrame):
            self.frame = source
            self.content, self.name = b"", "data"
        else:
            self.content, self.name = _source.load(source)
        if isinstance(source, str | Path):
            self.path = Path(source).absolute().parts
        # Both are by the title of the worksheet.
        self._opened: dict[str | None, _Opened] = {}
        self._parts: dict[str | None, Sheet] = {}

    def contents(self, hints: Hints, account: Account) -> biom.Biom | Sheet:
        """A BIOM file's table, or any other file's cells. A trial gets a part of many cells."""
        if hints.sheet not in self._opened:
            self._opened[hints.sheet] = self._open(hints.sheet, ranked=bool(hints.rank))
        whole, obeyed = self._opened[hints.sheet]
        account.obeyed.update(obeyed)
        if not isinstance(whole, Sheet):
            return whole
        sheet = whole
        if hints.trial:
            if hints.sheet not in self._parts:
                self._parts[hints.sheet] = part_of(whole)
            sheet = self._parts[hints.sheet]
        account.is_part = sheet is not whole
        account.note(*whole.account.notes)
        return replace(sheet, account=account, decimal=sheet.decimal or hints.decimal)

    def _open(self, title: str | None, ranked: bool) -> _Opened:
        """The contents tell the format."""
        if self.frame is not None:
            return _Opened(frame_sheet(self.frame))
        if not self.content or self.content.isspace():
            raise Empty(f"{self.name} is empty.")
        if not self.content.startswith(_source.ZIP_MARK):
            return self._open_unzipped(self.content, title, ranked)

        with _source.damaged(self.name, "workbook, archive or .qza"):
            archive = _source.open_zip(self.content, self.name)
            if "xl/workbook.xml" in archive.namelist():
                sheet = workbook.from_xlsx(archive, self.content, self.name, title)
                return _Opened(sheet, ("sheet",))
            occurrences = darwin_archive.from_archive(archive, self.name, self.encoding)
            if occurrences:
                return _Opened(occurrences, ("encoding",))
            content = _source.member(archive, _TABLES, f"{self.name} is not {_ARCHIVES}.")
        return self._open_unzipped(content, title, ranked)

    def _open_unzipped(self, content: bytes, title: str | None, ranked: bool) -> _Opened:
        if content.startswith(workbook.XLS_MARK):
            with _source.damaged(self.name, "workbook"):
                return _Opened(workbook.from_xls(content, self.name, title), ("sheet",))
        if content.startswith(biom.HDF5_MARK):
            with _source.damaged(self.name, "BIOM file"):
                return _Opened(biom.from_hdf5(content, self.name, ranked))
        account = Account()
        text = _source.decode(content, self.name, self.encoding, account.notes)
        if text[:_OPENING].lstrip().startswith("{"):
            with _source.damaged(self.name, "BIOM file"):
                return _Opened(biom.from_json(text, self.name, ranked), ("encoding",))
        sheet = from_text(text, self.name, self.delimiter, account)
        return _Opened(sheet, ("encoding", "delimiter"))


def named_apart(files: list[File]) -> list[File]:
    """Files of one name get as many of their folders as tell them apart; streams, their places."""
    for place, file in enumerate(files, 1):
        file.path = file.path or (str(place), file.name)
    paths = {file.path for file in files}
    uses = Counter(ending for path in paths for ending in _endings(path))
    for file in files:
        endings = _endings(file.path)
        if uses[endings[0]] > 1:
            file.name = "/".join(next(ending for ending in endings if uses[ending] == 1))
    return files


def _endings(path: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The file's name, then that with its folder, and so on."""
    return [path[start:] for start in reversed(range(len(path)))]
