"""What the table layer's jobs share: input, mapping over samples, progress and the result."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import jax
import numpy as np
import pandas as pd
from tqdm import tqdm

from jaxrich.core import platform
from jaxrich.core.batching import map_chunks
from jaxrich.core.status import InputError, Status
from jaxrich.estimators import registry
from jaxrich.estimators.registry import Method, Target
from jaxrich.tables.table import Table

_CHUNK_CELLS = 2**18


def seed_key(seed: int) -> jax.Array:
    """The key of a run."""
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1, not {seed}.")
    # The same as jax.random.key(seed), which would compile a program.
    halves = jax.device_put(np.array(divmod(seed, 2**32), np.uint32))
    return jax.random.wrap_key_data(halves, impl="threefry2x32")


def map_samples(
    target: Method | Target,
    options: Mapping[str, Any],
    data: Any,
    varying: Mapping[str, np.ndarray],
    *,
    rows: Sequence[int] | np.ndarray,
    key: jax.Array,
    cpu_batch: int = 0,
    light: bool = False,
    first: int = 0,
    advance: Callable[[int], object] | None = None,
) -> Any:
    """Run a method or a function on some rows, with options fixed or ``varying`` by row.

    What is ``light`` takes longer to compile than to run on a few samples. Row i draws its
    random numbers as data set ``first + i``.
    """
    rows, fixed = np.asarray(rows), {name: x for name, x in options.items() if x is not None}
    if not isinstance(target, Method):
        fixed = registry.accepted(registry.resolve(target), fixed)
    inputs = jax.tree.map(lambda leaf: leaf[rows], (data, dict(varying)))
    # Few chunk sizes, so few compilations.
    cells = max(leaf[0].size for leaf in jax.tree.leaves(inputs))
    size = min(
        1 if len(rows) == 1 else 32 if len(rows) <= 256 else 512, max(_CHUNK_CELLS // cells, 1)
    )
    if cpu_batch and platform.here() == "cpu":
        size = min(size, cpu_batch) if len(rows) >= cpu_batch else 1
    hasty = light and len(rows) * fixed.get("draws", 1000) <= 10_000
    function = _bound(target, tuple(fixed.items()))
    memory = platform.memory() / platform.workers()
    return map_chunks(
        function, inputs, first + rows, key, size, advance, hasty=hasty, memory=memory
    )


@lru_cache(maxsize=128)
def _bound(target: Method | Target, fixed: tuple[tuple[str, Any], ...]) -> Callable[..., Any]:
    @jax.jit  # it reads nothing that can change, so one trace serves every call
    def function(key: jax.Array, inputs: tuple[Any, dict[str, Any]]) -> Any:
        data, options = inputs[0], dict(fixed) | inputs[1]
        if isinstance(target, Method):
            return target.run(key, data, **options)
        return registry.call(registry.resolve(target), key, data, options)

    return function


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Any]:
    """A bar that appears on a terminal after two seconds, and ticks while JAX compiles."""
    stop = threading.Event()
    with tqdm(
        total=total, delay=2, leave=False, miniters=0, disable=None if shown else True
    ) as bar:

        def tick() -> None:
            while not stop.wait(1):
                bar.update(0)

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield bar
        finally:
            stop.set()


def long_frame(names: Sequence[str], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each cell of arrays with a row for each sample; ``row`` numbers the samples."""
    shape = columns["status"].shape
    row = np.indices(shape)[0].ravel()
    flat = {name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()}
    return pd.DataFrame({"sample": np.array(names, object)[row]} | flat | {"row": row})


def mark_open_class(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """For results that need every count, of a table in which some are only least values."""
    if table.open_class:
        frame.loc[frame["status"] == 0, "status"] = Status.OPEN_CLASS.value
    return frame


def finish(frame: pd.DataFrame, table: Table, notes: Sequence[str]) -> pd.DataFrame:
    """Statuses as words, and the notes in ``attrs``."""
    frame = frame.reset_index(drop=True)
    frame["status"] = np.array([status.word for status in Status], object)[frame["status"]]
    frame.attrs["notes"] = list(dict.fromkeys([table.describe() + ".", *table.notes, *notes]))
    return frame
