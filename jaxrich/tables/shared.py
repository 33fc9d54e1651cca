"""``jr.estimate_shared``: the species that the samples of a table have in common."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.frequencies import wrap
from jaxrich.core.options import checks_keywords
from jaxrich.estimators.shared import JointFrequencies
from jaxrich.tables._running import finish, map_samples, seed_key
from jaxrich.tables.assemblages import assemblages, choose
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import counts_of

_SETS_AT_ONCE = 512


@checks_keywords(reading_keywords)
def estimate_shared(
    data: Any,
    *,
    among: Sequence[str] | None = None,
    pairwise: bool = False,
    level: float = 0.95,
    **reading: Any,
) -> pd.DataFrame:
    """Shared richness, plain and bias-corrected, in the columns of ``jr.estimate``.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        among: The samples, or groups, to compare; by default all.
        pairwise: Estimate for each pair, rather than the species common to all.
        level: Of the intervals.
        **reading: Options of ``jr.read``.

    Example:
        >>> birds = jr.example("barrington")
        >>> print(jr.estimate_shared(birds)["estimate"].round(1).tolist())
        [36.4, 36.4]
    """
    table = read(data, **reading)
    counts_of(table, "Shared richness")
    view = choose(assemblages(table, incidence=table.incidence), among, "Shared richness")
    assert view.counts is not None
    chosen = list(range(len(view.names)))
    sets = np.array(list(combinations(chosen, 2)) if pairwise else [chosen])
    target, name = (
        ("shared.abundance", "chao1_shared")
        if view.units is None
        else ("shared.incidence", "chao2_shared")
    )

    frames = []
    for start in range(0, len(sets), _SETS_AT_ONCE):
        part = sets[start : start + _SETS_AT_ONCE]
        joint = _joint([view.counts[rows].toarray() for rows in part], view.units is not None)
        varying = {} if view.units is None else {"units": view.units[part]}
        labels = [" & ".join(view.names[row] for row in rows) for rows in part]
        for corrected in (False, True):
            options = {"level": level, "bias_corrected": corrected}
            with jax.enable_x64():
                result = map_samples(
                    target,
                    options,
                    joint,
                    varying,
                    rows=range(len(part)),
                    key=seed_key(0),
                    cpu_batch=0,
                )
            columns = {"sample": labels, "method": name + "_bc" * corrected} | result._asdict()
            columns["bound"] = "lower"
            frames.append(pd.DataFrame(columns, start + np.arange(len(part))))
    note = "These are lower bounds on the number of shared species."
    return finish(pd.concat(frames).sort_index(kind="stable"), table, [note])


def _joint(blocks: list[np.ndarray], incidence: bool) -> JointFrequencies:
    """The shared species of each block, and one entry for the rest of each assemblage."""
    parts = []
    for block in blocks:
        shared = (block > 0).all(0)
        # Counts matter through their total; incidences must only stay within the units.
        rest = (np.max if incidence else np.sum)(block[:, ~shared], axis=1, initial=0)
        parts.append(np.concatenate([block[:, shared].T, np.diag(rest)]))
    width = 1 << max(map(len, parts)).bit_length()
    counts = np.array([np.pad(part, ((0, width - len(part)), (0, 0))) for part in parts], float)
    return wrap(JointFrequencies, counts, counts.any(2) * 1.0)
