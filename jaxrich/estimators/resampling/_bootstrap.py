"""``jr.bootstrap``: any statistic, under any design."""

from collections.abc import Callable
from typing import Any

from jaxrich.core.draws.in_force import using
from jaxrich.core.estimate import tails
from jaxrich.core.options import refuse
from jaxrich.core.shapes import RandomKey
from jaxrich.core.tracing import in_standard_modes, require_at_least, require_choice, varying
from jaxrich.estimators.resampling import _arguments, _of_anything, _of_richness
from jaxrich.estimators.resampling._draws import Plan
from jaxrich.estimators.resampling._intervals import INTERVALS


@in_standard_modes
def bootstrap(
    key: RandomKey,
    estimator: Callable[..., Any],
    data: Any,
    *,
    resample: str = "species",
    units: Any = None,
    draws: int = 1000,
    level: float = 0.95,
    interval: str = "percentile",
    bounds: Any = None,
    adjust: bool = True,
    batch_size: int = 250,
    width: int | None = None,
    return_draws: bool = False,
    sampler: str | None = None,
) -> Any:
    """The bootstrap standard error and interval of any statistic, by the design of its data.

    A ``Survey`` is resampled by its own units, within their strata. ``Frequencies`` are resampled
    as ``resample`` says. Each member of a tuple or dict is drawn on its own, and the statistic gets
    them all: a tuple as its arguments, and a dict as keywords, or whole if it takes no such names.

    "species" is for one estimate of richness. Each draw takes as many species as were estimated,
    with replacement, from the observed and the estimated unseen. The lower limit is never below the
    observed count, unless the estimator's own result is, as where it discards the singletons.

    "individuals" and "units" draw a sample of the data's size from ``Community.from_sample``, in a
    time that grows with the species. With these, and with surveys, the statistic may give any array
    or pytree, which ``estimate``, ``se``, ``lower`` and ``upper`` follow. They share a ``status``.

    The returned draws d give the interval in three steps:

    1. Unless species are resampled or ``adjust`` is off, d becomes
       ``estimate + c * (d - d.mean())``. For one sample c is 1. For several it is 1.2, as for
       our curves, since their communities are more even than the real ones. With a survey it is
       ``(t / z) * se / d.std(ddof=1)``, where t and z are Student's and the normal quantile at the
       level, and t has the fewest degrees of freedom of any survey: its T units less its H strata.
       There ``se`` is ``d.std(ddof=1) * sqrt(T / (T - H))``, or the jackknife's if that is larger.
    2. "percentile" takes the linear quantiles of d, and "basic" reflects them about the estimate.
       "bca" takes them at Efron's corrected levels, with the jackknife's acceleration. For
       "studentized", d is returned as ``estimate + s * (draw - mean) / s_draw``, where s is a
       jackknife standard error; it skips the first step, and is reflected as for "basic".
    3. The limits are cut to ``bounds``, and stretched to hold the estimate.

    The statistic is traced on every call, as for :func:`batch`. Its data may hold padding.

    Args:
        key: A JAX random key.
        estimator: Maps the data to the statistic, or to a result with an ``estimate``.
        data: One data set as ``Frequencies`` or a ``Survey``, or a tuple or dict of them.
        resample: For ``Frequencies``: "species", "individuals" or "units".
        units: Their number, for incidence frequencies; one for each sample if they differ. A
            statistic with that parameter is given it.
        draws: The number of resamples.
        level: The coverage of the interval.
        interval: "percentile", "basic", "bca" or "studentized". The last leaves out each unit, or
            each pair, of each draw, and so takes that many times as long.
        bounds: The least and the most that the statistic can be, either of which may be None; or
            a dict of such pairs, for some names of a dict that it gives.
        adjust: False gives the textbook interval, as in SciPy. That is too narrow for few units,
            and misplaced for richness, as a resample holds fewer species than the data.
        batch_size: How many draws a CPU estimates at once, which bounds memory. An accelerator
            takes as many as fit.
        width: The pairs in a draw of individuals or units, as for ``jr.simulate``. Raise it if
            traced data of many hundred common species give ``FAILED_DRAWS``.
        return_draws: Return ``(Estimate, draws)``, with the draws on a leading axis. A failed draw
            is NaN, an unbounded one inf.
        sampler: "fast" or "exact", as for ``jr.simulate``. By default it is the fast one, or in a
            study the study's.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.bootstrap(key, jr.abundance.chao1, data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        195 [164, 250]
        >>> share = jr.bootstrap(key, lambda x: x.count(1) / x.total, data, resample="individuals")
        >>> print(f"{share.estimate:.2f} ± {share.se:.2f}")
        0.19 ± 0.02
        >>> sites = jr.example("barrington").surveys()
        >>> def richer(north, south):
        ...     return south.incidence.total / south.units - north.incidence.total / north.units
        >>> gap = jr.bootstrap(key, richer, sites)
        >>> print(f"{gap.estimate:.1f} [{gap.lower:.0f}, {gap.upper:.0f}]")
        0.2 [-2, 2]
    """
    require_at_least(2, draws=draws)
    require_at_least(1, batch_size=batch_size)
    require_choice("interval", interval, INTERVALS)
    tails(level)
    plan = Plan(draws, level, interval, bool(adjust), batch_size)
    bounds = _arguments.checked_bounds(bounds)
    of_richness = _arguments.is_of_richness(data, resample)
    function, units = _arguments.with_units(estimator, resample, units)
    if of_richness:
        refuse('is for resample="individuals" or "units"', width=width)
        refuse("by name are for a statistic that gives a dict", bounds=_by_name(bounds))
        statistic, inputs = _of_richness.prepare(function, data)
        run: Any = _of_richness.run
    else:
        function, inputs = _arguments.members_of(function, data, resample, units, width)
        inputs = varying(inputs)  # as they will be once screened, so that their trace fits
        statistic = _of_anything.prepare(plan, function, inputs)
        run = _of_anything.run
    with using(sampler):
        result, values = _arguments.program(run, plan, statistic)(key, statistic, inputs, bounds)
    if of_richness:
        _arguments.warn_of_the_scheme(result, estimator)
    return (result, values) if return_draws else result


def _by_name(bounds: Any) -> Any:
    return bounds if isinstance(bounds, dict) else None
