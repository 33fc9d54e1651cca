"""Uniques, the species found in one unit alone, come in clumps too. A forecast allows for that."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxrich.core.numerics import divide
from jaxrich.core.shapes import ScalarLike


def dispersion(presences: Any) -> Any:
    """The variance over the mean of the units' numbers of uniques: about 1 if they fall at random.

    ``presences`` has a row for each unit, and may be a JAX, a NumPy or a SciPy array.
    """
    uniques = presences @ ((presences.sum(0) == 1) * 1.0)
    mean, units = uniques.mean(), len(uniques)
    return ((uniques - mean) ** 2).sum() / max(units - 1, 1) / (mean + (mean == 0))


def clumping_variance(dispersion: ScalarLike, uniques: Array, new: Array) -> Array:
    """What clumps add to the variance of the log of the new species.

    Both the uniques that were seen and the species to come vary so many times more than Poisson.
    Under one species to come, a log is no longer a guide, and they count as one.
    """
    return jnp.maximum(dispersion - 1, 0) * (divide(1, uniques) + 1 / jnp.maximum(new, 1))
