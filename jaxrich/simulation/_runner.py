"""Running a study on every device and host, in a way that can stop and resume.

Replicate i always has the same key and the same lane of a batch of the same width, and each device
runs the same program on whole batches. So the results are the same, bit for bit, however the
batches are shared out or stored.
"""

import inspect
import json
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import filelock
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental import multihost_utils
from tqdm import tqdm

from jaxrich.core.files import atomic
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.resampling import map_batches
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import require_at_least
from jaxrich.estimators import registry
from jaxrich.simulation import _folder
from jaxrich.simulation._design import Estimator, Study, describe, labelled
from jaxrich.simulation._results import Results, load
from jaxrich.simulation._sharding import Sharded

_SAVE_SECONDS = 10
_SAVE_REPLICATES = 100_000


def run(
    study: Study,
    folder: str | PathLike[str],
    *,
    memory: float = 1e9,
    chunk_size: int | None = None,
    progress: bool = True,
) -> Results | None:
    """Run a study in float64, or resume it, and write its summary.

    Args:
        study: The design. A folder that holds another is refused untouched.
        folder: Where the results go. With several hosts only the first needs it, and the others
            return None.
        memory: Bytes of working memory for each device. The batch is halved until it fits.
        chunk_size: Replicates per stored chunk, rounded up to whole batches on every device.
            By default a chunk is stored every ten seconds.
        progress: Show a bar with the time left, if standard error is a terminal.
    """
    require_at_least(1, chunk_size=1 if chunk_size is None else chunk_size)
    folder, leader = Path(folder), jax.process_index() == 0
    with jax.enable_x64(), ExitStack() as stack:
        programs = _Programs(study)
        plan = partial(_open, programs, folder, memory, stack)
        batch, version, *done = _agree(plan, 2 + len(study.cells))
        programs.raw = version == 1
        total = study.replicates * len(study.cells)
        shown = None if progress and leader else True
        bar = stack.enter_context(
            tqdm(total=total, initial=sum(done), unit=" data sets", disable=shown)
        )
        for index, start in enumerate(done):
            save = partial(_folder.write_chunk, folder, index) if leader else lambda *_: None
            _run_cell(programs, study.cells[index], batch, start, chunk_size, save, bar.update)
        if not leader:
            return None
        results = load(folder)
        for name, table in (("summary", results.summary), ("published", results.published())):
            if len(table):
                with atomic(folder / f"{name}.csv") as stream:
                    table.to_csv(stream, index=False)
        return results


def chunk_function(study: Study, cell: Mapping[str, Any]) -> Callable[[Array], dict[str, Array]]:
    """The pure function from a cell's replicate numbers to its results, one column per method."""
    return partial(_chunk, study, False, *_separate(study, cell))


