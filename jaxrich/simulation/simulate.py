"""Simulated samples, as pure functions of a key.

Each gives ``Frequencies``, with a leading axis of replicates if ``samples`` is given. Parameters
may be traced; ``samples`` and ``width`` may not. ``width`` is the number of pairs. By default it
always suffices if the richness or the size is not traced; a sample that overflows a smaller one is
NaN, which estimators report as ``INVALID``. A draw has no gradient: its slope is NaN, and
:func:`average` gives that of a mean over draws.

The ``sampler`` "exact" gives the same data for a key in every release. "fast" is several times as
fast, and gives other data; the distribution function of each count is within 3e-6 of the true one.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Real

from jaxrich.core.draws import tallies
from jaxrich.core.draws.in_force import using
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.limits import MOST_DRAWN, MOST_ROWS, at_most, require_scalars
from jaxrich.core.options import parameters
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators.resampling._schemes import enough_pairs, shared_width
from jaxrich.simulation.generators import _laws
from jaxrich.simulation.generators._average import average
from jaxrich.simulation.generators._communities import expected, individuals, pair, units
from jaxrich.simulation.generators._rarefy import rarefy
from jaxrich.simulation.generators._surveys import survey

__all__ = [
    "average",
    "bpm_setting",
    "convex",
    "expected",
    "from_pmf",
    "gamma_poisson",
    "incidence",
    "incidence_without_replacement",
    "individuals",
    "logarithmic",
    "nonconvex",
    "pair",
    "rarefy",
    "survey",
    "units",
    "zero_inflated",
]

#: The parameters that may have a value for each species, or each count; and those that count.
_ARRAYS = ("pmf", "chances", "occupied", "units", "total")
_COUNTED = {"richness": "species", "units": "units", "total": "units"}


def gamma_poisson(
    key: RandomKey,
    richness: ScalarLike,
    alpha: ScalarLike,
    delta: ScalarLike,
    *,
    samples: int | None = None,
    width: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """Poisson counts whose means are Gamma(α, rate δ), drawn afresh in each replicate.

    The result has the shape (width,), or (samples, width). Source: Paynter and Willis (2020).

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.gamma_poisson(key, 100, 2.0, 1.0).to_dense(4))
        [28. 17. 15.  7.]
    """
    return _run(
        tallies.gamma_poisson,
        sampler,
        key,
        samples,
        _width(richness, width),
        richness,
        alpha,
        delta,
    )


def zero_inflated(
    key: RandomKey,
    richness: ScalarLike,
    alpha: ScalarLike,
    delta: ScalarLike,
    inflation: ScalarLike,
    *,
    samples: int | None = None,
    width: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """:func:`gamma_poisson` in which each count is zero with the further chance ``inflation``.

    The result has the shape (width,), or (samples, width). Source: Paynter and Willis (2020).

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.zero_inflated(key, 100, 2.0, 1.0, 0.2).to_dense(4))
        [23. 14.  7.  9.]
    """
    return _run(
        _laws.zero_inflated,
        sampler,
        key,
        samples,
        _width(richness, width),
        richness,
        alpha,
        delta,
        inflation,
    )


def logarithmic(
    key: RandomKey,
    richness: ScalarLike,
    p: ScalarLike,
    *,
    samples: int | None = None,
    width: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """Counts x = 0, 1, … with chances −p^(x+1)/((x + 1) log(1 − p)).

    The result has the shape (width,), or (samples, width). Source: Paynter and Willis (2020).

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.logarithmic(key, 100, 0.9).to_dense(4))
        [13. 12.  8.  1.]
    """
    tallies.can_draw(richness)
    return _run(_laws.logarithmic, sampler, key, samples, _width(richness, width), richness, p)


def bpm_setting(
    key: RandomKey,
    richness: ScalarLike,
    setting: ScalarLike,
    *,
    samples: int | None = None,
    width: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """Poisson counts under setting 1 to 12 of Alunni Fegatelli and Tardella's Table 1.

    The result has the shape (width,), or (samples, width).

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.bpm_setting(key, 100, 4).to_dense(4))
        [24. 22. 13.  2.]
    """
    tallies.can_draw(richness)
    return _run(
        _laws.bpm_setting, sampler, key, samples, _width(richness, width), richness, setting
    )


def convex(
    key: RandomKey,
    richness: ScalarLike,
    nu: ScalarLike,
    *,
    samples: int | None = None,
    width: int = 400,
    sampler: str = "exact",
) -> Frequencies:
    """Durot et al.'s gamma-Poisson of shape ν > 1 with p0 = 2 p1 − p2 (section 6.1).

    The default width holds the counts for ν ≥ 1.01.

    The result has the shape (width,), or (samples, width).

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.convex(key, 100, 1.3).to_dense(4))
        [26. 22. 10.  5.]
    """
    return _run(_laws.convex, sampler, key, samples, width, richness, nu)


def nonconvex(
    key: RandomKey,
    richness: ScalarLike,
    nu: ScalarLike,
    *,
    samples: int | None = None,
    width: int = 400,
    sampler: str = "exact",
) -> Frequencies:
    """:func:`convex` with p0 lowered to (p0 + p1)/2 (section 6.7).

    The result has the shape (width,), or (samples, width). Source: Durot et al. (2015).

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.nonconvex(key, 100, 1.3).to_dense(4))
        [28. 23. 10.  6.]
    """
    return _run(_laws.nonconvex, sampler, key, samples, width, richness, nu)


def from_pmf(
    key: RandomKey,
    richness: ScalarLike,
    pmf: Real[ArrayLike, " counts"],
    *,
    samples: int | None = None,
    sampler: str = "exact",
) -> Frequencies:
    """Counts k = 0, 1, … with chances in proportion to ``pmf[k]``.

    The result has one pair for each count above zero, after any axis of samples.

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.from_pmf(key, 100, [0.4, 0.3, 0.2, 0.1]).species)
        [28. 16. 13.]
    """
    return _run(_laws.from_pmf, sampler, key, samples, None, richness, pmf)


def incidence(
    key: RandomKey,
    chances: Real[ArrayLike, " species"],
    units: ScalarLike,
    *,
    sampler: str = "exact",
) -> Frequencies:
    """Species i is found in each of ``units`` independent units with ``chances[i]``.

    The result has one pair for each species, in their order. One that was not found has an
    abundance of 0, so give a formula with a log ``Frequencies.from_counts(result.abundance)``.

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.incidence(key, [0.1, 0.5, 0.9], 12).abundance)
        [ 3.  5. 10.]
    """
    return _run(_laws.incidence, sampler, key, None, None, chances, units)


def incidence_without_replacement(
    key: RandomKey,
    occupied: Real[ArrayLike, " species"],
    units: ScalarLike,
    total_units: ScalarLike,
) -> Frequencies:
    """``units`` of ``total_units`` are surveyed; species i is in ``occupied[i]`` of them all.

    The result has one pair for each species, as for :func:`incidence`.

    Example:
        >>> key = jax.random.key(0)
        >>> print(jr.simulate.incidence_without_replacement(key, [2, 20, 40], 12, 40).abundance)
        [ 0.  6. 12.]
    """
    at_most(MOST_DRAWN, units, "units to draw")
    return _run(_laws.hypergeometric, "exact", key, None, None, occupied, units, total_units)


def default_width(generator: Callable[..., Any], arguments: Mapping[str, Any]) -> int:
    """The width that a generator would choose for these arguments; 0 if it has no choice."""
    if arguments.get("width") is not None:
        return 0
    if generator is individuals:
        return enough_pairs(None, arguments["community"].species, individuals=arguments["size"])
    if generator is units:
        return enough_pairs(None, arguments["community"].species, units=arguments["units"])
    if generator in (gamma_poisson, zero_inflated, logarithmic, bpm_setting):
        return _width(arguments["richness"], None)
    return 0


def _width(richness: ScalarLike, width: int | None) -> int:
    if width is not None:
        return width
    if isinstance(richness, jax.core.Tracer):
        raise InputError("A traced richness needs a width: 1.5 times the richness always suffices.")
    require_scalars(richness=richness)
    at_most(10 * MOST_ROWS, richness, "species without a width")
    return shared_width(np.nan_to_num(np.asarray(richness, float), posinf=0) // 2 + 1)


def _run(
    draw: Callable[..., Frequencies],
    sampler: str,
    key: RandomKey,
    samples: int | None,
    width: int | None,
    *values: ArrayLike,
) -> Frequencies:
    require_at_least(3, width=3 if width is None else width)
    require_at_least(1, samples=1 if samples is None else samples)
    numbers = dict(zip(parameters(draw)[1:], values, strict=False))
    require_scalars(**{name: x for name, x in numbers.items() if name not in _ARRAYS})
    for name in numbers.keys() & _COUNTED:
        tallies.can_count(numbers[name], _COUNTED[name])
    with using(sampler):
        return _replicate(draw, key, samples, width, *(jnp.asarray(x, float) for x in values))


@compiled("draw", "samples", "width")
@unknown_slopes()
def _replicate(
    draw: Callable[..., Frequencies],
    key: RandomKey,
    samples: int | None,
    width: int | None,
    *values: Array,
) -> Frequencies:
    counted = [x for name, x in zip(parameters(draw)[1:], values, strict=False) if name in _COUNTED]
    exact = jnp.array([tallies.can_count(x, "things") for x in counted]).all()
    draw = draw if width is None else partial(draw, width=width)
    if samples is None:
        return _laws.valid(exact, draw(key, *values))
    keys = jax.vmap(partial(jax.random.fold_in, key))(jnp.arange(samples))
    return _laws.valid(exact, jax.vmap(lambda key: draw(key, *values))(keys))
