"""Durot et al. (2015): Table 3, Figure 1 and the test of convexity."""

from pathlib import Path

from jaxrich import plot
from jaxrich.estimators import mixture
from jaxrich.papers._report import Paper, Work
from jaxrich.tables._running import running
from jaxrich.tables.convexity import estimate_convexity
from jaxrich.tables.estimates import estimate
from jaxrich.tables.readers import read

_FORM = "Save it with the columns abundance and species."
_SUPPLEMENT = "See the paper's Supporting Information, at doi:10.1002/env.2352."
_SOURCES = {
    "microbial": f"It is from Acinas et al. (2004), and in the R package SPECIES. {_FORM}",
    "butterfly": f"It is from Fisher et al. (1943), and in the R package SPECIES. {_FORM}",
    "bird": f"{_SUPPLEMENT} {_FORM}",
    "tomato": f"{_SUPPLEMENT} {_FORM}",
}
_CLOSED_FORMS = ("convex_empirical", "ace1", "chao1", "lanumteang_bohning")
_SIMULATED = ("convex_plugin", "convex_bootstrap")
_CHAO_BUNGE_CUTOFFS = {"microbial": 3, "butterfly": 10, "bird": 10, "tomato": 3}
_MIXTURE_CUTOFFS = {"microbial": 10, "butterfly": 15, "bird": 15, "tomato": 10}
_BUTTERFLY_OPEN_CLASS = 25
#: Three simulation errors of the paper's 1,000 draws, in standard errors of the estimate.
_CHANCE_IN_SE, _CHANCE_IN_A_LIMIT = 0.07, 0.26
_CHANCE_IN_A_P_VALUE = 0.05


def _compute(work: Work) -> None:
    paths = {name: work.find(f"{name}.csv", source=x) for name, x in _SOURCES.items()}
    found = {name: path for name, path in paths.items() if path}
    if not found:
        return
    for name, path in found.items():
        _table_3(work, name, path)
    _convexity(work, found)
    methods = ["convex_plugin", "pnpmle", "unpmle", "pcg"]
    figure = plot.frequencies(list(found.values()), methods, cutoff=10, largest=10)
    for axes, name in zip(figure.axes, found, strict=True):
        # On one scale, the tomato's singletons would flatten the others.
        axes.set(title=name, ylim=(0, 1.05 * axes.dataLim.y1))
    work.figures["figure_1"] = figure
    work.notes.append("The convex rows are by Dykstra's method alone, as in the paper.")


def _table_3(work: Work, name: str, path: Path) -> None:
    table = read(path)
    frames = (
        estimate(table, _CLOSED_FORMS, progress=False),
        estimate(table, "chao_bunge", cutoff=_CHAO_BUNGE_CUTOFFS[name], progress=False),
        estimate(table, _SIMULATED, solver="dykstra", draws=10_000, progress=False),
    )
    for row in (row for frame in frames for row in frame.itertuples()):
        noise = row.se if row.method in _SIMULATED else 0
        cell = "Table 3", name, row.method
        work.add(*cell, estimate=row.estimate)
        work.add(*cell, _CHANCE_IN_SE * noise, se=row.se)
        work.add(*cell, _CHANCE_IN_A_LIMIT * noise, lower=row.lower, upper=row.upper)
    with running(table) as run:
        for method in ("pcg", "pnpmle", "unpmle"):
            fitted = run.samples(getattr(mixture, method), cutoff=_MIXTURE_CUTOFFS[name])
            work.add("Table 3", name, method, estimate=fitted.estimate[0])


def _convexity(work: Work, paths: dict[str, Path]) -> None:
    p_values = {}
    for name, path in paths.items():
        below = _BUTTERFLY_OPEN_CLASS if name == "butterfly" else None
        p_values[name] = estimate_convexity(path, below=below)["p_value"].item()
    listed = ", ".join(f"{name} {value:.2f}" for name, value in p_values.items())
    work.notes.append(f"The test of convexity gives these p-values: {listed}.")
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
    },
)
