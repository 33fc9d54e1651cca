"""``jr.estimate_comparison``: whether diversity differs between groups of samples."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError, Status
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_at_least, require_choice
from jaxrich.estimators import compare
from jaxrich.estimators.compare._contrasts import ADJUSTMENTS
from jaxrich.tables._compared import given, measured, usable
from jaxrich.tables._comparison_rows import (
    describe_means,
    doubt,
    means_of,
    term_rows,
    with_pairs,
    with_shuffles,
)
from jaxrich.tables._running import (
    running,
    seed_key,
)
from jaxrich.tables._terms import effects_of, require_one_spelling, terms
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.readers._cells import as_text
from jaxrich.tables.readers._flags import flag, locate
from jaxrich.tables.readers._numbers import MISSING
from jaxrich.tables.table import Table, labels, listing, metadata_column, metadata_heading

#: A level or levels for some factors: by name, or as texts such as "soil=peat,clay".
Levels = Mapping[str, Any] | Sequence[str] | str | None


@checks_keywords(reading_keywords)
def estimate_comparison(
    data: Any,
    by: str | Sequence[str],
    *,
    random: str | None = None,
    factors: str | Sequence[str] = (),
    baseline: Levels = None,
    levels: Levels = None,
    pairwise: bool = False,
    adjust: str = "holm",
    permutations: int = 0,
    model_based: bool = False,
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

    An effect of several terms, such as a factor of three levels, also has a row under its own name
    with their joint test. The errors are cluster-robust, and each row has its own degrees of
    freedom. ``attrs`` holds the ``samples`` with their values, the groups' ``means``, and the
    variances ``tau_squared`` and ``sigma_squared``.

    Args:
        data: A count table with covariates or ``metadata``; or, with ``layout="estimates"``, a
            table with the columns estimate and se.
        by: The covariates. Text is a factor, whose first level in the alphabet is the base.
            "a*b", or "a:b", stands for both covariates and their interaction.
        random: A covariate that marks clusters, such as sites, for a random intercept.
        factors: Covariates to take as factors although they are numbers, or although
            their levels differ only in case.
        baseline: The level of a factor to take as its base, such as ``{"soil": "peat"}``.
        levels: The order of a factor's levels, the base first. Those not named follow.
        pairwise: Add a row for each pair of a factor's levels, within each level of any factor
            that it interacts with. Their ``adjusted_p_value`` allows for that factor's pairs.
        adjust: How: "holm", "bonferroni", "bh" or "none".
        permutations: If above 0, ``p_value`` comes from so many, but for the intercept;
            ``model_p_value`` is the other.
        model_based: Give Knapp and Hartung's test instead, which supposes that all the samples have
            one spread, and all the clusters one response.
        measure: "richness" at a common size or coverage, a measure of ``jr.estimate_diversity``,
            or a method of ``jr.estimate``.
        order: The Hill order; by default 0 for "richness" and 1 otherwise.
        size: The common size; by default the smallest sample's.
        coverage: Compare at this coverage instead, or at the "common" one.
        depth_column: For "repeated", the covariate that holds the reads before denoising.
        tree: For "richness" as PD, and for "phylo_hill".
        draws: Bootstrap draws for each sample's standard error.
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
    require_at_least(0, permutations=permutations)
    require_choice("adjustment", adjust, ADJUSTMENTS)
    if not pairwise:
        refuse("is for --pairwise", adjust=changed(adjust, "holm"))
    seed_key(seed)  # a bad one is refused before any work
    table, notes = read(data, **reading), []  # type: ignore[var-annotated]
    effects = effects_of(by, [x for x in by if metadata_heading(table, x)])
    by = [effect[0] for effect in effects if len(effect) == 1]
    if not by or random in by:
        raise InputError("Name the covariates with --by, and give --random another.")
    if len(effects) > len(by):
        refuse(
            "cannot test an interaction, whose terms move together",
            permutations=permutations or None,
        )
    for name in factors:
        if name not in (*by, random):
            raise InputError(f"--factor {name} is not among the covariates; {suggest(name, by)}")
    first_levels = _first_levels(baseline, levels, by)
    table, values = _complete(table, [*by, random] if random else [*by], notes)
    for name in values.keys() - set(factors):
        require_one_spelling(name, list(values[name].values()))
    if table.counts is None and table.pairs is None:
        why = "does nothing for a table of estimates"
        refuse(why, measure=changed(measure, "richness"), order=order, size=size, coverage=coverage)
        refuse(why, depth_column=depth_column, tree=tree)
        decline(why, draws=changed(draws, 200))
        rows, what = given(table), "Estimate"
    else:
        shared: dict[str, Any] = dict(draws=draws, seed=seed, progress=progress, tree=tree)
        rows, what = measured(table, measure, order, size, coverage, depth_column, shared, notes)
    rows = usable(rows, notes)
    covariates = {name: [values[name][x] for x in rows["sample"]] for name in values}
    own = {name: covariates[name] for name in by}
    model = terms(effects, own, factors, first_levels, table.decimal, table.delimiter)
    if pairwise and not model.levels:
        raise InputError(f"--pairwise needs groups; if {by[0]} names some, give --factor {by[0]}.")
    clusters = pd.factorize(np.array(covariates[random]))[0] if random else None
    if clusters is not None and clusters.max() + 1 == len(rows):
        notes.append(f"Each {random} has one sample, so the random intercept is left out.")
        clusters = random = None
    inputs = rows["estimate"].to_numpy(float), rows["se"].to_numpy(float), model.design
    with running(table) as run:
        run.notes = notes
        fit = compare.fit(*inputs, clusters=clusters, level=level, model_based=model_based)
        if fit.status == Status.UNDEFINED:
            raise InputError(
                "The samples leave nothing to test against: they need to differ, and clusters need "
                "to outnumber the terms that are constant within them."
            )
        frame, tested = term_rows(fit, model)
        if permutations:
            shuffle = partial(compare.permutation, seed_key(seed), model_based=model_based)
            frame = with_shuffles(frame, tested, shuffle, inputs, clusters, permutations, notes)
        if pairwise:
            frame = with_pairs(frame, fit, model, adjust, level)
            notes.append(
                f"The p-values of the pairs come from the model, and are adjusted by {adjust}; "
                "their intervals are not adjusted."
            )
        means = {name: means_of(fit, model, name, level) for name in by}
    doubt(frame, rows, model, covariates, notes)
    in_words = [line for name in model.levels for line in describe_means(name, means[name], level)]
    notes += in_words
    notes.append(
        f"Between samples, the standard deviation is {float(fit.tau_squared) ** 0.5:.4g}"
        + (f"; between clusters, {float(fit.sigma_squared) ** 0.5:.4g}." if random else ".")
    )
    frame = run.finish(frame, exact=False)
    samples = rows[["sample", "estimate", "se"]].assign(
        shrunken=np.asarray(fit.shrunken),
        value=model.values[by[0]].tolist(),
    )
    frame.attrs |= dict(
        samples=samples.to_dict("list"), means=means[by[0]], by=by[0], measure=what, level=level
    )
    frame.attrs["warnings"] = in_words
    frame.attrs |= dict(tau_squared=float(fit.tau_squared), sigma_squared=float(fit.sigma_squared))
    return frame


def _first_levels(baseline: Levels, levels: Levels, by: list[str]) -> dict[str, list[str]]:
    """The levels that are to come first, by factor."""
    found: dict[str, list[str]] = {}
    for option, asked in (("baseline", baseline), ("levels", levels)):
        for name, values in _by_factor(asked, by).items():
            if name not in by:
                raise InputError(
                    f"--{option} {name} is not among the covariates; {suggest(name, by)}"
                )
            if option == "baseline" and len(values) != 1:
                raise InputError("--baseline takes one level; --levels orders several.")
            found.setdefault(name, []).extend(values)
    return found


def _by_factor(asked: Levels, by: list[str]) -> dict[str, list[str]]:
    """A text without a name is for the first covariate."""
    if asked is None or isinstance(asked, Mapping):
        values = {name: np.ravel(np.array(x, object)) for name, x in (asked or {}).items()}
        return {name: list(map(as_text, x)) for name, x in values.items()}
    found: dict[str, list[str]] = {}
    for text in [asked] if isinstance(asked, str) else map(as_text, asked):
        name, given = text.split("=", 1) if "=" in text else (by[0], text)
        found.setdefault(name.strip(), []).extend(x.strip() for x in given.split(","))
    return found


def _how_to_compare_by(table: Table, name: str) -> str:
    """For a column of records that varies within the samples: the flag that parts them by it."""
    roles = {
        role: [x.name for x in table.parts if x.side == "column" and x.role == role]
        for role in ("sample", "unit")
    }
    if roles["sample"]:
        clusters = f" {flag('random', roles['sample'])}" if len(roles["sample"]) == 1 else ""
        return (
            f"to part each by it, give {flag('sample-column', [*roles['sample'], name])}{clusters}"
        )
    if roles["unit"]:
        return (
            f"to take each unit as a sample, give {flag('sample-column', [*roles['unit'], name])}"
        )
    return (
        "with no replicates there is no test between samples, but jaxrich curve gives the "
        f"difference of two with {flag('sample-column', [name])} --difference A,B"
    )


def _complete(
    table: Table, names: list[str], notes: list[str]
) -> tuple[Table, dict[str, dict[str, str]]]:
    """The samples that have every covariate, and each covariate by sample or group."""
    columns = [x.name for x in table.parts if x.side == "column" and x.role != "count"]
    for name in names:
        if not metadata_heading(table, name) and locate(name, columns):
            advice = _how_to_compare_by(table, name)
            raise InputError(f"{name} varies within the samples of {table.name}; {advice}")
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
                has_units = any(x.role == "unit" for x in table.parts) and locate(name, columns)
                advice = _how_to_compare_by(table, name) if has_units else "add it to --group."
                raise InputError(f"The group {group!r} has more than one value of {name}; {advice}")
    if table.incidence and not (table.groups or table.tallied):
        raise InputError("Presences are compared site by site; group their units with --group.")
    return table, {name: labels(table, name) for name in names}
