"""``jr.estimate_curves``: rarefaction and extrapolation for a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.estimate import Estimate
from jaxrich.core.options import changed, checks_keywords, refuse
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import require_choice
from jaxrich.estimators import curves, phylo
from jaxrich.estimators.curves._curves import Curve, whole
from jaxrich.estimators.curves._curves import points as species_points
from jaxrich.tables._by_units import Jackknife, LeftOut
from jaxrich.tables._differences import difference_rows, the_two
from jaxrich.tables._running import (
    Run,
    long_frame,
    require_coverage,
    running,
)
from jaxrich.tables.assemblages import Assemblages
from jaxrich.tables.readers import read, reading_keywords


@checks_keywords(reading_keywords)
def estimate_curves(
    data: Any,
    *,
    orders: float | Sequence[float] = 0,
    sizes: Sequence[float] | None = None,
    coverages: Sequence[float] | str | None = None,
    endpoint: float | None = None,
    points: int = 40,
    difference: str | Sequence[str] | None = None,
    as_published: bool = False,
    tree: Any = None,
    depth: float | None = None,
    drop_missing: bool = False,
    draws: int = 200,
    level: float = 0.95,
    seed: int = 0,
    progress: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """Diversity and coverage with bands: one row for each sample, or group, order and size.

    A sample that has units gets bands that allow for the differences between them.
    The column ``part`` is rarefied, observed or extrapolated. A whole curve has a second band,
    ``lower_at_coverage`` and ``upper_at_coverage``: that of the diversity at the row's coverage.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        orders: Hill orders; with a tree, among 0, 1 and 2.
        sizes: Numbers of individuals or units at which to compare the samples.
        coverages: Coverages at which to compare them, in place of sizes. "common" is the least
            that any sample reaches at twice its size, as in iNEXT.
        endpoint: The last size of a whole curve; by default twice each sample's size.
        points: How many sizes make a whole curve.
        difference: Two samples or groups. The rows then hold the first less the second, as
            ``difference`` with its band, at common sizes or coverages. By default the sizes reach
            to twice the smaller sample.
        as_published: Give Chao and Colwell's own bands, which are narrower and hold the truth less
            often. They take no account of bias, of clumping, or of the uncertainty in a coverage.
        tree: A Newick file or text, for curves of PD.
        depth: The tree's reference depth.
        drop_missing: Leave out species that the tree lacks.
        draws: Bootstrap draws for the bands.
        level: Of the bands.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``.

    Example:
        >>> birds = jr.example("barrington")
        >>> frame = jr.estimate_curves(birds, points=4)
        >>> print(frame.loc[:3, "diversity"].round().tolist())
        [8.0, 27.0, 30.0, 33.0]
    """
    if tree is None:
        refuse("needs --tree", depth=depth, drop_missing=drop_missing or None)
    if sizes is not None or coverages is not None:
        refuse("is for a whole curve, not for given sizes or coverages", points=changed(points, 40))
    is_whole = sizes is None and coverages is None
    table = read(data, **reading)
    if difference is not None:
        table, difference = the_two(table, difference)
    with running(table, seed, progress) as run:
        view, orders = run.view, tuple(np.ravel(orders).tolist())
        run.bar.total = len(view.names)
        if isinstance(coverages, str):
            require_choice("coverage", coverages, ("common",))
            coverages = [common_coverage(run)]
        options: dict[str, Any] = {"draws": draws, "level": level, "order": orders}
        options |= _targets(view, sizes, coverages, endpoint, points)
        if difference and is_whole:
            # One individual is one species in any sample, so the sizes start from two.
            common = np.maximum(options["sizes"][view.sizes.argmin()], 1 + (view.units is None))
            options["sizes"], is_whole = np.stack([common, common]), False
        source = None if tree is None else dict(tree=tree, depth=depth, drop_missing=drop_missing)
        if as_published:
            curve = _as_published(run, source, options)
            by_coverage = curve if is_whole else None
        else:
            curve, by_coverage = _banded(run, source, options, is_whole)
        jackknife = Jackknife(run, level, table.incidence, by_row=tree is not None)
        if not as_published and jackknife.surveys:
            at = "sizes" if coverages is None else "coverages"
            curve = _by_units(jackknife, curve, source, orders, at, options[at])
            if by_coverage:
                reached = np.nan_to_num(curve.coverage[:, 0])
                by_coverage = _by_units(
                    jackknife, by_coverage, source, orders, "coverages", reached
                )

    side = np.sign(curve.size - view.sizes[:, None, None]).astype(int)
    columns = {"order": np.array(orders)[:, None], "size": curve.size}
    columns |= {"part": np.array(["observed", "extrapolated", "rarefied"])[side]} | curve._asdict()
    if by_coverage:
        small = (curve.status == 0) & (by_coverage.status == Status.SMALL_SAMPLE)
        columns |= dict(status=np.where(small, by_coverage.status, curve.status))
        columns |= dict(lower_at_coverage=by_coverage.lower, upper_at_coverage=by_coverage.upper)
    frame = long_frame(view.names, columns)
    if coverages is None:
        frame = frame.drop_duplicates(["sample", "order", "size"])
    if difference:
        frame = difference_rows(frame, difference, "size" if coverages is None else "coverage")
    frame = run.finish(frame)
    frame.attrs["size"] = "Sampling units" if table.incidence else "Individuals"
    frame.attrs["measure"] = "Species" if tree is None else "Phylogenetic diversity"
    frame.attrs["at"] = None if is_whole else "size" if coverages is None else "coverage"
    return frame


def _banded(
    run: Run, source: dict[str, Any] | None, options: dict[str, Any], is_whole: bool
) -> tuple[Curve, Curve | None]:
    """Each sample's curve, and for a whole one its band by coverage. ``source`` gives any tree."""
    if source is None:
        result = run.samples(whole if is_whole else curves.bootstrap, **options)
        return result if is_whole else (result, None)
    curve = run.trees(phylo.curve_bootstrap, source, **options)
    if not is_whole:
        return curve, None
    options = options | dict(sizes=None, coverages=curve.coverage[:, 0])
    return curve, run.trees(phylo.curve_bootstrap, source, **options)


