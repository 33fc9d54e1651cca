"""Timing, R peers, and the rows that benchmarks report."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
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


def censuses():
    """Each real census's abundances, and its species at each."""
    paths = sorted(shared("../forecast/censuses").glob("*.csv"))
    return {x.stem: pd.read_csv(x)[["abundance", "species"]].to_numpy(np.int64).T for x in paths}


def thinned(rng, abundance, species, times):
    """f_1 to f_200, then the species seen more often, once 1/times of the individuals are kept."""
    chances = stats.binom.pmf(np.arange(201), abundance[:, None], 1 / times)
    chances = np.column_stack([chances, np.maximum(1 - chances.sum(1), 0)])
    f = rng.multinomial(species, chances / chances.sum(1, keepdims=True)).sum(0)[1:]
    # Half odd and half even, so that they cancel in Good and Toulmin's series.
    return np.append(f[:-1], [f[-1] - f[-1] // 2, f[-1] // 2])


def r_values(package, calls, timeout=600):
    """The numbers that some calls to an R package give, in one array."""
    script = f"library({package})\n" + "".join(f'cat("\\nVALUE", {x}, "\\n")\n' for x in calls)
    if r_seconds(package, "", "1") is None:
        raise Absent(f"{package} is not installed")
    done = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, timeout=timeout, check=True
    )
    lines = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("VALUE")]
    return pd.to_numeric(np.concatenate(lines), errors="coerce")


def main(*functions):
    """Run the studies named on the command line, or all."""
    jax.config.update("jax_enable_x64", True)
    known = {function.__name__: function for function in functions}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No study {min(unknown)}; choose from {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        print(name, flush=True)
        start = time.perf_counter()
        try:
            known[name]()
        except Absent as reason:
            print(f"  skipped: {reason}")
        print(f"  took {time.perf_counter() - start:.0f} s", flush=True)
