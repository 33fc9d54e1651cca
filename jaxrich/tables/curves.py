"""``jr.estimate_curves``: rarefaction and extrapolation for a table."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrich.core.status import InputError
from jaxrich.estimators import phylo
from jaxrich.tables._phylogeny import match_tree
from jaxrich.tables._running import finish, map_samples, mark_open_class, progress_bar, seed_key
from jaxrich.tables.assemblages import assemblages
from jaxrich.tables.readers import read


def estimate_curves(
    data: Any,
    *,
    orders: int | Sequence[int] = 0,
    sizes: Sequence[float] | None = None,
    coverages: Sequence[float] | None = None,
    endpoint: float | None = None,
    points: int = 40,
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

    The column ``part`` is rarefied, observed or extrapolated.

    Args:
        data: A ``Table``, or anything that ``jr.read`` takes.
        orders: Hill orders among 0, 1 and 2.
        sizes: Numbers of individuals or units at which to compare the samples.
        coverages: Coverages at which to compare them, in place of sizes.
        endpoint: The last size of a whole curve; by default twice each sample's size.
        points: How many sizes make a whole curve.
        tree: A Newick file or text, for curves of PD.
        depth: The tree's reference depth.
        drop_missing: Leave out species that the tree lacks.
        draws: Bootstrap draws for the bands.
        level: Of the bands.
        seed: Sample i uses ``fold_in(key(seed), i)``.
        progress: Show a bar for long work, if standard error is a terminal.
        **reading: Options of ``jr.read``.
    """
    table = read(data, **reading)
    notes: list[str] = []
    view = assemblages(table, incidence=table.incidence)
    orders = tuple(np.ravel(orders).tolist())
    own = view.sizes
    varying = _targets(own, sizes, coverages, endpoint, points)
    if tree is not None and orders != (0,):
        raise InputError("Curves of PD have order 0 only.")

    with jax.enable_x64(), progress_bar(len(own), progress) as bar:
        key, options = seed_key(seed), {"draws": draws, "level": level}
        if tree is None:
            curve = map_samples(
                "curves.bootstrap",
                options | {"order": orders},
                view.frequencies,
                varying | view.varying,
                rows=range(len(own)),
                key=key,
                cpu_batch=1,
                advance=bar.update,
            )
        else:
            branches, samples = match_tree(table, tree, depth, drop_missing, notes)
            curves = []
            for row, tips in enumerate(samples):
                own_key, targets = (
                    jax.random.fold_in(key, row),
                    {k: x[row] for k, x in varying.items()},
                )
                curves.append(
                    phylo.curve_bootstrap(
                        own_key, tips, branches, draws=draws, level=level, **targets
                    )
                )
                bar.update(1)
            curve = jax.tree.map(lambda *x: np.stack(x)[:, None], *curves)

    row, order, _ = (index.ravel() for index in np.indices(curve.size.shape))
    frame = pd.DataFrame({name: values.ravel() for name, values in curve._asdict().items()})
    side = np.sign(frame["size"].to_numpy() - own[row]).astype(int)
    frame.insert(0, "sample", np.array(view.names, object)[row])
    frame.insert(1, "order", np.array(orders)[order])
    frame.insert(3, "part", np.array(["observed", "extrapolated", "rarefied"])[side])
    frame = mark_open_class(frame, table)
    frame = finish(
        frame if coverages is not None else frame.drop_duplicates(["sample", "order", "size"]),
        table,
        notes,
    )
    frame.attrs["size"] = "Sampling units" if table.incidence else "Individuals"
    frame.attrs["measure"] = "Species" if tree is None else "Phylogenetic diversity"
    return frame


def _targets(
    own: np.ndarray, sizes: Any, coverages: Any, endpoint: float | None, points: int
) -> dict[str, np.ndarray]:
    """Each sample's sizes or coverages, as the array layer's arguments."""
    if sum(x is not None for x in (sizes, coverages, endpoint)) > 1:
        raise InputError("Give only one of sizes, coverages and an endpoint.")
    if coverages is not None or sizes is not None:
        name, values = ("sizes", sizes) if coverages is None else ("coverages", coverages)
        values = np.ravel(np.array(values, float))
        top = np.inf if coverages is None else 1
        if not values.size or not np.all((values > 0) & (values <= top)):
            raise InputError(
                "Sizes must be positive, and coverages above 0 and at most 1, such as 0.9."
            )
        return {name: np.tile(values, (len(own), 1))}
    if points < 4 or not (endpoint is None or 1 <= endpoint < np.inf):
        raise InputError("A curve needs at least 4 points, and an endpoint of 1 or more.")
    end = np.maximum(2 * own, 1) if endpoint is None else np.full(len(own), endpoint)
    middle = np.clip(own, 1, end)
    # Closer together at first, where the curve bends most.
    inside = 1 + (middle[:, None] - 1) * np.linspace(0, 1, points // 2) ** 1.5
    beyond = np.linspace(middle, end, points - points // 2 + 1, axis=1)[:, 1:]
    return {"sizes": np.round(np.concatenate([inside, beyond], axis=1))}
