"""More units, or deeper ones? Predictions from pilots of real censuses, against those censuses.

    python benchmarks/landscape.py FOLDER [PILOTS]

FOLDER holds a .npz for each census, whose ``counts`` have a row for each unit. A pilot is a quarter
of the units, and 25 at most, thinned to a quarter of their depth.
"""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxrich as jr
from jaxrich.core.frequencies import common_width

THINNING, MOST_UNITS, LEAST_UNITS, MOST_SPECIES = 0.25, 25, 40, 7000
#: Multiples of the pilot's units and depth.
DESIGNS = {
    "4× units": (4, 1),
    "4× depth": (1, 4),
    "both": (4, 4),
    "wide": (4, 0.25),
    "deep": (0.25, 4),
}
#: The cost of a unit, as a multiple of that of the pilot's individuals in one.
UNIT_COSTS = (0.1, 1, 10)
#: The budget, as a multiple of the pilot's cost.
BUDGET = 2
SUBSETS = 30


def censuses(folder):
    for path in sorted(Path(folder).rglob("*.npz")):
        counts = np.load(path)["counts"].astype(int)
        if counts.max() > 1 and len(counts) >= LEAST_UNITS and counts.shape[1] <= MOST_SPECIES:
            yield path.stem, counts


def found(rng, counts, units, depth):
    """The mean richness of so many of a census's units, at that multiple of a pilot's depth."""
    totals = [counts[rng.permutation(len(counts))[:units]].sum(0) for _ in range(SUBSETS)]
    return np.mean(np.sum(1 - (1 - min(THINNING * depth, 1)) ** np.array(totals), axis=1))


def pilot_of(rng, counts, units):
    pilot = rng.binomial(counts[rng.permutation(len(counts))[:units]], THINNING)
    pilot = pilot[:, pilot.any(0)]
    columns = common_width(max(pilot.shape[1], 256))
    return jr.Survey(np.pad(pilot, ((0, 0), (0, columns - pilot.shape[1]))))


def choices(rng, counts, size):
    """For each cost of a unit, the designs that spend the budget, and what each truly finds."""
    for cost in UNIT_COSTS:
        units = np.unique(np.geomspace(1, 4 * size, 16).round()).astype(int)
        depths = np.minimum(BUDGET * size * (cost + 1) / units - cost, 1 / THINNING)
        units, depths = units[depths > 0], depths[depths > 0]
        truths = [found(rng, counts, *design) for design in zip(units, depths, strict=True)]
        yield units, depths, np.array(truths)


def trials(name, counts, pilots):
    rng = np.random.default_rng(list(name.encode()))
    size = min(len(counts) // 4, MOST_UNITS)
    units = np.array([max(round(size * x), 1) for x, _ in DESIGNS.values()])
    depths = np.array([x for _, x in DESIGNS.values()])
    truths = np.array([found(rng, counts, *design) for design in zip(units, depths, strict=True)])
    budgets = list(choices(rng, counts, size))
    every_units = np.concatenate([units, *(x[0] for x in budgets)])
    every_depth = np.concatenate([depths, *(x[1] for x in budgets)])
    padding = 0, 64 - len(every_units)
    asked = np.pad(every_units, padding, "edge"), np.pad(every_depth, padding, "edge")
    ends = np.cumsum([len(units), *(len(x[0]) for x in budgets)])

    for _ in range(pilots):
        result = jax.device_get(jr.landscape.predict(pilot_of(rng, counts, size), *asked))
        rows = pd.DataFrame(result._asdict())[: len(units)]
        yield "prediction", rows.assign(census=name, design=list(DESIGNS), truth=truths)
        estimates = np.split(result.estimate, ends)[1:-1]
        for cost, (each, depth, truth), estimate in zip(
            UNIT_COSTS, budgets, estimates, strict=True
        ):
            # Pooled counts see only the individuals, and so choose the most of them.
            chosen = {"ours": estimate.argmax(), "pooled": (each * depth).argmax()}
            losses = {k: 1 - truth[x] / truth.max() for k, x in chosen.items()}
            yield "choice", pd.DataFrame([{"unit cost": cost} | losses])


def main(folder, pilots="5"):
    jax.config.update("jax_enable_x64", True)
    results = [x for census in censuses(folder) for x in trials(*census, int(pilots))]
    rows = pd.concat(x for kind, x in results if kind == "prediction")
    rows["log ratio"] = np.log(rows.estimate / rows.truth)
    rows["error"] = rows["log ratio"].abs()
    rows["held"] = (rows.lower <= rows.truth) & (rows.truth <= rows.upper)
    rows["width"] = rows.upper / rows.lower
    rows["ok"] = rows.status == 0
    summaries = {"error": "mean", "held": "mean", "width": "median", "ok": "mean"}
    print(f"{rows.census.nunique()} censuses, {pilots} pilots of each")
    print(rows.groupby("design", sort=False).agg(summaries).round(3))
    wide, deep = (rows.loc[rows.design == x, "log ratio"].to_numpy() for x in ("wide", "deep"))
    print(f"Error in the ratio of wide to deep: {np.nanmean(np.abs(wide - deep)):.3f}")
    losses = pd.concat(x for kind, x in results if kind == "choice")
    print("The share of the species that a choice loses:")
    print(losses.groupby("unit cost").agg(["mean", "max"]).round(3))
    return rows


if __name__ == "__main__":
    main(*sys.argv[1:])
