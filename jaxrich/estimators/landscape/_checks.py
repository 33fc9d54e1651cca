"""Whether a pilot can be fitted, and whether it agrees with its fit."""

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import flag
from jaxrich.core.frequencies import is_count
from jaxrich.core.status import Status
from jaxrich.estimators.landscape._law import Fit, Grid, Pilot, log_missed

_LEAST_UNITS = 3
#: The smallest pilots on which the model was tried.
_LEAST_TRIED_UNITS, _LEAST_TRIED_SPECIES = 8, 10
#: A class of rare species contradicts the law if it is off by so many errors, and by that share.
_ERRORS, _SHARE = 3.5, 0.2


def screened(counts: Array) -> tuple[Array, Array]:
    """Counts that are safe to compute with, and their status. Presences tell nothing of depth."""
    is_valid = is_count(counts).all()
    counts = jnp.where(is_valid, counts, 0)
    status = flag(
        Status.OK,
        (~is_valid, Status.INVALID),
        (counts.max() == 0, Status.EMPTY),
        (len(counts) < _LEAST_UNITS, Status.TOO_FEW_UNITS),
        (counts.max() == 1, Status.UNDEFINED),
    )
    return counts, status


def judged(status: Array, pilot: Pilot, grid: Grid, fitted: Fit) -> Array:
    """The status of a fit. The rarest species foretell the unseen, so the law must match them."""
    observed = jnp.sum(pilot.totals > 0)
    is_small = (pilot.units < _LEAST_TRIED_UNITS) | (observed < _LEAST_TRIED_SPECIES)
    found = jnp.stack([pilot.totals == 1, pilot.presences == 1, pilot.presences == 2]).sum(1)
    expected = observed * _shares_of_the_rarest(pilot.units, grid, fitted.chances)
    allowed = jnp.maximum(_ERRORS * jnp.sqrt(expected + 1), _SHARE * expected)
    return flag(
        status,
        (found[0] == 0, Status.NO_SINGLETONS),
        (jnp.any(jnp.abs(found - expected) > allowed), Status.POOR_FIT),
        (~fitted.has_converged, Status.NOT_CONVERGED),
        (is_small, Status.SMALL_SAMPLE),
    )


def _shares_of_the_rarest(units: Array, grid: Grid, chances: Array) -> Array:
    """Of the species seen: the singletons, the uniques and the duplicates."""
    absent = log_missed(*grid, 1)
    present = -jnp.expm1(absent)
    singleton = units * grid.means / (1 + grid.means / grid.shapes) * jnp.exp(units * absent)
    unique = units * present * jnp.exp((units - 1) * absent)
    duplicate = units * (units - 1) / 2 * present**2 * jnp.exp((units - 2) * absent)
    seen = jnp.sum(chances * -jnp.expm1(units * absent))
    return jnp.stack([jnp.sum(chances * x) for x in (singleton, unique, duplicate)]) / seen
