"""The array layer beside its peers. Batches go through jr.batch, which uses every CPU core."""

from functools import partial
from unittest import mock

import jax
import numpy as np
from harness import frequencies, measure, once, r_seconds, r_table, r_vector, shared, show
from scipy.optimize import nnls

import jaxrich as jr
from jaxrich.estimators.convex import _serial, _tuning

LAMBDAS = np.arange(0.0, 61, 5)


def convex_sets(richness, nu, sets):
    keys = jax.random.split(jax.random.key(0), sets)
    dense = np.asarray(jax.vmap(lambda key: jr.simulate.convex(key, richness, nu))(keys).species)
    return dense, jr.Frequencies.from_counts(
        [np.repeat(range(401), [richness - int(f.sum()), *f.astype(int)]) for f in dense]
    )


def single_precision(function, data, expected, **batching):
    """A note on the same work in float32."""
    with jax.enable_x64(False):
        narrow = jax.tree.map(lambda x: np.asarray(x, np.float32), data)
        result, seconds, _ = measure(lambda: jr.batch(function, narrow, **batching))
    error = np.nanmax(abs(result.estimate / expected - 1))
    return f"float32 {seconds * 1e3:.3g} ms, largest relative error {error:.0e}"


def closed_forms():
    rng = np.random.default_rng(0)
    table = rng.negative_binomial(0.3, 0.1, (10_000, 1000))

    def both(data):
        return jr.abundance.chao1(data), jr.abundance.ace(data)

    ours, seconds, compiling = measure(lambda: jr.batch(both, jr.Frequencies.from_counts(table)))
    try:
        from skbio.diversity import alpha

        theirs, peer, _ = measure(
            lambda: [(alpha.chao1(x, bias_corrected=False), alpha.ace(x)) for x in table], 2
        )
        np.testing.assert_allclose(np.transpose(theirs), [x.estimate for x in ours])
    except ImportError:
        peer = None
    show("Chao1 and ACE with errors, 10,000 × 1,000 counts", seconds, compiling, "scikit-bio", peer)
    data = jr.Frequencies.from_counts(table)
    _, seconds, _ = measure(lambda: jr.batch(jr.abundance.ace, data))
    show(
        "ACE alone, from frequencies",
        seconds,
        note=single_precision(jr.abundance.ace, data, ours[1].estimate),
    )


def convex_fit():
    for nu in (1.01, 1.3):
        dense, data = convex_sets(800, nu, 1000)
        dense = dense[:, : np.flatnonzero(dense.any(0))[-1] + 1]
        as_written = partial(jax.jit(jax.vmap(jr.convex.fit)), jr.Frequencies.from_dense(dense))
        ours, seconds, compiling = measure(as_written, 9)
        batched = measure(partial(jr.batch, jr.convex.fit, data), 9)[1]
        k = np.arange(1, 1203)
        basis = np.maximum(k[None] + 1 - k[:, None], 0.0)
        basis /= basis.sum(0)
        # SciPy at its best: each basis ends at twice the largest count plus 8.
        sizes = [2 * (np.flatnonzero(f)[-1] + 1) + 8 for f in dense]
        problems = [
            (basis[:n, :n].copy(), np.pad(f, (0, 800))[:n])
            for f, n in zip(dense, sizes, strict=True)
        ]
        weights, peer, _ = measure(
            lambda p=problems: [nnls(a, b, maxiter=10**5)[0] for a, b in p], 2
        )
        theirs = [
            b.sum() + (2 * a[0] - a[1]) @ w for (a, b), w in zip(problems, weights, strict=True)
        ]
        note = f"agrees on {np.isclose(theirs, ours.estimate, 1e-9).sum()}; "
        note += f"through jr.batch {batched * 1e3:.3g} ms, ratio {peer / batched:.1f}; "
        note += single_precision(jr.convex.fit, data, ours.estimate)
        show(f"1,000 fits, N = 800, ν = {nu}", seconds, compiling, "SciPy NNLS", peer, note)
    widest = np.trim_zeros(convex_sets(800, 1.01, 1)[0][0], "b")
    setup = f"p <- {r_vector(widest / widest.sum())}"
    peer = r_seconds("pkmon", setup, "pMonotone(p, k = 2)", timeout=30)
    _, seconds, compiling = measure(partial(jr.convex.fit, jr.Frequencies.from_dense(widest)))
    show("one fit, ν = 1.01", seconds, compiling, "pkmon", peer)


