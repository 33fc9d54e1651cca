"""``jr.bootstrap``: any statistic, under any scheme."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate, flag, report, tails
from jaxrich.core.frequencies import Frequencies, canonical, screen
from jaxrich.core.mapping import anywhere, mapped
from jaxrich.core.options import refuse
from jaxrich.core.platform import DRAWS_MEMORY
from jaxrich.core.shapes import PerDraw, RandomKey, ScalarLike
from jaxrich.core.staging import Staged, stage
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice, sheltered
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators._method import accepted
from jaxrich.estimators.community import Community
from jaxrich.estimators.resampling._classes import is_small
from jaxrich.estimators.resampling._draws import Outcome, quantiles, replicate, summarise
from jaxrich.estimators.resampling._schemes import (
    by_individuals,
    by_species,
    by_units,
    enough_pairs,
)

_SCHEMES: dict[str, Any] = {"species": None, "individuals": by_individuals, "units": by_units}


@sheltered
def bootstrap(
    key: RandomKey,
    estimator: Callable[..., Any],
    data: Frequencies,
    *,
    resample: str = "species",
    units: ScalarLike | None = None,
    draws: int = 1000,
    level: float = 0.95,
    batch_size: int = 250,
    width: int | None = None,
    return_draws: bool = False,
) -> Any:
    """The bootstrap error and percentile interval of any statistic.

    "species" is for estimators of richness. Each draw takes as many species as were estimated, with
    replacement, from the observed and the estimated unseen. The lower limit is never below the
    observed count, unless the estimator's own result is, as where it discards the singletons.

    "individuals" and "units" draw a sample of the data's size from ``Community.from_sample``. The
    statistic may give any array or pytree, which ``estimate``, ``se``, ``lower`` and ``upper``
    follow; ``status`` is one for all. No floor applies, and the percentiles are moved so that the
    draws' mean falls on the estimate. The time grows with the number of species.

    The statistic is traced on every call, as for :func:`batch`. Its data may hold padding.

    Args:
        key: A JAX random key.
        estimator: Maps ``Frequencies`` to the statistic, or to a result with an ``estimate``.
        data: One data set, of shape (width,).
        resample: "species", "individuals" or "units".
        units: Their number, for incidence data. A statistic with that parameter is given it.
        draws: The number of resamples.
        level: The coverage of the interval.
        batch_size: How many draws are estimated at once, which bounds memory.
        width: The pairs in a draw of individuals or units, as for ``jr.simulate``. Raise it if
            traced data of many hundred common species give ``FAILED_DRAWS``.
        return_draws: Return ``(Estimate, draws)``, with the draws on a leading axis. A failed draw
            is NaN, an unbounded one inf.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> result = jr.bootstrap(key, jr.abundance.chao1, data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        195 [162, 247]
        >>> share = jr.bootstrap(key, lambda x: x.count(1) / x.total, data, resample="individuals")
        >>> print(f"{share.estimate:.2f} ± {share.se:.2f}")
        0.19 ± 0.02
    """
    require_at_least(2, draws=draws)
    require_at_least(1, batch_size=batch_size)
    require_choice("resample", resample, tuple(_SCHEMES))
    given = {} if units is None else accepted(estimator, {"units": units})
    if resample == "units":
        units = getattr(estimator, "keywords", {}).get("units") if units is None else units
        if units is None:
            raise InputError('resample="units" needs their number: give units=.')
    elif resample == "individuals" or not given:
        refuse('is for resample="units"', units=units)

    def outcomes(data: Frequencies) -> Any:
        result = estimator(data, **given)
        if resample == "species":
            return Outcome.of(result)
        return jax.tree.map(Outcome.of, result, is_leaf=lambda x: hasattr(x, "estimate"))

    options: dict[str, Any] = dict(draws=draws, level=level, batch_size=batch_size)
    if resample == "species":
        refuse('is for resample="individuals" or "units"', width=width)
        data, status = _screen(data)
        # A row for each species, as a traced from_counts gives, has few distinct counts.
        few = 6 * math.isqrt(len(data.species))
        widths = [len(data.species), few] if 2 * few < len(data.species) else [len(data.species)]
        staged = [stage(outcomes, _blank(data, x)) for x in widths]
        if jax.eval_shape(staged[0], data).estimate.shape:
            raise InputError(
                'A statistic of several numbers needs resample="individuals" or "units".'
            )
        result, values = _of_richness(key, staged, data, status, widths=tuple(widths), **options)
    else:
        data, status = _screen(data)
        width = _width(width, data, units)
        staged = [stage(outcomes, _blank(data, x)) for x in (len(data.species), width)]
        scheme = _SCHEMES[resample]
        result, values = _of_anything(key, staged, data, status, units, scheme, width, **options)
    return (result, values) if return_draws else result


@compiled()
def _screen(data: Frequencies) -> tuple[Frequencies, Array]:
    data, status = screen(data)
    return _filled(data), status


def _filled(data: Frequencies) -> Frequencies:
    """With no abundance of zero, whose log would spoil a plain sum over the pairs."""
    top = jnp.maximum(data.abundance.max(-1, keepdims=True), 1)
    return Frequencies(jnp.where(data.abundance > 0, data.abundance, top), data.species)


def _blank(data: Frequencies, width: int) -> Frequencies:
    return jax.tree.map(lambda x: jax.typeof(x).update(shape=(width,)), data)


def _width(width: int | None, data: Frequencies, units: ScalarLike | None) -> int:
    """A power of two, so that samples of other sizes share a compilation."""
    if width is not None or isinstance(data.species, jax.core.Tracer):
        return enough_pairs(width, data.species, units=units)
    abundance, species = map(np.asarray, (data.abundance, data.species))
    # Species seen under half as often as a third of the width all but never pass it.
    thirds = 1 << np.arange(6, 31)
    fits = [species[2 * abundance > third].sum() <= 2 * third for third in thirds]
    return 3 * int(thirds[np.argmax(fits)])


@compiled("widths", "draws", "level", "batch_size", padded=False)
def _of_richness(
    key: RandomKey,
    staged: list[Staged],
    data: Frequencies,
    status: Array,
    widths: tuple[int, ...],
    draws: int,
    level: float,
    batch_size: int,
) -> tuple[Estimate, PerDraw]:
    own, pairs = staged[0](data), _filled(canonical(data))

    def at(index: int) -> PerDraw:
        cut = jax.tree.map(lambda x: x[: widths[index]], pairs)
        return replicate(staged[index], by_species(key, cut, own.estimate, draws), cpu=batch_size)

    many = anywhere(pairs.species[widths[-1] :] > 0)
    values = at(0) if len(widths) == 1 else solve.branch(many, lambda: at(0), lambda: at(1))
    # An estimator of richness that allows fewer species than were seen discards the singletons.
    discards = (own.observed == data.observed) & (own.lower * (1 + 1e-6) < data.observed)
    floor = data.observed - jnp.where(discards, data.count(1), 0)
    status = flag(status, (True, own.status))
    return summarise(data.observed, own.estimate, values, status, level, floor), values


@compiled("scheme", "width", "draws", "level", "batch_size", padded=False)
def _of_anything(
    key: RandomKey,
    staged: list[Staged],
    data: Frequencies,
    status: Array,
    units: ScalarLike | None,
    scheme: Callable[..., Frequencies],
    width: int,
    draws: int,
    level: float,
    batch_size: int,
) -> tuple[Estimate, Any]:
    sample, own_status = Sample.of(data, units)
    community = Community.from_sample(data, units=units)
    own, structure = jax.tree.flatten(staged[0](data), _is_outcome)

    def draw(number: Array) -> list[Array]:
        drawn = scheme(jax.random.fold_in(key, number), community, sample.size, width)
        outcomes = jax.tree.leaves(staged[1](drawn), _is_outcome)
        return [jnp.where(jnp.isnan(drawn.species[0]), jnp.nan, x.value) for x in outcomes]

    values = mapped(draw, jnp.arange(draws), cpu=batch_size, each=DRAWS_MEMORY / batch_size)
    if any(x.estimate.shape != y.shape[1:] for x, y in zip(own, values, strict=True)):
        raise InputError("The statistic's shape must not depend on the width of its data.")
    estimate = jnp.concatenate([x.estimate.ravel() for x in own], dtype=data.species.dtype)
    flat = jnp.concatenate([x.reshape(draws, -1) for x in values], 1, estimate.dtype)
    status = flag(
        status,
        (True, own_status),
        *((True, x.status.max()) for x in own),
        (jnp.isnan(flat).mean(0).max() > 0.05, Status.FAILED_DRAWS),
        (sample.data.count(1) == 0, Status.NO_SINGLETONS),
        (is_small(sample), Status.SMALL_SAMPLE),
    )
    # The community is only like the real one, so its draws give the spread and not the place.
    shift = estimate - jnp.mean(flat, axis=0, where=jnp.isfinite(flat))
    lower, upper = jax.vmap(lambda x: quantiles(x, tails(level)), 1)(flat)
    se = jnp.where(jnp.isinf(flat).any(0), jnp.inf, jnp.nanstd(flat, axis=0, ddof=1))
    status = flag(status, (~jnp.isfinite(estimate), Status.UNDEFINED))
    whole = report(
        data.observed,
        estimate,
        se,
        (lower + shift, upper + shift),
        status,
        within=(-jnp.inf, jnp.inf),
    )

    def as_given(flat: Array) -> Any:
        parts = jnp.split(flat, np.cumsum([x.estimate.size for x in own])[:-1])
        return jax.tree.unflatten(
            structure, (x.reshape(y.estimate.shape) for x, y in zip(parts, own, strict=True))
        )

    first = whole.status[jnp.argmax(whole.status != 0)]
    result = Estimate._make([data.observed, *map(as_given, whole[1:5]), first])
    return result, jax.tree.unflatten(structure, values)


def _is_outcome(value: Any) -> bool:
    return isinstance(value, Outcome)
