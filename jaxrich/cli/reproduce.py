"""The command reproduce."""

import os
import sys
from pathlib import Path
from typing import Any

from jaxrich.cli.tables import save
from jaxrich.core.files import atomic
from jaxrich.core.status import InputError
from jaxrich.papers import reproduce
from jaxrich.tables.output import render


def run_reproduce(options: dict[str, Any]) -> None:
    """Recompute a paper, write its report, table and figures, and print the summary."""
    folder, name = Path(os.path.expanduser(options["out"])), options["name"]
    nearest = next(x for x in (folder, *folder.absolute().parents) if x.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {folder}: name a folder that can be made or written in.")
    found = reproduce(name, options.get("data"))

    # Each paper has a folder of its own, so that nothing but an earlier report is replaced.
    folder /= name
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in (("report.md", found.markdown()), ("table.csv", render(found.table, "csv"))):
        with atomic(folder / file) as stream:
            stream.write(text.encode())
    for title, figure in found.figures.items():
        save(figure, folder / f"{title}.png")
    print(found.summary())
    print(f"The report, its table and its figures are in {folder}.", file=sys.stderr)
