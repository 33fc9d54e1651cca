"""Status codes, and the error for input that cannot be used."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from jaxrich.core.text import literal


class InputError(ValueError):
    """Input that cannot be used. The message is one sentence on what to fix.

    Where a file can be read in several ways, ``readings`` has the keywords of ``jr.read`` for each,
    the likeliest first, and the message a line of flags for each.
    """

    readings: Sequence[dict[str, Any]] = ()


class Question(InputError):
    """A doubt about a file, and its readings: each as a line, as keywords, and if of presences."""

    def __init__(self, doubt: str, lines: Sequence[str], readings: Any, presences: Any) -> None:
        super().__init__(doubt, lines, readings, presences)
        self.doubt, self.lines, self.readings, self.presences = self.args

    def __str__(self) -> str:
        opening = f"{self.doubt} Add one of these:" if self.lines else self.doubt
        return "\n  ".join(map(literal, [opening, *self.lines]))

    def of_counts(self) -> "Question":
        """Without the readings as presences, which a method for counts would refuse."""
        kept = [i for i, presences in enumerate(self.presences) if not presences]
        doubt = self.doubt
        if any(self.presences):
            doubt += " Presences need another --method."
        lines = [self.lines[i] for i in kept]
        readings = [self.readings[i] for i in kept]
        return Question(doubt, lines, readings, [False] * len(kept))


class NeedsFloat64(InputError, TypeError):
    """Work whose answer would be noise in float32."""

    def __str__(self) -> str:
        remedy = "run jax.config.update('jax_enable_x64', True) before making the data"
        return f"{self.args[0]} needs float64: {remedy}."


OUT_OF_MEMORY = "There is not enough memory; lower --draws, or use fewer samples or points."


def is_out_of_memory(error: Exception) -> bool:
    """Whether Python or XLA failed to allocate."""
    marks = ("RESOURCE_EXHAUSTED", "Out of memory", "bad_alloc")
    return isinstance(error, MemoryError) or any(mark in str(error) for mark in marks)


class Status(IntEnum):
    """Why a number is doubtful or missing. The values are stored in study folders: only append."""

    OK = 0
    EMPTY = 1
    INVALID = 2
    NO_SINGLETONS = 3
    FALLBACK = 4
    UNDEFINED = 5
    ZERO_COVERAGE = 6
    BELOW_OBSERVED = 7
    UNBOUNDED = 8
    NOT_CONVERGED = 9
    GRID_EDGE = 10
    PENALTY_TOO_LARGE = 11
    TOO_FEW_UNITS = 12
    FAILED_DRAWS = 13
    IMPROPER = 14
    POOR_MIXING = 15
    DIVERGENT = 16
    LONG_EXTRAPOLATION = 17
    CUTOFF_LOWERED = 18
    OPEN_CLASS = 19
    POOR_FIT = 20
    UNINFORMATIVE = 21
    NARROW_INTERVAL = 22
    SMALL_SAMPLE = 23
    BEYOND_VALIDATION = 24
    RAREFIED = 25
    CAPPED = 26
    OUT_OF_RANGE = 27
    UNEQUAL_DEPTH = 28
    OUT_OF_REACH = 29
    IMPOSSIBLE_INTERVAL = 30
    UNSTABLE = 31

    @classmethod
    def _missing_(cls, value: object) -> "Status | None":
        """A result's code is an array, which Python 3.13 does not look up."""
        return next((status for status in cls if status == value), None)

    @property
    def word(self) -> str:
        """The status as tables show it."""
        return self.name.lower()

    @property
    def explanation(self) -> str:
        """One sentence for a reader."""
        return _EXPLANATIONS[self]


