"""Running one method on all the samples or groups of a table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.estimate import Estimate
from jaxrich.core.status import InputError, Status
from jaxrich.estimators import registry
from jaxrich.estimators.registry import Method
from jaxrich.tables._phylogeny import match_tree
from jaxrich.tables._running import map_samples
from jaxrich.tables.assemblages import Assemblages, assemblages, padded
from jaxrich.tables.table import Table, host_frequencies

# Few data sets, so spend more on each than a study would.
BPM_EFFORT = {"chains": 4, "draws": 2500, "max_tree_depth": 6, "target_acceptance": 0.95}


@dataclass
class Job:
    """A table, and the options of one call to ``jr.estimate``."""

    table: Table
    key: jax.Array
    options: dict[str, Any]
    cutoff: int | None
    phylogeny: tuple[Any, float | None, bool]
    details: dict[tuple[str, str], Any] | None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def abundances(self) -> Assemblages:
        if self.table.groups and self.table.counts is not None:
            self.notes.append("Abundance methods use the summed counts of each group.")
        return assemblages(self.table, incidence=False)

    @cached_property
    def incidences(self) -> Assemblages:
        if not self.table.incidence:
            self.notes.append("Incidence methods take each sample as one sampling unit.")
        return assemblages(self.table, incidence=True)

    def view(self, method: Method) -> Assemblages:
        return (
            self.incidences
            if self.table.incidence or method.kind == "incidence"
            else self.abundances
        )

    def names(self, method: Method) -> list[str]:
        if method.kind == "replicates":
            return list(self.table.members())
        return self.view(method).names

    def run(self, method: Method, advance: Callable[[int], object]) -> pd.DataFrame:
        run = {"replicates": self.replicated, "tree": self.on_tree}.get(method.kind, self.plain)
        frame = run(method, advance).sort_index()
        frame.insert(0, "method", method.name)
        frame.insert(0, "sample", self.names(method))
        return frame

    def compute(
        self, method: Method, data: Any, rows: Any, advance: Any, varying: Any = None, **more: Any
    ) -> pd.DataFrame:
        """The method, after its prelude, on some rows of the data."""
        options, varying = self.options | dict(method.fixed) | more, varying or {}
        run = partial(map_samples, rows=rows, key=self.key, cpu_batch=method.cpu_batch)
        first = run(method.prelude, options, data, varying) if method.prelude else None
        result = run(method.target, options, data, varying, advance=advance)
        if self.details is not None and method.extras:
            names = self.names(method)
            for index, row in enumerate(rows):
                self.details[names[row], method.name] = jax.tree.map(
                    itemgetter(index), first or result
                )
        columns = {name: getattr(result, name) for name in Estimate._fields}
        return pd.DataFrame(columns | {x: getattr(first or result, x) for x in method.extras}, rows)

    def plain(self, method: Method, advance: Callable[[int], object]) -> pd.DataFrame:
        view, opened = self.view(method), self.table.open_class
        varying = {} if view.units is None else {"units": view.units}
        rows = np.arange(len(view.names))
        if method.name == "chao2_without_replacement" and self.options["total_units"] is None:
            raise InputError(
                f"{method.name} needs the number of units in the whole region: give --total-units."
            )
        if method.cutoff is None:
            frame = self.compute(method, view.frequencies, rows, advance, varying)
            if opened:
                self.notes.append(
                    f"Methods without a cutoff take the open class {opened}+ as {opened}."
                )
                frame.loc[(frame["status"] == 0) & (opened <= 5), "status"] = (
                    Status.OPEN_CLASS.value
                )
            return frame

        cutoff = self.cutoff or method.cutoff
        if opened and cutoff >= opened:
            cutoff = opened - 1
            self.notes.append(f"Cutoffs were kept below the open class {opened}+.")
        cutoffs, more = np.full(len(rows), cutoff), {}
        if method.name == "bpm":
            more = BPM_EFFORT | ({"draws": self.options["draws"]} if self.options["draws"] else {})
            if self.cutoff is None:
                # As in the paper, no more moments than the largest count; five give a mean.
                largest = (view.frequencies.abundance * (view.frequencies.species > 0)).max(1)
                cutoffs = np.minimum(np.maximum(largest, 5), cutoff).astype(int)
        if method.name == "chao_bunge":
            return self.lowering(method, view, cutoffs, advance)
        parts = [
            self.compute(
                method,
                view.frequencies,
                rows[cutoffs == t],
                advance,
                varying,
                cutoff=t,
                moments=t,
                **more,
            ).assign(cutoff=t)
            for t in np.unique(cutoffs).tolist()
        ]
        return pd.concat(parts)

    def lowering(
        self, method: Method, view: Assemblages, cutoffs: np.ndarray, advance: Any
    ) -> pd.DataFrame:
        """Chao and Bunge's estimate at the largest cutoff that gives a valid one, if any does."""
        rows = np.arange(len(cutoffs))

        def at(cutoffs: np.ndarray, advance: Any = None) -> pd.DataFrame:
            return self.compute(
                method, view.frequencies, rows, advance, {"cutoff": cutoffs}
            ).assign(cutoff=cutoffs)

        frame, invalid = at(cutoffs, advance), [Status.BELOW_OBSERVED, Status.UNDEFINED]
        abundance = np.asarray(view.frequencies.abundance)
        while (failed := frame["status"].isin(invalid) & (cutoffs > 2)).any():
            # Only a cutoff below an observed count changes the estimate.
            top = np.where(abundance <= cutoffs[:, None], abundance, 0).max(1)
            cutoffs = np.maximum(top - 1, 2).astype(int)
            lower = at(cutoffs)
            frame[failed & (lower["status"] == 0)] = lower.assign(
                status=Status.CUTOFF_LOWERED.value
            ).astype(frame.dtypes)
        return frame

    def replicated(self, method: Method, advance: Callable[[int], object]) -> pd.DataFrame:
        data, parts = padded(host_frequencies(self.table)), []
        members = list(self.table.members().values())
        for size in sorted(set(map(len, members))):
            rows = [i for i, group in enumerate(members) if len(group) == size]
            index = np.array([group if len(group) == size else [0] * size for group in members])
            parts.append(
                self.compute(method, jax.tree.map(lambda x, i=index: x[i], data), rows, advance)
            )
        frame = pd.concat(parts)
        if self.table.open_class:
            frame.loc[frame["status"] == 0, "status"] = Status.OPEN_CLASS.value
        return frame

    def on_tree(self, method: Method, advance: Callable[[int], object]) -> pd.DataFrame:
        tree, samples = match_tree(self.table, *self.phylogeny, self.notes)
        options = {name: x for name, x in self.options.items() if x is not None} | {"tree": tree}
        results = []
        for number, tips in enumerate(samples):
            key = jax.random.fold_in(self.key, number)
            results.append(registry.call(method.function, key, tips, options))
            advance(1)
        return pd.DataFrame(jax.tree.map(lambda *x: np.stack(x), *results)._asdict())
