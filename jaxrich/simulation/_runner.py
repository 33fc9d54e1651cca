"""Running a study on every device and host, in a way that can stop and resume.

The unit of work is a block: consecutive replicates of one cell. Replicate i always has the same
key and the same lane of its block. A device takes as many blocks at once as its memory allows,
from whichever cells share a program; a CPU gains nothing by that, and takes one batch's worth.
"""

import json
import time
import warnings
import zlib
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import jax
import numpy as np
from tqdm import tqdm

from jaxrich.core import platform
from jaxrich.core.files import atomic, uninterrupted
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_at_least
from jaxrich.simulation import _folder, _hosts, _recheck
from jaxrich.simulation._chunk import chunk, separate
from jaxrich.simulation._design import Study, describe, plain
from jaxrich.simulation._options import check_options
from jaxrich.simulation._results import Results, load
from jaxrich.simulation._sharding import Sharded
from jaxrich.simulation._truths import Column, truths

_SAVE_SECONDS = 10
_SAVE_REPLICATES = 100_000
_BY_DEVICE = float("1e9")  # told from a budget of 1e9 that the caller gave by its identity


def run(
    study: Study,
    folder: str | PathLike[str] | None = None,
    *,
    memory: float = _BY_DEVICE,
    chunk_size: int | None = None,
    progress: bool = True,
) -> Results | None:
    """Run a study in float64, resume it or extend it to more replicates, and write its summary.

    Args:
        study: The design. A folder that holds another is refused untouched.
        folder: Where the results go; with none they stay in memory. With several hosts only the
            first needs it, and the others return None.
        memory: Bytes of working memory for each device: by default 1 GB of a CPU's, and 60% of
            an accelerator's. A CPU's batch shrinks to fit it, and an accelerator's grows to fill
            it.
        chunk_size: Replicates per stored chunk, rounded up to whole batches on every device.
            By default a chunk is stored every ten seconds.
        progress: Show a bar with the time left, if standard error is a terminal.

    Example:
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
        >>> study = jr.study.Study(
        ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
        ... )
        >>> results = jr.study.run(study)
        >>> print(results.summary["replicates"].tolist())
        [9]
    """
    require_at_least(1, chunk_size=1 if chunk_size is None else chunk_size)
    if not memory > 0:
        raise InputError(f"The memory must be above 0, not {memory}.")
    folder, leader = None if folder is None else Path(folder), jax.process_index() == 0
    if jax.process_count() > 1:
        _hosts.restore_sigterm()
    budget = platform.memory() if memory is _BY_DEVICE else memory
    with jax.enable_x64(), ExitStack() as stack:
        programs = _Programs(study)
        _require_one_design(study)
        plan = partial(_open, programs, folder, budget, stack)
        batch, blocks, version, *done = _hosts.agree(plan, 3 + len(study.cells))
        programs.raw = version == 1
        if any(done) and _recheck.suspects(study):
            _compare_with_stored(programs, Path(folder or ""), batch, blocks, done, budget)
        if leader and folder:
            _folder.extend(folder, study.replicates)
        total = study.replicates * len(study.cells)
        shown = None if progress and leader else True
        bar = stack.enter_context(
            tqdm(total=total, initial=sum(done), unit=" data sets", disable=shown)
        )
        store = _Store(folder if leader else None, done, chunk_size)
        stack.callback(store.flush)
        left = [
            range(x // batch * batch, study.replicates, batch) if x < study.replicates else range(0)
            for x in done
        ]
        calls = stack.enter_context(closing(_compute(programs, batch, blocks, left, budget)))
        for computed in calls:
            bar.update(store.add(computed, study.replicates))
        store.flush()
        if not leader:
            return None
        if folder is None:
            kept = {cell: _folder.joined(parts) for cell, parts in store.kept.items()}
            return Results(None, programs.manifest(batch, blocks), kept)
        results = load(folder)
        for name, table in (("summary", results.summary), ("published", results.published())):
            if len(table):
                with atomic(folder / f"{name}.csv") as stream:
                    table.to_csv(stream, index=False)
        return results


class _Block(NamedTuple):
    cell: int
    start: int


_Computed = list[tuple[_Block, _folder.Chunk]]


class _Programs:
    """The compiled programs of a study, and the cells that share each."""

    def __init__(self, study: Study) -> None:
        self.study = study
        #: In format 1 a method's name meant its bare function, with no adaptation to the sample.
        self.raw = False
        self.parts = [separate(study, cell) for cell in study.cells]
        self.columns: list[Column] = []
        self.compiled: dict[tuple[Any, ...], Sharded] = {}
        alike: dict[str, list[int]] = {}
        for index, (static, traced) in enumerate(self.parts):
            alike.setdefault(json.dumps([static, sorted(traced)], sort_keys=True), []).append(index)
        self.families = list(alike.values())

    def inputs(self, block: _Block, batch: int) -> Any:
        return self.parts[block.cell][1], np.arange(block.start, block.start + batch)

    def get(self, cells: list[int], batch: int, blocks: int) -> Sharded:
        name = cells[0], batch, blocks, self.raw
        if name not in self.compiled:
            function = partial(chunk, self.study, self.raw, self.columns, self.parts[cells[0]][0])
            example = self.inputs(_Block(cells[0], 0), batch)
            self.compiled[name] = Sharded(lambda inputs: function(*inputs), example, blocks)
        return self.compiled[name]

    def memory(self, batch: int, blocks: int) -> int:
        """The most bytes that any cell needs on one device."""
        return max(self.get(cells, batch, blocks).memory for cells in self.families)

    def statistics(self) -> dict[str, Any]:
        """What format 3 adds, once a program is traced; nothing if the design implies it."""
        study = self.study
        named = any(x.name or x.kind != "estimate" for x in self.columns)
        if (
            not named
            and isinstance(study.truth, str)
            and all(study.truth in x for x in study.cells)
        ):
            return {}
        return plain({"columns": self.columns, "truths": truths(study, self.columns)})

    def manifest(self, batch: int, blocks: int) -> dict[str, Any]:
        """That of the study, if it begins now."""
        device, provenance = jax.devices()[0].device_kind, _recheck.provenance(blocks)
        design = describe(self.study)
        return _folder.new_manifest(design, batch, device, provenance, self.statistics())

    def blocks_within(self, batch: int, budget: float) -> int:
        """How many blocks a device takes at once."""
        study = self.study
        waiting = max(map(len, self.families)) * -(-study.replicates // batch)
        most = -(-waiting // jax.device_count())
        if platform.here() == "cpu":
            blocks = min(most, study.batch // batch if batch >= study.replicates else 1)
        else:
            blocks = min(most, int(budget // self.memory(batch, 1)))
        while blocks > 1 and (needed := self.memory(batch, blocks)) > budget:
            blocks = min(blocks - 1, int(0.9 * blocks * budget / needed))
        return max(blocks, 1)


def _open(programs: _Programs, folder: Path | None, memory: float, stack: ExitStack) -> list[int]:
    """Claim the folder; give the batch, the blocks, the format, and each cell's finished count."""
    study, design = programs.study, describe(programs.study)
    batch = asked = min(study.batch, study.replicates)
    stored = folder is not None and _folder.existing(folder, design) is not None
    check_options(study, stored=stored)
    if not stored:
        while (needed := programs.memory(batch, 1)) > memory:
            if batch == 1:
                raise InputError(f"One data set needs {needed / 1e6:.3g} MB; allow more memory.")
            batch = max(min(batch // 2, int(batch * memory / needed)), 1)
        fresh = programs.manifest(batch, blocks := programs.blocks_within(batch, memory))
    if folder is None:
        return [batch, blocks, _folder.FORMAT_VERSION, *[0] * len(study.cells)]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(filelock.FileLock(folder / _folder.LOCK, timeout=0))
    except filelock.Timeout:
        raise InputError(f"Another process is running the study in {folder}.") from None
    for leftover in folder.rglob(".*.partial"):
        leftover.unlink()
    manifest = _folder.existing(folder, design)
    if manifest is None:
        if stored:
            raise InputError(f"The study in {folder} was removed as it was opened; run it again.")
        _folder.write_manifest(folder, manifest := fresh)
    if manifest["batch"] != batch and min(manifest["batch"], study.replicates) != asked:
        warnings.warn(
            f"The study in {folder} was begun with a batch of {manifest['batch']}, and keeps it "
            f"so that its results stay the same; the batch of {study.batch} is ignored.",
            stacklevel=3,
        )
    batch, version = manifest["batch"], manifest["format_version"]
    programs.raw = version == 1
    done = [_folder.finished(folder, index) for index in range(len(study.cells))]
    if stored and (version == 3 or _recheck.suspects(study)):
        programs.memory(batch, 1)
        _recheck.compare_statistics(folder, manifest, programs.statistics())
    idle = min(done) >= study.replicates and not _recheck.suspects(study)
    return [batch, 1 if idle else programs.blocks_within(batch, memory), version, *done]


def _require_one_design(study: Study) -> None:
    if jax.process_count() > 1:
        marks = {
            "were given different designs; give each the same one": [describe(study), study.traced],
            "have different versions of jaxrich or JAX; install the same": _recheck.provenance(0)[
                "code"
            ],
        }
        texts = (json.dumps(x, sort_keys=True, default=list).encode() for x in marks.values())
        for fault, each in zip(
            marks, _hosts.everyones(list(map(zlib.crc32, texts))).T, strict=True
        ):
            if np.ptp(each):
                raise InputError(f"The processes {fault}.")


def _compare_with_stored(
    programs: _Programs, folder: Path, batch: int, blocks: int, done: list[int], budget: float
) -> None:
    """Compute again the first block of each cell that has one; refuse the folder if they differ."""
    calls = _compute(programs, batch, blocks, [range(min(x, 1)) for x in done], budget)
    computed = [each for call in calls for each in call]

    def judge() -> list[int]:
        pairs = [
            (_folder.read_cell(folder, cell, batch), {k: x[: done[cell]] for k, x in fresh.items()})
            for (cell, _), fresh in computed
        ]
        then = _folder.read_manifest(folder).get("provenance", {})
        _recheck.compare(programs.study, folder, then, _recheck.provenance(blocks), pairs)
        return []

    _hosts.agree(judge, 0)


def _compute(
    programs: _Programs, batch: int, blocks: int, starts: list[range], budget: float
) -> Generator[_Computed, None, None]:
    """Each call's results in order, fetched while later calls run: on a CPU, one for each core."""
    pool = ThreadPoolExecutor(platform.cores())
    running: deque[tuple[Sharded, list[_Block], Any]] = deque()

    def oldest() -> _Computed:
        program, some, shards = running.popleft()
        result = program.fetch(shards.result() if isinstance(shards, Future) else shards)
        return [(block, {k: x[i] for k, x in result.items()}) for i, block in enumerate(some)]

    try:
        for cells in programs.families:
            waiting = (_Block(cell, start) for cell in cells for start in starts[cell])
            while some := list(islice(waiting, blocks * jax.device_count())):
                program = programs.get(cells, batch, blocks)
                inputs = [programs.inputs(x, batch) for x in some]
                threads = program.threads(budget)
                while len(running) >= max(threads, 2):
                    yield oldest()
                # Calls from one thread queue on the device, so the next never waits for a fetch.
                shards = pool.submit(program.run, inputs) if threads > 1 else program.start(inputs)
                running.append((program, some, shards))
        while running:
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Store:
    """Finished replicates, held until there are enough to write."""

    def __init__(self, folder: Path | None, done: list[int], chunk_size: int | None) -> None:
        self.folder, self.chunk_size = folder, chunk_size
        self.saved, self.reached, self.since = list(done), list(done), time.monotonic()
        self.held: dict[int, list[_folder.Chunk]] = {}
        self.kept: dict[int, list[_folder.Chunk]] = {}

    def add(self, results: _Computed, replicates: int) -> int:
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
