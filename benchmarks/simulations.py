"""Generators and bootstraps beside a loop over NumPy at its best, and the ensemble's speed."""

import mmap
import time
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from harness import frequencies, measure, once, show
from questions import copies
from scipy import stats
from scipy.spatial.distance import pdist

import jaxrich as jr


def keys(count):
    return jax.random.split(jax.random.key(0), count)


def generators():
    rng, community = np.random.default_rng(0), jr.Community.lognormal(900, 1.5)
    shares = np.asarray(community.shares)
    for task, ours, theirs in (
        (
            "2,000 draws of 2,500 individuals from 900 species",
            lambda key: jr.simulate.individuals(key, community, 2500, sampler="fast"),
            lambda: np.bincount(rng.multinomial(2500, shares)),
        ),
        (
            "2,000 gamma-Poisson samples of 1,000 species",
            lambda key: jr.simulate.gamma_poisson(key, 1000, 1.0, 0.5, sampler="fast"),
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
        ("through jr.batch", partial(jr.batch, ours, data, key=keys(1)[0])),
    ):
        _, seconds, compiling = measure(call, 3)
        show(f"200 draws of Chao1 for 1,000 samples, {task}", seconds, compiling, "NumPy", peer)


def small_study(replicates=500):
    """Four families × three sizes and two closed forms, beside NumPy's point estimates alone."""
    families = {
        "lognormal": partial(jr.Community.lognormal, 300, 1.5),
        "gamma": partial(jr.Community.gamma, 300, 0.5),
        "zipf": partial(jr.Community.zipf, 300),
        "broken_stick": partial(jr.Community.broken_stick, 300),
    }
    cells = jr.study.grid(family=list(families), size=[200, 1000, 5000])

    def ours(replicates, second="jackknife1"):
        study = jr.study.Study(
            jr.simulate.individuals,
            cells,
            ["chao1", second],
            replicates=replicates,
            community=lambda family: families[family](),
        )
        return jr.study.run(study, progress=False).summary

    def by_numpy(replicates):
        rng = np.random.default_rng(0)
        for cell in cells:
            for _ in range(replicates // 500):
                counts = rng.multinomial(cell["size"], shares[cell["family"]], 500)
                f0, f1, f2 = ((counts == k).sum(1) for k in range(3))
                _ = 300 - f0 + f1**2 / (2 * np.maximum(f2, 1)), 300 - f0 + f1

    def timed(name, call):
        start = time.process_time()
        seconds = once(call)[1]
        print(f"  {name}: {seconds:.2f} s, and {time.process_time() - start:.2f} s of CPU time")

    timed(f"{replicates:,} replicates, the first run", partial(ours, replicates))
    timed("again", partial(ours, replicates))
    timed("with one method changed", partial(ours, replicates, "jackknife2"))
    shares = {name: np.asarray(family().shares) for name, family in families.items()}
    timed("NumPy", partial(by_numpy, replicates))


def long_study():
    small_study(50_000)


def averages(runs=100):
    """The noise of a gradient from 1,000 samples, for an error, a coverage and a power."""

    def statistics(data):
        result = jr.abundance.chao1_bc(data)
        return {
            "squared error": (result.estimate - 100) ** 2,
            "coverage": (result.lower <= 100) & (result.upper >= 100),
            "power": result.lower > data.observed + 8,
        }

    def means(key, sigma, size):
        return jr.simulate.average(key, statistics, jr.Community.lognormal(100, sigma), size)

    @jax.jit
    def slopes(key):
        return jax.jacfwd(means, (1, 2))(key, 1.0, 300.0)

    _, seconds, compiling = measure(partial(slopes, keys(1)[0]))
    show("the slopes of three statistics, from 1,000 samples", seconds, compiling)
    found = [slopes(key) for key in keys(runs)]
    for name in found[0]:
        values = np.array([x[name] for x in found])
        for by, own in zip(("σ", "size"), values.T, strict=True):
            print(f"  {name} by {by}: mean {own.mean():.3g}, deviation {own.std(ddof=1):.2g}")


def ensemble():
    data = copies(frequencies("polyps_low"))
    for task, call in (
        ("by jit(vmap(…))", partial(jax.jit(jax.vmap(jr.ensemble.abundance)), data)),
        ("through jr.batch", partial(jr.batch, jr.ensemble.abundance, data)),
    ):
        _, seconds, compiling = measure(call, 3)
        show(f"the ensemble, for each of 1,000, {task}", seconds / 1000, compiling)


def surveys():
    counts = np.random.default_rng(0).poisson(np.geomspace(0.002, 5, 2000), (100, 2000)) * 1.0

    def entropy(survey):
        share = survey.abundance.abundance / survey.abundance.total
        return -survey.abundance.species @ (share * jnp.log(share))

    def by_scipy():
        def of_picks(picks, axis):
            return stats.entropy(counts[picks].sum(-2), axis=-1)

        options = dict(n_resamples=1000, batch=50, method="percentile", vectorized=True)
        return stats.bootstrap((np.arange(100),), of_picks, **options).standard_error

    survey = jr.Survey(counts)
    _, seconds, compiling = measure(lambda: jr.bootstrap(jax.random.key(0), entropy, survey))
    task = "1,000 draws of Shannon's entropy from 100 units × 2,000 species"
    peer = measure(by_scipy)[1]
    jitted = jax.jit(lambda survey: jr.bootstrap(jax.random.key(0), entropy, survey))
    inside = measure(partial(jitted, survey))[1]
    note = f"under jit {inside * 1e3:.3g} ms, ratio {peer / inside:.1f}"
    show(task, seconds, compiling, "SciPy", peer, note)


def rarefying():
    rng = np.random.default_rng(0)
    for sigma, depth in ((2.5, 30_000), (1.5, 50_000)):
        weights = rng.lognormal(0, sigma, 5000) * rng.lognormal(0, 1, (200, 5000))
        sizes = (depth * rng.uniform(0.5, 2, 200)).astype(int)
        counts = rng.multinomial(sizes, weights / weights.sum(1, keepdims=True))

        size = sizes.min()

        def by_numpy(method, counts=counts, size=size):
            for _ in range(100):
                rows = [rng.multivariate_hypergeometric(x, size, method=method) for x in counts]
                pdist(np.array(rows, float), "braycurtis")

        options = dict(size=size, repeats=100, plain=True, progress=False)
        ours = partial(jr.estimate_similarity, jr.read(counts), "bray_curtis", **options)
        _, seconds, compiling = measure(ours, 2)
        default, best = (once(partial(by_numpy, x))[1] for x in ("marginals", "count"))
        task = f"100 rarefactions of 200 × 5,000, {np.mean(counts > 0):.0%} filled, with distances"
        note = f'with method="count" {best:.3g} s, ratio {best / seconds:.1f}'
        show(task, seconds, compiling, "NumPy and pdist", default, note)


def afternoon():
    """Loops at a prompt: their compilations, and the memory after each half."""
    key, community = jax.random.key(0), jr.Community.lognormal(300, 1.5)
    data, compiled = jr.simulate.individuals(key, community, 2000), []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.extend([1] * event.endswith("backend_compile_duration"))
    )

    def weighted(i):
        return lambda x: x.observed + i / 100 * x.count(1)

    def in_a_loop(i):
        return lambda x: jax.lax.fori_loop(0, 2, lambda _, y: y + i / 100, x.observed)

    def sample(i, key=key):
        return jr.simulate.individuals(key, community, 100 * i)

    loops = {
        "sample sizes": sample,
        "sample sizes, in a batch": lambda i: jr.batch(partial(sample, i), keys(8)),
        "sample sizes, bootstrapped": lambda i: jr.bootstrap(key, weighted(1), sample(i), draws=50),
        "numbers in a bootstrap": lambda i: jr.bootstrap(key, weighted(i), data, draws=50),
        "numbers inside a loop of JAX's, in a batch": lambda i: jr.batch(in_a_loop(i), [data]),
    }
    for name, step in loops.items():
        compiled.clear()
        held = []
        for half in (range(1, 101), range(101, 201)):
            for i in half:
                jax.block_until_ready(step(i))
            held.append(_held())
        print(f"  200 {name}: {len(compiled)} compilations; {', then '.join(held)}")


def _held():
    own = Path("/proc/self")
    if not own.exists():
        return "memory not measured"
    resident = int((own / "statm").read_text().split()[1]) * mmap.PAGESIZE
    return f"{resident / 1e9:.2f} GB in {len((own / 'maps').read_text().splitlines()):,} maps"


ALL = (
    generators,
    bootstraps,
    small_study,
    long_study,
    averages,
    surveys,
    rarefying,
    afternoon,
    ensemble,
)