def _as_published(run: Run, source: dict[str, Any] | None, options: dict[str, Any]) -> Curve:
    run.notes.append(
        "These are Chao and Colwell's bands, which leave out bias, clumping and uncertainty in "
        "coverage; the default ones contain the truth more often."
    )
    if source is None:
        return run.samples(curves.bootstrap, as_published=True, **options)
    return run.trees(phylo.curve_bootstrap, source, as_published=True, **options)


def _by_units(
    jackknife: Jackknife,
    curve: Curve,
    source: dict[str, Any] | None,
    orders: tuple[float, ...],
    at: str,
    targets: np.ndarray,
) -> Curve:
    """With bands that allow for the differences between units, ``at`` "sizes" or "coverages"."""

    def statistic(left_out: LeftOut) -> np.ndarray:
        options = {"order": orders, at: targets[left_out.owners]}
        if source is None:
            found = left_out.run.samples(species_points, cpu_batch=0, **options)
        else:
            found = left_out.run.trees(phylo.curve, source, **options)
        return np.stack([found.diversity, found.coverage], axis=1)

    counted = source is None and not jackknife.incidence
    least = np.where((source is None) & (counted | (np.array(orders) > 0)), 1, 0)[:, None]
    absent = np.nan * curve.se
    band = Estimate(absent, curve.diversity, curve.se, curve.lower, curve.upper, curve.status)

    def with_band(band: Estimate) -> Curve:
        return curve._replace(se=band.se, lower=band.lower, upper=band.upper, status=band.status)

    if at == "coverages":
        # Clumps make counts look more complete, so that a coverage is reached too soon.
        is_lowered = not jackknife.incidence
        within = least, np.inf
        return with_band(
            jackknife.with_errors(band, lambda x: statistic(x)[:, 0], within, is_lowered=is_lowered)
        )
    rows, *points = curve.diversity.shape
    errors = jackknife.errors(statistic, (rows, 2, *points))
    most = curve.size if counted else np.inf
    curve = with_band(jackknife.widened(band, errors[:, 0], (least, most)))
    limits = curve.coverage_lower, curve.coverage_upper
    band = Estimate(absent, curve.coverage, 0 * curve.se, *limits, curve.status)
    band = jackknife.widened(band, errors[:, 1], (0, 1))
    lower: Any = np.maximum(band.lower - jackknife.in_lone_clumps()[:, :, None], 0)
    return curve._replace(coverage_lower=lower, coverage_upper=band.upper)


def common_coverage(run: Run) -> float:
    """The least coverage that any sample reaches at twice its size."""
    function = curves.abundance if run.view.units is None else curves.incidence
    run.bar.total += len(run.view.names)
    curve = run.samples(function, sizes=2 * run.view.sizes, cpu_batch=0, light=True)
    least = float(np.nanmin(np.append(curve.coverage, 1)))
    run.notes.append(f"The common coverage is {least:.6g}.")
    return least


def _targets(
    view: Assemblages, sizes: Any, coverages: Any, endpoint: float | None, points: int
) -> dict[str, np.ndarray]:
    """Each sample's sizes or coverages, as the array layer's arguments."""
    own = view.sizes
    if sum(x is not None for x in (sizes, coverages, endpoint)) > 1:
        raise InputError("Give only one of sizes, coverages and an endpoint.")
    if coverages is not None or sizes is not None:
        name, values = ("sizes", sizes) if coverages is None else ("coverages", coverages)
        values = np.ravel(np.array(values, float))
        require_coverage(coverages)
        if not values.size or not np.all(values > 0):
            raise InputError("Sizes must be positive.")
        return {name: np.tile(values, (len(own), 1))}
    if not 4 <= points <= 10**6 or not (endpoint is None or 1 <= endpoint < np.inf):
        raise InputError("A curve needs from 4 to a million points, and an endpoint of 1 or more.")
    end = np.maximum(2 * own, 1) if endpoint is None else np.full(len(own), endpoint)
    middle = np.clip(own, 1, end)
    inside = np.array([_steps(*x, points // 2) for x in zip(_rows(view), own, middle, strict=True)])
    beyond = np.linspace(middle, end, points - points // 2 + 1, axis=1)[:, 1:]
    return {"sizes": np.round(np.concatenate([inside, beyond], axis=1))}


def _rows(view: Assemblages) -> np.ndarray:
    return np.stack([view.frequencies.abundance, view.frequencies.species], axis=1)


def _steps(pairs: np.ndarray, size: float, end: float, count: int) -> np.ndarray:
    """Sizes up to ``end``, spread over both size and coverage, so that no panel has a chord."""
    if end <= count:
        return np.minimum(np.arange(1.0, count + 1), end)
    (abundance, species), trial = pairs, np.geomspace(1, end, 200)
    missed = (1 - trial[:, None] / (size + 1)) ** np.maximum(abundance - 1, 0) @ (
        abundance * species
    )
    way = np.sqrt(trial / end) - missed / max(abundance @ species, 1)
    steps = np.interp(np.linspace(way[0], way[-1], count), way, trial)
    return np.maximum(steps, np.arange(1, count + 1))
