"""Timing, R peers, and the rows that benchmarks report."""

import shutil
import subprocess
import time
from pathlib import Path

import jax
import numpy as np
from scipy import stats

import jaxrich as jr

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


class Absent(Exception):
    """A peer or a data set that a benchmark needs is not here."""


class Stopped(float):
    """The seconds after which a peer that had not finished was stopped."""


def shared(name):
    if not (SHARED / name).exists():
        raise Absent(f"../shared/data/{name} is absent")
    return SHARED / name


def once(function):
    """The result and the seconds that it took."""
    start = time.perf_counter()
    result = jax.block_until_ready(function())
    return result, time.perf_counter() - start


def measure(function, repeats=5):
    """The result, the best time once compiled, and what the first call took beyond that."""
    result, first = once(function)
    best = min(once(function)[1] for _ in range(repeats))
    return result, best, max(first - best, 0)


def r_seconds(package, setup, call, timeout=1800):
    """How long an R package takes for one call, or None if it is not installed."""
    if not shutil.which("Rscript"):
        return None
    script = f"""
        if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = 77)
        set.seed(2)
        {setup}
        cat("\\nSECONDS", system.time(capture.output(result <- {call}))[["elapsed"]], "\\n")
    """
    try:
        done = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, text=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        return Stopped(timeout)
    if done.returncode == 77:
        return None
    if done.returncode:
        raise Absent(f"{package} failed: {done.stderr[-200:]}")
    return float(done.stdout.split("SECONDS")[-1])


def r_vector(values):
    return f"c({','.join(map(str, np.ravel(values).tolist()))})"


def r_table(data):
    """Frequencies as the two columns that the R packages take."""
    seen = np.asarray(data.species) > 0
    index, frequency = r_vector(data.abundance[seen]), r_vector(data.species[seen])
    return f"data.frame(index={index}, frequency={frequency})"


def show(task, seconds, compile_seconds=None, peer=None, peer_seconds=None, note=""):
    """Print one line of results."""
    parts = [f"{task}: {_time(seconds)}"]
    if compile_seconds is not None:
        parts.append(f"compile {compile_seconds:.1f} s")
    if peer and peer_seconds is None:
        parts.append(f"{peer} is not installed")
    elif isinstance(peer_seconds, Stopped):
        ratio = peer_seconds / seconds
        parts.append(f"{peer} stopped unfinished at {_time(peer_seconds)}, ratio over {ratio:,.0f}")
    elif peer:
        parts.append(f"{peer} {_time(peer_seconds)}, ratio {peer_seconds / seconds:,.1f}")
    print("  " + "; ".join([*parts, *filter(None, [note])]), flush=True)


def frequencies(name):
    return jax.tree.map(lambda x: x[0], jr.read(shared(f"frequencies/{name}.csv")).frequencies())


def _time(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def communities(richness):
    """Species' shares in communities of four kinds, the same on every run."""
    rank = np.arange(1, richness + 1)
    shares = {
        "even": np.ones(richness),
        "lognormal": np.exp(1.5 * stats.norm.ppf((rank - 0.5) / richness)),
        "Zipf": 1 / rank,
        "two-class": np.where(rank <= richness // 5, 20.0, 1),
    }
    return {name: x / x.sum() for name, x in shares.items()}
