"""What a solver returns, and the loop that all of them share."""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxrich.core.shapes import Codes, Flag, Steps
from jaxrich.core.solve._loops import repeat

State = TypeVar("State")


class Result(IntEnum):
    """Why a solver stopped, or that it has not."""

    CONVERGED = 0
    RUNNING = 1
    OUT_OF_STEPS = 2
    #: No step could move the point, though the gradient there is not flat.
    STALLED = 3
    #: The function has one sign at both ends of the bracket, or is NaN.
    NO_SIGN_CHANGE = 4


class Solution(NamedTuple):
    """A solver's answer.

    Attributes:
        value: The solution; or the best point found, if it did not converge.
        result: A code of :class:`Result`.
        steps: How many times the function was evaluated.
    """

    value: Array
    result: Codes
    steps: Steps

    @property
    def converged(self) -> Flag:
        """Whether the value meets the tolerance."""
        return self.result == Result.CONVERGED.value


class Solver(Protocol[State]):
    """An iteration over a named state."""

    def init(self) -> State:
        """The state before the first evaluation."""

    def step(self, state: State) -> State:
        """The state after one more evaluation."""

    def terminate(self, state: State) -> Codes:
        """``Result.RUNNING``, or why to stop."""

    def value(self, state: State) -> Array:
        """The best answer that the state holds."""


class _Progress(NamedTuple):
    state: Any
    steps: Steps
    result: Codes


def iterate(solver: Solver[Any], most_steps: int) -> Solution:
    """Step until the solver stops. Not differentiable."""

    def advance(progress: _Progress) -> _Progress:
        state = solver.step(progress.state)
        steps = progress.steps + 1
        result = solver.terminate(state)
        is_out_of_steps = (result == Result.RUNNING.value) & (steps >= most_steps)
        result = first_of((is_out_of_steps, Result.OUT_OF_STEPS), other=result)
        return _Progress(state, steps, result)

    start = _Progress(solver.init(), jnp.int32(0), jnp.int32(Result.RUNNING.value))
    end = repeat(advance, start, lambda progress: progress.result == Result.RUNNING.value)
    return Solution(solver.value(end.state), end.result, end.steps)


def first_of(*cases: tuple[Flag, Result], other: Any = Result.RUNNING.value) -> Codes:
    """The result of the first (condition, result) that holds."""
    code = jnp.asarray(other, jnp.int32)
    for condition, result in reversed(cases):
        code = jnp.where(condition, jnp.int32(result.value), code)
    return code
