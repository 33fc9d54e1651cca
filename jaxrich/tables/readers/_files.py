"""The files of one call: each is opened once, however many readings are tried."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.tables.readers import _source
from jaxrich.tables.readers._delimited import from_text
from jaxrich.tables.readers._hints import Empty, Hints
from jaxrich.tables.readers._objects import frame_sheet
from jaxrich.tables.readers._readings import PART
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats import biom, darwin_core, workbook

_PART_ROWS, _PART_CELLS = 4000, 1_000_000


class File:
    """A path, a stream or a DataFrame."""

    def __init__(self, source: Any, encoding: str | None, delimiter: str | None = None) -> None:
        self.frame = source if isinstance(source, pd.DataFrame) else None
        self.content, self.name = _source.load(source) if self.frame is None else (b"", "data")
        self.path = Path(source).absolute().parts if isinstance(source, str | Path) else ()
        self.encoding, self.delimiter = encoding, delimiter
        self.opened: dict[str | None, tuple[biom.Biom | Sheet, str]] = {}
        self.parts: dict[str | None, Sheet] = {}

    def cells(self, hints: Hints) -> biom.Biom | Sheet:
        """A BIOM file's table, or any other file's cells; in a trial, a part of many."""
        if hints.sheet not in self.opened:
            self.opened[hints.sheet] = self._open(hints.sheet, bool(hints.rank))
        cells, obeyed = self.opened[hints.sheet]
        hints.used.update(obeyed.split())
        if not isinstance(cells, Sheet):
            return cells
        if hints.trial:
            cells = self.parts[hints.sheet] = self.parts.get(hints.sheet) or _part(cells)
        return replace(cells, notes=list(cells.notes), decimal=cells.decimal or hints.decimal)

    def _open(self, sheet: str | None, ranked: bool) -> tuple[biom.Biom | Sheet, str]:
        """The contents tell the format. With the flags that it obeys."""
        content, name, notes = self.content, self.name, list[str]()
        if self.frame is not None:
            return frame_sheet(self.frame), ""
        if not content or content.isspace():
            raise Empty(f"{name} is empty.")
        if content.startswith(_source.ZIP_MARK):
            with _source.damaged(name, "workbook, archive or .qza"):
                archive = _source.open_zip(content, name)
                if "xl/workbook.xml" in archive.namelist():
                    return workbook.from_xlsx(archive, content, name, sheet), "--sheet"
                if cells := darwin_core.from_archive(archive, name, self.encoding):
                    return cells, "--encoding"
                kinds = "an .xlsx workbook, a Darwin Core archive or a .qza of one feature table"
                tables = (r"(.*/)?occurrence\.txt", r".*\.biom")
                content = _source.member(archive, tables, f"{name} is not {kinds}.")
        if content.startswith(workbook.XLS_MARK):
            with _source.damaged(name, "workbook"):
                return workbook.from_xls(content, name, sheet), "--sheet"
        if content.startswith(biom.HDF5_MARK):
            with _source.damaged(name, "BIOM file"):
                return biom.from_hdf5(content, name, ranked), ""
        text = _source.decode(content, name, self.encoding, notes)
        if text[:1000].lstrip().startswith("{"):
            with _source.damaged(name, "BIOM file"):
                return biom.from_json(text, name, ranked), "--encoding"
        return from_text(text, name, self.delimiter, notes), "--encoding --delimiter"


def named_apart(files: list[File]) -> list[File]:
    """Files of one name get as many of their folders as tell them apart; streams, their places."""
    for place, file in enumerate(files, 1):
        file.path = file.path or (str(place), file.name)
    paths = {file.path for file in files}
    ends = Counter(path[i:] for path in paths for i in range(len(path)))
    for file in (file for file in files if ends[file.path[-1:]] > 1):
        tails = (file.path[i:] for i in reversed(range(len(file.path))))
        file.name = "/".join(next(tail for tail in tails if ends[tail] == 1))
    return files


def _part(sheet: Sheet) -> Sheet:
    """Both ends, some rows between, and rows where a column has a kind of cell that these lack."""
    count, width = sheet.codes.shape
    if count <= (most := max(min(_PART_ROWS, _PART_CELLS // width), 200)):
        return sheet
    between = np.linspace(0, count - 1, most // 4).astype(int)
    rows = np.unique([*range(most // 2), *between, *range(count - 60, count)])
    values = np.nan_to_num(sheet.values, nan=-1, posinf=-1)
    kinds = np.select([values < 0, values % 1 > 0, ~sheet.numeric], [1, 2, 3]).astype(np.int8)
    cells, rare = kinds[sheet.codes], []
    for there in (cells == kind for kind in range(4)):  # a count, text, a fraction, a blank
        there[:30] = there[-30:] = False  # titles, headers and totals
        rare += there[:, there.any(0) & ~there[rows].any(0)].argmax(0).tolist()
    return sheet.take(np.union1d(rows, rare[: most // 8]).astype(int), notes=[*sheet.notes, PART])
