"""What the executor is given: rows in series, and the steps to take for each row."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.running.programs import OverBlocks, Placement, shapes_of
from jaxrich.core.running.staging import Staged, are_equal, is_key

#: Among a step's inputs, the row itself: its number and its data.
ROW = -1
#: The given arrays of so many different calls stay on the devices.
_KEPT_CALLS = 4


class Step(NamedTuple):
    """A function of one row, ``staged(shared, *inputs)``.

    Attributes:
        staged: The function, with the arrays that it reads.
        inputs: The places of the earlier steps whose results it takes, or ``ROW``.
        cpu_rows: How many rows a CPU should map at once; 0 for any number.
        is_result: Whether its results are wanted, and not only passed on.
    """

    staged: Staged
    inputs: tuple[int, ...] = (ROW,)
    cpu_rows: int = 0
    is_result: bool = True


class Series(NamedTuple):
    """Rows that take the same steps with the same constants.

    Attributes:
        steps: In the order in which they run.
        rows: The numbers of the rows.
        shared: Arrays that each step gets for every row.
        data: Arrays that the numbers of the rows index, if the rows have any.
    """

    steps: Sequence[Step]
    rows: range
    shared: Any = None
    data: Any = None

    @property
    def kind(self) -> Hashable:
        """Equal for series whose steps compute the same, whatever arrays they read."""
        steps = tuple(step._replace(staged=step.staged.computation) for step in self.steps)  # type: ignore[arg-type]
        return steps, jax.tree.structure(self.shared)

    def given(self, step: Step) -> list[Any]:
        """The arrays that a step reads for every row: its constants, and the shared values."""
        return [*step.staged.constants, *jax.tree.leaves(self.shared)]

    def function(self, step: Step) -> OverBlocks:
        """A step over blocks of rows, as it is compiled."""
        return OverBlocks(step.staged.computation, jax.tree.structure(self.shared), step.cpu_rows)

    def compute(self, numbers: Array) -> list[Any]:
        """The results for some rows, as one pure function of the steps that the executor runs."""
        values = {ROW: _rows(self.data, numbers[None])}
        for place, step in enumerate(self.steps):
            given = self.given(step)
            inputs = tuple(values[source] for source in step.inputs)
            values[place] = self.function(step)(given, [None] * len(given), inputs)
        results = [values[place] for place, step in enumerate(self.steps) if step.is_result]
        return jax.tree.map(lambda blocks: blocks[0], results)


class Family:
    """Series of one kind, whose blocks can be in one call; and the arguments of such a call."""

    def __init__(self, members: dict[int, Series], placement: Placement) -> None:
        self.members = members
        self.placement = placement
        self.first = next(iter(members.values()))
        self.given = lru_cache(maxsize=_KEPT_CALLS)(self._given)
        #: For each step, which of its given arrays differ between the series.
        self.differ = [self._differ(place) for place in range(len(self.first.steps))]

    def _differ(self, place: int) -> list[bool]:
        by_series = [series.given(series.steps[place]) for series in self.members.values()]
        return [not are_equal(values) for values in zip(*by_series, strict=True)]

    def _own(self, place: int, blocks: int) -> list[bool]:
        """Which given arrays each block has its own of. A lone block is not mapped over."""
        return [blocks > 1 and differs for differs in self.differ[place]]

    def given_shapes(self, place: int, blocks: int) -> tuple[list[Any], list[Any]]:
        """Those of a step's common and own arrays, in a call of so many blocks."""
        arrays = self.first.given(self.first.steps[place])
        common, own = [], []
        for array, is_own in zip(arrays, self._own(place, blocks), strict=True):
            common.append(None if is_own else shapes_of(array))
            own.append(shapes_of(array, (blocks,)) if is_own else None)
        return common, own

    def row_shapes(self, blocks: int, rows: int) -> Any:
        """Those of the numbers and the data of a call's rows."""
        number = shapes_of(np.int64(0), (blocks, rows))
        return number, shapes_of(self.first.data, (blocks, rows), without=1)

    def _given(self, series: tuple[int, ...]) -> list[tuple[list[Any], list[Any]]]:
        """Each step's common and own arrays on the devices, for a block of each of those series."""
        commons, owns = [], []
        for place in range(len(self.first.steps)):
            members = [self.members[index] for index in series]
            by_block = [member.given(member.steps[place]) for member in members]
            by_array = zip(*by_block, strict=True)
            pairs = list(zip(by_array, self._own(place, len(series)), strict=True))
            commons.append([None if is_own else values[0] for values, is_own in pairs])
            owns.append([_stacked(values) if is_own else None for values, is_own in pairs])
        commons = jax.device_put(commons, self.placement.everywhere)
        owns = jax.device_put(owns, self.placement.by_block)
        return list(zip(commons, owns, strict=True))

    def rows(self, numbers: np.ndarray) -> Any:
        """Those rows with their data, on the devices. Series with data have one between them."""
        return jax.device_put(_rows(self.first.data, numbers), self.placement.by_block)


def _rows(data: Any, numbers: Any) -> tuple[Any, Any]:
    def taken(array: Any) -> Any:
        # Taken where they lie, so that a device's arrays never pass through the host.
        return _take(array, numbers) if isinstance(array, Array) else array[numbers]

    return numbers, jax.tree.map(taken, data)


@jax.jit
def _take(array: Array, numbers: Array) -> Array:
    return array.at[numbers].get(out_sharding=_whole(array))


def _whole(array: Array) -> Any:
    """Under an explicit mesh, JAX must be told where rows that are taken should lie."""
    mesh = jax.typeof(array).sharding.mesh
    return jax.NamedSharding(mesh, jax.P()) if mesh.explicit_axes else None


def _stacked(values: tuple[Any, ...]) -> Any:
    return jnp.stack(values) if is_key(values[0]) else np.stack(values)
