"""Whether the samples of a table of counts are its rows or its columns."""

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers.roles import _names
from jaxrich.tables.readers.roles._labels import RowNames
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._terms import Role

#: Headings of the counts of one sample.
_ONE_SAMPLE = words.COUNTS | {"n", "number"}


def orient(plan: Plan, labels: RowNames, numeric: list[Column]) -> bool:
    """Whether the samples are the rows: by a flag, a heading or the names, and never by shape."""
    body = plan.body
    if plan.hints.samples and not plan.having(Role.SPECIES, Role.SAMPLE, Role.UNIT):
        return plan.hints.samples == "rows"
    if labels.role:
        return labels.role == Role.SAMPLE
    if len(numeric) == 1 and Role.COUNT in plan.told:
        return False
    is_one_list = body.width == 1 or (body.height == 1 and not body.header)
    if is_one_list and not labels.columns:
        _require_a_kind_of_list(plan)
        return len(numeric) > 1

    has_taxonomy = any(column.word in words.TAXONOMY for column in plan.having(Role.COVARIATE))
    across = [column.name for column in numeric] if body.header else []
    corner = labels.columns[0].name if labels.columns else ""
    return samples_in_rows(body.name, corner, labels.names, across, has_taxonomy)


def _require_a_kind_of_list(plan: Plan) -> None:
    was_told = plan.hints.layout or plan.hints.units is not None or Role.COUNT in plan.told
    if not was_told and plan.body.columns[0].word not in _ONE_SAMPLE:
        doubt = f"{plan.body.name} is one list of numbers: counts per species, or frequencies."
        raise Doubt(doubt, *either("layout", "counts", "frequencies", "incidence"))


def samples_in_rows(
    name: str, corner: str, rows: list[str], columns: list[str], has_taxonomy: bool = False
) -> bool:
    """Whether the names say that the samples are the rows; an error if they do not say."""
    if words.fold(corner) in words.SAMPLES:
        return True
    if words.fold(corner) in words.SPECIES:
        return False
    if len(columns) == 1 and words.fold(columns[0]) in _ONE_SAMPLE:
        return False
    for_rows = _names.are_species(columns) or _names.are_samples(rows)
    for_columns = _names.are_species(rows) or _names.are_samples(columns) or has_taxonomy
    is_contradicted = for_columns and _names.include_species(columns)
    if for_rows != for_columns and not is_contradicted:
        return for_rows
    if not (for_rows or is_contradicted) and _names.are_lineages(rows):
        return False

    # Species usually outnumber samples.
    if rows and len(rows) < len(columns):
        answers = either("samples", "rows", "columns")
    else:
        answers = either("samples", "columns", "rows")
    if not columns:
        answers.append({"header": True, "row_names": False, "samples": "columns"})
    doubt = f"The headings of {name} do not say whether its samples are rows or columns."
    raise Doubt(doubt, *answers)
