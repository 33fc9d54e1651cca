"""``jr.estimate``: any methods on any table."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.estimate import tails
from jaxrich.core.options import checks_keywords
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.estimators.registry import Method
from jaxrich.tables._by_units import has_units
from jaxrich.tables._job import Job
from jaxrich.tables._own import own_method
from jaxrich.tables._running import (
    running,
)
from jaxrich.tables._verdict import unsettled, verdict
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import Table

_Own = Callable[..., Any]
Choice = str | _Own | Sequence[str | _Own] | Mapping[str, str | _Own] | None
_ABUNDANCE_PANEL = ("chao1", "ace", "jackknife1", "convex_bootstrap", "ensemble")
_INCIDENCE_PANEL = ("chao2", "ichao2", "ice", "jackknife1", "ensemble")


@checks_keywords(reading_keywords, registry.options)
def estimate(
    data: Any,
    methods: Choice = None,
    *,
    level: float = 0.95,
    seed: int = 0,
    details: dict[tuple[str, str], Any] | None = None,
    progress: bool = True,
    **more: Any,
) -> pd.DataFrame:
    """Estimate richness in float64: one row for each sample, or group, and method.

    The first columns are sample, method, observed, estimate, se, lower, upper and status; then
    bound is "lower" where the method aims only at a lower bound.
    ``attrs["notes"]`` says what was read and what the methods assume, and ``attrs["verdict"]``
    what the ensemble's rows come to.

    A sample that has units gets errors that allow for the differences between them, unless
    ``as_published`` asks for each method's own formula.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        methods: Names or functions, or a mapping from labels to functions; by default a panel that
            suits the data. A function is ``f(data)`` or ``f(key, data)``, is given any ``level``,
            ``units`` or ``draws`` that it names, and gives an ``Estimate`` or a number. A number is
            bootstrapped by individuals or units.
        level: Of the intervals.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        details: A dict to fill with each (sample, method)'s full result, where there is more to it
            than the table shows, such as a ``Posterior``.
        progress: Show a bar for long work, if standard error is a terminal.
        **more: Options of the methods, such as ``cutoff`` or ``draws``, which ``jaxrich estimate
            --help`` lists; and those of ``jr.read``, such as ``samples`` or ``group``.

    Example:
        >>> traffic = jr.example("traffic")
        >>> print(jr.estimate(traffic, ["chao1", "ace"])["estimate"].round().tolist())
        [5250.0, 5684.0]
    """
    tails(level)
    options = take_options(more)
    table = read(data, **{name: x for name, x in more.items() if name not in registry.options()})
    chosen = _choose(table, methods, "tree" in options)
    has_surveys = has_units(table) or (
        not table.tallied and any(x.kind == "incidence" for x in chosen)
    )
    of_methods = {k: x for k, x in options.items() if not (k == "as_published" and has_surveys)}
    # This and what is missing are said before any work.
    registry.decline_unused(chosen, of_methods)
    with running(table, seed, progress) as run:
        job, frames = Job(run, options | {"level": level}, details), []
        run.bar.total = sum(len(job.names(method)) for method in chosen)
        for method in chosen:
            run.bar.set_description(method.name, refresh=False)
            frames.append(job.rows(method))
    frame = pd.concat(frames)
    frame = frame.iloc[np.argsort(pd.factorize(frame["sample"])[0], kind="stable")]
    whole = {name for part in frames for name in part.select_dtypes("integer")} - {"status"}
    frame = frame.astype(dict.fromkeys(whole, "Int64"))
    bounds = [method.name for method in chosen if method.lower_bound]
    frame.insert(8, "bound", np.where(frame["method"].isin(bounds), "lower", ""))
    warning = unsettled(
        frame,
        job.view(chosen[0]),
        [m.name for m in chosen if m.kind != "tree" and m.name in registry.NAMES],
    )
    run.notes += [*warning, _assumptions(chosen)]
    frame = run.finish(frame.rename(columns={"lam": "lambda"}), exact=False)
    frame.attrs |= {"warnings": warning, "verdict": verdict(frame)}
    return frame


def take_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the keywords that are methods' options, checked."""
    known = registry.options()
    return {k: known[k].checked(x) for k, x in given.items() if k in known and x is not None}


def _signature() -> inspect.Signature:
    """With every method's options spelled out, for help and for editors."""
    *own, more = inspect.signature(estimate).parameters.values()
    options = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        for name, option in registry.options().items()
    )
    return inspect.Signature([*own, *options, more.replace(name="reading")])


estimate.__signature__ = _signature()  # type: ignore[attr-defined]


def _choose(table: Table, names: Choice, has_tree: bool) -> list[Method]:
    if names is None:
        *first, last = _INCIDENCE_PANEL if table.incidence else _ABUNDANCE_PANEL
        names = [*first, "pd", last] if has_tree else [*first, last]
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    names = [names] if callable(names) else names
    given = (
        names.items() if isinstance(names, Mapping) else ((None, x) for x in dict.fromkeys(names))
    )
    methods = []
    for label, x in given:
        method = (
            own_method(x, table.incidence)
            if callable(x)
            else registry.find(x, incidence=table.incidence)
        )
        methods.append(replace(method, name=str(label or method.name)))
    if len({method.name for method in methods}) < len(methods):
        raise InputError("Two methods have one name; give a dict from labels to methods.")
    if not methods:
        raise InputError("Name at least one method.")
    for method in methods:
        if table.incidence and method.kind in ("abundance", "replicates"):
            raise InputError(
                f"{method.name} needs counts of individuals, but {table.name} is incidence data; "
                f"use a method such as {' or '.join(_INCIDENCE_PANEL[:3:2])}."
            )
    return methods


def _assumptions(methods: Sequence[Method]) -> str:
    grouped: dict[str, list[str]] = {}
    for method in methods:
        grouped.setdefault(method.assumes, []).append(method.name)
    clauses = "; ".join(f"{'/'.join(names)} {text}" for text, names in grouped.items())
    return f"All assume random sampling of a closed community and error-free counts; {clauses}."