#: With these statuses there is no number to report.
VOID = (
    Status.EMPTY,
    Status.INVALID,
    Status.UNDEFINED,
    Status.ZERO_COVERAGE,
    Status.TOO_FEW_UNITS,
    Status.IMPROPER,
)
#: With these there may be a number, but nothing should be built on it.
NOT_TO_BE_USED = (
    Status.UNINFORMATIVE,
    Status.IMPOSSIBLE_INTERVAL,
    Status.BELOW_OBSERVED,
    Status.NOT_CONVERGED,
    Status.UNBOUNDED,
    *VOID,
)
_EXPLANATIONS = {
    Status.OK: "No check failed.",
    Status.EMPTY: "The sample holds no species.",
    Status.INVALID: "A count or an argument is negative, fractional, not finite or out of range.",
    Status.NO_SINGLETONS: (
        "No species was seen exactly once, as in denoised reads, so the data say little about "
        "unseen species, however small the standard error. For such reads, see "
        "jaxrich diversity --measure repeated."
    ),
    Status.FALLBACK: (
        "A frequency that the formula divides by is zero, so an alternative formula was used."
    ),
    Status.UNDEFINED: "The method has no value for these frequencies.",
    Status.ZERO_COVERAGE: "Every rare species is a singleton, so the estimated coverage is zero.",
    Status.BELOW_OBSERVED: (
        "The formula gives fewer species than were seen; do not use it. To bootstrap a statistic "
        'that is not a richness, give resample="individuals" or "units".'
    ),
    Status.UNBOUNDED: (
        "The likelihood keeps rising with the number of species, so there is no estimate, and at "
        "most a lower limit."
    ),
    Status.NOT_CONVERGED: "The solver stopped before it could show that its answer is the best.",
    Status.GRID_EDGE: "The best value is at the edge of the range searched; widen the range.",
    Status.PENALTY_TOO_LARGE: (
        "The penalty outweighs the data, so the estimate is only the observed richness."
    ),
    Status.TOO_FEW_UNITS: "The method needs more sampling units or individuals.",
    Status.FAILED_DRAWS: "Over 5% of the bootstrap draws had no estimate; the interval omits them.",
    Status.IMPROPER: (
        "The posterior is improper, because there are too few rare species for this many moments. "
        "Use fewer moments, or the jeffreys prior."
    ),
    Status.POOR_MIXING: (
        "The chains have not mixed: R-hat is 1.01 or more, or there are under 400 effective draws. "
        "Run them for longer."
    ),
    Status.DIVERGENT: "Over 0.1% of the transitions diverged; raise the target acceptance.",
    Status.LONG_EXTRAPOLATION: (
        "Richness is extrapolated past twice the sample and may be far too low; jaxrich forecast "
        "is made for this."
    ),
    Status.CUTOFF_LOWERED: (
        "The estimate was invalid at the cutoff that you asked for, so a lower cutoff was used."
    ),
    Status.OPEN_CLASS: "The method needs exact counts, but the last class is open, like 17+.",
    Status.SMALL_SAMPLE: "The sample is smaller than those on which the method was shown to work.",
    Status.BEYOND_VALIDATION: (
        "This lies further beyond the sample than was tested: 100 times the effort for a forecast, "
        "and 4 times the units or the depth for a design."
    ),
    Status.RAREFIED: (
        "This effort is no larger than the sample's own, so the row is a rarefaction and not a "
        "forecast."
    ),
    Status.CAPPED: "The estimate exceeded the largest possible value, and was set to that value.",
    Status.OUT_OF_RANGE: (
        "Sampling error put the estimate out of range: beta beyond 1 to the number of samples, "
        "or a Hill number above the estimated richness."
    ),
    Status.UNEQUAL_DEPTH: (
        "The samples differ in depth, and that alone can make this measure differ between them."
    ),
    Status.OUT_OF_REACH: (
        "A single individual or unit already exceeds the coverage that you asked for, so the row "
        "is for a sample of one."
    ),
    Status.IMPOSSIBLE_INTERVAL: (
        "The computed interval does not contain the estimate, or allows fewer species than were "
        "seen."
    ),
    Status.UNSTABLE: (
        "At the next smaller penalty the estimate is over twice as large, or does not exist, so "
        "it depends on which penalties were tried; see --plot-kind path."
    ),
    Status.POOR_FIT: "The counts contradict the method's model; prefer another method.",
    Status.UNINFORMATIVE: (
        "The interval has no upper limit or is very wide, or the estimate is over 100 times the "
        "observed richness. The sample says little about the total."
    ),
    Status.NARROW_INTERVAL: (
        "The interval has no width, or leaves no room for one unseen species or for the method's "
        "bias, so it understates the uncertainty."
    ),
}
