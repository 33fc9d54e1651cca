"""What a study is."""

import hashlib
import inspect
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxrich.core.draws.in_force import SAMPLERS
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_at_least, require_choice
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community
from jaxrich.estimators.landscape import Landscape
from jaxrich.simulation.studies._interval import WithInterval

Estimator = str | Callable[..., Any]
Truth = str | Callable[..., Any] | None
Sampled = Community | Landscape
_RESERVED = {"method", "replicate", "replicates", "observed", "estimate", "status", "bias", "sd"}


def grid(**columns: Any) -> list[dict[str, Any]]:
    """Every combination of the columns' values, as cells. A single value is a list of one.

    Example:
        >>> print(jr.study.grid(richness=[100, 500], nu=1.3))
        [{'richness': 100, 'nu': 1.3}, {'richness': 500, 'nu': 1.3}]
    """
    values = [v if np.ndim(v) else [v] for v in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in itertools.product(*values)]


@dataclass(frozen=True)
class Study:
    """A simulation study.

    A named method takes its own options from the cell's columns and ``options``, as in a table.
    The generator and any function get those that they have parameters for. Cells that agree in the
    generator's columns see the same data.

    Attributes:
        generate: ``generate(key, …)`` makes one data set, as those of ``jr.simulate`` do.
        cells: One mapping of columns to values for each cell of the design.
        methods: Method names, or a mapping from labels to names or functions. A function is
            ``f(data)`` or ``f(key, data)``, and returns a number, a result with an ``estimate``,
            a test (a boolean, or a result with a ``p_value``), or a dict of these by name.
            Functions of one name in a list are numbered, as in ``own`` and ``own_2``.
        replicates: Data sets per cell.
        seed: Fixes every result.
        name: A label for the manifest.
        truth: A column; the community's "richness", "hill" or "coverage", or a landscape's
            "observed"; the "sample_coverage" of ``jr.simulate.individuals``; a function of columns,
            of ``cell``, of ``community`` or of the replicate's ``data``; or None. Or a mapping to
            these, from the names of statistics or methods.
        community: A ``Community`` or a ``Landscape``, or a function of columns that gives one, such
            as ``jr.Community.lognormal``. If its first parameter is ``key``, each replicate has its
            own, and its own truth. It goes to any parameter named community or landscape.
        options: Further arguments for all cells, such as ``draws``.
        traced: Columns passed as arrays. Cells that differ only in numbers or in their community
            share a compilation without this, unless a function reads the number inside a loop.
        batch: Data sets computed at once on a CPU core. An accelerator takes as many as fit.
        sampler: "fast" or "exact", for our generators and for bootstraps. By default a new study
            takes the fast one, and a stored study the one that it was begun with.
    """

    generate: Callable[..., Any]
    cells: Sequence[Mapping[str, Any]]
    methods: Sequence[str] | Mapping[str, Estimator]
    replicates: int = field(default=1000, kw_only=True)
    seed: int = field(default=0, kw_only=True)
    name: str = field(default="study", kw_only=True)
    truth: Truth | Mapping[str, Truth] = field(default="richness", kw_only=True)
    community: Sampled | Callable[..., Sampled] | None = field(default=None, kw_only=True)
    options: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    traced: Sequence[str] = field(default=(), kw_only=True)
    batch: int = field(default=50, kw_only=True)
    sampler: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.sampler is not None:
            require_choice("sampler", self.sampler, SAMPLERS)
        require_at_least(1, replicates=self.replicates, batch=self.batch)
        if not (0 <= self.seed < 2**63 and self.seed % 1 == 0):
            raise InputError(
                f"The seed must be a whole number from 0 to 2**63 - 1, not {self.seed}."
            )
        if not self.cells or not self.methods:
            raise InputError("A study needs at least one cell and one method.")
        if any(isinstance(x, Sampled) for cell in self.cells for x in cell.values()):
            raise InputError("A cell holds numbers and text: give community= a function of them.")
        column = self.community is None and "community" not in self.options
        object.__setattr__(self, "cells", [plain(dict(cell)) for cell in self.cells])
        for cell in self.cells:
            if (
                column
                and isinstance(self.truth, str)
                and not isinstance(cell.get(self.truth), int | float)
            ):
                raise InputError(
                    f"Each cell needs its true value in the column {self.truth!r}; "
                    "or give another truth."
                )
            if "" in cell:
                raise InputError("Every column of the design needs a name.")
            clash = _RESERVED & cell.keys()
            if clash:
                raise InputError(f"The results use the column {min(clash)!r}; rename it.")
        if len({json.dumps(cell, sort_keys=True) for cell in self.cells}) < len(self.cells):
            raise InputError("Two cells of the design are the same.")
        for method in labelled(self).values():
            if isinstance(method, str) and registry.find(method).kind == "tree":
                raise InputError(f"{method} needs a tree: pass a function that binds one.")

    def with_methods(self, names: Sequence[Estimator]) -> "Study":
        """The study with more methods: names, or functions.

        Example:
            >>> print(list(jr.study.paper("convex-full").with_methods(["chao1"]).methods)[-2:])
            ['convex_bootstrap', 'chao1']
        """
        methods = labelled(self)
        for name in names:
            if callable(name) or not _is_called(methods.get(name), name):
                methods |= _labelled_apart(name, methods)
        return replace(self, methods=methods)


