"""``jr.estimate_design``: more units, or deeper ones?"""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.estimate import is_void, tails
from jaxrich.core.frequencies import common_width
from jaxrich.core.options import checks_keywords
from jaxrich.core.status import InputError, Status
from jaxrich.core.survey import Survey
from jaxrich.estimators.landscape import Landscape, predict
from jaxrich.tables._plans import Brief, Plans
from jaxrich.tables._running import require_coverage, running
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import Table

#: A design that loses less than this share is as good as the best.
_NEAR = 0.01
#: The points along each side of the plot's surface, and how far it reaches past the designs.
_SURFACE_POINTS, _SURFACE_MARGIN = 40, 3


@checks_keywords(reading_keywords)
def estimate_design(
    data: Any,
    *,
    unit_cost: float,
    individual_cost: float,
    budget: float | None = None,
    richness: float | None = None,
    coverage: float | None = None,
    max_units: int | None = None,
    max_depth: float | None = None,
    level: float = 0.95,
    **reading: Any,
) -> pd.DataFrame:
    """The best number of units for a new survey, and their depth, from a pilot of counts.

    The pilot's samples are its units; with groups, each group is a pilot. The rows are the best
    design, those with half and twice its units, and that at the pilot's own depth. ``depth`` is a
    multiple of the pilot's, and ``individuals`` the same as a number for each unit. ``loss`` is the
    share of the species that a design loses against the best, or for a target its extra cost.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        unit_cost: The cost of a unit, apart from its individuals.
        individual_cost: That of one individual or read.
        budget: Find the most species for this cost.
        richness: Or find the least cost at which so many species are expected.
        coverage: Or that at which this share of all individuals belongs to the species found.
        max_units: The most units that there are.
        max_depth: The most that a unit holds, as a multiple of the pilot's depth. It is 1 if the
            pilot counted all that was in each.
        level: Of the intervals.
        **reading: Options of ``jr.read``.

    Example:
        >>> truth = jr.Landscape(np.geomspace(0.01, 10, 200), 0.3)
        >>> pilot = jr.simulate.survey(jax.random.key(0), truth, 20).counts
        >>> frame = jr.estimate_design(pilot, budget=2000, unit_cost=20, individual_cost=0.1)
        >>> print(frame["design"].tolist())
        ['best', 'fewer units', 'more units', "pilot's depth"]
    """
    tails(level)
    require_coverage(coverage)
    brief = Brief(unit_cost, individual_cost, budget, richness, coverage, max_units, max_depth)
    brief.check()
    with running(read(data, **reading)) as run:
        frames, surfaces = [], {}
        for name, pilot in _pilots(run.table).items():
            plans = Plans.of(_fitted(name, pilot), brief)
            rows = plans.chosen()
            # Always as many, so that one program serves.
            asked = (np.resize(rows[x].to_numpy(float), 4) for x in ("units", "depth"))
            result = jax.device_get(predict(pilot, *asked, level=level))
            frames.append(_rows(name, rows, result))
            run.notes += [_nearby(name, plans), *plans.notes]
            surfaces[name] = _surface(plans, rows, pilot.units)
    run.notes.append("The species are those of a new survey of the same ground, without the pilot.")
    frame = run.finish(pd.concat(frames))
    frame.attrs |= {"surfaces": surfaces, "aim": brief.aim}
    return frame


def landscape_of(source: Any) -> Landscape:
    """The fit to a file that holds one pilot, on the host."""
    with jax.enable_x64():
        (name, pilot), *others = _pilots(read(source)).items()
        if others:
            raise InputError(f"{source} holds {1 + len(others)} surveys; a pilot must be one.")
        return jax.device_get(_fitted(name, pilot))


def _pilots(table: Table) -> dict[str, Survey]:
    """Each with only the species that it found, in one of a few widths."""
    pilots = {}
    for name, survey in table.surveys().items():
        counts = np.asarray(survey.counts)
        if table.incidence or counts.max() == 1:
            raise InputError(
                f"{name} holds only presences, which cannot tell what a deeper unit would find; "
                "jaxrich forecast gives the species for more units of the same kind."
            )
        counts = counts[:, counts.any(0)]
        padding = common_width(counts.shape[1]) - counts.shape[1]
        pilots[name] = Survey(np.pad(counts, ((0, 0), (0, padding))))
    return pilots


def _fitted(name: str, pilot: Survey) -> Landscape:
    landscape = Landscape.from_survey(pilot)
    if is_void(landscape.status):
        reason = Status(int(landscape.status)).explanation
        raise InputError(f"{name} is no pilot of three or more units with counts. {reason}")
    return landscape


def _rows(name: str, rows: pd.DataFrame, result: Any) -> pd.DataFrame:
    fields = {field: x[: len(rows)] for field, x in result._asdict().items()}
    design = rows[["design", "units", "depth", "individuals", "cost"]]
    status = fields.pop("status")
    frame = design.assign(**fields, coverage=rows["coverage"], loss=rows["loss"], status=status)
    frame.insert(0, "sample", name)
    return frame


def _nearby(name: str, plans: Plans) -> str:
    near = plans.table["units"][plans.table["loss"] < _NEAR]
    what = "finds" if plans.brief.budget else "costs"
    return (
        f"For {name}, any design of {near.min():,} to {near.max():,} units {what} within "
        f"{_NEAR:.0%} of the best."
    )


def _surface(plans: Plans, rows: pd.DataFrame, pilot_units: int) -> dict[str, Any]:
    """What the plot needs, as lists."""

    def around(values: Any, least: float = 0) -> np.ndarray:
        ends = max(min(values) / _SURFACE_MARGIN, least), max(values) * _SURFACE_MARGIN
        return np.geomspace(*ends, _SURFACE_POINTS)

    units, depths = around([*rows["units"], pilot_units], 1), around([*rows["depth"], 1])
    per_unit = float(plans.landscape.per_unit)
    return {
        "units": units.tolist(),
        "individuals": (per_unit * depths).tolist(),
        "species": plans.landscape.observed(units[None], depths[:, None]).tolist(),
        "line": plans.table[["units", "individuals"]].to_dict("list"),
        "pilot": [pilot_units, per_unit],
    }
