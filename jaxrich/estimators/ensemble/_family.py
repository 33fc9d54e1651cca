"""The family of communities: distributions of u, the log of a species' expected count.

A component has the log density (qz − e^(qz))/q², with z = (u − m)/s. That is the generalised gamma:
lognormal as q → 0, and gamma at q = s. A member is one component or a mixture of two. The members
are a fixed, evenly spread sample of the prior; nothing in them is fitted. All is NumPy, made once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

LOG_RATES = np.arange(-16, 8.01, 0.1)


class Settings(NamedTuple):
    """All that was chosen; ``benchmarks/ensemble.py`` does so with each population left out."""

    #: The range of m. A twentieth of the prior lies below it, thinning out as e^(m/2).
    centres: tuple[float, float] = (-4.0, 4.0)
    #: The range of s, on a log scale.
    spreads: tuple[float, float] = (0.15, 2.2)
    #: The range of q/min(s, 1.5).
    skews: tuple[float, float] = (-0.5, 1.0)
    #: The share of members with two components.
    mixed: float = 0.5
    #: No member is exactly true, so the repeated species count for at most this many.
    trust: float = 300.0
    #: The likelihood is of f_1 to this; commoner species only add to the observed.
    cells: int = 10
    components: int = 2048
    members: int = 16384


SETTINGS = Settings()


class Family(NamedTuple):
    """Each component's masses on ``LOG_RATES``; each member's two, and the share of its first."""

    masses: np.ndarray
    first: np.ndarray
    second: np.ndarray
    share: np.ndarray
    log_prior: np.ndarray


@cache
def family(settings: Settings) -> Family:
    """The components alone, and then the pairs."""
    count, (low, high) = settings.components, settings.centres
    a, b, c = _spread_evenly(count, 3).T[..., None]
    m = np.where(a < 0.05, low + 2 * np.log(a / 0.05), low + (high - low) * (a - 0.05) / 0.95)
    s = settings.spreads[0] * (settings.spreads[1] / settings.spreads[0]) ** b
    q = np.minimum(s, 1.5) * (settings.skews[0] + np.ptp(settings.skews) * c)
    qz = np.minimum(q * (LOG_RATES - np.maximum(m, -12)) / s, 30)
    masses = np.exp((qz - np.expm1(qz)) / q**2)
    # A component that no sample could show would only add to the total, so these stay alone.
    usual = np.flatnonzero(m[:, 0] >= low)
    pairs = settings.members - count
    i, j, share = _spread_evenly(pairs, 3).T
    first, second = (
        np.append(np.arange(count), usual[(x * len(usual)).astype(int)]) for x in (i, j)
    )
    prior = np.repeat([(1 - settings.mixed) / count, settings.mixed / pairs], [count, pairs])
    masses /= masses.sum(1, keepdims=True)
    return Family(masses, first, second, np.append(np.ones(count), share), np.log(prior))


def _spread_evenly(count: int, dimensions: int) -> np.ndarray:
    """Halton's points, which need no seed and are the same in every version of NumPy."""
    points = np.zeros((count, dimensions))
    for column, base in enumerate((2, 3, 5)[:dimensions]):
        left, scale = np.arange(1, count + 1), 1.0
        while left.any():
            (left, digit), scale = np.divmod(left, base), scale / base
            points[:, column] += digit * scale
    return points
