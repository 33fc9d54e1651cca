"""Newton's method within a box, made safe by Levenberg and Marquardt's damping.

Each step solves (H + damping × scale) move = gradient from the best point so far, for the
coordinates that no bound holds. A trial that is worse raises the damping and shortens the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxrich.core.shapes import Flag, Scalar, Steps
from jaxrich.core.solve._linear import Matrix, linear
from jaxrich.core.solve._loops import choose, repeat

Point = Float[Array, " n"]
_LENGTHS = np.array([1, 0.5, 0.2, 0.05, 0.005])


class Local(NamedTuple):
    """A loss about a point. ``scale`` is each coordinate's; by default its own curvature."""

    loss: Scalar
    gradient: Point
    hessian: Matrix
    scale: Any = None


class _Descent(NamedTuple):
    steps: Steps
    trial: Point
    best: Point
    local: Local  # at the best
    damping: Scalar
    going: Flag


def by_autodiff(loss: Callable[[Point], Scalar]) -> Callable[[Point], Local]:
    """For a loss that is cheap to differentiate twice."""

    def first(x: Point) -> tuple[Point, tuple[Scalar, Point]]:
        value, gradient = jax.value_and_grad(loss)(x)
        return gradient, (value, gradient)

    def local(x: Point) -> Local:
        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(x)
        return Local(value, gradient, hessian)

    return local


def minimise(
    local: Callable[[Point], Local],
    start: Point,
    low: ArrayLike = -jnp.inf,
    high: ArrayLike = jnp.inf,
    *,
    flat: float,
    reach: float = 1.0,
    damping: float = 1e-2,
    steps: int = 100,
    loss: Callable[[Point], Scalar] | None = None,
) -> Point:
    """A local minimum, with one evaluation a step. Not differentiable.

    The last step is the first that sets off from a gradient within ``flat`` scales of zero. No
    coordinate moves by more than ``reach`` at once. Given the ``loss`` alone, where that is cheap,
    each trial is the best of a few along its line.
    """

    def step(state: _Descent) -> _Descent:
        new = local(state.trial)
        if new.scale is None:
            new = new._replace(scale=jnp.abs(jnp.diag(new.hessian)) + 1e-9)
        better = new.loss <= state.local.loss + 1e-13 * (1 + jnp.abs(new.loss))
        x, here = choose(better, (state.trial, new), (state.best, state.local))
        free = ~((x <= low) & (here.gradient >= 0)) & ~((x >= high) & (here.gradient <= 0))
        gradient = jnp.where(free, here.gradient, 0)
        damping = jnp.maximum(state.damping * jnp.where(better, 0.2, 8), 1e-14)
        system = jnp.where(free[:, None] & free[None], here.hessian, 0)
        move = linear(system + jnp.diag(jnp.where(free, damping * here.scale, 1)), gradient)[0]
        # Where the system is not positive the trial is NaN, fails, and raises the damping.
        most = jnp.fmin(reach, jnp.where(better, reach, jnp.abs(state.trial - x).max() / 3))
        move /= jnp.maximum(jnp.abs(move).max() / most, 1)
        trials = jax.vmap(lambda length: jnp.clip(x - length * move, low, high))(_LENGTHS)
        trial = trials[0 if loss is None else _least(jax.vmap(loss)(trials))]
        going = jnp.any(jnp.abs(gradient) > flat * here.scale) & jnp.any(trial != x)
        return _Descent(state.steps + 1, trial, x, here, damping, going)

    unknown = Local(jnp.array(jnp.inf), 0 * start, jnp.eye(len(start)), 1 + 0 * start)
    first = _Descent(0, start, start, unknown, jnp.array(damping), True)
    end = repeat(step, first, lambda x: x.going & (x.steps < steps))
    return jnp.where(jnp.abs(end.trial - end.best).max() < 1e-3, end.trial, end.best)


def _least(losses: Array) -> Array:
    """Close to the minimum the losses differ only by rounding, and the whole step wins."""
    return jnp.argmin(jnp.nan_to_num(losses, nan=jnp.inf) - 1e-9 * (_LENGTHS == 1))