def dykstra():
    """Dykstra alone against the exact fit, and the steps that its guess spares the finish."""
    for nu in (1.75, 1.3, 1.01):
        _, data = convex_sets(800, nu, 100)
        exact, seconds, _ = measure(partial(jr.batch, jr.convex.fit, data))
        fits, own, compiling = measure(partial(jr.batch, jr.convex.dykstra, data))
        error = np.max(abs(fits.estimate / exact.estimate - 1))
        note = f"{np.mean(fits.gap < 1e-9):.0%} certified, largest error {error:.0e}"
        show(f"100 fits, ν = {nu}", own, compiling, "the exact solver", seconds, note)
        problem, steps = (data.abundance.T, data.species.T / data.observed), {}
        for sweeps in (0, 2, 8, 32):
            with mock.patch.object(_tuning, "HEAD_SWEEPS", sweeps):
                steps[sweeps] = jax.jit(lambda *x: _serial.project(*x, 1024)[2])(*problem).mean()
        print(
            "    the finish's mean steps after "
            + ", ".join(f"{k}: {x:.1f}" for k, x in steps.items())
        )


def dykstra_draws():
    """Whole intervals by each solver, over the cells of the study convex-full."""
    key, cells = jax.random.key(0), jr.study.paper("convex-full").cells
    data = jr.Frequencies.stack(
        [jr.simulate.convex(jax.random.fold_in(key, i), **x) for i, x in enumerate(cells * 2)]
    )
    for interval in (jr.convex.plugin, jr.convex.bootstrap):
        (exact, seconds, _), (alone, own, compiling) = (
            measure(partial(jr.batch, partial(interval, solver=x), data, key=key, chunk_size=1), 2)
            for x in ("exact", "dykstra")
        )
        apart = np.maximum(abs(alone.lower - exact.lower), abs(alone.upper - exact.upper))
        note = f"limits within {np.max(apart / exact.se):.3f} standard errors"
        each = own / len(data), compiling, "the exact solver", seconds / len(data)
        show(f"one {interval.__name__} interval", *each, note)


def convex_intervals():
    key, data = jax.random.key(0), convex_sets(800, 1.01, 40)[1]
    for interval in (jr.convex.plugin, jr.convex.bootstrap):
        function = partial(interval, draws=1000)
        ours, seconds, compiling = measure(
            partial(jr.batch, function, data, key=key, chunk_size=1), 3
        )
        show(
            f"40 {interval.__name__} intervals, N = 800, ν = 1.01",
            seconds,
            compiling,
            note=single_precision(function, data, ours.estimate, key=key, chunk_size=1),
        )
    for top in (20, 1e10):
        data = jr.Frequencies.from_counts([top, top / 4, 3, 2, 1, 1])
        fit = measure(partial(jr.convex.fit, data))[1]
        show(
            f"one bootstrap, largest count {top:g}",
            measure(partial(jr.convex.bootstrap, key, data))[1],
            note=f"its fit {fit * 1e3:.2f} ms",
        )


def penalized_tuning():
    key, rng, times = jax.random.key(0), np.random.default_rng(0), {}
    function = partial(jr.penalized.tune, lambdas=LAMBDAS)
    for delta in (0.1, 1e-5):
        parts = [
            jr.Frequencies.from_counts(rng.negative_binomial(0.1, delta / (1 + delta), (10, 1000)))
            for _ in range(1000)
        ]
        width = max(part.species.shape[1] for part in parts)
        data = jax.tree.map(
            lambda *x, w=width: np.stack([np.pad(y, ((0, 0), (0, w - y.shape[1]))) for y in x]),
            *parts,
        )
        _, times[delta], compiling = measure(
            partial(jr.batch, function, data, key=key, chunk_size=10), 3
        )
        show(
            f"Method 3 on 1,000 data sets, η = (0.1, {delta:g})",
            times[delta],
            compiling,
            note=f"{times[delta] / times[0.1]:.1f} times the first",
        )


def penalized_rre():
    replicates = jr.read(shared("simulated_replicates.csv")).frequencies()
    copies = jax.tree.map(lambda x: np.tile(x, (1000, 1, 1)), replicates)
    function = partial(jr.penalized.tune, lambdas=LAMBDAS)
    _, seconds, compiling = measure(
        partial(jr.batch, function, copies, key=jax.random.key(0), chunk_size=10), 3
    )
    tables = ",".join(r_table(jax.tree.map(lambda x, i=i: x[i], replicates)) for i in range(10))
    peer = r_seconds(
        "rre",
        f"tables <- list({tables})",
        f"gof_criterion(tables, lambda_vec = {r_vector(LAMBDAS)})",
    )
    show("Method 3, 13 λ, r = 10, per data set", seconds / 1000, compiling, "rre", peer)


