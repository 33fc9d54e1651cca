"""The species that a planned survey would find, with an interval."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.estimate import Estimate, flag, normal_quantile, report
from jaxrich.core.numerics import divide, log, sqrt
from jaxrich.core.shapes import Scalar, ValuesLike
from jaxrich.core.status import Status
from jaxrich.core.survey import Survey
from jaxrich.core.tracing import compiled
from jaxrich.estimators.landscape._checks import judged, screened
from jaxrich.estimators.landscape._landscape import require_a_survey
from jaxrich.estimators.landscape._law import USUAL, Grid, Pilot, fit, log_missed

#: The groups of units that are left out in turn.
_GROUPS = 8
#: The law's own error, as a share of the log of the ratio to the pilot's richness.
_LAW_ERROR = 0.15
#: A jackknife overstates the variance of a count of species. Real censuses set both numbers.
_JACKKNIFE_SHARE = 0.7
#: The most multiples of a pilot's units, and of its depth, at which the model was tried.
MOST_TRIED = 4


@compiled("level")
def predict(
    survey: Survey, units: ValuesLike, depth: ValuesLike = 1.0, *, level: float = 0.95
) -> Estimate:
    """The richness of a new survey of so many ``units`` at that multiple of the pilot's ``depth``.

    The estimate is ``Landscape.from_survey(survey).observed(units, depth)``. Its interval allows
    for the pilot's own luck, by a jackknife over eight groups of its units; for the new survey's;
    and for an error of the model. Past four times the pilot's units or depth, the status is
    ``BEYOND_VALIDATION``. The fields have the shape of the two arguments, broadcast.

    Example:
        >>> truth = jr.Landscape(np.geomspace(0.01, 10, 200), 0.3)
        >>> pilot = jr.simulate.survey(jax.random.key(0), truth, 20)
        >>> result = jr.landscape.predict(pilot, 60, 0.5)
        >>> print(result.lower < truth.observed(60, 0.5) < result.upper)
        True
    """
    require_a_survey(survey)
    counts, status = screened(lax.stop_gradient(survey.counts))
    grid, groups = Grid.reaching(counts.mean(0).max()), min(_GROUPS, len(counts))
    # The first row leaves out no group.
    kept = jnp.arange(len(counts))[None] % groups != jnp.arange(-1, groups)[:, None]
    pilots = Pilot.of(counts, kept.astype(counts.dtype), grid)
    whole, parts = jax.tree.map(lambda x: x[0], pilots), jax.tree.map(lambda x: x[1:], pilots)
    fitted = fit(whole, grid, USUAL)
    left_out = lax.map(lambda part: fit(part, grid, fitted.law).species, parts)
    status = judged(status, whole, grid, fitted)
    observed = jnp.sum(whole.totals > 0, dtype=counts.dtype)

    def one(units: Scalar, depth: Scalar) -> tuple[Array, ...]:
        found = -jnp.expm1(log_missed(*grid, units, depth))
        estimate = jnp.sum(fitted.species * found)
        of_the_pilot = (groups - 1) * log(jnp.tensordot(left_out, found, 2)).var()
        of_the_survey = divide(jnp.sum(fitted.species * found * (1 - found)), estimate**2)
        of_the_law = (_LAW_ERROR * log(divide(estimate, observed))) ** 2
        spread = sqrt(_JACKKNIFE_SHARE * of_the_pilot + of_the_survey + of_the_law)
        factor = jnp.exp(normal_quantile(level) * spread)

        is_legal = (units > 0) & (depth > 0) & jnp.isfinite(units + depth)
        is_far = jnp.maximum(units / whole.units, depth) > MOST_TRIED
        own = jnp.where(is_legal, status, Status.INVALID.value)
        own = flag(own, (is_far, Status.BEYOND_VALIDATION))
        limits = estimate / factor, estimate * factor
        return report(observed, estimate, estimate * spread, limits, own, within=(0, jnp.inf))

    designs = jnp.broadcast_arrays(jnp.asarray(units, float), jnp.asarray(depth, float))
    return Estimate(*jnp.vectorize(lambda *x: tuple(one(*x)))(*designs))
