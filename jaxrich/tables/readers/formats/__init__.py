"""Other programs' files: how each is known, and which of its columns has which role.

A dialect turns a file that is no rectangle under a header into one. A signature then gives roles,
as flags would, and leaves the counting to the builders.
"""

import re
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Empty
from jaxrich.tables.readers._hints import ROLES, Hints
from jaxrich.tables.readers._selecting import chosen_first
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats import (
    camtrap,
    captures,
    clones,
    darwin_core,
    estimates,
    features,
    kraken,
    mothur,
    paleobiology,
    picard,
)
from jaxrich.tables.readers.formats._format import Format
from jaxrich.tables.readers.roles import Plan, Reason, Role
from jaxrich.tables.table import Table

_DIALECTS = (picard.dialect, kraken.dialect, mothur.dialect, estimates.dialect)
_FORMATS = (
    *kraken.FORMATS,
    *mothur.FORMATS,
    *clones.FORMATS,
    *camtrap.FORMATS,
    *paleobiology.FORMATS,
    *darwin_core.FORMATS,
    *features.FORMATS,
)
#: What lies beside the files that are read, by a pattern for its opening in lower case.
_REFUSED = {
    r"\A[cu]\t[^\t]+\t[^\t]+\t[\d|]+\t\w+:\d": "Kraken's list of reads; give its --report",
    r"\A# database options": "kraken2-inspect's list of a database; give a sample's report",
    r"^#?clade_name\t.*of_bases": "a MetaPhlAn profile of bases; give one of estimated reads",
    r"^#?clade_name\t(?!.*(reads|count)).*relative_ab": "MetaPhlAn's percentages; run it with "
    "-t rel_ab_w_read_stats",
    r"\Alabel\tnum.*\n[^\t]+\t\d+\t\d*[a-z_]": "a mothur list file; give its shared file",
    r"\Astatus\t.*\nassigned\t": "featureCounts' summary; give its table of counts",
    r"\Aclonotype_id\tconsensus_id": "Cell Ranger's consensus chains; give its clonotypes.csv",
    r"\*(multiple)?individuals\*": "EstimateS's individual-based input; save it as a plain table",
}
_OPENING_ROWS, _OPENING_CELLS = 8, 12


def in_dialect(sheet: Sheet, hints: Hints) -> Sheet | Table | None:
    """The rows under a header, or the table if they can have none; None for any other file."""
    if not hints.columns:
        _refuse_by_name(sheet)
    for dialect in _DIALECTS:
        found = dialect(sheet, hints)
        if found:
            return found
    return None


def _refuse_by_name(sheet: Sheet) -> None:
    rows = range(min(sheet.height, _OPENING_ROWS))
    opening = "\n".join("\t".join(sheet.text(row, slice(_OPENING_CELLS))) for row in rows)
    for pattern, what in _REFUSED.items():
        if re.search(pattern, opening.lower(), re.MULTILINE):
            raise InputError(f"{sheet.name} is {what}.")


def claim(body: Sheet, hints: Hints) -> tuple[Format, Plan] | None:
    """The first format whose signature fits; and a plan with the roles that no flag gives."""
    kind = captures.layout_of(body, hints) or _recognised(body)
    if kind is None:
        return None
    if kind.joins_lines:
        body, hints = chosen_first(body, hints)
    body = kind.prepare(body, hints)
    columns = {role: names for role, names in hints.columns.items() if role not in kind.spent}
    return kind, _plan(kind, body, replace(hints, columns=columns))


def _recognised(body: Sheet) -> Format | None:
    headings = {column.word for column in body.columns}
    header = "\t".join(body.header)
    return next((kind for kind in _FORMATS if kind.fits(headings, header)), None)


def _plan(kind: Format, body: Sheet, hints: Hints) -> Plan:
    if not body.height:
        raise Empty(f"{body.name}, read as {kind.name}, has no line that counts.")
    untold = [Role(role) for role in ROLES if role not in hints.columns]
    picked = {role: _picked(kind, role, body, hints) for role in untold}
    if kind.count_suffix:
        body = replace(body, header=[name.removesuffix(kind.count_suffix) for name in body.header])
    if kind.incidence:
        hints = replace(hints, layout="incidence")
    elif hints.layout != "incidence":
        hints = replace(hints, layout="counts" if kind.wide else "records")

    plan = Plan(body, hints, kind.name)
    for role, columns in picked.items():
        renamed = [body.columns[column.index] for column in columns]
        plan.give(renamed, role, Reason.FORMAT, kind.name)
        if plan.having(role):
            plan.told.add(role)
    plan.set_aside(plan.open(), Reason.FORMAT, kind.name)
    plan.records = not kind.wide
    plan.has_only_taxa = kind.has_only_taxa
    plan.is_rewritten = bool(kind.spent)
    body.account.note(f"Read as {kind.name}.")
    return plan


def _picked(kind: Format, role: Role, body: Sheet, hints: Hints) -> list[Column]:
    if role == Role.COUNT and kind.count_suffix:
        return [column for column in body.columns if column.name.endswith(kind.count_suffix)]
    pick = getattr(kind, role.value)
    if callable(pick):
        return pick(body, hints)
    columns = body.headed(*pick)
    if role == Role.COUNT:
        columns = [column for column in columns if column.numbers]
        columns = [column for column in columns if _has_counts(column)] or columns
    elif role != Role.SPECIES:
        columns = [column for column in columns if column.is_full]
    return columns[:1]


def _has_counts(column: Column) -> bool:
    """A tool may fill a column that it did not compute with text, or with 0 or -1."""
    return bool(np.any(column.values > 0))
