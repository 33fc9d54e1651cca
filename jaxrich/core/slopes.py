"""A gradient that we do not compute is NaN, and never zero.

A random draw, and an interval made of draws, do change with their parameters on average. JAX would
report the slope of one draw, which is zero, and an optimizer would believe it.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxrich.core.options import F
from jaxrich.core.tracing import rule

#: The fields of an ``Estimate``, and of a curve, that come from draws.
INTERVAL = ("se", "lower", "upper")
BAND = (*INTERVAL, "coverage_lower", "coverage_upper")


def unknown_slopes(*fields: str) -> Callable[[F], F]:
    """Give the named fields of a function's result, or all of it, a NaN slope in every argument.

    Draws that are returned beside the result get it too.
    """

    def decorate(function: F) -> F:
        @wraps(function)
        def call(*arguments: Any, **options: Any) -> Any:
            result, inputs = function(*arguments, **options), (arguments, options)
            if not fields:
                return unknown_slope(result, inputs)
            if type(result) is tuple:
                return _in_fields(result[0], fields, inputs), unknown_slope(result[1], inputs)
            return _in_fields(result, fields, inputs)

        return cast(F, call)

    return decorate


def _in_fields(result: Any, fields: tuple[str, ...], inputs: Any) -> Any:
    own = {name: getattr(result, name) for name in fields}
    return result._replace(**unknown_slope(own, inputs))


def unknown_slope(values: Any, inputs: Any) -> Any:
    """The values unchanged, with a slope of NaN in each of the real inputs."""
    sources = [x for x in jax.tree.leaves(inputs) if isinstance(x, jax.core.Tracer) and _is_real(x)]
    if not sources:
        return values
    return jax.tree.map(lambda x: _tied(x, sources) if _is_real(x) else x, values)


def _is_real(value: Any) -> bool:
    return isinstance(value, Array) and jnp.issubdtype(value.dtype, jnp.floating)


@jax.custom_jvp
def _tied(value: Array, sources: list[Array]) -> Array:
    return value


@_tied.defjvp
@rule
def _tied_slope(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (value, sources), (own, moves) = primals, tangents
    moved = sum(_spoil.bind(x).sum().astype(value.dtype) for x in moves)
    return _tied(value, sources), own + _spoil.bind(lax.broadcast(moved, value.shape))


def _nan_unless_zero(tangent: Array) -> Array:
    return lax.select(tangent == 0, tangent, lax.full_like(tangent, jnp.nan))


# A plain factor of NaN would also spoil the gradients of the other fields, as 0 × NaN is NaN.
# This is linear in the sense that matters, zero to zero, and so serves both modes of autodiff.
_spoil = Primitive("nan_unless_zero")
_spoil.def_impl(_nan_unless_zero)
_spoil.def_abstract_eval(lambda tangent: tangent)
ad.deflinear2(_spoil, lambda cotangent, _: [_spoil.bind(ad.instantiate_zeros(cotangent))])
batching.defvectorized(_spoil)
mlir.register_lowering(_spoil, mlir.lower_fun(_nan_unless_zero, multiple_results=False))
