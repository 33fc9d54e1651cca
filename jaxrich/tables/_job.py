"""Running one method on all the samples or groups of a table."""

from dataclasses import dataclass, replace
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
from jaxrich.tables._by_units import BLOCKS_FOR_A_SLOW_METHOD, MOST_BLOCKS, Jackknife, LeftOut
from jaxrich.tables._running import Run
from jaxrich.tables.assemblages import Assemblages, assemblages, padded
from jaxrich.tables.table import host_frequencies, require_units

_FEWEST_DRAWS = 2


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

    run: Run
    options: dict[str, Any]
    details: dict[tuple[str, str], Any] | None

    @cached_property
    def abundances(self) -> Assemblages:
        if self.run.table.groups and self.run.table.counts is not None:
            self.run.notes.append("Abundance methods use the summed counts of each group.")
        return assemblages(self.run.table, incidence=False)

    @cached_property
    def incidences(self) -> Assemblages:
        if not self.run.table.incidence:
            self.run.notes.append("Incidence methods take each sample as one sampling unit.")
        return assemblages(self.run.table, incidence=True)

    def view(self, method: Method) -> Assemblages:
        return (
            self.incidences
            if self.run.table.incidence or method.kind == "incidence"
            else self.abundances
        )

    def names(self, method: Method) -> list[str]:
        if method.kind == "replicates":
            return list(self.run.table.members())
        return self.view(method).names

    def rows(self, method: Method) -> pd.DataFrame:
        # Presences that were worked out from counts do not depend on those being exact.
        derived = method.kind == "incidence" and not self.run.table.tallied
        opened = 0 if derived else self.run.table.open_class
        options = below_open_class(method, self.options, opened)
        compute = {"replicates": self.replicated, "tree": self.on_tree}.get(method.kind, self.plain)
        frame = compute(method, options).sort_index()
        # A model of replicates has them as its own units already.
        if method.kind != "replicates" and not options.get("as_published"):
            frame = self.by_units(frame, method, options)
        if options is not self.options:
            self.run.notes.append(f"Cutoffs were kept below the open class {opened}+.")
        settings = method.settings(options)
        cutoff = method.cutoff is not None and settings.get(method.options[0].name, method.cutoff)
        if cutoff and "cutoff" not in frame:
            frame.insert(len(frame.columns), "cutoff", cutoff)
        if opened and not cutoff:
            self.run.notes.append(
                f"Methods without a cutoff take the open class {opened}+ as {opened}."
            )
            if method.exact is None or opened <= method.exact:
                frame.loc[frame["status"] == 0, "status"] = Status.OPEN_CLASS.value
        frame.insert(0, "method", method.name)
        frame.insert(0, "sample", self.names(method))
        return frame

    def by_units(self, frame: pd.DataFrame, method: Method, options: Any) -> pd.DataFrame:
        """With errors that allow for the differences between any sampling units."""
        incidence = self.run.table.incidence or method.kind == "incidence"
        blocks = MOST_BLOCKS if method.light else BLOCKS_FOR_A_SLOW_METHOD
        run = replace(self.run)
        if incidence and not run.table.incidence:  # then the rows of a count table are the units
            run.table = replace(run.table, incidence=True)
        run.view = self.view(method)
        jackknife = Jackknife(run, options["level"], incidence, method.kind == "tree", blocks)
        # Only the estimates are wanted, and those do not depend on an interval's draws.
        has_draws = "draws" in (option.name for option in method.options)
        fewest = {"draws": _FEWEST_DRAWS} if has_draws and not method.light else {}

        def statistic(left_out: LeftOut) -> np.ndarray:
            job = Job(left_out.run, options, None)
            compute = job.on_tree if method.kind == "tree" else job.plain
            return compute(replace(method, prelude="", extras=()), options | fewest)["estimate"]

        result = Estimate._make(frame[name].to_numpy() for name in Estimate._fields)
        # A user's own statistic may be no total, and then has no floor.
        is_total = (result.lower >= result.observed) | isinstance(method.target, str)
        floor = np.where(is_total, result.observed, -np.inf)
        result = jackknife.with_errors(result, statistic, (floor, np.inf))
        return frame.assign(**result._asdict())

    def compute(
        self, method: Method, options: Any, data: Any, rows: np.ndarray, units: Any = None
    ) -> pd.DataFrame:
        """The method, after its prelude, on the data of some rows."""
        own = method.settings(options) | {"level": options["level"]}
        run = partial(self.run.rows, numbers=rows, cpu_batch=method.cpu_batch, units=units)
        first = None
        if method.prelude:
            self.run.bar.total += len(rows)
            first = run(registry.resolve(method.prelude), data, **method.arguments(own))
        result, chosen = run(method, data, light=method.light, **own)
        if self.details is not None and method.extras:
            names = self.names(method)
            for index, row in enumerate(rows):
                whole = jax.tree.map(itemgetter(index), first or result)
                self.details[names[row], method.name] = whole
        columns = {name: getattr(result, name) for name in Estimate._fields}
        columns |= {name: getattr(first or result, name) for name in method.extras}
        return pd.DataFrame(columns | chosen, rows)

    def plain(self, method: Method, options: Any) -> pd.DataFrame:
        view = self.view(method)
        rows = np.arange(len(view.names))
        return self.compute(method, options, view.frequencies, rows, view.units)

    def replicated(self, method: Method, options: Any) -> pd.DataFrame:
        require_units(self.run.table)
        data, parts = padded(host_frequencies(self.run.table)), []
        members = list(self.run.table.members().values())
        for size in sorted(set(map(len, members))):
            rows = np.flatnonzero([len(group) == size for group in members])
            stacked = jax.tree.map(itemgetter(np.array([members[row] for row in rows])), data)
            parts.append(self.compute(method, options, stacked, rows))
        return pd.concat(parts)

    def on_tree(self, method: Method, options: Any) -> pd.DataFrame:
        own = method.arguments(options)
        source: Any = {
            name: own.pop(name) for name in ("tree", "depth", "drop_missing") if name in own
        }
        return pd.DataFrame(self.run.trees(method.function, source, **own)._asdict())
