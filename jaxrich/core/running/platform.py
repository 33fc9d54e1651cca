"""The one place that tells a CPU from an accelerator.

A CPU wants small batches that stay in cache, and loops that skip finished work. An accelerator
wants everything at once. It waits for the host at each conditional, and at each trip of a loop
whose length is not known.
"""

import math
import os
from collections.abc import Callable
from typing import Any

import jax
from jax import lax

from jaxrich.core import contexts
from jaxrich.core.tracing import varying

#: ``with target("cpu"):`` or "gpu" traces that branch alone.
target = contexts.target
#: The bytes that one call may take on a CPU.
CPU_MEMORY = 1e9
#: What to assume of an accelerator that does not say, or that is not here.
_ABSENT_CARD = 64e9
#: The shares of an accelerator's memory that the calls under way may take, and that a mapping
#: within one program may.
_FOR_CALLS, _FOR_A_MAPPING = 0.6, 0.25
#: One call runs while the next is sent and the last is fetched.
_CALLS_ON_A_CARD = 2
_MOST_CORES = 16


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


def devices() -> list[Any]:
    """Those that the executor runs on.

    A CPU's devices are all the same cores, so one of them serves, with a call on each core. Its
    rounding is then the same however many there are, which that of a partitioned program is not.
    """
    return _visible()[:1] if here() == "cpu" else _visible()


def _visible() -> list[Any]:
    """This process's devices: all, unless ``jax.default_device`` names one or a platform."""
    chosen = jax.config.values["jax_default_device"]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def card_memory() -> float:
    """The bytes that JAX may use of the default accelerator, by default 75% of the card."""
    statistics = devices()[0].memory_stats() if here() == "gpu" else None
    return (statistics or {}).get("bytes_limit", _ABSENT_CARD)


def call_memory(given: float | None = None) -> float:
    """The bytes that one call may take on a device, whose calls may have so many in all."""
    if here() == "cpu":
        return given or CPU_MEMORY
    return (given or _FOR_CALLS * card_memory()) / _CALLS_ON_A_CARD


def mapping_memory() -> float:
    """The bytes that a mapping within a program may take on an accelerator."""
    return _FOR_A_MAPPING * card_memory()


def whole_memory() -> float:
    """All that the default device has, where that can be told."""
    if here() == "gpu":
        return card_memory()
    if not hasattr(os, "sysconf"):
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def workers() -> int:
    """How many calls to have under way. XLA keeps a loop of small steps on one CPU core."""
    if here() == "gpu":
        return _CALLS_ON_A_CARD
    return max(cores(), len(_visible()))


def cores() -> int:
    """The CPU cores that this process may use, up to 16."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), _MOST_CORES)
    return min(os.cpu_count() or 1, _MOST_CORES)


def compiler_options(*, unoptimised: bool = False) -> dict[str, Any]:
    """For the default device. ``unoptimised`` suits work that is quicker than compiling.

    Our programs are hundreds of small kernels, which a CPU then compiles sooner and runs slower.
    """
    unoptimised = unoptimised or jax.config.values["jax_disable_most_optimizations"]
    return {"xla_backend_optimization_level": 0} if unoptimised and here() == "cpu" else {}