def _separate(study: Study, cell: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The cell's static values, and its traced ones with the number of its random stream."""
    used = registry.accepted(study.generate, cell)
    traced = {name: np.asarray(cell[name], float) for name in study.traced if name in cell}
    stream = np.uint32(zlib.crc32(json.dumps(used, sort_keys=True).encode()))
    static = {name: value for name, value in cell.items() if name not in traced}
    return static, traced | {"": stream}


def _chunk(
    study: Study, raw: bool, static: dict[str, Any], traced: dict[str, Any], numbers: Array
) -> dict[str, Array]:
    values = {**study.options, **static, **traced}
    key = jax.random.fold_in(jax.random.key(study.seed), traced[""])
    keys = jax.vmap(lambda i: jax.random.split(jax.random.fold_in(key, i)))(numbers)
    generate = partial(study.generate, **_arguments(study.generate, values, "generator", 1))
    data = jax.vmap(generate)(keys[:, 0])
    results = [_apply(method, values, keys[:, 1], data, raw) for method in labelled(study).values()]
    return {name: jnp.stack([r[name] for r in results], axis=1) for name in _folder.FIELDS}


def _arguments(
    function: Callable[..., Any], values: Mapping[str, Any], role: str, given: int
) -> dict[str, Any]:
    arguments = registry.accepted(function, values)
    try:
        inspect.signature(function).bind(*[None] * given, **arguments)
    except TypeError as error:
        raise InputError(f"The design does not suit its {role}: {error}.") from None
    return arguments


def _apply(
    method: Estimator, values: Mapping[str, Any], keys: Array, data: Any, raw: bool
) -> dict[str, Array]:
    width, entry = len(keys), None
    if isinstance(method, str):
        entry = registry.find(method, incidence="units" in values)
        method = entry.function
        if entry.cpu_batch and jax.default_backend() == "cpu":
            width = entry.cpu_batch
        if entry.kind != "replicates" and isinstance(data, Frequencies) and data.species.ndim == 3:
            data = jax.tree.map(lambda x: x[:, 0], data)
    options = _arguments(method, values, "method", 1 + registry.takes_key(method))

    def one(item: tuple[Array, Any]) -> dict[str, Array]:
        if entry and not raw:
            result = entry.run(*item, **values)[0]
        else:
            result = registry.call(method, *item, options)
        fields = {name: getattr(result, name, jnp.nan) for name in _folder.FIELDS}
        estimate = fields["estimate"] = getattr(result, "estimate", result)
        status = jnp.asarray(getattr(result, "status", 0), jnp.int32)
        status = jnp.where((status == 0) & ~jnp.isfinite(estimate), Status.UNDEFINED.value, status)
        return {name: jnp.asarray(x, float) for name, x in fields.items()} | {"status": status}

    return map_batches(one, (keys, data), width)


class _Programs:
    """The compiled chunk functions of a study."""

    def __init__(self, study: Study) -> None:
        self.study = study
        #: In format 1 a method's name meant its bare function, with no adaptation to the sample.
        self.raw = False
        self.compiled: dict[str, Sharded] = {}

    def get(self, cell: Mapping[str, Any], batch: int) -> Sharded:
        static, traced = _separate(self.study, cell)
        name = json.dumps([static, sorted(traced), batch], sort_keys=True)
        if name not in self.compiled:
            self.compiled[name] = Sharded(
                partial(_chunk, self.study, self.raw, static), traced, batch
            )
        return self.compiled[name]

    def memory(self, batch: int) -> int:
        """The most bytes that any cell needs on one device."""
        return max(self.get(cell, batch).memory for cell in self.study.cells)


def _open(programs: _Programs, folder: Path, memory: float, stack: ExitStack) -> list[int]:
    """Claim the folder; give the batch width, the format, then each cell's finished replicates."""
    study, design = programs.study, describe(programs.study)
    batch = study.batch
    if _folder.existing(folder, design) is None:
        while (needed := programs.memory(batch)) > memory:
            if batch == 1:
                raise InputError(f"One data set needs {needed / 1e6:.3g} MB; allow more memory.")
            batch = max(min(batch // 2, int(batch * memory / needed)), 1)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(filelock.FileLock(folder / _folder.LOCK, timeout=0))
    except filelock.Timeout:
        raise InputError(f"Another process is running the study in {folder}.") from None
    for leftover in folder.rglob(".*.partial"):
        leftover.unlink()
    if (manifest := _folder.existing(folder, design)) is None:
        _folder.write_manifest(folder, design, batch, jax.devices()[0].device_kind)
    else:
        batch = manifest["batch"]
    version = manifest["format_version"] if manifest else _folder.FORMAT_VERSION
    return [batch, version, *(_folder.finished(folder, index) for index in range(len(study.cells)))]


def _agree(plan: Callable[[], list[int]], length: int) -> list[int]:
    """The first host's plan on every host. If it fails there, it fails everywhere."""
    if jax.process_count() == 1:
        return plan()
    values = [0] * length
    try:
        values = plan() if jax.process_index() == 0 else values
    finally:
        values = multihost_utils.broadcast_one_to_all(np.array(values)).tolist()
    if not values[0]:
        raise InputError("The first process could not open the study; see its message.")
    return values


def _run_cell(
    programs: _Programs,
    cell: Mapping[str, Any],
    batch: int,
    start: int,
    chunk_size: int | None,
    save: Callable[[int, _folder.Chunk], None],
    advance: Callable[[int], object],
) -> None:
    study, traced = programs.study, _separate(programs.study, cell)[1]
    parts: list[_folder.Chunk] = []
    saved, since = start, time.monotonic()

    def flush() -> None:
        nonlocal saved, since
        chunk = {name: np.concatenate([part[name] for part in parts]) for name in _folder.FIELDS}
        parts.clear()
        save(saved, chunk)
        saved, since = saved + len(chunk["status"]), time.monotonic()

    try:
        while start < study.replicates:
            result = programs.get(cell, batch)(traced, start)
            count = min(len(result["status"]), study.replicates - start)
            parts.append({name: values[:count] for name, values in result.items()})
            start += count
            advance(count)
            late = chunk_size is None and time.monotonic() - since > _SAVE_SECONDS
            if late or start - saved >= (chunk_size or _SAVE_REPLICATES):
                flush()
    finally:
        if parts:
            flush()
