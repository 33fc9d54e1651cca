"""Chao and Colwell (2017): Tables 4 and 5 and Figures 2 to 7."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxrich import plot
from jaxrich.estimators.phylo import Tree
from jaxrich.papers._report import Cell, Paper, Work
from jaxrich.plot._style import COLOURS, canvas, label
from jaxrich.tables.curves import estimate_curves
from jaxrich.tables.estimates import estimate
from jaxrich.tables.examples import example
from jaxrich.tables.readers import read_tree
from jaxrich.tables.shared import estimate_shared
from jaxrich.tables.table import Table

_TREE = "It is from Jetz et al. (2012), and in the R package iNextPD. Save it in Newick's format."
_FIELDS = ("observed", "estimate", "se", "lower", "upper")
#: The paper's curves end at twice the larger sample.
_ENDPOINT = 34
_DRAWS = 2000
_SURELY_APART = 0.9
_SOUTHS_PRINTED_PD = 1416.0
#: Three simulation errors of a standard error from the paper's 200 draws, as a share.
_CHANCE_IN_SE = 0.15
#: The bands' ends move as much, and with them the coverage at which they meet, in points.
_CHANCE_IN_THE_MEETING = 3


def _compute(work: Work) -> None:
    birds = example("barrington")
    rows = estimate(birds, ["chao2", "ichao2"], as_published=True, progress=False)
    for row in rows.to_dict("records"):
        _record(work, ("Table 4", row["sample"], row["method"]), row)
    chao2 = rows[rows["method"] == "chao2"]
    claim = "The intervals of Chao2 overlap, so the totals are not shown to differ."
    work.conclusions[claim] = chao2["lower"].max() < chao2["upper"].min()
    shared = estimate_shared(birds, as_published=True).iloc[0]
    _record(work, ("Table 4", "both", "chao2_shared"), shared)
    _terms_of_table_4(work, birds)
    _curves(work, birds, chao2)
    tree = work.find("tree.nwk", source=_TREE)
    if tree:
        _phylogenetic(work, birds, tree)


def _record(work: Work, cell: Cell, row: Any) -> None:
    work.add(*cell, undetected=row["estimate"] - row["observed"], **{x: row[x] for x in _FIELDS})


def _presences(birds: Table) -> dict[str, np.ndarray]:
    return {site: np.asarray(x.counts) for site, x in birds.surveys().items()}


def _terms_of_table_4(work: Work, birds: Table) -> None:
    """The uniques and duplicates, and the three terms of Eq. 10e."""
    sites = _presences(birds)
    for site, presences in sites.items():
        times = presences.sum(0)
        work.add("Table 4", site, "chao2", Q1=np.sum(times == 1), Q2=np.sum(times == 2))
    north, south = (sites[x].sum(0) for x in ("north", "south"))
    factors = {site: (len(x) - 1) / (2 * len(x)) for site, x in sites.items()}
    parts = {
        "+{}": (lambda k: (north > 0) & (south == k), factors["south"]),
        "{}+": (lambda k: (north == k) & (south > 0), factors["north"]),
        "{0}{0}": (lambda k: (north == k) & (south == k), factors["north"] * factors["south"]),
    }
    terms: dict[str, Any] = {}
    for pattern, (seen, factor) in parts.items():
        once, twice = seen(1).sum(), seen(2).sum()
        values = factor * once * (once - 1) / (twice + 1), once, twice
        terms |= {f"Q{pattern.format(k)}": x for k, x in enumerate(values)}
    cell = "Table 4", "both", "chao2_shared"
    work.add(*cell, **terms)
    swapped = {"Q+0": terms["Q0+"], "Q0+": terms["Q+0"]}
    work.vary(cell, "if the labels of its first two terms are swapped", **swapped)


def _with_asymptotes(figure: Any, totals: Any) -> Any:
    """Each site's estimate of the total, at the end of its curve by size."""
    axes = figure.axes[0]
    for colour, total in zip(COLOURS, totals["estimate"], strict=False):
        axes.plot(_ENDPOINT + 1, total, marker="<", color=colour, clip_on=False)
        place = dict(xytext=(-4, 7), textcoords="offset points", ha="right", fontsize=8)
        axes.annotate(f"{total:,.1f}", (_ENDPOINT + 1, total), color=colour, **place)
    return figure


