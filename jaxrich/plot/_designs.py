"""The species to expect from each design, with the line of the budget or the target."""

import pandas as pd
from matplotlib.figure import Figure

from jaxrich.plot._style import COLOURS, label, log_scale, panels

_LEVELS = 10


def design(frame: pd.DataFrame) -> Figure:
    """Plot ``jr.estimate_design``: the surface of species over units and depth, for each pilot.

    Example:
        >>> truth = jr.Landscape(np.geomspace(0.01, 10, 200), 0.3)
        >>> pilot = jr.simulate.survey(jax.random.key(0), truth, 20).counts
        >>> frame = jr.estimate_design(pilot, budget=2000, unit_cost=20, individual_cost=0.1)
        >>> jr.plot.design(frame).savefig("design.png")
    """
    surfaces = frame.attrs["surfaces"]
    figure, axes = panels(len(surfaces))
    if len(surfaces) == 1:
        figure.set_size_inches(6.5, 4.8)
    for each, (name, surface) in zip(axes, surfaces.items(), strict=True):
        units, individuals = surface["units"], surface["individuals"]
        grid = units, individuals, surface["species"]
        each.contourf(*grid, levels=_LEVELS, cmap="Blues", alpha=0.6)
        lines = each.contour(*grid, levels=_LEVELS, colors="0.35", linewidths=0.5)

        best = frame[frame["sample"] == name].iloc[0]
        line, aim = surface["line"], frame.attrs["aim"]
        each.plot(line["units"], line["individuals"], color=COLOURS[1], linewidth=2, label=aim)
        each.plot(best["units"], best["individuals"], "o", color=COLOURS[1], ms=9, label="Best")
        each.plot(*surface["pilot"], "s", color="black", label="Pilot")
        each.set(xlim=(units[0], units[-1]), ylim=(individuals[0], individuals[-1]))
        each.set(xlabel="Sampling units", ylabel="Individuals in a unit")
        each.set_title(f"Species to expect in {label(name)}", fontsize=10)
        log_scale(each, "x")
        log_scale(each, "y")
        each.clabel(lines, fmt="{:,.0f}".format, fontsize=8)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure
