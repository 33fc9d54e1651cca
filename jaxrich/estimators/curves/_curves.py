"""Curves, with and without bands."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.estimate import blank, flag, normal_interval
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import sqrt
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice, require_float64
from jaxrich.estimators._assemblage import Sample, resample
from jaxrich.estimators.curves import _diversity

Point = tuple[Array, Array, Array]  # size, diversity, coverage


class Curve(NamedTuple):
    """Expected diversity and coverage at each size, with a status for each.

    The errors and bands are NaN unless the curve was bootstrapped.
    """

    size: Array
    diversity: Array
    se: Array
    lower: Array
    upper: Array
    coverage: Array
    coverage_lower: Array
    coverage_upper: Array
    status: Array


@compiled("order")
def abundance(data: Frequencies, sizes: ArrayLike, *, order: int = 0) -> Curve:
    """The Hill number of order 0, 1 or 2 expected among each number of individuals."""
    return _curve(None, data, sizes, None, None, order, 0, 0.95)


@compiled("order")
def incidence(data: Frequencies, sizes: ArrayLike, *, units: ArrayLike, order: int = 0) -> Curve:
    """The Hill number of order 0, 1 or 2 expected in each number of sampling units."""
    return _curve(None, data, sizes, None, units, order, 0, 0.95)


@compiled("order")
def at_coverage(
    data: Frequencies, coverages: ArrayLike, *, units: ArrayLike | None = None, order: int = 0
) -> Curve:
    """The curve at the sizes that reach each coverage. Give ``units`` for incidence data."""
    return _curve(None, data, None, coverages, units, order, 0, 0.95)


@compiled()
def coverage(data: Frequencies, *, units: ArrayLike | None = None) -> Curve:
    """The curve at the sample's own size, where ``.coverage`` is the sample coverage (Eq. 7d)."""
    return _curve(None, data, Sample.of(data, units)[0].size, None, units, 0, 0, 0.95)


@compiled("order", "draws", "level")
def bootstrap(
    key: Array,
    data: Frequencies,
    sizes: ArrayLike | None = None,
    *,
    coverages: ArrayLike | None = None,
    units: ArrayLike | None = None,
    order: int | tuple[int, ...] = 0,
    draws: int = 200,
    level: float = 0.95,
) -> Curve:
    """A curve with normal bands, from the bootstrap assemblage of section 3.3.

    Give ``sizes``, or ``coverages`` for which each draw finds its own sizes. Give ``units`` for
    incidence data. A tuple of orders shares the draws, and adds a leading axis to the result.
    """
    require_at_least(2, draws=draws)
    return _curve(key, data, sizes, coverages, units, order, draws, level)


def targets(sizes: ArrayLike | None, coverages: ArrayLike | None) -> tuple[Array, Array]:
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


def assemble(
    point: Point, draws: Point | None, reference: Array, status: Array, level: float, richness: Any
) -> Curve:
    """A curve from its values and those of any bootstrap draws, on the leading axis."""
    size, diversity, covered = point
    se = coverage_se = jnp.full_like(diversity, jnp.nan)
    if draws is not None:
        se, coverage_se = (sqrt(lax.stop_gradient(x).var(0, ddof=1)) for x in draws[1:])
    lower, upper = normal_interval(diversity, se, level)
    least, most = (jnp.clip(x, 0, 1) for x in normal_interval(covered, coverage_se, level))
    status = flag(status, (richness & (size > 2 * reference), Status.LONG_EXTRAPOLATION))
    values = (diversity, se, jnp.maximum(lower, 0), upper, covered, least, most)
    size = jnp.where(size < _ENDLESS, size, jnp.inf)
    return Curve._make([size, *(blank(status, x) for x in values), status])


def _curve(
    key: Array | None,
    data: Frequencies,
    sizes: ArrayLike | None,
    coverages: ArrayLike | None,
    units: ArrayLike | None,
    order: int | tuple[int, ...],
    draws: int,
    level: float,
) -> Curve:
    orders = order if isinstance(order, tuple) else (order,)
    for each in orders:
        require_choice("order", each, (0, 1, 2))
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.curves")
    values, illegal = targets(sizes, coverages)

    def evaluate(sample: Sample) -> Point:
        at = locate(sample, values.ravel(), sizes is None)
        diversity = jnp.stack([_diversity.diversity(sample, at, each) for each in orders])
        size, covered = (
            jnp.tile(x, (len(orders), 1)) for x in (at, _diversity.coverage(sample, at))
        )
        return size, diversity, covered

    point, simulated = evaluate(sample), None
    if key is not None:
        cells, table = resample(key, sample, draws, individuals=units is None)
        simulated = _map(
            lambda f: evaluate(Sample(Frequencies(cells, f), sample.size)), table, sizes is None
        )

    beyond, is_richness = point[0] > sample.size, (jnp.array(orders) == 0)[:, None]
    status = flag(
        status,
        (illegal.ravel()[None], Status.INVALID),
        (beyond & (sample.data.count(1) == 0), Status.NO_SINGLETONS),
        (beyond & is_richness & (sample.data.count(2) == 0), Status.FALLBACK),
    )
    curve = assemble(point, simulated, sample.size, status, level, is_richness)
    shape = (len(orders),) * isinstance(order, tuple) + values.shape
    return jax.tree.map(lambda x: x.reshape(shape), curve)


def _map(function: Callable[[Array], Point], table: Array, own_sizes: bool) -> Point:
    # At shared sizes the draws share every term, and are one product of matrices.
    return lax.map(function, table) if own_sizes else jax.vmap(function)(table)
