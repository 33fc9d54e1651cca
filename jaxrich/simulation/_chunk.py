"""The pure function from a cell and replicate numbers to results."""

import json
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies, filled
from jaxrich.core.mapping import mapped
from jaxrich.core.options import parameters
from jaxrich.core.status import InputError, Status
from jaxrich.estimators import registry
from jaxrich.estimators._own import checked_call
from jaxrich.simulation import _folder, simulate
from jaxrich.simulation._design import Estimator, Study, labelled
from jaxrich.simulation._recheck import is_ours
from jaxrich.simulation._truths import Column, with_community

#: These keep a pair for each species, so one that was not found has an abundance of 0. A function
#: may count on that, or may take its log.
_WITH_ZEROS = (simulate.incidence, simulate.incidence_without_replacement)


def chunk_function(study: Study, cell: Mapping[str, Any]) -> Callable[[Array], dict[str, Array]]:
    """The pure function from a cell's replicate numbers to its results, a column for each method.

    Numbers of shape (n,) give arrays of shape (n, methods). A method that gives a dict has a column
    for each of its names, in their order.

    Example:
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
        >>> study = jr.study.Study(
        ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
        ... )
        >>> chunk = jr.study.chunk_function(study, study.cells[0])
        >>> print(jax.eval_shape(chunk, np.arange(5))["estimate"].shape)
        (5, 1)
    """
    return partial(chunk, study, False, [], *separate(study, cell))


def separate(study: Study, cell: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The cell's static values, and its traced ones with the number of its random stream."""
    used = registry.accepted(study.generate, cell)
    if callable(study.community):
        used |= registry.accepted(study.community, cell)
    traced = {name: np.asarray(cell[name], float) for name in study.traced if name in cell}
    stream = np.uint32(zlib.crc32(json.dumps(used, sort_keys=True).encode()))
    static = {name: value for name, value in cell.items() if name not in traced}
    return static, traced | {"": stream}


def chunk(
    study: Study,
    raw: bool,
    columns: list[Column],
    static: dict[str, Any],
    traced: dict[str, Any],
    numbers: Array,
) -> dict[str, Array]:
    """Tracing it fills ``columns``, which must be the same in every cell."""
    values = with_community(study, {**study.options, **static, **traced})
    key = jax.random.fold_in(jax.random.key(study.seed), traced[""])
    keys = jax.vmap(lambda i: jax.random.split(jax.random.fold_in(key, i)))(numbers)
    keyed = parameters(study.generate)[:1] != ["community"]
    generate = partial(
        study.generate, **registry.arguments(study.generate, values, "generator", keyed)
    )
    try:
        data = jax.vmap(generate if keyed else lambda _: generate())(keys[:, 0])
    except (TypeError, ValueError, OverflowError, IndexError) as error:
        if isinstance(error, InputError) or not is_ours(study.generate):
            raise
        fault = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"The design does not suit its generator: {fault}.") from error
    mend = getattr(study.generate, "func", study.generate) in _WITH_ZEROS
    found = [
        (Column(label, *names), fields)
        for label, method in labelled(study).items()
        for names, fields in _apply(method, values, keys[:, 1], data, raw, mend)
    ]
    columns += [] if columns else [column for column, _ in found]
    if columns != [column for column, _ in found]:
        raise InputError("A method must give the same statistics in every cell.")
    return {name: jnp.stack([x[name] for _, x in found], axis=1) for name in _folder.FIELDS}


def _apply(
    method: Estimator, values: Mapping[str, Any], keys: Array, data: Any, raw: bool, mend: bool
) -> list[tuple[tuple[str, str], dict[str, Array]]]:
    """Each statistic's name and kind, and its fields."""
    names: list[tuple[str, str]] = []
    width, entry = len(keys), None
    if isinstance(method, str):
        entry = registry.find(method, incidence="units" in values)
        method = entry.function
        width = entry.cpu_batch or width
        if entry.kind != "replicates" and isinstance(data, Frequencies) and data.species.ndim == 3:
            data = jax.tree.map(lambda x: x[:, 0], data)
    options = registry.arguments(method, values, "method", 1 + registry.takes_key(method))

    def one(item: tuple[Array, Any]) -> list[dict[str, Array]]:
        if entry and not raw:
            result = entry.run(*item, **values)[0]
        else:
            result = _own(partial(registry.call, method, item[0], options=options), item[1], mend)
        named = result.items() if isinstance(result, Mapping) else [("", result)]
        names[:] = [(str(name), _kind(x)) for name, x in named]
        return [_fields(x) for _, x in named]

    return list(zip(names, mapped(one, (keys, data), cpu=width), strict=True))


def _own(function: Callable[[Any], Any], data: Any, mend: bool) -> Any:
    """A function's result, checked. To ``mend`` is to try filled data where it has no number."""
    result = checked_call(function, data)
    if not mend:
        return result
    second = checked_call(function, filled(data))

    def either(first: Any, second: Any) -> Any:
        return solve.choose(jnp.isnan(getattr(first, "estimate", first)), second, first)

    return jax.tree.map(either, result, second, is_leaf=lambda x: hasattr(x, "estimate"))


def _kind(result: Any) -> str:
    if hasattr(result, "p_value") and not hasattr(result, "estimate"):
        return "p_value"
    return "rejects" if getattr(result, "dtype", type(result)) in (bool, jnp.bool) else "estimate"


def _fields(result: Any) -> dict[str, Array]:
    fields = {name: getattr(result, name, jnp.nan) for name in _folder.FIELDS}
    estimate = fields["estimate"] = getattr(result, "estimate", getattr(result, "p_value", result))
    if not jnp.isscalar(estimate):
        raise InputError("A method must give one number or result, or a dict of them by name.")
    status = jnp.asarray(getattr(result, "status", 0), jnp.int32)
    status = jnp.where((status == 0) & ~jnp.isfinite(estimate), Status.UNDEFINED.value, status)
    return {name: jnp.asarray(x, float) for name, x in fields.items()} | {"status": status}
