"""The one runner, from a table and a statistic to rows. A command only says what it computes."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import jax
import numpy as np
import pandas as pd
from tqdm import tqdm

from jaxrich.core.frequencies import wrap
from jaxrich.core.options import require_among
from jaxrich.core.running.batch import map_rows
from jaxrich.core.status import InputError, Status
from jaxrich.estimators import registry
from jaxrich.estimators.registry import Method
from jaxrich.estimators.shared import JointFrequencies
from jaxrich.tables._phylogeny import match_tree
from jaxrich.tables.assemblages import Assemblages, assemblages
from jaxrich.tables.table import Table

_SETS_AT_ONCE = 256
#: A table's blocks have one of a few sizes, so that few programs are ever compiled.
_SMALL_BLOCK, _LARGE_BLOCK = 32, 512
#: Up to so many rows take the small size.
_FEW_ROWS = 256
#: The most numbers in a block's data.
_BLOCK_CELLS = 2**18

#: With so few draws in all, a light method runs sooner than it could be optimised.
_FEW_DRAWS = 10_000


def seed_key(seed: int) -> jax.Array:
    """The key of a run."""
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1, not {seed}.")
    # The same as jax.random.key(seed), which would compile a program.
    halves = jax.device_put(np.array(divmod(seed, 2**32), np.uint32))
    return jax.random.wrap_key_data(halves, impl="threefry2x32")


@dataclass
class Run:
    """Work on one table. In each method, an option that is a NumPy array has a row for each result.

    Result i draws its random numbers from ``fold_in(key, i)``.
    """

    table: Table
    key: jax.Array
    bar: Any
    notes: list[str] = field(default_factory=list)

    @cached_property
    def view(self) -> Assemblages:
        """The table's samples or groups, as its own kind of data."""
        return assemblages(self.table, incidence=self.table.incidence)

    def samples(self, function: Callable[..., Any], **options: Any) -> Any:
        """A function of ``Frequencies``, and of any ``units``, for each sample."""
        return self.rows(function, self.view.frequencies, units=self.view.units, **options)

    def sets(self, function: Callable[..., Any], sets: np.ndarray, **options: Any) -> Any:
        """A function of ``JointFrequencies``, for the samples in each row of ``sets``."""
        parts, units = [], self.view.units
        for start in range(0, len(sets), _SETS_AT_ONCE):
            some = sets[start : start + _SETS_AT_ONCE]
            options |= dict(numbers=start + np.arange(len(some)))
            options |= dict(units=None if units is None else units[some])
            parts.append(self.rows(function, _joint(self.view, some), **options))
        return jax.tree.map(lambda *x: np.concatenate(x), *parts)

    def trees(self, function: Callable[..., Any], source: dict[str, Any], **options: Any) -> Any:
        """A function of ``Tips`` and the tree that ``source`` describes, for each sample."""
        (tree, samples), results = match_tree(self.table, self.notes, **source), []
        for row, tips in enumerate(samples):
            own = {k: x[row] if isinstance(x, np.ndarray) else x for k, x in options.items()}
            key = jax.random.fold_in(self.key, row)
            results.append(registry.call(function, key, tips, own | {"tree": tree}))
            self.bar.update(1)
        return jax.tree.map(lambda *x: np.stack(x), *results)

    def rows(
        self,
        target: Method | Callable[..., Any],
        data: Any,
        *,
        numbers: np.ndarray | None = None,
        cpu_batch: int = 1,
        light: bool = False,
        **options: Any,
    ) -> Any:
        """A method or a function on each row of some data, with the options that it takes.

        What is ``light`` takes longer to compile than to run on a few samples.
        """
        numbers = np.arange(len(data.species)) if numbers is None else numbers
        options = {name: x for name, x in options.items() if x is not None}
        options = options if isinstance(target, Method) else registry.accepted(target, options)
        varying = {name: x for name, x in options.items() if isinstance(x, np.ndarray)}
        is_users = isinstance(target, Method) and callable(target.target)
        fixed = tuple(x for x in options.items() if x[0] not in varying)
        function = (_bound if is_users else _traced_once)(target, fixed)
        unoptimised = light and len(numbers) * options.get("draws", 1000) <= _FEW_DRAWS

        def one(key: jax.Array, row: tuple[Any, Any]) -> Any:
            _, (number, inputs) = row
            return function(jax.random.fold_in(key, number), inputs)

        rows = numbers, (data, varying)
        size = _block_size(rows, len(numbers), cpu_batch)
        return map_rows(
            one, self.key, rows, self.bar.update, cpu_rows=size, unoptimised=unoptimised
        )

    def finish(self, frame: pd.DataFrame, *, exact: bool = True) -> pd.DataFrame:
        """Statuses as words, and the notes in ``attrs``. ``exact`` results need every count."""
        table, frame = self.table, frame.reset_index(drop=True)
        if exact and table.open_class:
            frame.loc[frame["status"] == 0, "status"] = Status.OPEN_CLASS.value
        frame["status"] = np.array([status.word for status in Status], object)[frame["status"]]
        notes = [table.describe() + ".", *table.notes, *self.notes]
        frame.attrs["notes"] = list(dict.fromkeys(notes))
        return frame


