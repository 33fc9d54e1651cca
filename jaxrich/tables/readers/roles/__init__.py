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
``_names``, ``_sums``          What names and values show, with ``_design``
``_otherwise``                 Other ways to take a sheet, with ``capture_columns``
``_likely``                    The order in which answers are offered
=============================  ===================================================================
"""

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers.roles import capture_columns
from jaxrich.tables.readers.roles._counts import plan_counts
from jaxrich.tables.readers.roles._layout import are_records, or_records, set_a_host_aside
from jaxrich.tables.readers.roles._otherwise import flags_to_fill_in, other_readings
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._records import plan_records
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict

__all__ = ["Plan", "Reason", "Role", "Verdict", "assign", "flags_to_fill_in", "other_readings"]


def assign(plan: Plan) -> None:
    """Give a role to every column, and to every row that is not counted."""
    if not plan.signature:
        _set_empty_columns_aside(plan)
        set_a_host_aside(plan)
        plan.records = are_records(plan)
    if plan.records:
        plan_records(plan)
        return
    if not (plan.signature or plan.hints.layout or plan.hints.samples or plan.told):
        capture_columns.ask_if_histories(plan)
    try:
        plan_counts(plan)
    except InputError as fault:
        if plan.signature or plan.hints.layout == "counts" or plan.hints.samples:
            raise
        raise or_records(Plan(plan.body, plan.hints), fault) from None


def _set_empty_columns_aside(plan: Plan) -> None:
    """But in a table that writes no zeros, one may be a species or sample with nothing in it."""
    empty = [column for column in plan.open() if column.is_empty]
    if "0" not in plan.body.words:
        empty = [column for column in empty if _is_headed_otherwise(column)]
    empty = [column for column in empty if column not in plan.kept_columns()]
    plan.give(empty, Role.COVARIATE, Reason.EMPTY)


def _is_headed_otherwise(column: Column) -> bool:
    is_for_names = column.word in words.SAMPLES | words.SPECIES
    return is_for_names or column.is_explained or words.is_count(column.name)
