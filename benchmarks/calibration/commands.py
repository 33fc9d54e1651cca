"""The claims of the commands that read a table."""

from dataclasses import replace

import numpy as np
import pandas as pd
from intervals import halves, random_newick
from scipy import optimize, stats
from truths import at_coverage, true_curve, true_hill

import jaxrich as jr
from calibration.cells import Cell
from calibration.designs import DESIGNS, EVEN, SPECIES
from jaxrich.estimators import registry
from jaxrich.tables.diversity import MEASURES

#: A command that takes one pair at a time gets this share of the data sets.
SLOW = 0.3
DRAWS = 100


def drawn(sets, designs):
    for design in designs:
        rng = np.random.default_rng(list(f"{design} {design.kept}".encode()))
        yield design, rng, design.draw(rng, sets)


def cells(design, frame, quantities, truths):
    """The frame has the quantities of each sample together, and in order."""
    for place, (quantity, truth) in enumerate(zip(quantities, truths, strict=True)):
        rows = frame[place :: len(quantities)]
        yield Cell.of_intervals(design.section, quantity, str(design), rows, truth)


def totals(sets, designs=EVEN):
    """The closed forms that are right for an even community, with the errors from its units."""
    for design, _, counts in drawn(sets, designs):
        kind = "incidence" if design.kept == "presences" else "abundance"
        names = [x.name for x in registry.METHODS if x.kind == kind and x.lower_bound]
        names = [x for x in names if "without" not in x] + ["ensemble"]
        frame = jr.estimate(design.table(counts), names)
        yield from cells(design, frame, [f"`{x}`, if even" for x in names], [SPECIES] * len(names))


def _hill(design, table):
    return dict(orders=(1, 2)), [true_hill(design.weights, order) for order in (1, 2)]


def _completeness(design, table):
    found, weights = 1 - design.missed_at(1), design.weights
    return dict(orders=(1, 2)), [found @ weights**q / np.sum(weights**q) for q in (1, 2)]


def _evenness(design, table):
    """By default a sample is standardised to the coverage of twice its size."""
    coverage = design.coverage(2)
    richness, *others = (_at_times(design, 2, order) for order in (0, 1, 2))
    return dict(coverage=coverage), [(x - 1) / (richness - 1) for x in others]


def _repeated(design, table):
    size = design.size // 2
    return dict(size=size, depth_column="reads"), [_rarefied(design, size, lambda x: np.sum(x > 1))]


def _fisher_alpha(design, table):
    """Of the expected sample."""
    seen = np.sum(1 - design.missed_at(1))
    return {}, [optimize.brentq(lambda a: a * np.log1p(design.size / a) - seen, 1, 1e6)]


def _rarefied(design, size, statistic):
    """Its mean over subsamples of fresh surveys."""
    rng = np.random.default_rng(0)
    totals = (x for x in design.draw(rng, 1000).sum(1) if x.sum() >= size)
    return np.mean([statistic(rng.multivariate_hypergeometric(x, size)) for x in totals])


def _at_times(design, times, order):
    """The true curve at that multiple of the sample."""
    if order == 0:
        return np.sum(1 - design.missed_at(times))
    if design.kept == "presences":
        return true_curve(1 - design.missed(1), design.units * times, order)
    if not design.is_patchy:
        return true_curve(design.weights, design.size * times, order)
    more = replace(design, units=round(design.units * max(times, 1)))
    counts = more.draw(np.random.default_rng(0), 1000).sum(1)
    counts = np.random.default_rng(1).binomial(counts, min(times, 1))
    return _mean_hills(counts)[order]


def _mean_hills(counts):
    """Of orders 0 to 2, over the samples in the rows."""
    shares = counts / counts.sum(1, keepdims=True)
    richness = np.count_nonzero(counts, axis=1).mean()
    return richness, np.exp(stats.entropy(shares, axis=1).mean()), 1 / np.sum(shares**2, 1).mean()


_OF_DIVERSITY = {
    "hill": _hill,
    "completeness": _completeness,
    "evenness": _evenness,
    "repeated": _repeated,
    "fisher_alpha": _fisher_alpha,
}


def diversity_of(measure):
    def claim(sets, designs=DESIGNS):
        sets = round(SLOW * sets) if measure == "evenness" else sets
        for design, _, counts in drawn(sets, designs):
            is_of_counts = measure in ("repeated", "fisher_alpha")
            if not (is_of_counts and design.kept == "presences"):
                table = design.table(counts)
                options, truths = _OF_DIVERSITY[measure](design, table)
                options |= {} if is_of_counts else {"draws": DRAWS}
                names = [measure] if is_of_counts else [f"{measure}, order {q}" for q in (1, 2)]
                frame = jr.estimate_diversity(table, measure, **options)
                yield from cells(design, frame, names, truths)

    return phylogenetic if measure == "phylo_hill" else claim


