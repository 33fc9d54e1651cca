"""Roles in a table of counts, which has species along one side and samples along the other."""

from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt, either
from jaxrich.tables.readers._flags import BLANK
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._column_rules import NO_COUNTS, Placed
from jaxrich.tables.readers.roles._examine import examine
from jaxrich.tables.readers.roles._facts import Axis
from jaxrich.tables.readers.roles._labels import RowNames, ask_about_repeats, find_labels
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._rules import judge
from jaxrich.tables.readers.roles._sides import orient
from jaxrich.tables.readers.roles._suspects import Suspect, doubt_about, suspect
from jaxrich.tables.readers.roles._terms import Reason, Role, Verdict

_MISSING = {"na", "nan", "null", ""}
#: Years lie between these, and under this share of a table's counts are so large.
_FIRST_YEAR, _LAST_YEAR, _COUNTS_AS_LARGE = 1800, 2100, 0.1
#: With more columns that could be counts, a table whose rows have names is not taken for records.
_NUMBERS_IN_RECORDS = 3
_COLUMNS_NAMED = 3
#: Among more columns of numbers than this, one that is headed "count" may be a sample's name.
_NUMBERS_BESIDE_A_COUNT = 9
#: So many cells show whether a row of text only marks missing counts.
_CELLS_OF_A_ROW = 5


def plan_counts(plan: Plan) -> None:
    """Find the names of the rows, then the side of the samples, then what is not counts."""
    labels = find_labels(plan)
    _ask_about_the_first_line(plan, labels)
    numeric = _set_text_aside(plan, labels)
    if labels.columns:
        _ask_if_records(plan, labels, numeric)
    elif labels.role is None:
        _end_lists_at_padding(plan, numeric)

    plan.samples_in_rows = orient(plan, labels, numeric)
    if plan.samples_in_rows:
        plan.give(labels.columns[:1], Role.SAMPLE, Reason.NAMES_ROWS)
        plan.give(labels.columns, Role.UNIT, Reason.HEADING)
        if not _may_repeat_samples(plan, numeric):
            ask_about_repeats(plan, labels)
    else:
        plan.give(labels.columns, Role.SPECIES, Reason.NAMES_ROWS)
        is_to_be_summed = Role.SPECIES in plan.told or "rank" in plan.body.account.obeyed
        if not is_to_be_summed:
            ask_about_repeats(plan, labels)
        _keep_to_one_rank(plan)
        _prefer_a_named_count(plan, numeric)

    suspects = _examine_both_sides(plan, labels, numeric)
    if suspects and not plan.signature:
        raise doubt_about(suspects, plan.body.name)
    plan.give(numeric, Role.COUNT, Reason.COUNTS)
    if not plan.having(Role.COUNT):
        raise InputError(f"{plan.body.name} has no column of counts left to read.")


def _may_repeat_samples(plan: Plan, numeric: list[Column]) -> bool:
    """Only where the user said what the rows are, and they cannot be records."""
    if plan.signature or plan.having(Role.UNIT):
        return False
    if plan.has_range:
        return True
    is_a_table = plan.hints.layout or plan.hints.samples or len(numeric) > _NUMBERS_BESIDE_A_COUNT
    are_species = _names.are_species([column.name for column in numeric])
    return Role.SAMPLE in plan.told and bool(is_a_table or are_species)


def _ask_about_the_first_line(plan: Plan, labels: RowNames) -> None:
    body = plan.body
    if body.header or plan.hints.header is not None:
        return
    if labels.columns:
        what = "a header of numbers or a row of counts"
    elif _starts_with_years(body):
        what = "years or counts"
    else:
        return
    manner = _names.manner(body.joined(labels.columns))
    is_likely_header = not manner.is_firm or bool(manner.is_odd[0])
    answers = either("header", is_likely_header, not is_likely_header)
    raise Doubt(f"The first line of {body.name} could be {what}.", *answers)


def _starts_with_years(body: Sheet) -> bool:
    if body.height == 1 or body.width == 1:
        return False
    values = body.values[body.codes]
    years = {value for value in values[0] if _FIRST_YEAR < value < _LAST_YEAR}
    return len(years) == body.width and np.mean(values[1:] > _FIRST_YEAR) < _COUNTS_AS_LARGE


