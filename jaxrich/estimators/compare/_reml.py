"""The variances that minimise the REML criterion."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.solve import find_root, implicit, invert

_SCAN = np.append(0, np.geomspace(1e-8, 1, 39))
#: With up to so many terms the scan takes a short cut, which is twice as fast; 0 turns it off.
_FEW = 4


class Model(NamedTuple):
    """Estimates, their variances, the design, and 0 or 1 for each sample in each cluster."""

    estimates: Array
    variances: Array
    design: Array
    members: Array | None


class Solution(NamedTuple):
    """Generalised least squares at given variances."""

    coefficients: Array
    covariance: Array
    weighted: Array  # W e
    squares: Array  # e′W e
    criterion: Array


def solve(model: Model, between: Array, shared: Array) -> Solution:
    """With τ² ``between`` samples and σ² ``shared`` in a cluster. No m × m matrix is formed."""
    y, variances, design, members = model
    weights = 1 / (variances + between)
    log_determinant = -jnp.log(weights).sum()
    if members is not None:
        totals = weights @ members
        log_determinant += jnp.log1p(shared * totals).sum()

    def weigh(columns: Array) -> Array:
        weighted = weights[:, None] * columns
        if members is None:
            return weighted
        pulled = (shared / (1 + shared * totals))[:, None] * (members.T @ weighted)
        return weighted - weights[:, None] * (members @ pulled)

    covariance, log_information = invert(design.T @ weigh(design))
    coefficients = covariance @ (y @ weigh(design))
    residuals = y - design @ coefficients
    weighted = weigh(residuals[:, None])[:, 0]
    squares = residuals @ weighted
    return Solution(
        coefficients, covariance, weighted, squares, log_determinant + log_information + squares
    )


def variances(model: Model) -> tuple[Array, Array]:
    """τ² and σ², differentiable where they are above zero."""
    fixed = lax.stop_gradient(model)
    top = 4 * len(fixed.estimates) * fixed.estimates.var() + 1e-300

    def best_between(shared: Array) -> tuple[Array, Array]:
        if fixed.members is None and fixed.design.shape[1] <= _FEW:
            return _least(_by_sums(fixed), top)
        return _least(lambda x: solve(fixed, x, shared).criterion, top)

    def criterion(point: Array) -> Array:
        return solve(model, point[0], point[1]).criterion

    if model.members is None:
        point = jnp.stack([best_between(0 * top)[0], 0 * top])
    else:

        def profile(shared: Array) -> Array:
            return solve(
                fixed, lax.stop_gradient(best_between(lax.stop_gradient(shared))[0]), shared
            ).criterion

        shared = _least(profile, top)[0]
        point = jnp.stack([best_between(shared)[0], shared])
    between, shared = implicit(lambda x: jnp.where(point > 0, jax.grad(criterion)(x), x), point)
    return between, shared


def _by_sums(model: Model) -> Callable[[Array], Array]:
    """The criterion in τ² from weighted sums of products, which a scan gets all at once."""
    # Any fit may be taken from the estimates. After this one the sums cancel little.
    zero = jnp.zeros(())
    columns = [*model.design.T, solve(model, zero, zero).weighted * model.variances]
    pairs = list(combinations_with_replacement(range(len(columns)), 2))
    products = [columns[i] * columns[j] for i, j in pairs]

    def criterion(between: Array) -> Array:
        weights = 1 / (model.variances + between)
        sums = {pair: weights @ x for pair, x in zip(pairs, products, strict=True)}
        value, last = -jnp.log(weights).sum(), len(columns) - 1
        for k in range(last):
            value += jnp.log(sums[k, k])
            for i, j in pairs:
                if i > k:
                    sums[i, j] -= sums[k, i] * sums[k, j] / sums[k, k]
        return value + sums[last, last]

    return criterion


def _least(criterion: Any, top: Array) -> tuple[Array, Array]:
    """The lowest point of a scan from 0 to ``top``, then the root of the slope beside it."""
    values = jnp.nan_to_num(jax.vmap(criterion)(top * _SCAN), nan=jnp.inf)
    best, scan = jnp.argmin(values), jnp.asarray(_SCAN)
    low, high = scan[jnp.maximum(best - 1, 0)], scan[jnp.minimum(best + 1, len(_SCAN) - 1)]

    def slope(share: Array) -> Array:
        return jax.jvp(criterion, (top * high * share,), (top * high,))[1]

    solution = find_root(slope, low / high, jnp.ones_like(high), tolerance=1e-13)
    share = jnp.where(solution.converged, solution.value, scan[best] / high)
    return top * high * share, values[best]
