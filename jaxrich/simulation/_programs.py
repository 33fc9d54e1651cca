"""The compiled programs of a study, fitted to the device's memory."""

import json
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from jaxrich.core import platform
from jaxrich.core.samplers import using
from jaxrich.core.staging import stage
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.simulation import _cells
from jaxrich.simulation._chunk import apply, cpu_batch, draw, is_quick, separate, taken
from jaxrich.simulation._design import Estimator, Study, labelled, plain
from jaxrich.simulation._sharding import Shape, Sharded, Step
from jaxrich.simulation._truths import Column, by_its_names, truths

#: The generator's place among the steps, which no method's label can be.
GENERATOR: Any = None
#: The replicates of a long study, and how many of them a CPU then takes in a call.
_LONG, _IN_A_QUICK_CALL = 10_000, 1000


class Programs:
    """A study's steps: its generator and each method, traced for each cell as they stand now.

    Cells whose steps compute the same, whatever numbers and arrays they read, share programs. So do
    later runs, which makes only a step that has changed compile again.
    """

    def __init__(self, study: Study, *, raw: bool) -> None:
        self.study = study
        #: In format 1 a method's name meant its bare function, with no adaptation to the sample.
        self.raw = raw
        self.cells = [separate(study, cell) for cell in study.cells]
        self._traced: dict[Hashable, Step] = {}

    @cached_property
    def communities(self) -> list[Any]:
        return _cells.communities(self.study)

    @cached_property
    def steps(self) -> list[dict[str, Step]]:
        """For each cell, the steps of the methods by label, and that of the generator."""
        study = self.study
        values = [
            by_its_names(community) | {**study.options, **cell}
            for cell, community in zip(study.cells, self.communities, strict=True)
        ]
        changes = _cells.padding(study, values)
        with using(study.sampler), platform.only_here():
            return list(map(self._of_a_cell, values, changes, (x for _, x in self.cells)))

    def _of_a_cell(
        self, values: dict[str, Any], changes: dict[str, Any], traced: dict[str, Any]
    ) -> dict[str, Step]:
        study = self.study

        def once(label: Any, names: Iterable[str], trace: Callable[[], Step], *shapes: Any) -> Step:
            """Cells that give a function the same values need only one trace of it."""
            read = {x: _identity(values[x]) for x in names if x not in traced}
            name = label, json.dumps(read, sort_keys=True), tuple(traced), *shapes
            if name not in self._traced:
                self._traced[name] = trace()
            return self._traced[name]

        def generator() -> Step:
            def one(traced: dict[str, Any], number: Any) -> Any:
                return draw(study, values | changes | traced, number)

            return Step(stage(one, traced, np.int64(0)), 0, [])

        def method_step(method: Estimator) -> Step:
            names: list[tuple[str, str]] = []

            def one(traced: dict[str, Any], row: Any) -> Any:
                key, data = row
                names[:], results = apply(study, method, values | traced, key, data, self.raw)
                return results

            return Step(stage(one, traced, drawn), cpu_batch(method, values), names)

        names = registry.accepted(study.generate, values)
        steps = {GENERATOR: once(GENERATOR, names, generator, changes.get("width"))}
        computation = steps[GENERATOR].staged.computation
        shapes = tuple(x.aval for x in computation.jaxpr.outvars)
        drawn = jax.tree.unflatten(computation.results, shapes)
        for label, method in labelled(study).items():
            trace, kind = partial(method_step, method), "units" in values
            steps[label] = once(
                label, taken(method, values), trace, computation.results, shapes, kind
            )
        return steps

    @cached_property
    def columns(self) -> list[Column]:
        """Each number that the methods give."""
        first, *rest = (
            [Column(label, *name) for label, step in steps.items() for name in step.names]
            for steps in self.steps
        )
        if any(columns != first for columns in rest):
            raise InputError("A method must give the same statistics in every cell.")
        return first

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


class Part:
    """The programs for some of a study's methods, and the cells that share each."""

    def __init__(self, programs: Programs, labels: list[str]) -> None:
        self.programs, self.study = programs, programs.study
        self.labels = labels
        self.compiled: dict[tuple[int, Shape], Sharded] = {}

    def steps(self, cell: int) -> list[Step]:
        return [self.programs.steps[cell][label] for label in (GENERATOR, *self.labels)]

    @cached_property
    def families(self) -> list[list[int]]:
        alike: dict[Hashable, list[int]] = {}
        for cell, (_, traced) in enumerate(self.programs.cells):
            computations = (step.staged.computation for step in self.steps(cell))
            alike.setdefault((*computations, tuple(sorted(traced))), []).append(cell)
        return list(alike.values())

    def get(self, cells: list[int], shape: Shape) -> Sharded:
        """That of a family of cells."""
        if (cells[0], shape) not in self.compiled:
            inputs = {cell: (self.steps(cell), self.programs.cells[cell][1]) for cell in cells}
            self.compiled[cells[0], shape] = Sharded(inputs, shape)
        return self.compiled[cells[0], shape]

    def memory(self, shape: Shape) -> int:
        """The most bytes that any cell needs on one device."""
        return max(self.get(cells, shape).memory for cells in self.families)

    def for_a_new_study(self, budget: float) -> Shape:
        """With the study's own batch, or the largest that fits."""
        most = min(self.study.batch, self.study.replicates)
        wide = self._for_quick_methods(most, budget)
        if wide:
            return wide
        batch = platform.largest_that_fits(lambda n: self.memory(Shape(n, 1, n)), most, budget)
        needed = self.memory(Shape(batch, 1, batch))
        if needed > budget:
            raise InputError(f"One data set needs {needed / 1e6:.3g} MB; allow more memory.")
        return self._filled(Shape(batch, 1, batch), budget)

    def for_a_stored_study(self, batch: int, budget: float) -> Shape:
        """With the folder's batch, in parts if this device has too little memory for it."""
        wide = self._for_quick_methods(batch, budget)
        if wide:
            return wide
        at_once = platform.largest_that_fits(
            lambda n: self.memory(Shape(batch, 1, n)), batch, budget
        )
        return self._filled(Shape(batch, 1, at_once), budget)

    def _for_quick_methods(self, batch: int, budget: float) -> Shape | None:
        """Many batches as one, where a CPU would otherwise spend its time on calling."""
        methods = labelled(self.study)
        is_long = self.study.replicates >= _LONG and platform.here() == "cpu"
        if not is_long or not all(is_quick(methods[label]) for label in self.labels):
            return None
        wide = batch * max(_IN_A_QUICK_CALL // batch, 1)
        shape = Shape(wide, 1, wide)
        return shape if self.memory(shape) <= budget / platform.cores() else None

    def _filled(self, shape: Shape, budget: float) -> Shape:
        """With as many blocks as a device should take at once."""
        study, batch = self.study, shape.batch
        waiting = max(map(len, self.families)) * -(-study.replicates // batch)
        most = -(-waiting // len(platform.devices()))
        if platform.here() == "cpu":
            most = min(most, study.batch // batch if batch >= study.replicates else 1)

        def needs(blocks: int) -> int:
            return self.memory(shape._replace(blocks=blocks))

        return shape._replace(blocks=platform.largest_that_fits(needs, max(most, 1), budget))
