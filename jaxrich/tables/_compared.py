"""What a comparison compares: each sample's estimate and its error."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import changed, refuse
from jaxrich.core.status import NOT_TO_BE_USED, InputError, Status
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_choice
from jaxrich.estimators import registry
from jaxrich.estimators.resampling._classes import LEAST_TOTAL, UNEQUAL_DEPTH
from jaxrich.tables.assemblages import Assemblages, assemblages
from jaxrich.tables.curves import estimate_curves
from jaxrich.tables.diversity import MEASURES, estimate_diversity
from jaxrich.tables.estimates import estimate
from jaxrich.tables.readers._metadata import leaving_out
from jaxrich.tables.table import Table, listing


def given(table: Table) -> pd.DataFrame:
    """A table of estimates as it stands, with its statuses if jaxrich wrote it."""
    rows = pd.DataFrame({x: map(float, table.metadata[x]) for x in ("estimate", "se")})
    status = table.metadata.get("status", ())
    ours = status and set(status) <= {each.word for each in Status}
    return rows.assign(sample=table.samples, status=status if ours else "ok")


def measured(
    table: Table,
    measure: str,
    order: float | None,
    size: float | None,
    coverage: float | str | None,
    depth_column: str | None,
    shared: dict[str, Any],
    notes: list[str],
) -> tuple[pd.DataFrame, str]:
    """Each sample's estimate and error, and what they are of."""
    table, view = replace(table, notes=()), assemblages(table, incidence=table.incidence)
    sizes = view.sizes
    least = np.min(sizes, where=sizes > 1, initial=max(sizes.max(), 1))
    if measure == "richness":
        refuse("is for --measure repeated", depth_column=depth_column)
        at: dict[str, Any] = {"sizes": [least if size is None else size]}
        if coverage is not None:
            refuse("cannot be given with --coverage", size=size)
            at = {"coverages": coverage if isinstance(coverage, str) else [coverage]}
        rows = estimate_curves(table, orders=order or 0, **at, **shared).rename(
            columns={"diversity": "estimate"}
        )
        name = (
            f"Hill number of order {order:g}" if order else "PD" if shared["tree"] else "Richness"
        )
        what = f"{name} at a common " + (
            "coverage" if coverage else f"size of {size or least:,.0f}"
        )
        fair = not (size and size > least)
        if least < np.median(sizes) / 10:
            if size is None and coverage is None:
                notes.append(_shallow(table, view))
            if least < LEAST_TOTAL and view.units is None and not (size or coverage):
                rows = rows.assign(shallow=True)
        lone = rows["status"].eq("ok") & (view.singletons == 0)
        rows.loc[lone & (np.ptp(sizes) > (UNEQUAL_DEPTH - 1) * least), "status"] = "no_singletons"
    elif measure in MEASURES:
        if order is None and measure not in MEASURES[-2:]:
            order = 1
        if isinstance(coverage, str):
            require_choice("coverage", coverage, ("common",))
            coverage = None if measure == "evenness" else coverage
        more: dict[str, Any] = dict(size=size, coverage=coverage, depth_column=depth_column)
        rows = estimate_diversity(table, measure, orders=order, **more, **shared)
        what = measure if order is None else f"{measure} of order {order:g}"
        fair = measure in ("repeated", "evenness")
    else:
        if measure not in registry.NAMES:
            known = ("richness", *MEASURES, *registry.NAMES)
            raise InputError(f"There is no measure {measure!r}; {suggest(measure, known)}")
        method, why = registry.find(measure, incidence=table.incidence), f"is not for {measure}"
        refuse(why, order=order, size=size, coverage=coverage, depth_column=depth_column)
        refuse(why, tree=None if method.kind == "tree" else shared["tree"])
        if "draws" not in method.taken(shared):
            shared = shared | {"draws": changed(shared["draws"], 200)}
        rows = estimate(table, measure, **shared)
        what, fair = measure, False
    notes += [
        f"Compared: {what}.",
        *(x for x in rows.attrs["notes"][1:] if x not in rows.attrs.get("warnings", ())),
    ]
    if not fair and sizes.max() > UNEQUAL_DEPTH * least:
        notes.append(
            f"Warning: depths differ {sizes.max() / least:.1f}-fold and {measure} depends on "
            "depth, so a difference may be one of depth alone; prefer the default, richness at "
            "the smallest size."
        )
        rows = rows.assign(unequal=True)
    return rows, what


def _shallow(table: Table, view: Assemblages) -> str:
    """Advice to leave out the samples under a tenth of the median size."""
    small = view.sizes < np.median(view.sizes) / 10
    names = [view.names[row] for row in np.flatnonzero(small)]
    return (
        f"The common size is set by far shallower samples than the rest: {listing(names)}. "
        f"To leave them out, add {leaving_out(table, names)}"
    )


def usable(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if (rows["se"] < 0).any():
        raise InputError(f"The error of {listing(rows['sample'][rows['se'] < 0])} is negative.")
    good = np.isfinite(rows["estimate"]) & np.isfinite(rows["se"])
    if not good.all():
        notes.append(f"Left out, having no estimate or no error: {listing(rows['sample'][~good])}.")
    is_unusable = good & rows["status"].isin([status.word for status in NOT_TO_BE_USED])
    for status, own in rows[is_unusable].groupby("status"):
        notes.append(f"Left out, as their status is {status}: {listing(own['sample'])}.")
    good &= ~is_unusable
    if good.sum() < 3:
        raise InputError(
            "A comparison needs at least three samples with an estimate and a standard error."
        )
    zero = rows["sample"][good & (rows["se"] == 0)]
    if zero.size:
        how = (
            "all are, so the fit is ordinary least squares"
            if len(zero) == good.sum()
            else "the others' median stands in"
        )
        notes.append(f"The error of {listing(zero)} is zero; {how}.")
    return rows[good].reset_index(drop=True)
