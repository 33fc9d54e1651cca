"""The one executor: it maps traced steps over many rows, and gives their results in order.

It first settles the shape of a call. The steps are traced for the shape that the work asks for,
and for a smaller one if their footprint does not fit the memory. Only then are they compiled, each
once and side by side, as one program for all the devices.

It then cuts the rows into blocks, and the blocks into calls. Within a call the arrays stay on the
devices from step to step. Several calls are under way at once: one for each core of a CPU, and on
an accelerator one that runs while another is fetched. Other hosts each take a share of the blocks.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import groupby, islice
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrich.core.running import hosts, platform
from jaxrich.core.running.programs import Placement, Program, program
from jaxrich.core.running.steps import ROW, Family, Series
from jaxrich.core.status import OUT_OF_MEMORY, InputError, is_out_of_memory

#: So many rows keep any accelerator busy, and their results are still quick to fetch.
_MOST_ROWS_ON_A_CARD = 2**20


class Shape(NamedTuple):
    """The rows in a block, and the blocks that each device takes in a call."""

    rows: int
    blocks: int

    def within(self, share: float) -> "Shape":
        """With at most that share of the work, or else with one row."""
        most = share * self.rows * self.blocks
        if most >= self.rows:
            return Shape(self.rows, int(most // self.rows))
        rows = self.rows
        # By halves, so that the blocks stay even and few sizes are ever compiled.
        while rows > max(most, 1):
            rows = math.ceil(rows / 2)
        return Shape(rows, 1)


class Block(NamedTuple):
    """Some consecutive rows of the series at that place."""

    series: int
    rows: range


class Executor:
    """The steps of some series, compiled for the devices.

    Args:
        series: What may be asked of :meth:`run`.
        cpu_rows: The rows in a CPU's block, if they fit. An accelerator takes a multiple.
        most_rows: The most rows that a device may compute at once.
        memory: The bytes that a device's calls may take, in place of the platform's default.
        unoptimised: Whether the work is quicker than compiling it well.
        across_hosts: Whether every process runs this together, and the first gets the results.
    """

    def __init__(
        self,
        series: Sequence[Series],
        *,
        cpu_rows: int,
        most_rows: int | None = None,
        memory: float | None = None,
        unoptimised: bool = False,
        across_hosts: bool = False,
    ) -> None:
        self.series = series
        self.memory = memory
        self.unoptimised = unoptimised
        self.is_alone = not across_hosts or jax.process_count() == 1
        self.x64 = jax.config.values["jax_enable_x64"]
        self.placement = Placement(tuple(platform.devices()))
        self.families = _families(series, self.placement)
        self._fit(self._wanted(cpu_rows, most_rows or _MOST_ROWS_ON_A_CARD))

    def run(
        self, rows: Sequence[range] | None = None, *, fetch: bool = True
    ) -> Generator[tuple[Block, list[Any]], None, None]:
        """Each block with its steps' results, in NumPy unless they are not to be fetched.

        ``rows`` has those that are wanted of each series, by default all. If the device runs out
        of memory, the rest go on with half as much at once.
        """
        left = list(rows or (series.rows for series in self.series))
        while True:
            try:
                with closing(self._results(self._blocks(tuple(left)), fetch)) as computed:
                    for block, results in computed:
                        left[block.series] = range(block.rows.stop, left[block.series].stop)
                        yield block, results
                return
            except RuntimeError as error:
                smaller = self.shape.within(1 / 2)
                # Several hosts could not agree on going on.
                if not is_out_of_memory(error) or smaller == self.shape or not self.is_alone:
                    raise
                self._fit(smaller)

    def _wanted(self, cpu_rows: int, most_rows: int) -> Shape:
        """A CPU takes a block at a time, and an accelerator its whole share of a family."""
        if platform.here() == "cpu":
            return Shape(cpu_rows, 1)
        devices = len(self.placement.devices)
        lengths = [[len(x.rows) for x in family.members.values()] for family in self.families]
        longest, most_series = max(map(max, lengths)), max(map(len, lengths))
        parts = max(math.ceil(devices / most_series), math.ceil(longest / most_rows))
        rows = cpu_rows * max(math.ceil(longest / parts / cpu_rows), 1)
        rows = min(rows, most_rows)
        blocks = max(sum(math.ceil(length / rows) for length in family) for family in lengths)
        return Shape(rows, max(min(math.ceil(blocks / devices), most_rows // rows), 1))

    def _fit(self, shape: Shape) -> None:
        """Compile for this shape, or for the largest smaller one that the memory holds."""
        allowed = platform.call_memory(self.memory)
        with outside_any_mesh():
            shape = self._shrunk(shape, allowed, self._estimated)
            shape = self._shrunk(shape, allowed, self._compiled)
        if self.needed > (self.memory or math.inf):
            raise InputError(f"One data set needs {self.needed / 1e6:.3g} MB; allow more memory.")
        if self.needed > platform.whole_memory():
            raise InputError(OUT_OF_MEMORY)

    def _shrunk(self, shape: Shape, allowed: float, needs: Callable[[Shape], float]) -> Shape:
        while True:
            try:
                self.needed = needs(shape)
                share = allowed / max(self.needed, allowed)
            except RuntimeError as error:
                # An accelerator tries a program's kernels out as it compiles them.
                if not is_out_of_memory(error) or shape == Shape(1, 1):
                    raise
                share = 1 / 2
            smaller = self._agreed(shape.within(share))
            if smaller == shape == self._agreed(shape, max):
                return shape
            shape = smaller

    def _agreed(self, shape: Shape, choose: Callable[..., int] = min) -> Shape:
        if self.is_alone:
            return shape
        return Shape(*map(choose, zip(*hosts.everyones(shape), strict=True)))

    def _estimated(self, shape: Shape) -> int:
        """Trace the steps for a shape, and give the bytes that their footprints come to."""
        self.shape = shape
        self.programs = {family: self._traced(family) for family in self.families}
        return self._most_needed(lambda program: program.estimate)

    def _compiled(self, shape: Shape) -> int:
        """Compile the steps for a shape, and give the bytes that the compiler says they need."""
        if shape != self.shape:
            self._estimated(shape)
        distinct = dict.fromkeys(x for programs in self.programs.values() for x in programs)
        with ThreadPoolExecutor(platform.cores()) as pool, platform.only_here():
            compiling = []
            for each in (x for x in distinct if x.compiled is None):
                each.lower()
                compiling.append(pool.submit(each.compile))
            for future in compiling:
                future.result()
        return self._most_needed(lambda program: program.memory)

    def _traced(self, family: Family) -> list[Program]:
        devices = self.placement.devices
        blocks = self.shape.blocks * len(devices)
        shapes = {ROW: family.row_shapes(blocks, self.shape.rows)}
        programs = []
        for place, step in enumerate(family.first.steps):
            inputs = tuple(shapes[source] for source in step.inputs)
            arguments = *family.given_shapes(place, blocks), inputs
            function = family.first.function(step)
            programs.append(program(function, arguments, devices, unoptimised=self.unoptimised))
            shapes[place] = programs[-1].results
        return programs

    def _most_needed(self, needs: Callable[[Program], int]) -> int:
        """On one device, by any step, together with the results of the steps before it."""
        most = 0
        for programs in self.programs.values():
            held = 0
            for each in programs:
                most = max(most, held + needs(each))
                results = jax.tree.leaves(each.results)
                held += sum(x.size * x.dtype.itemsize for x in results) // len(
                    self.placement.devices
                )
        return most

    def _blocks(self, rows: Sequence[range]) -> Iterator[Block]:
        """By family. A row has the same place in its block, and so rounding, in every run."""
        size = self.shape.rows
        for family in self.families:
            for index in family.members:
                wanted = rows[index]
                if not wanted:
                    continue
                for start in range(wanted.start // size * size, wanted.stop, size):
                    yield Block(
                        index, range(max(start, wanted.start), min(start + size, wanted.stop))
                    )

    def _results(
        self, blocks: Iterator[Block], fetch: bool
    ) -> Generator[tuple[Block, list[Any]], None, None]:
        if self.is_alone:
            return self._computed(blocks, fetch)
        share = self.shape.blocks * len(self.placement.devices) * self._calls_at_once()
        return hosts.shared_out(blocks, lambda own: self._computed(own, fetch), share)

    def _calls_at_once(self) -> int:
        room = (self.memory or platform.whole_memory()) // max(self.needed, 1)
        return int(max(min(platform.workers(), room), 1))

    def _computed(
        self, blocks: Iterable[Block], fetch: bool
    ) -> Generator[tuple[Block, list[Any]], None, None]:
        """On this host. One more call waits than can run, so no worker idles while we hand on."""
        at_once = self._calls_at_once()
        pool = ThreadPoolExecutor(at_once)
        under_way: deque[Future[list[tuple[Block, list[Any]]]]] = deque()
        try:
            for family, call in self._calls(blocks):
                under_way.append(pool.submit(self.call, family, call, fetch))
                if len(under_way) > at_once:
                    yield from under_way.popleft().result()
            while under_way:
                yield from under_way.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _calls(self, blocks: Iterable[Block]) -> Iterator[tuple[Family, list[Block]]]:
        family_of = {index: family for family in self.families for index in family.members}
        width = self.shape.blocks * len(self.placement.devices)
        for family, own in groupby(blocks, lambda block: family_of[block.series]):
            while call := list(islice(own, width)):
                yield family, call

    def call(
        self, family: Family, blocks: list[Block], fetch: bool
    ) -> list[tuple[Block, list[Any]]]:
        """Take every step for some blocks of one family, from any thread."""
        size = self.shape.rows
        # Blocks and rows that are not wanted fill the call, so that one shape serves all.
        spare = self.shape.blocks * len(self.placement.devices) - len(blocks)
        filled = blocks + blocks[-1:] * spare
        starts = np.array([block.rows.start // size * size for block in filled])
        numbers = starts[:, None] + np.arange(size)[None]
        if family.first.data is not None:
            numbers = np.minimum(numbers, family.first.rows.stop - 1)

        results = []
        with jax.enable_x64(self.x64), outside_any_mesh():  # the setting is local to a thread
            values = {ROW: family.rows(numbers)}
            given = family.given(tuple(block.series for block in filled))
            for place, step in enumerate(family.first.steps):
                inputs = tuple(values[source] for source in step.inputs)
                values[place] = self.programs[family][place].compiled(*given[place], inputs)
                if step.is_result:
                    results.append(values[place])
            results = jax.device_get(results) if fetch else jax.block_until_ready(results)
            return [(x, _part(results, place, x.rows, size)) for place, x in enumerate(blocks)]


@contextmanager
def outside_any_mesh() -> Iterator[None]:
    """The executor has its own mesh, whichever one the caller has set."""
    with jax.set_mesh(None):
        yield


def _families(series: Sequence[Series], placement: Placement) -> list[Family]:
    by_kind: dict[Hashable, dict[int, Series]] = {}
    for index, each in enumerate(series):
        by_kind.setdefault(each.kind, {})[index] = each
    return [Family(members, placement) for members in by_kind.values()]


def _part(results: Any, block: int, rows: range, size: int) -> Any:
    first = rows.start % size
    return jax.tree.map(lambda array: array[block, first : first + len(rows)], results)
