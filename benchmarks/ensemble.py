"""Intervals for the total against known truths: python benchmarks/ensemble.py [NAME ...]"""

import warnings
from functools import partial

import jax
import numpy as np
import pandas as pd
from choosing import NAMES, OPTIONS
from harness import censuses, communities, main, shared, thinned
from scipy import stats
from truths import held, samples

import jaxrich as jr
from jaxrich.estimators.ensemble._estimators import total
from jaxrich.estimators.ensemble._family import SETTINGS


def populations(folder="../truths"):
    """The counts that were seen in each population, and its true total."""
    tables = {x.stem: pd.read_csv(x) for x in sorted(shared(folder).glob("*.csv"))}
    seen = {name: x[x.abundance > 0] for name, x in tables.items()}
    data = jr.Frequencies.stack([jr.Frequencies(x.abundance, x.species) for x in seen.values()])
    return list(tables), data, np.array([x.species.sum() for x in tables.values()])


def marks(result, truth):
    """A row for each population. A miss adds 40 times its log to the score."""
    estimate, lower, upper = (
        np.asarray(getattr(result, x)) for x in ("estimate", "lower", "upper")
    )
    miss = np.log(np.maximum(np.maximum(lower / truth, truth / upper), 1))
    width = upper / lower
    columns = dict(error=abs(np.log(estimate / truth)), held=miss == 0, width=width)
    return pd.DataFrame(columns | dict(score=np.log(width) + 40 * miss))


def overall(rows):
    means = dict(error=rows.error.mean(), held=rows.held.sum(), width=rows.width.median())
    return means | dict(score=rows.score.mean(), answered=rows.error.notna().sum())


def known(methods=NAMES):
    """Every method on the populations whose zeros are known."""
    names, data, truth = populations()
    counts = {
        name: dict(enumerate(np.repeat(x.abundance, x.species.astype(int)).astype(int).tolist()))
        for name, x in zip(names, data, strict=True)
    }
    table, rows = jr.read(counts), {}
    for method in methods:
        with warnings.catch_warnings(action="ignore"):
            frame = jr.estimate(
                table, [method], shape=OPTIONS["shape"], draws=200 + 2300 * (method == "bpm")
            )
        rows[method] = overall(own := marks(frame, truth)) | dict(ok=sum(frame.status == "ok"))
        if method == "ensemble":
            print("  ensemble misses", *frame["sample"][~own.held])
            print("  and flags", *(frame["sample"] + ":" + frame.status)[frame.status != "ok"])
    print(pd.DataFrame(rows).T.round(2).to_string())


def further():
    """Populations that had no part in choosing the settings, and a rule that needs no model."""
    _, data, truth = populations("../truths/further")
    print("  ensemble:", overall(marks(jr.batch(jr.ensemble.abundance, data), truth)))
    print("  from the observed to four times that:", np.sum(truth <= 4 * data.observed))


def left_out():
    """For each population, the settings that score best on the others."""
    _, data, truth = populations()
    sketch = SETTINGS._replace(centres=(-4, 2.5), spreads=(0.08, 2.5))
    changes = dict(
        mixed=[0.5, 0.25],
        trust=[100, 1000],
        cells=[6, 20],
        centres=[(-4, 4), (-3, 2.5)],
        spreads=[(0.08, 2), (0.2, 2.5)],
        skews=[(0, 1), (-0.25, 1.25)],
    )
    tried = [sketch._replace(**{name: x}) for name, values in changes.items() for x in values]
    tried += [SETTINGS._replace(cells=k, trust=t) for k in (6, 10) for t in (100, 300)]
    rows = [marks(jr.batch(partial(total, x, units=None, level=0.95), data), truth) for x in tried]
    scores = np.array([x.score for x in rows])
    best = np.argmin(scores.sum(1, keepdims=True) - scores, axis=0)
    chosen = pd.DataFrame([rows[x].iloc[i] for i, x in enumerate(best)])
    print(
        f"  among {len(tried)} settings:",
        {k: round(float(x), 3) for k, x in overall(chosen).items()},
    )


def kinds(richness):
    gamma = stats.gamma.ppf((np.arange(richness) + 0.5) / richness, 0.5)
    return communities(richness) | {"gamma": gamma / gamma.sum()}


def show(rows):
    print(
        pd.DataFrame(rows, ["held", "ratio", "width", "poor_fit", "coverage"])
        .T.astype(float)
        .round(3)
        .to_string()
    )


def row(result, data, truth):
    ratios = np.median(result.estimate) / truth, np.median(result.upper / result.lower)
    poor = np.mean(result.status == jr.Status.POOR_FIT)
    return [held(result, truth), *ratios, poor, 1 - np.mean(data.count(1) / data.total)]


def simulated(sets=200):
    """500 species, shallow and deep."""
    rng, rows = np.random.default_rng(0), {}
    for name, p in kinds(500).items():
        for size in (500, 1000, 5000, 20_000, 50_000):
            data = jr.Frequencies.from_counts(rng.multinomial(size, p, sets)).pad(256)
            rows[name, size] = row(jr.batch(jr.ensemble.abundance, data), data, 500)
    show(rows)


def surveys(sets=200):
    """300 species, in units of 40 or 200 individuals."""
    rng, rows = np.random.default_rng(0), {}
    for name, p in kinds(300).items():
        for units, each in ((5, 40), (5, 200), (10, 40), (20, 40), (100, 10), (100, 40)):
            data = samples(rng, -np.expm1(-each * p), units, True, sets)
            result = jax.vmap(partial(jr.ensemble.incidence, units=units))(data)
            rows[name, units, each] = row(result, data, 300)
    show(rows)


def real(repeats=40):
    """A whole census's count is a floor, which the upper limit from a part of it must reach."""
    rng = np.random.default_rng(0)
    for name, (abundance, species) in censuses().items():
        data = jr.Frequencies.from_dense(
            [thinned(rng, abundance, species, 10) for _ in range(repeats)]
        )
        result = jr.batch(jr.ensemble.abundance, data)
        print(f"  a tenth of {name}: {np.mean(result.upper >= species.sum()):.0%}")
    plots = {x: jr.example(f"barrington_{x}").counts for x in ("north", "south")}
    for name, counts in (
        plots | {"champlain": jr.read(shared("champlain/counts.tsv")).counts}
    ).items():
        seen = counts.toarray() > 0
        for units in (len(seen) // 3, len(seen) // 2):
            parts = [rng.permutation(seen)[:units].sum(0) for _ in range(repeats)]
            result = jr.batch(
                partial(jr.ensemble.incidence, units=units), jr.Frequencies.from_counts(parts)
            )
            reached = np.mean(result.upper >= seen.any(0).sum())
            print(f"  {units} of {len(seen)} units of {name}: {reached:.0%}")


if __name__ == "__main__":
    main(known, further, left_out, simulated, surveys, real)
