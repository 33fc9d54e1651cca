"""Alunni Fegatelli and Tardella (2018): Tables 4 to 12 and Figures 3 to 7."""

from typing import Any

from jaxrich import plot
from jaxrich.estimators import abundance
from jaxrich.papers._report import Paper, Work
from jaxrich.tables._running import running
from jaxrich.tables.estimates import estimate
from jaxrich.tables.examples import example

_TABLES = {
    "traffic": "Table 4",
    "root": "Table 6",
    "polyps_low": "Table 8",
    "polyps_high": "Table 8",
    "scrapie": "Table 10",
    "methamphetamine": "Table 12",
}
#: The paper bounds the genes of the root by those of the whole genome.
_GENES = 30_000
#: The cutoffs that give the paper's ratio regressions, where they are not 10.
_RATIO_CUTOFFS = {"traffic": 7, "root": 16}
#: The shares by which another run of the sampler, or of a bootstrap, may move a figure.
_CHANCE_IN_AN_ESTIMATE, _CHANCE_IN_A_LIMIT = 0.03, 0.1
_PCG_DRAWS = 100
_KNOWN_TOTALS = {"traffic": 9461, "polyps_low": 584, "polyps_high": 722}


def _compute(work: Work) -> None:
    details: dict[tuple[str, str], Any] = {}
    for name in _TABLES:
        bound = {"max_richness": _GENES} if name == "root" else {}
        _record(work, name, "bpm", "bpm", details=details, chain_draws=1000, **bound)
        _record(work, name, "pcg", "pcg", cutoff=10, draws=_PCG_DRAWS)
        _ratio_regression(work, name)
    for prior in ("reciprocal", "rissanen"):
        _record(
            work, "traffic", f"bpm, {prior} prior", "bpm", richness_prior=prior, chain_draws=1000
        )

    for name, truth in _KNOWN_TOTALS.items():
        lower, upper = (work.values[_TABLES[name], name, "bpm", x].ours for x in ("lower", "upper"))
        claim = f"For {name} the interval contains the known total, {truth:,}."
        work.conclusions[claim] = lower <= truth <= upper
    scrapie = _TABLES["scrapie"], "scrapie", "pcg"
    above = "The paper's interval lies above the estimate, which it puts down to numerical trouble."
    for limit in ("lower", "upper"):
        work.check(
            scrapie, limit, above, lambda x: float(x) > work.values[*scrapie, "estimate"].ours
        )

    posteriors = {name: details[name, "bpm"] for name in _TABLES}
    polyps = {name: posteriors[name] for name in ("polyps_low", "polyps_high")}
    work.figures["figures_3_and_6"] = plot.posterior({"traffic": posteriors["traffic"]})
    work.figures["figure_4"] = plot.posterior_pairs(posteriors["traffic"])
    work.figures["figures_5_and_7"] = plot.autocorrelation(
        {"traffic": posteriors["traffic"]} | polyps
    )
    for name, found in posteriors.items():
        work.notes.append(
            f"The chains for {name} have an R-hat of {found.r_hat:.3f}, "
            f"{found.effective_draws:,.0f} effective draws and {found.divergences} divergences."
        )


def _record(work: Work, name: str, label: str, method: str, **options: Any) -> None:
    row = estimate(example(name), method, progress=False, **options).iloc[0]
    cell = _TABLES[name], name, label
    sampled = method == "bpm"
    work.add(*cell, sampled * _CHANCE_IN_AN_ESTIMATE * row["estimate"], estimate=row["estimate"])
    for limit in ("lower", "upper"):
        work.add(*cell, _CHANCE_IN_A_LIMIT * row[limit], **{limit: row[limit]})


def _ratio_regression(work: Work, name: str) -> None:
    """Not by ``estimate``, which would stay below scrapie's open class.

    The paper's text says that it does too, but its estimate comes out only if "10+" is taken as 10.
    """
    with running(example(name)) as run:
        found = run.samples(abundance.ratio_regression, cutoff=_RATIO_CUTOFFS.get(name, 10))
    figures = dict(estimate=found.estimate[0], lower=found.lower[0], upper=found.upper[0])
    work.add(_TABLES[name], name, "ratio_regression", **figures)


PAPER = Paper(
    "alunni2018",
    _compute,
    {"bpm": "Table 2 and Figures 1 and 2", "bpm-growth": "the open question of section 5"},
)
