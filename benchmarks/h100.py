"""Compile for an H100 with no device: python benchmarks/h100.py [NAME ...]

Nothing runs on a GPU. It needs the extra "cuda", in an environment of its own.
"""

import contextlib
import io
import os
import runpy
from functools import cache, partial

os.environ.setdefault("JAX_SKIP_CUDA_CONSTRAINTS_CHECK", "1")

import jax
import numpy as np
from harness import Absent, frequencies, main, shared

import jaxrich as jr
from jaxrich.core import platform
from jaxrich.estimators import registry

KEY, BUDGET = jax.random.key(0), 0.6 * 80e9
SECONDS_PER_TRIP, OPERATIONS_PER_SECOND = 50e-6, 2e12  # both are guesses


@cache
def tool(file, name):
    return runpy.run_path(shared(f"../gpu/{file}"))[name]


def report(name, sets, function, *arguments):
    """One row: XLA's kernels and loops, then its operations and memory for each data set."""
    try:
        import jax_cuda12_plugin  # noqa: F401
    except ImportError:
        raise Absent('the extra "cuda" is not installed') from None
    with contextlib.redirect_stdout(io.StringIO()), platform.target("gpu"):
        program = tool("compile_without_gpu.py", "compile_for_h100")(function, *arguments)
        # With no device XLA gives no costs, so these are of the program before it is fused.
        cost = jax.jit(function).lower(*arguments).cost_analysis()
    text = program.as_text()
    each = max(program.memory_analysis().temp_size_in_bytes / sets, 1)
    operations, moved = (cost.get(x, 0) / sets for x in ("flops", "bytes accessed"))
    line = f"  {name:42} kernels {text.count(' fusion('):5} loops {text.count(' while('):3}"
    line += f" operations {operations:8.2g} bytes moved {moved:8.2g} MB {each / 1e6:8.3g}"
    print(f"{line} sets that fit {BUDGET / each:8.1g}", flush=True)


def methods(sets=64):
    """A loop's body counts once in the operations and the bytes."""
    keys = jax.random.split(KEY, sets)
    data = jax.eval_shape(jax.vmap(lambda key: jr.simulate.convex(key, 800, 1.3, width=100)), keys)
    tree = jr.read_tree(f"({','.join(f'{i}:1' for i in range(100))});", list(map(str, range(100))))
    for method in registry.METHODS:
        if method.kind == "tree":
            tips = jax.vmap(jr.phylo.Tips.from_counts)(np.ones((sets, 100)))
            report(method.name, sets, jax.vmap(partial(method.function, KEY, tree=tree)), tips)
        else:
            run = partial(method.run, units=100.0, total_units=500)
            report(f"{method.name} ({method.kind})", sets, jax.vmap(run), keys, data)


def forecasts(sets=64):
    data = jr.Frequencies.from_dense(np.ones((sets, 100)))
    report("forecast", sets, jax.vmap(partial(jr.forecast.abundance, times=10.0)), data)


def studies(sets=64):
    for name in jr.study.PAPERS:
        study = jr.study.paper(name)
        report(name, sets, jr.study.chunk_function(study, study.cells[0]), np.arange(sets))


def modelled(function, *arguments):
    """Loop trips, operations for each data set, and the seconds that each might take."""
    with platform.target("gpu"):
        trips, operations = tool("trips.py", "cost")(function, *arguments)
    return trips, operations, trips * SECONDS_PER_TRIP, operations / OPERATIONS_PER_SECOND


def depth():
    """What the accelerator's branches do, counted on this CPU. It needs no extra."""
    traffic, sizes = frequencies("traffic"), np.linspace(1, 4000, 40)
    wide, narrow = (jr.simulate.convex(KEY, 1500, nu) for nu in (1.02, 1.3))
    chains = partial(jr.bpm.sample, chains=16, warmup=150, draws=230)
    by_dykstra = partial(jr.convex.bootstrap, solver="dykstra")
    community = jr.Community.lognormal(900, 1.5)
    gamma_poisson = partial(jr.simulate.gamma_poisson, richness=1000, alpha=1.0, delta=0.5)

    def chao1_bootstrap(key, data, sampler):
        return jr.bootstrap(key, jr.abundance.chao1, data, draws=200, sampler=sampler)

    for name, *call in (
        ("a convex fit, ν = 1.02", jr.convex.fit, wide),
        ("a convex bootstrap, ν = 1.02", jr.convex.bootstrap, KEY, wide),
        ("a convex bootstrap, ν = 1.3", jr.convex.bootstrap, KEY, narrow),
        ("the same by Dykstra, ν = 1.02", by_dykstra, KEY, wide),
        ("the same by Dykstra, ν = 1.3", by_dykstra, KEY, narrow),
        *(
            (f"{task}, {sampler}", partial(function, sampler=sampler), *arguments)
            for task, function, *arguments in (
                ("2,500 individuals of 900 species", jr.simulate.individuals, KEY, community, 2500),
                ("a gamma-Poisson of 1,000 species", gamma_poisson, KEY),
                ("a Chao1 bootstrap of 200 draws", chao1_bootstrap, KEY, wide),
            )
            for sampler in ("exact", "fast")
        ),
        ("curve bands", jr.curves.bootstrap, KEY, traffic, sizes),
        ("a forecast", jr.forecast.abundance, traffic, 10.0),
        ("a pcg interval", partial(jr.mixture.bootstrap, method="pcg", cutoff=7), KEY, traffic),
        ("bpm in 16 chains", lambda *x: chains(*x).estimate, KEY, traffic),
    ):
        trips, operations, waiting, each = modelled(*call)
        seconds = f"{waiting + 8000 * each:.2f} s for 8,000"
        print(f"  {name}: {trips:,} trips, {operations:.2g} operations, {seconds}", flush=True)


def convex_full(sets=4):
    """A model of that study's time. A few data sets of each cell stand for its thousand."""
    study, fit = jr.study.paper("convex-full"), []
    for cell in study.cells[::7]:
        fit.append(modelled(jr.study.chunk_function(study, cell), np.arange(sets))[2:])
    waiting, each = np.transpose(fit)
    total = len(study.cells) * study.replicates
    print(f"  trips: {waiting.max() * np.ceil(total / 8000):.1f} s, in batches of 8,000")
    print(f"  arithmetic: {each.mean() / sets * total:.1f} s")


if __name__ == "__main__":
    main(depth, convex_full, studies, forecasts, methods)
