"""Helpers for what happens while a function is traced."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.status import InputError

F = TypeVar("F", bound=Callable[..., Any])


def compiled(*static: str) -> Callable[[F], F]:
    """``jax.jit`` with the named static arguments, keeping the signature for type checkers."""

    def decorate(function: F) -> F:
        return cast(F, jax.jit(function, static_argnames=static))

    return decorate


def require_float64(array: Array, name: str) -> None:
    """Refuse float32 in a function whose answer would be noise in it."""
    if array.dtype != jnp.float64:
        raise TypeError(
            f"{name} needs float64: run jax.config.update('jax_enable_x64', True) "
            "before making the data."
        )


def require_at_least(minimum: int, **values: int) -> None:
    """Check static whole-number options."""
    for name, value in values.items():
        if value != int(value) or value < minimum:
            raise InputError(f"{name} must be a whole number of at least {minimum}, not {value}.")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Check a static option that has a few legal values."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}.")
