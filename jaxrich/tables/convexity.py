"""``jr.estimate_convexity``: whether the counts suit the convex estimators."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.frequencies import Frequencies, wrap
from jaxrich.core.options import checks_keywords
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import require_at_least
from jaxrich.estimators import convex
from jaxrich.tables._running import long_frame, running
from jaxrich.tables.readers import read, reading_keywords

#: A last class that is this many times as full as the three before it looks open.
_SPIKE = 3
_LEAST_IN_A_SPIKE = 10


@checks_keywords(reading_keywords)
def estimate_convexity(
    data: Any, *, below: int | None = None, draws: int = 10_000, seed: int = 0, **reading: Any
) -> pd.DataFrame:
    """Test that the counts have a convex distribution: one row for each sample, or group.

    A small ``p_value`` speaks against the convex estimators. An open last class, such as "25+", is
    a spike that would reject, and is left out. Source: Durot et al. (2015, section 7.1).

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        below: Use only the counts below this, as where an open class is not marked as one.
        draws: Simulated values of the statistic, for the p-value.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        **reading: Options of ``jr.read``.

    Example:
        >>> print(jr.estimate_convexity(jr.example("traffic"))["p_value"].item() > 0.05)
        True
    """
    table = read(data, **reading)
    if table.incidence:
        raise InputError(f"The test needs counts of individuals, but {table.name} has presences.")
    if below is not None:
        require_at_least(3, below=below)
    end = min(below or np.inf, table.open_class or np.inf)
    with running(table, seed) as run:
        view = run.view
        abundance = np.asarray(view.frequencies.abundance)
        species = np.where(abundance < end, view.frequencies.species, 0)
        result = run.rows(convex.test, wrap(Frequencies, abundance, species), draws=draws)
    if end < np.inf:
        run.notes.append(f"Counts of {end} or more are left out.")
    spikes = np.array(list(map(_spike, abundance, species)))
    status = np.where((result.status == 0) & (spikes > 0), Status.OPEN_CLASS, result.status)
    result = result._replace(status=status)
    warnings = [
        f"The last class of {name} is far fuller than those before it. If it means {top:.0f} or "
        f"more, give --below {top:.0f}."
        for name, top in zip(view.names, spikes, strict=True)
        if top
    ]
    run.notes += warnings
    frame = run.finish(long_frame(view.names, result._asdict()), exact=False)
    frame.attrs["warnings"] = warnings
    return frame


def _spike(abundance: np.ndarray, species: np.ndarray) -> float:
    """The largest count, if its class looks like an open one; otherwise 0."""
    top = abundance[species > 0].max(initial=0)
    last = species[abundance == top].sum()
    before = species[(abundance < top) & (abundance >= top - 3)].sum()
    return top if top > 3 and last >= max(_SPIKE * before, _LEAST_IN_A_SPIKE) else 0