def _curves(work: Work, birds: Table, totals: Any) -> None:
    curves = estimate_curves(birds, endpoint=_ENDPOINT, as_published=True, progress=False)
    work.figures["figures_3_to_5"] = _with_asymptotes(plot.curves(curves), totals)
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
    claim = "South is the richer at coverages of 60% to 90%"
    is_asked = coverages <= _SURELY_APART
    work.conclusions[f"{claim}, by the paper's bands."] = apart[is_asked].all()
    ours = estimate_curves(birds, difference="south,north", coverages=[*coverages], progress=False)
    claim += ", by our default bands, which allow for bias and for the units."
    work.conclusions[claim] = (ours["lower"][is_asked] > 0).all()

    difference = estimate_curves(birds, difference="south,north", **options)
    work.figures["difference"] = plot.curves(difference)
    richer = difference.loc[difference["lower"] > 0, "coverage"]
    work.notes.append(
        f"With the paper's bands, South less North is above zero at coverages from "
        f"{richer.min():.0%} to {richer.max():.0%}, so South is the richer."
    )


def _phylogenetic(work: Work, birds: Table, tree: Path) -> None:
    totals = estimate(birds, "pd", tree=str(tree), draws=_DRAWS, as_published=True, progress=False)
    claim = "The intervals of PD overlap, so the sites are not shown to differ in it."
    work.conclusions[claim] = totals["lower"].max() < totals["upper"].min()
    assert birds.species is not None
    branches, sites = read_tree(tree, birds.species), _presences(birds)
    work.figures["figure_2"] = _figure_2(branches, birds.species, sites)
    for row in totals.itertuples():
        cell, undetected = ("Table 5", row.sample, "pd"), row.estimate - row.observed
        work.add(*cell, observed=row.observed, estimate=row.estimate, undetected=undetected)
        work.add(*cell, **_terms_of_table_5(branches, sites[row.sample]))
        if row.sample == "south":
            change = (
                "with its own observed PD, which is 0.7 less than the tree's branches add up to"
            )
            work.vary(cell, change, estimate=_SOUTHS_PRINTED_PD + undetected)
        work.add(*cell, _CHANCE_IN_SE * row.se, se=row.se)
        work.add(*cell, _CHANCE_IN_SE * (row.lower - row.observed), lower=row.lower)
        work.add(*cell, _CHANCE_IN_SE * (row.upper - row.observed), upper=row.upper)
    curves = estimate_curves(
        birds, endpoint=_ENDPOINT, tree=tree, as_published=True, progress=False
    )
    work.figures["figures_6_and_7"] = _with_asymptotes(plot.curves(curves), totals)


def _terms_of_table_5(tree: Tree, presences: np.ndarray) -> dict[str, Any]:
    """The number and the length of the branches that were found in one unit, and in two."""
    below = [tree.order[i:j] for i, j in zip(tree.first, tree.last, strict=True)]
    times = np.array([presences[:, species].any(1).sum() for species in below])
    # Branches that lead to the same species of this site are one branch of its tree.
    found = np.array([str(species[presences[:, species].any(0)]) for species in below])
    terms = {f"Q{k}*": len(set(found[times == k])) for k in (1, 2)}
    return terms | {f"R{k}": np.asarray(tree.length)[times == k].sum() for k in (1, 2)}


def _figure_2(tree: Tree, species: Sequence[str], sites: dict[str, np.ndarray]) -> Any:
    """The tree, with the number of units in which each site had each species."""
    length, parent = np.asarray(tree.length), np.asarray(tree.parent)
    height = (np.asarray(tree.first) + np.asarray(tree.last) - 1) / 2
    end = length.copy()
    above = parent.copy()
    while np.any(above >= 0):
        end += np.where(above >= 0, length[above], 0)
        above = np.where(above >= 0, parent[above], -1)
    figure = canvas(8, 8)
    axes = figure.add_subplot()
    axes.hlines(height, end - length, end, color="0.2")
    axes.vlines(end - length, height, np.where(parent >= 0, height[parent], height.mean()), "0.2")
    times = [" and ".join(f"{x[:, i].sum():.0f}" for x in sites.values()) for i in tree.order]
    names = [f"{label(species[i])}: {own}" for i, own in zip(tree.order, times, strict=True)]
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.yaxis.tick_right()
    axes.spines[["top", "left", "right"]].set_visible(False)
    axes.set(xlabel="Million years from the root", xlim=(-1, end.max()))
    axes.set_title(f"Each species' units in the {' and the '.join(sites)}", fontsize=10)
    return figure


PAPER = Paper("chao2017", _compute, {})
