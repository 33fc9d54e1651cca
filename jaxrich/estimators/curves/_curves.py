"""Curves, with and without bands."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag, normal_interval, reshaped
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import Codes, RandomKey, ScalarLike, Values, ValuesLike
from jaxrich.core.slopes import BAND, unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_float64
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._bands import Allowance, allowance, at_coverages
from jaxrich.estimators.resampling._classes import Draws, resample, rescaled

Point = tuple[Array, Array, Array]  # size, diversity, coverage
Errors = tuple[Array, Array, Allowance]  # of diversity and of coverage
MOST_ORDER = 10


@brief
class Curve(NamedTuple):
    """Expected diversity and coverage. Every field has an entry for each point of the curve.

    The standard errors and limits are NaN unless the curve was bootstrapped.

    Attributes:
        size: The number of individuals or sampling units.
        diversity: The Hill number that is expected in a sample of that size.
        se: Its standard error.
        lower: Its lower confidence limit.
        upper: Its upper confidence limit.
        coverage: The sample coverage that is expected at that size.
        coverage_lower: Its lower confidence limit.
        coverage_upper: Its upper confidence limit.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    size: Values
    diversity: Values
    se: Values
    lower: Values
    upper: Values
    coverage: Values
    coverage_lower: Values
    coverage_upper: Values
    status: Codes


@compiled("order")
def abundance(data: Frequencies, sizes: ValuesLike, *, order: float = 0) -> Curve:
    """The Hill number of any order expected among each number of individuals.

    Each field of the result has the shape of ``sizes``. Source: Chao et al. (2014), and Chao and
    Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(np.round(jr.curves.abundance(data, np.array([100.0, 400])).diversity, 1))
        [ 71.1 150.3]
    """
    return _curve(None, data, sizes, None, None, order, 0, 0.95)


@compiled("order")
def incidence(
    data: Frequencies, sizes: ValuesLike, *, units: ScalarLike, order: float = 0
) -> Curve:
    """The Hill number of any order expected in each number of sampling units.

    Each field of the result has the shape of ``sizes``. Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> print(np.round(jr.curves.incidence(data, np.array([6.0, 24]), units=12).diversity, 1))
        [16.2 27.6]
    """
    return _curve(None, data, sizes, None, units, order, 0, 0.95)


@compiled("order")
def at_coverage(
    data: Frequencies, coverages: ValuesLike, *, units: ScalarLike | None = None, order: float = 0
) -> Curve:
    """The curve at the sizes that reach each coverage. Give ``units`` for incidence data.

    Each field of the result has the shape of ``coverages``. Source: Chao et al. (2014), and Chao
    and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(np.round(jr.curves.at_coverage(data, np.array([0.5, 0.9])).size, 1))
        [ 98.4 512.7]
    """
    return _curve(None, data, None, coverages, units, order, 0, 0.95)


@compiled()
def coverage(data: Frequencies, *, units: ScalarLike | None = None) -> Curve:
    """The curve at the sample's own size, where ``.coverage`` is the sample coverage (Eq. 7d).

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.curves.coverage(data).coverage:.3f}")
        0.806
    """
    return _curve(None, data, Sample.of(data, units)[0].size, None, units, 0, 0, 0.95)


@compiled("order", "draws", "level", "as_published")
@unknown_slopes(*BAND)
def bootstrap(
    key: RandomKey,
    data: Frequencies,
    sizes: ValuesLike | None = None,
    *,
    coverages: ValuesLike | None = None,
    units: ScalarLike | None = None,
    order: float | tuple[float, ...] = 0,
    draws: int = 200,
    level: float = 0.95,
    as_published: bool = False,
) -> Curve:
    """A curve with normal bands, from the bootstrap assemblage of section 3.3.

    The bands are a little wider than ±z se, and beyond the sample leave room for bias.
    Give ``sizes``, or ``coverages`` for which each draw finds its own sizes. Give ``units`` for
    incidence data. A tuple of orders shares the draws, and adds a leading axis to the result.

    ``as_published`` gives Chao and Colwell's own bands, which hold the truth less often: the
    normal interval at each size, with no room for bias, and none for a coverage being estimated.

    Each field of the result has the shape of the sizes or coverages. Source: Chao and Colwell
    (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> band = jr.curves.bootstrap(key, data, np.array([100.0, 400]))
        >>> print(np.round(band.lower), np.round(band.upper))
        [ 67. 135.] [ 75. 166.]
    """
    require_at_least(2, draws=draws)
    return _curve(key, data, sizes, coverages, units, order, draws, level, as_published)


