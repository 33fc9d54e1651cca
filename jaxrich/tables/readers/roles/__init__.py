"""The one place that says what each column and row of a sheet is.

A role comes from a flag, else from a format's signature, else from the header's words. Values
never give a number the role of a count; they can only cast doubt, and doubt is a question that
names the column and the flags for each reading. The builders count what the plan says, and no more.

``_plan`` applies the flags and tells records from a table of counts. ``_records`` and ``_counts``
finish the plan for each. ``_doubts`` and ``_sums`` read the values, and ``_names`` the names.
"""

from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles._counts import plan_counts
from jaxrich.tables.readers.roles._plan import Plan, are_records, begin
from jaxrich.tables.readers.roles._records import plan_records

__all__ = ["Plan", "assign"]


def assign(header: list[str] | None, body: Sheet, hints: Hints) -> Plan:
    """A role for every column, and for every row that is not counted."""
    plan = begin(header, body, hints)
    if are_records(plan):
        plan_records(plan)
    else:
        plan_counts(plan)
    return plan
