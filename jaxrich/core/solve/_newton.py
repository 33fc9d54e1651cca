"""Newton's method within a box, made safe by Levenberg and Marquardt's damping.

Each step solves (H + damping × scale) move = gradient from the best point so far, for the
coordinates that no bound holds. A trial that is worse raises the damping and shortens the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxrich.core.shapes import Codes, Scalar
from jaxrich.core.solve._linear import Matrix, linear
from jaxrich.core.solve._loops import choose
from jaxrich.core.solve._solution import Result, Solution, first_of, iterate

Point = Float[Array, " n"]
#: The parts of a move that a line search tries.
_LENGTHS = np.array([1, 0.5, 0.2, 0.05, 0.005])
#: Close to the minimum the losses differ only by rounding, and the whole move should win.
_FAVOUR_FOR_THE_WHOLE_MOVE = 1e-9
#: A loss that rises by no more than this share of itself has not risen.
_ROUNDING = 1e-13
#: A failure raises the damping by more than a success lowers it, so that the two cannot cycle.
_DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE = 0.2, 8
_SHORTENING_AFTER_FAILURE = 3
#: These keep the system regular where the loss has no curvature.
_LEAST_DAMPING, _LEAST_SCALE = 1e-14, 1e-9
_TRUSTED_STEP = 1e-3


class Local(NamedTuple):
    """A loss about a point. ``scale`` is each coordinate's; by default its own curvature."""

    loss: Scalar
    gradient: Point
    hessian: Matrix
    scale: Any = None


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
) -> Solution:
    """A local minimum, with one evaluation a step. Not differentiable.

    Args:
        local: Gives the loss and its derivatives at a point.
        start: The first point.
        low, high: The box.
        flat: It has converged where the gradient is within so many scales of zero.
        reach: No coordinate moves by more than this at once.
        damping: That of the first step.
        steps: The most evaluations.
        loss: The loss alone, if that is cheap. Each trial is then the best of a few on its line.
    """
    return iterate(_Newton(local, start, low, high, flat, reach, damping, loss), steps)


class _Descent(NamedTuple):
    """The point to evaluate next, and the best so far with what is known there."""

    trial: Point
    best: Point
    local: Local
    damping: Scalar


@dataclass(frozen=True)
class _Newton:
    """The arguments of :func:`minimise`, as a solver."""

    local: Callable[[Point], Local]
    start: Point
    low: ArrayLike
    high: ArrayLike
    flat: float
    reach: float
    damping: float
    loss: Callable[[Point], Scalar] | None

    def init(self) -> _Descent:
        zeros = 0 * self.start
        unknown = Local(jnp.array(jnp.inf), zeros, jnp.eye(len(zeros)), 1 + zeros)
        return _Descent(self.start, self.start, unknown, jnp.array(self.damping))

    def step(self, state: _Descent) -> _Descent:
        new = self._scaled(self.local(state.trial))
        is_better = new.loss <= state.local.loss + _ROUNDING * (1 + jnp.abs(new.loss))
        best, here = choose(is_better, (state.trial, new), (state.best, state.local))
        change = jnp.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
        damping = jnp.maximum(state.damping * change, _LEAST_DAMPING)

        # Where the system is not positive the trial is NaN, fails, and raises the damping.
        move = self._move(best, here, damping)
        after_failure = jnp.abs(state.trial - best).max() / _SHORTENING_AFTER_FAILURE
        longest = jnp.fmin(self.reach, jnp.where(is_better, self.reach, after_failure))
        move /= jnp.maximum(jnp.abs(move).max() / longest, 1)
        return _Descent(self._along(best, move), best, here, damping)

    def terminate(self, state: _Descent) -> Codes:
        gradient = jnp.where(self._is_free(state.best, state.local), state.local.gradient, 0)
        is_flat = ~jnp.any(jnp.abs(gradient) > self.flat * state.local.scale)
        is_sound = jnp.isfinite(state.local.loss + gradient.sum())
        cannot_move = is_flat | jnp.all(state.trial == state.best)
        return first_of((is_flat & is_sound, Result.CONVERGED), (cannot_move, Result.STALLED))

    def value(self, state: _Descent) -> Point:
        """A last, short step is taken on trust, since it doubles the correct digits."""
        is_short = jnp.abs(state.trial - state.best).max() < _TRUSTED_STEP
        return jnp.where(is_short, state.trial, state.best)

    def _scaled(self, local: Local) -> Local:
        if local.scale is not None:
            return local
        return local._replace(scale=jnp.abs(jnp.diag(local.hessian)) + _LEAST_SCALE)

    def _is_free(self, point: Point, here: Local) -> Array:
        """Whether no bound holds each coordinate."""
        is_held_low = (point <= self.low) & (here.gradient >= 0)
        is_held_high = (point >= self.high) & (here.gradient <= 0)
        return ~is_held_low & ~is_held_high

    def _move(self, point: Point, here: Local, damping: Scalar) -> Point:
        is_free = self._is_free(point, here)
        hessian = jnp.where(is_free[:, None] & is_free[None], here.hessian, 0)
        diagonal = jnp.where(is_free, damping * here.scale, 1)
        return linear(hessian + jnp.diag(diagonal), jnp.where(is_free, here.gradient, 0))[0]

    def _along(self, point: Point, move: Point) -> Point:
        """The whole move; or its best part, if the loss is cheap."""

        def by(length: ArrayLike) -> Point:
            return jnp.clip(point - length * move, self.low, self.high)

        if self.loss is None:
            return by(1.0)
        trials = jax.vmap(by)(_LENGTHS)
        losses = jnp.nan_to_num(jax.vmap(self.loss)(trials), nan=jnp.inf)
        return trials[jnp.argmin(losses - _FAVOUR_FOR_THE_WHOLE_MOVE * (_LENGTHS == 1))]