def bpm():
    import arviz
    from numpyro.infer import MCMC, NUTS

    key, keys = jax.random.key(0), jax.random.split(jax.random.key(1), 100)
    data = jax.vmap(partial(jr.simulate.bpm_setting, width=96), (0, None, 0))(
        keys, 1000, np.arange(100) % 12 + 1
    )
    data = jr.Frequencies.from_dense(data.to_dense(10))
    jr.bpm.sample  # noqa: B018  imported before the clock starts
    ours, seconds, compiling = measure(
        partial(jr.batch, jr.bpm.sample, data, key=key, chunk_size=10), 1
    )

    @jax.jit  # MCMC.run alone would compile again for each data set
    def one(key, data):
        sampler = MCMC(
            NUTS(jr.bpm.model, dense_mass=True, target_accept_prob=0.9),
            num_warmup=400,
            num_samples=1000,
            num_chains=2,
            chain_method="vectorized",
            progress_bar=False,
        )
        sampler.run(key, data)
        return sampler.get_samples(group_by_chain=True)["probabilities"][..., 0]

    sets = [jax.tree.map(lambda x, i=i: x[i], data) for i in range(100)]
    once(lambda: one(key, sets[0]))
    zeros, peer = once(lambda: [one(k, x) for k, x in zip(keys, sets, strict=True)])
    rng = np.random.default_rng(0)
    theirs = sum(
        arviz.ess(rng.negative_binomial(float(x.observed) + 1, 1 - np.asarray(h)))
        for x, h in zip(sets, zeros, strict=True)
    )
    total = sum(map(arviz.ess, ours.richness))
    rate, peer_rate = total / seconds, theirs / peer
    good = np.mean((ours.effective_draws >= 400) & (ours.r_hat < 1.01))
    note = f"effective draws per second {rate:,.0f} against {peer_rate:,.0f}, "
    note += f"ratio {rate / peer_rate:.1f}; {good:.0%} have 400 and R-hat under 1.01"
    show(
        "100 data sets over the 12 settings",
        seconds,
        compiling,
        "a loop over NumPyro's MCMC",
        peer,
        note,
    )


def mixtures():
    key, butterfly = jax.random.key(0), frequencies("butterfly")
    for name, cutoff in (("traffic", 7), ("butterfly", 15), ("microbial", 10)):
        data = frequencies(name)
        fit, seconds, compiling = measure(partial(jr.mixture.pcg, data, cutoff=cutoff), 3)
        peer = r_seconds("SPECIES", f"n <- {r_table(data)}", f"pcg(n, t = {cutoff}, C = 0)")
        show(f"pcg on {name}", seconds, compiling, "SPECIES", peer, f"shape {fit.shape}")
    # SPECIES stalls on some draws, so a short run shows its pace when it does not.
    for draws in (10, 200):
        _, seconds, compiling = measure(partial(jr.mixture.bootstrap, key, butterfly, draws=draws))
        call = f"pnpmle(n, t = 15, C = 1, b = {draws}, dis = 0)"
        peer = r_seconds("SPECIES", f"n <- {r_table(butterfly)}", call, timeout=300)
        show(f"{draws}-draw pnpmle interval on butterfly", seconds, compiling, "SPECIES", peer)


def pcg_interval():
    call = partial(jr.mixture.bootstrap, jax.random.key(0), frequencies("butterfly"), method="pcg")
    _, seconds, compiling = measure(call, 1)
    show("a default pcg interval on butterfly", seconds, compiling)


def phylogeny():
    rng, tips = np.random.default_rng(0), 100_000
    clades = [f"t{i}:{rng.random():.3f}" for i in range(tips)]
    while len(clades) > 1:
        clades = [
            f"({','.join(clades[i : i + 2])}):{rng.random():.3f}" for i in range(0, len(clades), 2)
        ]
    tree, reading = once(lambda: jr.read_tree(clades[0], [f"t{i}" for i in range(tips)]))
    data = jr.phylo.Tips.from_incidence(rng.random((100, tips)) < rng.beta(0.3, 8, tips))
    _, seconds, compiling = measure(partial(jr.phylo.pd, data, tree), 1)
    show(
        "PD, 100,000 tips and 100 units",
        seconds,
        compiling,
        note=f"reading the tree {reading:.1f} s",
    )
    show(
        "its 200-draw bootstrap, with compiling",
        once(partial(jr.phylo.bootstrap, jax.random.key(0), data, tree))[1],
    )


ALL = (
    closed_forms,
    convex_fit,
    dykstra,
    dykstra_draws,
    convex_intervals,
    penalized_tuning,
    penalized_rre,
    bpm,
    mixtures,
    pcg_interval,
    phylogeny,
)
