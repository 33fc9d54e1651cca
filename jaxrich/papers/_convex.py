"""Durot et al. (2015): Table 3, Figure 1 and the test of convexity."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxrich import plot
from jaxrich.core.estimate import log_interval, normal_interval
from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.estimators import mixture
from jaxrich.papers._report import Cell, Paper, Work
from jaxrich.tables._running import running
from jaxrich.tables.convexity import estimate_convexity
from jaxrich.tables.estimates import estimate
from jaxrich.tables.readers import read
from jaxrich.tables.table import Table, host_frequencies

_FORM = "Save it with the columns abundance and species."
_UNPRINTED = "The paper does not print these data; its section 7 names their source."
_SOURCES = {
    "microbial": f"It is from Acinas et al. (2004), and in the R package SPECIES. {_FORM}",
    "butterfly": f"It is from Fisher et al. (1943), and in the R package SPECIES. {_FORM}",
    "bird": f"{_UNPRINTED} {_FORM}",
    "tomato": f"{_UNPRINTED} {_FORM}",
}
_CLOSED_FORMS = ("convex_empirical", "ace1", "chao1", "lanumteang_bohning")
_SIMULATED = ("convex_plugin", "convex_bootstrap")
_NONPARAMETRIC = ("pnpmle", "unpmle")
_CHAO_BUNGE_CUTOFFS = {"microbial": 3, "butterfly": 10, "bird": 10, "tomato": 3}
#: The paper's text has none of these cutoffs. They are those that came nearest its estimates.
_NONPARAMETRIC_CUTOFF = 15
_PCG_CUTOFFS = {"microbial": 10, "butterfly": 20, "bird": 20, "tomato": 10}
_USUAL_CUTOFF = 10
_BUTTERFLY_OPEN_CLASS = 25
#: Our copy of the tomato data has two species of this count.
_DOUBTFUL_COUNT = 16
#: Three simulation errors of the paper's 1,000 draws, in standard errors of the estimate.
_CHANCE_IN_SE, _CHANCE_IN_A_LIMIT = 0.07, 0.26
#: The same for a percentile of 200 draws, as a share of its distance from the estimate.
_CHANCE_IN_A_PERCENTILE = 0.4
_CHANCE_IN_A_P_VALUE = 0.05
_LEVEL = 0.95


def _compute(work: Work) -> None:
    paths = {name: work.find(f"{name}.csv", source=x) for name, x in _SOURCES.items()}
    found = {name: path for name, path in paths.items() if path}
    if not found:
        return
    for name, path in found.items():
        _table_3(work, name, read(path))
    _convexity(work, found)
    _conclude(work)
    _figure_1(work, found)
    work.notes.append(
        "The bird and tomato data on which this was checked were written from memory, and not "
        "taken from their sources. The mixtures' cutoffs are inferred from the paper's estimates."
    )


def _table_3(work: Work, name: str, table: Table) -> None:
    versions = {"": table}
    if name == "tomato":
        versions[f"without one species seen {_DOUBTFUL_COUNT} times"] = _less_one(table)
    for change, own in versions.items():
        rows = {row.method: row for row in _rows(name, own)}
        for row in rows.values():
            cell = "Table 3", name, row.method
            record = partial(work.vary, cell, change) if change else partial(work.add, *cell)
            noise = row.se if row.method in _SIMULATED else 0
            record(estimate=row.estimate)
            record(_CHANCE_IN_SE * noise, se=row.se)
            for side, limit in (("lower", row.lower), ("upper", row.upper)):
                chance = _CHANCE_IN_A_LIMIT * noise
                if row.method in _NONPARAMETRIC and np.isfinite(limit):
                    chance = _CHANCE_IN_A_PERCENTILE * abs(limit - row.estimate)
                record(chance, **{side: limit})
            _other_intervals(work, cell, change, own, row)
        emp = rows["convex_empirical"]
        limits = dict(lower=emp.lower, upper=emp.upper)
        work.vary(("Table 3", name, "chao1"), _both("as that of its row Emp", change), **limits)
        with running(own) as run:
            pcg = run.samples(mixture.pcg, cutoff=_PCG_CUTOFFS[name]).estimate[0]
        cell = "Table 3", name, "pcg"
        (partial(work.vary, cell, change) if change else partial(work.add, *cell))(estimate=pcg)


def _rows(name: str, table: Table) -> Iterator[Any]:
    calls: list[tuple[Any, dict[str, Any]]] = [
        (_CLOSED_FORMS, {}),
        ("chao_bunge", {"cutoff": _CHAO_BUNGE_CUTOFFS[name]}),
        (_SIMULATED, {"draws": 10_000}),
        (_NONPARAMETRIC, {"cutoff": _NONPARAMETRIC_CUTOFF, "draws": 200}),
    ]
    for methods, options in calls:
        yield from estimate(table, methods, progress=False, **options).itertuples()


def _less_one(table: Table) -> Table:
    data = host_frequencies(table)
    species = data.species - (data.abundance == _DOUBTFUL_COUNT) * (data.species > 0)
    return replace(table, pairs=wrap(Frequencies, data.abundance, species), counts=None)


def _other_intervals(work: Work, cell: Cell, change: str, table: Table, row: Any) -> None:
    """Those that the paper may have taken for a row."""
    if row.method in ("chao_bunge", "ace1", "chao1"):
        data = host_frequencies(table)
        cutoff = _CHAO_BUNGE_CUTOFFS[cell[1]] if row.method == "chao_bunge" else _USUAL_CUTOFF
        rare = np.asarray(data.species[data.abundance <= cutoff].sum())
        lower, upper = log_interval(rare, np.asarray(row.estimate), np.asarray(row.se), _LEVEL)  # type: ignore[arg-type]
        how = "if the interval is anchored at the rare species, and not at all that were seen"
        work.vary(cell, _both(how, change), lower=lower, upper=upper)
    elif row.method not in _NONPARAMETRIC:
        lower, _ = normal_interval(row.estimate, row.se, _LEVEL)
        work.vary(cell, _both("if a limit may lie below the species seen", change), lower=lower)
        reason = "The paper's limit is below the species seen, and ours stops there."
        work.check(cell, "lower", reason, lambda x: float(x) < row.observed == row.lower)


def _both(first: str, second: str) -> str:
    return f"{first}, and {second}" if second else first


def _conclude(work: Work) -> None:
    """Section 7.2."""
    estimates: dict[str, dict[str, float]] = {}
    for (_, name, method, quantity), value in work.values.items():
        if quantity == "estimate":
            estimates.setdefault(name, {})[method] = value.ours
    if "tomato" in estimates:
        own = estimates["tomato"]
        claim = "The assumptions matter greatly: the tomato's estimates differ more than twofold."
        work.conclusions[claim] = max(own.values()) > 2 * own["convex_plugin"]
    if "butterfly" in estimates:
        own = estimates["butterfly"]
        claim = "For the butterflies the convex estimate is the highest."
        work.conclusions[claim] = round(max(own.values())) == round(own["convex_plugin"])


def _figure_1(work: Work, paths: dict[str, Path]) -> None:
    """The fits of Table 3. Those of pcg have their own cutoffs, and so their own figures."""
    parts = {"figure_1": (["convex_plugin", *_NONPARAMETRIC], _NONPARAMETRIC_CUTOFF, list(paths))}
    for name in paths:
        cutoff = _PCG_CUTOFFS[name]
        parts.setdefault(f"figure_1_pcg_at_{cutoff}", (["pcg"], cutoff, []))[2].append(name)
    for title, (methods, cutoff, names) in parts.items():
        files = [paths[name] for name in names]
        figure = work.figures[title] = plot.frequencies(files, methods, cutoff=cutoff, largest=10)
        for axes, name in zip(figure.axes, names, strict=True):
            # On one scale, the tomato's singletons would flatten the others.
            axes.set(title=name, ylim=(0, 1.05 * axes.dataLim.y1))


def _convexity(work: Work, paths: dict[str, Path]) -> None:
    p_values = {}
    for name, path in paths.items():
        below = _BUTTERFLY_OPEN_CLASS if name == "butterfly" else None
        p_values[name] = estimate_convexity(path, below=below)["p_value"].item()
    listed = ", ".join(f"{name} {value:.2f}" for name, value in p_values.items())
    work.notes.append(f"The test of convexity gives these p-values: {listed}.")
    claim = f"Convexity is not rejected for {', '.join(p_values)}."
    work.conclusions[claim] = min(p_values.values()) > 1 - _LEVEL
    if len(paths) == len(_SOURCES):
        least = min(p_values.values())
        work.add("Section 7.1", "all four", "convexity", _CHANCE_IN_A_P_VALUE, least_p_value=least)


PAPER = Paper(
    "durot2015",
    _compute,
    {
        "convex-comparison": "Table 1",
        "convex-robustness": "Table 2",
        "convex-full": "Figures 2 to 4",
        "convex-large": "the larger runs of section 6.3",
    },
)
