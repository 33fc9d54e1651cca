"""The bootstrap of any statistic, of any samples and surveys."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.estimate import Estimate, flag, normal_quantile, report
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import PerDraw, RandomKey, Scalar
from jaxrich.core.status import InputError, Status
from jaxrich.core.student import t_quantile
from jaxrich.estimators.resampling._classes import WIDENING
from jaxrich.estimators.resampling._draws import Outcome, Plan, too_many_failed
from jaxrich.estimators.resampling._intervals import centre, deviation, limits, studentized
from jaxrich.estimators.resampling._members import Members, Moments, Units
from jaxrich.estimators.resampling._statistic import (
    Layout,
    Statistic,
    as_outcomes,
    leaves,
    left_out_shapes,
)


def prepare(plan: Plan, function: Callable[..., Any], members: Members) -> Statistic:
    """The statistic, traced for the data, for a draw, and for any jackknife of either."""
    drawn = tuple(x.like_a_draw() for x in members)
    variants = [members, drawn]
    if _needs_jackknife(plan, members):
        variants += left_out_shapes(members)
    if plan.interval == "studentized":
        variants += left_out_shapes(drawn)
    return Statistic.of(partial(as_outcomes, function), variants)


def run(
    plan: Plan, key: RandomKey, statistic: Statistic, members: Members, bounds: Any
) -> tuple[Estimate, Any]:
    """The result and the draws."""
    members, faults, doubts = zip(*(x.screened() for x in members), strict=True)
    own = statistic.outcomes(members)
    layout = Layout.of(own, members[0].observed.dtype)
    estimate = layout.flat([x.estimate for x in leaves(own)])
    values, errors = _draws(plan, key, statistic, members, layout)
    moments = None
    if _needs_jackknife(plan, members):
        moments = statistic.jackknife(members, layout, plan.batch_size)

    def of_one(*numbers: Any) -> tuple[Scalar, tuple[Scalar, Scalar], PerDraw]:
        return _interval(plan, members, *numbers)

    se, ends, returned = jax.vmap(of_one)(values.T, errors.T, estimate, moments)
    status = flag(
        Status.OK,
        *((True, x) for x in (*faults, *(x.status.max() for x in leaves(own)))),
        (too_many_failed(values).any(), Status.FAILED_DRAWS),
        *((True, x) for x in doubts),
    )
    if not plan.adjust:
        misses = ~((ends[0] <= estimate) & (estimate <= ends[1])) & jnp.isfinite(estimate)
        status = flag(status, (misses, Status.IMPOSSIBLE_INTERVAL))
    return finish(members, layout, own, se, ends, status, bounds), layout.restored(returned.T)


def finish(
    members: Members,
    layout: Layout,
    own: Any,
    se: Array,
    ends: tuple[Array, Array],
    status: Array,
    bounds: Any,
) -> Estimate:
    """Rows of numbers as a result in the statistic's own form, with one status for all."""
    estimate = layout.flat([x.estimate for x in leaves(own)])
    least, most = _bounds(bounds, layout)
    least = jnp.maximum(least, layout.flat([_floor(members, x) for x in leaves(own)]))
    status = flag(
        status,
        (~jnp.isfinite(estimate), Status.UNDEFINED),
        ((estimate < least) | (estimate > most), Status.INVALID),
        (jnp.isinf(jnp.maximum(ends[0], least)), Status.UNINFORMATIVE),
    )
    observed = members[0].observed + (0 if len(members) == 1 else jnp.nan)
    whole = report(observed, estimate, se, ends, status, within=(least, most))
    first = whole.status[jnp.argmax(whole.status != 0)]
    return Estimate._make([observed, *map(layout.restored, whole[1:5]), first])


def _floor(members: Members, outcome: Outcome) -> Array:
    """The species seen, if the outcome is an estimate of some member's total; else no floor."""
    seen = jnp.broadcast_to(outcome.observed, outcome.estimate.shape)
    is_total = reduce(jnp.logical_or, (seen == x.observed for x in members))
    # One that allows fewer than were seen discards the singletons, which may all be false.
    is_total &= (outcome.estimate >= seen) & ~(outcome.lower < seen)
    return jnp.where(is_total, seen, -jnp.inf)


