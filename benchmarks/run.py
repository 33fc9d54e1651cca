"""Run the benchmarks, each in a process of its own: python benchmarks/run.py [NAME ...]"""

import resource
import subprocess
import sys

import estimators
import jax
import questions
import simulations
import tables
from harness import Absent

from jaxrich.core.running.platform import cores

BENCHMARKS = {
    function.__name__: function
    for function in (*estimators.ALL, *questions.ALL, *simulations.ALL, *tables.ALL)
}


def child(name):
    jax.config.update("jax_enable_x64", True)
    device = jax.devices()[0]
    print(f"{name} on {device.device_kind}, {cores()} cores, JAX {jax.__version__}", flush=True)
    try:
        BENCHMARKS[name]()
    except Absent as reason:
        print(f"  skipped: {reason}")
    unit = 1 if sys.platform == "darwin" else 1024
    peaks = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB on the host"
    if statistics := device.memory_stats():
        peaks += f", {statistics['peak_bytes_in_use'] / 1e9:.2f} GB on the device"
    print(f"  peak memory: {peaks}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(sys.argv[2])
    elif unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark {min(unknown)}; choose from {', '.join(BENCHMARKS)}.")
    else:
        runs = [
            subprocess.run([sys.executable, __file__, "--child", x])
            for x in sys.argv[1:] or BENCHMARKS
        ]
        sys.exit(any(run.returncode for run in runs))
