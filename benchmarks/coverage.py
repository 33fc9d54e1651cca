"""How often intervals hold the truth: python benchmarks/coverage.py [NAME ...]"""

import tempfile
from functools import partial

import jax
import numpy as np
import pandas as pd
from harness import main
from scipy import stats
from truths import held, samples, settings, true_coverage, true_curve

import jaxrich as jr

KEY = jax.random.key(0)


def penalized():
    study = jr.study.Study(
        jr.simulate.gamma_poisson,
        jr.study.grid(richness=1000, alpha=0.1, delta=[0.1, 1e-3], samples=10),
        ["gamma_poisson", "penalized"],
        replicates=200,
        options={"width": 600, "lambdas": list(range(0, 61, 5))},
        traced=("alpha", "delta"),
        batch=10,
        sampler="exact",
    )
    with tempfile.TemporaryDirectory() as folder:
        print(jr.study.run(study, folder).summary.T.to_string())


def bands(sets=250):
    rng, rows, orders = np.random.default_rng(0), {}, (0, 1, 2)
    for name, p, size, units in settings():
        data, sizes = samples(rng, p, size, units, sets), size * np.array([0.5, 1, 2])
        covered = np.array([true_coverage(p, m) for m in sizes])
        truth = np.array([[true_curve(p, m, q) for m in sizes] for q in orders])
        for scale, at in (("size", sizes), ("coverage", covered)):
            function = partial(_band, scale, units is not None, orders)
            inputs = data, np.tile(at, (sets, 1)), np.full(sets, float(size))
            curve = jr.batch(function, inputs, key=KEY, chunk_size=1)
            rows[name, scale] = held(curve, truth).ravel()
            if scale == "size":
                inside = (curve.coverage_lower <= covered) & (covered <= curve.coverage_upper)
                rows[name, "of coverage"] = np.append(inside[:, 0].mean(0), [np.nan] * 6)
    columns = pd.MultiIndex.from_product([orders, (0.5, 1, 2)], names=["order", "times"])
    print((100 * pd.DataFrame(rows, columns).T).to_string(float_format="%.0f", na_rep=""))


def _band(scale, incidence, orders, key, inputs):
    data, at, size = inputs
    where = {"sizes" if scale == "size" else "coverages": at, "units": size if incidence else None}
    return jr.curves.bootstrap(key, data, order=orders, **where)


def checks(sets=1000):
    """How often each check of fit fires."""
    keys, k = jax.random.split(KEY, sets), np.arange(200)

    def rate(name, pmf, richness):
        data = jax.vmap(lambda key: jr.simulate.from_pmf(key, richness, pmf / pmf.sum()))(keys)
        result = jr.batch(methods[name], data, chunk_size=1 if "pcg" in name else sets)
        return f"{np.mean(result.status == jr.Status.POOR_FIT):.1%}"

    def durot(nu):
        return stats.nbinom.pmf(k, nu, 1 - (2 * nu - np.sqrt(2 * nu * (nu - 1))) / (nu * (nu + 1)))

    shapes = {f"ν = {nu}": durot(nu) for nu in (1.01, 1.1, 1.3, 1.75)}
    shapes |= {f"triangle to {end}": np.maximum(end - k, 0.0) for end in (6, 20)}
    shapes |= {
        f"hump, shape {a}, mean {m}": stats.nbinom.pmf(k, a, a / (a + m))
        for a, m in ((8, 2), (8, 4))
    }
    shapes["Poisson"] = stats.poisson.pmf(k, 2)
    shapes["shape 3"] = stats.nbinom.pmf(k, 3, 0.6)
    rates = np.exp(1.5 * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    shapes["lognormal"] = stats.poisson.pmf(k[:, None], rates).mean(1)
    shapes["two classes"] = 0.8 * stats.poisson.pmf(k, 0.8) + 0.2 * stats.poisson.pmf(k, 8)
    methods = {
        "convex": jr.convex.fit,
        "gamma": jr.penalized.fit,
        "ratios": jr.abundance.chao_bunge,
        "poisson": jr.parametric.poisson,
        "zelterman": jr.parametric.zelterman,
        "pcg at 3": partial(jr.mixture.pcg, shape=3.0, cutoff=10),
    }
    table = {
        (name, richness): {x: rate(x, pmf, richness) for x in methods}
        for name, pmf in shapes.items()
        for richness in (50, 500, 5000)
    }
    print(pd.DataFrame(table).T.unstack().to_string())


def false_positives(sets=1000):
    """Two groups of eight with no true difference, compared at the smallest sample's size."""
    rng, group = np.random.default_rng(0), np.arange(16) // 8
    design, sites = np.column_stack([np.ones(16), group]), np.arange(16) // 2

    def richness(key, data):
        curve = jr.curves.bootstrap(key, data, np.array([400.0]), draws=20)
        return curve.diversity[0], curve.se[0], *jr.abundance.chao1(data)[1:3]

    for name, ratio, clusters in (
        ("equal", 1, None),
        ("fivefold", 5, None),
        ("clusters", 5, sites),
    ):
        spread = 1.5 + 0.05 * rng.normal(size=(sets, 16))
        if clusters is not None:
            spread += 0.1 * rng.normal(size=(sets, 8))[:, sites]
        p = np.exp(spread[..., None] * stats.norm.ppf((np.arange(300) + 0.5) / 300))
        counts = rng.multinomial(400 * ratio**group, p / p.sum(-1, keepdims=True))
        data = jr.Frequencies.from_counts(counts.reshape(-1, 300)).pad(64)
        values = np.reshape(jr.batch(richness, data, key=KEY, chunk_size=4), (2, 2, sets, 16))
        fit = jax.jit(jax.vmap(partial(jr.compare.fit, design=design, clusters=clusters)))
        ours, chao = (np.mean(fit(*x).p_value[:, 1] < 0.05) for x in values)
        print(f"  {name}: {ours:.1%} at a common size, {chao:.1%} by Chao1", flush=True)


if __name__ == "__main__":
    main(penalized, bands, checks, false_positives)
