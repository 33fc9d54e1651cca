"""``jr.estimate_comparison``: whether diversity differs between groups of samples."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError, Status
from jaxrich.core.student import t_quantile
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_at_least, require_choice
from jaxrich.estimators import compare, registry
from jaxrich.estimators.resampling._classes import LEAST_TOTAL, UNEQUAL_DEPTH
from jaxrich.tables._running import (
    running,
    seed_key,
)
from jaxrich.tables._terms import Terms, arrangements, require_one_spelling, terms
from jaxrich.tables.assemblages import Assemblages, assemblages
from jaxrich.tables.curves import estimate_curves
from jaxrich.tables.diversity import MEASURES, estimate_diversity
from jaxrich.tables.estimates import estimate
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.readers._metadata import leaving_out
from jaxrich.tables.readers._numbers import MISSING
from jaxrich.tables.table import Table, labels, listing, metadata_column


@checks_keywords(reading_keywords)
def estimate_comparison(
    data: Any,
    by: str | Sequence[str],
    *,
    random: str | None = None,
    factors: str | Sequence[str] = (),
    permutations: int = 0,
    measure: str = "richness",
    order: float | None = None,
    size: float | None = None,
    coverage: float | str | None = None,
    depth_column: str | None = None,
    tree: Any = None,
    draws: int = 200,
    level: float = 0.95,
    seed: int = 0,
    progress: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """Regress the samples' diversities on covariates: a row for each term.

    A factor of three or more levels also has a row under its own name, with their joint test.
    ``attrs`` holds the ``samples`` with their values, the groups' ``means``, and the variances
    ``tau_squared`` and ``sigma_squared``.

    Args:
        data: A count table with covariates or ``metadata``; or, with ``layout="estimates"``, a
            table with the columns estimate and se.
        by: The covariates. Text is a factor, whose first level in the alphabet is the base.
        random: A covariate that marks clusters, such as sites, for a random intercept.
        factors: Covariates to take as factors although they are numbers, or although
            their levels differ only in case.
        permutations: If above 0, ``p_value`` comes from so many, but for the intercept;
            ``model_p_value`` is the other.
        measure: "richness" at a common size or coverage, a measure of ``jr.estimate_diversity``,
            or a method of ``jr.estimate``.
        order: The Hill order; by default 0 for "richness" and 1 otherwise.
        size: The common size; by default the smallest sample's.
        coverage: Compare at this coverage instead, or at the "common" one.
        depth_column: For "repeated", the covariate that holds the reads before denoising.
        tree: For "richness" as PD, and for "phylo_hill".
        draws: Bootstrap draws for each sample's error.
        level: Of the intervals.
        seed: For the bootstraps and the permutations.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``.

    Example:
        >>> given = pd.DataFrame(
        ...     {"estimate": [50, 61, 47, 70, 66, 81], "se": 3, "site": [*"aaabbb"]}
        ... )
        >>> frame = jr.estimate_comparison(given, "site", layout="estimates")
        >>> print(frame["estimate"].round(1).tolist())
        [52.7, 19.7]
    """
    by, factors = (x.split(",") if isinstance(x, str) else list(x) for x in (by, factors))
    if not by or random in by:
        raise InputError("Name the covariates with --by, and give --random another.")
    for name in (name for name in factors if name not in (*by, random)):
        raise InputError(f"--factor {name} is not among the covariates; {suggest(name, by)}")
    require_at_least(0, permutations=permutations)
    seed_key(seed)  # a bad one is refused before any work
    table, notes = read(data, **reading), []  # type: ignore[var-annotated]
    table, values = _complete(table, [*by, *[random] * bool(random)], notes)  # type: ignore[list-item]
    for name in values.keys() - set(factors):
        require_one_spelling(name, list(values[name].values()))
    if table.counts is None and table.pairs is None:
        why = "does nothing for a table of estimates"
        refuse(why, measure=changed(measure, "richness"), order=order, size=size, coverage=coverage)
        refuse(why, depth_column=depth_column, tree=tree)
        decline(why, draws=changed(draws, 200))
        rows, what = _given(table), "Estimate"
    else:
        shared: dict[str, Any] = dict(draws=draws, seed=seed, progress=progress, tree=tree)
        rows, what = _measure(table, measure, order, size, coverage, depth_column, shared, notes)
    rows = _usable(rows, notes)
    covariates = {name: [values[name][x] for x in rows["sample"]] for name in values}
    model = terms(
        {x: covariates[x] for x in by}, factors, len(rows), table.decimal, table.delimiter
    )
    clusters = pd.factorize(np.array(covariates[random]))[0] if random else None
    if clusters is not None and clusters.max() + 1 == len(rows):
        notes.append(f"Each {random} has one sample, so the random intercept is left out.")
        clusters = random = None
    inputs = rows["estimate"].to_numpy(float), rows["se"].to_numpy(float), model.design
    with running(table) as run:
        run.notes = notes
        fit = compare.fit(*inputs, clusters=clusters, level=level)
        if fit.status == Status.UNDEFINED:
            raise InputError(
                "The samples leave nothing to test against: they need to differ, and clusters need "
                "to outnumber the terms that are constant within them."
            )
        frame, tested = _table(fit, model)
        if permutations:
            frame = _permuted(frame, tested, inputs, clusters, permutations, seed, notes)
        means = _means(fit, model, by[0], level)
    _doubt(frame, rows, model, covariates, notes)
    notes.append(
        f"Between samples, the standard deviation is {float(fit.tau_squared) ** 0.5:.4g}"
        + f"; between clusters, {float(fit.sigma_squared) ** 0.5:.4g}" * bool(random)
        + "."
    )
    frame = run.finish(frame, exact=False)
    samples = rows[["sample", "estimate", "se"]].assign(
        shrunken=np.asarray(fit.shrunken),
        value=covariates[by[0]] if by[0] in model.levels else model.design[:, 1],
    )
    frame.attrs |= dict(
        samples=samples.to_dict("list"), means=means, by=by[0], measure=what, level=level
    )
    frame.attrs |= dict(tau_squared=float(fit.tau_squared), sigma_squared=float(fit.sigma_squared))
    return frame


def _complete(
    table: Table, names: list[str], notes: list[str]
) -> tuple[Table, dict[str, dict[str, str]]]:
    """The samples that have every covariate, and each covariate by sample or group."""
    lacking = np.any([np.isin(metadata_column(table, name), MISSING) for name in names], axis=0)
    if lacking.all():
        raise InputError(f"No sample has all of {listing(names)}.")
    if lacking.any():
        notes.append(
            f"Left out for a missing covariate: {listing(np.array(table.samples)[lacking])}."
        )
        table = table.select(np.flatnonzero(~lacking).tolist())
    for name in names:
        values = metadata_column(table, name)
        for group, rows in table.members().items():
            if len({values[row] for row in rows}) > 1:
                raise InputError(
                    f"The group {group!r} has more than one value of {name}; group by it too."
                )
    if table.incidence and not (table.groups or table.tallied):
        raise InputError("Presences are compared site by site; group their units with --group.")
    return table, {name: labels(table, name) for name in names}


def _given(table: Table) -> pd.DataFrame:
    """A table of estimates as it stands, with its statuses if jaxrich wrote it."""
    rows = pd.DataFrame({x: map(float, table.metadata[x]) for x in ("estimate", "se")})
    status = table.metadata.get("status", ())
    ours = status and set(status) <= {each.word for each in Status}
    return rows.assign(sample=table.samples, status=status if ours else "ok")


def _measure(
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


def _usable(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if (rows["se"] < 0).any():
        raise InputError(f"The error of {listing(rows['sample'][rows['se'] < 0])} is negative.")
    good = np.isfinite(rows["estimate"]) & np.isfinite(rows["se"])
    if not good.all():
        notes.append(f"Left out, having no estimate or no error: {listing(rows['sample'][~good])}.")
    if good.sum() < 3:
        raise InputError("A comparison needs at least three samples with an estimate and an error.")
    if (zero := rows["sample"][good & (rows["se"] == 0)]).size:
        how = (
            "all are, so the fit is ordinary least squares"
            if len(zero) == good.sum()
            else "the others' median stands in"
        )
        notes.append(f"The error of {listing(zero)} is zero; {how}.")
    return rows[good].reset_index(drop=True)


def _table(fit: compare.Comparison, model: Terms) -> tuple[pd.DataFrame, list[tuple[int, ...]]]:
    """The terms, and the columns that each row tests."""
    fields = ("estimate", "se", "lower", "upper", "p_value", "status", "freedom")
    frame = pd.DataFrame(
        {"term": model.names} | {name: np.asarray(getattr(fit, name)) for name in fields}
    )
    tested: list[tuple[int, ...]] = [(i,) for i in range(len(frame))]
    for name, columns in model.columns.items():
        if len(columns) > 1:
            row = dict(
                term=name,
                p_value=float(compare.joint_test(fit, columns).p_value),
                status=int(fit.status),
            )
            frame = pd.concat(
                [frame, pd.DataFrame([row | {"freedom": frame["freedom"][columns[0]]}])],
                ignore_index=True,
            )
            tested.append(columns)
    return frame, tested


def _permuted(
    frame: pd.DataFrame,
    tested: list[tuple[int, ...]],
    inputs: tuple[np.ndarray, np.ndarray, np.ndarray],
    clusters: np.ndarray | None,
    draws: int,
    seed: int,
    notes: list[str],
) -> pd.DataFrame:
    """The terms with p-values from shuffles, but for the intercept, which comes first."""
    test = partial(compare.permutation, seed_key(seed), *inputs, clusters=clusters, draws=draws)
    shuffled = [frame["p_value"][0], *(float(test(terms=x).p_value) for x in tested[1:])]
    frame = frame.assign(model_p_value=frame["p_value"], p_value=shuffled)
    ways = (min(arrangements(inputs[2][:, x], clusters), draws) for x in tested[1:])
    few = np.array([False, *(count <= 20 for count in ways)])
    if few.any():
        names = listing(frame["term"][few])
        notes.append(f"Too few shuffles of {names} differ to give a p-value under 0.05.")
        _mark(frame, few, Status.SMALL_SAMPLE)
    return frame


def _doubt(
    frame: pd.DataFrame,
    rows: pd.DataFrame,
    model: Terms,
    covariates: dict[str, list[str]],
    notes: list[str],
) -> None:
    """A test is no better than what it rests on."""
    mark = partial(_mark, frame)
    mark("unequal" in rows, Status.UNEQUAL_DEPTH)
    mark("shallow" in rows, Status.SMALL_SAMPLE)
    for name in (x for x in model.columns if x not in model.levels):
        if 2 < len(codes := set(covariates[name])) <= len(rows) / 2 and all(
            map(str.isdigit, codes)
        ):
            notes.append(f"{name} is taken as a number; if it names groups, give --factor {name}.")
    for name, levels in model.levels.items():
        for level in (x for x in levels if covariates[name].count(x) == 1):
            notes.append(
                f"Only one sample has {name} = {level}, so its spread is taken from the others."
            )
            own = (
                frame["term"].str.startswith(f"{name}=")
                if level == levels[0]
                else frame["term"] == f"{name}={level}"
            )
            mark(own | (frame["term"] == name), Status.SMALL_SAMPLE)
    doubtful = rows["status"][rows["status"] != "ok"]
    if len(doubtful):
        notes.append(
            f"Samples whose own status is not ok: {listing(rows['sample'][doubtful.index])}."
        )
    if len(doubtful) > len(rows) / 4:
        mark(True, Status[doubtful.mode()[0].upper()])


def _mark(frame: pd.DataFrame, chosen: Any, status: Status) -> None:
    frame.loc[chosen & (frame["status"] == 0), "status"] = status.value


def _means(fit: compare.Comparison, model: Terms, name: str, level: float) -> dict[str, list[Any]]:
    """The fitted value at each level of a covariate, or along it, with the others at their
    means."""
    columns, levels = list(model.columns[name]), model.levels.get(name)
    own = model.design[:, columns[0]]
    settings = (
        np.eye(len(levels))[:, 1:] if levels else np.linspace(own.min(), own.max(), 30)[:, None]
    )
    points = np.tile(model.design.mean(0), (len(settings), 1))
    points[:, columns] = settings
    centre = points @ np.asarray(fit.estimate)
    se = np.sqrt(np.einsum("ij,jk,ik->i", points, fit.covariance, points))
    margin = se * float(t_quantile(fit.freedom.min(), level))
    values = levels or settings[:, 0].tolist()
    return dict(
        value=values,
        estimate=centre.tolist(),
        lower=(centre - margin).tolist(),
        upper=(centre + margin).tolist(),
    )
