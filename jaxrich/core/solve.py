"""Loops, branches and roots: the one home of iteration.

Under ``shard_map`` a value's type says over which devices it varies, and a loop must start from the
types that it ends with. The loops here see to that, so a solver may start from plain constants.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.tracing import varies, varying

State = TypeVar("State")


def repeat(step: Callable[[State], State], start: State, going: Callable[[State], Any]) -> State:
    """Take steps from a state while it is ``going``. Not differentiable in reverse."""
    return lax.while_loop(going, lambda state: varying(step(state)), varying(start))


def count(
    low: Any, high: Any, step: Callable[[Array, State], State], start: State, **options: Any
) -> State:
    """``lax.fori_loop``."""
    return lax.fori_loop(low, high, lambda i, x: varying(step(i, x)), varying(start), **options)


def scan(
    step: Callable[[State, Any], tuple[State, Any]], start: State, rows: Any = None, **options: Any
) -> tuple[State, Any]:
    """``lax.scan``."""
    return lax.scan(lambda x, row: varying(step(x, row)), varying(start), rows, **options)


def branch(
    condition: ArrayLike, then: Callable[[], State], otherwise: Callable[[], State]
) -> State:
    """``lax.cond``. Under ``shard_map`` both are worked, as JAX cannot map a branch there."""
    if varies():
        return choose(condition, then(), otherwise())
    return lax.cond(condition, then, otherwise)


def choose(condition: ArrayLike, first: State, second: State) -> State:
    """``jnp.where`` over two states."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


class _Bracket(NamedTuple):
    low: Array
    high: Array


def first_whole(enough: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The least whole number from ``low`` that is ``enough``, by halving; ``high`` if none is."""

    def halve(bracket: _Bracket) -> _Bracket:
        middle = jnp.floor((bracket.low + bracket.high) / 2)
        rest = bracket._replace(low=jnp.minimum(middle + 1, bracket.high))
        return choose(enough(middle), bracket._replace(high=middle), rest)

    return repeat(halve, _Bracket(low, high), lambda x: jnp.any(x.low < x.high)).high


class _Search(NamedTuple):
    """The newest point, the bracket's other end, and how far towards that to try next."""

    steps: ArrayLike
    newest: Array
    opposite: Array
    at_newest: Array
    at_opposite: Array
    share: Array
    going: ArrayLike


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
