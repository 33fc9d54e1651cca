"""The conditional maximum likelihood that the parametric models share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate, flag, log_interval, report
from jaxrich.core.frequencies import Frequencies, rare, screen
from jaxrich.core.linalg import invert_positive
from jaxrich.core.numerics import implicit, sqrt
from jaxrich.core.status import Status
from jaxrich.core.tracing import require_float64
from jaxrich.estimators._checks import CELLS, misfit

#: An estimate of so many times the observed counts as rising without bound.
FAR = 1e5
_MAX_STEPS = 100
#: The value, gradient and Hessian of minus the log-likelihood.
Derivatives = Callable[[Array], tuple[Array, Array, Array]]


class Fit(NamedTuple):
    """A fitted model. ``head`` holds the chances of the first counts, among the species seen."""

    unseen: Array
    variance: Array
    head: Array
    parameters: Array
    loss: Array
    status: Array


def prepare(data: Frequencies, cutoff: ArrayLike | None) -> tuple[Frequencies, Frequencies, Array]:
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


def by_autodiff(loss: Callable[[Array], Array]) -> Derivatives:
    """For a loss that is cheap to differentiate twice."""

    def derivatives(x: Array) -> tuple[Array, Array, Array]:
        def first(x: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(loss)(x)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(x)
        return value, gradient, hessian

    return derivatives


class _Point(NamedTuple):
    x: Array
    loss: Array
    gradient: Array
    hessian: Array


class _Descent(NamedTuple):
    steps: Any
    trial: Array
    best: _Point
    damping: Array
    going: Any


def descend(derivatives: Derivatives, start: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """Levenberg–Marquardt within a box, with one evaluation a step. Not differentiable."""

    def step(state: _Descent) -> _Descent:
        count, trial, best, damping, _ = state
        new = _Point(trial, *derivatives(trial))
        better = new.loss <= best.loss + 1e-12 * jnp.abs(new.loss)
        best = x, _, gradient, hessian = solve.choose(better, new, best)
        free = ~((x <= low) & (gradient > 0)) & ~((x >= high) & (gradient < 0))
        gradient, scale = gradient * free, jnp.abs(jnp.diag(hessian)) + 1e-9
        damping = jnp.maximum(damping * jnp.where(better, 0.1, 10), 1e-12)
        system = jnp.where(free[:, None] & free[None], hessian, 0) + jnp.diag(
            jnp.where(free, damping * scale, 1)
        )
        move = invert_positive(system)[0] @ gradient
        # Where the system is not positive the trial is NaN, fails, and raises the damping.
        trial = jnp.clip(x - move / jnp.maximum(jnp.abs(move).max(), 1), low, high)
        return _Descent(count + 1, trial, best, damping, ~(move @ gradient < 1e-15) | (damping > 1))

    size = len(start)
    best = _Point(start, jnp.array(jnp.inf), jnp.zeros(size), jnp.eye(size))
    first = _Descent(0, start, best, jnp.array(1e-2), True)
    return solve.repeat(step, first, lambda x: x.going & (x.steps < _MAX_STEPS)).best.x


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
    hessian = lax.stop_gradient(derivatives(solution)[2])
    regular = jnp.isfinite(invert_positive(hessian)[1])
    x = implicit(lambda x: jnp.where(regular, derivatives(x)[1], x - solution), solution)
    loss, gradient, hessian = derivatives(x)
    covariance = invert_positive(jnp.where(regular, hessian, jnp.eye(len(x))))[0]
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
    cutoff: ArrayLike | None,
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
    estimate = data.observed + jnp.where(endless, 0, unseen)
    se = jnp.where(endless, 0, se)
    result = report(
        data.observed, estimate, se, log_interval(data.observed, estimate, se, level), status
    )
    return Estimate._make(
        [result[0], *(jnp.where(endless, jnp.nan, x) for x in result[1:5]), result[5]]
    )


def spread_over(k: Array, seen: Array, chances: Array, cutoff: ArrayLike | None) -> Array:
    """The fitted numbers of species at k, for the plot; NaN above the cutoff."""
    return jnp.where(k <= (jnp.inf if cutoff is None else cutoff), seen * chances, jnp.nan)
