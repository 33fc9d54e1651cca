"""The two point estimators."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrich.core.estimate import Estimate, blank, flag, normal_interval, report
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled
from jaxrich.estimators.convex._projection import project


class ConvexFit(NamedTuple):
    """A convex distribution on 1, 2, …, as a mixture of triangles.

    Triangle i falls linearly from abundance 1 to zero at ``knots[i]``, and has the share
    ``weights[i]`` of the observed species. Knots rise; entries of zero are padding.
    """

    observed: Array
    estimate: Array
    status: Array
    knots: Array
    weights: Array

    def pmf(self, abundance: ArrayLike) -> Array:
        """The fitted share of observed species at each abundance, after any batch axes."""
        k = jnp.asarray(abundance, self.knots.dtype)
        axes = tuple(range(-1 - k.ndim, -1))
        knots, kinks = (jnp.expand_dims(x, axes) for x in (self.knots, kinks_of(self)))
        return jnp.where(k >= 1, jnp.sum(kinks * jnp.maximum(knots - k[..., None], 0), -1), 0)

    @property
    def support_end(self) -> Array:
        """The largest abundance with a positive share."""
        return jnp.maximum(self.knots.max(-1) - 1, 0)


@compiled()
def fit(data: Frequencies) -> ConvexFit:
    """The least-squares convex fit p̂ to the frequencies, and N̂ = S (1 + 2 p̂1 − p̂2) (Eqs. 7, 10).

    Dykstra's sweeps propose knots and support reduction finishes exactly. The status is
    ``NOT_CONVERGED`` unless the optimality certificate holds at every integer.
    """
    data, status = screen(data)
    observed = data.observed
    knots, kinks, certified = project(data.abundance, divide(data.species, observed))
    # 2 p̂1 − p̂2 is the first linear piece, carried back to zero.
    estimate = observed * (1 + jnp.sum(kinks * knots))
    status = flag(
        status, (~certified, Status.NOT_CONVERGED), (data.count(1) == 0, Status.NO_SINGLETONS)
    )
    return ConvexFit(observed, blank(status, estimate), status, knots, kinks * _area(knots))


@compiled("level")
def empirical(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """S + 2 f1 − f2, with error √(6 f1) and a normal interval (Eqs. 8 and 11)."""
    data, status = screen(data)
    singletons = data.count(1)
    estimate, se = data.observed + 2 * singletons - data.count(2), sqrt(6 * singletons)
    status = flag(status, (singletons == 0, Status.NO_SINGLETONS))
    return report(data.observed, estimate, se, normal_interval(estimate, se, level), status)


def expected(data: Frequencies, k: Array) -> Array:
    """The fitted numbers of species seen k times."""
    return data.observed * fit(data).pmf(k)


def kinks_of(fitted: ConvexFit) -> Array:
    """The change of slope at each knot."""
    return divide(fitted.weights, _area(fitted.knots))


def _area(knots: Array) -> Array:
    return knots * jnp.maximum(knots - 1, 0) / 2
