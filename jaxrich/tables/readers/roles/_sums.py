"""What values show: runs, near constants, and rows that summarise other rows.

A sheet's columns are passed as rows. Small numbers agree by chance, so a match is weighed by the
bits of the numbers that agree.
"""

import numpy as np

from jaxrich.tables.readers.roles._terms import Reason

#: Summaries stand at one end of a table, at most so many together.
_LONGEST_BLOCK = 6
#: A few samples show at once that a row is no summary, however large the table.
_SAMPLES_AT_A_GLANCE = 8
#: A mean that was rounded to one decimal is off by at most this.
_ROUNDING = 0.051
#: The variance that rounding alone gives whole numbers.
_ROUNDING_VARIANCE = 1 / 12
#: The bits that must agree. Summaries seldom come first, and a subtotal may stand anywhere.
_BITS_AT_THE_FOOT, _BITS_AT_THE_HEAD, _BITS_OF_A_SUBTOTAL, _BITS_OF_A_CHAIN = 4, 7, 9, 6
#: Of one sample's counts, the largest often equals the rest together; so a total needs this much.
_TERMS_OF_A_LONE_TOTAL, _SMALLEST_LONE_TOTAL = 4, 10


def is_run(values: np.ndarray) -> bool:
    """Whether they go up in steps of 1, as line numbers do."""
    return len(values) > 1 and bool(np.all(np.diff(values) == 1))


def is_narrow(values: np.ndarray, chance: float) -> bool:
    """Whether they vary less than counts of that size would, but for such a chance."""
    if len(values) <= 1 or not np.all(values >= 2):
        return False
    from scipy.special import chdtr  # a tenth of a command's start, and seldom needed

    dispersion = len(values) * max(values.var(), _ROUNDING_VARIANCE) / values.mean()
    return bool(chdtr(len(values) - 1, dispersion) < chance)


def summarises(row: np.ndarray, others: np.ndarray) -> Reason | None:
    """What the row is of the others, if anything."""
    if len(others) <= 1 or not row.any():
        return None
    total = others.sum(0)
    if np.array_equal(row, total):
        return Reason.SUM
    tolerance = 0.0 if np.all(row == np.floor(row)) else _ROUNDING
    if np.all(np.abs(row - total / len(others)) <= tolerance):
        return Reason.MEAN
    if row.max() > len(others):
        return None
    if np.array_equal(row, np.count_nonzero(others > 0, axis=0)):
        return Reason.NUMBER_SEEN
    if np.array_equal(row, np.count_nonzero(others == 1, axis=0)):
        return Reason.NUMBER_SEEN_ONCE
    return None


def bits(row: np.ndarray) -> float:
    """Roughly how unlikely these numbers are to match by chance."""
    return float(np.log2(np.maximum(row, 1)).sum())


def block(values: np.ndarray, is_candidate: np.ndarray, at_foot: bool) -> dict[int, Reason]:
    """The rows at one end, of which the innermost summarises all the rest."""
    towards_the_end = slice(None, None, 1 if at_foot else -1)
    places = np.arange(len(values))[towards_the_end].tolist()
    ordered = values[towards_the_end]
    outermost = is_candidate[towards_the_end][::-1][:_LONGEST_BLOCK]
    longest = int(np.argmin(np.append(outermost, False)))
    largest_samples = np.argsort(-ordered[-_LONGEST_BLOCK:].sum(0))[:_SAMPLES_AT_A_GLANCE]
    glance = ordered[:, largest_samples]

    for inner in range(len(values) - longest, len(values)):
        if not summarises(glance[inner], glance[:inner]):
            continue
        row, rest = ordered[inner], ordered[:inner]
        reason = summarises(row, rest)
        if reason and _is_no_accident(row, rest, reason, at_foot, size=len(values) - inner):
            beyond = dict.fromkeys(places[inner + 1 :], Reason.BESIDE_SUMMARY)
            return {places[inner]: reason} | beyond
    return {}


def _is_no_accident(
    row: np.ndarray, rest: np.ndarray, reason: Reason, at_foot: bool, size: int
) -> bool:
    terms = np.count_nonzero(rest, axis=0)
    if len(row) == 1:
        is_large = terms[0] >= _TERMS_OF_A_LONE_TOTAL and row[0] >= _SMALLEST_LONE_TOTAL
        return bool(at_foot and reason is Reason.SUM and is_large)
    needed = _BITS_AT_THE_FOOT if at_foot else _BITS_AT_THE_HEAD
    return bits(row[terms > 1]) >= needed + _bits_for_choosing(size)


def _bits_for_choosing(rows: int) -> float:
    """The more rows could have matched, the more must agree."""
    return 2 * np.log2(rows)


def subtotals(values: np.ndarray, is_candidate: np.ndarray) -> list[int]:
    """The rows that are sums of a run of two or more rows just before or just after them."""
    # One number stands for each row, and the numbers add up if the rows do.
    weights = np.random.default_rng(0).integers(1, 2**20, values.shape[1]).astype(float)
    keys = np.minimum(values @ weights, 2.0**62 / len(values)).astype(np.int64)
    downwards = _sums_of_those_before(values, keys, is_candidate)
    upwards = _sums_of_those_before(values[::-1], keys[::-1], is_candidate[::-1])
    return sorted(downwards | {len(values) - 1 - row for row in upwards})


def _sums_of_those_before(
    values: np.ndarray, keys: np.ndarray, is_candidate: np.ndarray
) -> set[int]:
    last = len(keys) - 1
    total_before = np.cumsum(keys) - keys
    filled_before: np.ndarray = np.cumsum(keys > 0) - (keys > 0)
    start = np.minimum(np.searchsorted(total_before, total_before - keys), last)
    is_sum = total_before[start] == total_before - keys
    has_several_terms = filled_before - filled_before[start] > 1
    matches = np.flatnonzero(is_sum & has_several_terms & is_candidate).tolist()
    evidence = {row: bits(values[row]) for row in matches}

    found: set[int] = set()
    if values.shape[1] > 1:
        needed = _BITS_OF_A_SUBTOTAL + _bits_for_choosing(len(keys))
        found.update(row for row in matches if evidence[row] >= needed)

    # Weaker matches count together if they divide the whole table among them.
    chain: list[int] = []
    reached = 0
    for row in matches:
        if total_before[row] - keys[row] == total_before[reached]:
            chain.append(row)
            reached = min(row + 1, last)
    is_whole = len(chain) > 1 and reached == last  # a grand total may follow
    if is_whole and sum(evidence[row] for row in chain) >= _BITS_OF_A_CHAIN:
        found.update(chain)
    return found
