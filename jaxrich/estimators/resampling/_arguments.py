"""What ``jr.bootstrap`` and ``jr.delta`` are given, checked and put into one form."""

import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from jaxrich.core.display import is_concrete
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.options import refuse
from jaxrich.core.running.staging import KEPT_PROGRAMS
from jaxrich.core.status import InputError, Status
from jaxrich.core.survey import Survey
from jaxrich.core.tracing import in_standard_modes, require_choice
from jaxrich.estimators._method import accepted
from jaxrich.estimators.resampling._members import Members, Pooled, Units
from jaxrich.estimators.resampling._of_richness import OTHER_SCHEMES
from jaxrich.estimators.resampling._schemes import enough_pairs
from jaxrich.estimators.resampling._statistic import spread_out

SCHEMES = ("species", "individuals", "units")


def is_of_richness(data: Any, resample: str) -> bool:
    """Whether species are to be resampled. A survey has its own units, whatever the default."""
    require_choice("resample", resample, SCHEMES)
    is_design = isinstance(data, Survey | Mapping) or (
        isinstance(data, tuple | list) and any(isinstance(x, Survey | Frequencies) for x in data)
    )
    return resample == "species" and not is_design


def with_units(function: Callable[..., Any], resample: str, units: Any) -> tuple[Any, Any]:
    """The statistic, given the number of units if it takes that; and that number."""
    given = {} if units is None else accepted(function, {"units": units})
    if resample == "individuals" or (resample == "species" and not given):
        refuse('is for resample="units"', units=units)
    if resample == "units" and units is None:
        units = getattr(function, "keywords", {}).get("units")
    return partial(function, **given) if given else function, units


def members_of(
    function: Callable[..., Any], data: Any, resample: str, units: Any, width: int | None
) -> tuple[Callable[..., Any], Members]:
    """The statistic as a function of each sample in turn, and the samples with their designs."""
    function, samples = spread_out(function, data)
    if not samples:
        raise InputError("Give at least one sample or survey.")
    if all(isinstance(x, Survey) for x in samples):
        refuse("is not for a Survey, which has its own units", units=units, width=width)
        if resample == "individuals":
            raise InputError(
                "A Survey is resampled by its units; for individuals, give .abundance."
            )
    each = _for_each(data, units, len(samples))
    return function, tuple(
        _member(sample, resample, own, width) for sample, own in zip(samples, each, strict=True)
    )


def checked_bounds(bounds: Any) -> Any:
    """A pair of least and most with infinity for None, or a dict of such pairs."""
    if bounds is None:
        return None
    if isinstance(bounds, Mapping):
        return {name: checked_bounds(pair) for name, pair in bounds.items()}
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError(f"bounds must be the least and the most, such as (0, 1), not {bounds}.")
    ends = zip(bounds, (-np.inf, np.inf), strict=True)
    least, most = (
        x if isinstance(x, jax.Array) else np.asarray(endless if x is None else x, float)
        for x, endless in ends
    )
    if is_concrete(least) and is_concrete(most) and not np.all(least < most):
        raise InputError(f"The first of the bounds must be below the second, unlike {bounds}.")
    return least, most


def program(function: Callable[..., Any], settings: Any, statistic: Any) -> Callable[..., Any]:
    """``function(settings, …)`` jitted for one statistic, so that it can be dropped in time."""
    return _program(function, settings, jax.tree.structure(statistic))


@lru_cache(maxsize=KEPT_PROGRAMS)
def _program(function: Callable[..., Any], settings: Any, _: Any) -> Callable[..., Any]:
    return jax.jit(in_standard_modes(lambda *arguments: function(settings, *arguments)))


def warn_of_the_scheme(result: Any, statistic: Any) -> None:
    """A user's number that is below the observed species is seldom meant as a richness."""
    if (getattr(getattr(statistic, "func", statistic), "__module__", "") or "").startswith(
        "jaxrich."
    ):
        return
    if is_concrete(result.status) and result.status == Status.BELOW_OBSERVED.value:
        warnings.warn(
            "The statistic is below the number of species seen, and the default is for estimates "
            f"of their total. For any other statistic, give {OTHER_SCHEMES}.",
            stacklevel=4,
        )


def _for_each(data: Any, units: Any, count: int) -> list[Any]:
    if isinstance(units, Mapping) and isinstance(data, Mapping):
        return [units.get(name) for name in data]
    if not isinstance(units, tuple | list) and not np.ndim(units):
        return [units] * count
    if len(units) != count:
        raise InputError(f"units needs one number, or one for each of the {count} samples.")
    return list(units)


def _member(sample: Any, resample: str, units: Any, width: int | None) -> Pooled | Units:
    if isinstance(sample, Survey):
        if sample.strata.ndim != 1:
            raise InputError("Expected one survey: use jax.vmap for a batch.")
        return Units.of(sample)
    if not isinstance(sample, Frequencies) or sample.species.ndim != 1:
        screen(sample)  # which says what is wrong
    if resample == "species":
        raise InputError(f"Several samples need {OTHER_SCHEMES}.")
    if resample == "units" and units is None:
        raise InputError('resample="units" needs their number: give units=, or a jr.Survey.')
    sample = sample._in_a_common_width()
    return Pooled(sample, units, _width(width, sample, units))


def _width(width: int | None, data: Frequencies, units: Any) -> int:
    """A power of two, so that samples of other sizes share a compilation."""
    if width is not None or isinstance(data.species, jax.core.Tracer):
        return enough_pairs(width, data.species, units=units)
    abundance, species = map(np.asarray, (data.abundance, data.species))
    # Species seen under half as often as a third of the width all but never pass it.
    thirds = 1 << np.arange(6, 31)
    fits = [species[2 * abundance > third].sum() <= 2 * third for third in thirds]
    return 3 * int(thirds[np.argmax(fits)])
