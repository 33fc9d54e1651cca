"""The commands estimate, curve and shared."""

import inspect
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import jaxrich as jr
from jaxrich.core.files import atomic
from jaxrich.core.status import InputError
from jaxrich.core.text import literal
from jaxrich.tables.examples import example
from jaxrich.tables.output import explanations, render
from jaxrich.tables.readers import read
from jaxrich.tables.table import Table

_NEEDS = {"path": "penalized", "posterior": "bpm"}


def run_table(options: dict[str, Any]) -> None:
    """Read, compute, and write the table and any plot."""
    command, files = options.pop("command"), options.pop("files")
    inputs = [*files, *(options[name] for name in ("metadata", "tree") if name in options)]
    out, picture = (_destination(options.pop(name, None), inputs) for name in ("out", "plot"))
    form = options.pop("format", None) or {".csv": "csv", ".json": "json"}.get(
        out.suffix.lower() if out else "", "table"
    )
    kind = options.pop("plot_kind", None)
    _check_plot(picture, out, kind, options.get("methods", ()))

    if bool(files) == ("example" in options):
        raise InputError("Give a file to read, or an --example such as traffic, and not both.")
    if "where" in options:
        options["where"] = dict(options["where"])
    reading = {
        name: options.pop(name) for name in inspect.signature(read).parameters if name in options
    }
    table = read(files or example(options.pop("example")), **reading)

    details: dict[tuple[str, str], Any] = {}
    if command == "estimate":
        frame = jr.estimate(table, details=details if kind in _NEEDS else None, **options)
    else:
        frame = (jr.estimate_curves if command == "curve" else jr.estimate_shared)(table, **options)
    for note in frame.attrs["notes"] + (explanations(frame) if form != "table" else []):
        print(literal(note), file=sys.stderr)
    if out:
        with atomic(out) as stream:
            stream.write(render(frame, form).encode(errors="backslashreplace"))
    else:
        sys.stdout.write(render(frame, form))
    if picture:
        save(
            _draw("curves" if command == "curve" else kind, frame, table, details, options), picture
        )


def save(figure: Any, path: Path) -> None:
    """Write a figure whole."""
    with atomic(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)


def _destination(name: str | None, inputs: list[str]) -> Path | None:
    """Checked before the work, so that none is lost to a mistyped path."""
    if name is None or name == "-":
        return None
    path = Path(name)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {name}: name a file in a folder that exists.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"Cannot write {name}: permission denied.")
    if path.exists() and any(os.path.exists(x) and path.samefile(x) for x in inputs):
        raise InputError(f"{name} is also an input, and would be lost; write to another file.")
    return path


def _check_plot(picture: Path | None, out: Path | None, kind: str | None, methods: Any) -> None:
    if picture and (picture.suffix.lower() not in (".png", ".pdf", ".svg") or picture == out):
        raise InputError("--plot needs a file of its own, ending in .png, .pdf or .svg.")
    if kind and not picture:
        raise InputError("--plot-kind needs a file to draw in: give --plot.")
    if kind in _NEEDS and _NEEDS[kind] not in methods:
        raise InputError(f"--plot-kind {kind} needs --method {_NEEDS[kind]}.")


def _draw(
    kind: str | None,
    frame: pd.DataFrame,
    table: Table,
    details: dict[Any, Any],
    options: dict[str, Any],
) -> Any:
    from jaxrich import plot
    from jaxrich.tables.fitted import MODELS

    if kind == "fit":
        methods = [name for name in frame["method"].unique() if name in MODELS]
        return plot.frequencies(
            table, methods or ["convex_bootstrap"], cutoff=options.get("cutoff")
        )
    if kind in _NEEDS:
        results = {
            name: details[name, _NEEDS[kind]]
            for name in frame["sample"]
            if (name, _NEEDS[kind]) in details
        }
        return (plot.penalty_path if kind == "path" else plot.posterior)(results)
    return (plot.curves if kind == "curves" else plot.estimates)(frame)
