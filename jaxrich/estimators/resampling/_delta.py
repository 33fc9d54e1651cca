"""``jr.delta``: the error of a smooth statistic, with no draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxrich.core.estimate import Estimate, flag, from_unseen, tails
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import sqrt
from jaxrich.core.options import refuse
from jaxrich.core.status import Status
from jaxrich.core.tracing import in_standard_modes
from jaxrich.estimators.resampling import _arguments, _of_anything, _of_richness
from jaxrich.estimators.resampling._members import Members, Species
from jaxrich.estimators.resampling._statistic import (
    Layout,
    Statistic,
    as_outcomes,
    leaves,
    left_out_shapes,
)

_CASES_AT_ONCE = 250


@in_standard_modes
def delta(
    statistic: Callable[..., Any],
    data: Any,
    *,
    resample: str = "species",
    units: Any = None,
    level: float = 0.95,
    bounds: Any = None,
) -> Estimate:
    """The standard error and interval of a smooth statistic, by the delta method.

    By default the statistic estimates richness, and gets what our closed forms get: the standard
    error from its gradient in the frequencies, and a log-normal interval for the unseen part.

    Any other statistic needs a ``Survey``, or ``resample="individuals"`` or "units". Its slopes are
    then the differences from leaving out each unit or individual, as in the jackknife. Its interval
    is the estimate ± z standard errors, with Student's t for a survey. For a count of species,
    which is not smooth, that standard error is too large.

    The arguments are those of :func:`bootstrap`.

    Example:
        >>> def chao(data):
        ...     return data.observed + data.count(1) ** 2 / (2 * data.count(2))
        >>> result = jr.delta(chao, jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3]))
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        195 [166, 250]
    """
    tails(level)
    of_richness = _arguments.is_of_richness(data, resample)
    function, units = _arguments.with_units(statistic, resample, units)
    if of_richness:
        refuse('is for a Survey, or for resample="individuals" or "units"', bounds=bounds)
        traced, screened = _of_richness.prepare(function, data)
        result = _arguments.program(_of_a_total, level, traced)(traced, *screened)
        _arguments.warn_of_the_scheme(result, statistic)
        return result
    function, members = _arguments.members_of(function, data, resample, units, None)
    variants = [members, *left_out_shapes(members)]
    traced = Statistic.of(partial(as_outcomes, function), variants)
    run = _arguments.program(_by_jackknife, level, traced)
    return run(traced, members, _arguments.checked_bounds(bounds))


def _of_a_total(level: float, statistic: Statistic, data: Frequencies, status: Array) -> Estimate:
    def unseen(species: Array) -> Array:
        sample = Species(Frequencies(data.abundance, species))
        return statistic.outcomes((sample,)).estimate - species.sum()

    status = flag(
        status,
        (True, statistic.outcomes((Species(data),)).status),
        (~jnp.isfinite(unseen(data.species)), Status.UNDEFINED),
        (data.count(1) == 0, Status.NO_SINGLETONS),
    )
    return from_unseen(unseen, data.species, status, level)


def _by_jackknife(level: float, statistic: Statistic, members: Members, bounds: Any) -> Estimate:
    members, faults, doubts = zip(*(x.screened() for x in members), strict=True)
    own = statistic.outcomes(members)
    layout = Layout.of(own, members[0].observed.dtype)
    estimate = layout.flat([x.estimate for x in leaves(own)])
    se = sqrt(statistic.jackknife(members, layout, _CASES_AT_ONCE).variance)
    margin = (_of_anything.multiplier(members, level) * se).astype(se.dtype)
    statuses = (*faults, *(x.status.max() for x in leaves(own)), *doubts)
    status = flag(Status.OK, *((True, x) for x in statuses))
    ends = estimate - margin, estimate + margin
    return _of_anything.finish(members, layout, own, se, ends, status, bounds)
