"""The community of a cell, and the true value of each statistic there."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxrich.core.options import require_among
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community
from jaxrich.simulation.studies._design import Study


class Column(NamedTuple):
    """One number that a method gives.

    ``name`` is "" unless the method gives several. ``kind`` is "estimate", "rejects" or "p_value".
    """

    method: str
    name: str
    kind: str


def by_its_names(community: Any) -> dict[str, Any]:
    """A community under each name that a generator may have for it."""
    return {} if community is None else dict.fromkeys(("community", "first", "second"), community)


def truths(study: Study, columns: list[Column], communities: list[Any]) -> list[list[float | None]]:
    """For each cell, which has that community, and each column; None where there is none."""
    known = [name for column in columns for name in column[:2] if name]
    if isinstance(study.truth, Mapping):
        require_among(study.truth, known, "No method or statistic is called")
    found = []
    for cell, community in zip(study.cells, communities, strict=True):
        if isinstance(community, Community):
            community = Community(community.weights, community.species)  # which checks them
        values = by_its_names(community) | {**study.options, **cell, "cell": cell}
        found.append([_value(_source(study, column), values) for column in columns])
    return found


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


def _value(source: Any, values: Mapping[str, Any]) -> float | None:
    if isinstance(source, str):
        community = values.get("community")
        if source in values:
            source = values[source]
        elif isinstance(community, Community) and source in ("richness", "hill", "coverage"):
            source = getattr(community, source)
        else:
            raise InputError(f"The truth {source!r} is neither a column nor the community's.")
    if callable(source):
        source = source(**registry.arguments(source, values, "truth", 0))
    try:
        return None if source is None or math.isnan(source) else float(source)
    except TypeError:
        raise InputError(f"A truth must be one number, not {source}.") from None
