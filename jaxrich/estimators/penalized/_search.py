"""The maximum over C: a vectorized grid, then the root of the score, then the best integer."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.estimate import flag
from jaxrich.core.shapes import Codes, Scalar
from jaxrich.core.solve import find_root
from jaxrich.core.status import Status
from jaxrich.estimators.penalized._likelihood import (
    Pool,
    best_shape,
    objective,
    richness_score,
    shape_guess,
    shape_score,
)
from jaxrich.estimators.penalized._table import LOG_ALPHA_RANGE

_GRID_POINTS = 24
# Still rising at this multiple of the observed richness counts as rising without bound.
FAR = 1e5


class Optimum(NamedTuple):
    """Always finite: where the likelihood is unbounded, it is the far end of the search."""

    richness: Scalar
    log_alpha: Scalar
    lam: Scalar  # as used: a penalty that outweighs the data is cut back
    status: Codes

    def delta(self, pool: Pool) -> Array:
        """The rate of the gamma distribution."""
        return pool.size(self.richness, self.lam) * jnp.exp(self.log_alpha) / pool.total


def profile_at(pool: Pool, lam: Array, richness: Array) -> tuple[Array, Array]:
    """The objective at the best α and δ for each C, and that log α."""
    size = pool.size(richness, lam)
    log_alpha = best_shape(pool, size, shape_guess(pool, size))
    return objective(pool, lam, richness, log_alpha), log_alpha


def maximise(
    pool: Pool, lam: Array, cap: Array | None, grid: Array | None, *, integer: bool = True
) -> Optimum:
    """The best C up to ``cap``, or the best on ``grid``. Not differentiable."""
    pool, lam, cap, grid = lax.stop_gradient((pool, lam, cap, grid))
    least = pool.least
    top = FAR * least if cap is None else jnp.floor(jnp.minimum(cap, FAR * least))
    invalid = ~(lam >= 0) | ~(top >= least)
    swamped = pool.size(least, lam) <= 0
    lam = jnp.where(invalid, 0, jnp.where(swamped, pool.size(least, 0 * lam) - 1e-3, lam))

    if grid is None:
        top = jnp.where(swamped | invalid, least, top)
        candidates = _refine(pool, lam, top, integer)
        legal = jnp.ones(len(candidates), bool)
    else:
        legal = (grid >= least) & (grid <= top)
        invalid |= ~legal.any()
        candidates = jnp.where(legal & ~swamped, grid, least)
        top = candidates.max()
    values, log_alphas = profile_at(pool, lam, candidates)
    best = jnp.argmax(jnp.where(legal, values, -jnp.inf))
    richness, log_alpha = candidates[best], log_alphas[best]

    bottom = least if grid is None else jnp.min(jnp.where(legal, grid, jnp.inf))
    rising = richness_score(pool, lam, richness, log_alpha) > 0
    score = shape_score(pool, pool.size(richness, lam), log_alpha)[0]
    stationary = (jnp.abs(score) < 1e-6 * pool.total) | (log_alpha >= LOG_ALPHA_RANGE[1])
    status = flag(
        Status.OK,
        (invalid, Status.INVALID),
        (swamped, Status.PENALTY_TOO_LARGE),
        (richness >= FAR * least, Status.UNBOUNDED),
        (
            jnp.where(rising, richness == top, (richness == bottom) & (bottom > least)),
            Status.GRID_EDGE,
        ),
        (~stationary, Status.NOT_CONVERGED),
    )
    return Optimum(richness, log_alpha, lam, status)


def _refine(pool: Pool, lam: Array, top: Array, integer: bool) -> Array:
    """The integers on either side of the maximum over real C, or that maximum itself."""
    least = pool.least
    # Even steps in log(1 + unseen species).
    steps = jnp.linspace(0, jnp.log1p(top - least), _GRID_POINTS)
    values, log_alphas = profile_at(pool, lam, least + jnp.expm1(steps))
    best = jnp.argmax(values)
    low, high = steps[jnp.maximum(best - 1, 0)], steps[jnp.minimum(best + 1, _GRID_POINTS - 1)]

    def score(step: Array) -> Array:
        richness = least + jnp.expm1(step)
        log_alpha = best_shape(pool, pool.size(richness, lam), jnp.interp(step, steps, log_alphas))
        return richness_score(pool, lam, richness, log_alpha)

    solution = find_root(score, low, high, tolerance=1e-9 if integer else 1e-13)
    # With no change of sign the grid's best point is one of its ends, and stands.
    root = jnp.where(solution.converged, solution.value, steps[best])
    richness = jnp.where(root == steps[-1], top, least + jnp.expm1(root))
    if not integer:
        return richness[None]
    return jnp.minimum(jnp.floor(richness) + jnp.arange(2.0), top)
