"""The one path of every command that reads a table: flags, reading, running and output."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import jaxrich as jr
from jaxrich.cli.citing import citation
from jaxrich.cli.parser import COMMANDS
from jaxrich.core.files import atomic
from jaxrich.core.status import InputError, Question
from jaxrich.core.text import literal
from jaxrich.core.tracing import require_choice
from jaxrich.estimators import registry
from jaxrich.simulation.studies._modules import OwnFunctions
from jaxrich.tables.examples import example
from jaxrich.tables.frames import require_metadata
from jaxrich.tables.output import explanations, render, render_matrix, workbook
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import Table, labels

_LOOK = ("color_by", "plot_size", "dpi", "panels", "group_order")
#: Those of them that a plotting function takes, and its names for them.
_DRAWING = {"panels": "kinds", "group_order": "groups"}
_WHOLE_RESULTS = {"path": "penalty_path", "posterior": "posterior"}
_FORMS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".json": "json",
    ".xlsx": "xlsx",
    ".txt": "table",
    "": "table",
}


def run_table(options: dict[str, Any]) -> None:
    """Read, compute, and write the table and any plot."""
    command, files = COMMANDS[options.pop("command")], options.pop("files")
    for name in ("plot", "matrix"):
        if options.get(name) == "-":
            raise InputError(f"--{name} needs a file of its own.")
    inputs = [*files, *(options[name] for name in ("metadata", "tree") if name in options)]
    out, picture, matrix = (
        _destination(options.pop(x, None), inputs) for x in ("out", "plot", "matrix")
    )
    written = [path.resolve() for path in (out, picture, matrix) if path]
    if len(set(written)) < len(written):
        raise InputError("Each of --out, --plot and --matrix needs a file of its own.")
    form = _form(options.pop("format", None), out)
    kind, cite = options.pop("plot_kind", None), options.pop("cite", False)
    look = {name: options.pop(name) for name in _LOOK if name in options}
    _check_plot(picture, kind, options.get("methods", ()), look)

    if bool(files) == ("example" in options):
        raise InputError("Give a file to read, or an --example such as traffic, and not both.")
    reading = {name: options.pop(name) for name in reading_keywords() if name in options}
    try:
        table = read(files or example(options.pop("example")), **reading)
    except Question as question:
        names = options.get("methods", ()) if command.function == "estimate" else ()
        kinds = {registry.find(name, incidence=True).kind for name in names if ":" not in name}
        raise (question.of_counts() if kinds - {"incidence", "tree"} else question) from None

    drawing = {"color_by": labels(table, look["color_by"])} if "color_by" in look else {}
    drawing |= {own: look[name] for name, own in _DRAWING.items() if name in look}
    if kind in _WHOLE_RESULTS:
        options["details"] = {}
    if command.function == "estimate" and "methods" in options:
        options["methods"] = with_own_functions(options["methods"])
    is_annotated = options.pop("with_metadata", False)
    if is_annotated:
        require_metadata(table)
    frame = getattr(jr, command.function)(table, **options)
    shown = jr.with_metadata(frame, table) if is_annotated else frame
    distances = render_matrix(jr.distance_matrix(frame)) if matrix else ""
    # On a terminal, statuses and warnings stand beneath the table.
    beneath = frame.attrs.get("warnings", []) if form == "table" and not out else []
    notes = frame.attrs["notes"]
    if form != "table":
        notes = notes + explanations(frame)
    for note in notes:
        if note not in beneath:
            print(literal(note), file=sys.stderr)
    if out:
        is_text = form != "xlsx"
        content = (
            render(shown, form).encode(errors="backslashreplace") if is_text else workbook(shown)
        )
        with atomic(out) as stream:
            stream.write(content)
    else:
        _write(render(shown, form), form)
    if cite:
        # CSV and JSON on standard output must stay what they claim to be.
        place = sys.stdout if out or form == "table" else sys.stderr
        print("\n" + citation(command, frame, table, options), file=place)
    if matrix:
        with atomic(matrix) as stream:
            stream.write(distances.encode(errors="backslashreplace"))
    if picture:
        figure = _draw(kind or command.plot, frame, table, options, drawing)
        if "plot_size" in look:
            figure.set_size_inches(look["plot_size"])
        save(figure, picture, look.get("dpi", 150))


def with_own_functions(names: list[str]) -> list[Any]:
    """Each ``module:function`` as that function, from this folder or an installed module."""
    own = OwnFunctions(Path())
    return [own.find(name) if ":" in name else name for name in names]


def _form(asked: str | None, out: Path | None) -> str:
    """That of --format, or else that which the name of --out says."""
    suffix = out.suffix.lower() if out else ""
    named = _FORMS.get(suffix)
    if asked and (asked == "xlsx") != (named == "xlsx"):
        raise InputError(
            "A workbook needs --out with a name that ends in .xlsx, and no other --format."
        )
    if not (asked or named):
        endings = ", ".join(filter(None, _FORMS))
        raise InputError(
            f"--out cannot write {suffix}; end its name in {endings}, or give --format."
        )
    return asked or str(named)


def save(figure: Any, path: Path, dpi: float = 110) -> None:
    """Write a figure whole."""
    import matplotlib

    # Journals ask for text that stays text, in fonts that can be embedded.
    fonts = matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"})
    dpi = min(dpi, 20_000 / max(figure.get_size_inches()))
    with atomic(path) as stream, warnings.catch_warnings(), fonts:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=dpi)


def _write(text: str, form: str) -> None:
    """CSV and JSON are UTF-8 in any locale, as in a file. A table is for the user's terminal."""
    if form == "table" or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))


