"""Chao and Colwell (2017): Tables 4 and 5 and Figures 3 to 7."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxrich import plot
from jaxrich.papers._report import Paper, Work
from jaxrich.tables.curves import estimate_curves
from jaxrich.tables.estimates import estimate
from jaxrich.tables.examples import example
from jaxrich.tables.shared import estimate_shared
from jaxrich.tables.table import Table

_TREE = "It is from Jetz et al. (2012), and in the R package iNextPD. Save it in Newick's format."
_FIELDS = ("observed", "estimate", "se", "lower", "upper")
#: The paper's curves end at twice the larger sample.
_ENDPOINT = 34
_DRAWS = 2000
#: Three simulation errors of a standard error from the paper's 200 draws, as a share.
_CHANCE_IN_SE = 0.15
#: The bands' ends move as much, and with them the coverage at which they meet, in points.
_CHANCE_IN_THE_MEETING = 3


def _compute(work: Work) -> None:
    birds = example("barrington")
    for row in estimate(birds, ["chao2", "ichao2"], as_published=True, progress=False).to_dict(
        "records"
    ):
        work.add("Table 4", row["sample"], row["method"], **{x: row[x] for x in _FIELDS})
    both = estimate_shared(birds, as_published=True).iloc[0]
    work.add("Table 4", "both", "chao2_shared", **{x: both[x] for x in _FIELDS})
    _curves(work, birds)
    tree = work.find("tree.nwk", source=_TREE)
    if tree:
        _phylogenetic(work, birds, tree)


def _curves(work: Work, birds: Table) -> None:
    curves = estimate_curves(birds, endpoint=_ENDPOINT, as_published=True, progress=False)
    work.figures["figures_3_to_5"] = plot.curves(curves)
    for site, rows in curves.groupby("sample"):
        seen = rows.loc[rows["part"] == "observed", "coverage"].iloc[0]
        last = rows["coverage"].iloc[-1]
        work.add("Figure 4", site, "coverage, %", observed=100 * seen, at_34_units=100 * last)

    coverages = np.arange(60, 98) / 100
    options: dict[str, Any] = dict(
        coverages=coverages, as_published=True, draws=_DRAWS, progress=False
    )
    bands = estimate_curves(birds, **options).set_index("sample")
    apart = bands.loc["south", "lower"].to_numpy() > bands.loc["north", "upper"].to_numpy()
    last_apart = 100 * coverages[apart].max(initial=0)
    work.add("Figure 5", "both", "coverage, %", _CHANCE_IN_THE_MEETING, bands_apart_to=last_apart)

    difference = estimate_curves(birds, difference="south,north", **options)
    work.figures["difference"] = plot.curves(difference)
    richer = difference.loc[difference["lower"] > 0, "coverage"]
    work.notes.append(
        f"With the paper's bands, South less North is above zero at coverages from "
        f"{richer.min():.0%} to {richer.max():.0%}, so South is the richer."
    )


def _phylogenetic(work: Work, birds: Table, tree: Path) -> None:
    for row in estimate(
        birds, "pd", tree=str(tree), draws=_DRAWS, as_published=True, progress=False
    ).itertuples():
        cell = "Table 5", row.sample, "pd"
        work.add(*cell, observed=row.observed, estimate=row.estimate)
        work.add(*cell, _CHANCE_IN_SE * row.se, se=row.se)
        work.add(*cell, _CHANCE_IN_SE * (row.lower - row.observed), lower=row.lower)
        work.add(*cell, _CHANCE_IN_SE * (row.upper - row.observed), upper=row.upper)
    curves = estimate_curves(
        birds, endpoint=_ENDPOINT, tree=tree, as_published=True, progress=False
    )
    work.figures["figures_6_and_7"] = plot.curves(curves)


PAPER = Paper("chao2017", _compute, {})
