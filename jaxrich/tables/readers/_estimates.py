"""A table of estimates and their errors, made elsewhere, with covariates beside them."""

from dataclasses import replace

from jaxrich.core.status import InputError
from jaxrich.core.text import undefused
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._metadata import is_ours, split
from jaxrich.tables.readers._numbers import MISSING, is_number, measures
from jaxrich.tables.readers._sheet import ALL, Sheet
from jaxrich.tables.table import Table

_NO_VALUE = ("na", "nan", "inf")
_ESTIMATE, _SE = "estimate|estimates|diversity", "se|error|stderr|stderror|standarderror"


def read_estimates(sheet: Sheet, decimal: str | None) -> Table:
    """A table with no counts, whose metadata include "estimate" and "se"."""
    body, both, own = split(sheet), list[str](), list[int]()
    metadata = {x.name: tuple(map(undefused, body.text(ALL, x))) for x in body.columns if x.name}
    for role, choices in (("estimate", _ESTIMATE), ("se", _SE)):
        if not (found := body.headed(choices)):
            fault = f"A table of estimates needs a column named {role}"
            raise InputError(f"{fault}, which {body.name} lacks.")
        own, both = [*own, *found], both + (cells := body.text(ALL, found[0]))
        for line, x in zip(body.lines, cells, strict=True):
            if not (is_number(x) or x in MISSING or x.lower() in _NO_VALUE):
                raise InputError(f"The {role} {x!r} at line {line} of {body.name} is not a number.")
    what, first = f"The estimates and errors of {body.name}", body.columns[0]
    plain = tuple(map(repr, measures(both, what, decimal, body.delimiter)))
    metadata |= {"estimate": plain[: len(plain) // 2], "se": plain[len(plain) // 2 :]}
    for line, label in zip(body.lines, body.text(ALL, first), strict=True):
        if words.fold(label) in words.TOTALS and not is_ours(body.header):
            raise InputError(f"Line {line} of {body.name} is a total, not a sample; delete it.")
    # A site may repeat; a sample may not, as it would if the rows were several methods' estimates.
    named = [x for x in body.columns if x.word in words.SAMPLE_WORDS]
    named += [first] if first.is_unique and first not in own else []
    names = map(undefused, body.text(ALL, named[0])) if named else (f"line {x}" for x in body.lines)
    table = Table(body.name, tuple(names), metadata=metadata, notes=tuple(sheet.notes))
    return replace(table, delimiter=body.delimiter)
