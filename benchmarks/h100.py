"""Compile the jobs of gpu.py for an H100, with no device: python benchmarks/h100.py [NAME ...]

Nothing runs on a GPU. It needs the extra "cuda", in an environment of its own. The programs are
those that the executor would run, and ``hlo.py`` says how their costs are counted.
"""

import math
import os
import runpy
import sys
import time
from unittest import mock

os.environ.setdefault("JAX_SKIP_CUDA_CONSTRAINTS_CHECK", "1")

import jax
from harness import shared
from hlo import costs
from jax.experimental import topologies
from jobs import JOBS, PAPERS

from jaxrich.core.running import platform

#: What JAX reserves of the card's 80 GB.
RESERVED = 0.75 * 80 * 2**30


def report(name, executor, seconds):
    """The kernels and waits of one call, and the rest for one row."""
    programs = max(executor.programs.values(), key=lambda own: sum(x.memory for x in own))
    kernels, waits, written = sum(costs(x.compiled.as_text()) for x in programs)
    rows, compiled = (
        math.prod(executor.shape),
        {x for own in executor.programs.values() for x in own},
    )
    estimate = max(x.estimate for x in programs) / max(x.memory for x in programs)
    print(
        f"{name:26} {len(compiled):3} programs in {seconds:4.0f} s of CPU; {rows:9,} rows a call;"
        f" {kernels:7,.0f} kernels; {waits:6,.0f} waits; {written / rows / 1e6:8.3g} MB written and"
        f" {executor.needed / rows / 1e6:8.3g} MB held a row; footprint {estimate:.1f}×",
        flush=True,
    )


def main(names):
    jax.config.update("jax_enable_x64", True)
    description = runpy.run_path(shared("../gpu/compile_without_gpu.py"))["H100"]
    card = topologies.get_topology_desc(
        platform="cuda", target_config=description, topology="1x1x1"
    )
    absent = dict(here=lambda: "gpu", devices=lambda: card.devices, card_memory=lambda: RESERVED)
    with mock.patch.multiple(platform, **absent):
        for name in names or [*JOBS, "convex-full", "penalized-tuning"]:
            start = time.process_time()
            executor = (JOBS | PAPERS)[name].executor(1)
            report(name, executor, time.process_time() - start)


if __name__ == "__main__":
    main(sys.argv[1:])
