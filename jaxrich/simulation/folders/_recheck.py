"""Whether a user's functions still give what a study's folder holds.

Their text says nothing of the arrays, globals and helpers that they read. So a folder keeps a
digest of their traces, which shows any change. Another release has other traces, and a function on
the host has none, so the first batch of each cell is also computed again and compared.
"""

import hashlib
import socket
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxrich.core.running import platform
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.simulation.folders import _folder
from jaxrich.simulation.studies._design import Sampled, Study, labelled
from jaxrich.simulation.studies._truths import varying_sources

_ROUNDING, _BETWEEN_RELEASES = 1e-7, 1e-3


def is_ours(value: Any) -> bool:
    """Whether a method, a generator or an argument of one runs no code but jaxrich's."""
    if isinstance(value, partial):
        return all(map(is_ours, (value.func, *value.args, *value.keywords.values())))
    if isinstance(value, dict):
        return is_ours(list(value.values()))
    if isinstance(value, tuple | list):
        return all(map(is_ours, value))
    if hasattr(value, "__globals__"):  # not __module__, which a decorator copies
        return value.__globals__.get("__name__", "").startswith("jaxrich.")
    if hasattr(value, "__wrapped__"):
        return is_ours(value.__wrapped__)
    inert = isinstance(value, str | int | float | range | Sampled)
    return inert or value is None or hasattr(value, "dtype")


def suspects(study: Study) -> list[str]:
    """The labels of the methods whose results depend on a user's code."""
    shared = is_ours(
        [study.generate, study.community, *study.options.values(), varying_sources(study)]
    )
    return [label for label, x in labelled(study).items() if not (shared and is_ours(x))]


def provenance(shape: tuple[int, ...]) -> dict[str, str]:
    """Digests of the code, which fixes the results, and of all that fixes their rounding too."""
    machine = socket.gethostname(), platform.devices()[0].device_kind, tuple(shape)
    return {"code": code_digest(), "rounding": _digest(repr((code_digest(), machine)).encode())}


def traces(steps: Any) -> dict[str, Any]:
    """For each method that depends on a user's code, a digest of all that it computes and reads."""
    cells, digests = range(len(steps.study.cells)), {}
    for label in suspects(steps.study):
        staged = [
            x for i in cells for x in (steps.generator(i), steps.method(i, label).step.staged)
        ]
        of_cells = [x.digest() for x in staged]
        digests[label] = _digest(repr(of_cells).encode())
    return {"traced_by": f"{code_digest()} for {platform.here()}", "digests": digests}


def compare_traces(folder: Path, stored: dict[str, Any], now: dict[str, Any]) -> None:
    """Refuse the folder if the same release traced a function otherwise."""
    if stored.get("traced_by") != now["traced_by"]:
        return
    for label, digest in stored["digests"].items():
        if now["digests"].get(label) != digest:
            raise _changed(folder, label)


def _changed(folder: Path, label: str) -> InputError:
    return InputError(
        f"{folder} holds another design: {label} no longer gives the stored results, as something "
        "that it or the generator computes or reads has changed; choose another folder."
    )


def compare(
    study: Study, part: list[str], folder: Path, now: dict[str, str], pairs: list[Any]
) -> None:
    """Refuse the folder if the (stored, fresh) chunks show that a function has changed.

    Another release may correct an interval or change a random stream, and under NUTS another
    machine changes every draw. An accelerator need not even round alike twice. A difference that
    those could explain is a warning.
    """
    stored, fresh = map(_folder.joined, zip(*pairs, strict=True))
    manifest = _folder.read_manifest(folder)
    then = manifest.get("provenance", {})
    labels = np.array([x[0] for x in _folder.statistics(manifest)[0] if x[0] in part])
    repeatable = platform.here() == "cpu" and manifest.get("device", "cpu") == "cpu"

    def differ(name: str, column: np.ndarray, tolerance: float) -> np.ndarray:
        a, b = stored[name][:, column], fresh[name][:, column]
        return ~np.isclose(a, b, tolerance, 0, equal_nan=True)

    for label in suspects(study):
        method, column = labelled(study)[label], labels == label
        if not any(differ(name, column, _ROUNDING).any() for name in _folder.FIELDS):
            continue
        function: Callable[..., Any] = (
            registry.find(method).function if isinstance(method, str) else method
        )
        random = registry.takes_key(function)
        basis = "rounding" if random else "code"
        moved = differ("estimate", column, _BETWEEN_RELEASES).mean() > 0.5 and not random
        alike = repeatable and then.get(basis) == now[basis]
        # Rounding on an accelerator may tip a rare draw, and with it a data set.
        other_data = differ("observed", column, _ROUNDING).mean() > (0 if repeatable else 0.5)
        if alike or moved or other_data:
            raise _changed(folder, label)
        warnings.warn(
            f"{label} does not quite give the results stored in {folder}, which another release, "
            "machine or an accelerator computed. If you changed what it reads, choose another "
            "folder.",
            stacklevel=2,
        )


def compare_statistics(folder: Path, manifest: dict[str, Any], steps: Any) -> None:
    """Refuse the folder if the methods give other statistics now, or the truths have moved."""
    columns, truths = _folder.statistics(manifest)
    labels = {label for label, _, _ in columns}
    now = [list(x) for x in steps.columns if x.method in labels]
    if "columns" in manifest:
        new = np.array(steps.statistics["truths"], float)[: len(truths), : len(now)]
        old = np.array(truths, float)
        same = now == columns and np.allclose(old, new, _ROUNDING, 0, equal_nan=True)
    elif _folder.first_format(manifest) < 3:
        # A boolean was stored as any other number.
        same = not any(name for _, name, _ in now)
    else:
        same = now == columns
    if not same:
        raise InputError(
            f"{folder} holds another design, which differs in its statistics or their truths; "
            "choose another folder."
        )


@cache
def code_digest() -> str:
    """Of jaxrich's source, and the versions of what it runs on."""
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    return _digest(repr(_folder.versions()).encode() + b"".join(x.read_bytes() for x in sources))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
