"""The test of convexity."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag
from jaxrich.core.frequencies import Frequencies, canonical, screen
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import Codes, RandomKey, Scalar
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice
from jaxrich.estimators.convex._fit import SOLVERS


@brief
class ConvexityTest(NamedTuple):
    """A test that the frequencies are convex.

    Attributes:
        statistic: √S times the least second difference of the shares of the S observed species.
        p_value: A small one rejects convexity.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    statistic: Scalar
    p_value: Scalar
    status: Codes


@compiled("draws", "solver")
@unknown_slopes()
def test(
    key: RandomKey, data: Frequencies, *, draws: int = 10_000, solver: str = "exact"
) -> ConvexityTest:
    """Test that the counts of the observed species have a convex distribution (section 7.1).

    Leave out an open last class such as "25 or more", which is a spike and would reject. The
    test compares second differences and projects nothing, so every ``solver`` gives one result.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Durot et al. (2015).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> print(jr.convex.test(key, data).p_value > 0.05)
        True
    """
    require_at_least(2, draws=draws)
    require_choice("solver", solver, SOLVERS)
    data, status = screen(data)
    data = canonical(data)
    share, largest = divide(data.species, data.observed), data.abundance.max()
    ordered = jnp.where(share > 0, data.abundance, jnp.inf)

    # A second difference can differ from zero only beside an observed abundance.
    centres = jnp.concatenate([ordered - 1, ordered, ordered + 1])
    cells = jnp.stack([centres - 1, centres, centres + 1])
    index = jnp.minimum(jnp.searchsorted(ordered, cells), len(ordered) - 1)
    present, inside = ordered[index] == cells, (centres >= 2) & (centres <= largest)

    def least_bend(values: Array) -> Array:
        left, middle, right = jnp.where(present, values[index], 0)
        return jnp.min(jnp.where(inside, left - 2 * middle + right, jnp.inf))

    def null(z: Array) -> Array:
        return least_bend(jnp.sqrt(share) * z - share * (jnp.sqrt(share) @ z))

    statistic = jnp.sqrt(data.observed) * least_bend(share)
    simulated = jax.vmap(null, 1)(jax.random.normal(key, (len(share), draws), share.dtype))
    p_value = jnp.mean(simulated <= statistic, dtype=share.dtype)
    status = flag(status, (largest < 2, Status.UNDEFINED))
    return blank_fields(ConvexityTest(statistic, p_value, status))
