"""The pure functions from a cell and a replicate's number to its data, and to its results."""

import json
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies, filled
from jaxrich.core.options import parameters
from jaxrich.core.status import InputError, Status
from jaxrich.core.survey import Survey
from jaxrich.estimators import registry
from jaxrich.estimators._own import checked_call
from jaxrich.simulation import simulate
from jaxrich.simulation.folders import _folder
from jaxrich.simulation.folders._recheck import is_ours
from jaxrich.simulation.generators._communities import sample_coverage
from jaxrich.simulation.studies._design import Estimator, Study, draws_communities, labelled
from jaxrich.simulation.studies._truths import (
    SAMPLE_COVERAGE,
    Column,
    by_its_names,
    own_truths,
    varying_sources,
)

#: These keep a pair for each species, so one that was not found has an abundance of 0. A function
#: may count on that, or may take its log.
_WITH_ZEROS = (simulate.incidence, simulate.incidence_without_replacement)
#: Among a cell's traced values, under a name that no column can have.
_STREAM = ""


def separate(study: Study, cell: Mapping[str, Any]) -> dict[str, Any]:
    """The cell's traced values, with the number of its random stream."""
    used = registry.accepted(study.generate, cell)
    if callable(study.community):
        used |= registry.accepted(study.community, cell)
    traced = {name: np.asarray(cell[name], float) for name in study.traced if name in cell}
    stream = np.uint32(zlib.crc32(json.dumps(used, sort_keys=True).encode()))
    return traced | {_STREAM: stream}


class Drawn(NamedTuple):
    """One replicate: the key for its methods, its data, and values of its own, as its community."""

    key: Array
    data: Any
    values: dict[str, Any]


def draw(study: Study, values: Mapping[str, Any], number: Array) -> Drawn:
    """The replicate of that number."""
    stream = jax.random.fold_in(jax.random.key(study.seed), values[_STREAM])
    data_key, method_key = jax.random.split(jax.random.fold_in(stream, number))
    own: dict[str, Any] = {}
    if draws_communities(study):
        assert callable(study.community)
        data_key, community_key = jax.random.split(data_key)
        arguments = registry.arguments(study.community, values, "community", 1)
        own["community"] = study.community(community_key, **arguments)
        values = by_its_names(own["community"]) | dict(values)
    data = _generate(study, values, data_key)
    if SAMPLE_COVERAGE in varying_sources(study):
        if study.generate is not simulate.individuals:
            raise InputError(f"The truth {SAMPLE_COVERAGE!r} needs the generator individuals.")
        sampler = values.get("sampler", study.sampler or "fast")
        own[SAMPLE_COVERAGE] = sample_coverage(
            data_key, values["community"], values["size"], sampler
        )
    return Drawn(method_key, data, own)


def _generate(study: Study, values: Mapping[str, Any], key: Array) -> Any:
    keyed = parameters(study.generate)[:1] != ["community"]
    if is_ours(study.generate):
        values = {"sampler": study.sampler or "fast", **values}
    arguments = registry.arguments(study.generate, values, "generator", keyed)
    try:
        return study.generate(*[key][:keyed], **arguments)
    except (TypeError, ValueError, OverflowError, IndexError) as error:
        if isinstance(error, InputError) or not is_ours(study.generate):
            raise
        fault = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"The design does not suit its generator: {fault}.") from error


def apply(
    study: Study, label: str, cell: Mapping[str, Any], values: Mapping[str, Any], drawn: Drawn
) -> tuple[list[Column], Array]:
    """The statistics of a method; and for each a column of ``FIELDS``, and any truth of its own."""
    method, (key, data, own) = labelled(study)[label], drawn
    values = by_its_names(own.get("community")) | own | dict(values)
    entry = _entry(method, values)
    if entry and isinstance(data, Survey):
        values = values | {"units": data.units}
        data = data.incidence if entry.kind == "incidence" else data.abundance
    function: Any = entry.function if entry else method
    is_replicated = isinstance(data, Frequencies) and data.species.ndim == 2
    if entry and entry.kind != "replicates" and is_replicated:
        data = jax.tree.map(lambda x: x[0], data)
    options = registry.arguments(function, values, "method", 1 + registry.takes_key(function))
    if entry:
        result = entry.run(key, data, **values)[0]
    else:
        mend = getattr(study.generate, "func", study.generate) in _WITH_ZEROS
        result = _own(partial(registry.call, function, key, options=options), data, mend)
    named = result.items() if isinstance(result, Mapping) else [("", result)]
    columns = [Column(label, str(name), _kind(x)) for name, x in named]
    fields = jnp.stack([_fields(x) for _, x in named], axis=1)
    if varying_sources(study):
        truths = own_truths(study, columns, values | {"cell": cell, "data": drawn.data})
        fields = jnp.concatenate([fields, truths[None]])
    return columns, fields


def taken(method: Estimator, values: Mapping[str, Any]) -> set[str]:
    """The names of the values that bear on a method."""
    entry = _entry(method, values)
    if entry is None:
        return set(registry.accepted(method, values))  # type: ignore[arg-type]
    own = {name for x in entry.options for name in (x.name, x.fallback)}
    return values.keys() & {*own, *entry.shared, *registry.accepted(entry.function, values)}


def cpu_batch(method: Estimator, values: Mapping[str, Any]) -> int:
    """How many data sets a CPU should take at once; 0 for any number."""
    entry = _entry(method, values)
    return entry.cpu_batch if entry else 0


def is_quick(method: Estimator) -> bool:
    """Whether it is a closed form, or a function that draws nothing."""
    if isinstance(method, str):
        entry = registry.find(method)
        return entry.light and not entry.cpu_batch
    return not registry.takes_key(method)


def unpacked(results: Any) -> dict[str, Any]:
    """Results whose last axes are the field and the statistic, by field."""
    names = (*_folder.FIELDS, _folder.TRUTH)[: results.shape[-2]]
    fields = {name: results[..., index, :] for index, name in enumerate(names)}
    return fields | {"status": fields["status"].astype(np.int32)}


def _entry(method: Estimator, values: Mapping[str, Any]) -> registry.Method | None:
    return registry.find(method, incidence="units" in values) if isinstance(method, str) else None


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


def _fields(result: Any) -> Array:
    fields = {name: getattr(result, name, jnp.nan) for name in _folder.FIELDS}
    estimate = fields["estimate"] = getattr(result, "estimate", getattr(result, "p_value", result))
    if not jnp.isscalar(estimate):
        raise InputError("A method must give one number or result, or a dict of them by name.")
    status = jnp.asarray(getattr(result, "status", 0), jnp.int32)
    is_missing = (status == 0) & ~jnp.isfinite(estimate)
    fields["status"] = jnp.where(is_missing, Status.UNDEFINED.value, status)
    return jnp.stack([jnp.asarray(x, float) for x in fields.values()])
