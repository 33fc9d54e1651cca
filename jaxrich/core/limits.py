"""How large a problem may be. A value that can be read is refused, and a traced one gives NaN."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.status import InputError, NeedsFloat64

#: Species, or units, that a generator takes in turn. So many take minutes.
MOST_DRAWN = 10**9
#: Species that each have a row of their own. So many take gigabytes.
MOST_ROWS = 10**7
#: float32 holds every whole number up to this one.
WHOLE_IN_FLOAT32 = 2**24


def at_most(limit: float, value: Any, what: str, *, in_float32: float = np.inf) -> Array | bool:
    """Whether a number of things is within its limit, which may be lower in float32."""
    narrow = in_float32 < limit and is_float32(value)
    if isinstance(value, jax.core.Tracer):
        return jnp.all(value <= float(in_float32 if narrow else limit))
    largest = np.max(np.nan_to_num(np.asarray(value, float), posinf=0), initial=0)
    if largest > limit:
        raise InputError(f"The limit is {limit:,} {what}, and here there are {largest:,.0f}.")
    if narrow and largest > in_float32:
        raise NeedsFloat64(f"More than {in_float32:,.0f} {what}")
    return True


def is_float32(value: Any) -> bool:
    """Whether JAX would compute with it in float32."""
    is_narrow = getattr(value, "dtype", None) == np.float32
    return is_narrow or not jax.config.values["jax_enable_x64"]


def require_scalars(**values: Any) -> None:
    """Refuse a list or an array where one number is meant."""
    for name, value in values.items():
        if isinstance(value, list | tuple | range | str) or np.ndim(value):
            raise InputError(f"{name} must be one number; map over several with jax.vmap.")
