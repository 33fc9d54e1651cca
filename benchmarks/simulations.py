"""Generators and bootstraps beside a loop over NumPy at its best, and the ensemble's speed."""

from functools import partial

import jax
import numpy as np
from harness import frequencies, measure, show
from questions import copies

import jaxrich as jr


def keys(count):
    return jax.random.split(jax.random.key(0), count)


def generators():
    rng, community = np.random.default_rng(0), jr.Community.lognormal(900, 1.5)
    shares = np.asarray(community.shares)
    for task, ours, theirs in (
        (
            "2,000 draws of 2,500 individuals from 900 species",
            lambda key: jr.simulate.individuals(key, community, 2500),
            lambda: np.bincount(rng.multinomial(2500, shares)),
        ),
        (
            "2,000 gamma-Poisson samples of 1,000 species",
            lambda key: jr.simulate.gamma_poisson(key, 1000, 1.0, 0.5),
            lambda: np.bincount(rng.negative_binomial(1.0, 1 / 3, 1000)),
        ),
    ):
        _, seconds, compiling = measure(partial(jax.jit(jax.vmap(ours)), keys(2000)))
        peer = measure(lambda theirs=theirs: [theirs() for _ in range(2000)] and None)[1]
        batched = measure(partial(jr.batch, ours, keys(2000)))[1]
        note = f"through jr.batch {batched * 1e3:.3g} ms, ratio {peer / batched:.1f}"
        show(task, seconds, compiling, "NumPy", peer, note)


def bootstraps():
    rng = np.random.default_rng(0)
    counts = rng.multinomial(3000, np.asarray(jr.Community.lognormal(300, 1.5).shares), 1000)

    def by_numpy():
        for row in counts:
            abundance, species = np.unique(row[row > 0], return_counts=True)
            f1, f2 = species[abundance == 1].sum(), species[abundance == 2].sum()
            weights = np.append(f1**2 / (2 * f2), species)
            f = rng.multinomial(round(weights.sum()), weights / weights.sum(), 200)
            values = f[:, 1:].sum(1) + f[:, 1] ** 2 / (2 * np.maximum(f[:, 2], 1))
            _ = values.std(), np.quantile(values, [0.025, 0.975])

    def ours(key, data, **options):
        return jr.bootstrap(key, jr.abundance.chao1, data, draws=200, **options)

    def traced(key, counts):
        return ours(key, jr.Frequencies.from_counts(counts))

    peer, data = measure(by_numpy, 3)[1], jr.Frequencies.from_counts(counts)
    for task, call in (
        ("by jit(vmap(…))", partial(jax.jit(jax.vmap(ours)), keys(1000), data)),
        ("with from_counts inside", partial(jax.jit(jax.vmap(traced)), keys(1000), counts)),
        ("through jr.batch", partial(jr.batch, ours, data, key=keys(1)[0], chunk_size=16)),
    ):
        _, seconds, compiling = measure(call, 3)
        show(f"200 draws of Chao1 for 1,000 samples, {task}", seconds, compiling, "NumPy", peer)


def ensemble():
    data = copies(frequencies("polyps_low"))
    for task, call in (
        ("by jit(vmap(…))", partial(jax.jit(jax.vmap(jr.ensemble.abundance)), data)),
        ("through jr.batch", partial(jr.batch, jr.ensemble.abundance, data)),
    ):
        _, seconds, compiling = measure(call, 3)
        show(f"the ensemble, for each of 1,000, {task}", seconds / 1000, compiling)


ALL = (generators, bootstraps, ensemble)
