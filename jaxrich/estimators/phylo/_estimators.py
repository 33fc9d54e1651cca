"""Chao's bound and the curves, with branch lengths in place of species."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import Estimate, flag, log_interval, report, reshaped
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import RandomKey, ValuesLike
from jaxrich.core.slopes import BAND, INTERVAL, unknown_slopes
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_choice
from jaxrich.estimators import _hill
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators._formulas import size_factor
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._bands import Allowance, allowance
from jaxrich.estimators.curves._curves import (
    Curve,
    Point,
    assemble,
    locate,
    orders_of,
    reach,
    targets,
)
from jaxrich.estimators.diversity._profile import hill_result
from jaxrich.estimators.phylo._survey import Survey, observe, simulate
from jaxrich.estimators.phylo._tree import Tips, Tree, chain_lengths, chain_tops
from jaxrich.estimators.resampling._classes import spread


@compiled("variance", "level")
def pd(data: Tips, tree: Tree, *, variance: str = "branches", level: float = 0.95) -> Estimate:
    """Chao2-PD for incidence data, or Chao1-PD for counts, with an analytic standard error.

    ``variance="paper"`` puts the lengths R1 and R2 in place of Q1 and Q2 in Eqs. 3a and 3b. That
    counts each unit of length as an independent species, so the standard error depends on the unit
    and is far too small. The default, "branches", is the delta method with whole branches as
    species. The two agree on a star tree of unit branches.

    ``data`` has the tree's species on its last axis, and the result's fields are scalars. Source:
    Chao and Colwell (2017).

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> tips = jr.phylo.Tips.from_counts([5, 2, 1, 1])
        >>> result = jr.phylo.pd(tips, tree)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        11.8 [10.1, 38.3]
    """
    require_choice("variance", variance, ("branches", "paper"))
    survey, counts, status = observe(data, tree)
    observed, unseen = survey.branches.data.observed, survey.unseen()
    r1, r2 = survey.branches.data.to_dense(2)
    if variance == "paper":
        k, ratio = size_factor(survey.species.size), divide(r1, r2)
        usual = r2 * (k**2 * ratio**4 / 4 + k**2 * ratio**3 + k * ratio**2 / 2)
        lone = k**2 * r1 * (2 * r1 - 1) ** 2 / 4 + k * r1 * (r1 - 1) / 2
        se = sqrt(jnp.where(r2 > 0, usual, lone - divide(k**2 * r1**4 / 4, observed + unseen)))
    else:
        se = _branch_error(survey, tree, counts)
    return _total(survey, se, status, level)


@compiled("draws", "level")
@unknown_slopes(*INTERVAL)
def bootstrap(
    key: RandomKey, data: Tips, tree: Tree, *, draws: int = 200, level: float = 0.95
) -> Estimate:
    """:func:`pd` with its standard error from the bootstrap tree (section 6.3 and Table 5).

    ``data`` has the tree's species on its last axis, and the result's fields are scalars. Source:
    Chao and Colwell (2017).

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> tips = jr.phylo.Tips.from_counts([5, 2, 1, 1])
        >>> key = jax.random.key(0)
        >>> print(jr.phylo.bootstrap(key, tips, tree, draws=20).se > 0)
        True
    """
    survey, counts, status = observe(data, tree)

    def total(survey: Survey) -> Array:
        return survey.branches.data.observed + survey.unseen()

    values = simulate(key, total, survey, tree, counts, data, draws, rare_only=True)
    return _total(survey, sqrt(values.var(ddof=1)), status, level)


@compiled("order")
def hill(data: Tips, tree: Tree, order: int | tuple[int, ...] = 1) -> Estimate:
    """The asymptotic effective branch length of order 0, 1 or 2 (Hsieh and Chao 2017).

    ``data`` has the tree's species on its last axis. A tuple of orders gives each field an axis.

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> tips = jr.phylo.Tips.from_counts([5, 2, 1, 1])
        >>> print(f"{jr.phylo.hill(tips, tree, 2).estimate:.2f}")
        7.31
    """
    return _hill_numbers(None, data, tree, order, 0, 0.95)


@compiled("order", "draws", "level")
@unknown_slopes(*INTERVAL)
def hill_bootstrap(
    key: RandomKey,
    data: Tips,
    tree: Tree,
    order: int | tuple[int, ...] = 1,
    *,
    draws: int = 200,
    level: float = 0.95,
) -> Estimate:
    """:func:`hill` with its interval from the bootstrap tree.

    A tuple of orders gives each field an axis. Source: Chao and Colwell (2017).

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> tips = jr.phylo.Tips.from_counts([5, 2, 1, 1])
        >>> key = jax.random.key(0)
        >>> print(jr.phylo.hill_bootstrap(key, tips, tree, 2, draws=20).se > 0)
        True
    """
    return _hill_numbers(key, data, tree, order, draws, level)


def _hill_numbers(
    key: RandomKey | None, data: Tips, tree: Tree, order: Any, draws: int, level: float
) -> Estimate:
    orders, (survey, counts, status) = phylo_orders(order), observe(data, tree)

    def numbers(survey: Survey) -> Array:
        unseen, odds = survey.tail
        seen = survey.branches.data.observed
        return jnp.stack(
            [_hill.asymptotic(survey.branches, q, odds)[0] if q else seen + unseen for q in orders]
        )

    estimate, q = numbers(survey), jnp.array(orders, float)
    seen = jnp.stack(
        [
            _hill.observed(survey.branches, 1.0 * x) if x else survey.branches.data.observed
            for x in orders
        ]
    )
    se = (
        jnp.nan * q
        if key is None
        else spread(simulate(key, numbers, survey, tree, counts, data, draws), None)
    )
    status = jnp.where(
        q == 0,
        _flag(survey, status),
        flag(status, ((q == 1) & (survey.uniques == 0), Status.NO_SINGLETONS)),
    )
    result = hill_result(seen, estimate, se, status, q, level, 0 * q, survey.species)
    return reshaped(result, np.shape(order))


@compiled("order")
def curve(
    data: Tips,
    tree: Tree,
    sizes: ValuesLike | None = None,
    *,
    coverages: ValuesLike | None = None,
    order: int | tuple[int, ...] = 0,
) -> Curve:
    """The PD expected at each size, or at each coverage of species (Table 2).

    Orders 1 and 2 give the effective total branch length (Hsieh and Chao 2017).

    Each field of the result has the shape of the sizes or coverages. Source: Chao and Colwell
    (2017).

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> tips = jr.phylo.Tips.from_counts([5, 2, 1, 1])
        >>> print(np.round(jr.phylo.curve(tips, tree, np.array([4.0, 18])).diversity, 1))
        [ 6.7 11.5]
    """
    return _curve(None, data, tree, sizes, coverages, order, 0, 0.95)


@compiled("order", "draws", "level", "as_published")
@unknown_slopes(*BAND)
def curve_bootstrap(
    key: RandomKey,
    data: Tips,
    tree: Tree,
    sizes: ValuesLike | None = None,
    *,
    coverages: ValuesLike | None = None,
    order: int | tuple[int, ...] = 0,
    draws: int = 200,
    level: float = 0.95,
    as_published: bool = False,
) -> Curve:
    """:func:`curve` with normal bands from the bootstrap tree.

    ``as_published`` is as for ``jr.curves.bootstrap``.

    Each field of the result has the shape of the sizes or coverages. Source: Chao and Colwell
    (2017).

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> tips = jr.phylo.Tips.from_counts([5, 2, 1, 1])
        >>> key = jax.random.key(0)
        >>> band = jr.phylo.curve_bootstrap(key, tips, tree, np.array([4.0, 18]), draws=20)
        >>> print(band.lower < band.upper)
        [ True  True]
    """
    return _curve(key, data, tree, sizes, coverages, order, draws, level, as_published)


def _curve(
    key: RandomKey | None,
    data: Tips,
    tree: Tree,
    sizes: ValuesLike | None,
    coverages: ValuesLike | None,
    order: int | tuple[int, ...],
    draws: int,
    level: float,
    as_published: bool = False,
) -> Curve:
    orders = phylo_orders(order)
    survey, counts, status = observe(data, tree)
    values, illegal = targets(sizes, coverages)

    def evaluate(survey: Survey, at: Array | None = None) -> Point:
        species, branches = survey.species, survey.branches
        if data.is_incidence and data.values.shape[0] < data.values.shape[1]:
            species, branches = (_tally(x, len(data.values)) for x in (species, branches))
        if at is None:
            at = locate(species, values.ravel(), sizes is None)
        lengths = [_diversity.diversity(branches, at, each, survey.tail) for each in orders]
        return at[None], jnp.stack(lengths), _diversity.coverage(species, at)[None]

    point, errors = evaluate(survey), None
    if key is not None:
        fixed, at = lax.stop_gradient((survey, point[0][0]))
        of_a_draw = partial(evaluate, at=at if as_published else None)
        _, *drawn = simulate(key, of_a_draw, survey, tree, counts, data, draws)
        if as_published:
            room = Allowance.none(point[1])
        else:
            room = allowance(fixed.species, fixed.branches, at, sizes is None, orders, fixed.tail)
        errors = spread(drawn[0], None), spread(drawn[1], None), room
    status = flag(status, (illegal.ravel()[None], Status.INVALID))
    if sizes is None:
        status = reach(status, survey.species, values.ravel()[None])
    status = jnp.where(point[0] > survey.species.size, _flag(survey, status), status)
    result = assemble(point, errors, survey.species.size, status, level, order)
    return reshaped(result, np.shape(order) + values.shape)


def phylo_orders(order: Any) -> tuple[int, ...]:
    """One order or several. PD is not the limit of small orders, so no fraction is offered."""
    for each in orders_of(order):
        require_choice("A phylogenetic order", each, (0, 1, 2))
    return tuple(map(int, orders_of(order)))


def _tally(sample: Sample, units: int) -> Sample:
    """One pair for each incidence, in place of one for each species or branch."""
    tally = jnp.zeros(units + 1).at[sample.data.abundance.astype(int)].add(sample.data.species)
    return Sample(Frequencies.from_dense(tally[1:]), sample.size)


def _branch_error(survey: Survey, tree: Tree, counts: Array) -> Array:
    """The delta method over branches, of which the unseen are as long as the unique ones."""
    lengths = chain_lengths(tree, chain_tops(tree, counts > 0))
    below = survey.branches.data.abundance[: len(lengths)]
    present = (below > 0) & (lengths > 0)

    def estimate(weight: Array) -> Array:
        by_length, by_number = Frequencies(below, weight * lengths), Frequencies(below, weight)
        counted = survey._replace(uniques=by_number.count(1), duplicates=by_number.count(2))
        return by_length.observed + counted.unseen(by_length.to_dense(2))

    slope = jax.grad(estimate)(present * 1.0) * present
    branches = present.sum() + divide(
        survey.unseen() * survey.uniques, survey.branches.data.count(1)
    )
    return sqrt(jnp.sum(slope**2) - divide(slope.sum() ** 2, branches))


def _total(survey: Survey, se: Array, status: Array, level: float) -> Estimate:
    observed = survey.branches.data.observed
    estimate = observed + survey.unseen()
    limits = log_interval(observed, estimate, se, level)
    return report(observed, estimate, se, limits, _flag(survey, status), least_gain=0)


def _flag(survey: Survey, status: Array) -> Array:
    return flag(
        status, (survey.uniques == 0, Status.NO_SINGLETONS), (~survey.regular, Status.FALLBACK)
    )
