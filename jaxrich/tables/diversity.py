"""``jr.estimate_diversity``: Hill numbers and their kin."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.estimate import Estimate, reshaped
from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError
from jaxrich.estimators import diversity, phylo
from jaxrich.tables._by_units import Jackknife, LeftOut, require_units_for
from jaxrich.tables._running import (
    Run,
    by_sample,
    listed,
    long_frame,
    require_coverage,
    running,
)
from jaxrich.tables.assemblages import Assemblages
from jaxrich.tables.curves import common_coverage
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.readers._numbers import parse
from jaxrich.tables.table import Table, listing, metadata_column

MEASURES = ("hill", "phylo_hill", "completeness", "evenness", "repeated", "fisher_alpha")
_CLOSED_FORMS = MEASURES[-2:]
_HILL = {False: "abundance", True: "incidence"}


@checks_keywords(reading_keywords)
def estimate_diversity(
    data: Any,
    measures: str | Sequence[str] = "hill",
    *,
    orders: float | Sequence[float] | None = None,
    coverage: float | None = None,
    index: str = "E3",
    size: float | None = None,
    depth_column: str | None = None,
    tree: Any = None,
    depth: float | None = None,
    drop_missing: bool = False,
    as_published: bool = False,
    draws: int = 200,
    level: float = 0.95,
    seed: int = 0,
    progress: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """The diversity of each sample's community: a row for each sample, measure and order.

    A sample that has units gets intervals that allow for the differences between them.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        measures: Among "hill", "phylo_hill", "completeness", "evenness", "repeated" and
            "fisher_alpha". The last two have no order.
        orders: By default 0, 1 and 2; for evenness, 1 and 2.
        coverage: For evenness; by default the common one.
        index: For evenness, "E1" to "E5".
        size: For repeated species, the common number of reads; by default the least depth.
        depth_column: For them, the covariate that holds each sample's reads before denoising.
        tree: For phylo_hill.
        depth: The tree's reference depth.
        drop_missing: Leave out species that the tree lacks.
        as_published: Give the published errors, which take no account of clumping in units.
        draws: Bootstrap draws.
        level: Of the intervals.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_diversity(birds)
        >>> print(frame.loc[:2, "estimate"].round(1).tolist())
        [36.3, 23.3, 17.9]
    """
    names, table = listed(measures, MEASURES, "measure"), read(data, **reading)
    require_units_for(table, as_published)
    of_counts = [name for name in names if name in _CLOSED_FORMS]
    if of_counts and table.incidence:
        fault = f"{of_counts[0]} needs counts of individuals"
        raise InputError(f"{fault}, but {table.name} is incidence data.")
    if "evenness" not in names:
        why = "is for --measure evenness; jaxrich curve gives Hill numbers at a coverage"
        refuse(why, coverage=coverage)
        refuse("is for --measure evenness", index=changed(index, "E3"))
    require_coverage(coverage)
    if "repeated" not in names:
        why = "is for --measure repeated; jaxrich curve gives Hill numbers at a size"
        refuse(why, size=size)
        refuse("is for --measure repeated", depth_column=depth_column)
    if "phylo_hill" not in names:
        refuse(
            "is for --measure phylo_hill", tree=tree, depth=depth, drop_missing=drop_missing or None
        )
    if set(names) <= set(_CLOSED_FORMS):
        refuse(f"does nothing for {', '.join(names)}, which has no order", order=orders)
        decline(
            f"does nothing for {', '.join(names)}, which draws nothing", draws=changed(draws, 200)
        )
    if "phylo_hill" in names and tree is None:
        raise InputError("phylo_hill needs a tree: give --tree.")
    with running(table, seed, progress) as run:
        view, frames = run.view, []
        run.bar.total = len(view.names) * len(names)
        for name in names:
            own = _orders(name, orders)
            options: dict[str, Any] = dict(measure=name, order=own, draws=draws, level=level)
            if name == "repeated":
                options |= _depths(table, view, depth_column, size, run.notes)
            if name == "evenness":
                common = np.full(len(view.names), coverage or common_coverage(run))
                options |= dict(index=index, coverage=common)
            source = dict(tree=tree, depth=depth, drop_missing=drop_missing)
            result = reshaped(_measured(run, name, source, options), (len(view.names), -1))
            jackknife = Jackknife(run, level, table.incidence, by_row=name == "phylo_hill")
            if not as_published:
                result = _by_units(jackknife, result, source, options)
            fields = result._asdict()
            frames.append(long_frame(view.names, {"measure": name, "order": own} | fields))
    if "hill" in names and min(_orders("hill", orders)) < 1:
        run.notes.append("Below order 1 the Hill numbers are lower bounds.")
    return run.finish(by_sample(frames))


def _measured(run: Run, name: str, source: dict[str, Any], options: dict[str, Any]) -> Estimate:
    """One measure of each sample, with its interval."""
    if name == "phylo_hill":
        return run.trees(phylo.hill_bootstrap, source, **options)
    if name in _CLOSED_FORMS:
        return run.samples(getattr(diversity, name), cpu_batch=0, **options)
    return run.samples(diversity.bootstrap, **options)


def _by_units(
    jackknife: Jackknife, result: Estimate, source: dict[str, Any], options: dict[str, Any]
) -> Estimate:
    """With intervals that allow for the differences between units."""
    name, orders = options["measure"], np.array(options["order"])

    def statistic(left_out: LeftOut) -> np.ndarray:
        run, owners = left_out.run, left_out.owners
        if name == "phylo_hill":
            return run.trees(phylo.hill, source, order=options["order"]).estimate
        own = {k: x[owners] if isinstance(x, np.ndarray) else x for k, x in options.items()}
        if name == "repeated":
            # Without a block, a sample may fall below the common size, and is then taken whole.
            share = run.view.sizes / np.maximum(jackknife.run.view.sizes[owners], 1)
            own["depth"] = np.maximum(np.round(own["depth"] * share), run.view.sizes)
            own["size"] = np.minimum(own["size"], own["depth"])
        function = getattr(diversity, name if name != "hill" else _HILL[jackknife.incidence])
        return run.samples(function, cpu_batch=0, **own).estimate

    is_share = name in ("completeness", "evenness")
    least = np.where(orders == 0, result.observed, name == "hill") if "hill" in name else 0
    result = jackknife.with_errors(result, statistic, (least, 1 if is_share else np.inf))
    if name == "completeness" and jackknife.surveys:
        lower: Any = np.maximum(result.lower - jackknife.in_lone_clumps(orders), 0)
        return result._replace(lower=lower)
    return result


def _orders(measure: str, orders: Any) -> tuple[Any, ...]:
    if measure in _CLOSED_FORMS:
        return (np.nan,)
    values = tuple(
        np.ravel((0, 1, 2)[measure == "evenness" :] if orders is None else orders).tolist()
    )
    most = 2 if measure == "completeness" else 10
    if not values or not all(0 <= each <= most for each in values):
        raise InputError(f"The orders of {measure} must be from 0 to {most}.")
    return values


def _depths(
    table: Table, view: Assemblages, column: str | None, size: float | None, notes: list[str]
) -> dict[str, np.ndarray]:
    """Each sample's reads before denoising, and the common size."""
    if column is None:
        if np.any((view.singletons == 0) & (view.sizes > 0)):
            raise InputError(
                "Some samples have no singletons, as after denoising; name the covariate that "
                "holds their reads before that with --depth-column."
            )
        depths = view.sizes
    else:
        depths = _reads(table, view, column)
        wrong = [view.names[row] for row in np.flatnonzero(~(depths >= view.sizes))]
        if wrong:
            raise InputError(
                f"The column {column!r} must hold at least the reads counted; it does not for "
                f"{listing(wrong)}."
            )
    if size is None:
        size = np.min(depths, where=depths > 0, initial=np.inf)
    elif not 1 <= size < np.inf:
        raise InputError(f"The size must be 1 or more, not {size}.")
    notes.append(f"Repeated species are those expected twice or more in {size:,.0f} reads.")
    return {"depth": depths * 1.0, "size": np.full(len(depths), float(size))}


def _reads(table: Table, view: Assemblages, column: str) -> np.ndarray:
    """A covariate in which 1.234 can only be thousands, but 100.000 can be a hundred."""
    words = metadata_column(table, column)
    readings = [np.array([parse(x, point) for x in words]) for point in table.decimal or ".,"]
    if len(view.names) < len(words):
        members = table.members().values()
        readings = [np.array([x[rows].sum() for rows in members]) for x in readings]
    whole = [x for x in readings if np.all((x % 1 == 0) & (x >= view.sizes))]
    if len(whole) == 2 and not np.array_equal(whole[0], whole[1]):
        if table.delimiter != ",":  # which leaves the point for decimals
            raise InputError(
                f"The points or commas in the column {column!r} could mark decimals or thousands; "
                "give the decimal mark with --decimal."
            )
        return whole[0]
    return (whole or sorted(readings, key=lambda x: np.isnan(x).sum()))[0]
