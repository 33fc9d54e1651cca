"""The command check-gpu: this machine's accelerator beside its CPU."""

import os
import time
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxrich as jr
from jaxrich.core import platform


def run_check(options: dict[str, Any]) -> int:
    """Print whether the results agree, and the timings. Gives 1 if any differ."""
    first, cpu, sets = jax.devices()[0], jax.devices("cpu")[0], options.get("sets", 256)
    if not 1 <= sets <= 10**6:
        raise jr.InputError(f"--sets must be from 1 to 1,000,000, not {sets}.")
    if unknown := set(options.get("only", ())) - set(_calls()):
        raise jr.InputError(f"There is no call {min(unknown)}; choose from {', '.join(_calls())}.")
    print(f"jaxrich {jr.__version__}, JAX {jax.__version__}")
    print(f"{first.device_kind} beside {platform.cores()} CPU cores")
    print(f"XLA_FLAGS={os.environ.get('XLA_FLAGS', '')}")
    if first.platform == "cpu":
        print(
            "There is no GPU here. Its branches run on the CPU, so the times say nothing of a GPU."
        )
    print(f"{'call':22}{'sets':>7}{'compile s':>11}{'device s':>10}{'CPU s':>10}{'difference':>12}")
    agreed = True
    with jax.enable_x64():
        keys = jax.random.split(jax.random.key(0), sets)
        data = jax.device_get(
            jax.vmap(lambda key: jr.simulate.convex(key, 800, 1.1, width=100))(keys)
        )
        for name, (function, share, tolerance) in _calls().items():
            if name not in options.get("only", [name]):
                continue
            count = max(sets // share, 1)
            inputs = jax.tree.map(lambda x, n=count: x[:n], (keys, data))
            ours, compiling, seconds = _timed(function, inputs, first, "gpu")
            theirs, _, cpu_seconds = _timed(function, inputs, cpu, "cpu")
            both_absent = np.isnan(ours) & np.isnan(theirs)
            difference = np.max(
                np.where(both_absent | (ours == theirs), 0, np.abs(ours / theirs - 1))
            )
            agreed &= bool(difference <= tolerance)
            line = f"{name:22}{count:7}{compiling:11.1f}{seconds:10.4f}{cpu_seconds:10.4f}"
            line += f"{difference:12.1e}"
            print(line + "  DIFFERS" * (not difference <= tolerance), flush=True)
    print("The results agree." if agreed else "Some results differ; please report this.")
    return int(not agreed)


def _calls() -> dict[str, tuple[Any, int, float]]:
    """Each takes a key and a data set; then how many times fewer sets it gets, and its
    tolerance."""
    sizes = np.array([100.0, 1000, 5000])
    return {
        "abundance.chao1": (lambda _, x: jr.abundance.chao1(x).upper, 1, 1e-10),
        "convex.fit": (lambda _, x: jr.convex.fit(x).estimate, 1, 1e-9),
        "convex.bootstrap": (lambda key, x: jr.convex.bootstrap(key, x).upper, 16, 1e-4),  # type: ignore[union-attr]
        "penalized.tune": (lambda key, x: jr.penalized.tune(key, x).estimate, 4, 2e-3),
        "curves.bootstrap": (lambda key, x: jr.curves.bootstrap(key, x, sizes).upper, 16, 1e-4),
        "forecast": (lambda _, x: jr.forecast.abundance(x, 10.0).upper, 1, 1e-5),
        "mixture.pcg": (lambda _, x: jr.mixture.pcg(x, cutoff=10, shape=3).estimate, 16, 1e-3),
        # Rounding changes the path of NUTS, so its results agree only in distribution.
        "bpm.sample": (lambda key, x: partial(jr.bpm.sample, key)(x).estimate, 64, 0.05),
    }


def _timed(function: Any, inputs: Any, device: Any, branch: str) -> tuple[np.ndarray, float, float]:
    with jax.default_device(device), platform.target(branch):
        inputs, start = jax.device_put(inputs, device), time.perf_counter()
        program = jax.jit(jax.vmap(function)).lower(*inputs).compile()
        compiling = time.perf_counter() - start
        jax.block_until_ready(program(*inputs))
        start = time.perf_counter()
        return np.asarray(program(*inputs)), compiling, time.perf_counter() - start
