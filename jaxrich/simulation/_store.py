"""Finished replicates on their way to a study's folder."""

import time
from pathlib import Path

import jax

from jaxrich.core.files import uninterrupted
from jaxrich.simulation import _folder
from jaxrich.simulation._sharding import Block

_SAVE_SECONDS = 10
_SAVE_REPLICATES = 100_000

Computed = list[tuple[Block, _folder.Chunk]]


class Store:
    """Finished replicates, held until there are enough to write."""

    def __init__(self, folder: Path | None, done: list[int], chunk_size: int | None) -> None:
        self.folder, self.chunk_size = folder, chunk_size
        self.saved, self.reached, self.since = list(done), list(done), time.monotonic()
        self.held: dict[int, list[_folder.Chunk]] = {}
        self.kept: dict[int, list[_folder.Chunk]] = {}

    def add(self, results: Computed, replicates: int) -> int:
        """Take what is new of some blocks, and say how much that was."""
        before = sum(self.reached)
        with uninterrupted():
            for (cell, start), values in results:
                new = slice(self.reached[cell] - start, replicates - start)
                self.held.setdefault(cell, []).append({k: x[new] for k, x in values.items()})
                self.reached[cell] += len(values["status"][new])
        late = self.chunk_size is None and time.monotonic() - self.since > _SAVE_SECONDS
        if late or sum(self.reached) - sum(self.saved) >= (self.chunk_size or _SAVE_REPLICATES):
            self.flush()
        return sum(self.reached) - before

    @uninterrupted()
    def flush(self) -> None:
        held, self.held, self.since = self.held, {}, time.monotonic()
        for cell, parts in held.items():
            joined = _folder.joined(parts)
            if self.folder:
                _folder.write_chunk(self.folder, cell, self.saved[cell], joined)
            elif jax.process_index() == 0:
                self.kept.setdefault(cell, []).append(joined)
            self.saved[cell] += len(joined["status"])