def _set_text_aside(plan: Plan, labels: RowNames) -> list[Column]:
    """Give a role to what cannot be counts, and return the columns that may be."""
    numeric = []
    for column in plan.open():
        if column in labels.columns:
            continue
        verdict = judge(NO_COUNTS, Placed(column, plan.body, labels, plan.hints.row_names))
        if verdict:
            plan.roles[column] = verdict
        else:
            numeric.append(column)
    if plan.having(Role.COUNT):
        plan.give(numeric, Role.COVARIATE, Reason.OTHER_COUNTS)
        return plan.having(Role.COUNT)
    if not numeric:
        raise InputError(f"{plan.body.name} has no column of counts, nor one headed as species.")
    return numeric


def _ask_if_records(plan: Plan, labels: RowNames, numeric: list[Column]) -> None:
    """Few numbers beside names that repeat, under unknown headings, may be records."""
    if labels.role == Role.SPECIES or plan.told or plan.hints.layout == "counts":
        return
    texts = _likely.unknown_text(plan.because(Reason.TEXT))
    if not texts:
        return
    numbers = sum(column.could_count for column in numeric)
    if numbers > _NUMBERS_IN_RECORDS:
        return
    first = labels.columns[0]
    may_list_species = labels.role is None and _may_list_species(first)
    if first.is_unique and (numbers > 1 or texts[0].is_unique or may_list_species):
        return
    doubt = "may hold the species of records"
    raise plan.ask(texts[:_COLUMNS_NAMED], doubt, {"layout": "counts"})


def _may_list_species(column: Column) -> bool:
    names = column.text()
    if _names.are_species(names):
        return True
    return column.is_text and _names.manner(names).pattern is _names.Pattern.NONE


def _end_lists_at_padding(plan: Plan, numeric: list[Column]) -> None:
    """R fills the shorter of several lists of counts with NA, and people with a dash."""
    body = plan.body
    if plan.hints.samples == "rows":
        return
    pads = np.array([word.lower() in _MISSING or word == "-" for word in body.words])
    is_pad = pads[body.codes_in(numeric)]
    is_at_foot = np.logical_and.accumulate(is_pad[::-1])[::-1]
    codes = body.codes.copy()
    codes[:, [column.index for column in numeric]] *= ~is_at_foot
    if np.any(codes != body.codes):
        plan.body = replace(body, codes=codes)
        body.account.note("NA at the foot of a column was read as the end of its list.")


def _keep_to_one_rank(plan: Plan) -> None:
    """A column that gives each row's rank shows that parents may stand beside their children."""
    ignored = plan.because(Reason.IGNORE_FLAG)
    for column in plan.having(Role.COVARIATE):
        ranks = {level.lower() for level in column.levels}.intersection(words.RANKS)
        if len(ranks) <= 1 or column in ignored:
            continue
        if not plan.hints.rank:
            lowest = max(ranks - {"strain"}, key=words.RANKS.index)
            doubt = "gives the rows different ranks"
            raise plan.ask([column], doubt, {"rank": lowest}, {"ignore": [column]})
        plan.body.account.obeyed.add("rank")
        is_other = np.char.lower(column.text()) != words.rank_of(plan.hints.rank)
        plan.leave_out(np.flatnonzero(is_other), Role.SUMMARY, Reason.RANK_FLAG)


def _prefer_a_named_count(plan: Plan, numeric: list[Column]) -> None:
    """Beside one column headed "count", other numbers are not samples, unless it is their sum."""
    if plan.having(Role.COUNT) or not 1 < len(numeric) <= _NUMBERS_BESIDE_A_COUNT:
        return
    named = [column for column in numeric if words.is_count(column.name)]
    if len(named) != 1 or named[0].word not in words.COUNTS:
        return
    others = [column for column in numeric if column not in named]
    if len(others) > 1 and np.array_equal(named[0].values, sum(each.values for each in others)):
        return
    kept = plan.kept_columns()
    plan.give(named, Role.COUNT, Reason.HEADING)
    plan.give([each for each in others if each not in kept], Role.COVARIATE, Reason.OTHER_COUNTS)


