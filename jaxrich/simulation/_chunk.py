"""The pure function from a cell and replicate numbers to results."""

import inspect
import json
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.mapping import mapped
from jaxrich.core.status import InputError, Status
from jaxrich.estimators import registry
from jaxrich.simulation import _folder
from jaxrich.simulation._design import Estimator, Study, labelled
from jaxrich.simulation._recheck import is_ours


def chunk_function(study: Study, cell: Mapping[str, Any]) -> Callable[[Array], dict[str, Array]]:
    """The pure function from a cell's replicate numbers to its results, one column per method.

    Numbers of shape (n,) give arrays of shape (n, methods).

    Example:
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
        >>> study = jr.study.Study(
        ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
        ... )
        >>> chunk = jr.study.chunk_function(study, study.cells[0])
        >>> print(jax.eval_shape(chunk, np.arange(5))["estimate"].shape)
        (5, 1)
    """
    return partial(chunk, study, False, *separate(study, cell))


def separate(study: Study, cell: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The cell's static values, and its traced ones with the number of its random stream."""
    used = registry.accepted(study.generate, cell)
    traced = {name: np.asarray(cell[name], float) for name in study.traced if name in cell}
    stream = np.uint32(zlib.crc32(json.dumps(used, sort_keys=True).encode()))
    static = {name: value for name, value in cell.items() if name not in traced}
    return static, traced | {"": stream}


def chunk(
    study: Study, raw: bool, static: dict[str, Any], traced: dict[str, Any], numbers: Array
) -> dict[str, Array]:
    values = {**study.options, **static, **traced}
    key = jax.random.fold_in(jax.random.key(study.seed), traced[""])
    keys = jax.vmap(lambda i: jax.random.split(jax.random.fold_in(key, i)))(numbers)
    generate = partial(study.generate, **_arguments(study.generate, values, "generator", 1))
    try:
        data = jax.vmap(generate)(keys[:, 0])
    except (TypeError, ValueError, OverflowError, IndexError) as error:
        if isinstance(error, InputError) or not is_ours(study.generate):
            raise
        fault = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"The design does not suit its generator: {fault}.") from error
    results = [_apply(method, values, keys[:, 1], data, raw) for method in labelled(study).values()]
    return {name: jnp.stack([r[name] for r in results], axis=1) for name in _folder.FIELDS}


def _arguments(
    function: Callable[..., Any], values: Mapping[str, Any], role: str, given: int
) -> dict[str, Any]:
    arguments = registry.accepted(function, values)
    try:
        inspect.signature(function).bind(*[None] * given, **arguments)
    except TypeError as error:
        raise InputError(f"The design does not suit its {role}: {error}.") from None
    return arguments


def _apply(
    method: Estimator, values: Mapping[str, Any], keys: Array, data: Any, raw: bool
) -> dict[str, Array]:
    width, entry = len(keys), None
    if isinstance(method, str):
        entry = registry.find(method, incidence="units" in values)
        method = entry.function
        width = entry.cpu_batch or width
        if entry.kind != "replicates" and isinstance(data, Frequencies) and data.species.ndim == 3:
            data = jax.tree.map(lambda x: x[:, 0], data)
    options = _arguments(method, values, "method", 1 + registry.takes_key(method))

    def one(item: tuple[Array, Any]) -> dict[str, Array]:
        if entry and not raw:
            result = entry.run(*item, **values)[0]
        else:
            result = registry.call(method, *item, options)
        fields = {name: getattr(result, name, jnp.nan) for name in _folder.FIELDS}
        estimate = fields["estimate"] = getattr(result, "estimate", result)
        status = jnp.asarray(getattr(result, "status", 0), jnp.int32)
        status = jnp.where((status == 0) & ~jnp.isfinite(estimate), Status.UNDEFINED.value, status)
        return {name: jnp.asarray(x, float) for name, x in fields.items()} | {"status": status}

    return mapped(one, (keys, data), cpu=width)
