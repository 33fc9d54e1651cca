"""``jr.summary``: how a file was read, and what each sample holds."""

from itertools import groupby
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.options import checks_keywords
from jaxrich.tables._running import finish, map_samples, mark_open_class, seed_key
from jaxrich.tables.assemblages import assemblages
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
    table = read(data, **reading)
    view = assemblages(table, incidence=table.incidence)
    with jax.enable_x64():
        rows, key = range(len(view.names)), seed_key(0)
        curve = map_samples(
            "curves.coverage", {}, view.frequencies, view.varying, rows=rows, key=key, light=True
        )
    abundance, species = map(np.asarray, (view.frequencies.abundance, view.frequencies.species))
    columns = {
        "size": view.sizes,
        "observed": species.sum(1),
        "singletons": view.singletons,
        "doubletons": np.sum(species * (abundance == 2), axis=1),
    }
    frame = pd.DataFrame({"sample": view.names} | {k: x.astype(int) for k, x in columns.items()})
    frame = frame.assign(coverage=curve.coverage, status=curve.status)
    return finish(mark_open_class(frame, table), table, _account(table))


def _account(table: Table) -> list[str]:
    lines = []
    for (side, role, reason), run in groupby(table.parts, lambda x: (x.side, x.role, x.reason)):
        names = [part.name for part in run]
        lines.append(f"  {side}{'s' * (len(names) > 1)} {listing(names, 20)}: {role} ({reason})")
    return ["How it was read:", *lines] if lines else []
