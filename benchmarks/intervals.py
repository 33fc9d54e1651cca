"""How often diversity and similarity intervals hold: python benchmarks/intervals.py [NAME ...]"""

from dataclasses import replace
from functools import partial
from itertools import product

import jax
import numpy as np
import pandas as pd
from harness import main
from scipy import optimize, stats
from scipy.cluster import hierarchy
from truths import (
    at_coverage,
    held,
    percent,
    samples,
    settings,
    true_coverage,
    true_curve,
    true_hill,
)

import jaxrich as jr

KEY = jax.random.key(0)


def each(function, *inputs):
    """``function(key, inputs)`` for every data set; a single number is shared by all."""
    sets = len(jax.tree.leaves(inputs[0])[0])
    inputs = [np.full(sets, float(x)) if np.isscalar(x) else x for x in inputs]
    return jr.batch(function, inputs, key=KEY, chunk_size=1)


def profiles(sets=200):
    """Asymptotic Hill numbers, and completeness."""
    rng, rows, orders = np.random.default_rng(0), {}, np.array([0, 0.5, 1, 2])
    for name, p, size, units in settings():
        both = each(partial(_profile, units is not None), samples(rng, p, size, units, sets), size)
        seen = -np.expm1(size * np.log1p(-p))
        complete = [seen @ p**q / np.sum(p**q) for q in (1, 2)]
        rows[name] = [*held(both[0], [true_hill(p, q) for q in orders]), *held(both[1], complete)]
    percent(rows, [*(f"order {q:g}" for q in orders), "completeness 1", "completeness 2"])


def _profile(incidence, key, inputs):
    measure = partial(
        jr.diversity.bootstrap, key, inputs[0], units=inputs[1] if incidence else None
    )
    return measure((0, 0.5, 1, 2), draws=100), measure((1, 2), measure="completeness", draws=100)


def evenness(sets=200):
    """Each index at the coverage of the sample's size, and of twice that."""
    rng, rows = np.random.default_rng(0), {}
    for name, p, size, units in settings():
        data = samples(rng, p, size, units, sets)
        for times in (1, 2):
            coverage = true_coverage(p, times * size)
            s, d1, d2 = (at_coverage(p, coverage, q) for q in (0, 1, 2))
            e3 = (np.array([d1, d2]) - 1) / (s - 1)
            e4, e5 = e3 * s / np.array([d1, d2]), np.log([d1, d2]) / np.log(s)
            truths = [e5[0], e4[1]], [e5[0], e3[1]], e3, e4, e5
            results = each(partial(_evenness, units is not None), data, size, coverage)
            rows[name, times] = np.ravel([held(*x) for x in zip(results, truths, strict=True)])
    percent(rows, pd.MultiIndex.from_product([jr.diversity.INDICES, (1, 2)], names=["", "order"]))


def _evenness(incidence, key, inputs):
    data, size, coverage = inputs
    options = dict(coverage=coverage, units=size if incidence else None, draws=100)
    return [
        jr.diversity.bootstrap(key, data, (1, 2), measure="evenness", index=index, **options)
        for index in jr.diversity.INDICES
    ]


