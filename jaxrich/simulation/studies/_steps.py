"""A study as the executor's steps: a series of replicates for each cell."""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.draws.in_force import using
from jaxrich.core.limits import MOST_ROWS
from jaxrich.core.running.sharing import with_fits_shared
from jaxrich.core.running.staging import Staged, stage
from jaxrich.core.running.steps import Series, Step
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.simulation.folders._recheck import is_ours
from jaxrich.simulation.studies import _cells
from jaxrich.simulation.studies._design import Study, draws_communities, labelled, plain
from jaxrich.simulation.studies._replicate import (
    Drawn,
    apply,
    cpu_batch,
    draw,
    separate,
    taken,
    unpacked,
)
from jaxrich.simulation.studies._truths import Column, by_its_names, truths, varying_sources

#: The generator's place among a cell's steps.
_GENERATOR = 0
#: No limit of a generator is lower.
_NEVER_TOO_LARGE = MOST_ROWS


def chunk_function(study: Study, cell: Mapping[str, Any]) -> Callable[[Array], dict[str, Array]]:
    """The pure function from a cell's replicate numbers to its results, a column for each method.

    It is made of the steps that :func:`run` compiles. Numbers of shape (n,) give arrays of shape
    (n, methods). A method that gives a dict has a column for each of its names, in their order.

    Example:
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
        >>> study = jr.study.Study(
        ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
        ... )
        >>> chunk = jr.study.chunk_function(study, study.cells[0])
        >>> print(jax.eval_shape(chunk, np.arange(5))["estimate"].shape)
        (5, 1)
    """
    cell = plain(dict(cell))
    if cell not in study.cells:
        study = replace(study, cells=[*study.cells, cell])

    def chunk(numbers: Array) -> dict[str, Array]:
        series = Steps(study).series(study.cells.index(cell), list(labelled(study)))
        results = series.compute(jnp.asarray(numbers, int))
        return unpacked(jnp.concatenate(results, axis=-1))

    return chunk


class TracedMethod(NamedTuple):
    """A method's step, and the statistics that it gives."""

    step: Step
    columns: list[Column]


class Steps:
    """A study's generator and methods, traced for each cell as they stand now.

    Cells whose steps compute the same, whatever numbers and arrays they read, share programs. So do
    later runs, which makes only a step that has changed compile again.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self._made: dict[Hashable, Any] = {}

    @cached_property
    def communities(self) -> list[Any]:
        """Each cell's."""
        return _cells.communities(self.study)

    @cached_property
    def _values(self) -> list[dict[str, Any]]:
        pairs = zip(self.study.cells, self.communities, strict=True)
        return [by_its_names(x) | {**self.study.options, **cell} for cell, x in pairs]

    @cached_property
    def _padding(self) -> list[dict[str, Any]]:
        return _cells.padding(self.study, self._values)

    @cached_property
    def _traced(self) -> list[dict[str, Any]]:
        return [separate(self.study, cell) for cell in self.study.cells]

    def series(self, cell: int, labels: list[str]) -> Series:
        """A cell's replicates, with the generator, any fits that the methods share, and those."""
        methods = [self.method(cell, label).step for label in labels]
        name = "shared", *map(id, methods)
        if name not in self._made:
            self._made[name] = with_fits_shared(methods, first=_GENERATOR + 1)
        steps = [Step(self.generator(cell), is_result=False), *self._made[name]]
        return Series(steps, range(self.study.replicates), self._traced[cell])

    def generator(self, cell: int) -> Staged:
        """From a replicate's number to what is drawn for it."""
        study, values, padding = self.study, self._values[cell], self._padding[cell]

        def one(traced: dict[str, Any], row: tuple[Array, None]) -> Any:
            return draw(study, values | padding | traced, row[0])

        trace = partial(stage, one, self._traced[cell], (np.int64(0), None))
        names = registry.accepted(study.generate, values)
        if draws_communities(study):
            names |= registry.accepted(study.community, values)  # type: ignore[arg-type]
        return self._once(trace, cell, names, "generator", padding.get("width"))

    def require_within_limits(self) -> None:
        """Our generators refuse a number that is too large only if they can read it."""
        study = self.study
        for name in study.traced if is_ours(study.generate) else ():
            values = [cell.get(name, -np.inf) for cell in study.cells]
            cell = max(range(len(values)), key=lambda place: np.max(values[place]))
            if np.max(values[cell]) > _NEVER_TOO_LARGE:
                own = self._traced[cell] | self._values[cell] | self._padding[cell]
                jax.eval_shape(partial(draw, study, own), 0)

    def method(self, cell: int, label: str) -> TracedMethod:
        """From what the generator gives to a column of fields for each statistic."""
        method, values = labelled(self.study)[label], self._values[cell]
        generated = self.generator(cell).computation
        shapes = tuple(variable.aval for variable in generated.jaxpr.outvars)
        drawn = jax.tree.unflatten(generated.results, shapes)
        trace = partial(self._trace_method, label, cell, drawn)
        setting = "method", label, generated.results, shapes, "units" in values
        # A replicate's truth is traced with the method, and may read any value.
        names = values if varying_sources(self.study) else taken(method, values)
        return self._once(trace, cell, names, *setting)

    def _trace_method(self, label: str, cell: int, drawn: Drawn) -> TracedMethod:
        values, cell_itself = self._values[cell], self.study.cells[cell]
        columns: list[Column] = []

        def one(traced: dict[str, Any], drawn: Drawn) -> Any:
            columns[:], results = apply(self.study, label, cell_itself, values | traced, drawn)
            return results

        staged = stage(one, self._traced[cell], drawn)
        batch = cpu_batch(labelled(self.study)[label], values)
        return TracedMethod(Step(staged, (_GENERATOR,), batch), columns)

    def _once(
        self, trace: Callable[[], Any], cell: int, names: Iterable[str], *setting: Any
    ) -> Any:
        """Cells that give a function the same values of those names need only one trace of it."""
        values, traced = self._values[cell], self._traced[cell]
        read = {name: _identity(values[name]) for name in names if name not in traced}
        name = json.dumps(read, sort_keys=True), tuple(traced), *setting
        if name not in self._made:
            with using(self.study.sampler):
                self._made[name] = trace()
        return self._made[name]

    @cached_property
    def columns(self) -> list[Column]:
        """Each number that the methods give."""
        first, *rest = map(self._columns_in, range(len(self.study.cells)))
        if any(columns != first for columns in rest):
            raise InputError("A method must give the same statistics in every cell.")
        return first

    def _columns_in(self, cell: int) -> list[Column]:
        labels = labelled(self.study)
        return [column for label in labels for column in self.method(cell, label).columns]

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """The columns and their truths, as a manifest holds them."""
        found = truths(self.study, self.columns, self.communities)
        return plain({"columns": self.columns, "truths": found})

    def beyond_the_design(self) -> dict[str, Any]:
        """:attr:`statistics`, unless the design implies them."""
        study = self.study
        named = any(x.name or x.kind != "estimate" for x in self.columns)
        in_cells = isinstance(study.truth, str) and all(study.truth in x for x in study.cells)
        return {} if in_cells and not named else self.statistics


def _identity(value: Any) -> Any:
    """What tells a value from the others of one run, without reading a large one."""
    return value if isinstance(value, int | float | str | None) else ["object", id(value)]
