"""The one place that says what each column and row of a sheet is.

A role comes from a flag, else from a format's signature, else from the header's words. Values
never give a number the role of a count; they can only cast doubt, and a ``Doubt`` lists
its answers. The builders count what the plan says, and no more.

``_plan`` applies the flags and tells records from a table of counts. ``_records`` and ``_counts``
finish the plan for each. ``_doubts`` and ``_sums`` read the values, and ``_names`` the names.
"""

from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Doubt
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._counts import plan_counts
from jaxrich.tables.readers.roles._plan import Plan, are_records, species_columns
from jaxrich.tables.readers.roles._records import plan_records

__all__ = ["Plan", "assign"]


def assign(plan: Plan) -> None:
    """Give a role to every column, and to every row that is not counted."""
    plan.records = plan.records if plan.signature else are_records(plan)
    if plan.records:
        plan_records(plan)
        return
    try:
        plan_counts(plan)
    except InputError as fault:
        if plan.signature or plan.hints.layout == "counts" or plan.hints.samples:
            raise
        raise _or_records(Plan(plan.body, plan.hints), fault) from None


def _or_records(plan: Plan, fault: InputError) -> InputError:
    """What is no plain table may be records, under headings that we do not know."""
    header, numbers = plan.body.header, sum(x.could_count for x in plan.open())
    if species_columns(plan) or not header or numbers > 8 or _names.are_species(header):
        return fault
    several = sum(x.is_text for x in plan.open()) > 1 or not numbers
    if not (costs := [(c, x) for c, x in _likely.species(plan) if several or not x.is_unique]):
        return fault
    (least, best), layout = min(costs), {} if plan.hints.layout else {"layout": "records"}
    doubt = f"{plan.body.name} may be field records, but no heading says which is the species."
    likely = numbers <= 1 or (numbers <= 4 and not best.is_unique)
    doubt, least = (doubt, least + 5.5) if likely else (str(fault), least - 3)
    answers = [(cost - least, layout | {"species_column": [x]}) for cost, x in costs]
    return Doubt(doubt, *answers, *getattr(fault, "answers", []), insist=True)
