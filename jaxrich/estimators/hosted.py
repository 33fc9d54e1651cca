"""``jr.on_host``: plain NumPy or SciPy code as a method."""

import inspect
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrich.core.estimate import Estimate
from jaxrich.core.running.staging import is_key
from jaxrich.core.status import InputError, Status
from jaxrich.estimators._in_numpy import as_arrays, is_a_sample, made_up, unpadded


def on_host(function: Callable[..., Any], *, like: Any = None) -> Callable[..., Any]:
    """A NumPy or SciPy function as a method, for studies, ``jr.batch``, bootstraps and tables.

    It is called for one sample at a time. That has the attributes of ``Frequencies``, in NumPy and
    with no padding, and ``counts`` with one for each species. A ``Survey`` likewise has only the
    species that were found, and replicates come as a list. If its first parameter is ``key`` or
    ``rng``, that is a NumPy generator. It may give a number, a boolean, a ``jr.Estimate`` or a dict
    of these. One call on a made-up sample shows which, unless ``like`` is an example of a result.
    If that call raises, a number is expected.

    An exception makes that sample's result NaN, and the first is shown as a warning. The function
    must not call JAX or jaxrich, has no gradient, and is no faster on a GPU.

    Example:
        >>> def jackknife(data):
        ...     return len(data.counts) + np.sum(data.counts == 1)
        >>> data = jr.Frequencies.from_counts([1, 1, 1, 2, 5, 0])
        >>> print(jr.on_host(jackknife)(data))
        8.0
    """
    if not callable(function):
        raise InputError("jr.on_host takes a function of a sample.")
    return _Hosted(function, like)


class _Hosted:
    """The function, and what has been learned of it."""

    __wrapped__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], like: Any) -> None:
        self.like = like
        self.__name__ = type(function).__name__
        update_wrapper(self, getattr(function, "func", function), updated=())
        self.__wrapped__ = function
        bound = getattr(function, "keywords", {})
        own = [x for x in inspect.signature(function).parameters.values() if x.name not in bound]
        self.is_random = bool(own) and own[0].name in ("key", "rng")
        if self.is_random:
            own[0] = own[0].replace(name="key")
        self.__signature__ = inspect.Signature(own)
        self.unshown = threading.Semaphore()

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if len(arguments) != 1 + self.is_random:
            raise InputError(f"Give {self.__name__} its options by name, after the sample.")
        *key, data = arguments
        seed = [jax.random.key_data(x) if is_key(x) else x for x in key]
        data = jax.tree.map(as_arrays, data, is_leaf=is_a_sample)
        traced = {name: x for name, x in options.items() if _is_traced(x)}
        fixed = {name: x for name, x in options.items() if name not in traced}
        inputs = seed, data, traced
        self.unshown = threading.Semaphore()  # each run shows its own first exception

        form, number = self._form(inputs, fixed), jax.ShapeDtypeStruct((), jnp.result_type(float))
        call = _Call(self, tuple(fixed.items()), jax.tree.structure(form), number.dtype)
        blank = jax.tree.map(lambda _: number, form)
        result = jax.pure_callback(call, blank, *inputs, vmap_method="sequential")
        return jax.tree.map(_with_a_code, result, is_leaf=lambda x: isinstance(x, Estimate))

    def run(self, inputs: Any, fixed: Mapping[str, Any]) -> Any:
        """On one sample's arrays."""
        seed, data, traced = jax.tree.map(np.asarray, inputs)
        generators = [np.random.default_rng(x.tolist()) for x in seed]
        data = jax.tree.map(unpadded, data, is_leaf=is_a_sample)
        options = {name: jax.tree.map(lambda x: x[()], x) for name, x in traced.items()}
        return self.__wrapped__(*generators, data, **fixed, **options)

    def _form(self, inputs: Any, fixed: Mapping[str, Any]) -> Any:
        """JAX must know a result's structure before there are any data."""
        trial = jax.tree.map(made_up, inputs, is_leaf=is_a_sample)
        try:
            with warnings.catch_warnings(action="ignore"):
                result = self.run(trial, fixed) if self.like is None else self.like
        except Exception:
            return 0.0
        form = _plain(result)
        if not all(np.ndim(x) == 0 and np.isreal(x) for x in jax.tree.leaves(form)):
            raise InputError(f"{self.__name__} must give a number, an Estimate, or a dict of them.")
        return form


@dataclass(frozen=True, eq=False, repr=False)
class _Call:
    """What JAX calls for each sample. Equal ones share a compilation."""

    hosted: _Hosted
    fixed: tuple[tuple[str, Any], ...]
    structure: Any
    dtype: Any

    def __repr__(self) -> str:
        return f"{self.hosted.__name__}{self.fixed!r}"

    def __hash__(self) -> int:
        return hash((self.hosted, self.structure))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Call) or self.hosted is not other.hosted:
            return False
        return self.structure == other.structure and _identities(self) == _identities(other)

    def __call__(self, *inputs: Any) -> Any:
        values = [np.nan] * self.structure.num_leaves
        is_valid = not any(np.isnan(x).any() for x in map(np.asarray, jax.tree.leaves(inputs[1])))
        try:
            if is_valid:
                values = self._numbers(self.hosted.run(inputs, dict(self.fixed)))
        except Exception as error:
            if self.hosted.unshown.acquire(blocking=False):
                warnings.warn(
                    f"{self.hosted.__name__} raised {type(error).__name__}: {error}. Each sample "
                    "on which it fails has no estimate; only this first failure is shown.",
                    stacklevel=1,
                )
        return self.structure.unflatten([np.asarray(x, self.dtype) for x in values])

    def _numbers(self, result: Any) -> list[float]:
        if result is None:
            return [np.nan] * self.structure.num_leaves
        numbers, structure = jax.tree.flatten(_plain(result))
        if structure != self.structure:
            raise TypeError(
                "its result has another form than was expected; give jr.on_host an example as like="
            )
        return [float(x) for x in numbers]


class Test(NamedTuple):
    """The result of a test. A boolean is a p-value of 0 or 1, so that it can be missing."""

    p_value: Any


def _identities(call: _Call) -> list[Any]:
    return [(k, x if isinstance(x, int | float | str) else id(x)) for k, x in call.fixed]


def _is_traced(value: Any) -> bool:
    return any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(value))


def _plain(result: Any) -> Any:
    """As numbers, estimates and tests, alone or in a dict."""
    if isinstance(result, Mapping):
        return {name: _plain(x) for name, x in result.items()}
    if hasattr(result, "estimate"):
        fields: dict[str, Any] = {name: getattr(result, name, None) for name in Estimate._fields}
        fields["status"] = getattr(result, "status", 0)
        return Estimate._make(map(_plain, fields.values()))
    if isinstance(result, bool | np.bool_):
        return Test(float(not result))
    for name in ("p_value", "pvalue"):  # ours, and SciPy's
        if hasattr(result, name):
            return Test(getattr(result, name))
    return np.nan if result is None else result


def _with_a_code(result: Any) -> Any:
    if not isinstance(result, Estimate):
        return result
    status = jnp.nan_to_num(result.status, nan=Status.UNDEFINED.value)
    return result._replace(status=status.astype(jnp.int32))
