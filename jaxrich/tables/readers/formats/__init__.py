"""Other programs' files: how each is known, and which of its columns has which role.

A dialect turns a file that is no rectangle under a header into one. A signature then gives roles,
as flags would, and leaves the counting to the builders. Headings are folded, the best first.
"""

import re
from dataclasses import replace

from jaxrich.core.status import InputError
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import ROLES, Empty, Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.formats import clones, darwin_core, estimates, features, kraken, mothur
from jaxrich.tables.readers.formats._format import Pick
from jaxrich.tables.readers.roles import Plan
from jaxrich.tables.table import Table

_DIALECTS = (kraken.dialect, mothur.dialect, estimates.dialect)
_FORMATS = [x for kind in (kraken, mothur, clones, darwin_core, features) for x in kind.FORMATS]
#: What lies beside the files that are read, by a pattern for its first lines in lower case.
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


def in_dialect(sheet: Sheet, hints: Hints) -> Sheet | Table | None:
    """The rows under a header, or the table if they can have none; None for any other file."""
    rows = range(min(len(sheet.codes), 8))
    opening = "\n".join("\t".join(sheet.text(row, slice(12))) for row in rows).lower()
    for pattern, what in () if hints.columns else _REFUSED.items():
        if re.search(pattern, opening, re.MULTILINE):
            raise InputError(f"{sheet.name} is {what}.")
    return next(filter(None, (dialect(sheet, hints) for dialect in _DIALECTS)), None)


def claim(body: Sheet, hints: Hints) -> Plan | None:
    """A plan with the roles of the first format whose signature fits, where no flag gives them."""
    there, top = {x.word for x in body.columns}, "\t".join(body.header)
    marked = (x for x in _FORMATS if all(there & set(y.split("|")) for y in x.marks.split()))
    if not (kind := next((x for x in marked if re.search(x.pattern, top)), None)):
        return None
    if not len((body := kind.prepare(body, hints)).codes):
        raise Empty(f"{body.name}, read as {kind.name}, has no line that counts.")
    found = {x: _picked(getattr(kind, x), x, body, hints) for x in ROLES if x not in hints.columns}
    if str(kind.count).startswith("*"):
        body = replace(body, header=[x.removesuffix(str(kind.count)[1:]) for x in body.header])
    layout = "incidence" if hints.layout == "incidence" else "counts" if kind.wide else "records"
    plan = Plan(body, replace(hints, layout=layout), kind.name)
    for role, columns in found.items():
        plan.give((body.columns[i] for i in columns), role, kind.name)
    plan.told.update(role for role in ROLES if plan.having(role))
    plan.set_aside(plan.open(), kind.name)
    plan.records = not kind.wide
    body.notes.append(f"Read as {kind.name}.")
    return plan


def _picked(pick: Pick, role: str, body: Sheet, hints: Hints) -> list[Column]:
    if callable(pick):
        return pick(body, hints)
    if pick.startswith("*"):
        return [x for x in body.columns if x.name.endswith(pick[1:])]
    found = [x for x in body.headed(pick) if x.numbers or role != "count"]
    return [x for x in found if x.is_full or role in ("species", "count")][:1]
