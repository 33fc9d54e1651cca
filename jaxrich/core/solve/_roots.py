"""Roots within a bracket, and the gradient of any solution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.numerics import divide
from jaxrich.core.shapes import Codes, Flag, Scalar, Steps, Values
from jaxrich.core.solve._linear import invert
from jaxrich.core.solve._loops import choose, repeat
from jaxrich.core.solve._solution import Result, Solution, first_of, iterate
from jaxrich.core.tracing import rule, varying

#: Halving alone brings any bracket of ours within its tolerance in fewer.
_MOST_STEPS = 100
_ENDS, _HALF = 2, 0.5


def root(
    residual: Callable[[Scalar], Scalar], low: Scalar, high: Scalar, *, tolerance: float = 1e-12
) -> Solution:
    """:func:`find_root`, differentiable in what ``residual`` closes over."""
    ends = lax.stop_gradient((low, high))
    found = find_root(lambda x: lax.stop_gradient(residual(x)), *ends, tolerance=tolerance)
    return found._replace(value=implicit(residual, found.value))


def implicit(residual: Callable[[Array], Array], solution: Array) -> Array:
    """``solution``, differentiable as the root of ``residual`` in what that closes over."""

    @rule
    def tangent_solve(linear: Callable[[Array], Array], right: Array) -> Array:
        matrix = jax.jacfwd(linear)(jnp.zeros_like(right))
        return invert(matrix, positive=False)[0] @ right if right.ndim else divide(right, matrix)

    return lax.custom_root(
        residual, varying(lax.stop_gradient(solution)), lambda _, x: x, tangent_solve
    )


class _Bracket(NamedTuple):
    low: Values
    high: Values


def first_whole(enough: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The least whole number from ``low`` that is ``enough``, by halving; ``high`` if none is."""

    def halve(bracket: _Bracket) -> _Bracket:
        middle = jnp.floor((bracket.low + bracket.high) / 2)
        rest = bracket._replace(low=jnp.minimum(middle + 1, bracket.high))
        return choose(enough(middle), bracket._replace(high=middle), rest)

    return repeat(halve, _Bracket(low, high), lambda x: jnp.any(x.low < x.high)).high


def find_root(
    function: Callable[[Array], Array], low: Array, high: Array, *, tolerance: float = 1e-12
) -> Solution:
    """Chandrupatla's (1997) bracketed root search, for scalars. Not differentiable.

    Without a change of sign, the value is the end where the function is nearer zero.
    """
    return iterate(_Chandrupatla(function, low, high, tolerance), _MOST_STEPS)


class _Point(NamedTuple):
    x: Scalar
    y: Scalar


class _Search(NamedTuple):
    """The bracket's two ends, and what share of the way from the newest to try next."""

    evaluations: Steps
    newest: _Point
    opposite: _Point
    share: Scalar


@dataclass(frozen=True)
class _Chandrupatla:
    """The first two steps evaluate the ends, so that the function is compiled only once."""

    function: Callable[[Array], Array]
    low: Array
    high: Array
    tolerance: float

    def init(self) -> _Search:
        zero = jnp.zeros_like(self.low)
        return _Search(jnp.int32(0), _Point(self.low, zero), _Point(self.high, zero), zero)

    def step(self, state: _Search) -> _Search:
        evaluations, last, other, share = state
        has_both_ends = evaluations >= _ENDS
        an_end = jnp.where(evaluations == 0, self.high, self.low)
        x = jnp.where(has_both_ends, last.x + share * (other.x - last.x), an_end)
        newest = _Point(x, self.function(x))

        has_same_sign = has_both_ends & (jnp.sign(newest.y) == jnp.sign(last.y))
        dropped, opposite = choose(has_same_sign, (last, other), (other, last))
        is_smooth = has_both_ends & _suits_interpolation(newest, opposite, dropped)
        share = jnp.where(is_smooth, _interpolated(newest, opposite, dropped), _HALF)
        least = self._least_share(newest, opposite)
        return _Search(evaluations + 1, newest, opposite, jnp.clip(share, least, 1 - least))

    def terminate(self, state: _Search) -> Codes:
        signs = jnp.sign(state.newest.y) * jnp.sign(state.opposite.y)
        is_narrow = ~(self._least_share(state.newest, state.opposite) < _HALF)
        return first_of(
            (state.evaluations < _ENDS, Result.RUNNING),
            (~(signs <= 0), Result.NO_SIGN_CHANGE),
            ((signs == 0) | is_narrow, Result.CONVERGED),
        )

    def value(self, state: _Search) -> Scalar:
        is_nearer = jnp.abs(state.newest.y) <= jnp.abs(state.opposite.y)
        return jnp.where(is_nearer, state.newest.x, state.opposite.x)

    def _least_share(self, newest: _Point, opposite: _Point) -> Scalar:
        """The tolerance, as a share of the bracket."""
        return self.tolerance * (1 + jnp.abs(newest.x)) / jnp.abs(opposite.x - newest.x)


def _suits_interpolation(a: _Point, b: _Point, c: _Point) -> Flag:
    """Whether the inverse parabola through the three is monotone between them."""
    xi = (a.x - b.x) / (c.x - b.x)
    phi = (a.y - b.y) / (c.y - b.y)
    return (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)


def _interpolated(a: _Point, b: _Point, c: _Point) -> Scalar:
    """That parabola's root, as a share of the way from a to b."""
    from_b = a.y / (b.y - a.y) * c.y / (b.y - c.y)
    from_c = (c.x - a.x) / (b.x - a.x) * a.y / (c.y - a.y) * b.y / (c.y - b.y)
    return from_b + from_c