def targets(sizes: ValuesLike | None, coverages: ValuesLike | None) -> tuple[Array, Array]:
    """The sizes or coverages asked for, made safe, and which of them are out of range."""
    if (sizes is None) == (coverages is None):
        raise TypeError("Give either sizes or coverages.")
    values = jnp.asarray(coverages if sizes is None else sizes, float)
    legal = (values >= 0) & (values <= 1) if sizes is None else (values >= 0)
    return jnp.where(legal, values, 1), ~legal


def locate(sample: Sample, values: Array, by_coverage: bool) -> Array:
    """Finite sizes for the targets; a huge one stands for the asymptote."""
    return jnp.minimum(_diversity.size_for(sample, values) if by_coverage else values, _ENDLESS)


_ENDLESS = 1e100


def reach(status: Array, sample: Sample, coverages: Array) -> Array:
    """``OUT_OF_REACH`` for a coverage below that of one individual or unit, the least there is."""
    least = _diversity.coverage(lax.stop_gradient(sample), jnp.ones(1))[0]
    return flag(status, (coverages < least - 1e-9, Status.OUT_OF_REACH))


def possible(curve: Curve, sample: Sample) -> Curve:
    """A band of abundance data, held to one species for each individual, or each further one."""
    further = sample.data.observed + jnp.maximum(curve.size - sample.size, 0)
    most = jnp.where(curve.size > sample.size, further, curve.size)
    return curve._replace(upper=jnp.minimum(curve.upper, jnp.maximum(most, curve.diversity)))


def orders_of(order: float | tuple[float, ...]) -> tuple[float, ...]:
    """One order or several, checked."""
    orders = order if isinstance(order, tuple) else (order,)
    if not orders or not all(0 <= each <= MOST_ORDER for each in orders):
        raise InputError(f"An order must be from 0 to {MOST_ORDER}, not {order}.")
    return orders


def assemble(
    point: Point, errors: Errors | None, reference: Array, status: Array, level: float, order: Any
) -> Curve:
    """A curve from its values, with a row for each order, and any bootstrap errors."""
    size, diversity, covered = point
    absent = jnp.full_like(diversity, jnp.nan)
    se, coverage_se, room = errors or (absent, absent, Allowance(absent, absent, absent))
    lower, upper = normal_interval(diversity, room.widening * se, level)
    if room.by_coverage:
        # Some draws reach a coverage only far out, so the errors are skewed upwards.
        factor = jnp.exp(jnp.minimum(divide(upper - diversity, diversity), 5))
        lower, upper = diversity / factor, diversity * factor
    least, most = normal_interval(covered, room.widening * coverage_se, level)
    least, most = jnp.clip(least - room.coverage, 0, 1), jnp.clip(most, 0, 1)
    is_richness = (jnp.array(orders_of(order)) == 0)[:, None]
    status = flag(
        status,
        (is_richness & (size > 2 * reference * (1 + 1e-9)), Status.LONG_EXTRAPOLATION),
        ((errors is not None) & (reference < room.least_size), Status.SMALL_SAMPLE),
    )
    band = jnp.maximum(lower - room.below, 0), upper + room.above
    size = jnp.where(size < _ENDLESS, size, jnp.inf)
    curve = blank_fields(Curve(size, diversity, se, *band, covered, least, most, status), "size")
    return jax.tree.map(lambda x: jnp.broadcast_to(x, diversity.shape), curve)


