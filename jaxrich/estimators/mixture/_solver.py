"""The one solver: weights on a grid, then Newton's method on the atoms, then the certificate.

The grid finds how many atoms there are and roughly where. Newton's method frees them from the grid
and treats the penalty exactly. If some mean still offers a gain, the round repeats on a grid that
includes it, with the penalty's slope at the new θ. Every loop is bounded.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.shapes import Scalar, Steps
from jaxrich.core.solve import Local, branch, choose, implicit, minimise, repeat
from jaxrich.core.tracing import compiled
from jaxrich.estimators.mixture._problem import LEAST_MEAN, Atoms, Problem
from jaxrich.estimators.mixture._weights import on_grid

#: The largest gain per species that certifies an optimum.
TOLERANCE = 1e-7
_FINER = 8
_MAX_ROUNDS = 12
_FAINT = -19.0  # the log weight at which an atom is dropped


class _Round(NamedTuple):
    """The best mixture so far, its objective and certificate, and the mean that offers most."""

    number: Steps
    best: Atoms
    value: Scalar
    gap: Scalar
    promising: Scalar


def fine_kernels(problem: Problem, points: int) -> tuple[Array, Array]:
    """Those that the certificate looks at. They do not depend on the frequencies."""
    return lax.stop_gradient(problem).kernels(problem.grid(_FINER * points))


@compiled("points")
def solve(
    problem: Problem,
    points: int,
    kernels: tuple[Array, Array],
    start: Atoms | None = None,
    wanted: Array | bool = True,
) -> tuple[Atoms, Array]:
    """The mixture and its certificate, the largest gain among ``kernels``. Not differentiable.

    One that is not ``wanted`` stays at its start. A mapped branch would copy the kernels for each.
    """
    problem = lax.stop_gradient(problem)
    slots = min(len(problem.shares) // 2 + 1, 10)
    fine = problem.grid(_FINER * points)

    def one_round(state: _Round) -> _Round:
        count, best, value, gap, promising = state
        splitting = count % 3 == 2
        warm = splitting | ((count == 0) & (start is not None))

        def afresh() -> Atoms:
            theta = jnp.where(count == 0, problem.chao_odds, problem.fitted(best)[1])
            # Nudged apart, since equal means would hide the ridges between peaks.
            known = jnp.where(best.weights > 0, best.means, np.linspace(0.11, 1.13, slots))
            means = jnp.concatenate([problem.grid(points), known * (1 + 1e-9), promising[None]])
            return on_grid(problem, jnp.sort(means), theta, slots, ~warm & (gap > TOLERANCE))

        found = branch(warm, lambda: choose(splitting, _split(best, promising), best), afresh)
        atoms, new_value = _newton(problem, found, 1e-10 if start is None else TOLERANCE)
        gains = problem.gains(atoms, kernels)
        new = (atoms, new_value, jnp.maximum(gains.max(), 0))
        best, value, gap = choose(new_value > value - 1e-13, new, (best, value, gap))
        return _Round(count + 1, best, value, gap, jnp.asarray(fine)[gains.argmax()] * (1 + 1e-6))

    atoms = Atoms(jnp.eye(slots)[0], jnp.ones(slots)) if start is None else start
    first = _Round(0, atoms, jnp.array(-jnp.inf), jnp.where(wanted, jnp.inf, 0), jnp.array(0.5))
    last = repeat(one_round, first, lambda x: (x.gap > TOLERANCE) & (x.number < _MAX_ROUNDS))
    return last.best, last.gap


def differentiable(problem: Problem, atoms: Atoms) -> Atoms:
    """The atoms as a stationary point, which moves with the data."""
    live, point = atoms.weights > 0, _pack(atoms)
    free = jnp.append(live, live & (atoms.means > 1.001 * LEAST_MEAN))
    free &= jnp.append(live, atoms.means < 0.999 * problem.most_mean)

    def stationarity(x: Array) -> Array:
        # The small ridge keeps the system solvable where the data fit exactly.
        gradient = jax.grad(_loss, 1)(problem, x, live) + 1e-13 * (x - point)
        return jnp.where(free, gradient, x - point)

    return _unpack(implicit(stationarity, point), live)


def _split(atoms: Atoms, mean: Array) -> Atoms:
    """Move a tenth of the nearest atom to ``mean``, for peaks too close for the grid to part."""
    weights, means = atoms
    near = jnp.argmin(jnp.where(weights > 0, jnp.abs(jnp.log(means / mean)), jnp.inf))
    spare = jnp.argmin(weights)
    recoil = jnp.maximum(means[near] * (means[near] / mean) ** (1 / 9), LEAST_MEAN)
    return Atoms(
        weights.at[near].multiply(0.9).at[spare].set(0.1 * weights[near]),
        means.at[near].set(recoil).at[spare].set(mean),
    )


def _newton(problem: Problem, atoms: Atoms, flat: float) -> tuple[Atoms, Array]:
    """Descent in the logs of weights and means; and the objective reached."""
    start, live = _pack(atoms), atoms.weights > 0
    low, high = (
        jnp.where(jnp.tile(live, 2), np.repeat(ends, len(live)), start)
        for ends in ([_FAINT, np.log(LEAST_MEAN)], [np.inf, np.log(problem.most_mean)])
    )
    local = partial(_derivatives, problem, live=live)
    point = minimise(local, start, low, high, flat=flat, reach=2, damping=5e-4, steps=60).value
    atoms = _unpack(point, live & (point[: len(live)] > _FAINT))
    return atoms, problem.objective(atoms)


def _derivatives(problem: Problem, x: Array, live: Array) -> Local:
    """:func:`_loss` with its gradient and Hessian, by the chain rule through its sums over atoms.

    Each atom adds w v(μ) to the sums z = (cells, odds, weight), so its derivatives are its own.
    """
    weights, means = jnp.split(jnp.exp(x), 2)
    kernels, odds = problem.kernels(means)
    own = jnp.concatenate([kernels, odds[None], jnp.ones_like(odds)[None]]) * (weights * live)[None]
    first, second = (jnp.pad(each, ((0, 1), (0, 0))) for each in problem.log_slopes(means, odds))

    def of_totals(totals: Array) -> Array:
        odds, weight = totals
        return jnp.log(weight) ** 2 / 2 + jnp.log(weight) + problem.penalty(odds / weight)

    sums = own.sum(1)
    cells, totals = sums[:-2] + 1e-300, sums[-2:]
    pull = jnp.append(-problem.shares / cells, jax.grad(of_totals)(totals))
    jacobian = jnp.concatenate([own, own * first], axis=1)
    of_cells = jacobian[:-2] / cells[:, None] * -pull[:-2, None]
    curved = jnp.concatenate([of_cells, jax.hessian(of_totals)(totals) @ jacobian[-2:]])
    hessian = jacobian.T @ curved
    gradient = pull @ jacobian
    a, b, c = map(jnp.diag, (*jnp.split(gradient, 2), pull @ (own * (first**2 + second))))
    value = of_totals(totals) - problem.shares @ jnp.log(cells)
    return Local(value, gradient, hessian + jnp.block([[a, b], [b, c]]), jnp.tile(weights, 2))


def _loss(problem: Problem, x: Array, live: Array) -> Array:
    # The second term fixes the scale of the weights, which the first ignores.
    total = jnp.sum(jnp.exp(x[: len(live)]) * live)
    return jnp.log(total) ** 2 / 2 - problem.objective(_unpack(x, live))


def _pack(atoms: Atoms) -> Array:
    return jnp.log(jnp.append(jnp.where(atoms.weights > 0, atoms.weights, 1), atoms.means))


def _unpack(x: Array, live: Array) -> Atoms:
    weights, means = jnp.split(jnp.exp(x), 2)
    return Atoms(weights * live / jnp.sum(weights * live), means)
