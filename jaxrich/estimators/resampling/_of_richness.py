"""The bootstrap of an estimate of richness, which resamples species."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate, flag
from jaxrich.core.frequencies import Frequencies, canonical, filled, screen
from jaxrich.core.running.mapping import anywhere, grouped, in_groups, mapped
from jaxrich.core.shapes import PerDraw, RandomKey
from jaxrich.core.slopes import INTERVAL, unknown_slope
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators.resampling._draws import Outcome, Plan, conclude
from jaxrich.estimators.resampling._intervals import deviation, limits, studentized
from jaxrich.estimators.resampling._members import Species
from jaxrich.estimators.resampling._schemes import by_species
from jaxrich.estimators.resampling._statistic import Layout, Statistic

OTHER_SCHEMES = 'resample="individuals", or "units" for presences'
_DRAWS_IN_CACHE = 6400


def prepare(estimator: Callable[..., Any], data: Frequencies) -> tuple[Statistic, Any]:
    """The estimator traced, and the screened data with their status."""

    def outcome(data: Frequencies) -> Outcome:
        result = estimator(data)
        number = getattr(result, "estimate", result)
        if not jnp.isscalar(number):
            raise InputError(f"A statistic of several numbers needs {OTHER_SCHEMES}.")
        return Outcome.of(result)

    data, status = _screen(data)
    blanks = [jax.tree.map(partial(_blank, width), data) for width in _widths(data)]
    return Statistic.of(outcome, [(Species(x),) for x in blanks]), (data, status)


def run(
    plan: Plan, key: RandomKey, statistic: Statistic, screened: Any, bounds: Any
) -> tuple[Estimate, PerDraw]:
    """The result and the draws."""
    data, status = screened
    own = statistic.outcomes((Species(data),))
    layout = Layout.of(own, data.species.dtype)
    values, errors = _draws(plan, layout, key, statistic, data, own.estimate)
    se, estimate = deviation(values), own.estimate.astype(layout.dtype)
    moments = None
    if plan.interval in ("bca", "studentized"):
        moments = _jackknife(plan, layout, statistic, data)
    if moments and errors is not None:
        values = studentized(values, errors, estimate, estimate, jnp.sqrt(moments.variance))
    ends = limits(values, estimate, plan.level, plan.interval, moments and moments.acceleration)
    status = flag(status, (True, own.status))
    if bounds is not None:
        status = flag(status, ((estimate < bounds[0]) | (estimate > bounds[1]), Status.INVALID))
        ends = jnp.clip(ends[0], *bounds), jnp.clip(ends[1], *bounds)
    # An estimator of richness that allows fewer species than were seen discards the singletons.
    discards = (own.observed == data.observed) & (own.lower * (1 + 1e-6) < data.observed)
    floor = data.observed - jnp.where(discards, data.count(1), 0)
    result = conclude(data.observed, own.estimate, se, ends, values, status, floor)
    drawn = {name: getattr(result, name) for name in INTERVAL}
    drawn, values = unknown_slope((drawn, values), (data, own.estimate))
    return result._replace(**drawn), values


def _draws(
    plan: Plan,
    layout: Layout,
    key: RandomKey,
    statistic: Statistic,
    data: Frequencies,
    richness: Array,
) -> tuple[PerDraw, PerDraw | None]:
    """Each draw's estimate; and its jackknife error, if the interval needs that."""
    # More draws than these overflow a CPU's cache. With fewer, its cores wait for each other.
    in_cache = max(_DRAWS_IN_CACHE // plan.draws, 1)

    def at(width: int) -> tuple[PerDraw, PerDraw | None]:
        draws = grouped(partial(_draws_of_pairs, plan, layout), cpu_group=in_cache)
        return draws(key, statistic, jax.tree.map(lambda x: x[:width], pairs), richness)

    pairs, widths = filled(canonical(data)), _widths(data)
    if len(widths) == 1:
        return at(widths[0])
    many = anywhere(pairs.species[widths[1] :] > 0)
    return solve.branch(many, partial(at, widths[0]), partial(at, widths[1]))


def _draws_of_pairs(
    plan: Plan,
    layout: Layout,
    key: RandomKey,
    statistic: Statistic,
    pairs: Frequencies,
    richness: Array,
) -> tuple[PerDraw, PerDraw | None]:
    def value(data: Frequencies) -> Array:
        return statistic.outcomes((Species(data),)).value

    drawn = by_species(key, pairs, richness, plan.draws)
    # The draws were made along the last axis. Left there, each sum of the estimator runs along it.
    as_made = jax.tree.map(jnp.transpose, drawn)
    values = in_groups(jax.vmap(value, -1), as_made, cpu_group=plan.batch_size, axis=-1)
    if plan.interval != "studentized":
        return values, None
    moments = mapped(partial(_jackknife, plan, layout, statistic), drawn, cpu_group=1)
    return values, jnp.sqrt(moments.variance)


def _jackknife(plan: Plan, layout: Layout, statistic: Statistic, data: Frequencies) -> Any:
    moments = statistic.jackknife((Species(data),), layout, plan.batch_size)
    return jax.tree.map(lambda x: x[0], moments)


@compiled()
def _screen(data: Frequencies) -> tuple[Frequencies, Array]:
    data, status = screen(data)
    return filled(data), status


def _widths(data: Frequencies) -> list[int]:
    """A row for each species, as a traced ``from_counts`` gives, has few distinct counts."""
    width = len(data.species)
    few = 6 * math.isqrt(width)
    return [width, few] if 2 * few < width else [width]


def _blank(width: int, like: Array) -> Any:
    return jax.typeof(like).update(shape=(width,))
