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

from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._cells import UNCOMPUTED, as_text
from jaxrich.tables.readers._doubt import Answer, Doubt, Empty
from jaxrich.tables.readers._sheet import Sheet, build
from jaxrich.tables.readers._words import SPECIES, fold
from jaxrich.tables.readers.roles._weights import EACH_LATER_SHEET, SHEET_WITHOUT_SPECIES
from jaxrich.tables.table import listing

XLS_MARK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
Rows = Callable[[str], Iterable[Sequence[Any]]]  # those of the sheet with a title


def from_xlsx(archive: zipfile.ZipFile, content: bytes, name: str, sheet: str | None) -> Sheet:
    """The named worksheet, or the only one with numbers on it."""
    import openpyxl

    settings = archive.read("xl/workbook.xml")
    if b"purl.oclc.org/ooxml" in settings:
        content = _transitional(archive)
    # Libraries that cannot compute store a 0, and ask Excel to compute on opening.
    zeros_are_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def load(**options: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, **options)
        for page in book.worksheets:
            page.reset_dimensions()  # the stated size is often wrong
        return book

    def value(stored: Any, source: Any) -> Any:
        # A formula whose result is empty text has the type "str".
        is_absent = stored.value is None and stored.data_type != "str"
        is_stale = zeros_are_stale and stored.value == 0
        if source.data_type == "f" and (is_absent or is_stale):
            return UNCOMPUTED
        return stored.value

    def rows(title: str) -> Iterable[Sequence[Any]]:
        if written is None:
            return book[title].values
        both = zip(book[title].rows, written[title].rows, strict=True)
        return (list(map(value, *pair)) for pair in both)

    with warnings.catch_warnings(action="ignore"):
        book = load(data_only=True)
        written = load() if _has_formulas(archive) else None
        return _choose([page.title for page in book.worksheets], rows, name, sheet)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    pages = (path for path in archive.namelist() if path.startswith("xl/worksheets/"))
    return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(path)) for path in pages)


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML under the usual namespaces, which alone openpyxl knows."""
    content = io.BytesIO()
    strict = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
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


def _choose(titles: list[str], rows: Rows, name: str, wanted: str | None) -> Sheet:
    titles = _holding(_is_filled, titles, rows)
    if not titles:
        raise Empty(f"{name} holds no data.")
    account = Account()
    if wanted in titles or (wanted is None and len(titles) == 1):
        title = wanted or titles[0]
    else:
        title = _only_one_with_numbers(titles, rows, name, wanted)
        account.note(f"Read the sheet {title!r}, the only one with numbers; see --sheet.")
    lines = ((line, list(map(as_text, row))) for line, row in enumerate(rows(title), 1))
    sheet = build(name, lines, "", ".", account)
    return replace(sheet, lengths=np.full_like(sheet.lengths, sheet.width))


def _only_one_with_numbers(titles: list[str], rows: Rows, name: str, wanted: str | None) -> str:
    """Otherwise ask. Records need no numbers, and may stand beside a sheet about their sites."""
    with_numbers = _holding(_is_number, titles, rows)
    with_species = _holding(_heads_species, titles, rows)
    if wanted is None and len(with_numbers) == 1:
        [title] = with_numbers
        if title in with_species or not with_species:
            return title
    answers = []
    for place, title in enumerate(titles):
        cost = EACH_LATER_SHEET * place
        if title not in with_species:
            cost += SHEET_WITHOUT_SPECIES
        answers.append(Answer(cost, {"sheet": title}))
    raise Doubt(f"{name} has the sheets {listing(titles)}.", *answers, insist=True)


def _holding(test: Callable[[Any], bool], titles: list[str], rows: Rows) -> list[str]:
    return [title for title in titles if any(any(map(test, row)) for row in rows(title))]


def _is_filled(value: Any) -> bool:
    return value is not None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) or value is UNCOMPUTED


def _heads_species(value: Any) -> bool:
    return isinstance(value, str) and fold(value) in SPECIES
