"""``jr.estimate``: any methods on any table."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.estimate import tails
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_at_least
from jaxrich.estimators import registry
from jaxrich.estimators.registry import Method
from jaxrich.tables._job import Job
from jaxrich.tables._running import finish, progress_bar, seed_key
from jaxrich.tables.readers import read
from jaxrich.tables.table import Table

_ABUNDANCE_PANEL = ("chao1", "ace", "jackknife1", "convex_bootstrap")
_INCIDENCE_PANEL = ("chao2", "ichao2", "ice", "jackknife1")


def estimate(
    data: Any,
    methods: str | Sequence[str] | None = None,
    *,
    cutoff: int | None = None,
    level: float = 0.95,
    seed: int = 0,
    draws: int | None = None,
    total_units: int | None = None,
    tree: Any = None,
    depth: float | None = None,
    drop_missing: bool = False,
    lambdas: Sequence[float] | None = None,
    tuning: str = "goodness_of_fit",
    max_richness: int | None = None,
    shape: float | None = None,
    prior: str = "penalized",
    richness_prior: str = "uniform",
    details: dict[tuple[str, str], Any] | None = None,
    progress: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """Estimate richness in float64: one row for each sample, or group, and method.

    The first columns are sample, method, observed, estimate, se, lower, upper and status.
    ``attrs["notes"]`` says what was read and what the methods assume.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        methods: Names; by default a panel that suits the data.
        cutoff: The largest count of a rare species; for bpm, its number of moments.
        level: Of the intervals.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        draws: For bootstraps, and for each of bpm's four chains.
        total_units: For chao2_without_replacement, the units in the whole region.
        tree: For pd, a Newick file or text.
        depth: For pd, the reference depth.
        drop_missing: For pd, leave out species that the tree lacks.
        lambdas: For penalized, the penalties to try.
        tuning: For penalized, one of ``jr.penalized.METHODS``.
        max_richness: For gamma_poisson, penalized and bpm, an upper bound.
        shape: For pcg, a gamma shape to keep, in place of cross-validating in every draw.
        prior: For bpm, "penalized" or "jeffreys".
        richness_prior: For bpm, "uniform", "reciprocal" or "rissanen".
        details: A dict to fill with each (sample, method)'s full result: bpm's ``Posterior``,
            penalized's ``Tuning``, pcg's ``MixtureFit``.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``, such as ``samples`` or ``group``.
    """
    tails(level)
    require_at_least(2, cutoff=2 if cutoff is None else cutoff)
    if shape is not None and not shape > 0:
        raise InputError(f"The shape must be above 0, not {shape}.")
    table = read(data, **reading)
    chosen = _choose(table, methods, tree is not None)
    options = dict(
        level=level,
        draws=draws,
        total_units=total_units,
        lambdas=None if lambdas is None else tuple(map(float, lambdas)),
        method=tuning,
        max_richness=max_richness,
        shape=shape,
        prior=prior,
        richness_prior=richness_prior,
    )
    with jax.enable_x64():
        job = Job(table, seed_key(seed), options, cutoff, (tree, depth, drop_missing), details)
        with progress_bar(sum(len(job.names(m)) for m in chosen), progress) as bar:
            frames = []
            for method in chosen:
                bar.set_description(method.name, refresh=False)
                frames.append(job.run(method, bar.update))
    frame = pd.concat(frames)
    frame = frame.iloc[np.argsort(pd.factorize(frame["sample"])[0], kind="stable")]
    for name in {"cutoff", "divergences"} & set(frame.columns):
        frame[name] = frame[name].astype("Int64")
    return finish(
        frame.rename(columns={"lam": "lambda"}), table, [*job.notes, _assumptions(chosen)]
    )


def _choose(table: Table, names: str | Sequence[str] | None, has_tree: bool) -> list[Method]:
    if names is None:
        names = (_INCIDENCE_PANEL if table.incidence else _ABUNDANCE_PANEL) + ("pd",) * has_tree
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    methods = [registry.find(name, incidence=table.incidence) for name in dict.fromkeys(names)]
    if not methods:
        raise InputError("Name at least one method.")
    for method in methods:
        if table.incidence and method.kind in ("abundance", "replicates"):
            raise InputError(
                f"{method.name} needs counts of individuals, but {table.name} is incidence data; "
                "use a method such as chao2 or ice."
            )
    return methods


def _assumptions(methods: Sequence[Method]) -> str:
    grouped: dict[str, list[str]] = {}
    for method in methods:
        grouped.setdefault(method.assumes, []).append(method.name)
    clauses = "; ".join(f"{'/'.join(names)} {text}" for text, names in grouped.items())
    return f"All assume random sampling of a closed community and error-free counts; {clauses}."
