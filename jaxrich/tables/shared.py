"""``jr.estimate_shared``: the species that the samples of a table have in common."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import checks_keywords
from jaxrich.estimators import shared
from jaxrich.tables._by_units import Jackknife, estimates_of_sets, require_units_for
from jaxrich.tables._running import (
    by_sample,
    long_frame,
    running,
)
from jaxrich.tables.assemblages import choose
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import counts_of


@checks_keywords(reading_keywords)
def estimate_shared(
    data: Any,
    *,
    among: Sequence[str] | None = None,
    pairwise: bool = False,
    as_published: bool = False,
    level: float = 0.95,
    **reading: Any,
) -> pd.DataFrame:
    """Shared richness, plain and bias-corrected, in the columns of ``jr.estimate``.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        among: The samples, or groups, to compare; by default all.
        pairwise: Estimate for each pair, rather than the species common to all.
        as_published: Give the published errors, which take no account of clumping in units.
        level: Of the intervals.
        **reading: Options of ``jr.read``.

    Example:
        >>> birds = jr.example("barrington")
        >>> print(jr.estimate_shared(birds)["estimate"].round(1).tolist())
        [36.4, 36.4]
    """
    with running(read(data, **reading)) as run:
        counts_of(run.table, "Shared richness")
        require_units_for(run.table, as_published)
        run.view = view = choose(run.view, among, "Shared richness")
        chosen = range(len(view.names))
        sets = np.array(list(combinations(chosen, 2)) if pairwise else [chosen])
        function = shared.abundance if view.units is None else shared.incidence
        name = "chao1_shared" if view.units is None else "chao2_shared"
        labels, frames = [" & ".join(view.names[row] for row in rows) for rows in sets], []
        jackknife = Jackknife(run, level, run.table.incidence, sets=sets)
        for method, corrected in ((name, False), (f"{name}_bc", True)):
            options: dict[str, Any] = dict(level=level, bias_corrected=corrected, cpu_batch=0)
            result = run.sets(function, sets, **options)
            if not as_published:
                statistic = partial(estimates_of_sets, function, options)
                result = jackknife.with_errors(result, statistic, (result.observed, np.inf))
            frames.append(long_frame(labels, {"method": method} | result._asdict()))
    run.notes.append("These are lower bounds on the number of shared species.")
    return run.finish(by_sample(frames).assign(bound="lower"), exact=False)
