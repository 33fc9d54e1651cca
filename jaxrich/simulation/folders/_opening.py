"""Opening a study's folder: what it holds, and how the study goes on from there."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from jaxrich.core.status import InputError
from jaxrich.simulation.folders import _folder
from jaxrich.simulation.studies._design import Study, describe, labelled
from jaxrich.simulation.studies._options import check_options


class Plan(NamedTuple):
    """What every host must know of the folder. What it holds comes first, and then what is new."""

    manifest: dict[str, Any] | None  # None for a new study
    sampler: str
    cells: list[Any]
    parts: list[list[str]]  # the labels of the methods that are computed together
    done: list[list[int]]  # the stored replicates, by part and cell

    def arranged(self, study: Study) -> Study:
        """The study in the folder's order."""
        methods = labelled(study)
        ordered = {label: methods[label] for part in self.parts for label in part}
        return replace(study, cells=self.cells, methods=ordered, sampler=self.sampler)


def plan(study: Study, folder: Path | None, stack: ExitStack) -> Plan:
    """Claim the folder if it holds a study, and refuse one that holds another. Writes nothing."""
    design, labels = describe(study), list(labelled(study))
    stored = folder is not None and _folder.existing(folder, design) is not None
    check_options(study, stored=stored)
    if folder is None or not stored:
        return Plan(
            None, study.sampler or "fast", [*study.cells], [labels], [[0] * len(study.cells)]
        )
    claim(folder, stack)
    manifest = _folder.existing(folder, design)
    if manifest is None:
        raise InputError(f"The study in {folder} was removed as it was opened; run it again.")
    sampler = _folder.sampler(manifest)
    if study.sampler not in (None, sampler):
        raise InputError(
            f"{folder} holds another design, which was begun with the {sampler} sampler; choose "
            "another folder."
        )
    if min(manifest["batch"], study.replicates) != min(study.batch, study.replicates):
        _warn_of_the_batch(study, folder, manifest)

    held, parts = manifest["design"]["cells"], _folder.parts(manifest)
    cells = held + [cell for cell in study.cells if cell not in held]
    added = [label for label in labels if not any(label in part for part in parts)]
    if added:
        parts = [*parts, added]
    done = [
        [_folder.finished(_folder.part_folder(folder, part), cell) for cell in range(len(cells))]
        for part in range(len(parts))
    ]
    if min(map(min, done)) < study.replicates:
        _folder.require_extensible(folder, manifest)
    return Plan(manifest, sampler, cells, parts, done)


def _warn_of_the_batch(study: Study, folder: Path, manifest: dict[str, Any]) -> None:
    warnings.warn(
        f"The study in {folder} was begun with a batch of {manifest['batch']}, and keeps it "
        f"so that its results stay the same; the batch of {study.batch} is ignored.",
        stacklevel=2,
    )


def claim(folder: Path, stack: ExitStack) -> None:
    """Lock the folder until the stack closes, and clear away any write that was cut short."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(filelock.FileLock(folder / _folder.LOCK, timeout=0))
    except filelock.Timeout:
        raise InputError(f"Another process is running the study in {folder}.") from None
    for leftover in folder.rglob(".*.partial"):
        leftover.unlink()


def begin(folder: Path, manifest: dict[str, Any], stack: ExitStack) -> None:
    """Make a new study's folder."""
    claim(folder, stack)
    if (folder / "manifest.json").exists():
        raise InputError(f"Another process began a study in {folder} just now; run it again.")
    _folder.write_manifest(folder, manifest)
