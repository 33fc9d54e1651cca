"""A study's folder: a manifest, and for each cell the finished replicates in chunks."""

import json
import zipfile
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from jaxrich.core import __version__
from jaxrich.core.files import atomic
from jaxrich.core.status import InputError

# Format 3 adds the columns and their truths, where the design does not imply them. Format 4 adds
# the sampler, and parts: methods that were added later have their chunks in a folder of their own.
# Format 5 adds a truth for each replicate, where a cell has no one truth.
FORMAT_VERSION = 5
LOCK = ".lock"
FIELDS = ("observed", "estimate", "se", "lower", "upper", "status")
TRUTH = "truth"
Chunk = dict[str, np.ndarray]  # each field has one row per replicate and one column per method


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a study folder."""
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        found, _, _ = manifest["format_version"], manifest["design"]["cells"], manifest["batch"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} is not a study folder: it has no readable manifest.") from None
    if found not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{folder} has format version {found}; upgrade jaxrich to open it.")
    return manifest


def existing(folder: Path, design: dict[str, Any]) -> dict[str, Any] | None:
    """The manifest if the folder holds this design or part of it; None if it is free."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a study needs a folder.")
    names = [path.name for path in folder.glob("*")]
    if all(name == LOCK or name.endswith(".partial") for name in names):
        return None
    manifest = read_manifest(folder)
    stored = manifest["design"]
    for part, value in (dict.fromkeys(stored.keys() & {"community"}) | design).items():
        if stored.get(part) != value and not _extends(part, stored.get(part), value):
            require_extensible(folder, manifest)
            raise InputError(
                f"{folder} holds another design, which differs in its {part}; "
                "choose another folder."
            )
    return manifest


def require_extensible(folder: Path, manifest: dict[str, Any]) -> None:
    """In format 1 a method's name meant its bare function, so today's results would not match."""
    if first_format(manifest) == 1:
        raise InputError(
            f"{folder} was begun in format 1, whose methods differ from today's, and cannot be "
            "resumed or extended. Read it with jr.study.load, and run the study in a new folder."
        )


def _extends(part: str, stored: Any, value: Any) -> bool:
    """Whether that part of a design only adds to what is stored."""
    if part == "replicates":
        return value > stored
    if part in ("cells", "methods"):
        return all(x in value for x in stored)
    if part == "truth" and isinstance(stored, dict) and isinstance(value, dict):
        return all(value.get(name) == x for name, x in stored.items())
    return False


def first_format(manifest: dict[str, Any]) -> int:
    """The format in which the study was begun."""
    return manifest.get("first_format", manifest["format_version"])


def sampler(manifest: dict[str, Any]) -> str:
    """Before format 4 there was only one."""
    return manifest.get("sampler", "exact")


def parts(manifest: dict[str, Any]) -> list[list[str]]:
    """The labels of the methods that were begun together."""
    return manifest.get("parts", [[label for label, _ in manifest["design"]["methods"]]])


def part_folder(folder: Path, part: int) -> Path:
    """Where the chunks of a part are, for the functions below."""
    return folder / "added" / f"part-{part:03d}" if part else folder


def versions() -> dict[str, str]:
    """Of the packages that bear on the results."""
    others = {x: version(x) for x in ("jax", "jaxlib", "numpy", "numpyro", "optax")}
    return {"jaxrich": __version__} | others


def new_manifest(
    design: dict[str, Any],
    sampler: str,
    batch: int,
    device: str,
    provenance: dict[str, str],
    statistics: dict[str, Any],
) -> dict[str, Any]:
    """That of a study begun now."""
    return {
        "format_version": FORMAT_VERSION,
        "design": design,
        "seed": design["seed"],
        "sampler": sampler,
        "batch": batch,
        "device": device,
        "versions": versions(),
        "provenance": provenance,
    } | statistics


def statistics(manifest: dict[str, Any]) -> tuple[list[list[str]], list[list[float | None]]]:
    """Each column's method, name and kind; and each cell's truth for each column."""
    if "columns" in manifest:
        return manifest["columns"], manifest["truths"]
    design = manifest["design"]
    columns = [[label, "", "estimate"] for label, _ in design["methods"]]
    return columns, [[cell[design["truth"]]] * len(columns) for cell in design["cells"]]


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    """Store the manifest whole."""
    with atomic(folder / "manifest.json") as stream:
        stream.write(json.dumps(manifest, indent=1).encode())


def extend(
    folder: Path,
    design: dict[str, Any],
    parts: list[list[str]],
    statistics: Callable[[], Any],
    traces: dict[str, Any],
) -> None:
    """Record any further replicates, cells, methods and traces. No stored chunk is touched."""
    manifest = read_manifest(folder)
    stored = manifest["design"]
    extended = stored | {name: design[name] for name in ("cells", "methods", "truth")}
    if extended != stored:
        begun = {"first_format": first_format(manifest), "sampler": sampler(manifest)}
        manifest |= begun | {"format_version": FORMAT_VERSION, "parts": parts} | statistics()
    extended["replicates"] = design["replicates"]
    if extended != stored or manifest | traces != manifest:
        write_manifest(folder, manifest | {"design": extended} | traces)


def write_chunk(folder: Path, cell: int, start: int, chunk: Chunk) -> None:
    """Store the replicates from ``start`` on."""
    path = _cell_folder(folder, cell) / f"{start:09d}-{start + len(chunk['status']):09d}.npz"
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as stream:
        np.savez(stream, allow_pickle=False, **chunk)


def finished(folder: Path, cell: int) -> int:
    """How many of a cell's replicates are stored."""
    return max((end for _, end in _chunks(folder, cell)), default=0)


def read_cell(folder: Path, cell: int, most: int | None = None) -> Chunk | None:
    """A cell's stored replicates: all, or the first so many."""
    parts = []
    for path, end in _chunks(folder, cell):
        try:
            with np.load(path) as stored:
                names = (*FIELDS, TRUTH) if TRUTH in stored else FIELDS
                parts.append({name: stored[name] for name in names})
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged; delete it and run the study again.") from None
        if most is not None and end >= most:
            break
    return {name: x[:most] for name, x in joined(parts).items()} if parts else None


def joined(parts: Sequence[Chunk]) -> Chunk:
    """Several chunks as one."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _cell_folder(folder: Path, cell: int) -> Path:
    return folder / "replicates" / f"cell-{cell:04d}"


def _chunks(folder: Path, cell: int) -> Iterator[tuple[Path, int]]:
    """The files that run on from replicate 0 without a gap, and where each ends."""
    reached = 0
    for path in sorted(_cell_folder(folder, cell).glob(f"{'[0-9]' * 9}-{'[0-9]' * 9}.npz")):
        start, end = map(int, path.stem.split("-"))
        if start == reached:
            reached = end
            yield path, end
