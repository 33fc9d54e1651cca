"""The true value of each statistic: in a cell, or for each replicate of it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.options import parameters, require_among
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community
from jaxrich.simulation.studies._design import Sampled, Study, draws_communities, truth_sources

SAMPLE_COVERAGE = "sample_coverage"
_OF_A_COMMUNITY = ("richness", "hill", "coverage", "observed")
_NAMES_OF_A_COMMUNITY = ("community", "landscape", "first", "second")


class Column(NamedTuple):
    """One number that a method gives.

    ``name`` is "" unless the method gives several. ``kind`` is "estimate", "rejects" or "p_value".
    """

    method: str
    name: str
    kind: str


def by_its_names(community: Any) -> dict[str, Any]:
    """A community under each name that a generator may have for it."""
    return {} if community is None else dict.fromkeys(_NAMES_OF_A_COMMUNITY, community)


def varying_sources(study: Study) -> list[Any]:
    """Those of the study's truths that differ between the replicates of a cell."""
    return [source for source in truth_sources(study) if _varies(study, source)]


def _varies(study: Study, source: Any) -> bool:
    if callable(source):
        names = set(parameters(source)) - getattr(source, "keywords", {}).keys()
        reads_the_community = not names.isdisjoint(_NAMES_OF_A_COMMUNITY)
        return "data" in names or (reads_the_community and draws_communities(study))
    if source is None or source in study.options or all(source in x for x in study.cells):
        return False
    return source == SAMPLE_COVERAGE or draws_communities(study)


def truths(study: Study, columns: list[Column], communities: list[Any]) -> list[list[float | None]]:
    """For each cell, which has that community, and each column; None where there is no one."""
    known = [name for column in columns for name in column[:2] if name]
    if isinstance(study.truth, Mapping):
        require_among(study.truth, known, "No method or statistic is called")
    sources = [_source(study, column) for column in columns]
    sources = [None if _varies(study, source) else source for source in sources]
    found = []
    for cell, community in zip(study.cells, communities, strict=True):
        if isinstance(community, Community):
            community = Community(community.weights, community.species)  # which checks them
        values = by_its_names(community) | {**study.options, **cell, "cell": cell}
        found.append([_number(_value(source, values)) for source in sources])
    return found


def own_truths(study: Study, columns: list[Column], values: Mapping[str, Any]) -> Array:
    """For each column, that of one replicate; NaN where the cell's holds for all."""
    sources = (_source(study, column) for column in columns)
    found = [_value(x, values) if _varies(study, x) else jnp.nan for x in sources]
    if not all(map(jnp.isscalar, found)):
        raise InputError("A truth must be one number.")
    return jnp.stack([jnp.asarray(x, float) for x in found])


def functions(study: Study) -> list[Callable[..., Any]]:
    """Those that may make the truths, and so take columns and options."""
    found: list[Any] = []
    for source in truth_sources(study):
        is_named = source in _OF_A_COMMUNITY
        found += [getattr(x, str(source), None) for x in Sampled.__args__] if is_named else [source]
    return list(filter(callable, found))


def _source(study: Study, column: Column) -> Any:
    given = study.truth if isinstance(study.truth, Mapping) else {}
    for name in (column.name, column.method):
        if name in given:
            return given[name]
    if column.kind != "estimate":
        return None
    # The default is no truth for a statistic of another name.
    mistaken = study.truth == "richness" and column.name not in ("", "richness")
    return None if given or mistaken else study.truth


def _value(source: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(source, str):
        if source in values:
            source = values[source]
        elif source in _OF_A_COMMUNITY and hasattr(values.get("community"), source):
            source = getattr(values["community"], source)
        else:
            raise InputError(f"The truth {source!r} is neither a column nor the community's.")
    return source(**registry.arguments(source, values, "truth", 0)) if callable(source) else source


def _number(truth: Any) -> float | None:
    try:
        return None if truth is None or math.isnan(truth) else float(truth)
    except TypeError:
        raise InputError(f"A truth must be one number, not {truth}.") from None
