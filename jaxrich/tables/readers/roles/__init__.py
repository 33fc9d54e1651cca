"""The one place that says what each column and row of a sheet is.

A role comes from a flag, else from a format's signature, else from the header's words. Values
never give a number the role of a count; they can only cast doubt, and a ``Doubt`` lists
its answers. The builders count what the plan says, and no more.

A judgement has three parts. *Facts* describe a row, a column or a whole sheet, in a frozen record.
*Rules* are an ordered list, and each has a reason, a role, a test of the facts and a weight. One
loop, ``_rules.judge``, gives the verdict of the first rule that holds.

=============================  ===================================================================
``_terms``, ``_weights``       The roles and reasons; and every weight, with its grounds
``_plan``, ``_layout``         The roles that flags give; and whether the sheet holds records
``_counts``                    The steps for a table of counts, with ``_labels`` and ``_sides``
``_facts``, ``_item_rules``    Whether one of its species or samples is something else
``_examine``                   Those rules applied along each side
``_records``                   The steps for records, with ``_tallies`` and ``_lines``
``_names``, ``_sums``          What names and values show
``_likely``                    The order in which answers are offered
=============================  ===================================================================
"""

from jaxrich.core.status import InputError
from jaxrich.tables.readers.roles._counts import plan_counts
from jaxrich.tables.readers.roles._layout import are_records, or_records
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._records import plan_records
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict

__all__ = ["Plan", "Reason", "Role", "Verdict", "assign"]


def assign(plan: Plan) -> None:
    """Give a role to every column, and to every row that is not counted."""
    if not plan.signature:
        plan.records = are_records(plan)
    if plan.records:
        plan_records(plan)
        return
    try:
        plan_counts(plan)
    except InputError as fault:
        if plan.signature or plan.hints.layout == "counts" or plan.hints.samples:
            raise
        raise or_records(Plan(plan.body, plan.hints), fault) from None
