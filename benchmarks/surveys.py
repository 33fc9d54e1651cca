"""Samples that come in units: python benchmarks/surveys.py [NAME ...]"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from harness import main, shared
from scipy import sparse

import jaxrich as jr

#: Units, species, the deviation of the log abundances, the gamma shape of a species' patches (None
#: for no patches), and the individuals in a unit. A unit's log density has the deviation 0.5.
DESIGNS = (
    (8, 200, 1.5, None, 40),
    (8, 200, 1.5, 0.3, 40),
    (8, 2000, 1.5, 0.3, 100),
    (20, 200, 1.0, 0.5, 100),
    (20, 2000, 2.0, 0.2, 100),
    (60, 200, 1.5, None, 20),
    (60, 2000, 1.5, 0.3, 100),
)
KEY, REPEATS = jax.random.key(0), 50


def simulate(rng, count, units, species, sigma, patches, density):
    rates = density * np.asarray(jr.Community.lognormal(species, sigma).shares)
    means = rates * rng.lognormal(-0.125, 0.5, (count, units, 1))
    if patches:
        means = means * rng.gamma(patches, 1 / patches, means.shape)
    return rng.poisson(means).astype(float)


def held(lower, upper, truth):
    return np.round(100 * np.mean((lower <= truth) & (truth <= upper), axis=0), 1)


def measures(survey):
    counts, presences = survey.abundance, survey.incidence
    share = counts.abundance / counts.total
    return jnp.stack(
        [
            presences.observed,
            presences.total / survey.units,
            jnp.exp(-counts.species @ (share * jnp.log(share))),
            1 / (counts.species @ share**2),
            jr.incidence.chao2(presences, units=survey.units).estimate,
        ]
    )


def bootstrap():
    """The truth is the statistic's mean over fresh surveys."""
    print("  observed, species per unit, Shannon, Simpson, Chao2")
    rng = np.random.default_rng(0)
    for design in DESIGNS:
        surveys = jr.Survey(simulate(rng, 600, *design))
        found = jr.batch(
            lambda key, x: jr.bootstrap(key, measures, x, draws=300), surveys, key=KEY, chunk_size=4
        )
        ratio = np.round(np.median(found.se, 0) / found.estimate.std(0), 2)
        print(
            f"  {design}: {held(found.lower, found.upper, found.estimate.mean(0))}, se/sd {ratio}"
        )


def differences():
    """Richness at the size of the shallower, for one community sampled to unequal depths."""
    rng = np.random.default_rng(0)
    for units, *rest in DESIGNS[:4]:

        def by_units(a, b, units=units):
            at = (jr.curves.incidence(x.incidence, float(units), units=x.units) for x in (a, b))
            return jnp.subtract(*(x.diversity for x in at))

        pair = tuple(jr.Survey(simulate(rng, 400, x, *rest)) for x in (units, 3 * units))
        found = jr.batch(
            lambda key, x, f=by_units: jr.bootstrap(key, f, x, draws=200),
            pair,
            key=KEY,
            chunk_size=4,
        )
        print(f"  {units} and {3 * units} units, {rest}: {held(found.lower, found.upper, 0)}")
    for species, size in ((200, 300), (2000, 1000)):
        shares = np.asarray(jr.Community.lognormal(species, 1.5).shares)

        def by_size(a, b, size=size):
            return jnp.subtract(*(jr.curves.abundance(x, float(size)).diversity for x in (a, b)))

        def one(key, pair, statistic=by_size):
            return jr.bootstrap(key, statistic, pair, resample="individuals", draws=200)

        counts = (rng.multinomial(x, shares, 400) for x in (size, 5 * size))
        found = jr.batch(one, tuple(map(jr.Frequencies.from_counts, counts)), key=KEY, chunk_size=4)
        print(
            f"  {size} and {5 * size} individuals of {species}: {held(found.lower, found.upper, 0)}"
        )


