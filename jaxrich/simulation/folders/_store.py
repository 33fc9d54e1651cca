"""Finished replicates on their way to a study's folder."""

import time
from pathlib import Path

from jaxrich.core.files import uninterrupted
from jaxrich.simulation.folders import _folder

_SAVE_SECONDS = 10
_SAVE_REPLICATES = 100_000


class Store:
    """Finished replicates, held until there are enough to write."""

    def __init__(self, folder: Path | None, done: list[int], chunk_size: int | None) -> None:
        self.folder, self.chunk_size = folder, chunk_size
        self.saved = list(done)
        self.unsaved = 0
        self.since = time.monotonic()
        self.held: dict[int, list[_folder.Chunk]] = {}
        self.kept: dict[int, list[_folder.Chunk]] = {}

    def add(self, cell: int, chunk: _folder.Chunk) -> None:
        """Take the next replicates of a cell."""
        with uninterrupted():
            self.held.setdefault(cell, []).append(chunk)
            self.unsaved += len(chunk["status"])
        late = self.chunk_size is None and time.monotonic() - self.since > _SAVE_SECONDS
        if late or self.unsaved >= (self.chunk_size or _SAVE_REPLICATES):
            self.flush()

    @uninterrupted()
    def flush(self) -> None:
        """Write what is held."""
        held, self.held = self.held, {}
        self.unsaved = 0
        self.since = time.monotonic()
        for cell, parts in held.items():
            joined = _folder.joined(parts)
            if self.folder:
                _folder.write_chunk(self.folder, cell, self.saved[cell], joined)
            else:
                self.kept.setdefault(cell, []).append(joined)
            self.saved[cell] += len(joined["status"])
