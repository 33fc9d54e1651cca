"""The search for log α, by any optax transformation. Newton's step is the default."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxrich.core import solve
from jaxrich.core.shapes import Flag, Steps, Values
from jaxrich.estimators.penalized._table import LOG_ALPHA_RANGE

_NEWTON_STEPS, _OTHER_STEPS = 60, 3000


def scale_by_curvature() -> optax.GradientTransformationExtraArgs:
    """Divide each gradient by its own second derivative, given as ``curvature``, if that is
    positive."""

    def update(gradient: Any, state: Any, params: Any = None, *, curvature: Any, **_: Any) -> Any:
        def scale(slope: Array, bend: Array) -> Array:
            return slope / jnp.maximum(bend, 1e-9 * jnp.abs(slope) + 1e-300)

        return jax.tree.map(scale, gradient, curvature), state

    return optax.GradientTransformationExtraArgs(lambda _: optax.EmptyState(), update)


def newton() -> optax.GradientTransformationExtraArgs:
    """Newton's method, with steps of at most 2: the default ``optimizer``.

    It is an optax transformation whose update takes ``curvature``, of the gradient's shape.

    Example:
        >>> newton = jr.penalized.newton()
        >>> print(newton.update(3.0, newton.init(0.0), curvature=6.0)[0])
        -0.5
    """
    return _NEWTON


_NEWTON = optax.chain(scale_by_curvature(), optax.scale(-1.0), optax.clip(2.0))


class _Descent(NamedTuple):
    steps: Steps
    log_alpha: Values
    optimizer_state: optax.OptState
    going: Flag


def minimise(
    optimizer: Any,
    loss: Callable[[Array, Array], Array],
    derivatives: Callable[[Array, Array], tuple[Array, Array]],
    sizes: Array,
    start: Array,
) -> Array:
    """The best log α for each size. ``loss(size, x)`` is per species, as are its derivatives."""
    by_newton = optimizer is None or optimizer is _NEWTON
    optimizer = _NEWTON if by_newton else optax.with_extra_args_support(optimizer)

    def descend(size: Array, start: Array) -> Array:
        def step(carry: _Descent) -> _Descent:
            count, x, state, _ = carry
            slope, bend = derivatives(size, x)
            more = (
                {}
                if by_newton
                else dict(
                    value=loss(size, x),
                    grad=slope,
                    value_fn=lambda y, curvature=None: loss(size, _box(y)),
                )
            )
            updates, state = optimizer.update(slope, state, x, curvature=bend, **more)
            moved = _box(optax.apply_updates(x, updates))
            if by_newton:
                # For a large α the score is a small difference of large terms, and α hardly
                # matters.
                going = jnp.any(jnp.abs(moved - x) > 1e-6 * (1 + jnp.exp(x) / 10))
                return _Descent(count + 1, moved, state, going)
            going = (jnp.abs(slope) > 1e-11) & (_box(x - slope) != x) & jnp.isfinite(moved)
            return _Descent(count + 1, jnp.where(going, moved, x), state, going)

        most = _NEWTON_STEPS if by_newton else _OTHER_STEPS
        first = _Descent(0, start, optimizer.init(start), True)
        return solve.repeat(step, first, lambda x: x.going & (x.steps < most)).log_alpha

    # Newton's step acts on each element alone. Other optimizers may not, so each gets its own.
    return descend(sizes, start) if by_newton else jnp.vectorize(descend)(sizes, start)


def _box(log_alpha: Array) -> Array:
    return optax.projections.projection_box(log_alpha, *LOG_ALPHA_RANGE)
