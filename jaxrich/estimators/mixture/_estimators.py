"""unpmle, pnpmle and pcg, and their bootstrap."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxrich.core.display import brief
from jaxrich.core.estimate import Estimate, blank, flag, runs_away
from jaxrich.core.frequencies import Frequencies, canonical, screen
from jaxrich.core.options import decline
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import (
    Codes,
    PerDraw,
    RandomKey,
    Scalar,
    ScalarLike,
)
from jaxrich.core.slopes import INTERVAL, unknown_slopes
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice, require_float64
from jaxrich.estimators._checks import misfit, not_poisson_mixture
from jaxrich.estimators.mixture._problem import LEAST_MEAN, Atoms, Problem
from jaxrich.estimators.mixture._solver import TOLERANCE, differentiable, fine_kernels, solve
from jaxrich.estimators.resampling import by_species, replicate, summarise

#: The gamma shapes among which pcg chooses; inf is the Poisson kernel.
SHAPES = (*map(float, range(1, 11)), math.inf)
_CUTOFFS = {"unpmle": 15, "pnpmle": 15, "pcg": 35}
_POINTS = 100
_HEAD = 6


@brief
class MixtureFit(NamedTuple):
    """An estimate, and the fitted mixture of rates among the observed species.

    Attributes:
        observed: The number of species in the sample.
        estimate: The estimated number of species, seen and unseen.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
        weights: Each component's share. A weight of zero is padding.
        means: Each component's mean count.
        shape: The shape of the gamma components, which is inf for Poisson ones.
        gap: The largest derivative of the objective, per rare species, towards any mean. It
            certifies the maximum, and above 1e-7 the status is ``NOT_CONVERGED``.
        probabilities: The fitted chances of the counts from 1 to the cutoff.
    """

    observed: Scalar
    estimate: Scalar
    status: Codes
    weights: Float[Array, " atoms"]
    means: Float[Array, " atoms"]
    shape: Scalar
    gap: Scalar
    probabilities: Float[Array, " cutoff"]


@compiled("cutoff", "grid_points")
def unpmle(data: Frequencies, *, cutoff: int = 15, grid_points: int = _POINTS) -> MixtureFit:
    """Norris and Pollock's (1998) unconditional estimate, through the penalty ½ log(θ/(1 + θ)).

    If a mean runs to zero the estimate is NaN and the status ``UNBOUNDED``. ``grid_points`` sets
    the grid that the search starts on; the answer's means are not confined to it.

    ``data`` has the shape (width,); the result's probabilities have (cutoff,).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.mixture.unpmle(data, cutoff=5).estimate:.0f}")
        267
    """
    return _fit("unpmle", data, cutoff, math.inf, grid_points)


@compiled("cutoff", "grid_points")
def pnpmle(data: Frequencies, *, cutoff: int = 15, grid_points: int = _POINTS) -> MixtureFit:
    """Wang and Lindsay's (2005) estimate: the penalty is (θ − θ_c)²/(2θ_c) above Chao1's odds.

    ``data`` has the shape (width,); the result's probabilities have (cutoff,).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.mixture.pnpmle(data, cutoff=5).estimate:.0f}")
        236
    """
    return _fit("pnpmle", data, cutoff, math.inf, grid_points)


@compiled("cutoff", "grid_points")
def pcg(
    data: Frequencies,
    *,
    cutoff: int = 35,
    shape: ScalarLike | None = None,
    grid_points: int = _POINTS,
) -> MixtureFit:
    """Wang's (2010) Poisson-compound gamma estimate: negative binomial kernels, penalty log θ.

    With no ``shape``, it is the one of ``SHAPES`` with the lowest :func:`cross_validate`. A given
    one that the first counts contradict is ``POOR_FIT``.

    ``data`` has the shape (width,); the result's probabilities have (cutoff,).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.mixture.pcg(data, cutoff=5, shape=3.0).estimate:.0f}")
        194
    """
    if shape is not None:
        return _fit("pcg", data, cutoff, shape, grid_points)
    scores, solutions = _by_shape(data, cutoff, grid_points)
    best = jnp.argmin(jnp.nan_to_num(scores, nan=jnp.inf))
    solution = jax.tree.map(lambda x: x[best], solutions)
    return _fit("pcg", data, cutoff, jnp.array(SHAPES)[best], grid_points, solution)


@compiled("cutoff", "grid_points")
@unknown_slopes()
def cross_validate(data: Frequencies, *, cutoff: int = 35, grid_points: int = _POINTS) -> Array:
    """Σ ĝ_k² − 2 Σ (f_k/S_r) ĝ_k^(−k) for each of ``SHAPES``; ĝ^(−k) omits a species of cell k.

    The result has one value for each shape. Source: Wang (2010).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(jr.mixture.cross_validate(data, cutoff=5).shape)
        (11,)
    """
    return _by_shape(data, cutoff, grid_points)[0]


@compiled("method", "cutoff", "draws", "level", "return_draws")
@unknown_slopes(*INTERVAL)
def bootstrap(
    key: RandomKey,
    data: Frequencies,
    *,
    method: str = "pnpmle",
    cutoff: int | None = None,
    shape: ScalarLike | None = None,
    draws: int = 200,
    level: float = 0.95,
    return_draws: bool = False,
) -> Estimate | tuple[Estimate, PerDraw]:
    """The estimate of "unpmle", "pnpmle" or "pcg" with a percentile interval, as ``jr.bootstrap``.

    pcg chooses its shape anew in every draw. A given ``shape`` is kept, which is far faster but
    leaves the doubt about it out of the interval. Unbounded draws count as inf.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Wang and Lindsay (2005), and Wang (2010).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.mixture.bootstrap(key, data, cutoff=5, draws=20)
        >>> print(result.lower < result.estimate < result.upper)
        True
    """
    require_choice("method", method, tuple(_CUTOFFS))
    require_at_least(2, draws=draws)
    if method != "pcg":
        decline(f"does nothing for {method}: it is for pcg", shape=shape)
    cutoff = _CUTOFFS[method] if cutoff is None else cutoff
    fit = _estimator(method, cutoff, shape)
    fitted = fit(data)
    data, _ = screen(data)
    head = data.to_dense(cutoff)
    pooled = Frequencies.from_dense(jnp.append(head, data.observed - head.sum()))
    samples = by_species(key, canonical(pooled), fitted.estimate, draws)
    values = replicate(fit, samples, cpu_group=1)
    result = summarise(fitted.observed, fitted.estimate, values, fitted.status, level)
    return (result, values) if return_draws else result


def expected(
    data: Frequencies, k: Array, *, method: str, cutoff: int | None = None, shape: Any = None
) -> Array:
    """The fitted numbers of species seen k times; NaN above the cutoff."""
    cutoff = cutoff or _CUTOFFS[method]
    cells = _estimator(method, cutoff, shape)(data).probabilities * data.to_dense(cutoff).sum()
    return cells.at[k.astype(int) - 1].get(mode="fill")


def _estimator(method: str, cutoff: int, shape: Any) -> Callable[[Frequencies], MixtureFit]:
    chosen: Any = {"unpmle": unpmle, "pnpmle": pnpmle, "pcg": partial(pcg, shape=shape)}[method]
    return partial(chosen, cutoff=cutoff)


def _by_shape(data: Frequencies, cutoff: int, points: int) -> tuple[Array, tuple[Atoms, Array]]:
    """The criterion and the solution for each of ``SHAPES``."""
    _, frequencies, status = lax.stop_gradient(_prepare(data, cutoff))
    scores, solutions = _scores(frequencies, points)
    return blank(status, scores), solutions


@compiled("points")  # so that the data and their draws share one trace
def _scores(frequencies: Array, points: int) -> tuple[Array, tuple[Atoms, Array]]:
    def score(shape: Array) -> tuple[Array, tuple[Atoms, Array]]:
        problem = Problem.of("pcg", frequencies, shape)
        kernels = fine_kernels(problem, points)
        atoms, gap = solve(problem, points, kernels)

        def held_out(cell: Array) -> Array:
            possible = (frequencies[cell] >= 1) & (frequencies.sum() > 1)
            reduced = Problem.of("pcg", frequencies.at[cell].add(-1.0 * possible), shape)
            refitted = solve(reduced, points, kernels, atoms, possible)[0]
            return reduced.fitted(refitted)[0][cell]

        predicted = mapped(held_out, jnp.arange(len(frequencies)), cpu_group=1)
        return jnp.sum(problem.fitted(atoms)[0] ** 2) - 2 * problem.shares @ predicted, (atoms, gap)

    # Vectorized, every fit waits for the slowest, which costs a CPU six times the work.
    return mapped(score, jnp.array(SHAPES), cpu_group=1)


def _prepare(data: Frequencies, cutoff: int) -> tuple[Frequencies, Array, Array]:
    """Screened data and its first cells, or a stand-in if it has none."""
    require_at_least(2, cutoff=cutoff)
    data, status = screen(data)
    require_float64(data.species, "jr.mixture")
    frequencies = data.to_dense(cutoff)
    return (
        data,
        jnp.where(frequencies.sum() > 0, frequencies, 9.0 * (jnp.arange(cutoff) < 2)),
        status,
    )


def _fit(
    method: str,
    data: Frequencies,
    cutoff: int,
    shape: ScalarLike,
    points: int,
    solution: tuple[Atoms, Array] | None = None,
) -> MixtureFit:
    require_at_least(20, grid_points=points)
    data, frequencies, status = _prepare(data, cutoff)
    shape = jnp.asarray(shape, float)
    status = flag(status, (~(shape > 0), Status.INVALID))
    problem = Problem.of(method, frequencies, jnp.where(shape > 0, shape, 1))
    atoms, gap = solution or solve(problem, points, fine_kernels(problem, points))
    atoms = differentiable(problem, atoms)
    cells, odds = problem.fitted(atoms)
    # An atom on the floor that supplies much of θ would supply any amount on a lower floor.
    floored = jnp.sum(jnp.where(atoms.means < 1.01 * LEAST_MEAN, atoms.weights / LEAST_MEAN, 0))
    unbounded = (method == "unpmle") & (floored > 0.01 * odds)
    status = flag(
        status,
        (~(gap <= TOLERANCE), Status.NOT_CONVERGED),
        (unbounded, Status.UNBOUNDED),
        (data.count(1) == 0, Status.NO_SINGLETONS),
        ((method == "pnpmle") & (data.count(2) == 0), Status.FALLBACK),
        (not_poisson_mixture(data, cutoff), Status.POOR_FIT),
    )
    if method == "pcg" and solution is None:
        # No mixture is narrower than its kernel, so a given shape can be too broad for the counts.
        head, chances = frequencies[:_HEAD], cells[:_HEAD]
        poor = misfit(head, head.sum() * chances / chances.sum(), head.sum(), 1)
        status = flag(status, (poor, Status.POOR_FIT))
    seen = data.to_dense(cutoff).sum()
    estimate = jnp.where(status == Status.UNBOUNDED, jnp.nan, data.observed + seen * odds)
    status = flag(status, (runs_away(data.observed, estimate), Status.UNINFORMATIVE))
    weights = jnp.where(seen > 0, atoms.weights, 0)
    means = jnp.where(weights > 0, atoms.means, 0)
    cells = jnp.where(seen > 0, cells, jnp.nan)
    return MixtureFit(
        data.observed, blank(status, estimate), status, weights, means, shape, gap, cells
    )
