"""The one place that says what each column and row of a sheet is.

A role comes from a flag, else from a format's signature, else from the header's words. Values
never give a number the role of a count; they can only cast doubt, and a ``Doubt`` lists
its answers. The builders count what the plan says, and no more.

``_plan`` applies the flags and tells records from a table of counts. ``_records`` and ``_counts``
finish the plan for each. ``_doubts`` and ``_sums`` read the values, and ``_names`` the names.
"""

from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Doubt, Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._counts import plan_counts
from jaxrich.tables.readers.roles._plan import Plan, are_records, begin, species_columns
from jaxrich.tables.readers.roles._records import plan_records

__all__ = ["Plan", "assign"]


def assign(header: list[str] | None, body: Sheet, hints: Hints) -> Plan:
    """A role for every column, and for every row that is not counted."""
    plan = begin(header, body, hints)
    if are_records(plan):
        plan_records(plan)
        return plan
    try:
        plan_counts(plan)
    except InputError as fault:
        raise _or_records(begin(header, body, hints), fault) from None
    return plan


def _or_records(plan: Plan, fault: InputError) -> InputError:
    """What is no plain table may be records, under headings that we do not know."""
    hints = plan.hints
    told = hints.layout == "counts" or hints.samples or hints.signature or species_columns(plan)
    numbers = sum(_likely.could_count(plan, i) for i in plan.open())
    if told or not plan.has_header or numbers > 8 or _names.are_species(plan.header):
        return fault
    several = sum(map(plan.is_text, plan.open())) > 1 or not numbers
    columns = [x for x in _likely.species(plan) if several or not plan.is_unique(*x[1])]
    if not columns:
        return fault
    least, best = min(columns)
    likely = numbers <= 4 and (numbers <= 1 or not plan.is_unique(*best))
    costs = [(cost - least + (-5.5 if likely else 3), own) for cost, own in columns]
    answers = plan.answers("species", costs, **{} if hints.layout else {"layout": "records"})
    doubt = (
        f"{plan.body.name} may be field records, but no heading says which column is the species."
    )
    return Doubt(
        doubt if likely else str(fault), *answers, *getattr(fault, "answers", ()), insist=True
    )
