"""A function of blocks of replicates, with some blocks on each device of each host."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrich.core import platform
from jaxrich.core.mapping import vectorized
from jaxrich.core.platform import bytes_needed, compiler_options, cores, here, only_here
from jaxrich.simulation._hosts import by_device, gather


class Sharded:
    """``function(block)`` in float64, compiled for ``blocks`` like ``example`` on each device.

    Each shard runs a one-device program. XLA optimises a partitioned program differently, so
    ``shard_map`` would round one way on one device and another way on several.
    """

    def __init__(self, function: Callable[[Any], Any], example: Any, blocks: int) -> None:
        self.width = blocks * len(platform.devices())
        self.sharding = by_device()
        jitted, devices = jax.jit(vectorized(function)), platform.local_devices()
        stacked = jax.tree.map(lambda x: np.stack([x] * blocks), example)
        with only_here():
            lowered = [jitted.lower(jax.device_put(stacked, device)) for device in devices]
        with ThreadPoolExecutor(cores()) as pool:
            self.programs = dict(zip(devices, pool.map(_build, lowered), strict=True))

    def start(self, blocks: list[Any]) -> Any:
        """Set up to ``width`` blocks going, from any thread, without waiting for them."""
        blocks = blocks + blocks[-1:] * (self.width - len(blocks))
        every = jax.tree.map(lambda *x: np.stack(x), *blocks)
        shards = []
        with jax.enable_x64():
            for device, part in self.sharding.addressable_devices_indices_map(
                (self.width,)
            ).items():
                own = jax.tree.map(lambda x, part=part: x[part], every)
                shards.append(self.programs[device](jax.device_put(own, device)))
        return shards

    def run(self, blocks: list[Any]) -> Any:
        """:meth:`start`, and wait."""
        return jax.block_until_ready(self.start(blocks))

    def threads(self, budget: float) -> int:
        """How many calls can run at once: on a CPU, as many as have spare cores and memory."""
        spare = cores() // len(self.programs) if here() == "cpu" else 1
        return max(int(min(spare, budget / max(self.memory, 1))), 1)

    def fetch(self, shards: Any) -> Any:
        """The results of :meth:`start`, in NumPy on every host."""

        def join(*parts: Array) -> Array:
            shape = (self.width, *parts[0].shape[1:])
            return jax.make_array_from_single_device_arrays(shape, self.sharding, list(parts))

        return gather(jax.tree.map(join, *shards))

    @cached_property
    def memory(self) -> int:
        """The bytes that one device needs."""
        return bytes_needed(next(iter(self.programs.values())))


def _build(lowered: Any) -> Any:
    with jax.enable_x64():  # the setting is local to a thread
        return lowered.compile(compiler_options())
