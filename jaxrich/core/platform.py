"""The one place that tells a CPU from an accelerator.

A CPU wants small batches that stay in cache, and loops that skip finished work. An accelerator
wants everything at once, and few loop trips, since each waits on the host. The branches give
the same values.
"""

import math
import os
from collections.abc import Callable
from typing import Any

import jax
from jax import lax

from jaxrich.core.status import is_out_of_memory
from jaxrich.core.tracing import varying

#: ``with target("cpu"):`` or "gpu" traces that branch alone. It is part of every ``jit``'s key.
target = jax.make_user_context(default_value=None)
CPU_MEMORY = 1e9
#: What to assume of an accelerator when a program is traced for one that is not here.
_ABSENT_CARD = 64e9
#: The shares of an accelerator's memory that a batch may take, and that one data set's draws may.
_FOR_A_BATCH, _FOR_DRAWS = 0.6, 0.125
#: How many things to take at once where the backend does not say what they need.
_UNMEASURED = 32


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
    """Those that a study runs on: all, unless ``jax.default_device`` names one or a platform."""
    chosen = jax.config.values["jax_default_device"]
    if chosen is None or isinstance(chosen, str):
        return jax.devices(chosen)
    return [chosen] if jax.process_count() == 1 else jax.devices(chosen.platform)


def local_devices() -> list[Any]:
    """Those of :func:`devices` that this process has."""
    return [x for x in devices() if x.process_index == jax.process_index()]


def card_memory() -> float | None:
    """The bytes that JAX may use of the default accelerator, by default 75% of the card."""
    if here() == "cpu":
        return None
    return (local_devices()[0].memory_stats() or {}).get("bytes_limit")


def memory() -> float:
    """The bytes that one device's batch may take."""
    limit = card_memory()
    return _FOR_A_BATCH * limit if limit else CPU_MEMORY


def draws_memory() -> float:
    """The bytes that one data set's draws may take on an accelerator."""
    return _FOR_DRAWS * (card_memory() or _ABSENT_CARD)


def whole_memory() -> float:
    """All that the default device has, where that can be told."""
    limit = card_memory()
    if limit:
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


def compiler_options(*, unoptimised: bool = False) -> dict[str, Any]:
    """For the default device. ``unoptimised`` suits work that is quicker than compiling.

    Our programs are hundreds of small kernels, which a CPU then compiles sooner and runs slower.
    """
    unoptimised = unoptimised or jax.config.values["jax_disable_most_optimizations"]
    return {"xla_backend_optimization_level": 0} if unoptimised and here() == "cpu" else {}


def bytes_needed(program: Any) -> int:
    """A compiled program's working memory and results; 0 if its backend does not say."""
    usage = program.memory_analysis()
    return usage.temp_size_in_bytes + usage.output_size_in_bytes if usage else 0


def largest_that_fits(needs: Callable[[int], int], most: int, budget: float) -> int:
    """How many things to take at once, up to ``most``, where ``needs(n)`` compiles for n of them.

    An accelerator allocates a program's operands as it compiles, so there the first trial is of one
    thing, and none is much too large. Gives 1 if even that is over the budget.
    """
    size = most
    if here() != "cpu" and most > 1 and budget < math.inf:
        each = needs(1)
        size = min(most, max(int(budget // each), 1)) if each else min(most, _UNMEASURED)
    while size > 1:
        try:
            needed = needs(size)
        except RuntimeError as error:
            if not is_out_of_memory(error):
                raise
            needed = 0
        else:
            if needed <= budget:
                break
        size = max(min(size // 2, int(size * budget / needed)) if needed else size // 2, 1)
    return size
