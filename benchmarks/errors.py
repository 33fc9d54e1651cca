"""Each bootstrap's error over the spread of fresh samples: python benchmarks/errors.py [NAME ...]

A figure is the median error of the first samples, over the standard deviation of all the estimates.
"""

from functools import partial

import jax
import numpy as np
import pandas as pd
from harness import communities, main
from intervals import halves, random_tree, two_sites
from truths import true_coverage

import jaxrich as jr

SETS, BOOTSTRAPPED, KEY = 400, 40, jax.random.key(0)


def settings(incidence=True):
    """A poor community and a rich one of each kind, as individuals and as presences."""
    for richness, size in ((80, 500), (5000, 2000)):
        for name, p in communities(richness).items():
            if name in ("lognormal", "Zipf"):
                yield f"{name} of {richness}", p, size, None
            if name == "lognormal" and incidence:
                yield f"{name} of {richness}, units", -np.expm1(-size / 20 * p), 20, 20.0


def draw(rng, p, size, units):
    return rng.binomial(size, p, (SETS, len(p))) if units else rng.multinomial(size, p, SETS)


def pairs(p, units):
    """One community twice; two that share every second species; and two with unlike shares."""
    other = p * np.random.default_rng(1).lognormal(0, 0.8, len(p))
    other = np.minimum(0.8 * other, 0.99) if units else other / other.sum()
    return ("same", (p, p)), ("half", halves(p)), ("unlike", (p, other))


def ratio(point, bootstrap, *data):
    """``point(*data)`` is the estimate, and ``bootstrap(key, *data)`` has its error."""
    estimates = jr.batch(lambda x: point(*x), data, chunk_size=1)
    first = jax.tree.map(lambda x: x[:BOOTSTRAPPED], data)
    errors = jr.batch(lambda key, x: bootstrap(key, *x).se, first, key=KEY, chunk_size=1)
    return np.ravel(np.nanmedian(errors, 0) / np.nanstd(estimates, 0))


def show(rows, columns):
    print(pd.DataFrame(rows, columns).T.to_string(float_format="%.2f"), flush=True)


def frequencies(rng, *setting):
    return jr.Frequencies.from_counts(draw(rng, *setting)).pad(64)


def richness():
    """The species bootstrap, and those of the convex fit and of a mixture."""
    rng, rows, chao1 = np.random.default_rng(0), {}, jr.abundance.chao1
    pairs = {
        "chao1": (chao1, lambda key, x: jr.bootstrap(key, chao1, x)),
        "ace": (jr.abundance.ace, lambda key, x: jr.bootstrap(key, jr.abundance.ace, x)),
        "convex plug-in": (jr.convex.fit, jr.convex.plugin),
        "convex bootstrap": (jr.convex.fit, jr.convex.bootstrap),
        "pnpmle": (jr.mixture.pnpmle, partial(jr.mixture.bootstrap, draws=100)),
    }
    samples = {name: frequencies(rng, *setting) for name, *setting in settings(incidence=False)}
    # Here each sample has a new community too, as the papers of these methods suppose.
    for count in (80, 5000):
        table = rng.negative_binomial(1.3, 0.43, (SETS, count))
        samples[f"gamma rates, {count}"] = jr.Frequencies.from_counts(table).pad(64)
    for name, data in samples.items():
        rows[name] = [ratio(lambda x, f=f: f(x).estimate, g, data)[0] for f, g in pairs.values()]
    show(rows, list(pairs))


def penalized():
    """On the gamma model that it draws from."""
    rng, rows, lambdas = np.random.default_rng(0), {}, np.array([0.0, 10, 30])
    for richness, mean in ((80, 6.0), (5000, 0.4)):
        table = rng.negative_binomial(0.7, 0.7 / (0.7 + mean), (SETS, 6, richness))
        rows[richness] = ratio(
            lambda x: jr.penalized.tune(KEY, x, lambdas).estimate,
            partial(jr.penalized.bootstrap, lambdas=lambdas, draws=100),
            jr.Frequencies.from_counts(table).pad(64),
        )
    show(rows, ["penalized"])


