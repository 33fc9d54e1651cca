"""The priors on w(u), the log number of species at each log rate u. All is NumPy, made once."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

#: The log rates at which a tail may end. One that ends lower is much like one that goes on.
_ENDS = (-3, -1.75, -0.75, 0.25)
#: Below its end, w is lowered by so much.
_DROP = 100


class Prior(NamedTuple):
    """The slope of w at u = 0 is normal, and its curvature is a Gaussian process in u."""

    curvature: float
    curvature_sd: float
    reach: float  # the distance in u over which the curvature's correlation falls to 1/e
    weight: float = 1.0
    slope: float = -0.5
    slope_sd: float = 2.0
    end: float = -np.inf  # the u below which there are no species


class Settings(NamedTuple):
    """All that was tuned; ``benchmarks/forecast.py`` does so with each census left out."""

    priors: tuple[Prior, ...]
    #: The relative error of any f_k that no number of species removes.
    roughness: float = 0.002
    #: The model's own error in the log of the new species, for each squared log of the effort.
    floor: float = 0.01
    #: Counts below this are left out of the likelihood.
    first: int = 1


def settings(curvature: float = -0.16, **more: Any) -> Settings:
    """Five priors that bend gently about that curvature, and four for even or clumped rates.

    In the last few the tail of rare species ends abruptly. They bear on the lower limit alone.
    """
    shapes = ((0.08, 4, 1), (0.15, 1, 1), (0.15, 4, 1), (0.4, 1, 0.1), (1.5, 1, 1e-3))
    peaked = ((-1, 0.3, 4, 4), (-4, 1, 4, 10), (-16, 2, 4, 30), (-1, 4, 1, 4))
    return Settings(
        (
            *(Prior(curvature, *shape) for shape in shapes),
            *(Prior(mean, sd, reach, 1e-3, 0, slope_sd) for mean, sd, reach, slope_sd in peaked),
            *(Prior(curvature / 2, 0.15, 4, end=end) for end in _ENDS),
        ),
        **more,
    )


SETTINGS = settings()
STEP = 0.25
LOG_RATES = np.arange(-11, 5.01, STEP)
#: The counts that begin each cell. From the last on, species only add to the observed.
EDGES = np.array([*range(1, 17), 17, 20, 24, 30, 40, 55, 80])
_RANK = 22
_LEVEL_SD = 10.0


@cache
def bases(priors: tuple[Prior, ...]) -> tuple[np.ndarray, np.ndarray]:
    """For each prior, a and B such that w = a + B z with z standard normal."""
    u = LOG_RATES
    # Summed twice outwards from u = 0, a curvature gives w with no level and no slope there.
    between = np.sign(u)[:, None] * (u[:, None] - u[None])
    twice = np.where((u[None] * u[:, None] >= 0) & (between > 0), between, 0) * STEP
    twice[:, u == 0] /= 2
    means, factors = [], []
    for mean, deviation, reach, _, slope, slope_sd, end in priors:
        covariance = deviation**2 * np.exp(-np.abs(u[:, None] - u[None]) / reach)
        values, vectors = np.linalg.eigh(covariance)
        curves = twice @ (vectors * np.sqrt(values))[:, -_RANK:]
        means.append(slope * u + mean * u**2 / 2 - _DROP * (u < end))
        factors.append(np.column_stack([np.full_like(u, _LEVEL_SD), slope_sd * u, curves]))
    return np.array(means), np.array(factors)
