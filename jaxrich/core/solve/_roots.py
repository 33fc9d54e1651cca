"""Roots within a bracket, and the gradient of any solution."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.numerics import divide
from jaxrich.core.shapes import Flag, Scalar, Steps, Values
from jaxrich.core.solve._linear import invert
from jaxrich.core.solve._loops import choose, repeat
from jaxrich.core.tracing import rule, varying


def root(
    residual: Callable[[Scalar], Scalar], low: Scalar, high: Scalar, *, tolerance: float = 1e-12
) -> Scalar:
    """:func:`find_root`, differentiable in what ``residual`` closes over."""
    ends = lax.stop_gradient((low, high))
    found = find_root(lambda x: lax.stop_gradient(residual(x)), *ends, tolerance=tolerance)
    return implicit(residual, found)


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


class _Search(NamedTuple):
    """The newest point, the bracket's other end, and how far towards that to try next."""

    steps: Steps
    newest: Scalar
    opposite: Scalar
    at_newest: Scalar
    at_opposite: Scalar
    share: Scalar
    going: Flag


def find_root(
    function: Callable[[Array], Array], low: Array, high: Array, *, tolerance: float = 1e-12
) -> Array:
    """Chandrupatla's (1997) bracketed root search, for scalars. Not differentiable.

    Without a change of sign it returns the end where the function is nearer zero. The two ends
    are evaluated inside the loop so that ``function`` is compiled once.
    """

    def step(search: _Search) -> _Search:
        steps, a, b, at_a, at_b, share, _ = search
        x = jnp.where(steps == 0, high, jnp.where(steps == 1, low, a + share * (b - a)))
        at_x, begun = function(x), jnp.greater(steps, 1)
        same = (jnp.sign(at_x) == jnp.sign(at_a)) & begun
        (c, at_c), (b, at_b) = choose(same, ((a, at_a), (b, at_b)), ((b, at_b), (a, at_a)))
        limit = tolerance * (1 + jnp.abs(x)) / jnp.abs(b - x)
        xi, phi = (x - b) / (c - b), (at_x - at_b) / (at_c - at_b)
        share = at_x / (at_b - at_x) * at_c / (at_b - at_c)
        share += (c - x) / (b - x) * at_x / (at_c - at_x) * at_b / (at_c - at_b)
        smooth = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi) & begun
        share = jnp.clip(jnp.where(smooth, share, 0.5), limit, 1 - limit)
        going = (steps == 0) | ((limit < 0.5) & (jnp.sign(at_x) * jnp.sign(at_b) < 0))
        return _Search(steps + 1, x, b, at_x, at_b, share, going & jnp.less(steps, 100))

    zero = jnp.zeros_like(low)
    end = repeat(step, _Search(0, low, high, zero, zero, zero, True), lambda x: x.going)
    return jnp.where(jnp.abs(end.at_newest) <= jnp.abs(end.at_opposite), end.newest, end.opposite)