def whole(
    key: RandomKey,
    data: Frequencies,
    sizes: Array,
    *,
    units: ScalarLike | None = None,
    order: tuple[float, ...],
    draws: int,
    level: float,
) -> tuple[Curve, Curve]:
    """:func:`bootstrap` at those sizes, and from the same draws at the coverages they reach."""
    require_at_least(2, draws=draws)
    sample, status = Sample.of(data, units)
    drawn = resample(key, sample, draws, individuals=units is None)
    point = _point(sample, jnp.minimum(sizes, _ENDLESS), order)
    first, second = (_banded(sample, status, point, drawn, x, order, level) for x in (False, True))
    return first, second


def points(
    data: Frequencies,
    *,
    order: tuple[float, ...],
    sizes: Array | None = None,
    coverages: Array | None = None,
    units: ScalarLike | None = None,
) -> Curve:
    """With no band, and a row for each order."""
    return _curve(None, data, sizes, coverages, units, order, 0, 0.95)


def _curve(
    key: RandomKey | None,
    data: Frequencies,
    sizes: ValuesLike | None,
    coverages: ValuesLike | None,
    units: ScalarLike | None,
    order: float | tuple[float, ...],
    draws: int,
    level: float,
    as_published: bool = False,
) -> Curve:
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.curves")
    values, illegal = targets(sizes, coverages)
    status = flag(status, (illegal.ravel()[None], Status.INVALID))
    if sizes is None:
        status = reach(status, sample, values.ravel()[None])
    point = _point(sample, locate(sample, values.ravel(), sizes is None), orders_of(order))
    by_coverage = sizes is None and not as_published
    drawn = None if key is None else resample(key, sample, draws, individuals=units is None)
    curve = _banded(sample, status, point, drawn, by_coverage, order, level, as_published)
    return reshaped(curve, np.shape(order) + values.shape)


def _point(sample: Sample, sizes: Array, orders: tuple[float, ...]) -> Point:
    diversity = jnp.stack([_diversity.diversity(sample, sizes, each) for each in orders_of(orders)])
    return sizes[None], diversity, _diversity.coverage(sample, sizes)[None]


def _banded(
    sample: Sample,
    status: Array,
    point: Point,
    drawn: Draws | None,
    by_coverage: bool,
    order: Any,
    level: float,
    as_published: bool = False,
) -> Curve:
    orders, errors = orders_of(order), None
    sizes, _, covered = (x[0] for x in lax.stop_gradient(point))
    if drawn is not None:
        # The draws share their abundances and sizes, so each term is worked out once for all.
        if by_coverage:
            values = jax.vmap(lambda f: at_coverages(drawn.sample(f), covered, orders))(drawn.table)
            spreads = rescaled(drawn.spread(values), point[1], values), 0 * point[2]
        else:
            _, *both = jax.vmap(lambda f: _point(drawn.sample(f), sizes, orders))(drawn.table)
            spreads = drawn.spread(both[0]), drawn.spread(both[1])
        fixed = lax.stop_gradient(sample)
        if as_published:
            errors = *spreads, Allowance.none(spreads[0])
        else:
            errors = *spreads, allowance(fixed, fixed, sizes, by_coverage, orders)
    beyond, is_richness = point[0] > sample.size, (jnp.array(orders) == 0)[:, None]
    status = flag(
        status,
        (beyond & (sample.data.count(1) == 0), Status.NO_SINGLETONS),
        (beyond & is_richness & (sample.data.count(2) == 0), Status.FALLBACK),
    )
    curve = assemble(point, errors, sample.size, status, level, order)
    # Any individual is of some species. A unit may be empty, but no other Hill number is below 1.
    has_floor = ~is_richness | bool(drawn and drawn.individuals)
    least = jnp.where(has_floor, jnp.minimum(curve.diversity, 1), 0)
    curve = curve._replace(lower=jnp.maximum(curve.lower, least))
    # At a given coverage the size is uncertain too.
    return possible(curve, sample) if drawn and drawn.individuals and not by_coverage else curve
