"""The one path of every command that reads a table: flags, reading, running and output."""

import inspect
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import jaxrich as jr
from jaxrich.cli.parser import COMMANDS
from jaxrich.core.files import atomic
from jaxrich.core.status import InputError
from jaxrich.core.text import literal
from jaxrich.estimators import registry
from jaxrich.tables.examples import example
from jaxrich.tables.output import explanations, render
from jaxrich.tables.readers import read
from jaxrich.tables.table import Table

_WHOLE_RESULTS = {"path": "penalty_path", "posterior": "posterior"}


def run_table(options: dict[str, Any]) -> None:
    """Read, compute, and write the table and any plot."""
    command, files = COMMANDS[options.pop("command")], options.pop("files")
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

    if kind in _WHOLE_RESULTS:
        options["details"] = {}
    frame = getattr(jr, command.function)(table, **options)
    for note in frame.attrs["notes"] + (explanations(frame) if form != "table" else []):
        print(literal(note), file=sys.stderr)
    if out:
        with atomic(out) as stream:
            stream.write(render(frame, form).encode(errors="backslashreplace"))
    else:
        sys.stdout.write(render(frame, form))
    if picture:
        save(_draw(kind or command.plot, frame, table, options), picture)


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
    if (drawn := _drawn_by(kind)) and not set(drawn) & set(methods):
        raise InputError(f"--plot-kind {kind} needs --method {' or '.join(drawn)}.")


def _drawn_by(kind: str | None) -> list[str]:
    return [method.name for method in registry.METHODS if method.plot == kind]


def _draw(kind: str, frame: pd.DataFrame, table: Table, options: dict[str, Any]) -> Any:
    from jaxrich import plot
    from jaxrich.tables.fitted import models

    if kind == "fit":
        methods = [name for name in frame["method"].unique() if name in models()]
        own = {name: options[name] for name in registry.options() if name in options}
        return plot.frequencies(table, *[methods] * bool(methods), **own)
    if kind in _WHOLE_RESULTS:
        details = options["details"].items()
        results = {sample: x for (sample, name), x in details if name in _drawn_by(kind)}
        return getattr(plot, _WHOLE_RESULTS[kind])(results)
    return getattr(plot, kind)(frame)