def phylogenetic(sets, designs=None):
    """On a random tree. The total length is judged where the species are even."""
    newick = random_newick(np.random.default_rng(0), SPECIES)
    tree = jr.read_tree(newick, [f"t{i}" for i in range(SPECIES)])
    designs = designs or [x for x in DESIGNS if x.units == (10 if x.kept == "presences" else 5)]
    for design, _, counts in drawn(round(SLOW * sets), designs):
        chances = _branch_chances(design, tree)
        options = dict(tree=newick, draws=DRAWS // 2)
        frame = jr.estimate_diversity(design.table(counts), "phylo_hill", orders=(1, 2), **options)
        truths = [true_hill(chances, order, np.asarray(tree.length)) for order in (1, 2)]
        yield from cells(design, frame, [f"phylo_hill, order {q}" for q in (1, 2)], truths)
        if design.family == "even":
            frame = jr.estimate(design.table(counts), "pd", **options)
            yield from cells(design, frame, ["`pd`, if even"], [np.sum(tree.length)])


def phylogenetic_curves(sets):
    """At twice the sample, of independent individuals."""
    newick = random_newick(np.random.default_rng(0), SPECIES)
    tree = jr.read_tree(newick, [f"t{i}" for i in range(SPECIES)])
    designs = [x for x in DESIGNS if x.units == 5 and x.kept == "pooled"]
    for design, _, counts in drawn(round(SLOW * sets), designs):
        chances, size = _branch_chances(design, tree), 2 * design.size
        options = dict(tree=newick, orders=(0, 1, 2), sizes=[size], draws=DRAWS // 2)
        frame = jr.estimate_curves(design.table(counts), **options)
        truths = [true_curve(chances, size, q, np.asarray(tree.length)) for q in (0, 1, 2)]
        yield from cells(design, frame, [f"curve of a tree, order {q}" for q in (0, 1, 2)], truths)


def _branch_chances(design, tree):
    """Each branch's share of the individuals, or its chance in a unit."""
    clades = [tree.order[i:j] for i, j in zip(tree.first, tree.last, strict=True)]
    if design.kept == "presences":
        absent = design.absent()
        return np.array([1 - absent[:, clade].prod(1).mean() for clade in clades])
    return np.minimum([design.weights[clade].sum() for clade in clades], 1)


def curves(sets, designs=DESIGNS):
    for design, _, counts in drawn(sets, designs):
        table, half = design.table(counts), design.size // 2 / design.size
        points = [(order, times) for order in (0, 1, 2) for times in (half, 2)]
        words = {half: "half", 2: "twice"}
        truths = [_at_times(design, times, order) for order, times in points]
        options = dict(orders=(0, 1, 2), draws=DRAWS)
        frame = jr.estimate_curves(table, sizes=design.size * np.array([half, 2]), **options)
        yield from cells(
            design, frame, [f"curve, order {q}, {words[x]}" for q, x in points], truths
        )

        limits = frame.assign(lower=frame["coverage_lower"], upper=frame["coverage_upper"])
        covered = [design.coverage(times) for times in words]
        names = [f"coverage, {word}" for word in words.values()]
        yield from cells(design, limits[limits["order"] == 0], names, covered)

        frame = jr.estimate_curves(table, coverages=covered, **options)
        names = [f"curve by coverage, order {q}, {words[x]}" for q, x in points]
        yield from cells(design, frame, names, truths)


def forecasts(sets, designs=DESIGNS):
    """Against the count that further effort does find."""
    points = [(method, times) for method in jr.forecast.METHODS for times in (2, 10)]
    for design, rng, counts in drawn(sets, designs):
        frame = jr.estimate_forecast(design.table(counts), (2, 10), methods=jr.forecast.METHODS)
        luck = rng.random((sets, SPECIES))
        found = {x: counts.any(1) | (luck > design.missed(design.units * (x - 1))) for x in (2, 10)}
        names = [f"forecast by {method}, {times}×" for method, times in points]
        yield from cells(design, frame, names, [found[times].sum(1) for _, times in points])


def two_sites(design, rng, deeper=1):
    """Every second species is shared, at the same rank."""
    first = design.draw(rng, 1)[0]
    second = replace(design, units=deeper * design.units).draw(rng, 1)[0]
    is_shared = np.arange(SPECIES) % 2 == 0
    first = np.pad(first, ((0, 0), (0, SPECIES // 2)))
    return design.table([first, np.hstack([second * is_shared, second[:, ~is_shared]])])


def pairs(command, quantities, truths, default, deeper=1):
    def claim(sets, designs=default):
        for design, rng, _ in drawn(0, designs):
            tables = (two_sites(design, rng, deeper) for _ in range(round(SLOW * sets)))
            frame = pd.concat(command(design, table) for table in tables)
            yield from cells(design, frame, quantities, truths(design))

    return claim


def _similarities(design):
    (first, second), common = halves(design.weights), design.weights[::2].sum()
    truths = dict(sorensen=1 / 2, jaccard=1 / 3, horn=common, bray_curtis=common)
    truths |= dict(chao_sorensen=common, chao_jaccard=common / (2 - common))
    truths["morisita_horn"] = first @ second / (first @ first)
    return [truths[name] for name in jr.similarity.INDICES]


def _joint_coverage(design):
    """The default."""
    return design.coverage(2)


def _partition(design):
    """γ, α and β of orders 0 to 2."""
    if design.is_patchy and design.kept == "units":
        return _patchy_partition(design)
    if design.kept == "presences":
        first, second = halves(1 - design.missed(1))
        pooled, joint = first + second - first * second, np.append(first, second)
    else:
        first, second = halves(design.weights)
        pooled, joint = (first + second) / 2, np.append(first, second) / 2
    gamma, both = (
        np.array([at_coverage(x[x > 0], _joint_coverage(design), q) for q in (0, 1, 2)])
        for x in (pooled, joint)
    )
    return np.concatenate([gamma, both / 2, 2 * gamma / both])


def _patchy_partition(design):
    """By simulation, at the units that reach the coverage. A shared species has twice as many."""
    is_shared, rng = np.arange(SPECIES) % 2 == 0, np.random.default_rng(0)

    def of_units(units):
        own = replace(design, units=units)
        first, second = (own.draw(rng, 1000).sum(1) for _ in range(2))
        pooled = np.hstack([first + second * is_shared, second[:, ~is_shared]])
        return np.array([_mean_hills(pooled), _mean_hills(np.hstack([first, second]))])

    def pooled_coverage(units):
        return design.weights @ (1 - design.missed(units * (1 + is_shared)))

    units = optimize.brentq(lambda x: pooled_coverage(x) - _joint_coverage(design), 1, 1e4)
    whole, share = divmod(units, 1)
    gamma = (1 - share) * of_units(int(whole))[0] + share * of_units(int(whole) + 1)[0]
    both = of_units(2 * design.units)[1]
    return np.concatenate([gamma, both / 2, 2 * gamma / both])


def _difference(design, table):
    names = list(table.members())
    return jr.estimate_curves(table, difference=names, sizes=[design.size // 2], draws=DRAWS)


def _true_difference(design):
    """None for presences. Individuals from more units hold more species, if they are clumped."""
    if design.kept != "units":
        return [0]
    wider = design.missed(3 * design.units, 1 / 6)
    return [np.sum(wider - design.missed_at(0.5))]


_PARTS = ("gamma", "alpha", "beta")
_FEWER = [x for x in DESIGNS if x.units != 60 and (x.kept != "pooled" or x.units == 5)]
CLAIMS = {
    "estimate: by units": totals,
    **{f"diversity: {measure}": diversity_of(measure) for measure in MEASURES},
    "curve": curves,
    "curve: of a tree": phylogenetic_curves,
    "curve: difference": pairs(
        _difference, ["difference, at thrice the depth"], _true_difference, _FEWER, deeper=3
    ),
    "forecast": forecasts,
    "similarity": pairs(
        lambda _, table: jr.estimate_similarity(table, jr.similarity.INDICES, draws=DRAWS),
        jr.similarity.INDICES,
        _similarities,
        _FEWER,
    ),
    "similarity: partition": pairs(
        lambda design, table: jr.estimate_similarity(
            table, _PARTS, coverage=_joint_coverage(design), draws=DRAWS // 2
        ),
        [f"{part}, order {q}" for part in _PARTS for q in (0, 1, 2)],
        _partition,
        _FEWER,
    ),
    "shared": pairs(
        lambda _, table: jr.estimate_shared(table),
        ["shared, if even", "shared, corrected, if even"],
        lambda _: [SPECIES / 2] * 2,
        EVEN,
    ),
}
