"""The results of a user's own function, which are checked as ours are."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxrich.core.estimate import Estimate, verified
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.tracing import our_results


def checked_call(function: Callable[[Any], Any], data: Any) -> Any:
    """``function(data)``, with a true status on its result, or on each in a dict of them."""
    with our_results() as ours:
        result = function(data)
    made_by_us = {id(leaf) for leaf in jax.tree.leaves(ours)}

    def checked(result: Any) -> Any:
        if not all(hasattr(result, name) for name in Estimate._fields):
            return result
        result = Estimate._make(getattr(result, name) for name in Estimate._fields)
        if not jnp.isscalar(result.estimate):
            return result
        # Ours know their own floors: they may be no totals, or discard the singletons.
        if all(id(x) in made_by_us for x in (result.estimate, result.lower, result.status)):
            return result._replace(status=verified(result, jnp.nan))
        return result._replace(status=verified(result, _floor(result, data)))

    if isinstance(result, Mapping):
        return {name: checked(x) for name, x in result.items()}
    return checked(result)


def _floor(result: Estimate, data: Any) -> Any:
    """A result whose ``observed`` is the number of species seen claims to be their total."""
    if not isinstance(data, Frequencies):
        return jnp.nan
    return jnp.where(jnp.any(result.observed == data.observed), result.observed, jnp.nan)
