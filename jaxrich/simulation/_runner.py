"""Running a study on every device and host, in a way that can stop and resume.

The unit of work is a block: consecutive replicates of one cell. Replicate i always has the same
key and the same lane of its block. A device takes as many blocks at once as its memory allows,
from whichever cells share a program; a CPU takes one, unless the methods are very quick.
"""

import json
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from jaxrich.core import platform
from jaxrich.core.files import atomic
from jaxrich.core.status import InputError, is_out_of_memory
from jaxrich.core.text import defused
from jaxrich.core.tracing import require_at_least
from jaxrich.simulation import _folder, _hosts, _opening, _recheck
from jaxrich.simulation._chunk import unpacked
from jaxrich.simulation._design import Study, describe
from jaxrich.simulation._opening import Plan
from jaxrich.simulation._programs import Part, Programs
from jaxrich.simulation._results import Results, load
from jaxrich.simulation._sharding import Block, Shape, Sharded
from jaxrich.simulation._store import Computed, Store


def run(
    study: Study,
    folder: str | PathLike[str] | None = None,
    *,
    memory: float | None = None,
    chunk_size: int | None = None,
    progress: bool = True,
) -> Results | None:
    """Run a study in float64, or resume it, and write its summary.

    A folder takes further replicates, cells and methods, and only those are computed. A new method
    sees the data sets that the others saw.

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
    if memory is not None and not memory > 0:
        raise InputError(f"The memory must be above 0, not {memory}.")
    folder = None if folder is None else Path(folder)
    leader = jax.process_index() == 0
    if jax.process_count() > 1:
        _hosts.restore_sigterm()
    budget = platform.memory() if memory is None else memory
    with jax.enable_x64(), ExitStack() as stack:
        study = _opening.as_it_was_begun(study, folder)
        _require_one_design(study)
        plan = Plan(*_hosts.agree(partial(_opening.plan, study, folder, stack)))
        study, stored = plan.arranged(study), plan.manifest
        programs = Programs(study, raw=bool(stored) and _folder.first_format(stored or {}) == 1)
        parts = [Part(programs, labels) for labels in plan.parts]
        shapes = [Shape(*x) for x in _hosts.agree(partial(_shapes, plan, parts, folder, budget))]
        if stored:
            for number, (part, shape) in enumerate(zip(parts, shapes, strict=True)):
                _compare_with_stored(plan, part, number, Path(folder or ""), shape, budget)
        manifest = _hosts.agree(partial(_record, plan, programs, shapes[0], folder, stack))

        total = study.replicates * len(study.cells) * len(parts)
        shown = None if progress and leader else True
        bar = stack.enter_context(
            tqdm(total=total, initial=int(np.sum(plan.done)), unit=" data sets", disable=shown)
        )
        for number, (part, shape, done) in enumerate(zip(parts, shapes, plan.done, strict=True)):
            place = _folder.part_folder(folder, number) if leader and folder else None
            store = Store(place, done, chunk_size)
            try:
                _fill(store, part, shape, budget, bar.update)
            finally:
                store.flush()
        if not leader:
            return None
        if folder is None:
            kept = {cell: _folder.joined(chunks) for cell, chunks in store.kept.items()}
            return Results(None, manifest or {}, kept)
        return _summarised(folder)


def _shapes(plan: Plan, parts: list[Part], folder: Path | None, budget: float) -> list[Shape]:
    """Of each part's calls. A part with nothing to compute or to check is not compiled."""
    programs, stored = parts[0].programs, plan.manifest
    if stored is None:
        return [parts[0].for_a_new_study(budget)]
    if stored["format_version"] >= 3 or _recheck.suspects(programs.study) or _grows(plan):
        _recheck.compare_statistics(Path(folder or ""), stored, programs)
    shapes, batch = [], stored["batch"]
    for part, done in zip(parts, plan.done, strict=True):
        is_idle = min(done) >= programs.study.replicates and not _suspects(part)
        shapes.append(Shape(batch, 1, batch) if is_idle else part.for_a_stored_study(batch, budget))
    return shapes


def _grows(plan: Plan) -> bool:
    stored = plan.manifest or {}
    return plan.cells != stored["design"]["cells"] or plan.parts != _folder.parts(stored)


def _suspects(part: Part) -> list[str]:
    return [label for label in _recheck.suspects(part.study) if label in part.labels]