def draws_communities(study: Study) -> bool:
    """Whether each replicate has a community of its own."""
    return callable(study.community) and registry.takes_key(study.community)


def truth_sources(study: Study) -> list[Truth]:
    """Each truth that the study names."""
    return list(study.truth.values()) if isinstance(study.truth, Mapping) else [study.truth]


def _is_called(method: Estimator | None, name: str) -> bool:
    """Whether the method under that label is ours of that name, if only with other options."""
    inner = getattr(method, "func", method)
    return method == name or (getattr(inner, "__module__", None) or "").startswith("jaxrich.")


def plain(value: Any) -> Any:
    """The value as JSON would give it back."""

    def convert(item: Any) -> Any:
        if isinstance(item, Community):
            return [item.weights, item.species]
        if isinstance(item, Landscape):
            arrays = (np.asarray(x, float).tobytes() for x in jax.tree.leaves(item))
            return f"Landscape:{hashlib.sha256(b''.join(arrays)).hexdigest()[:12]}"
        if hasattr(item, "tolist"):
            return item.tolist()
        return list(item) if isinstance(item, range) else _fingerprint(item)

    return json.loads(json.dumps(value, default=convert))


def _name(function: Any) -> str:
    if isinstance(function, WithInterval):
        return _name(function.args[0])
    if isinstance(function, partial):
        return _name(function.func)
    return getattr(function, "__name__", type(function).__name__)


def _fingerprint(function: Any) -> Any:
    """Ours are known by name, so that a later release can resume; a user's by their text too."""
    if isinstance(function, str):
        return function
    if isinstance(function, partial):
        return [_fingerprint(function.func), plain(function.args), plain(function.keywords)]
    inner = inspect.unwrap(function)
    module = getattr(inner, "__module__", None) or ""
    if module.startswith("jaxrich."):
        return f"{_home(module)}.{_name(inner)}"
    try:
        text = inspect.getsource(inner)
    except (OSError, TypeError):
        text = inner.__code__.co_code.hex() if hasattr(inner, "__code__") else ""
    captured = [cell.cell_contents for cell in getattr(inner, "__closure__", None) or ()]
    text += repr([value for value in captured if isinstance(value, int | float | str)])
    return f"{_name(inner)}:{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _home(module: str) -> str:
    """The name under which folders know a module's functions, wherever in its package it lies."""
    parts = module.split(".")
    if parts[1] == "simulation" and parts[-1].startswith("_"):
        return "simulation"
    return [part for part in parts if not part.startswith("_")][-1]


def labelled(study: Study) -> dict[str, Estimator]:
    """The methods by label."""
    if isinstance(study.methods, Mapping):
        return dict(study.methods)
    names = study.methods.split(",") if isinstance(study.methods, str) else study.methods
    found: dict[str, Estimator] = {}
    for method in names:
        found |= _labelled_apart(method, found)
    return found


def _labelled_apart(method: Estimator, others: Mapping[str, Estimator]) -> dict[str, Estimator]:
    """Under its name, with a number from 2 if another method has that."""
    name = method if isinstance(method, str) else _name(method)
    labels = (name if number == 1 else f"{name}_{number}" for number in itertools.count(1))
    return {next(label for label in labels if others.get(label, method) == method): method}


def describe(study: Study) -> dict[str, Any]:
    """All that fixes the results, for the manifest."""
    return plain(
        {
            "name": study.name,
            "generate": _fingerprint(study.generate),
            "cells": study.cells,
            "methods": [[label, _fingerprint(m)] for label, m in labelled(study).items()],
            "replicates": study.replicates,
            "seed": study.seed,
            "truth": study.truth,
            "options": dict(study.options),
        }
        | ({} if study.community is None else {"community": study.community})
    )
