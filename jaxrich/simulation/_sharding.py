"""A study's steps on blocks of replicates, with some blocks on each device of each host."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxrich.core import platform
from jaxrich.core.batching import is_key
from jaxrich.core.mapping import in_groups, mapped
from jaxrich.core.platform import bytes_needed, compiler_options, cores, here, only_here
from jaxrich.core.staging import KEPT_PROGRAMS, Computation, Staged
from jaxrich.simulation._hosts import by_device, gather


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


class Step(NamedTuple):
    """The generator or a method, as a function of a cell's traced values and of one replicate."""

    staged: Staged
    cpu_batch: int
    names: list[tuple[str, str]]  # of a method's statistics, each with its kind


class Sharded:
    """The steps of some cells in float64, compiled for a ``shape`` on each device.

    Each shard runs a one-device program. XLA optimises a partitioned program differently, so
    ``shard_map`` would round one way on one device and another way on several.
    """

    def __init__(self, cells: dict[int, tuple[list[Step], dict[str, Any]]], shape: Shape) -> None:
        self.cells, self.shape = cells, shape
        self.width = shape.blocks * len(platform.devices())
        self.sharding = by_device()
        self.places: Any = self.sharding.addressable_devices_indices_map((self.width,))
        self.inputs = lru_cache(maxsize=2 * len(self.places))(self._inputs)
        first = next(iter(cells))
        steps = cells[first][0]
        #: For each step, which of its constants differ between blocks, and so are mapped over.
        self.varies = [self._varies(index) for index in range(len(steps))]

        self.programs: dict[Any, list[_Program]] = {}
        for device in self.places:
            rows = jax.device_put(np.zeros((shape.blocks, shape.batch), np.int64), device)
            inputs = self.inputs(device, (first,) * shape.blocks)
            own = self.programs[device] = []
            for step, varies, arguments in zip(steps, self.varies, inputs, strict=True):
                settings = shape, step.cpu_batch, varies, device, tuple(compiler_options().items())
                own.append(_kept(step.staged.computation, *settings, here(), platform.target.value))
                own[-1].lower(*arguments, rows)
                rows = own[0].results
        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(_Program.compile, {x for own in self.programs.values() for x in own}))

    def _varies(self, index: int) -> tuple[bool, ...]:
        constants = zip(*(x[index].staged.constants for x, _ in self.cells.values()), strict=True)
        return tuple(self.shape.blocks > 1 and not _are_equal(values) for values in constants)

    def _inputs(self, device: Any, cells: tuple[int, ...]) -> list[tuple[Any, Any]]:
        """Each step's constants and traced values, for a block of each of those cells."""
        traced = jax.tree.map(lambda *x: np.stack(x), *(self.cells[cell][1] for cell in cells))
        found = []
        for index, varies in enumerate(self.varies):
            by_cell = (self.cells[cell][0][index].staged.constants for cell in cells)
            pairs = zip(varies, zip(*by_cell, strict=True), strict=True)
            found.append(([_stacked(x) if differ else x[0] for differ, x in pairs], traced))
        return jax.device_put(found, device)

    def start(self, blocks: list[Block]) -> Any:
        """Set up to ``width`` blocks going, from any thread, without waiting for them."""
        blocks = blocks + blocks[-1:] * (self.width - len(blocks))
        shards = []
        with jax.enable_x64():
            for device, (place,) in self.places.items():
                cells, starts = zip(*blocks[place], strict=True)
                numbers = np.add.outer(starts, np.arange(self.shape.batch), dtype=np.int64)
                generator, *methods = (
                    partial(program.compiled, *arguments)
                    for program, arguments in zip(
                        self.programs[device], self.inputs(device, cells), strict=True
                    )
                )
                drawn = generator(numbers)
                shards.append([method(drawn) for method in methods])
        return shards

    def run(self, blocks: list[Block]) -> Any:
        """:meth:`start`, and wait."""
        return jax.block_until_ready(self.start(blocks))

    def threads(self, budget: float) -> int:
        """How many calls can run at once: on a CPU, as many as have spare cores and memory."""
        spare = cores() // len(self.programs) if here() == "cpu" else 1
        return max(int(min(spare, budget / max(self.memory, 1))), 1)

    def fetch(self, shards: Any) -> np.ndarray:
        """The results of :meth:`start` on every host, by block, replicate, field and statistic."""

        def join(parts: tuple[Array, ...]) -> Array:
            shape = (self.width, *parts[0].shape[1:])
            return jax.make_array_from_single_device_arrays(shape, self.sharding, list(parts))

        by_method = zip(*shards, strict=True)
        if jax.process_count() == 1:
            return np.concatenate([np.concatenate(parts) for parts in by_method], axis=-1)
        return np.concatenate(gather(list(map(join, by_method))), axis=-1)

    @cached_property
    def memory(self) -> int:
        """The bytes that one device needs: the generator's, or its data and a method's."""
        generator, *methods = next(iter(self.programs.values()))
        usage = generator.compiled.memory_analysis()
        data = usage.output_size_in_bytes if usage else 0
        return max(
            bytes_needed(generator.compiled), *(data + bytes_needed(x.compiled) for x in methods)
        )


class _Program:
    """One step, mapped over blocks and their replicates."""

    compiled: Any = None
    lowered: Any = None

    def __init__(
        self,
        computation: Computation,
        shape: Shape,
        cpu_batch: int,
        varies: tuple[bool, ...],
        *_: Any,
    ) -> None:
        self.computation, self.shape = computation, shape
        self.cpu_batch, self.varies = cpu_batch or shape.at_once, varies

    def lower(self, constants: list[Any], traced: Any, rows: Any) -> None:
        if self.lowered is None:
            with only_here():
                self.lowered = jax.jit(self._of_blocks).lower(constants, traced, rows)

    @property
    def results(self) -> Any:
        """Their shapes."""
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), self.lowered.out_info)

    def compile(self) -> None:
        if self.compiled is None:
            with jax.enable_x64():  # the setting is local to a thread
                self.compiled = self.lowered.compile(compiler_options())

    def _of_blocks(self, constants: list[Any], traced: Any, rows: Any) -> Any:
        if self.shape.blocks > 1:
            axes = [0 if differ else None for differ in self.varies]
            return jax.vmap(self._of_a_block, (axes, 0, 0))(constants, traced, rows)
        # Unmapped, its loops and branches skip what they would only mask.
        result = self._of_a_block(constants, *jax.tree.map(lambda x: x[0], (traced, rows)))
        return jax.tree.map(lambda x: x[None], result)

    def _of_a_block(self, constants: list[Any], traced: Any, rows: Any) -> Any:
        one = partial(Staged(constants, self.computation), traced)
        some = partial(mapped, one, cpu=self.cpu_batch)
        return in_groups(some, rows, cpu=self.shape.at_once, each=None)


#: Between runs. The further arguments are what else a compilation depends on.
_kept = lru_cache(maxsize=KEPT_PROGRAMS)(_Program)


def _are_equal(values: tuple[Any, ...]) -> bool:
    return all(x is values[0] or np.array_equal(_plain(x), _plain(values[0])) for x in values)


def _plain(value: Any) -> Any:
    return jax.random.key_data(value) if is_key(value) else value


def _stacked(values: tuple[Any, ...]) -> Any:
    return jax.numpy.stack(values) if is_key(values[0]) else np.stack(values)
