"""A table of estimates and their errors, made elsewhere, with covariates beside them."""

from jaxrich.core.status import InputError
from jaxrich.core.text import undefused
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._metadata import is_ours, under_its_header
from jaxrich.tables.readers._numbers import MISSING, is_number, measures
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table

_NO_VALUE = ("na", "nan", "inf")
#: The headings that each needed column may have, the best first.
_HEADINGS = {
    "estimate": ("estimate", "estimates", "diversity"),
    "se": ("se", "error", "stderr", "stderror", "standarderror"),
}


def read_estimates(sheet: Sheet, decimal: str | None) -> Table:
    """A table with no counts, whose metadata include "estimate" and "se"."""
    body = under_its_header(sheet)
    estimates = _numbers_headed(body, "estimate")
    errors = _numbers_headed(body, "se")
    what = f"The estimates and errors of {body.name}"
    # Together, since they have one decimal mark.
    numbers = measures(estimates[0].text() + errors[0].text(), what, decimal, body.delimiter)

    named = [column for column in body.columns if column.name]
    metadata = {column.name: tuple(map(undefused, column.text())) for column in named}
    metadata["estimate"] = tuple(map(repr, numbers[: body.height]))
    metadata["se"] = tuple(map(repr, numbers[body.height :]))
    _refuse_totals(body)
    return Table(
        name=body.name,
        samples=_sample_names(body, numeric=estimates + errors),
        metadata=metadata,
        notes=tuple(sheet.account.notes),
        delimiter=body.delimiter,
    )


def _numbers_headed(body: Sheet, role: str) -> list[Column]:
    """The columns so headed, of which the first is read, and so must hold numbers."""
    found = body.headed(*_HEADINGS[role])
    if not found:
        fault = f"A table of estimates needs a column named {role}"
        raise InputError(f"{fault}, which {body.name} lacks.")
    for line, cell in zip(body.lines, found[0].text(), strict=True):
        if not (is_number(cell) or cell in MISSING or cell.lower() in _NO_VALUE):
            raise InputError(f"The {role} {cell!r} at line {line} of {body.name} is not a number.")
    return found


def _refuse_totals(body: Sheet) -> None:
    if is_ours(body.header):
        return
    for line, label in zip(body.lines, body.columns[0].text(), strict=True):
        if words.fold(label) in words.TOTALS:
            raise InputError(f"Line {line} of {body.name} is a total, not a sample; delete it.")


def _sample_names(body: Sheet, numeric: list[Column]) -> tuple[str, ...]:
    """A site may repeat. A sample may not, as it would if the rows were of several methods."""
    naming = [column for column in body.columns if column.word in words.SAMPLE_WORDS]
    first = body.columns[0]
    if first.is_unique and first not in numeric:
        naming.append(first)
    if naming:
        return tuple(map(undefused, naming[0].text()))
    return tuple(f"line {line}" for line in body.lines)
