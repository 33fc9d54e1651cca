"""Forecasts from a sample's own units: what they rest on, their back-test, and their order."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrich.core.frequencies import Frequencies
from jaxrich.estimators.forecast._backtest import Backtest, by_name, score
from jaxrich.estimators.forecast._clumps import dispersion
from jaxrich.tables._running import Run
from jaxrich.tables.assemblages import padded
from jaxrich.tables.table import sparse, tally

_SHUFFLES, _SIGNIFICANT = 499, 0.05
#: Species in so many units or fewer are the rare ones whose nearness is tested.
_RARE = 3


class Basis(NamedTuple):
    """What forecasts are made from, with a row for each survey. ``units`` is None for counts."""

    data: Frequencies
    units: np.ndarray | None
    dispersion: np.ndarray

    @classmethod
    def of(cls, surveys: list[Any], *, by_presence: bool) -> "Basis":
        """From each survey's sparse counts."""
        from scipy.sparse import vstack

        presences = [(x > 0).astype(float) for x in surveys]
        sums = [sparse(x.sum(0)[None]) for x in (presences if by_presence else surveys)]
        units = np.array([x.shape[0] for x in surveys], float)
        clumping = np.array(list(map(dispersion, presences)), float)
        return cls(padded(tally(sparse(vstack(sums)))), units if by_presence else None, clumping)

    def run(self, run: Run, function: Any, **options: Any) -> Any:
        """A function of the forecasts' module, on each survey."""
        run.bar.total += len(self.dispersion)
        return run.rows(
            function, self.data, units=self.units, dispersion=self.dispersion, **options
        )


def leave_out_units(
    run: Run,
    counts: Any,
    times: np.ndarray,
    rng: np.random.Generator,
    *,
    by_presence: bool,
    draws: int,
    **options: Any,
) -> Backtest:
    """Forecast one survey from random subsets of its units, at 1/``times`` of the effort."""
    units = counts.shape[0]
    legal = (times > 1) & np.isfinite(times)
    kept = np.clip(np.round(units / np.where(legal, times, 2)), 1, units - 1).astype(int)
    subsets = [counts[rng.permutation(units)[:size]] for size in kept.repeat(draws)]
    basis = Basis.of(subsets, by_presence=by_presence)
    results = basis.run(run, by_name, times=units / kept.repeat(draws), **options)
    totals = ((counts > 0) if by_presence else counts).sum(0)
    truth = float(np.sum(totals >= options["at_least"]))
    results = jax.tree.map(lambda x: x.reshape(len(kept), draws), results)
    return jax.device_get(score(results, truth, legal))


def are_ordered(counts: Any, rng: np.random.Generator) -> bool:
    """Whether the units that share a rare species lie nearer in the file than chance allows."""
    by_species = (counts > 0).tocsc()
    units = np.diff(by_species.indptr)
    starts = by_species.indptr[:-1][(units >= 2) & (units <= _RARE)]
    ends = by_species.indptr[1:][(units >= 2) & (units <= _RARE)]
    if not len(starts):
        return False
    # With the first, the second and the last of its units, no species of two or three is missed.
    holders = by_species.indices[np.stack([starts, starts + 1, ends - 1])]

    def span(places: np.ndarray) -> float:
        return np.ptp(places[holders], axis=0).sum()

    own = span(np.arange(counts.shape[0]))
    as_near = sum(span(rng.permutation(counts.shape[0])) <= own for _ in range(_SHUFFLES))
    return (1 + as_near) / (1 + _SHUFFLES) <= _SIGNIFICANT
