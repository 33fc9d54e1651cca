"""The forecast, and its inverse."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.display import brief
from jaxrich.core.estimate import (
    Estimate,
    blank_fields,
    flag,
    is_void,
    normal_quantile,
    report,
    reshaped,
)
from jaxrich.core.frequencies import Frequencies, is_count
from jaxrich.core.numerics import log, pinned, sqrt
from jaxrich.core.shapes import Codes, ScalarLike, Values, ValuesLike
from jaxrich.core.status import InputError, Status
from jaxrich.core.survey import Survey
from jaxrich.core.tracing import compiled, require_at_least, require_float64
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves import _subsample
from jaxrich.estimators.forecast import _clumps
from jaxrich.estimators.forecast._posterior import ENDING, RATES, SMOOTH, Posterior, chances, fit
from jaxrich.estimators.forecast._prior import SETTINGS, Settings

#: The censuses tested up to this many times the effort, from at least so many individuals.
VALIDATED, _LEAST_SIZE, _LEAST_SPECIES = 100, 100, 10
_MOST_REPEATS, _MOST_TIMES = 50, 1e4
_WAYPOINTS = np.geomspace(1.5, 1000, 24)


@brief
class Effort(NamedTuple):
    """The sampling that would find a number of new species.

    Attributes:
        times: The whole effort as a multiple of the sample's, or inf if none would do.
        lower: Its lower limit.
        upper: Its upper limit, which may be inf.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    times: Values
    lower: Values
    upper: Values
    status: Codes


@compiled("at_least", "level")
def abundance(
    data: Frequencies, times: ValuesLike, *, at_least: int = 1, level: float = 0.95
) -> Estimate:
    """The species seen ``at_least`` so often once the sample has grown to ``times`` its size.

    Each field has the shape of ``times``, and the interval is for the count itself. Up to 1 the
    value is rarefaction's, with the status ``RAREFIED``.

    The method is our own, and the manual's page on forecasts gives it in full.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(np.round(jr.forecast.abundance(data, np.array([2.0, 10])).estimate, 0))
        [172. 216.]
    """
    return forecast(data, times, None, at_least, level)


@compiled("at_least", "level")
def incidence(
    data: Frequencies,
    times: ValuesLike,
    *,
    units: ScalarLike,
    at_least: int = 1,
    level: float = 0.95,
    dispersion: ScalarLike = 1.0,
) -> Estimate:
    """:func:`abundance` for presences: the species in ``at_least`` so many of times × units.

    Each field of the result has the shape of ``times``. The method is our own, and the manual's
    page on forecasts gives it in full. ``dispersion`` is the variance over the mean of the units'
    numbers of uniques, which :func:`survey` works out; above 1 it widens the interval.

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> print(np.round(jr.forecast.incidence(data, np.array([2.0, 10]), units=12).estimate, 0))
        [29. 47.]
    """
    return forecast(data, times, units, at_least, level, dispersion=dispersion)


@compiled("at_least", "level")
def survey(data: Survey, times: ValuesLike, *, at_least: int = 1, level: float = 0.95) -> Estimate:
    """:func:`incidence` from a survey's own units, with an interval that allows for their clumps.

    Each field of the result has the shape of ``times``.

    Example:
        >>> north = jr.example("barrington").surveys()["north"]
        >>> print(np.round(jr.forecast.survey(north, np.array([2.0, 10])).estimate, 0))
        [33. 46.]
    """
    if not isinstance(data, Survey):
        raise TypeError("Expected a Survey; for Frequencies.from_counts, use forecast.abundance.")
    clumping = _clumps.dispersion((data.counts > 0) * 1.0)
    result = forecast(data.incidence, times, data.units, at_least, level, dispersion=clumping)
    status = jnp.where(is_count(data.counts).all(), result.status, Status.INVALID.value)
    return blank_fields(result._replace(status=status), "observed")