def as_table(surveys, *, by_units=True):
    """With a group for each survey, or only its sums."""
    if not by_units:
        return jr.read(np.array([x.sum(0) for x in surveys]))
    counts = sparse.csr_array(sparse.vstack(list(map(sparse.csr_array, surveys))))
    groups = tuple(str(i) for i, x in enumerate(surveys) for _ in range(len(x)))
    return jr.Table("surveys", tuple(map(str, range(len(groups)))), counts, groups=groups)


def tables():
    """The intervals of the commands, from the units and from their sums."""
    print("  Hill numbers of order 1 and 2; richness at half the mean size")
    rng = np.random.default_rng(0)
    for design in ((5, *DESIGNS[1][1:]), *DESIGNS[:5]):
        surveys = simulate(rng, 300, *design)
        for by_units in (True, False):
            table, size = as_table(surveys, by_units=by_units), design[0] * design[-1] / 2
            curve = jr.estimate_curves(table, sizes=[size]).rename(
                columns={"diversity": "estimate"}
            )
            frame = pd.concat([jr.estimate_diversity(table, orders=[1, 2]), curve])
            rows = [x for _, x in frame.groupby("order", sort=False)]
            holds = [float(held(x["lower"], x["upper"], x["estimate"].mean())) for x in rows]
            ratios = [round(float(x["se"].median() / x["estimate"].std()), 2) for x in rows]
            print(f"  {design}, {'units' if by_units else 'sums'}: {holds}, se/sd {ratios}")


def forecasts():
    """From a half and a tenth of each real census's units, many times over."""
    rng, rows = np.random.default_rng(0), []
    for path in sorted(shared("../surveys").glob("*.npz")):
        with np.load(path) as census:
            counts, places = census["counts"], census["xy"]
        places = places if places.size else np.arange(len(counts))[:, None]
        for times in (2, 10):
            if (kept := round(len(counts) / times)) < 5:
                continue
            centres = places[rng.integers(len(counts), size=REPEATS)]
            nearest = [np.argsort(((places - x) ** 2).sum(1))[:kept] for x in centres]
            at_random = [rng.permutation(len(counts))[:kept] for _ in range(REPEATS)]
            for way, picks in (("random", at_random), ("adjacent", nearest)):
                for basis in ("units", "sums")[: 1 + (counts.max() > 1)]:
                    table = as_table([counts[x] for x in picks], by_units=basis == "units")
                    frame = jr.estimate_forecast(table, len(counts) / kept, progress=False)
                    truth = counts.any(0).sum()
                    rows.append(frame.assign(way=way, basis=basis, effort=times, truth=truth))
    frame = pd.concat(rows)
    frame["error"] = np.abs(np.log(frame["estimate"] / frame["truth"]))
    frame["held"] = frame["truth"].between(frame["lower"], frame["upper"])
    frame["width"] = frame["upper"] / frame["lower"]
    summary = {"error": "mean", "held": "mean", "width": "median", "truth": "size"}
    print(frame.groupby(["way", "basis", "effort"]).agg(summary).round(3))


def extrapolation():
    """The curve of a random half of each census's units, at the whole census's individuals."""
    rng, holds = np.random.default_rng(0), {"units": [], "sums": []}
    for path in sorted(shared("../surveys").glob("*.npz")):
        with np.load(path) as census:
            counts = census["counts"]
        halves = [counts[rng.permutation(len(counts))[: len(counts) // 2]] for _ in range(10)]
        for basis in holds if counts.max() > 1 else ():
            table = as_table(halves, by_units=basis == "units")
            frame = jr.estimate_curves(table, sizes=[counts.sum()], progress=False)
            holds[basis].append(held(frame["lower"], frame["upper"], counts.any(0).sum()))
    print({basis: round(float(np.mean(x)), 1) for basis, x in holds.items()})


if __name__ == "__main__":
    main(bootstrap, differences, tables, forecasts, extrapolation)
