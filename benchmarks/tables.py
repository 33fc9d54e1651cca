"""Whole jobs: from a file to results, curves, studies, and the command line."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
from harness import Absent, measure, once, r_seconds, r_vector, shared, show
from scipy import sparse

import jaxrich as jr

# Run in a process of its own, so that its peak memory is its own.
_PEAK = """
import sys, time, jaxrich as jr
jr.read, jr.estimate, jr.study
start = time.perf_counter()
{code}
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line)
print(time.perf_counter() - start, peak.split()[1])
"""


def alone(code):
    """Seconds and peak GB of some code, after the imports."""
    if sys.platform != "linux":
        raise Absent("peak memory is read from Linux's /proc")
    output = subprocess.run(
        [sys.executable, "-c", _PEAK.format(code=code)], capture_output=True, text=True, check=True
    )
    seconds, peak = map(float, output.stdout.split())
    return seconds, peak * 1024 / 1e9


def curves():
    table = jr.read(shared("barrington/abundance.csv"))
    _, seconds, compiling = measure(partial(jr.estimate_curves, table))
    sites = ",".join(
        f"{name}={r_vector(x)}"
        for name, x in zip(table.samples, table.counts.toarray(), strict=True)
    )
    peer = r_seconds(
        "iNEXT", f"x <- list({sites})", "iNEXT(x, q = 0, datatype = 'abundance', nboot = 200)"
    )
    show("order 0 with 200 draws, two Barrington sites", seconds, compiling, "iNEXT", peer)
    table = jr.read(shared("champlain/counts.tsv"))
    # Ten times the reads of the commoner species; the rarest stay rare.
    deeper = table.counts.copy()
    deeper.data[deeper.data > 2] *= 10
    for name, each in (("", table), (", ten times the reads", replace(table, counts=deeper))):
        _, seconds, compiling = measure(partial(jr.estimate_curves, each, orders=(0, 1, 2)), 1)
        show(f"135 Champlain samples at three orders{name}", seconds, compiling)


def many_species():
    for name in ("5k", "5m"):
        table = jr.read(shared(f"../faults/statistics/species_{name}.csv"))
        show(f"curve bands on {name} species", *measure(partial(jr.estimate_curves, table))[1:])


def sparse_file():
    try:
        import biom
        import h5py
    except ImportError:
        raise Absent("biom-format is not installed") from None
    rng = np.random.default_rng(0)
    for samples in (1000, 10_000):
        matrix = sparse.random_array((100_000, samples), density=0.01, rng=rng, format="csr")
        matrix.data = rng.zipf(1.8, matrix.nnz).astype(float)
        table = biom.Table(
            sparse.csr_matrix(matrix),
            [f"o{i}" for i in range(100_000)],
            [f"s{i}" for i in range(samples)],
        )
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/table.biom"
            with h5py.File(path, "w") as file:
                table.to_hdf5(file, "benchmark")
            loading = min(once(partial(biom.load_table, path))[1] for _ in range(2))
            _, reading, _ = measure(partial(jr.read, path), 2)
            _, seconds, _ = measure(partial(jr.estimate, path, ["chao1", "ace"]), 2)
            first, peak = alone(f"jr.estimate({path!r}, ['chao1', 'ace'])")
        note = f"{seconds / reading:.2f} times jr.read and "
        note += f"{seconds / loading:.2f} times biom.load_table; {peak:.2f} GB"
        show(f"{samples:,} × 100,000 BIOM to Chao1 and ACE", seconds, first - seconds, note=note)


def study_scaling():
    for replicates in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as folder:
            cells = "jr.study.grid(richness=800, nu=1.3)"
            design = f"jr.study.Study(jr.simulate.convex, {cells}, ['chao1', 'ace'], "
            design += f"replicates={replicates}, batch=500)"
            seconds, peak = alone(f"jr.study.run({design}, {folder!r})")
        show(f"{replicates:,} replicates, with compiling", seconds, note=f"{peak:.2f} GB")


def startup():
    def seconds(*arguments, cache):
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        return once(
            partial(
                subprocess.run,
                [sys.executable, *arguments],
                env=environment,
                capture_output=True,
                check=True,
            )
        )[1]

    command, rounds = ("-m", "jaxrich", "estimate", "--example", "traffic"), []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            lines = (("-c", "import jax, pandas"), command, command, ("-m", "jaxrich", "--help"))
            rounds.append([seconds(*line, cache=cache) for line in lines])
    imports, *others = np.min(rounds, axis=0)
    for name, value in zip(("first estimate", "later estimates", "--help"), others, strict=True):
        show(name, value, note=f"{value / imports:.2f} times importing jax and pandas")


ALL = (curves, many_species, sparse_file, study_scaling, startup)