@compiled("at_least", "level")
def effort(
    data: Frequencies,
    new_species: ValuesLike,
    *,
    units: ScalarLike | None = None,
    at_least: int = 1,
    level: float = 0.95,
    dispersion: ScalarLike = 1.0,
) -> Effort:
    """The effort at which the forecast, and each of its limits, reaches so many new species.

    Each field of the result has the shape of ``new_species``. It inverts :func:`abundance`, or
    with ``units`` and any ``dispersion``, :func:`incidence`.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.forecast.effort(data, 30.0).times:.1f}")
        1.7
    """
    sample, posterior, status = _prepare(data, units, at_least, SETTINGS)
    asked, size = jnp.asarray(new_species, float), None if units is None else sample.size
    wanted = jnp.where(asked.ravel() > 0, asked.ravel(), 1)

    def first_reaching(goal: Array, side: Array) -> Array:
        def excess(log_times: Array) -> Array:
            centre, deviation = _log_new(posterior, jnp.exp(log_times), size, at_least, SETTINGS)
            deviation = with_clumps(deviation, sample, jnp.exp(centre), dispersion)
            limits = centre + side * normal_quantile(level) * deviation
            return jnp.where(side < 0, _lesser(limits), limits[SMOOTH]) - goal

        # A lower limit can fall again, so a scan brackets the first crossing.
        scan = jnp.linspace(1e-9, np.log(_MOST_TIMES), 17)
        reached = jax.vmap(excess)(scan[1:]) >= 0
        low, high = scan[reached.argmax()], scan[reached.argmax() + 1]
        found = solve.root(lambda x: jnp.where(reached.any(), excess(x), x - low), low, high)
        return jnp.where(reached.any(), jnp.exp(found.value), jnp.inf)

    times, lower, upper = jax.vmap(jax.vmap(first_reaching, (0, None)), (None, 0))(
        jnp.log(wanted), jnp.array([0.0, 1, -1])
    )
    least = 1 + wanted / sample.size * (units is None)  # an individual for each species
    status = flag(
        jnp.where(asked.ravel() > 0, status, Status.INVALID.value),
        (times > VALIDATED, Status.BEYOND_VALIDATION),
        (jnp.isinf(upper), Status.UNINFORMATIVE),
        (times < least, Status.CAPPED),
    )
    result = Effort._make([*(jnp.maximum(x, least) for x in (times, lower, upper)), status])
    return reshaped(blank_fields(result), asked.shape)


def forecast(
    data: Frequencies,
    times: ValuesLike,
    units: ScalarLike | None,
    at_least: int,
    level: float,
    settings: Settings = SETTINGS,
    dispersion: ScalarLike = 1.0,
) -> Estimate:
    """Either kind of forecast."""
    sample, posterior, status = _prepare(data, units, at_least, settings)
    size = None if units is None else sample.size

    def added(times: Array) -> tuple[Array, ...]:
        centre, deviation = _log_new(posterior, times, size, at_least, settings)
        new = jnp.exp(centre)
        deviation = with_clumps(deviation, sample, new, dispersion)
        factor = jnp.exp(jnp.minimum(normal_quantile(level) * deviation, 30))
        # A sample seldom shows whether its tail ends, so the lower limit allows for either kind.
        lower, upper = _lesser(new / factor), new[SMOOTH] * factor[SMOOTH]
        # Half a species on each side, as what is found is a whole number.
        limits = jnp.maximum(lower - 0.5, 0), upper + 0.5
        return new[SMOOTH], new[SMOOTH] * deviation[SMOOTH], *limits

    def beyond(times: Array) -> tuple[Array, ...]:
        new, se, lower, upper = jax.vmap(added)(jnp.append(_WAYPOINTS, times))
        # What less effort is sure to find, more will find too.
        ways = len(_WAYPOINTS)
        sure = jnp.where(_WAYPOINTS[None] <= times[:, None], lower[None, :ways], 0).max(1)
        return new[ways:], se[ways:], jnp.maximum(lower[ways:], sure), upper[ways:]

    return assemble(sample, times, at_least, level, status, beyond, individuals=units is None)


def with_clumps(deviation: Array, sample: Sample, new: Array, dispersion: ScalarLike) -> Array:
    """The deviation of the log of the new species, with what clumps add to it."""
    more = _clumps.clumping_variance(dispersion, sample.data.count(1), new)
    return sqrt(deviation**2 + more)


def doubts(sample: Sample, status: Array) -> Array:
    """The statuses that any method's forecast gets from the sample."""
    small = (sample.data.total < _LEAST_SIZE) | (sample.data.observed < _LEAST_SPECIES)
    return flag(
        status, (sample.data.count(1) == 0, Status.NO_SINGLETONS), (small, Status.SMALL_SAMPLE)
    )


