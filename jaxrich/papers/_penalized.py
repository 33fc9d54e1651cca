"""Paynter and Willis (2020): Tables 1 and 6, and section 7.2."""

import jax
import numpy as np
from scipy.stats import nbinom

from jaxrich import plot
from jaxrich.core.status import Status
from jaxrich.estimators import penalized
from jaxrich.papers._report import KEYS, Paper, Work, published
from jaxrich.simulation.designs._sequels import ETAS
from jaxrich.tables.readers import read
from jaxrich.tables.table import Table

_LAKE = "It is from Tromas et al. (2017), and in the authors' repository statdivlab/rre_sims."
_PASOLLI = (
    "It is Table S4 of Pasolli et al. (2019), and in the R package breakaway. Save it with the "
    "columns abundance and species."
)
_YEARS = ("2009", "2010", "2011")
_PUBLISHED_LAMBDAS = {"2009": 550.0, "2010": 225.0, "2011": 230.0, "Pasolli": 905.0}
_RICHNESS = 1000
_FAR = 100
#: The authors' expected largest count is a simulated mean, which we allow this share.
_CHANCE_IN_THE_LARGEST = 0.03


def _compute(work: Work) -> None:
    _table_1(work)
    tables = _real_data(work)
    if not tables:
        return
    with jax.enable_x64():
        paths = {name: _analyse(work, name, table) for name, table in tables.items()}
    lowered = [not x.estimate >= x.estimates[0] and np.isfinite(x.estimate) for x in paths.values()]
    work.conclusions["On real data, Method 3 gives a lower estimate than Method 0."] = all(lowered)
    work.figures["paths"] = plot.penalty_path(paths)


def _table_1(work: Work) -> None:
    for alpha, delta in ETAS:
        law = nbinom(alpha, delta / (1 + delta))
        cell = "Table 1", f"η = ({alpha:g}, {delta:g})", "gamma_poisson"
        rare = law.cdf(3) - law.pmf(0)
        work.add(*cell, unobserved=law.pmf(0), singletons=law.pmf(1), rare=rare, abundant=law.sf(9))
        # The mean of the largest count is the sum of the chances that it exceeds each k.
        k = np.unique(np.round(np.append(0, np.geomspace(1, law.isf(1e-12), 5000))))
        beyond = -np.expm1(_RICHNESS * law.logcdf(k))
        largest = np.trapezoid(beyond, k) + beyond[0] / 2
        work.add(*cell, _CHANCE_IN_THE_LARGEST * largest, largest=largest)


def _real_data(work: Work) -> dict[str, Table]:
    tables = {}
    counts = work.find("lakes_data.txt", "counts.tsv", source=_LAKE)
    metadata = work.find("lakes_metadata.txt", "samples.tsv", source=_LAKE)
    if counts and metadata:
        where = {"Site": "Littoral", "Period": "Summer", "Years": list(_YEARS)}
        lake = read(counts, metadata=metadata, group="Years", where=where)
        tables = {year: lake.select(rows) for year, rows in sorted(lake.members().items())}
    pasolli = work.find("pasolli.csv", source=_PASOLLI)
    if pasolli:
        tables["Pasolli"] = read(pasolli)
    return tables


def _analyse(work: Work, name: str, table: Table) -> penalized.Tuning:
    """Record one data set's figures, and give its path over the authors' λ."""
    title = "Section 7.2" if name == "Pasolli" else "Table 6"
    replicates, key = table.frequencies(), jax.random.key(0)

    printed = published("penalized").set_index(KEYS)["published"]

    for method, lam in (("Method 0", 0.0), ("Method 3, at its λ", _PUBLISHED_LAMBDAS[name])):
        cell, fitted = (title, name, method), penalized.fit(replicates, lam)
        work.add(*cell, estimate=fitted.estimate, alpha=fitted.alpha, delta=fitted.delta)
        # Where ours has no maximum, any far larger C shows that the likelihood still rises.
        its_own = float(printed[(*cell, "estimate")])
        ours = float(np.nan_to_num(fitted.estimate, nan=_FAR * its_own))
        both = penalized.profile(replicates, np.array([its_own, ours]), lam)
        work.vary(cell, "at the paper's own C", alpha=both.alpha[0], delta=both.delta[0])
        is_higher = bool(both.objective[1] > both.objective[0])
        where = "at our C" if np.isfinite(fitted.estimate) else "at a hundred times its C"
        reason = f"The paper's C is not the maximum: the likelihood is higher {where}."
        work.check(cell, "estimate", reason, lambda _, holds=is_higher: holds)  # type: ignore[misc]

    theirs = penalized.tune(key, replicates, as_published=True)
    work.add(title, name, "Method 3", lam=theirs.lam)
    tuned = penalized.tune(key, replicates, theirs.lambdas)
    work.notes.append(
        f"For {name}, with no cap on C, Method 3 takes λ = {tuned.lam:.0f} and gives "
        f"{tuned.estimate:,.0f}. That is {Status(int(tuned.status)).word}: the next λ gives "
        f"{tuned.at_next_lambda:,.0f}."
    )
    return tuned


PAPER = Paper(
    "paynter2020",
    _compute,
    {
        "penalized-lambda": "Table 2 and Figures 1 and 2",
        "penalized-tuning": "Table 3 and Figure 3",
        "penalized-wide": "Table 4 and Figure 4",
        "penalized-misspecified": "Table 5",
        "penalized-best-lambda": "the open question of section 8.2",
    },
)
