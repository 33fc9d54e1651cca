"""The roles that a row or column can have, and the reasons for them."""

from enum import Enum, StrEnum
from typing import Any, NamedTuple

from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.table import Part


class Role(StrEnum):
    """What a row or column is."""

    SPECIES = "species"
    SAMPLE = "sample"
    UNIT = "unit"
    COUNT = "count"
    COVARIATE = "covariate"
    SUMMARY = "summary"
    IDENTIFIER = "identifier"
    #: A line of records for a visit that found nothing.
    EMPTY = "empty"
    #: It may be no count, and the user must say.
    DOUBTED = "doubted"


class Reason(Enum):
    """Why, in the words that the user reads. The logic compares reasons, and never their words."""

    # What the user or a format said.
    ROLE_FLAG = "--{0}-column"
    IGNORE_FLAG = "--ignore"
    RANK_FLAG = "--rank"
    FORMAT = "{0}"

    # What a column plainly is.
    HEADING = "its heading"
    TEXT = "it holds text"
    EMPTY = "it is empty"
    COUNTS = "it holds counts"
    NAMES_ROWS = "it names the rows"
    NUMBERS_ROWS = "it numbers the rows"
    OTHER_COUNTS = "another column holds the counts"

    # Signs of a covariate or an id.
    COVARIATE_HEADING = "it is headed like a covariate"
    FRACTIONS = "it holds fractions or negatives"
    RUN = "it runs {0:.0f}, {1:.0f}, {2:.0f}, …"
    CONSTANT = "it is nearly constant, and far from zero"
    ODD_NUMBERS = "its numbers are unlike those beside it"
    ODD_NAME = "it is named unlike the rest"
    PARTED = "text parts it from the species"
    PATTERN = "its numbers repeat in a pattern, as those of a design do"
    AMONG_COVARIATES = "it stands among the columns that describe the samples"
    UNITS = "it may be the number of sampling units"

    # Signs of a summary.
    SUM = "it is the sum of the others"
    MEAN = "it is the mean of the others"
    NUMBER_SEEN = "it is the number of the others seen"
    NUMBER_SEEN_ONCE = "it is the number of the others seen once"
    SUBTOTAL = "it is a sum of others"
    BESIDE_SUMMARY = "it stands beside a summary"
    STALE_TOTAL = "its heading, though it does not match the sum"
    TOTAL_HEADING = "it is headed like a total, but does not match the sum"
    SUMMARY_HEADING = "it is headed like a summary"

    # In records.
    NOT_THE_COUNT = "it is not the count"
    MARKS_ABSENCES = "it marks absences"
    ABSENCE = "it records an absence"
    NOTHING_FOUND = "it marks a visit that found nothing"


class Verdict(NamedTuple):
    """A role, and the reason for it."""

    role: Role
    reason: Reason
    #: What fills the gaps in the reason's words.
    details: tuple[Any, ...] = ()
    #: For a doubt, how strongly it speaks against counting.
    weight: float = weights.STRONG_SIGN

    @property
    def message(self) -> str:
        """The reason as the user reads it."""
        return self.reason.value.format(*self.details)

    def part(self, side: str, name: str) -> Part:
        """As a line in the account of a table."""
        return Part(side, name, self.role.value, self.message)