def _destination(name: str | None, inputs: list[str]) -> Path | None:
    """Checked before the work, so that none is lost to a mistyped path."""
    if name is None or name == "-":
        return None
    path = Path(os.path.expanduser(name))
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {name}: name a file in a folder that exists.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"Cannot write {name}: permission denied.")
    if path.is_file() and any(_is_same(path, x) for x in inputs):
        raise InputError(f"{name} is also an input, and would be lost; write to another file.")
    return path


def _is_same(path: Path, source: str) -> bool:
    """Whether the readers would open this very file for that input."""
    try:
        there = os.stat(sys.stdin.fileno() if source == "-" else os.path.expanduser(source))
    except (OSError, ValueError):
        return False
    return os.path.samestat(path.stat(), there)


def _check_plot(picture: Path | None, kind: str | None, methods: Any, look: dict[str, Any]) -> None:
    if picture and picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError("--plot needs a file of its own, ending in .png, .pdf or .svg.")
    if not picture and (kind or look):
        name = "plot_kind" if kind else next(iter(look))
        raise InputError(f"--{name.replace('_', '-')} needs a file to draw in: give --plot.")
    for panel in look.get("panels", ()):
        require_choice("--panels", panel, ("size", "completeness", "coverage"))
    if not (
        10 <= look.get("dpi", 100) <= 2400 and all(1 <= x <= 200 for x in look.get("plot_size", ()))
    ):
        raise InputError("--dpi must be from 10 to 2400, and --plot-size from 1 to 200 inches.")
    if "color_by" in look and kind not in (None, "estimates"):
        raise InputError(
            f"--plot-kind {kind} has a panel for each sample, and takes no --color-by."
        )
    drawn = _drawn_by(kind)
    if drawn and not set(drawn) & set(methods):
        raise InputError(f"--plot-kind {kind} needs --method {' or '.join(drawn)}.")


def _drawn_by(kind: str | None) -> list[str]:
    return [method.name for method in registry.METHODS if method.plot == kind]


def _draw(
    kind: str, frame: pd.DataFrame, table: Table, options: dict[str, Any], drawing: dict[str, Any]
) -> Any:
    from jaxrich import plot
    from jaxrich.tables.fitted import models

    if kind == "fit":
        methods = [name for name in frame["method"].unique() if name in models()]
        own = {x: options[x] for name in methods for x in registry.find(name).taken(options)}
        if not methods:
            return plot.frequencies(table)
        return plot.frequencies(table, methods, **own)
    if kind in _WHOLE_RESULTS:
        details = options["details"].items()
        results = {sample: x for (sample, name), x in details if name in _drawn_by(kind)}
        return getattr(plot, _WHOLE_RESULTS[kind])(results)
    return getattr(plot, kind)(frame, **drawing)