def _examine_both_sides(plan: Plan, labels: RowNames, numeric: list[Column]) -> list[Suspect]:
    """Settle what the headings explain, and return the doubts: of the columns, then of the rows."""
    body = plan.body
    ignored = Verdict(Role.COVARIATE, Reason.IGNORE_FLAG)
    plan.rows |= dict.fromkeys(plan.ignored_rows(labels.names), ignored)
    if labels.columns and len(numeric) > 1:
        plan.leave_out(_leading_rows_of_text(body, numeric), Role.COVARIATE, Reason.TEXT)
    kept = set(plan.kept_columns())
    columns = [column for column in numeric if plan.role_of(column) in (None, Role.COUNT)]
    rows = np.delete(np.arange(body.height), list(plan.rows)).tolist()
    codes = body.codes_in(columns)
    values = body.values[codes[rows] if plan.rows else codes]

    suspects: list[Suspect] = []
    if values.size and body.header and Role.COUNT not in plan.told:
        suspects, not_counts = _examine_columns(plan, columns, values, kept)
        if not_counts:
            values = np.delete(values, not_counts, axis=1)
    if values.size and labels.columns:
        suspects += _examine_rows(plan, rows, [labels.names[row] for row in rows], values)
    return suspects


def _leading_rows_of_text(body: Sheet, numeric: list[Column]) -> list[int]:
    """They describe the columns, unless they only mark counts as missing."""
    indices = [column.index for column in numeric]
    rows = []
    for row in range(body.height - 1):
        codes = body.codes[row, indices]
        if body.numeric[codes].any() or not codes.all():
            break
        cells = {body.words[code].lower() for code in codes[:_CELLS_OF_A_ROW]}
        if not cells <= _MISSING | {"x"}:
            rows.append(row)
    return rows


def _is_of_words(plan: Plan) -> bool:
    return any(column.word in words.TEXT for column in plan.having(Role.SPECIES))


def _given_as_units(plan: Plan, axis: Axis) -> list[int]:
    """The place of the entry that --units first means. A column such as "year" may precede it."""
    if plan.hints.units != "first" or not axis.are_species:
        return []
    for place, name in enumerate(axis.names):
        is_explained = words.is_covariate(name) or words.is_identifier(name)
        if _names.counts_units(name) or not (is_explained and axis.are_columns):
            return [place]
    return []


def _examine_columns(
    plan: Plan, columns: list[Column], values: np.ndarray, kept: set[Column]
) -> tuple[list[Suspect], list[int]]:
    """The doubted columns; and the places among the columns of all that are not plainly counts."""
    names = [column.name for column in columns]
    species = plan.samples_in_rows
    axis = Axis.of(names, values.T, species=species, columns=True, prose=_is_of_words(plan))
    stretches = None
    if species:
        texts = sorted(column.index for column in plan.because(Reason.TEXT, Reason.NAMES_ROWS))
        stretches = np.searchsorted(texts, [column.index for column in columns])
    kept_places = [place for place, column in enumerate(columns) if kept and column in kept]
    kept_places += _given_as_units(plan, axis)
    verdicts = examine(axis, kept_places, stretches)

    suspects = []
    for place, verdict in verdicts.items():
        if verdict.role == Role.DOUBTED:
            suspects.append(suspect(axis, place, str(columns[place]), verdict))
        else:
            plan.roles[columns[place]] = verdict
    return suspects, list(verdicts)


def _examine_rows(
    plan: Plan, rows: list[int], names: list[str], values: np.ndarray
) -> list[Suspect]:
    species = not plan.samples_in_rows
    axis = Axis.of(names, values, species=species, columns=False, prose=_is_of_words(plan))
    kept = plan.kept_rows(names) + _given_as_units(plan, axis)
    suspects = []
    for place, verdict in examine(axis, kept, None).items():
        if verdict.role == Role.DOUBTED:
            suspects.append(suspect(axis, place, names[place] or BLANK, verdict))
        else:
            plan.rows[rows[place]] = verdict
    return suspects
