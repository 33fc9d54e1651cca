"""Excel workbooks: .xlsx through openpyxl and .xls through xlrd.

calamine reads both, but gives a blank for an error such as #REF! and for a formula that was never
computed, and a blank is a count of 0.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.tables.readers._hints import Doubt, Empty
from jaxrich.tables.readers._sheet import UNCOMPUTED, Sheet, as_text, build
from jaxrich.tables.readers._words import SPECIES, fold
from jaxrich.tables.table import listing

XLS_MARK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
Rows = Callable[[str], Iterable[Sequence[Any]]]  # those of the sheet with a title


def from_xlsx(archive: zipfile.ZipFile, content: bytes, name: str, sheet: str | None) -> Sheet:
    """The named worksheet, or the only one with numbers on it."""
    import openpyxl

    if b"purl.oclc.org/ooxml" in (main := archive.read("xl/workbook.xml")):
        content = _transitional(archive)

    def load(**options: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, **options)
        for page in book.worksheets:
            page.reset_dimensions()  # the stated size is often wrong
        return book

    def value(stored: Any, source: Any) -> Any:
        # A formula whose result is empty text has the type "str".
        absent = stored.value is None and stored.data_type != "str"
        missing = source.data_type == "f" and (absent or (stale and stored.value == 0))
        return UNCOMPUTED if missing else stored.value

    def rows(title: str) -> Iterable[Sequence[Any]]:
        if written is None:
            return book[title].values
        both = zip(book[title].rows, written[title].rows, strict=True)
        return (list(map(value, *pair)) for pair in both)

    parts = (archive.read(x) for x in archive.namelist() if x.startswith("xl/worksheets/"))
    has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts)
    # Libraries that cannot compute store a 0, and ask Excel to compute on opening.
    stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', main))
    with warnings.catch_warnings(action="ignore"):
        book, written = load(data_only=True), load() if has_formulas else None
        return _choose([page.title for page in book.worksheets], rows, name, sheet)


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML under the usual namespaces, which alone openpyxl knows."""
    content, strict = io.BytesIO(), re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
    with zipfile.ZipFile(content, "w") as usual:
        for member in archive.namelist():
            text = strict.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(member))
            usual.writestr(member, text)
    return content.getvalue()


def from_xls(content: bytes, name: str, sheet: str | None) -> Sheet:
    """:func:`from_xlsx` for Excel 97 to 2003."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.value == "":
            return UNCOMPUTED if cell.ctype == xlrd.XL_CELL_TEXT else None
        return cell.value

    def rows(title: str) -> Iterable[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in book.sheet_by_name(title).get_rows())

    return _choose(book.sheet_names(), rows, name, sheet)


def _choose(pages: list[str], rows: Rows, name: str, sheet: str | None) -> Sheet:
    def holding(test: Callable[[Any], bool]) -> list[str]:
        return [title for title in pages if any(any(map(test, row)) for row in rows(title))]

    if not (titles := holding(lambda x: x is not None)):
        raise Empty(f"{name} holds no data.")
    chosen, notes = sheet or titles[0], []
    if sheet not in titles and (sheet is not None or len(titles) > 1):
        numeric = holding(lambda x: isinstance(x, int | float) or x is UNCOMPUTED)
        # Records need no numbers, and may stand beside a sheet that places their sites.
        headed = holding(lambda x: isinstance(x, str) and fold(x) in SPECIES)
        if sheet is not None or len(numeric) != 1 or numeric[0] not in (headed or numeric):
            costs = [(0.1 * i + 3 * (x not in headed), {"sheet": x}) for i, x in enumerate(titles)]
            raise Doubt(f"{name} has the sheets {listing(titles)}.", *costs, insist=True)
        chosen = numeric[0]
        notes.append(f"Read the sheet {chosen!r}, the only one with numbers; see --sheet.")
    lines = ((line, [as_text(x) for x in row]) for line, row in enumerate(rows(chosen), 1))
    result = build(name, lines, "", ".", notes)
    return replace(result, lengths=np.full_like(result.lengths, result.codes.shape[1]))
