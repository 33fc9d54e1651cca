"""A table of estimates and their errors, made elsewhere, with covariates beside them."""

from jaxrich.core.status import InputError
from jaxrich.core.text import undefused
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._metadata import is_ours, split
from jaxrich.tables.readers._numbers import MISSING, is_number, measures
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.table import Table

_NO_VALUE = ("na", "nan", "inf")
_HEADINGS = {
    "estimate": ("estimate", "estimates", "diversity"),
    "se": ("se", "error", "stderr", "stderror", "standarderror"),
}


def read_estimates(sheet: Sheet, decimal: str | None) -> Table:
    """A table with no counts, whose metadata include "estimate" and "se"."""
    header, body = split(sheet)

    def column(index: int) -> tuple[str, ...]:
        return tuple(map(undefused, body.text(slice(None), index)))

    folded = [words.fold(word) for word in header]
    metadata = {name: column(i) for i, name in enumerate(header) if name}
    for role, choices in _HEADINGS.items():
        found = [folded.index(choice) for choice in choices if choice in folded]
        if not found:
            raise InputError(
                f"A table of estimates needs a column named {role}, which {body.name} lacks."
            )
        metadata[role] = tuple(body.text(slice(None), found[0]))
        for line, text in zip(body.lines, metadata[role], strict=True):
            if not is_number(text) and text not in MISSING and text.lower() not in _NO_VALUE:
                raise InputError(
                    f"The {role} {text!r} at line {line} of {body.name} is not a number."
                )
    what, both = f"The estimates and errors of {body.name}", metadata["estimate"] + metadata["se"]
    plain = tuple(map(repr, measures(both, what, decimal, body.delimiter)))
    metadata |= {"estimate": plain[: len(plain) // 2], "se": plain[len(plain) // 2 :]}
    for line, label in zip(body.lines, body.text(slice(None), 0), strict=True):
        if words.fold(label) in words.TOTALS and not is_ours(header):
            raise InputError(f"Line {line} of {body.name} is a total, not a sample; delete it.")
    # A site may repeat; a sample may not, as it would if the rows were several methods' estimates.
    named = [i for i, word in enumerate(folded) if word in words.SAMPLE_WORDS]
    named = named or [0] * (
        body.distinct(0) == len(body.codes) and folded[0] not in sum(_HEADINGS.values(), ())
    )
    names = column(named[0]) if named else [f"line {x}" for x in body.lines]
    return Table(
        body.name,
        tuple(names),
        metadata=metadata,
        notes=tuple(sheet.notes),
        delimiter=body.delimiter,
    )