def diversity():
    """Hill numbers, completeness, and evenness at the sample's expected coverage."""
    rng, rows, orders = np.random.default_rng(0), {}, np.array([0.0, 1, 2])
    for name, p, size, units in settings():
        data, at = frequencies(rng, p, size, units), np.full(SETS, true_coverage(p, size))
        bootstrap = partial(jr.diversity.bootstrap, units=units)
        hill = partial(jr.diversity.incidence, units=units) if units else jr.diversity.abundance
        rows[name] = np.concatenate(
            [
                ratio(
                    lambda x, f=hill: f(x, orders).estimate, partial(bootstrap, order=orders), data
                ),
                ratio(
                    lambda x, t=units: jr.diversity.completeness(x, orders, units=t).estimate,
                    partial(bootstrap, order=orders, measure="completeness"),
                    data,
                ),
                ratio(
                    lambda x, c, t=units: (
                        jr.diversity.evenness(x, (1, 2), coverage=c, units=t).estimate
                    ),
                    lambda key, x, c, f=bootstrap: f(
                        key, x, (1, 2), measure="evenness", coverage=c
                    ),
                    data,
                    at,
                ),
            ]
        )
    show(rows, [*(f"{x} {q}" for x in ("hill", "complete") for q in range(3)), "even 1", "even 2"])


def curves():
    """Orders 0 to 2, at a half to twice the sample, by size and by coverage."""
    rng, rows, times = np.random.default_rng(0), {}, np.array([0.5, 1, 2])
    for name, p, size, units in settings():
        data, options = frequencies(rng, p, size, units), dict(units=units, order=(0, 1, 2))
        covered = [true_coverage(p, m) for m in size * times]
        for scale, at in (("sizes", size * times), ("coverages", covered)):

            def band(key, x, at, draws=200, scale=scale, options=options):
                return jr.curves.bootstrap(key, x, **{scale: at}, draws=draws, **options)

            rows[name, scale] = ratio(
                lambda *x, f=band: f(KEY, *x, 2).diversity, band, data, np.tile(at, (SETS, 1))
            )
    show(rows, pd.MultiIndex.from_product([(0, 1, 2), times], names=["order", "times"]))


def similarity():
    rng, rows, names = np.random.default_rng(0), {}, jr.similarity.INDICES
    for name, p, size, units in settings():
        for pair, both in pairs(p, units):
            table = np.stack([draw(rng, x, size, units) for x in both], axis=1)
            rows[name, pair] = ratio(
                lambda x, t=units: jax.numpy.stack(
                    [getattr(jr.similarity, i)(x, units=t).estimate for i in names]
                ),
                partial(jr.similarity.bootstrap, index=names, units=units),
                jr.shared.JointFrequencies.from_counts(table),
            )
    show(rows, names)


def partition(sets=150):
    """γ, α and β of two samples, at the joint sample's expected coverage."""
    rng, rows, names = np.random.default_rng(0), {}, ["gamma", "alpha", "beta"]
    for name, p, size, units in settings():
        for pair, both in pairs(p, units):
            run = partial(jr.estimate_similarity, indices=names, coverage=true_coverage(p, size))
            found = [
                run(two_sites(rng, *both, size, units), draws=100 * (i < BOOTSTRAPPED))
                for i in range(sets)
            ]
            errors = np.median([x.se for x in found[:BOOTSTRAPPED]], 0)
            rows[name, pair] = errors / np.std([x.estimate for x in found], 0)
    show(rows, pd.MultiIndex.from_product([names, (0, 1, 2)], names=["", "order"]))


def phylogenetic():
    """The asymptotic orders, then the curves' at the sample's size."""
    rng, rows, orders = np.random.default_rng(0), {}, (0, 1, 2)
    for name, p, size, units in settings():
        tree, sizes = random_tree(rng, len(p)), np.array([1.0 * size])
        if units:
            data = jr.phylo.Tips.from_incidence(rng.random((SETS, size, len(p))) < p)
        else:
            data = jr.phylo.Tips.from_counts(draw(rng, p, size, units))
        hill, curve = dict(tree=tree, order=orders), dict(tree=tree, sizes=sizes, order=orders)
        rows[name] = np.append(
            ratio(
                lambda x, given=hill: jr.phylo.hill(x, **given).estimate,
                partial(jr.phylo.hill_bootstrap, draws=100, **hill),
                data,
            ),
            ratio(
                lambda x, given=curve: jr.phylo.curve(x, **given).diversity,
                partial(jr.phylo.curve_bootstrap, draws=100, **curve),
                data,
            ),
        )
    show(rows, [f"{x} {q}" for x in ("hill", "curve") for q in orders])


if __name__ == "__main__":
    main(richness, penalized, diversity, curves, similarity, partition, phylogenetic)
