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

from jaxrich.core.batching import map_chunks
from jaxrich.core.status import InputError, Status
from jaxrich.estimators import registry
from jaxrich.tables.table import Table

_CHUNK_CELLS = 2**18
# On a few samples, these take longer to compile than to run.
_LIGHT = ("abundance.", "incidence.", "convex.")


def seed_key(seed: int) -> jax.Array:
    """The key of a run."""
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1, not {seed}.")
    return jax.random.key(seed)


def map_samples(
    target: str,
    options: Mapping[str, Any],
    data: Any,
    varying: Mapping[str, np.ndarray],
    *,
    rows: Sequence[int] | np.ndarray,
    key: jax.Array,
    cpu_batch: int,
    advance: Callable[[int], object] | None = None,
) -> Any:
    """Run a function of the array layer on some rows, with options fixed or ``varying`` by row."""
    function, rows = registry.resolve(target), np.asarray(rows)
    fixed = {name: x for name, x in registry.accepted(function, options).items() if x is not None}
    inputs = jax.tree.map(lambda leaf: leaf[rows], (data, registry.accepted(function, varying)))
    # Few chunk sizes, so few compilations.
    cells = max(leaf[0].size for leaf in jax.tree.leaves(inputs))
    size = min(
        1 if len(rows) == 1 else 32 if len(rows) <= 256 else 512, max(_CHUNK_CELLS // cells, 1)
    )
    if cpu_batch and jax.default_backend() == "cpu":
        size = min(size, cpu_batch) if len(rows) >= cpu_batch else 1
    hasty = target.startswith(_LIGHT) and len(rows) * fixed.get("draws", 1000) <= 10_000
    function = _bound(target, tuple(fixed.items()))
    return map_chunks(function, inputs, rows, key, size, advance, hasty=hasty)


@lru_cache(maxsize=128)
def _bound(target: str, fixed: tuple[tuple[str, Any], ...]) -> Callable[..., Any]:
    function = registry.resolve(target)
    return lambda key, inputs: registry.call(function, key, inputs[0], dict(fixed) | inputs[1])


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


def finish(frame: pd.DataFrame, table: Table, notes: Sequence[str]) -> pd.DataFrame:
    """Statuses as words, and the notes in ``attrs``."""
    frame = frame.reset_index(drop=True)
    frame["status"] = np.array([status.word for status in Status], object)[frame["status"]]
    frame.attrs["notes"] = list(dict.fromkeys([table.describe() + ".", *table.notes, *notes]))
    return frame
