"""Helpers for what happens while a function is traced."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import update_wrapper, wraps
from types import MethodType
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.contexts import varying_axes
from jaxrich.core.options import F
from jaxrich.core.status import InputError, NeedsFloat64

_returned: ContextVar[list[Any] | None] = ContextVar("returned", default=None)


def compiled(*static: str, padded: bool = True) -> Callable[[F], F]:
    """``jax.jit`` of :func:`in_standard_modes`, with the named static arguments.

    Data that are not traced are first ``padded`` to one of a few widths, which share compilations.
    """

    def decorate(function: F) -> F:
        jitted = jax.jit(in_standard_modes(function), static_argnames=static)
        return cast(F, _Padding(jitted) if padded else jitted)

    return decorate


class _Padding:
    """A jitted function that first pads its data.

    ``lower`` and its kin are not in ``__dict__``, from which ``vmap`` and ``jit`` would copy them.
    """

    __wrapped__: Any

    def __init__(self, jitted: Any) -> None:
        update_wrapper(self, jitted, updated=())

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        options = {name: _widened(x) for name, x in options.items()}
        with _deliberate_nans():
            return _noted(self.__wrapped__(*map(_widened, arguments), **options))

    def __getattr__(self, name: str) -> Any:
        if name not in ("lower", "trace", "eval_shape", "clear_cache"):
            raise AttributeError(name)
        return getattr(self.__wrapped__, name)

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __reduce__(self) -> str:
        return self.__wrapped__.__qualname__


def _widened(value: Any) -> Any:
    if is_too_large(value):
        return np.asarray(value, float)[()]
    return value._in_a_common_width() if hasattr(value, "_in_a_common_width") else value


def is_too_large(value: Any) -> bool:
    """Whether it holds whole numbers on the host that JAX's 32-bit mode would wrap around."""
    if not isinstance(value, int | np.integer | np.ndarray) or jax.config.values["jax_enable_x64"]:
        return False
    array = np.asarray(value)
    if array.dtype.kind not in "iu":
        return False
    return not np.array_equal(array, array.astype(jax.dtypes.canonicalize_dtype(array.dtype)))


def _deliberate_nans() -> Any:
    """NaN is how a result says that it has no such number, so ``debug_nans`` must let it out."""
    return jax.debug_nans(False) if jax.config.values["jax_debug_nans"] else nullcontext()


@contextmanager
def our_results() -> Iterator[list[Any]]:
    """A list that gains whatever our functions return, to tell that from a user's own result."""
    results: list[Any] = []
    token = _returned.set(results)
    try:
        yield results
    finally:
        _returned.reset(token)


def _noted(result: Any) -> Any:
    results = _returned.get()
    if results is not None:
        results.append(result)
    return result


def in_standard_modes(function: F) -> F:
    """The function, whatever the caller's mesh and rules of promotion.

    An explicit mesh makes sharding part of every type. One data set is never cut up, so inside the
    function the compiler may choose.
    """
    function = rule(function)

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if not jax.sharding.get_abstract_mesh().explicit_axes:
            with _deliberate_nans():
                return _noted(function(*arguments, **options))
        leaves, structure = jax.tree.flatten((arguments, options))

        def of_arrays(arrays: dict[int, Array]) -> Any:
            arguments, options = jax.tree.unflatten(
                structure, [arrays.get(*x) for x in enumerate(leaves)]
            )
            return function(*arguments, **options)

        arrays = {i: x for i, x in enumerate(leaves) if isinstance(x, Array)}
        return jax.sharding.auto_axes(of_arrays, out_sharding=jax.P())(arrays)

    return cast(F, call)


def rule(function: F) -> F:
    """With standard promotion, and a note of how the arguments vary under ``shard_map``.

    Products keep all their digits, where a GPU would round float32 to ten bits. A custom rule needs
    this for itself, since it is traced after its function has returned.
    """

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        arrays = (x for x in jax.tree.leaves((arguments, options)) if isinstance(x, Array))
        axes = varying_axes.value.union(*map(_varies_over, arrays))
        precision = jax.default_matmul_precision("highest")
        with jax.numpy_dtype_promotion("standard"), precision, varying_axes(axes):
            return function(*arguments, **options)

    return cast(F, call)


def varies() -> bool:
    """Whether this is under a ``shard_map`` that checks how values vary."""
    return bool(varying_axes.value)


def varying(values: Any) -> Any:
    """Under ``shard_map``, typed as varying over all the devices that the data vary over."""

    def cast_one(value: Any) -> Any:
        missing = tuple(sorted(varying_axes.value - _varies_over(value), key=str))
        return jax.lax.pcast(value, missing, to="varying") if missing else value

    return jax.tree.map(cast_one, values) if varies() else values


def _varies_over(value: Any) -> frozenset[Any]:
    return jax.typeof(value).manual_axis_type.varying


def require_float64(array: Array, name: str) -> None:
    """Refuse float32 in a function whose answer would be noise in it."""
    if array.dtype != jnp.float64:
        raise NeedsFloat64(name)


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
