"""The work that gpu.py times and h100.py compiles, as the executor's own series."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

import jaxrich as jr
from jaxrich.core.running import platform
from jaxrich.core.running.executor import Executor
from jaxrich.core.running.staging import stage
from jaxrich.core.running.steps import Series, Step
from jaxrich.simulation.studies._design import labelled
from jaxrich.simulation.studies._steps import Steps

SPECIES, INDIVIDUALS, DRAWS = 900, 2500, 200
SHARES = np.exp(1.5 * np.random.default_rng(0).standard_normal(SPECIES))
SHARES /= SHARES.sum()
#: So many different samples stand for a job's data.
_DISTINCT = 256


class Job(NamedTuple):
    """``executor(share)`` compiles that share of the work for the default device."""

    executor: Callable[[float], Executor]
    #: The share of a card's work that a host's cores are given.
    on_the_host: float = 0.01


def samples(rows, replicates=()):
    """Counts of the one community."""
    counts = np.random.default_rng(0).multinomial(INDIVIDUALS, SHARES, (_DISTINCT, *replicates))
    return counts[np.arange(rows) % _DISTINCT]


def frequencies(rows, replicates=()):
    data = jax.device_get(jr.Frequencies.from_counts(samples(_DISTINCT, replicates)))
    return jax.tree.map(lambda x: x[np.arange(rows) % _DISTINCT], data)


def over_rows(function, rows, cpu_rows, data=lambda rows: None):
    """``function(key, data)`` for each of so many rows, as ``jr.batch`` maps it."""

    def one(key, row):
        return function(jax.random.fold_in(key, row[0]), row[1])

    def executor(share):
        count, key = max(int(share * rows), 2), jax.random.key(0)
        own = data(count)
        with platform.only_here():
            staged = stage(one, key, (np.int64(0), jax.tree.map(lambda x: x[0], own)))
        if platform.here() == "gpu":
            own = jax.device_put(own)
        block = min(cpu_rows, -(-count // platform.workers()))
        return Executor([Series([Step(staged)], range(count), key, own)], cpu_rows=block)

    return Job(executor)


def of_a_study(design):
    """As ``jr.study.run`` compiles it."""

    def executor(share):
        study = design()
        study = replace(study, replicates=max(int(share * study.replicates), 1), sampler="fast")
        steps = Steps(study)
        with platform.only_here():
            series = [steps.series(cell, list(labelled(study))) for cell in range(len(study.cells))]
        return Executor(series, cpu_rows=min(study.batch, study.replicates))

    return Job(executor, on_the_host=0.1)


def draw(key, _):
    community = jr.Community(SHARES, np.ones(SPECIES))
    return jr.simulate.individuals(key, community, INDIVIDUALS, sampler="fast").to_dense(10)


def chao1_bootstrap(key, data):
    return jr.bootstrap(key, jr.abundance.chao1, data, draws=DRAWS)


def tuning(key, replicates):
    return jr.penalized.tune(key, replicates).estimate


def nuts(key, data):
    return jr.bpm.sample(key, data, draws=1000).estimate


def gradient(key, _):
    def error(data):
        return (jr.abundance.chao1_bc(data).estimate - 100) ** 2

    def mean_error(sigma):
        return jr.simulate.average(key, error, jr.Community.lognormal(100, sigma), 300, draws=100)

    return jax.grad(mean_error)(1.0)


def small_study():
    cells = jr.study.grid(richness=300, sigma=[0.5, 1, 1.5, 2], size=[200, 1000, 5000])
    methods, community = ["chao1", "jackknife1"], jr.Community.lognormal
    return jr.study.Study(jr.simulate.individuals, cells, methods, community=community)


def convex(solver):
    return over_rows(partial(jr.convex.bootstrap, solver=solver), 10_000, 8, frequencies)


#: The most important first, since a card may be had for only a few minutes.
JOBS = {
    "draws": over_rows(draw, 1_000_000, 1024),
    "chao1-bootstrap": over_rows(chao1_bootstrap, 100_000, 512, frequencies),
    "convex-dykstra": convex("dykstra"),
    "convex-exact": convex("exact"),
    "tuning": over_rows(tuning, 20_000, 32, partial(frequencies, replicates=(6,))),
    "nuts": over_rows(nuts, 1000, 10, frequencies),
    "gradient": over_rows(gradient, 1000, 1),
    "small-study": of_a_study(small_study),
}
PAPERS = {name: of_a_study(partial(jr.study.paper, name)) for name in jr.study.PAPERS}