@contextmanager
def running(table: Table, seed: int = 0, progress: bool = False) -> Iterator[Run]:
    """In float64, with a bar that a terminal shows after two seconds, even as JAX compiles."""
    stop, hidden = threading.Event(), None if progress else True
    with jax.enable_x64(), tqdm(total=0, delay=2, leave=False, miniters=0, disable=hidden) as bar:

        def tick() -> None:
            while not stop.wait(1):
                bar.update(0)

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield Run(table, seed_key(seed), bar)
        finally:
            stop.set()


def _block_size(rows: Any, count: int, cpu_batch: int) -> int:
    """For so many rows, of which a CPU should take ``cpu_batch`` at once, or any number for 0."""
    if count == 1 or count < cpu_batch:
        return 1
    size = _SMALL_BLOCK if count <= _FEW_ROWS else _LARGE_BLOCK
    cells = max(leaf[0].size for leaf in jax.tree.leaves(rows))
    return min(size, max(_BLOCK_CELLS // cells, 1), cpu_batch or size)


def _bound(
    target: Method | Callable[..., Any], fixed: tuple[tuple[str, Any], ...]
) -> Callable[..., Any]:
    def function(key: jax.Array, inputs: tuple[Any, dict[str, Any]]) -> Any:
        data, options = inputs[0], dict(fixed) | inputs[1]
        if isinstance(target, Method):
            return target.run(key, data, **options)
        return registry.call(target, key, data, options)

    return function


@lru_cache(maxsize=128)
def _traced_once(*arguments: Any) -> Callable[..., Any]:
    """Our own functions read nothing that can change, so one trace serves every call."""
    return jax.jit(_bound(*arguments))


def _joint(view: Assemblages, sets: np.ndarray) -> JointFrequencies:
    """Each set's counts of the species that any of its samples holds."""
    assert view.counts is not None
    dense = (view.counts[rows].toarray() for rows in sets)
    blocks = [block[:, block.any(0)].T for block in dense]
    width = 64 << ((max(map(len, blocks)) - 1) // 64).bit_length()
    counts = np.array([np.pad(x, ((0, width - len(x)), (0, 0))) for x in blocks], float)
    return wrap(JointFrequencies, counts, counts.any(2) * 1.0)


def long_frame(names: Sequence[str], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each cell of arrays with a row for each sample, whose number is the index."""
    shape = columns["status"].shape
    row = np.indices(shape)[0].ravel()
    flat = {name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()}
    return pd.DataFrame({"sample": np.array(names, object)[row]} | flat, row)


def by_sample(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames whose index numbers the samples, as one in which each sample's rows are together."""
    return pd.concat(frames).sort_index(kind="stable")


def listed(given: str | Sequence[str], known: Sequence[str], what: str) -> tuple[str, ...]:
    """Some of the known names, from a list or from one text with commas."""
    names = tuple(dict.fromkeys(given.split(",") if isinstance(given, str) else given))
    require_among(names, known, f"There is no {what}")
    return names


def require_coverage(coverage: Any) -> None:
    """Check one coverage or several, if given."""
    values = np.ravel(1.0 if coverage is None else coverage)
    if not values.size or not np.all((values > 0) & (values <= 1)):
        raise InputError(
            f"The coverage must be above 0 and at most 1, such as 0.9, not {coverage}."
        )
