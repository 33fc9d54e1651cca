"""One step as a compiled program: mapped over the rows of a block, the blocks, and the devices."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding, make_single_device_sharding

from jaxrich.core.running import platform
from jaxrich.core.running.footprint import footprint
from jaxrich.core.running.mapping import mapped, vectorized
from jaxrich.core.running.staging import KEPT_PROGRAMS, Computation, Staged

_BLOCKS = "blocks"


@dataclass(frozen=True)
class OverBlocks:
    """A function of one row, as one of arrays whose leading axes are the block and the row.

    The function takes the values that a block's rows share, and then its inputs for one row.
    Of its *given* arrays, the constants and those values, some are ``common`` to all the blocks of
    a call, and each block has its ``own`` of the others. The other list has None in their place.

    Attributes:
        computation: That of the function.
        shared: The structure of the shared values.
        cpu_rows: How many rows a CPU maps at once; 0 for all.
    """

    computation: Computation
    shared: Any
    cpu_rows: int

    def __call__(self, common: list[Any], own: list[Any], inputs: tuple[Any, ...]) -> Any:
        return vectorized(lambda block: self._of_a_block(common, *block))((own, inputs))

    def _of_a_block(self, common: list[Any], own: list[Any], inputs: tuple[Any, ...]) -> Any:
        given = [mine if ours is None else ours for ours, mine in zip(common, own, strict=True)]
        count = len(given) - self.shared.num_leaves
        shared = jax.tree.unflatten(self.shared, given[count:])
        function = partial(Staged(given[:count], self.computation), shared)

        def of_a_row(row: tuple[Any, ...]) -> Any:
            return function(*row)

        if self.cpu_rows:
            return mapped(of_a_row, inputs, cpu_group=self.cpu_rows)
        return vectorized(of_a_row)(inputs)


class Placement:
    """Where a call's arrays lie: those of the blocks are cut over the devices, others copied."""

    by_block: Sharding
    everywhere: Sharding

    def __init__(self, devices: tuple[Any, ...]) -> None:
        self.devices = devices
        self.mesh = Mesh(np.array(devices), (_BLOCKS,))
        if len(devices) == 1:
            self.by_block = self.everywhere = make_single_device_sharding(devices[0])
        else:
            self.by_block = NamedSharding(self.mesh, PartitionSpec(_BLOCKS))
            self.everywhere = NamedSharding(self.mesh, PartitionSpec())

    def jit(self, function: OverBlocks) -> Any:
        """One program for all the devices, each of which runs its own loops on its own blocks."""

        # A plain function, of which JAX keeps no trace once the program is dropped.
        def step(common: list[Any], own: list[Any], inputs: tuple[Any, ...]) -> Any:
            return function(common, own, inputs)

        on_each: Any = step
        if len(self.devices) > 1:
            cut = PartitionSpec(_BLOCKS)
            specs = PartitionSpec(), cut, cut
            on_each = jax.shard_map(
                step, mesh=self.mesh, in_specs=specs, out_specs=cut, check_vma=False
            )
        shardings = self.everywhere, self.by_block, self.by_block
        return jax.jit(on_each, in_shardings=shardings, out_shardings=self.by_block)


class Program:
    """A step for arguments of some shapes. It is traced at once, and compiled when asked."""

    def __init__(
        self, function: OverBlocks, shapes: Any, devices: tuple[Any, ...], options: dict[str, Any]
    ) -> None:
        self.options = options
        self.x64 = jax.config.values["jax_enable_x64"]
        self.traced = Placement(devices).jit(function).trace(*shapes)
        #: The shapes of its results.
        self.results = shapes_of(self.traced.out_info)
        #: The bytes that it should need on one device, at most.
        self.estimate = footprint(self.traced.jaxpr.jaxpr)
        self.lowered: Any = None
        self.compiled: Any = None

    def lower(self) -> None:
        """Python's part of compiling, which gains nothing from other threads."""
        if self.lowered is None and self.compiled is None:
            self.lowered = self.traced.lower()

    def compile(self) -> None:
        """XLA's part, from any thread."""
        if self.compiled is None:
            with jax.enable_x64(self.x64):  # the setting is local to a thread
                self.compiled = self.lowered.compile(self.options)

    @cached_property
    def memory(self) -> int:
        """The bytes that it needs on one device once compiled; 0 if the backend does not say."""
        usage = self.compiled.memory_analysis()
        return usage.temp_size_in_bytes + usage.output_size_in_bytes if usage else 0


def program(
    function: OverBlocks, shapes: Any, devices: tuple[Any, ...], *, unoptimised: bool
) -> Program:
    """The one that an earlier run made, if it is among the last used."""
    leaves, structure = jax.tree.flatten(shapes)
    options = tuple(platform.compiler_options(unoptimised=unoptimised).items())
    with platform.only_here():
        setting = platform.target.value, jax.config.values["jax_enable_x64"]
        return kept(function, structure, tuple(leaves), devices, options, setting)


@lru_cache(maxsize=KEPT_PROGRAMS)
def kept(
    function: OverBlocks,
    structure: Any,
    leaves: tuple[Any, ...],
    devices: tuple[Any, ...],
    options: tuple[tuple[str, Any], ...],
    setting: Hashable,
) -> Program:
    """The programs that were last used. ``setting`` is what else their traces depend on."""
    return Program(function, jax.tree.unflatten(structure, leaves), devices, dict(options))


def shapes_of(arrays: Any, leading: tuple[int, ...] = (), *, without: int = 0) -> Any:
    """Their shapes and types, ``without`` so many of their first axes and with ``leading`` ones."""

    def shape_of(array: Any) -> jax.ShapeDtypeStruct:
        dtype = jax.dtypes.canonicalize_dtype(array.dtype, allow_extended_dtype=True)
        return jax.ShapeDtypeStruct((*leading, *array.shape[without:]), dtype)

    return jax.tree.map(shape_of, arrays)
