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
from typing import Any

import filelock
import jax
import numpy as np
from tqdm import tqdm

from jaxrich.core import platform
from jaxrich.core.files import atomic, uninterrupted
from jaxrich.core.status import InputError, is_out_of_memory
from jaxrich.core.text import defused
from jaxrich.core.tracing import require_at_least
from jaxrich.simulation import _folder, _hosts, _recheck
from jaxrich.simulation._design import Study, by_name_alone, describe, labelled
from jaxrich.simulation._options import check_options
from jaxrich.simulation._programs import Block, Programs, Shape
from jaxrich.simulation._results import Results, load
from jaxrich.simulation._sharding import Sharded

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
            what JAX reserves of an accelerator's. A CPU's batch shrinks to fit it, and an
            accelerator's grows to fill it.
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
        study = _as_it_was_begun(study, folder)
        programs = Programs(study)
        _require_one_design(study)
        plan = partial(_open, programs, folder, budget, stack)
        version, *numbers = _hosts.agree(plan, 1 + len(Shape._fields) + len(study.cells))
        shape, done = Shape(*numbers[: len(Shape._fields)]), numbers[len(Shape._fields) :]
        programs.raw = version == 1
        if any(done) and _recheck.suspects(study):
            _compare_with_stored(programs, Path(folder or ""), shape, done, budget)
        if leader and folder:
            _folder.extend(folder, study.replicates)
        total = study.replicates * len(study.cells)
        shown = None if progress and leader else True
        bar = stack.enter_context(
            tqdm(total=total, initial=sum(done), unit=" data sets", disable=shown)
        )
        store = _Store(folder if leader else None, done, chunk_size)
        stack.callback(store.flush)
        _fill(store, programs, shape, budget, bar.update)
        store.flush()
        if not leader:
            return None
        if folder is None:
            kept = {cell: _folder.joined(parts) for cell, parts in store.kept.items()}
            return Results(None, programs.manifest(shape), kept)
        results = load(folder)
        for name, table in (("summary", results.summary), ("published", results.published())):
            if len(table):
                with atomic(folder / f"{name}.csv") as stream:
                    _for_a_spreadsheet(table).to_csv(stream, index=False)
        return results


_Computed = list[tuple[Block, _folder.Chunk]]


def _for_a_spreadsheet(table: Any) -> Any:
    """With no text that it would run as a formula."""
    texts = table.select_dtypes(exclude="number").map(
        lambda x: defused(x) if isinstance(x, str) else x
    )
    return table.assign(**texts).rename(columns=defused)


def _fill(store: "_Store", programs: Programs, shape: Shape, budget: float, progress: Any) -> None:
    """Compute what the store lacks, with less at once whenever the device runs out of memory."""
    replicates, batch = programs.study.replicates, shape.batch
    starts = [x // batch * batch if x < replicates else replicates for x in store.reached]
    left = [range(start, replicates, batch) for start in starts]
    try:
        with closing(_compute(programs, shape, left, budget)) as calls:
            for computed in calls:
                progress(store.add(computed, replicates))
    except RuntimeError as error:
        # Several hosts could not agree on going on.
        if not is_out_of_memory(error) or jax.process_count() > 1 or shape.smaller() == shape:
            raise
        _fill(store, programs, shape.smaller(), budget, progress)


def _as_it_was_begun(study: Study, folder: Path | None) -> Study:
    """Without the methods that version 0.1 dropped for their names, if it began this folder."""
    then = by_name_alone(study)
    if len(labelled(then)) == len(labelled(study)) or folder is None:
        return study
    if jax.process_count() > 1 or not (folder / "manifest.json").exists():
        return study
    if _folder.read_manifest(folder)["design"]["methods"] != describe(then)["methods"]:
        return study
    warnings.warn(
        f"Of methods that share a name, the study in {folder} holds only the last, and goes on so; "
        "choose another folder to run them all.",
        stacklevel=3,
    )
    return then


def _open(programs: Programs, folder: Path | None, memory: float, stack: ExitStack) -> list[int]:
    """Claim the folder; give its format, the shape of a call, and each cell's finished count."""
    study, design = programs.study, describe(programs.study)
    stored = folder is not None and _folder.existing(folder, design) is not None
    check_options(study, stored=stored)
    batch = asked = min(study.batch, study.replicates)
    if not stored:
        shape = programs.for_a_new_study(memory)
        batch, fresh = shape.batch, programs.manifest(shape)
    if folder is None:
        return [_folder.FORMAT_VERSION, *shape, *[0] * len(study.cells)]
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
    if min(done) >= study.replicates and version < 3 and not _recheck.suspects(study):
        return [version, *Shape(batch, 1, batch), *done]
    if stored or batch != shape.batch:
        shape = programs.for_a_stored_study(batch, memory)
    if stored and (version == 3 or _recheck.suspects(study)):
        _recheck.compare_statistics(folder, manifest, programs.statistics())
    return [version, *shape, *done]


def _require_one_design(study: Study) -> None:
    if jax.process_count() == 1:
        return
    design = json.dumps([describe(study), study.traced], sort_keys=True, default=list)
    marks = [zlib.crc32(text.encode()) for text in (design, _recheck.code_digest())]
    designs, versions = _hosts.everyones(marks).T
    if np.ptp(designs):
        raise InputError("The processes were given different designs; give each the same one.")
    if np.ptp(versions):
        raise InputError(
            "The processes have different versions of jaxrich or JAX; install the same."
        )


def _compare_with_stored(
    programs: Programs, folder: Path, shape: Shape, done: list[int], budget: float
) -> None:
    """Compute again the first block of each cell that has one; refuse the folder if they differ."""
    batch, blocks, at_once = shape
    calls = _compute(programs, shape, [range(min(x, 1)) for x in done], budget)
    computed = [each for call in calls for each in call]

    def judge() -> list[int]:
        pairs = [
            (_folder.read_cell(folder, cell, batch), {k: x[: done[cell]] for k, x in fresh.items()})
            for (cell, _), fresh in computed
        ]
        then = _folder.read_manifest(folder).get("provenance", {})
        now = _recheck.provenance(blocks, -(-batch // at_once))
        _recheck.compare(programs.study, folder, then, now, pairs)
        return []

    _hosts.agree(judge, 0)


def _compute(
    programs: Programs, shape: Shape, starts: list[range], budget: float
) -> Generator[_Computed, None, None]:
    """Each call's results in order, fetched while later calls run: on a CPU, one for each core."""
    pool = ThreadPoolExecutor(platform.cores())
    running: deque[tuple[Sharded, list[Block], Any]] = deque()

    def oldest() -> _Computed:
        program, some, shards = running.popleft()
        result = program.fetch(shards.result() if isinstance(shards, Future) else shards)
        return [(block, {k: x[i] for k, x in result.items()}) for i, block in enumerate(some)]

    try:
        for cells in programs.families:
            waiting = (Block(cell, start) for cell in cells for start in starts[cell])
            while some := list(islice(waiting, shape.blocks * len(platform.devices()))):
                program = programs.get(cells, shape)
                inputs = [programs.inputs(x, shape.batch) for x in some]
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
