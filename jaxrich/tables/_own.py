"""A user's own function as a method of ``jr.estimate``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from jaxrich.core.estimate import Estimate
from jaxrich.core.frequencies import Frequencies, filled
from jaxrich.core.options import parameters
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.estimators._own import checked_call
from jaxrich.estimators.resampling import bootstrap
from jaxrich.simulation.studies._interval import WithInterval


def own_method(function: Callable[..., Any], incidence: bool) -> registry.Method:
    """Each is a new entry, so no trace outlives the call and hides a change in what it reads."""
    names = parameters(function)
    bare = function.args[0] if isinstance(function, WithInterval) else function
    incidence = incidence or "units" in parameters(bare)

    def run(key: jax.Array, data: Frequencies, **options: Any) -> Estimate:
        own, draws = jax.random.split(key)
        statistic = partial(registry.call, function, own, options=options)
        data = filled(data)
        result = checked_call(statistic, data)
        if not jax.numpy.isscalar(getattr(result, "estimate", result)):
            raise InputError(f"{name} must give one number, or an Estimate, for each sample.")
        if all(hasattr(result, field) for field in Estimate._fields):
            return Estimate._make(getattr(result, field) for field in Estimate._fields)
        scheme: dict[str, Any] = {"resample": "units" if incidence else "individuals", "draws": 200}
        return bootstrap(draws, statistic, data, **scheme | registry.accepted(bootstrap, options))

    name = getattr(getattr(bare, "func", bare), "__name__", type(bare).__name__)
    options = [x for x in registry.options().values() if x.name in ("draws", *names)]
    kind = "incidence" if incidence else "abundance"
    return registry.Method(name, run, "is your own", kind, tuple(map(_bare, options)), cpu_batch=1)


def _bare(option: registry.Option) -> registry.Option:
    """With no default, so that the function keeps its own."""
    return registry.Option(option.name, option.kind, option.help)
