"""An interval for a bare function, so that a study can give its coverage."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from jaxrich.core.estimate import Estimate
from jaxrich.core.shapes import RandomKey
from jaxrich.core.status import InputError
from jaxrich.core.tracing import require_choice
from jaxrich.estimators import registry
from jaxrich.estimators.resampling import bootstrap, delta

INTERVALS = ("delta", "bootstrap")
#: What a study's cells and options may set, besides the function's own parameters.
_FROM_THE_STUDY = {"delta": ("level", "units"), "bootstrap": ("level", "units", "draws")}


class WithInterval(partial[Estimate]):
    """A partial, so that a study knows it by its function and its settings."""

    __signature__: inspect.Signature


def with_interval(function: Callable[..., Any], by: str = "delta", **settings: Any) -> WithInterval:
    """A method for a study: ``function(data)``, with the standard error and interval that it lacks.

    The function still gets the columns and options that it names. The interval takes the study's
    ``level``, and any ``draws``.

    Args:
        function: Gives a number. For "delta" it must be smooth in the frequencies.
        by: "delta", as :func:`jaxrich.delta`, or "bootstrap", as :func:`jaxrich.bootstrap`.
        **settings: Further options of that function. A statistic that is no estimate of richness
            needs ``resample="individuals"`` or "units".

    Example:
        >>> def jackknife(data):
        ...     return data.observed + data.count(1)
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.3, 0.3, 0.2, 0.2]}
        >>> methods = [jr.study.with_interval(jackknife)]
        >>> study = jr.study.Study(jr.simulate.from_pmf, cells, methods, options=options)
        >>> print(jr.study.run(study).summary["coverage"].item() > 0.9)
        True
    """
    require_choice("by", by, INTERVALS)
    if registry.takes_key(function):
        raise InputError("An interval needs a function of the data alone, with no key.")
    known = inspect.signature(delta if by == "delta" else bootstrap).parameters
    unknown = settings.keys() - known.keys()
    if unknown:
        raise InputError(f"An interval by {by} has no option {min(unknown)!r}.")

    parameter = inspect.Parameter
    bound = getattr(function, "keywords", {})
    own = list(inspect.signature(function).parameters.values())[1:]
    named = {x: parameter(x, parameter.KEYWORD_ONLY, default=None) for x in _FROM_THE_STUDY[by]}
    for each in own:
        if each.name not in bound and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            named[each.name] = each.replace(kind=parameter.KEYWORD_ONLY)
    first = [parameter(x, parameter.POSITIONAL_OR_KEYWORD) for x in ("key", "data")]
    method = WithInterval(_estimate, function, by, settings)
    method.__signature__ = inspect.Signature([*first, *named.values()])
    return method


def _estimate(
    function: Callable[..., Any],
    by: str,
    settings: dict[str, Any],
    key: RandomKey,
    data: Any,
    **values: Any,
) -> Estimate:
    own = registry.accepted(function, values)
    settings = {name: values[name] for name in _FROM_THE_STUDY[by] if name in values} | settings
    if settings.get("resample") != "units":
        settings.pop("units", None)

    def statistic(data: Any) -> Any:
        return function(data, **own)

    if by == "delta":
        return delta(statistic, data, **settings)
    return bootstrap(key, statistic, data, **settings)