def _record(
    plan: Plan, programs: Programs, shape: Shape, folder: Path | None, stack: ExitStack
) -> dict[str, Any] | None:
    """Write the design in its folder, before any of its results. Give a new study's manifest."""
    design = describe(programs.study)
    if plan.manifest is not None:
        _folder.extend(Path(folder or ""), design, plan.parts, programs.beyond_the_design)
        return None
    device, provenance = platform.devices()[0].device_kind, _recheck.provenance(shape.blocks)
    batch, statistics = min(shape.batch, programs.study.batch), programs.beyond_the_design()
    manifest = _folder.new_manifest(design, plan.sampler, batch, device, provenance, statistics)
    if folder is not None:
        _opening.begin(folder, manifest, stack)
    return manifest


def _summarised(folder: Path) -> Results:
    results = load(folder)
    for name, table in (("summary", results.summary), ("published", results.published())):
        if len(table):
            with atomic(folder / f"{name}.csv") as stream:
                _for_a_spreadsheet(table).to_csv(stream, index=False)
    return results


def _for_a_spreadsheet(table: Any) -> Any:
    """With no text that it would run as a formula."""
    texts = table.select_dtypes(exclude="number").map(
        lambda x: defused(x) if isinstance(x, str) else x
    )
    return table.assign(**texts).rename(columns=defused)


def _fill(store: Store, part: Part, shape: Shape, budget: float, progress: Any) -> None:
    """Compute what the store lacks, with less at once whenever the device runs out of memory."""
    replicates, batch = part.study.replicates, shape.batch
    if min(store.reached) >= replicates:
        return
    starts = [x // batch * batch if x < replicates else replicates for x in store.reached]
    left = [range(start, replicates, batch) for start in starts]
    try:
        with closing(_compute(part, shape, left, budget)) as calls:
            for computed in calls:
                progress(store.add(computed, replicates))
    except RuntimeError as error:
        # Several hosts could not agree on going on.
        if not is_out_of_memory(error) or jax.process_count() > 1 or shape.smaller() == shape:
            raise
        _fill(store, part, shape.smaller(), budget, progress)


def _require_one_design(study: Study) -> None:
    if jax.process_count() == 1:
        return
    design = json.dumps(
        [describe(study), study.traced, study.sampler], sort_keys=True, default=list
    )
    marks = [zlib.crc32(text.encode()) for text in (design, _recheck.code_digest())]
    designs, versions = _hosts.everyones(marks).T
    if np.ptp(designs):
        raise InputError("The processes were given different designs; give each the same one.")
    if np.ptp(versions):
        raise InputError(
            "The processes have different versions of jaxrich or JAX; install the same."
        )


def _compare_with_stored(
    plan: Plan, part: Part, number: int, folder: Path, shape: Shape, budget: float
) -> None:
    """Compute again the first block of each cell that has one; refuse the folder if they differ."""
    (batch, blocks, at_once), done = shape, plan.done[number]
    if not any(done) or not _suspects(part):
        return
    calls = _compute(part, shape, [range(min(x, 1)) for x in done], budget)
    computed = [each for call in calls for each in call]

    def judge() -> None:
        place = _folder.part_folder(folder, number)
        pairs = [
            (_folder.read_cell(place, cell, batch), {k: x[: done[cell]] for k, x in fresh.items()})
            for (cell, _), fresh in computed
        ]
        now = _recheck.provenance(blocks, -(-batch // at_once))
        _recheck.compare(part.study, part.labels, folder, now, pairs)

    _hosts.agree(judge)


def _in_groups(blocks: Iterator[Block], size: int) -> Iterator[list[Block]]:
    return iter(lambda: list(islice(blocks, size)), [])


def _compute(
    part: Part, shape: Shape, starts: list[range], budget: float
) -> Generator[Computed, None, None]:
    """Each call's results in order, fetched while later calls run: on a CPU, one for each core."""
    pool = ThreadPoolExecutor(platform.cores())
    running: deque[tuple[Sharded, list[Block], Any]] = deque()

    def oldest() -> Computed:
        program, some, shards = running.popleft()
        result = program.fetch(shards.result() if isinstance(shards, Future) else shards)
        return [(block, unpacked(result[i])) for i, block in enumerate(some)]

    try:
        for cells in part.families:
            waiting = (Block(cell, start) for cell in cells for start in starts[cell])
            for some in _in_groups(waiting, shape.blocks * len(platform.devices())):
                program = part.get(cells, shape)
                threads = program.threads(budget)
                while len(running) >= max(threads, 2):
                    yield oldest()
                # Calls from one thread queue on the device, so the next never waits for a fetch.
                shards = pool.submit(program.run, some) if threads > 1 else program.start(some)
                running.append((program, some, shards))
        while running:
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
