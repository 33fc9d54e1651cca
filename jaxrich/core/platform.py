"""The one place that tells a CPU from an accelerator.

A CPU wants small batches that stay in cache, and loops that skip finished work. An accelerator
wants everything at once, and few loop trips, since each waits on the host. The branches give
the same values.
"""

import os
from collections.abc import Callable
from typing import Any

import jax
from jax import lax

from jaxrich.core.tracing import varying

#: ``with target("cpu"):`` or "gpu" traces that branch alone. It is part of every ``jit``'s key.
target = jax.make_user_context(default_value=None)
CPU_MEMORY = 1e9
#: What one data set's draws may take on an accelerator. Tracing cannot ask the device.
DRAWS_MEMORY = 8e9


def by_platform(*arguments: Any, cpu: Callable[..., Any], accelerator: Callable[..., Any]) -> Any:
    """Call the branch for the platform being lowered for, which need not be this machine's."""
    if target.value is None:
        return lax.platform_dependent(
            *arguments, cpu=lambda *x: varying(cpu(*x)), default=lambda *x: varying(accelerator(*x))
        )
    return (cpu if target.value == "cpu" else accelerator)(*arguments)


def here() -> str:
    """What the default device is, for choices that are made on the host: "cpu" or "gpu"."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return "cpu" if getattr(device, "platform", device) == "cpu" else "gpu"


def only_here() -> Any:
    """A context for tracing a program that will run on the default device and nowhere else."""
    return target(target.value or here())


def memory() -> float:
    """The bytes that one device's batch may take: 1 GB of a CPU's, or 60% of an accelerator's."""
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    return 0.6 * limit if limit and here() != "cpu" else CPU_MEMORY


def whole_memory() -> float:
    """All that the default device has, where that can be told."""
    if limit := (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"):
        return limit
    return (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if hasattr(os, "sysconf")
        else float("inf")
    )


def workers() -> int:
    """How many chunks to run at once. XLA keeps a loop of small steps on one CPU core, and an
    accelerator should have its next chunk queued while the last is fetched."""
    return cores() if here() == "cpu" else 2


def cores() -> int:
    """The CPU cores that this process may use, up to 16."""
    usable = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    return min(len(usable), 16)


def compiler_options(*, hasty: bool = False) -> dict[str, Any]:
    """For the default device. ``hasty`` is for work that takes less time than compiling.

    Our programs are hundreds of small kernels, which a CPU then compiles sooner and runs slower.
    """
    hasty = hasty or jax.config.values["jax_disable_most_optimizations"]
    return {"xla_backend_optimization_level": 0} if hasty and here() == "cpu" else {}


def bytes_needed(program: Any) -> int:
    """A compiled program's working memory and results."""
    usage = program.memory_analysis()
    return usage.temp_size_in_bytes + usage.output_size_in_bytes
