"""The two point estimators."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxrich.core.display import brief
from jaxrich.core.estimate import Estimate, blank, flag, normal_interval, report
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.running.sharing import shareable
from jaxrich.core.shapes import Codes, Scalar
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice
from jaxrich.estimators._checks import not_convex
from jaxrich.estimators.convex import _alone, _dykstra, _projection, _tuning
from jaxrich.estimators.convex._projection import at_the_solution

SOLVERS = ("auto", "exact", "dykstra")


@brief
class ConvexFit(NamedTuple):
    """A convex distribution on 1, 2, …, as a mixture of triangles.

    Attributes:
        observed: The number of species in the sample.
        estimate: The estimated number of species, seen and unseen.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
        knots: The abundance at which each triangle, falling linearly from abundance 1, reaches
            zero. They rise, and entries of zero are padding.
        weights: Each triangle's share of the observed species.
    """

    observed: Scalar
    estimate: Scalar
    status: Codes
    knots: Float[Array, " slots"]
    weights: Float[Array, " slots"]

    def pmf(self, abundance: ArrayLike) -> Array:
        """The fitted share of observed species at each abundance, after any batch axes.

        Example:
            >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
            >>> print(np.round(jr.convex.fit(data).pmf(np.array([1, 2, 3])), 3))
            [0.444 0.222 0.133]
        """
        k = jnp.asarray(abundance, self.knots.dtype)
        axes = tuple(range(-1 - k.ndim, -1))
        knots, kinks = (jnp.expand_dims(x, axes) for x in (self.knots, kinks_of(self)))
        k = jnp.expand_dims(k, range(self.knots.ndim - 1))
        return jnp.where(k >= 1, jnp.sum(kinks * jnp.maximum(knots - k[..., None], 0), -1), 0)

    @property
    def support_end(self) -> Array:
        """The largest abundance with a positive share."""
        return jnp.maximum(self.knots.max(-1) - 1, 0)


@brief
class DykstraFit(NamedTuple):
    """The convex fit, as far as Dykstra's iterations have brought it.

    Attributes:
        observed: The number of species in the sample.
        estimate: The estimated number of species, seen and unseen.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
        probabilities: The fitted share of the species at abundance k, in the entry k − 1.
        gap: The worst breach of convexity or of optimality, as a share. It is near zero once the
            iterations have converged.
    """

    observed: Scalar
    estimate: Scalar
    status: Codes
    probabilities: Float[Array, " length"]
    gap: Scalar


@compiled("sweeps", "length", padded=False)
def dykstra(
    data: Frequencies, *, sweeps: int = _tuning.MAX_CYCLES, length: int | None = None
) -> DykstraFit:
    """:func:`fit` by Dykstra's method alone, with its sequence and its certificate.

    Each sweep passes over the single counts, and over their means in blocks of 2 to 64. It stops
    when the gap is under 1e-9, or 1e-5 in float32. If so many ``sweeps`` do not bring it there, the
    status is ``NOT_CONVERGED``. Gradients are taken at the solution.

    With counts up to 84 the certificate holds at every whole number. With larger ones, the far end
    of the fit bends only at nodes in even ratios, 256 nodes in all. ``length`` is the number of
    probabilities given, by default three for each pair of the data. If it is given, a fit that runs
    past it is never certified.

    ``data`` has the shape (width,), and the probabilities (length,). Source: Dykstra (1983).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.convex.dykstra(data).estimate:.1f}")
        225.0
    """
    data, status = screen(data)
    shown = 3 * len(data.species) + 2 if length is None else length
    require_at_least(0, sweeps=sweeps)
    require_at_least(2, length=shown)
    shares = divide(data.species, data.observed)
    nodes = max(_tuning.FIT_NODES, length or 0)
    found = _alone.project(data.abundance, shares, sweeps, nodes)
    knots = jnp.where(found.is_knot, found.nodes, 0)
    kinks = at_the_solution(data.abundance, shares, knots, found.kinks)

    k = jnp.arange(1, shown + 1, dtype=kinks.dtype)
    fitted = jnp.sum(kinks[None] * jnp.maximum(found.nodes[None] - k[:, None], 0), axis=1)
    gap = found.gap
    if length is not None:
        beyond = found.kinks * _area(knots - length) * (knots > length)
        gap = jnp.maximum(gap, beyond.sum())
    estimate = data.observed * (1 + 2 * fitted[0] - fitted[1])
    status = flag(status, (~(gap < _dykstra.tolerance(gap)), Status.NOT_CONVERGED))
    status = judge(data, estimate, status)
    return DykstraFit(data.observed, blank(status, estimate), status, fitted, gap)


@compiled("solver")
def fit(data: Frequencies, *, solver: str = "exact") -> ConvexFit:
    """The least-squares convex fit p̂ to the frequencies, and N̂ = S (1 + 2 p̂1 − p̂2) (Eqs. 7, 10).

    The ``solver`` "exact" finds the knots by support reduction, and certifies them at every whole
    number; "auto" means the same here. "dykstra" is that of :func:`dykstra`. The status is
    ``NOT_CONVERGED`` unless the certificate holds.

    ``data`` has the shape (width,); the knots and weights have two slots or more for each pair, or
    256 slots by Dykstra. Source: Durot et al. (2015).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> fitted = jr.convex.fit(data)
        >>> print(f"{fitted.estimate:.1f}")
        225.0
        >>> print(fitted.support_end)
        8.0
    """
    require_choice("solver", solver, SOLVERS)
    data, status = screen(data)
    observed = data.observed
    shares = divide(data.species, observed)
    knots, kinks, certified = _projected(data.abundance, shares, by_dykstra=solver == "dykstra")
    kinks = at_the_solution(data.abundance, shares, knots, kinks)
    # 2 p̂1 − p̂2 is the first linear piece, carried back to zero.
    estimate = observed * (1 + jnp.sum(kinks * knots))
    status = judge(data, estimate, flag(status, (~certified, Status.NOT_CONVERGED)))
    return ConvexFit(observed, blank(status, estimate), status, knots, kinks * _area(knots))


@shareable("by_dykstra")
def _projected(abundance: Array, shares: Array, *, by_dykstra: bool) -> tuple[Array, Array, Array]:
    """The knots, their kinks, and whether they are certified."""
    if not by_dykstra:
        return _projection.project(abundance, shares)
    found = _alone.project(abundance, shares, _tuning.MAX_CYCLES, _tuning.FIT_NODES)
    knots, kinks = (jnp.where(found.is_knot, x, 0) for x in (found.nodes, found.kinks))
    return knots, kinks, found.gap < _dykstra.tolerance(shares)


@compiled("level")
def empirical(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """S + 2 f1 − f2, with the standard error √(6 f1) and a normal interval (Eqs. 8 and 11).

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Durot et al. (2015).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.convex.empirical(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        225.0 [187.8, 262.2]
    """
    data, status = screen(data)
    singletons = data.count(1)
    estimate, se = data.observed + 2 * singletons - data.count(2), sqrt(6 * singletons)
    status = judge(data, estimate, status)
    return report(data.observed, estimate, se, normal_interval(estimate, se, level), status)


def judge(data: Frequencies, estimate: Array, status: Array) -> Array:
    """``POOR_FIT`` if the first counts have a hump, or later ones drag the fit far from them."""
    f = data.to_dense(8)
    dragged = jnp.abs(estimate - data.observed - 2 * f[0] + f[1]) > 4 * sqrt(6 * f[0] + f[1])
    return flag(
        status, (f[0] == 0, Status.NO_SINGLETONS), (not_convex(f) | dragged, Status.POOR_FIT)
    )


@compiled("sweeps", "level", padded=False)
def by_dykstra(
    data: Frequencies, *, sweeps: int = _tuning.MAX_CYCLES, level: float = 0.95
) -> Estimate:
    """:func:`dykstra` with the error and interval of :func:`empirical`, which it is close to."""
    fitted, se = dykstra(data, sweeps=sweeps), empirical(data, level=level).se
    limits = normal_interval(fitted.estimate, se, level)
    return report(fitted.observed, fitted.estimate, se, limits, fitted.status)


def expected(data: Frequencies, k: Array, solver: str = "exact") -> Array:
    """The fitted numbers of species seen k times."""
    return data.observed * fit(data, solver=solver).pmf(k)


def kinks_of(fitted: ConvexFit) -> Array:
    """The change of slope at each knot."""
    return divide(fitted.weights, _area(fitted.knots))


def _area(knots: Array) -> Array:
    return knots * jnp.maximum(knots - 1, 0) / 2
