"""``jr.estimate_forecast``: what more effort would find."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError, Status
from jaxrich.core.text import suggest
from jaxrich.estimators.forecast import METHODS
from jaxrich.tables._running import finish, long_frame, map_samples, progress_bar, seed_key
from jaxrich.tables.assemblages import assemblages
from jaxrich.tables.readers import read, reading_keywords

_FAN = 60


@checks_keywords(reading_keywords)
def estimate_forecast(
    data: Any,
    times: float | Sequence[float] | None = None,
    *,
    sizes: Sequence[float] | None = None,
    new_species: Sequence[float] | None = None,
    at_least: int = 1,
    methods: str | Sequence[str] | None = None,
    check: bool = False,
    draws: int = 20,
    level: float = 0.95,
    seed: int = 0,
    progress: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """The species that a larger sample would hold: a row for each sample, method and effort.

    ``attrs["fan"]`` holds the first method's whole curve, for the plot.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        times: The whole effort, as multiples of each sample's; by default 2, 10 and 100.
        sizes: Or as numbers of individuals or units.
        new_species: Or the efforts that find so many more, with ``times_lower`` and
            ``times_upper``.
        at_least: Count the species seen at least this often.
        methods: Among ``jr.forecast.METHODS``; by default ours, and with ``check`` all.
        check: Thin each sample by each multiple and forecast back. The mean absolute log error is
            ``check_error``, and ``check_coverage`` is the share of intervals that held.
        draws: Thinnings for the check.
        level: Of the intervals.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``.

    Example:
        >>> traffic = jr.example("traffic")
        >>> frame = jr.estimate_forecast(traffic, [2, 10])
        >>> print(frame["estimate"].round(-1).tolist())
        [2760.0, 6840.0]
    """
    names = _methods(methods, check and at_least == 1)
    given = [x for x in (times, sizes, new_species) if x is not None]
    values = np.ravel(np.array(given[0] if given else (2, 10, 100), float))
    if len(given) > 1 or not values.size or not np.all((values > 0) & (values < np.inf)):
        raise InputError("Give one of times, sizes and new species, as positive numbers.")
    if not check:
        decline("is the number of thinnings for --check", draws=changed(draws, 20))
    elif sizes is None and new_species is None and values.min() <= 1:
        raise InputError("--check thins the sample by each of --times, which must be above 1.")
    if METHODS[0] not in names:
        refuse(f"is found by the method {METHODS[0]} alone", new_species=new_species)
    table = read(data, **reading)
    view = assemblages(table, incidence=table.incidence)
    own, count = np.maximum(view.sizes, 1)[:, None], len(view.names)
    multiples = np.tile(values, (count, 1)) / (1 if sizes is None else own)
    options, frames = {"at_least": at_least, "level": level, "draws": draws}, []
    doubts: set[str] = set()

    with jax.enable_x64(), progress_bar(count * len(names) * (1 + check), progress) as bar:
        mapped = partial(map_samples, rows=range(count), key=seed_key(seed), cpu_batch=1)

        def run(target: str, method: str, **varying: np.ndarray) -> Any:
            more, fixed = view.varying | varying, options | {"method": method}
            return mapped(f"forecast.{target}", fixed, view.frequencies, more, advance=bar.update)

        extra = {}
        if new_species is not None:
            effort = run("effort", "", new_species=multiples)
            multiples = effort.times
            extra = {"times_lower": effort.lower, "times_upper": effort.upper}
        top = max(np.max(multiples, where=np.isfinite(multiples), initial=2), 2)
        grid = np.append(np.geomspace(1e-3, 1, _FAN // 2), np.geomspace(1, top, _FAN // 2 + 1)[1:])
        every = np.concatenate([multiples, np.tile(grid, (count, 1))], axis=1)
        for method in names:
            result = run("_backtest.by_name", method, times=every)
            columns = {"method": method, "times": every, "size": every * own} | result._asdict()
            whole = long_frame(view.names, columns)
            asked = np.tile(np.arange(every.shape[1]) < len(values), count)
            frames.append(whole[asked].assign(**{k: x.ravel() for k, x in extra.items()}))
            if new_species is not None:
                frames[-1]["status"] = np.where(
                    effort.status, effort.status, result.status[:, : len(values)]
                ).ravel()
            if check:
                test = run("backtest", method, times=multiples)
                frames[-1]["check_error"] = test.error.ravel()
                frames[-1]["check_coverage"] = test.coverage.ravel()
                doubts |= {Status(x).word for x in np.unique(test.status) if x}
            if method == names[0]:
                fan = whole[~asked & (whole["size"] >= 1)].drop(columns="status").to_dict("list")
    frame = pd.concat(frames).sort_values("row", kind="stable").drop(columns="row")
    if table.open_class:
        frame.loc[frame["status"].isin([0, Status.POOR_FIT]), "status"] = Status.OPEN_CLASS.value
    notes = ["Forecasts assume that further effort is a random sample of the same community."]
    notes += [
        f"The check forecasts each sample from {draws} thinnings of it, which is harder."
    ] * check
    if doubts:
        notes.append(f"Some checks are missing or doubtful, as {' or '.join(sorted(doubts))}.")
    if new_species is not None and len(names) > 1:
        notes.append(f"The efforts are those of {METHODS[0]}; the others forecast from them.")
    frame = finish(frame, table, notes)
    frame.attrs |= {
        "fan": fan,
        "size": "Sampling units" if table.incidence else "Individuals",
        "at_least": at_least,
    }
    return frame


def _methods(methods: str | Sequence[str] | None, every: bool) -> list[str]:
    names = (
        methods.split(",") if isinstance(methods, str) else methods or METHODS[: 3 if every else 1]
    )
    for name in names:
        if name not in METHODS:
            raise InputError(f"There is no forecast {name!r}; {suggest(name, METHODS)}")
    return list(dict.fromkeys(names))
