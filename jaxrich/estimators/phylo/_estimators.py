"""Chao's bound and the curves, with branch lengths in place of species."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrich.core.estimate import Estimate, flag, log_interval, report
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_choice
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators._formulas import size_factor
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._curves import Curve, Point, assemble, locate, targets
from jaxrich.estimators.phylo._survey import Survey, observe, simulate
from jaxrich.estimators.phylo._tree import Tips, Tree, chain_lengths, chain_tops


@compiled("variance", "level")
def pd(data: Tips, tree: Tree, *, variance: str = "branches", level: float = 0.95) -> Estimate:
    """Chao2-PD for incidence data, or Chao1-PD for abundance data, with an analytic error.

    ``variance="paper"`` puts the lengths R1 and R2 in place of Q1 and Q2 in Eqs. 3a and 3b. That
    counts each unit of length as an independent species, so the error depends on the unit and is
    far too small. The default, "branches", is the delta method with whole branches as species.
    The two agree on a star tree of unit branches.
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
    return report(
        observed,
        observed + unseen,
        se,
        log_interval(observed, observed + unseen, se, level),
        _flag(survey, status),
    )


@compiled("draws", "level")
def bootstrap(
    key: Array, data: Tips, tree: Tree, *, draws: int = 200, level: float = 0.95
) -> Estimate:
    """:func:`pd` with its error from the bootstrap tree (section 6.3 and Table 5)."""
    survey, counts, status = observe(data, tree)

    def total(survey: Survey) -> Array:
        return survey.branches.data.observed + survey.unseen()

    observed, estimate = survey.branches.data.observed, total(survey)
    se = sqrt(simulate(key, total, survey, tree, counts, data, draws).var(ddof=1))
    return report(
        observed, estimate, se, log_interval(observed, estimate, se, level), _flag(survey, status)
    )


@compiled()
def curve(
    data: Tips, tree: Tree, sizes: ArrayLike | None = None, *, coverages: ArrayLike | None = None
) -> Curve:
    """The PD expected at each size, or at each coverage of species (Table 2)."""
    return _curve(None, data, tree, sizes, coverages, 0, 0.95)


@compiled("draws", "level")
def curve_bootstrap(
    key: Array,
    data: Tips,
    tree: Tree,
    sizes: ArrayLike | None = None,
    *,
    coverages: ArrayLike | None = None,
    draws: int = 200,
    level: float = 0.95,
) -> Curve:
    """:func:`curve` with normal bands from the bootstrap tree."""
    return _curve(key, data, tree, sizes, coverages, draws, level)


def _curve(
    key: Array | None,
    data: Tips,
    tree: Tree,
    sizes: ArrayLike | None,
    coverages: ArrayLike | None,
    draws: int,
    level: float,
) -> Curve:
    survey, counts, status = observe(data, tree)
    values, illegal = targets(sizes, coverages)

    def evaluate(survey: Survey) -> Point:
        species, branches = survey.species, survey.branches
        if data.is_incidence and data.values.shape[0] < data.values.shape[1]:
            species, branches = (_tally(x, len(data.values)) for x in (species, branches))
        at = locate(species, values.ravel(), sizes is None)
        return (
            at,
            _diversity.diversity(branches, at, 0, survey.unseen()),
            _diversity.coverage(species, at),
        )

    point, simulated = evaluate(survey), None
    if key is not None:
        simulated = simulate(key, evaluate, survey, tree, counts, data, draws)
    status = flag(status, (illegal.ravel(), Status.INVALID))
    status = jnp.where(point[0] > survey.species.size, _flag(survey, status), status)
    result = assemble(point, simulated, survey.species.size, status, level, True)
    return jax.tree.map(lambda x: x.reshape(values.shape), result)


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


def _flag(survey: Survey, status: Array) -> Array:
    return flag(
        status, (survey.uniques == 0, Status.NO_SINGLETONS), (~survey.regular, Status.FALLBACK)
    )
