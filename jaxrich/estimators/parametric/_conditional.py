"""The conditional maximum likelihood that the parametric models share."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate, flag, log_interval, report
from jaxrich.core.frequencies import Frequencies, rare, screen
from jaxrich.core.numerics import sqrt
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import require_float64
from jaxrich.estimators._checks import CELLS, misfit

#: An estimate of so many times the observed counts as rising without bound.
FAR = 1e5
#: A gradient within so many of its curvatures from zero ends the search.
FLAT = 1e-9
#: Of minus the log-likelihood.
Derivatives = Callable[[Array], solve.Local]


class Fit(NamedTuple):
    """A fitted model. ``head`` holds the chances of the first counts, among the species seen."""

    unseen: Array
    variance: Array
    head: Array
    parameters: Array
    loss: Array
    status: Array


def prepare(data: Frequencies, cutoff: ScalarLike | None) -> tuple[Frequencies, Frequencies, Array]:
    """The screened data; those to fit, or a stand-in if they are none or all singletons; and the
    status."""
    data, status = screen(data)
    require_float64(data.species, "jr.parametric")
    group = (data if cutoff is None else rare(data, cutoff)).pad(max(len(data.species), 3))
    status = flag(
        status,
        (group.observed == 0, Status.NO_SINGLETONS),
        (group.total == group.observed, Status.UNBOUNDED),
    )
    index = np.arange(len(group.species))
    stand_in = Frequencies(index + 1.0, np.where(index < 3, 90.0 / (index + 1) ** 2, 0))
    group = jax.tree.map(lambda a, b: jnp.where(status == 0, a, b), group, stand_in)
    return data, Frequencies(jnp.maximum(group.abundance, 1), group.species), status


def certify(
    derivatives: Derivatives,
    odds: Callable[[Array], Array],
    head: Callable[[Array], Array],
    solution: Array,
    seen: Array,
) -> Fit:
    """The fit at a solution. ``odds`` are those of missing a species.

    It is certified if the Hessian is positive and Newton's step would gain under 1e-6.
    """
    hessian = lax.stop_gradient(derivatives(solution).hessian)
    regular = jnp.isfinite(solve.invert(hessian)[1])
    x = solve.implicit(
        lambda x: jnp.where(regular, derivatives(x).gradient, x - solution), solution
    )
    loss, gradient, hessian, _ = derivatives(x)
    covariance = solve.invert(jnp.where(regular, hessian, jnp.eye(len(x))))[0]
    ratio, slope = jax.value_and_grad(odds)(x)
    variance = seen * ratio * (1 + ratio) + seen**2 * slope @ covariance @ slope
    status = flag(
        Status.OK,
        (~(ratio < FAR), Status.UNBOUNDED),
        (~regular | ~(gradient @ covariance @ gradient < 1e-6), Status.NOT_CONVERGED),
    )
    return Fit(seen * ratio, variance, head(x), jnp.asarray(float(len(x))), loss, status)


def conclude(
    data: Frequencies,
    group: Frequencies,
    fit: Fit,
    status: Array,
    cutoff: ScalarLike | None,
    level: float,
) -> Estimate:
    """The result, after the check of fit. With a cutoff, the cells are compared within it."""
    head, seen = fit.head, group.observed
    if cutoff is not None:
        cutoff = jnp.asarray(cutoff)
        inside = jnp.arange(1, CELLS + 1) <= cutoff
        head = jnp.where(inside, head, 0) / jnp.where(cutoff <= CELLS, jnp.sum(head * inside), 1)
    poor = (status == 0) & misfit(group.to_dense(CELLS), seen * head, seen, fit.parameters)
    unseen, se = (jnp.where(status == 0, x, 0) for x in (fit.unseen, sqrt(fit.variance)))
    status = flag(status, (True, fit.status))
    endless = status == Status.UNBOUNDED
    status = flag(status, (data.count(1) == 0, Status.NO_SINGLETONS))
    judged = (status == 0) | (status == Status.FALLBACK) | endless
    status = jnp.where(poor & judged, Status.POOR_FIT.value, status)
    estimate, se = data.observed + jnp.where(endless, 0, unseen), jnp.where(endless, 0, se)
    limits = log_interval(data.observed, estimate, se, level)
    return report(data.observed, estimate, se, limits, status, missing=endless)


def spread_over(k: Array, seen: Array, chances: Array, cutoff: ScalarLike | None) -> Array:
    """The fitted numbers of species at k, for the plot; NaN above the cutoff."""
    return jnp.where(k <= (jnp.inf if cutoff is None else cutoff), seen * chances, jnp.nan)