def assemble(
    sample: Sample,
    times: ValuesLike,
    at_least: int,
    level: float,
    status: Array,
    beyond: Callable[[Array], tuple[Array, ...]],
    *,
    individuals: bool,
) -> Estimate:
    """Rarefaction up to 1, and from there what ``beyond`` adds: its estimate, error and limits.

    A further individual adds one species at the most. A further unit may add any number.
    """
    asked, (data, size) = jnp.asarray(times, float), sample
    legal = (asked.ravel() >= 0) & (asked.ravel() < jnp.inf)
    times = jnp.where(legal, asked.ravel(), 1)
    observed, inside = jnp.where(data.abundance >= at_least, data.species, 0).sum(), times <= 1
    added, se, lower, upper = beyond(jnp.where(inside, 2, times))
    most = (times - 1) * size if individuals else jnp.inf
    new, lower, upper = (jnp.minimum(x, most) for x in (added, lower, upper))

    part = jnp.where(inside, times, 1) * size
    low = jnp.floor(lax.stop_gradient(jnp.minimum(part, jnp.ceil(size) - 1)))
    ends = jnp.minimum(jnp.stack([low, low + 1]), size)[..., None]
    seen = _subsample.at_least(size, data.abundance[None, None], ends, at_least)
    seen = seen[0] + (part - low)[:, None] * (seen[1] - seen[0])
    kept = seen @ data.species
    kept = jnp.where(times == 1, pinned(kept, observed), kept)
    spread = jnp.where(times == 1, 0, sqrt((seen * (1 - seen)) @ data.species))
    margin = normal_quantile(level) * spread
    top = jnp.clip(part / at_least, kept, observed) if individuals else observed
    rarefied = kept, spread, jnp.maximum(kept - margin, 0), jnp.minimum(kept + margin, top)

    status = jnp.where(inside & ~is_void(status), Status.RAREFIED.value, status)
    status = jnp.where(legal, status, Status.INVALID.value)
    status = jnp.where((new < 0) & ~inside & ~is_void(status), Status.BELOW_OBSERVED.value, status)
    status = flag(
        status,
        (times > VALIDATED, Status.BEYOND_VALIDATION),
        (added > most, Status.CAPPED),
    )
    values = observed + new, se, observed + lower, observed + upper
    estimate, se, lower, upper = solve.choose(inside, rarefied, values)
    result = report(observed + 0 * times, estimate, se, (lower, upper), status, within=(0, jnp.inf))
    return reshaped(result, asked.shape)


def _prepare(
    data: Frequencies, units: ScalarLike | None, at_least: int, settings: Settings
) -> tuple[Sample, Posterior, Array]:
    require_at_least(1, at_least=at_least)
    if at_least > _MOST_REPEATS:
        raise InputError(f"at_least can be at most {_MOST_REPEATS}, not {at_least}.")
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.forecast")
    posterior = fit(sample.data, None if units is None else sample.size, settings)
    status = flag(
        doubts(sample, status),
        (posterior.unconverged, Status.NOT_CONVERGED),
        (posterior.misfit, Status.POOR_FIT),
    )
    return sample, posterior, status


def _lesser(limits: Array) -> Array:
    """Of the two kinds of tail. The slope of ``min`` is NaN if XLA rounds a limit in two ways."""
    return jnp.where(limits[ENDING] < limits[SMOOTH], limits[ENDING], limits[SMOOTH])


def _log_new(
    posterior: Posterior, times: Array, units: Array | None, at_least: int, settings: Settings
) -> tuple[Array, Array]:
    """The mean and the standard deviation of the log of the new species, for times above 1.

    Both have a value for each kind of tail. The weights do not depend on ``times`` and each prior's
    number rises with it, so the mean does.
    """
    if at_least == 1:
        gain = np.exp(-RATES) * -jnp.expm1(-(times - 1) * RATES)
    else:
        gain = jnp.maximum(
            (chances(at_least, 1.0, units) - chances(at_least, times, units)).sum(0), 0
        )
    terms = posterior.species * gain[None]
    new = terms.sum(1) + 1e-30
    slopes = jnp.einsum("pj,pjr->pr", terms, posterior.basis) / new[:, None]
    variances = jnp.einsum("pr,prs,ps->p", slopes, posterior.covariance, slopes)
    centre = posterior.weights @ log(new)
    between = (log(new)[None] - centre[:, None]) ** 2
    variance = jnp.sum(posterior.weights * (variances[None] + between), axis=1)
    # The count's own Poisson noise, and the model's error, which millions of species do not lessen.
    variance += jax.nn.softplus(-centre) + (settings.floor * jnp.log(times) ** 2) ** 2
    return centre, jnp.sqrt(variance)
