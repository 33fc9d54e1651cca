"""``jr.summary``: how a file was read, and what each sample holds."""

from itertools import groupby
from typing import Any

import pandas as pd

from jaxrich.core.options import checks_keywords
from jaxrich.estimators import curves
from jaxrich.tables._running import (
    running,
)
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import Table, listing


@checks_keywords(reading_keywords)
def summary(data: Any, **reading: Any) -> pd.DataFrame:
    """Each sample's, or group's, size, species, singletons, doubletons and coverage.

    The size is the number of individuals, or of units for incidence data. ``attrs["notes"]`` ends
    with the role of each column, which ``jr.read(data).parts`` holds in full.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        **reading: Options of ``jr.read``.

    Example:
        >>> birds = jr.example("barrington")
        >>> print(jr.summary(birds)["observed"].tolist())
        [27, 38]
    """
    with running(read(data, **reading)) as run:
        curve, view = run.samples(curves.coverage, cpu_batch=0, light=True), run.view
    columns: dict[str, Any] = {
        "size": view.sizes,
        "observed": view.frequencies.species.sum(1),
        "singletons": view.singletons,
        "doubletons": view.seen(2),
    }
    frame = pd.DataFrame({"sample": view.names} | {k: x.astype(int) for k, x in columns.items()})
    run.notes += _account(run.table)
    return run.finish(frame.assign(coverage=curve.coverage, status=curve.status))


def _account(table: Table) -> list[str]:
    lines = []
    for (side, role, reason), run in groupby(table.parts, lambda x: (x.side, x.role, x.reason)):
        names = [part.name for part in run]
        noun = f"{side}s" if len(names) > 1 else side
        lines.append(f"  {noun} {listing(names, 20)}: {role} ({reason})")
    return ["How it was read:", *lines] if lines else []
