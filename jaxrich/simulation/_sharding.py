"""A function of replicate numbers, with one batch on each device of each host."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

from jaxrich.core.batching import cores
from jaxrich.core.tracing import build


class Sharded:
    """``function(values, numbers)`` in float64, compiled for values like ``example``.

    Each shard runs a one-device program. XLA optimises a partitioned program differently, so
    ``shard_map`` would round one way on one device and another way on several.
    """

    def __init__(self, function: Callable[[Any, Array], Any], example: Any, batch: int) -> None:
        self.width = batch * jax.device_count()
        mesh = Mesh(np.array(jax.devices()), ("replicates",))
        self.sharding = NamedSharding(mesh, PartitionSpec("replicates"))
        jitted, devices = jax.jit(function), jax.local_devices()
        lowered = [
            jitted.lower(
                example,
                jax.ShapeDtypeStruct((batch,), np.int64, sharding=SingleDeviceSharding(device)),
            )
            for device in devices
        ]
        with ThreadPoolExecutor(cores()) as pool:
            self.programs = dict(zip(devices, pool.map(_build, lowered), strict=True))

    def __call__(self, values: Any, start: int) -> Any:
        """The results for the ``width`` replicates from ``start``, in NumPy on every host."""
        every = np.arange(start, start + self.width)
        numbers = jax.make_array_from_callback(every.shape, self.sharding, lambda part: every[part])
        shards = [self.programs[x.device](values, x.data) for x in numbers.addressable_shards]

        def join(*parts: Array) -> Array:
            shape = (self.width, *parts[0].shape[1:])
            return jax.make_array_from_single_device_arrays(shape, self.sharding, list(parts))

        result = jax.tree.map(join, *shards)
        if jax.process_count() > 1:
            result = multihost_utils.process_allgather(result, tiled=True)
        return jax.device_get(result)

    @property
    def memory(self) -> int:
        """The bytes that one device needs."""
        usage = next(iter(self.programs.values())).memory_analysis()
        return usage.temp_size_in_bytes + usage.output_size_in_bytes


def _build(lowered: Any) -> Any:
    with jax.enable_x64():  # the setting is local to a thread
        return build(lowered)
