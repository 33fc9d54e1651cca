"""``jr.estimate_effort``: how much more sampling would find a share of the species."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import checks_keywords
from jaxrich.core.status import InputError
from jaxrich.estimators import curves
from jaxrich.tables._running import long_frame, running
from jaxrich.tables.readers import read, reading_keywords


@checks_keywords(reading_keywords)
def estimate_effort(
    data: Any, *, fractions: float | Sequence[float] = (0.9, 0.95, 1.0), **reading: Any
) -> pd.DataFrame:
    """The further individuals, or units, that would find each fraction of Chao's lower bound.

    There is a row for each sample, or group, and fraction. ``target`` is that many species,
    ``size`` the effort so far, and ``additional`` the further effort, rounded up.
    Source: Chao et al. (2009), and Chao and Colwell (2017, Eqs. 6a and 6c).

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        fractions: Of Chao1, or of Chao2 for presences. 1 means until no singleton is expected.
        **reading: Options of ``jr.read``.

    Example:
        >>> north = jr.example("barrington_north")
        >>> print(jr.estimate_effort(north)["additional"].tolist())
        [13.0, 22.0, 64.0]
    """
    shares = np.ravel(np.array(fractions, float))
    if not shares.size or not np.all((shares > 0) & (shares <= 1)):
        raise InputError(f"A fraction must be above 0 and at most 1, such as 0.9, not {fractions}.")
    with running(read(data, **reading)) as run:
        view = run.view
        each = np.tile(shares, (len(view.names), 1))
        effort = run.samples(curves.effort, fraction=each, cpu_batch=0, light=True)
    columns = {
        "fraction": each,
        "observed": np.sum(view.frequencies.species, axis=1, keepdims=True),
        "target": effort.target,
        "size": view.sizes[:, None],
        "additional": np.ceil(effort.additional),
        "status": effort.status,
    }
    what = "individuals" if view.units is None else "sampling units"
    caution = (
        f"Effort is in {what}. The target rests on a lower bound, so finding that share of all the "
        "species takes more; jaxrich forecast --new-species gives an effort with an interval."
    )
    run.notes.append(caution)
    frame = run.finish(long_frame(view.names, columns))
    frame.attrs["warnings"] = [caution]
    return frame