def multiplier(members: Members, level: float) -> Any:
    """Student's t for the survey with the fewest degrees of freedom; with no survey, z."""
    if not _surveys(members):
        return normal_quantile(level)
    return t_quantile(reduce(jnp.minimum, (_freedom(x) for x in _surveys(members))), level)


def _draws(
    plan: Plan, key: RandomKey, statistic: Statistic, members: Members, layout: Layout
) -> tuple[Array, Array]:
    """A row for each draw; and of its jackknife errors, if the interval needs them."""
    samplers = [x.sampler() for x in members]

    def draw(number: Array) -> tuple[Array, Array]:
        own = jax.random.fold_in(key, number)
        keys = [own] if len(members) == 1 else list(jax.random.split(own, len(members)))
        drawn = tuple(sampler(key) for sampler, key in zip(samplers, keys, strict=True))
        overflowed = reduce(jnp.logical_or, (x.overflowed for x in drawn))
        row = jnp.where(overflowed, jnp.nan, statistic.row(drawn, layout))
        if plan.interval != "studentized":
            return row, row
        return row, sqrt(statistic.jackknife(drawn, layout, plan.batch_size).variance)

    # A jackknife within each draw is a batch in itself.
    at_once = 1 if plan.interval == "studentized" else plan.batch_size
    return mapped(draw, jnp.arange(plan.draws), cpu_group=at_once)


def _interval(
    plan: Plan,
    members: Members,
    draws: PerDraw,
    errors: PerDraw,
    estimate: Scalar,
    moments: Moments | None,
) -> tuple[Scalar, tuple[Scalar, Scalar], PerDraw]:
    """One number's error and limits, and the draws to return."""
    se = spread = deviation(draws)
    # The draws' world is only like the real one, so they give the spread and not the place.
    middle = centre(draws) if plan.adjust else estimate
    widening: Any = WIDENING if len(members) > 1 else 1.0
    if plan.adjust and moments and _surveys(members):
        # Units drawn with replacement vary too little by (T − 1)/T, and hide species seen once.
        inflation = reduce(jnp.maximum, (x.cases / _freedom(x) for x in _surveys(members)))
        se = jnp.maximum(spread * jnp.sqrt(inflation), sqrt(moments.variance)).astype(se.dtype)
        student = multiplier(members, plan.level) / normal_quantile(plan.level)
        widening = (student * jnp.where(jnp.isinf(spread), 1, divide(se, spread))).astype(se.dtype)
    if moments and plan.interval == "studentized":
        draws = placed = studentized(draws, errors, middle, estimate, sqrt(moments.variance))
    else:
        placed = estimate + widening * (draws - middle) if plan.adjust else draws
    acceleration = moments and moments.acceleration
    return se, limits(placed, estimate, plan.level, plan.interval, acceleration), draws


def _bounds(bounds: Any, layout: Layout) -> tuple[Any, Any]:
    """The least and the most of each number, from one pair, or from a pair for some names."""
    if bounds is None:
        return -jnp.inf, jnp.inf
    blank = layout.restored(jnp.zeros(sum(np.prod(x, dtype=int) for x in layout.shapes)))
    if isinstance(bounds, dict) and not (isinstance(blank, dict) and bounds.keys() <= blank.keys()):
        raise InputError(f"The statistic must give a dict with the bounds' names, {[*bounds]}.")

    def side(index: int) -> Array:
        def filled_with(part: Any, pair: Any) -> Any:
            return jax.tree.map(lambda x: jnp.broadcast_to(pair[index], x.shape), part)

        if isinstance(bounds, dict):
            endless = -jnp.inf, jnp.inf
            tree = {name: filled_with(x, bounds.get(name, endless)) for name, x in blank.items()}
        else:
            tree = filled_with(blank, bounds)
        return layout.flat(jax.tree.leaves(tree))

    return side(0), side(1)


def _needs_jackknife(plan: Plan, members: Members) -> bool:
    return plan.interval in ("bca", "studentized") or (plan.adjust and bool(_surveys(members)))


def _surveys(members: Members) -> list[Units]:
    return [x for x in members if isinstance(x, Units)]


def _freedom(survey: Units) -> Scalar:
    return jnp.maximum(survey.freedom, 1)
