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
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats import biom, darwin_core, qiime, workbook

_PART_ROWS, _PART_CELLS = 4000, 1_000_000


class File:
    """A path or a stream."""

    def __init__(self, source: Any, encoding: str | None, delimiter: str | None = None) -> None:
        self.content, self.name = _source.load(source)
        self.path = Path(source).absolute().parts if isinstance(source, str | Path) else ()
        self.encoding, self.delimiter = encoding, delimiter
        self.opened: dict[str | None, tuple[biom.Biom | Sheet, str]] = {}

    def cells(
        self, hints: Hints, sheet: str | None, decimal: str | None = None
    ) -> biom.Biom | Sheet:
        """A BIOM file's table, or any other file's cells; in a trial, a part of many."""
        if sheet not in self.opened:
            self.opened[sheet] = self._open(sheet, bool(hints.rank))
        cells, obeyed = self.opened[sheet]
        hints.used.update(obeyed.split())
        if not isinstance(cells, Sheet):
            return cells
        cells = replace(cells, notes=list(cells.notes), decimal=cells.decimal or decimal)
        return cells if (rows := part(cells.codes, hints)) is None else cells.take(rows)

    def _open(self, sheet: str | None, ranked: bool) -> tuple[biom.Biom | Sheet, str]:
        """The contents tell the format. With the flags that it obeys."""
        content, name, notes = self.content, self.name, list[str]()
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
                content = darwin_core.member(archive) or qiime.payload(
                    archive, ".biom", name, kinds
                )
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
    """Files of one name get as many of their folders as tell them apart."""
    paths = {file.path for file in files}
    ends = Counter(path[i:] for path in paths for i in range(len(path)))
    for file in (file for file in files if ends[file.path[-1:]] > 1):
        tails = (file.path[i:] for i in reversed(range(len(file.path))))
        file.name = "/".join(next(tail for tail in tails if ends[tail] == 1))
    return files


def part(cells: np.ndarray | pd.DataFrame, hints: Hints) -> np.ndarray | None:
    """The rows on which to try a reading: both ends and some between. None for all of them."""
    count = len(cells)
    most = max(min(_PART_ROWS, _PART_CELLS // max(cells.shape[1], 1)), 200)
    if count <= most:
        return None
    hints.used.add("(large)")
    if not hints.trial:
        return None
    between = np.linspace(0, count - 1, most // 4).astype(int)
    return np.unique([*range(most // 2), *between, *range(count - 60, count)])
