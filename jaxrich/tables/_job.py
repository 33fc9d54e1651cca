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
from jaxrich.core.status import Status
from jaxrich.estimators import registry
from jaxrich.estimators.registry import Method
from jaxrich.tables._phylogeny import match_tree
from jaxrich.tables._running import map_samples
from jaxrich.tables.assemblages import Assemblages, assemblages, padded
from jaxrich.tables.table import Table, host_frequencies, require_units

Advance = Callable[[int], object]


def below_open_class(method: Method, options: dict[str, Any], opened: int) -> dict[str, Any]:
    """The options, with the method's cutoff lowered beneath a class such as "17+"."""
    if method.cutoff is None or not opened:
        return options
    name = method.options[0].name
    cutoff = method.settings(options).get(name, method.cutoff)
    return options | {name: opened - 1} if not 0 < cutoff < opened else options


@dataclass
class Job:
    """A table, and the options of one call to ``jr.estimate``."""

    table: Table
    key: jax.Array
    options: dict[str, Any]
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

    def run(self, method: Method, advance: Advance) -> pd.DataFrame:
        # Presences that were worked out from counts do not depend on those being exact.
        derived = method.kind == "incidence" and not self.table.tallied
        opened = 0 if derived else self.table.open_class
        options = below_open_class(method, self.options, opened)
        run = {"replicates": self.replicated, "tree": self.on_tree}.get(method.kind, self.plain)
        frame = run(method, options, advance).sort_index()
        if options is not self.options:
            self.notes.append(f"Cutoffs were kept below the open class {opened}+.")
        settings = method.settings(options)
        cutoff = method.cutoff is not None and settings.get(method.options[0].name, method.cutoff)
        if cutoff and "cutoff" not in frame:
            frame.insert(len(frame.columns), "cutoff", cutoff)
        if opened and not cutoff:
            self.notes.append(
                f"Methods without a cutoff take the open class {opened}+ as {opened}."
            )
            if method.exact is None or opened <= method.exact:
                frame.loc[frame["status"] == 0, "status"] = Status.OPEN_CLASS.value
        frame.insert(0, "method", method.name)
        frame.insert(0, "sample", self.names(method))
        return frame

    def compute(
        self,
        method: Method,
        options: Any,
        data: Any,
        rows: Any,
        advance: Advance,
        units: Any = None,
    ) -> pd.DataFrame:
        """The method, after its prelude, on some rows of the data."""
        own = method.settings(options) | {"level": options["level"]}
        varying = {} if units is None else {"units": units}
        run = partial(map_samples, rows=rows, key=self.key, cpu_batch=method.cpu_batch)
        first = method.prelude and run(method.prelude, method.arguments(own), data, varying)
        result, chosen = run(method, own, data, varying, advance=advance, light=method.light)
        if self.details is not None and method.extras:
            names = self.names(method)
            for index, row in enumerate(rows):
                whole = jax.tree.map(itemgetter(index), first or result)
                self.details[names[row], method.name] = whole
        columns = {name: getattr(result, name) for name in Estimate._fields}
        columns |= {name: getattr(first or result, name) for name in method.extras}
        return pd.DataFrame(columns | chosen, rows)

    def plain(self, method: Method, options: Any, advance: Advance) -> pd.DataFrame:
        view = self.view(method)
        rows = np.arange(len(view.names))
        return self.compute(method, options, view.frequencies, rows, advance, view.units)

    def replicated(self, method: Method, options: Any, advance: Advance) -> pd.DataFrame:
        require_units(self.table)
        data, parts = padded(host_frequencies(self.table)), []
        members = list(self.table.members().values())
        for size in sorted(set(map(len, members))):
            rows = [i for i, group in enumerate(members) if len(group) == size]
            index = np.array([group if len(group) == size else [0] * size for group in members])
            stacked = jax.tree.map(lambda x, i=index: x[i], data)
            parts.append(self.compute(method, options, stacked, rows, advance))
        return pd.concat(parts)

    def on_tree(self, method: Method, options: Any, advance: Advance) -> pd.DataFrame:
        arguments = method.arguments(options)
        source = (arguments.pop(name, None) for name in ("tree", "depth", "drop_missing"))
        tree, samples = match_tree(self.table, *source, self.notes)  # type: ignore[call-arg]
        results = []
        for number, tips in enumerate(samples):
            key = jax.random.fold_in(self.key, number)
            results.append(registry.call(method.function, key, tips, arguments | {"tree": tree}))
            advance(1)
        return pd.DataFrame(jax.tree.map(lambda *x: np.stack(x), *results)._asdict())
