"""Running a study, in a way that can stop and resume.

The design gives a series of replicates for each cell, the executor computes them, and the folder
keeps them. Methods that were begun together are a *part*, which is computed and stored together.
"""

import json
import zlib
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from jaxrich.core.running import hosts, platform
from jaxrich.core.running.executor import Executor, outside_any_mesh
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_at_least
from jaxrich.simulation.folders import _folder, _opening, _recheck
from jaxrich.simulation.folders._opening import Plan
from jaxrich.simulation.folders._results import Results, summarised
from jaxrich.simulation.folders._store import Store
from jaxrich.simulation.studies._design import Study, describe, labelled
from jaxrich.simulation.studies._replicate import is_quick, unpacked
from jaxrich.simulation.studies._steps import Steps

#: The replicates of a long study, and how many of them a block of quick methods then holds.
_LONG, _IN_A_QUICK_BLOCK = 10_000, 1000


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
        memory: Bytes of working memory for each device: by default 1 GB for each core of a CPU,
            and 60% of what JAX reserves of an accelerator's. A CPU's batch shrinks to fit it, and
            an accelerator's grows to fill it.
        chunk_size: Replicates per stored chunk, rounded up to whole batches. By default a chunk is
            stored every ten seconds.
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
    is_first_host = jax.process_index() == 0
    with jax.enable_x64(), platform.only_here(), outside_any_mesh(), ExitStack() as stack:
        stack.enter_context(hosts.together())
        _require_one_design(study)
        plan = Plan(*hosts.agree(partial(_opening.plan, study, folder, stack)))
        steps = Steps(plan.arranged(study))
        if plan.manifest is None:
            steps.require_within_limits()
        parts = [_Part(steps, plan, number, memory) for number in range(len(plan.parts))]
        hosts.agree(partial(_compare_designs, plan, steps, folder))
        for part in parts:
            part.prepare(folder)
        manifest = hosts.agree(partial(_record, plan, parts[0], folder, stack))

        total = study.replicates * len(study.cells) * len(parts)
        shown = None if progress and is_first_host else True
        bar = stack.enter_context(
            tqdm(total=total, initial=int(np.sum(plan.done)), unit=" data sets", disable=shown)
        )
        for part in parts:
            place = _folder.part_folder(folder, part.number) if folder else None
            store = Store(place, part.done, chunk_size)
            part.fill(store, bar.update)
        if not is_first_host:
            return None
        if folder is None:
            kept = {cell: _folder.joined(chunks) for cell, chunks in store.kept.items()}
            return Results(None, manifest or {}, kept)
        return summarised(folder)


class _Part:
    """The methods of one part, and the replicates of each cell that are stored for them."""

    executor: Executor

    def __init__(self, steps: Steps, plan: Plan, number: int, memory: float | None) -> None:
        self.steps = steps
        self.study = steps.study
        self.number = number
        self.memory = memory
        self.labels = plan.parts[number]
        self.done = plan.done[number]
        self.left = [range(done, self.study.replicates) for done in self.done]
        own_batch = min(self.study.batch, self.study.replicates)
        self.batch = plan.manifest["batch"] if plan.manifest else own_batch

    def _block(self) -> int:
        """Many batches as one, where the time would otherwise go to calling."""
        methods = labelled(self.study)
        if self.study.replicates >= _LONG and all(is_quick(methods[x]) for x in self.labels):
            return self.batch * max(_IN_A_QUICK_BLOCK // self.batch, 1)
        return self.batch

    def prepare(self, folder: Path | None) -> None:
        """Compile and check, before anything is written. An idle part is not compiled."""
        is_in_doubt = any(self.done) and set(self.labels) & set(_recheck.suspects(self.study))
        if any(self.left) or is_in_doubt:
            series = [self.steps.series(cell, self.labels) for cell in range(len(self.done))]
            self.executor = Executor(
                series, cpu_rows=self._block(), memory=self.memory, across_hosts=True
            )
        if is_in_doubt:
            self._compare_with_stored(folder)

    def _compare_with_stored(self, folder: Path | None) -> None:
        """Compute the first batch of each cell again, and refuse the folder if it differs."""
        fresh: dict[int, list[_folder.Chunk]] = {}
        for block, results in self.executor.run([range(min(x, self.batch)) for x in self.done]):
            fresh.setdefault(block.series, []).append(_chunk(results))

        def judge() -> None:
            assert folder is not None  # on the first host
            place = _folder.part_folder(folder, self.number)
            stored = [_folder.read_cell(place, cell, self.batch) for cell in fresh]
            pairs = list(zip(stored, map(_folder.joined, fresh.values()), strict=True))
            now = _recheck.provenance(self.executor.shape)
            _recheck.compare(self.study, self.labels, folder, now, pairs)

        hosts.agree(judge)

    def fill(self, store: Store, progress: Any) -> None:
        """Compute what the store lacks."""
        if not any(self.left):
            return
        try:
            with closing(self.executor.run(self.left)) as computed:
                for block, results in computed:
                    store.add(block.series, _chunk(results))
                    progress(len(block.rows))
        finally:
            store.flush()


def _chunk(results: list[np.ndarray]) -> _folder.Chunk:
    return unpacked(np.concatenate(results, axis=-1))


def _compare_designs(plan: Plan, steps: Steps, folder: Path | None) -> None:
    """What only the traces can tell of a stored study."""
    stored = plan.manifest
    if folder is None or stored is None:
        return
    grows = plan.cells != stored["design"]["cells"] or plan.parts != _folder.parts(stored)
    if stored["format_version"] >= 3 or _recheck.suspects(steps.study) or grows:
        _recheck.compare_statistics(folder, stored, steps)
    if "traces" in stored:
        # Cells are padded alike, so further ones may change the traces of those that are held.
        held = stored["design"]["cells"]
        as_stored = steps if plan.cells == held else Steps(replace(steps.study, cells=held))
        _recheck.compare_traces(folder, stored["traces"], _recheck.traces(as_stored))


def _record(plan: Plan, first: _Part, folder: Path | None, stack: ExitStack) -> Any:
    """Write the design in its folder, before any of its results. Give a new study's manifest."""
    steps, design = first.steps, describe(first.study)
    if folder is not None and plan.manifest is not None:
        is_finished = np.min(plan.done) >= steps.study.replicates
        more = {} if is_finished else _traces(steps)
        _folder.extend(folder, design, plan.parts, steps.beyond_the_design, more)
        return None
    shape = first.executor.shape
    manifest = _folder.new_manifest(
        design,
        plan.sampler,
        min(shape.rows, first.batch),
        platform.devices()[0].device_kind,
        _recheck.provenance(shape),
        steps.beyond_the_design(),
    )
    if folder is not None:
        _opening.begin(folder, manifest | _traces(steps), stack)
    return manifest


def _traces(steps: Steps) -> dict[str, Any]:
    return {"traces": _recheck.traces(steps)} if _recheck.suspects(steps.study) else {}


def _require_one_design(study: Study) -> None:
    if jax.process_count() == 1:
        return
    design = json.dumps(
        [describe(study), study.traced, study.sampler], sort_keys=True, default=list
    )
    marks = [zlib.crc32(text.encode()) for text in (design, _recheck.code_digest())]
    designs, versions = zip(*hosts.everyones(marks), strict=True)
    if len(set(designs)) > 1:
        raise InputError("The processes were given different designs; give each the same one.")
    if len(set(versions)) > 1:
        raise InputError(
            "The processes have different versions of jaxrich or JAX; install the same."
        )
