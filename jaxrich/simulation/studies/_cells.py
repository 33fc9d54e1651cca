"""What a study's cells give its generator, in shapes that they can share."""

import json
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from jaxrich.core.frequencies import common_width
from jaxrich.core.running.platform import compiler_options, only_here
from jaxrich.core.running.staging import KEPT_PROGRAMS, Computation, Staged, stage
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community
from jaxrich.simulation import simulate
from jaxrich.simulation.folders._recheck import is_ours
from jaxrich.simulation.studies._design import Study, draws_communities

#: A cell is padded to at most this multiple of its own size, past which compiling is cheaper.
_MOST_PADDING = 16


def communities(study: Study) -> list[Any]:
    """Each cell's community, on the host; None if it has no one community."""
    if draws_communities(study):
        return [None] * len(study.cells)
    if not callable(study.community):
        return [study.community] * len(study.cells)
    found, by_arguments = [], {}
    for cell in study.cells:
        arguments = registry.arguments(study.community, {**study.options, **cell}, "community", 0)
        name = json.dumps({k: x for k, x in cell.items() if k in arguments}, sort_keys=True)
        arguments |= {
            x: np.asarray(cell[x], float)
            for x in arguments.keys() & cell.keys() & set(study.traced)
        }
        if name not in by_arguments:
            with only_here():
                staged = stage(partial(study.community, **arguments))
            # Even under a caller's trace, since its numbers decide the shapes of the samples.
            with jax.core.eval_context():
                by_arguments[name] = jax.device_get(_program(staged.computation)(staged.constants))
        found.append(by_arguments[name])
    return found


@lru_cache(maxsize=KEPT_PROGRAMS)
def _program(computation: Computation) -> Any:
    """One small program, where running it step by step would compile each step."""
    return jax.jit(
        lambda x: Staged(x, computation)(), compiler_options=compiler_options(unoptimised=True)
    )


def padding(study: Study, cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each cell's values, the width and community that give our generator one shape.

    No draw depends on either. A user's own generator gets its values as they are.
    """
    changes: list[dict[str, Any]] = [{} for _ in cells]
    if not is_ours(study.generate):
        return changes
    widths = _shared([_own_width(study, values) for values in cells])
    given = [registry.accepted(study.generate, values).get("community") for values in cells]
    rows = _shared([_own_rows(community) for community in given])
    for change, width, community, length in zip(changes, widths, given, rows, strict=True):
        if width:
            change["width"] = width
        if length:
            change["community"] = jax.tree.map(partial(_padded, length), community)
    return changes


def _own_width(study: Study, values: Mapping[str, Any]) -> int:
    bound = getattr(study.generate, "keywords", {})
    try:
        return simulate.default_width(
            getattr(study.generate, "func", study.generate), {**values, **bound}
        )
    except (InputError, KeyError, TypeError, ValueError, AttributeError):
        return 0  # the generator will say what is wrong


def _own_rows(community: Any) -> int:
    is_one = isinstance(community, Community) and community.weights.ndim == 1
    return common_width(len(community.weights)) if is_one else 0


def _padded(length: int, rows: Any) -> np.ndarray:
    return np.pad(rows, (0, length - len(rows)))


def _shared(sizes: list[int]) -> list[int]:
    """Each size raised to one of as few as the padding allows. Zero stays."""
    raised, top = {0: 0}, np.inf
    for size in sorted(set(sizes) - {0}, reverse=True):
        top = size if size * _MOST_PADDING < top else top
        raised[size] = int(top)
    return [raised[size] for size in sizes]
