"""Status codes, and the error for input that cannot be used."""

from enum import IntEnum


class InputError(ValueError):
    """Input that cannot be used. The message is one sentence on what to fix."""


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

    @property
    def word(self) -> str:
        """The status as tables show it."""
        return self.name.lower()

    @property
    def explanation(self) -> str:
        """One sentence for a reader."""
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Status.OK: "Nothing is amiss.",
    Status.EMPTY: "The sample holds no species.",
    Status.INVALID: "A count or an argument is negative, fractional, not finite or out of range.",
    Status.NO_SINGLETONS: (
        "No species was seen exactly once, as in denoised reads, so the data say little about "
        "unseen species and a small error is not certainty."
    ),
    Status.FALLBACK: "A frequency that the formula divides by is zero, so its fall-back was used.",
    Status.UNDEFINED: "The method has no value for these frequencies.",
    Status.ZERO_COVERAGE: "Every rare species is a singleton, so the estimated coverage is zero.",
    Status.BELOW_OBSERVED: "The formula gives fewer species than were seen; do not use it.",
    Status.UNBOUNDED: "The likelihood keeps rising with richness; only a lower limit can be given.",
    Status.NOT_CONVERGED: "The solver stopped without proving its answer optimal.",
    Status.GRID_EDGE: "The best value is at the edge of the range searched; widen the range.",
    Status.PENALTY_TOO_LARGE: "The penalty outweighs the data, leaving the observed richness.",
    Status.TOO_FEW_UNITS: "The method needs more sampling units or individuals.",
    Status.FAILED_DRAWS: "Over 5% of the bootstrap draws had no estimate; the interval omits them.",
    Status.IMPROPER: (
        "The posterior is improper: too few rare species for this many moments; use fewer "
        "moments or the jeffreys prior."
    ),
    Status.POOR_MIXING: "R-hat is 1.01 or more, or effective draws are under 400; draw more.",
    Status.DIVERGENT: "Over 0.1% of the transitions diverged; raise the target acceptance.",
    Status.LONG_EXTRAPOLATION: "Richness is extrapolated past twice the sample and may be biased.",
    Status.CUTOFF_LOWERED: "The estimate was invalid at the cutoff asked for, which was lowered.",
    Status.OPEN_CLASS: "The method needs exact counts but the last class is open, like 17+.",
}
