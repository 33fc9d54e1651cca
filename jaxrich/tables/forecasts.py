"""``jr.estimate_forecast``: what more effort would find."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.options import changed, checks_keywords, decline, refuse
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import require_at_least
from jaxrich.estimators import forecast
from jaxrich.estimators.forecast import METHODS
from jaxrich.estimators.forecast._backtest import by_name
from jaxrich.tables._by_units import LEAST_UNITS, surveys_of
from jaxrich.tables._running import (
    Run,
    by_sample,
    listed,
    long_frame,
    running,
)
from jaxrich.tables._unit_forecasts import Basis, are_ordered, leave_out_units
from jaxrich.tables.readers import read, reading_keywords
from jaxrich.tables.table import listing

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

    A sample of five or more units is forecast from them, and its interval allows for their clumps.
    ``attrs["fan"]`` holds the first method's whole curve, for the plot.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        times: The whole effort, as multiples of each sample's; by default 2, 10 and 100.
        sizes: Or as numbers of individuals or units.
        new_species: Or the efforts that find so many more, with ``times_lower`` and
            ``times_upper``.
        at_least: Count the species seen at least this often.
        methods: Among ``jr.forecast.METHODS``; by default ours, and with ``check`` all.
        check: Thin each sample by each multiple, leaving out units if it has them, and forecast
            back. The mean absolute log error is ``check_error``, and
            ``check_coverage`` is the share of intervals that contained the real count.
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
    names = listed(methods or METHODS[: 3 if check and at_least == 1 else 1], METHODS, "forecast")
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
    doubts: set[str] = set()
    with running(read(data, **reading), seed, progress) as run:
        table, view, notes, frames = run.table, run.view, run.notes, []
        own, count = np.maximum(view.sizes, 1)[:, None], len(view.names)
        multiples = np.tile(values, (count, 1)) / (1 if sizes is None else own)
        run.bar.total = count * len(names) * (1 + check)
        surveys = surveys_of(run)
        enough = {row: x for row, x in surveys.items() if x.shape[0] >= LEAST_UNITS}
        forecaster = _Forecaster(run, enough, dict(at_least=at_least, level=level))
        extra = {}
        if new_species is not None:
            effort = forecaster.each(forecast.effort, new_species=multiples)
            multiples = effort.times
            extra = {"times_lower": effort.lower, "times_upper": effort.upper}
        top = max(np.max(multiples, where=np.isfinite(multiples), initial=2), 2)
        grid = np.append(np.geomspace(1e-3, 1, _FAN // 2), np.geomspace(1, top, _FAN // 2 + 1)[1:])
        every = np.concatenate([multiples, np.tile(grid, (count, 1))], axis=1)
        for method in names:
            result = forecaster.each(by_name, method=method, times=every)
            columns = {"method": method, "times": every, "size": every * own} | result._asdict()
            whole = long_frame(view.names, columns)
            asked = np.tile(np.arange(every.shape[1]) < len(values), count)
            frames.append(whole[asked].assign(**{k: x.ravel() for k, x in extra.items()}))
            if new_species is not None:
                frames[-1]["status"] = np.where(
                    effort.status, effort.status, result.status[:, : len(values)]
                ).ravel()
            if check:
                test = forecaster.check(method, multiples, draws, seed)
                frames[-1]["check_error"] = test.error.ravel()
                frames[-1]["check_coverage"] = test.coverage.ravel()
                doubts |= {Status(x).word for x in np.unique(test.status) if x}
            if method == names[0]:
                fan = whole[~asked & (whole["size"] >= 1)].drop(columns="status").to_dict("list")
    frame = by_sample(frames)
    is_few = frame.index.isin(surveys.keys() - enough.keys())
    frame.loc[is_few & (frame["status"].to_numpy() == 0), "status"] = Status.SMALL_SAMPLE.value
    if table.open_class:
        frame.loc[frame["status"].to_numpy() == Status.POOR_FIT, "status"] = Status.OPEN_CLASS.value
    notes += ["Forecasts assume that further effort is a random sample of the same community."]
    notes += forecaster.notes(seed)
    if check:
        parts = "subsets of its units" if forecaster.surveys else "thinnings of it"
        notes.append(f"The check forecasts each sample from {draws} {parts}, which is harder.")
    if doubts:
        notes.append(f"Some checks are missing or doubtful, as {' or '.join(sorted(doubts))}.")
    if new_species is not None and len(names) > 1:
        notes.append(f"The efforts are those of {METHODS[0]}; the others forecast from them.")
    frame = run.finish(frame)
    frame.attrs |= {
        "fan": fan,
        "size": "Sampling units" if table.incidence else "Individuals",
        "at_least": at_least,
    }
    return frame


@dataclass
class _Forecaster:
    """Forecasts for a table: from the units of the samples that have them, else from the sums."""

    run: Run
    surveys: dict[int, Any]
    options: dict[str, Any]

    @property
    def by_presence(self) -> bool:
        """Presences forecast better, but cannot say how often a species will be counted."""
        return self.run.table.incidence or self.options["at_least"] == 1

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(list(self.surveys.values()), by_presence=self.by_presence)

    def each(self, function: Callable[..., Any], **options: Any) -> Any:
        """A function of the forecasts' module, with a row for each sample."""
        result = self.run.samples(function, **self.options, **options)
        if not self.surveys:
            return result
        rows = list(self.surveys)
        own = {k: x[rows] if isinstance(x, np.ndarray) else x for k, x in options.items()}
        by_units = self.basis.run(self.run, function, **self.options, **own)
        # Within the sample it is rarefaction, of the individuals if they were counted.
        beyond = own["times"] > 1 if "times" in own else True
        for pooled, part in zip(result, by_units, strict=True):
            pooled[rows] = np.where(beyond, part, pooled[rows])
        return result

    def check(self, method: str, times: np.ndarray, draws: int, seed: int) -> forecast.Backtest:
        """By leaving out units where there are any, and else by thinning."""
        require_at_least(1, draws=draws)
        options: dict[str, Any] = self.options | dict(method=method, draws=draws)
        if len(self.surveys) == len(times):
            tests = forecast.Backtest._make(np.zeros(times.shape, x) for x in [*[float] * 5, int])
        else:
            tests = self.run.samples(forecast.backtest, times=times, **options)
        for row, counts in self.surveys.items():
            rng = np.random.default_rng([seed, row])
            test = leave_out_units(
                self.run, counts, times[row], rng, by_presence=self.by_presence, **options
            )
            for whole, part in zip(tests, test, strict=True):
                whole[row] = part
        return tests

    def notes(self, seed: int) -> list[str]:
        """What the way in which the samples were collected means for their forecasts."""
        table, names, notes = self.run.table, self.run.view.names, []
        if self.surveys and self.by_presence and not table.incidence:
            notes.append("Beyond the sample, the forecast is from the presences in its units.")
        rng = np.random.default_rng(seed)
        ordered = [names[row] for row, x in self.surveys.items() if are_ordered(x, rng)]
        if ordered:
            notes.append(
                f"In {listing(ordered, 3)}, units that are near in the file are alike. The "
                "forecast is for more of the same ground; new ground would find more."
            )
        if len(self.surveys) < len(names) and not table.incidence:
            notes.append("If individuals come in clumps, a forecast from summed counts is too low.")
            if table.counts is not None and not table.groups and len(names) >= LEAST_UNITS:
                notes.append("If the samples are the units of one survey, give --replicates.")
        return notes