def indices(sets=400):
    """Repeated species at half the depth and at all of it; Fisher's α of the expected sample."""
    rng, rows = np.random.default_rng(0), {}
    for name, p, size, units in settings():
        if not units:
            data, seen = samples(rng, p, size, units, sets), np.sum(1 - (1 - p) ** size)
            alpha = optimize.brentq(lambda a, n=size, s=seen: a * np.log1p(n / a) - s, 1, 1e6)
            rows[name] = [
                held(
                    jax.vmap(jr.diversity.repeated, (0, None))(data, m),
                    stats.binom.sf(1, m, p).sum(),
                )
                for m in (size // 2, size)
            ] + [held(jax.vmap(jr.diversity.fisher_alpha)(data), alpha)]
    k = np.arange(1, 400)
    series = jr.Frequencies.from_dense(rng.poisson(50 * 0.97**k / k, (sets, len(k))))
    rows["log series"] = [np.nan, np.nan, held(jax.vmap(jr.diversity.fisher_alpha)(series), 50)]
    percent(rows, ["repeated, half", "repeated, all", "fisher_alpha"])


def random_tree(rng, tips):
    return jr.read_tree(random_newick(rng, tips), [f"t{i}" for i in range(tips)])


def random_newick(rng, tips):
    """Its tips are joined at random."""

    def newick(node, height):
        inner = f"t{node.id}"
        if not node.is_leaf():
            inner = f"({newick(node.left, node.dist)},{newick(node.right, node.dist)})"
        return f"{inner}:{height - node.dist}"

    root = hierarchy.to_tree(hierarchy.linkage(rng.normal(size=(tips, 2)), "average"))
    return newick(root, root.dist) + ";"


def on_a_tree(sets):
    """Each setting on a random tree, with the chance of each branch."""
    rng = np.random.default_rng(0)
    tree = random_tree(rng, 300)
    for name, p, size, units in settings(rich=False):
        below = [p[tree.order[i:j]] for i, j in zip(tree.first, tree.last, strict=True)]
        chances = np.array([1 - np.prod(1 - x) if units else min(x.sum(), 1) for x in below])
        if units:
            data = jr.phylo.Tips.from_incidence(rng.random((sets, size, 300)) < p)
        else:
            data = jr.phylo.Tips.from_counts(rng.multinomial(size, p, sets))
        yield name, p, size, tree, chances, data


def phylogenetic(sets=150):
    """The asymptotic orders."""
    rows = {}
    for name, _, _, tree, chances, data in on_a_tree(sets):
        function = partial(jr.phylo.hill_bootstrap, tree=tree, order=(0, 1, 2), draws=100)
        result = jr.batch(function, data, key=KEY, chunk_size=1)
        rows[name] = held(result, [true_hill(chances, q, tree.length) for q in (0, 1, 2)])
    percent(rows, [f"order {q}" for q in (0, 1, 2)])


def phylogenetic_bands(sets=150):
    """Curves at a half to twice the sample, by size and by coverage."""
    rows, times = {}, np.array([0.5, 1, 2])
    for name, p, size, tree, chances, data in on_a_tree(sets):
        truth = [[true_curve(chances, m, q, tree.length) for m in size * times] for q in (0, 1, 2)]
        covered = [true_coverage(p, m) for m in size * times]
        for scale, at in (("sizes", size * times), ("coverages", covered)):
            function = partial(_phylogenetic_band, scale, tree=tree)
            curve = each(function, data, np.tile(at, (sets, 1)))
            rows[name, scale] = held(curve, np.array(truth)).ravel()
    percent(rows, pd.MultiIndex.from_product([(0, 1, 2), times], names=["order", "times"]))


def _phylogenetic_band(scale, key, inputs, tree):
    options = {scale: inputs[1], "order": (0, 1, 2), "draws": 50}
    return jr.phylo.curve_bootstrap(key, inputs[0], tree, **options)


def halves(base):
    """Two communities of which every second species is shared, at the same rank."""
    return np.append(base, 0 * base[1::2]), np.append(
        base * (np.arange(len(base)) % 2 == 0), base[1::2]
    )


def similarity(sets=150):
    rng = np.random.default_rng(0)
    rows = {name: pairs_held(rng, *setting, sets) for name, *setting in settings()}
    percent(rows, jr.similarity.INDICES)


def pairs_held(rng, base, size, units, sets):
    (p, q), a = halves(base), base[::2].sum() / base.sum()
    truth = dict(sorensen=1 / 2, jaccard=1 / 3, chao_sorensen=a, chao_jaccard=a / (2 - a))
    truth |= dict(horn=a, bray_curtis=a, morisita_horn=p @ q / (p @ p))
    counts = [
        rng.binomial(size, x, (sets, len(x))) if units else rng.multinomial(size, x, sets)
        for x in (p, q)
    ]
    joint = jr.shared.JointFrequencies.from_counts(np.stack(counts, axis=1))
    result = each(partial(_similarity, units is not None), joint, size)
    return held(result, [truth[x] for x in jr.similarity.INDICES])


def _similarity(incidence, key, inputs):
    units = inputs[1] if incidence else None
    return jr.similarity.bootstrap(
        key, inputs[0], index=jr.similarity.INDICES, units=units, draws=100
    )


def partition(sets=100):
    """γ, α and β of two samples, at the coverage of their size and twice that."""
    rng, rows, names = np.random.default_rng(0), {}, ["gamma", "alpha", "beta"]
    for (name, base, size, units), times in product(settings(rich=False), (1, 2)):
        p, q = halves(base)
        pooled, joint = (p + q) / 2, np.append(base, base) / 2
        if units:
            pooled, joint = p + q - p * q, np.append(base, base)
        coverage = true_coverage(joint, (1 if units else 2) * size * times)
        gamma, both = (
            np.array([at_coverage(x, coverage, order) for order in (0, 1, 2)])
            for x in (pooled, joint)
        )
        truth, inside = np.concatenate([gamma, both / 2, 2 * gamma / both]), []
        for seed in range(sets):
            table = two_sites(rng, p, q, size, units)
            found = jr.estimate_similarity(table, names, coverage=coverage, draws=50, seed=seed)
            inside.append((found.lower <= truth) & (truth <= found.upper))
        rows[name, times] = np.mean(inside, 0)
    percent(rows, pd.MultiIndex.from_product([names, (0, 1, 2)], names=["", "order"]))


def two_sites(rng, p, q, size, units):
    if not units:
        return np.array([rng.multinomial(size, x) for x in (p, q)])
    present = rng.random((2 * size, len(p))) < np.repeat([p, q], size, 0)
    sites = ("first",) * size + ("second",) * size
    return replace(jr.read(present * 1), groups=sites, incidence=True)


if __name__ == "__main__":
    main(profiles, evenness, indices, phylogenetic, phylogenetic_bands, similarity, partition)
