"""The compiled programs of a study, fitted to the device's memory."""

import json
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core import platform
from jaxrich.core.mapping import in_groups
from jaxrich.core.status import InputError
from jaxrich.simulation import _folder, _recheck
from jaxrich.simulation._chunk import chunk, separate
from jaxrich.simulation._design import Study, describe, plain
from jaxrich.simulation._sharding import Sharded
from jaxrich.simulation._truths import Column, truths


class Block(NamedTuple):
    """A batch of one cell's replicates, from that number on."""

    cell: int
    start: int


class Shape(NamedTuple):
    """The replicates in a block, the blocks in a call, and how many of a block are run at once.

    The last is the whole batch, unless the folder was begun on a device with more memory.
    """

    batch: int
    blocks: int
    at_once: int

    def smaller(self) -> "Shape":
        """With half the work at once."""
        if self.blocks > 1:
            return self._replace(blocks=self.blocks // 2)
        return self._replace(at_once=max(self.at_once // 2, 1))


class Programs:
    """The programs, and the cells that share each."""

    def __init__(self, study: Study) -> None:
        self.study = study
        #: In format 1 a method's name meant its bare function, with no adaptation to the sample.
        self.raw = False
        self.parts = [separate(study, cell) for cell in study.cells]
        self.columns: list[Column] = []
        self.compiled: dict[tuple[Any, ...], Sharded] = {}
        alike: dict[str, list[int]] = {}
        for index, (static, traced) in enumerate(self.parts):
            alike.setdefault(json.dumps([static, sorted(traced)], sort_keys=True), []).append(index)
        self.families = list(alike.values())

    def inputs(self, block: Block, batch: int) -> Any:
        """What a program takes for one block."""
        return self.parts[block.cell][1], np.arange(block.start, block.start + batch)

    def get(self, cells: list[int], shape: Shape) -> Sharded:
        """That of a family of cells."""
        name = cells[0], shape, self.raw
        if name not in self.compiled:
            function = partial(chunk, self.study, self.raw, self.columns, self.parts[cells[0]][0])

            def block(inputs: Any) -> Any:
                traced, numbers = inputs
                return in_groups(partial(function, traced), numbers, cpu=shape.at_once, each=None)

            example = self.inputs(Block(cells[0], 0), shape.batch)
            self.compiled[name] = Sharded(block, example, shape.blocks)
        return self.compiled[name]

    def memory(self, shape: Shape) -> int:
        """The most bytes that any cell needs on one device."""
        return max(self.get(cells, shape).memory for cells in self.families)

    def statistics(self) -> dict[str, Any]:
        """What format 3 adds, once a program is traced; nothing if the design implies it."""
        study = self.study
        named = any(x.name or x.kind != "estimate" for x in self.columns)
        in_cells = isinstance(study.truth, str) and all(study.truth in x for x in study.cells)
        if in_cells and not named:
            return {}
        return plain({"columns": self.columns, "truths": truths(study, self.columns)})

    def manifest(self, shape: Shape) -> dict[str, Any]:
        """That of the study, if it begins now."""
        device, provenance = platform.devices()[0].device_kind, _recheck.provenance(shape.blocks)
        design = describe(self.study)
        return _folder.new_manifest(design, shape.batch, device, provenance, self.statistics())

    def for_a_new_study(self, budget: float) -> Shape:
        """With the study's own batch, or the largest that fits."""
        most = min(self.study.batch, self.study.replicates)
        batch = platform.largest_that_fits(lambda n: self.memory(Shape(n, 1, n)), most, budget)
        if (needed := self.memory(Shape(batch, 1, batch))) > budget:
            raise InputError(f"One data set needs {needed / 1e6:.3g} MB; allow more memory.")
        return self._filled(Shape(batch, 1, batch), budget)

    def for_a_stored_study(self, batch: int, budget: float) -> Shape:
        """With the folder's batch, in parts if this device has too little memory for it."""
        at_once = platform.largest_that_fits(
            lambda n: self.memory(Shape(batch, 1, n)), batch, budget
        )
        return self._filled(Shape(batch, 1, at_once), budget)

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
