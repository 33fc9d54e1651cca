"""The rules by which a column of a count table cannot be counts, whichever side the samples are."""

from dataclasses import dataclass

from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers.roles._labels import RowNames, numbers_rows
from jaxrich.tables.readers.roles._rules import Rule
from jaxrich.tables.readers.roles._terms import Reason, Role

#: In one line of no more cells than this, a word may be a bad count.
_NARROW_LINE = 3


@dataclass(frozen=True)
class Placed:
    """A column in its table."""

    column: Column
    body: Sheet
    labels: RowNames
    #: What --row-names says of the first column.
    row_names: bool | None

    @property
    def is_numbering(self) -> bool:
        """Whether it numbers the rows, before the column that names them."""
        leads = bool(self.labels.columns) and self.column < self.labels.columns[0]
        return leads and not self.column.is_text and numbers_rows(self.column, self.body)


def _is_row_numbers(facts: Placed) -> bool:
    is_denied = facts.column.name and facts.row_names is False
    return facts.column.index == 0 and facts.is_numbering and not is_denied


def _holds_text(facts: Placed) -> bool:
    column = facts.column
    if column.numbers == column.filled or facts.is_numbering:
        return False
    if column.word in words.DESCRIPTIONS or words.is_identifier(column.name):
        return True
    is_roomy = facts.body.height > 1 or facts.body.width > _NARROW_LINE
    return is_roomy and not column.numbers


def _is_confidence(facts: Placed) -> bool:
    """That of a classifier, beside its taxonomy."""
    return facts.column.word == "confidence"


def _is_empty(facts: Placed) -> bool:
    return not (facts.column.name or facts.column.filled or facts.is_numbering)


NO_COUNTS: tuple[Rule[Placed], ...] = (
    Rule(Role.IDENTIFIER, Reason.NUMBERS_ROWS, _is_row_numbers),
    Rule(Role.COVARIATE, Reason.TEXT, _holds_text),
    Rule(Role.COVARIATE, Reason.HEADING, _is_confidence),
    Rule(Role.COVARIATE, Reason.EMPTY, _is_empty),
)
