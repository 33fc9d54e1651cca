"""Rows that summarise other rows. A sheet's columns are passed as rows.

Small numbers agree by chance, so a match is weighed by the bits of the numbers that agree.
"""

import numpy as np

_LONGEST_BLOCK = 6


def summarises(row: np.ndarray, others: np.ndarray) -> str | None:
    """What the row is of the others, if anything."""
    if len(others) < 2 or not row.any():
        return None
    total = others.sum(0)
    if np.array_equal(row, total):
        return "the sum of the others"
    mean = total / len(others)
    if np.all(np.abs(row - mean) <= (0.0 if np.all(row == np.floor(row)) else 0.051)):
        return "the mean of the others"
    if row.max() <= len(others):
        for what, cells in (("seen", others > 0), ("seen once", others == 1)):
            if np.array_equal(row, np.count_nonzero(cells, axis=0)):
                return f"the number of the others {what}"
    return None


def bits(row: np.ndarray) -> float:
    """Roughly how unlikely these numbers are to match by chance."""
    return float(np.log2(np.maximum(row, 1)).sum())


def block(values: np.ndarray, candidate: np.ndarray, last: bool) -> dict[int, str]:
    """The rows at one end, of which the innermost summarises all the rest."""
    order = np.arange(len(values))[:: 1 if last else -1]
    ordered = values[:: 1 if last else -1]
    size = np.argmin(np.append(candidate[order[::-1]][:_LONGEST_BLOCK], False))
    # A few samples show at once that a row is no summary, however large the table.
    glance = ordered[:, np.argsort(-ordered[-_LONGEST_BLOCK:].sum(0))[:8]]
    for inner in range(len(values) - size, len(values)):
        row, rest = ordered[inner], ordered[:inner]
        if not summarises(glance[inner], glance[:inner]) or not (what := summarises(row, rest)):
            continue
        terms = np.count_nonzero(rest, axis=0)
        if len(row) == 1:
            # Of one sample's counts, the largest often happens to equal the rest together.
            enough = last and "sum" in what and terms[0] >= 4 and row[0] >= 10
        else:
            enough = bits(row[terms >= 2]) >= (4 if last else 7) + 2 * np.log2(len(values) - inner)
        if enough:
            beyond = dict.fromkeys(order[inner + 1 :].tolist(), "it stands beside a summary")
            return {int(order[inner]): f"it is {what}"} | beyond
    return {}


def subtotals(values: np.ndarray, candidate: np.ndarray) -> list[int]:
    """The rows that are sums of a run of two or more rows just before or just after them."""
    weights = np.random.default_rng(0).integers(1, 2**20, values.shape[1]).astype(float)
    keys = np.minimum(values @ weights, 2.0**62 / len(values)).astype(np.int64)  # equal if sums are
    found: set[int] = set()
    for order in (np.arange(len(keys)), np.arange(len(keys))[::-1]):
        own = keys[order]
        before = np.cumsum(own) - own
        start = np.minimum(np.searchsorted(before, before - own), len(own) - 1)
        seen = np.cumsum(own > 0) - (own > 0)
        match = (before[start] == before - own) & (seen - seen[start] >= 2) & candidate[order]
        weight = {i: bits(values[order[i]]) for i in np.flatnonzero(match).tolist()}
        if values.shape[1] > 1:
            found.update(order[i] for i in weight if weight[i] >= 9 + 2 * np.log2(len(own)))
        # Weaker matches count together if they divide the whole table among them.
        chain, reached = [], 0
        for i in weight:
            if before[i] - own[i] == before[reached]:
                chain.append(i)
                reached = min(i + 1, len(own) - 1)
        whole = len(chain) > 1 and chain[-1] >= len(own) - 2
        if whole and sum(weight[i] for i in chain) >= 6:
            found.update(order[chain])
    return sorted(map(int, found))
