"""How often intervals hold the truth: python benchmarks/coverage.py [NAME ...]"""

import tempfile
from functools import partial

import jax
import numpy as np
import pandas as pd
from harness import communities, main
from scipy import stats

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
    )
    with tempfile.TemporaryDirectory() as folder:
        print(jr.study.run(study, folder).summary.T.to_string())


def true_curve(p, size, order):
    """The Hill number of the expected frequencies in a sample of that size."""
    if order == 0:
        return np.sum(-np.expm1(size * np.log1p(-p)))
    if order == 2:
        return 1 / (1 / (size * p.sum()) + (1 - 1 / size) * np.sum(p**2) / p.sum() ** 2)
    k = np.arange(1, min(round(size), int(3 * size * p.max()) + 60) + 1)
    share = k / (round(size) * p.sum())
    return np.exp(-stats.binom.pmf(k[:, None], round(size), p).sum(1) @ (share * np.log(share)))


def true_coverage(p, size):
    return 1 - p @ (1 - p) ** size / p.sum()


def samples(rng, p, size, units, sets):
    counts = rng.binomial(size, p, (sets, len(p))) if units else rng.multinomial(size, p, sets)
    return jr.Frequencies.from_counts(counts).pad(128)


def settings():
    """Each community as individuals at two depths, and as presences in 20 units."""
    for name, p in communities(300).items():
        for size, units in ((300, None), (2000, None), (20, 20.0)):
            yield (
                f"{name}, {size}{' units' * bool(units)}",
                -np.expm1(-40 * p) if units else p,
                size,
                units,
            )


def bands(sets=250):
    rng, rows, orders = np.random.default_rng(0), {}, (0, 1, 2)
    for name, p, size, units in settings():
        data, sizes = samples(rng, p, size, units, sets), size * np.array([0.5, 1, 2])
        covered = np.array([true_coverage(p, m) for m in sizes])
        truth = np.array([[true_curve(p, m, q) for m in sizes] for q in orders])
        for scale, at in (("size", sizes), ("coverage", covered)):
            function = partial(_band, scale, units is not None, orders)
            inputs = data, np.tile(at, (sets, 1)), np.full(sets, float(size))
            curve = jr.batch(_kept(function), inputs, key=KEY, chunk_size=1)
            held = np.mean((curve.lower <= truth) & (truth <= curve.upper), axis=0)
            rows[name, scale] = held.ravel()
            if scale == "size":
                inside = (curve.coverage_lower <= covered) & (covered <= curve.coverage_upper)
                rows[name, "of coverage"] = np.append(inside[:, 0].mean(0), [np.nan] * 6)
    columns = pd.MultiIndex.from_product([orders, (0.5, 1, 2)], names=["order", "times"])
    print((100 * pd.DataFrame(rows, columns).T).to_string(float_format="%.0f", na_rep=""))


def _band(scale, incidence, orders, key, inputs):
    data, at, size = inputs
    where = {"sizes" if scale == "size" else "coverages": at, "units": size if incidence else None}
    return jr.curves.bootstrap(key, data, order=orders, **where)


def _kept(function, cache={}):  # noqa: B006
    """The same object for the same partial, so that it compiles once."""
    return cache.setdefault((function.func, function.args), function)


def checks(sets=1000):
    """How often each check of fit fires."""
    keys, k = jax.random.split(KEY, sets), np.arange(200)

    def rate(function, pmf, richness):
        data = jax.vmap(lambda key: jr.simulate.from_pmf(key, richness, pmf / pmf.sum()))(keys)
        return f"{np.mean(jr.batch(function, data).status == jr.Status.POOR_FIT):.1%}"

    def durot(nu):
        return stats.nbinom.pmf(k, nu, 1 - (2 * nu - np.sqrt(2 * nu * (nu - 1))) / (nu * (nu + 1)))

    shapes = {f"ν = {nu}": durot(nu) for nu in (1.01, 1.1, 1.3, 1.75)}
    shapes |= {f"triangle to {end}": np.maximum(end - k, 0.0) for end in (6, 20)}
    shapes |= {
        f"hump, shape {a}, mean {m}": stats.nbinom.pmf(k, a, a / (a + m))
        for a, m in ((8, 2), (8, 4))
    }
    rates = np.exp(1.5 * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    shapes["lognormal"] = stats.poisson.pmf(k[:, None], rates).mean(1)
    shapes["two classes"] = 0.8 * stats.poisson.pmf(k, 0.8) + 0.2 * stats.poisson.pmf(k, 8)
    methods = {
        "convex": jr.convex.fit,
        "gamma": jr.penalized.fit,
        "ratios": jr.abundance.chao_bunge,
    }
    table = {
        (name, richness): {x: rate(function, pmf, richness) for x, function in methods.items()}
        for name, pmf in shapes.items()
        for richness in (50, 500, 5000)
    }
    print(pd.DataFrame(table).T.unstack().to_string())


def _held(result, truth):
    return np.mean((result.lower <= truth) & (truth <= result.upper), axis=0)


def _percent(rows, columns):
    print((100 * pd.DataFrame(rows, columns).T).to_string(float_format="%.0f"))


def profiles(sets=200):
    """Asymptotic Hill numbers, and completeness."""
    rng, rows, orders = np.random.default_rng(0), {}, np.array([0, 0.5, 1, 2])
    for name, p, size, units in settings():
        shares, data = p / p.sum(), samples(rng, p, size, units, sets)
        hill = [
            np.exp(stats.entropy(shares)) if q == 1 else np.sum(shares**q) ** (1 / (1 - q))
            for q in orders
        ]
        inputs = data, np.full(sets, float(size))
        both = jr.batch(_kept(partial(_profile, units is not None)), inputs, key=KEY, chunk_size=1)
        seen = -np.expm1(size * np.log1p(-p))
        complete = [seen @ shares**q / np.sum(shares**q) for q in (1, 2)]
        rows[name] = [*_held(both[0], hill), *_held(both[1], complete)]
    _percent(rows, [*(f"order {q:g}" for q in orders), "completeness 1", "completeness 2"])


def _profile(incidence, key, inputs):
    measure = partial(
        jr.diversity.bootstrap, key, inputs[0], units=inputs[1] if incidence else None
    )
    return measure((0, 0.5, 1, 2), draws=100), measure((1, 2), measure="completeness", draws=100)


def similarity(sets=150):
    """Two communities of 300 species, of which every second one is shared, at the same rank."""
    rng, rows, indices = np.random.default_rng(0), {}, tuple(jr.similarity.INDICES)
    function = partial(jr.similarity.bootstrap, index=indices, draws=100)
    for name, base in communities(300).items():
        p = np.append(base, np.zeros(150))
        q = np.concatenate([base * (np.arange(300) % 2 == 0), base[1::2]])
        a = base[::2].sum()
        truth = dict(sorensen=1 / 2, jaccard=1 / 3, chao_sorensen=a, chao_jaccard=a / (2 - a))
        truth |= dict(horn=a, bray_curtis=a, morisita_horn=p @ q / (p @ p))
        for size in (300, 2000):
            counts = np.stack([rng.multinomial(size, x, sets) for x in (p, q)], axis=1)
            result = jr.batch(
                function, jr.shared.JointFrequencies.from_counts(counts), key=KEY, chunk_size=1
            )
            rows[f"{name}, {size}"] = _held(result, [truth[x] for x in indices])
    _percent(rows, indices)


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
    main(penalized, bands, checks, profiles, similarity, false_positives)
