"""The designs that spend a budget, or that just reach a target: one for each number of units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxrich.core.solve import find_root
from jaxrich.core.status import InputError
from jaxrich.estimators.landscape import Landscape

#: The numbers of units that are tried: every one up to some hundreds, and then under 1% apart.
_CANDIDATES = 2048
_MOST_UNITS = 10**6
#: No depth is sought beyond these multiples of the pilot's.
_LEAST_DEPTH, _MOST_DEPTH = 1e-9, 1e6


class Brief(NamedTuple):
    """The arguments of ``jr.estimate_design``."""

    unit_cost: float
    individual_cost: float
    budget: float | None
    richness: float | None
    coverage: float | None
    max_units: int | None
    max_depth: float | None

    def check(self) -> None:
        """Refuse what has no best design."""
        aims = self.budget, self.richness, self.coverage
        if sum(x is not None for x in aims) != 1:
            raise InputError("Give one of --budget, --richness and --coverage.")
        for name, value in self._asdict().items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"--{name.replace('_', '-')} must be above 0, not {value:g}.")
        if self.budget and self.budget < self.unit_cost + self.individual_cost:
            raise InputError(
                f"A budget of {self.budget:g} does not pay for one unit and its catch."
            )

    @property
    def aim(self) -> str:
        """In words."""
        if self.budget:
            return f"A budget of {self.budget:,.10g}"
        return f"{self.richness:,g} species" if self.richness else f"A coverage of {self.coverage}"


@dataclass
class Plans:
    """A row for each number of units that can meet a brief."""

    landscape: Landscape
    brief: Brief
    table: pd.DataFrame

    @classmethod
    def of(cls, landscape: Landscape, brief: Brief) -> "Plans":
        per_unit = float(landscape.per_unit)
        affordable = (brief.budget or math.inf) / (brief.unit_cost + brief.individual_cost)
        most = math.floor(min(affordable, brief.max_units or math.inf, _MOST_UNITS))
        units = np.geomspace(1, max(most, 1), _CANDIDATES).round()
        if brief.budget:
            depths = (brief.budget / units - brief.unit_cost) / (brief.individual_cost * per_unit)
            depths = np.minimum(depths, brief.max_depth or math.inf)
        else:
            measure = Landscape.observed if brief.richness else Landscape.coverage
            deepest = min(brief.max_depth or math.inf, _MOST_DEPTH)
            depths = _depths(landscape, units, brief.richness or brief.coverage, deepest, measure)
        table = pd.DataFrame({"units": units.astype(int), "depth": depths})
        table["individuals"] = per_unit * table["depth"]
        table["cost"] = units * (brief.unit_cost + brief.individual_cost * table["individuals"])
        table["species"] = np.asarray(landscape.observed(units, depths))
        table["coverage"] = np.asarray(landscape.coverage(units, depths))
        table = table.dropna().drop_duplicates("units")
        if table.empty:
            raise InputError(f"{brief.aim} is beyond any design that is allowed; ask for less.")
        if brief.budget:
            loss = 1 - table["species"] / table["species"].max()
        else:
            loss = table["cost"] / table["cost"].min() - 1
        return cls(landscape, brief, table.assign(loss=loss))

    def chosen(self) -> pd.DataFrame:
        """The best, and those to compare it with that differ from it."""
        table = self.table
        best = table["loss"].idxmin()
        units = table["units"] / table["units"][best]
        ratios = {
            "fewer units": 2 * units,
            "more units": units / 2,
            "pilot's depth": table["depth"],
        }
        rows = {"best": best} | {k: np.log(x).abs().idxmin() for k, x in ratios.items()}
        chosen = table.loc[list(rows.values())].assign(design=list(rows))
        # The depth of the pilot may be out of reach, and the nearest is then something else.
        is_misnamed = (chosen["design"] == "pilot's depth") & (np.log2(chosen["depth"]).abs() > 0.5)
        return chosen[~is_misnamed].drop_duplicates("units")

    @property
    def notes(self) -> list[str]:
        """What the user must check of the best design."""
        depth = self.table["depth"][self.table["loss"].idxmin()]
        if depth > 1 and self.brief.max_depth is None:
            return ["If a unit holds only so many individuals, give --max-depth."]
        return []


@partial(jax.jit, static_argnames="measure")
def _depths(
    landscape: Landscape, units: Array, target: Array, deepest: Array, measure: Callable[..., Array]
) -> Array:
    """At which each number of units reaches the target; NaN where it cannot."""

    def depth(units: Array) -> Array:
        def excess(log_depth: Array) -> Array:
            return measure(landscape, units, jnp.exp(log_depth)) / target - 1

        ends = jnp.log(_LEAST_DEPTH), jnp.log(deepest)
        return jnp.where(excess(ends[1]) >= 0, jnp.exp(find_root(excess, *ends).value), jnp.nan)

    return jax.vmap(depth)(units)
