"""Helpers for what happens while a function is traced."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core import platform
from jaxrich.core.status import InputError

_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}
F = TypeVar("F", bound=Callable[..., Any])


def compiled(*static: str) -> Callable[[F], F]:
    """``jax.jit`` with the named static arguments, keeping the signature for type checkers."""

    def decorate(function: F) -> F:
        return cast(F, jax.jit(function, static_argnames=static))

    return decorate


def compiler_options(*, hasty: bool = False) -> dict[str, Any]:
    """For the default device. ``hasty`` is for work that takes less time than compiling.

    Our programs are hundreds of small kernels. On a CPU these options halve the time to compile
    them at little cost in speed; haste halves it again, and runs about four times slower.
    """
    if platform.here() != "cpu":
        return {}
    hasty = hasty or jax.config.values["jax_disable_most_optimizations"]
    return _known_options() | {"xla_backend_optimization_level": 0 if hasty else 2}


@cache
def _known_options() -> dict[str, bool]:
    """Those of our options that this XLA has. One that it lacks would void them all."""
    known = {}
    for name, value in _CPU_OPTIONS.items():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: 0).lower().compile({name: value})
            known[name] = value
    return known


def bytes_needed(program: Any) -> int:
    """A compiled program's working memory and results."""
    usage = program.memory_analysis()
    return usage.temp_size_in_bytes + usage.output_size_in_bytes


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
        if not (value >= minimum and value % 1 == 0):
            raise InputError(f"{name} must be a whole number of at least {minimum}, not {value}.")
        if value >= 2**31:
            raise InputError(f"{name} must be under 2**31, not {value}.")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Check a static option that has a few legal values."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}.")
