"""The command check-gpu: this machine's accelerator beside its CPU."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from pkgutil import iter_modules
from tempfile import TemporaryDirectory
from typing import Any

import jax
import numpy as np

import jaxrich as jr
from jaxrich.core.running import platform

_PANEL = ("chao1", "convex_bootstrap")
_DRIVER = Path("/proc/driver/nvidia")


def run_check(options: dict[str, Any]) -> int:
    """Print whether the results agree, and the timings. Gives 1 if any differ, or a GPU is idle."""
    sets, names = options.get("sets", 256), [*_calls(), *_WHOLE]
    if not 1 <= sets <= 10**6:
        raise jr.InputError(f"--sets must be from 1 to 1,000,000, not {sets}.")
    unknown = set(options.get("only", ())) - set(names)
    if unknown:
        raise jr.InputError(f"There is no call {min(unknown)}; choose from {', '.join(names)}.")
    print(f"jaxrich {jr.__version__}, JAX {jax.__version__}")
    fault = _why_no_gpu()
    if fault:
        print(f"The GPU cannot be used, so nothing was checked: {fault}")
        return 1
    first, cpu = jax.devices()[0], jax.devices("cpu")[0]
    print(f"{first.device_kind} beside {platform.cores()} CPU cores")
    print(f"XLA_FLAGS={os.environ.get('XLA_FLAGS', '')}")
    if first.platform == "cpu":
        print(
            "There is no GPU here. Its branches run on the CPU, so the times say nothing of a GPU."
        )
    print(f"{'call':22}{'sets':>7}{'compile s':>11}{'device s':>10}{'CPU s':>10}{'difference':>12}")
    agreed = True
    with jax.enable_x64():
        for name in (name for name in names if name in options.get("only", names)):
            run, count, tolerance = _trial(name, sets)
            ours, compiling, seconds = _timed(run, first, "gpu")
            theirs, _, cpu_seconds = _timed(run, cpu, "cpu")
            same = (np.isnan(ours) & np.isnan(theirs)) | (ours == theirs)
            difference = np.max(np.where(same, 0, np.abs(ours / theirs - 1)))
            agreed &= bool(difference <= tolerance)
            line = f"{name:22}{count:7}{compiling:11.1f}{seconds:10.4f}{cpu_seconds:10.4f}"
            line += f"{difference:12.1e}"
            if not difference <= tolerance:
                line += "  DIFFERS"
            print(line, flush=True)
    print("The results agree." if agreed else "Some results differ; please report this.")
    if first.platform == "cpu":
        print("No GPU was checked.")
    return int(not agreed)


def _why_no_gpu() -> str:
    """What is wrong, if there are signs of a GPU that JAX does not use."""
    try:
        if jax.devices()[0].platform != "cpu":
            return ""
    except RuntimeError as error:
        return str(error)
    if jax.config.values["jax_platforms"] == "cpu":
        return ""
    plugins = _plugins()
    if plugins:
        return (
            f"JAX's plugin {', '.join(plugins)} is installed, but found no device. Check the "
            "driver with nvidia-smi, and any message above."
        )
    if _DRIVER.exists():
        return "there is an NVIDIA driver, but JAX has no plugin for it; install jaxrich[cuda]."
    return ""


def _plugins() -> list[str]:
    """JAX finds them by their entry points, and in the namespace package ``jax_plugins``."""
    names = {each.name for each in entry_points(group="jax_plugins")}
    package = find_spec("jax_plugins")
    if package:
        names |= {each.name for each in iter_modules(package.submodule_search_locations)}
    return sorted(names)


def _trial(name: str, sets: int) -> tuple[Callable[[], Callable[[], Any]], int, float]:
    """What prepares a call on the default device, the data sets in it, and its tolerance."""
    if name in _WHOLE:
        return lambda: partial(_WHOLE[name], sets), sets, 1e-4
    function, share, tolerance = _calls()[name]
    count = max(sets // share, 1)
    inputs = jax.tree.map(lambda x: x[:count], _samples(sets))

    def prepare() -> Callable[[], Any]:
        placed = jax.device_put(inputs, platform.devices()[0])
        return partial(jax.jit(jax.vmap(function)), *placed)

    return prepare, count, tolerance


@cache
def _samples(sets: int) -> Any:
    keys = jax.random.split(jax.random.key(0), sets)
    data = jax.vmap(lambda key: jr.simulate.convex(key, 800, 1.1, width=100))(keys)
    return keys, jax.device_get(data)


def _table(sets: int) -> np.ndarray:
    """From samples to a frame, in chunks that are sized to the device."""
    frame = jr.estimate(_samples(sets)[1], _PANEL, draws=100, solver="exact", progress=False)
    return frame["upper"].to_numpy()


def _study(sets: int) -> np.ndarray:
    """In a folder, begun and then extended."""
    cells = jr.study.grid(richness=[200, 400], nu=1.3)
    study = jr.study.Study(jr.simulate.convex, cells, _PANEL[:1], traced=["richness"], batch=16)
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*was begun with a batch")
        for replicates in (-(-sets // 2), sets):
            results = jr.study.run(replace(study, replicates=replicates), folder, progress=False)
        assert results is not None
        return results.summary["rmse"].to_numpy()


_WHOLE = {"table": _table, "study": _study}


def _calls() -> dict[str, tuple[Any, int, float]]:
    """Each takes a key and a data set; then how many times fewer sets it gets, and its
    tolerance."""
    sizes = np.array([100.0, 1000, 5000])
    return {
        "abundance.chao1": (lambda _, x: jr.abundance.chao1(x).upper, 1, 1e-10),
        "convex.fit": (lambda _, x: jr.convex.fit(x).estimate, 1, 1e-9),
        "convex.bootstrap": (partial(_convex_limit, "exact"), 16, 1e-4),
        "convex.dykstra": (partial(_convex_limit, "dykstra"), 16, 1e-4),
        "penalized.tune": (lambda key, x: jr.penalized.tune(key, x).estimate, 4, 2e-3),
        "curves.bootstrap": (lambda key, x: jr.curves.bootstrap(key, x, sizes).upper, 16, 1e-4),
        "forecast": (lambda _, x: jr.forecast.abundance(x, 10.0).upper, 1, 1e-5),
        "mixture.pcg": (lambda _, x: jr.mixture.pcg(x, cutoff=10, shape=3).estimate, 16, 1e-3),
        # Rounding changes the path of NUTS, so its results agree only in distribution.
        "bpm.sample": (lambda key, x: partial(jr.bpm.sample, key)(x).estimate, 64, 0.05),
    }


def _convex_limit(solver: str, key: Any, data: Any) -> Any:
    return jr.convex.bootstrap(key, data, solver=solver).upper  # type: ignore[union-attr]


def _timed(prepare: Any, device: Any, branch: str) -> tuple[np.ndarray, float, float]:
    """The results, what a first call takes beyond a second, and the second's time."""
    with jax.default_device(device), platform.target(branch):
        run, seconds = prepare(), []
        for _ in range(2):
            start = time.perf_counter()
            results = np.asarray(run())
            seconds.append(time.perf_counter() - start)
    return results, max(seconds[0] - seconds[1], 0), seconds[1]
