"""Mixtures of one to three geometric distributions, as in CatchAll (Bunge et al. 2012)."""

from functools import partial
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_choice
from jaxrich.estimators._checks import CELLS
from jaxrich.estimators.parametric import _conditional as shared

_MOST, _EM_STEPS = 3, 60
_LOW, _HIGH = -16.0, 40.0


@compiled("components", "level")
def geometric(
    data: Frequencies,
    *,
    cutoff: ScalarLike | None = None,
    components: int | None = None,
    level: float = 0.95,
) -> Estimate:
    """S (1 + Σ u_j/θ_j), where a share u_j of the species seen is geometric with mean θ_j.

    Without ``components``, the number is that of the bounded fit with the least AICc. As in
    CatchAll the likelihood ignores the truncation at a cutoff, which raises the estimate.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Bunge et al. (2012).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.parametric.geometric(data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        240 [210, 282]
    """
    data, group, status = shared.prepare(data, cutoff)
    return shared.conclude(
        data, group, _best(group, components, np.arange(1.0, CELLS + 1)), status, cutoff, level
    )


def expected(
    data: Frequencies, k: Array, cutoff: ScalarLike | None = None, components: int | None = None
) -> Array:
    """The fitted numbers of species seen k times."""
    _, group, status = shared.prepare(data, cutoff)
    return shared.spread_over(
        k, jnp.where(status == 0, group.observed, jnp.nan), _best(group, components, k).head, cutoff
    )


def _best(group: Frequencies, components: int | None, k: ArrayLike) -> shared.Fit:
    require_choice("components", components, (None, 1, 2, 3))
    # Each number of components is the largest model with some switched off, so one program serves.
    sizes = np.arange(1, _MOST + 1) if components is None else np.array([components])
    fits = jax.vmap(partial(_fit, group, k))(jnp.asarray(sizes))
    terms, room = 2 * sizes - 1, group.observed - 2 * sizes
    criterion = 2 * fits.loss + 2 * terms * group.observed / jnp.maximum(room, 1e-9)
    best = jnp.argmin(jnp.where((fits.status == Status.OK) | (sizes == 1), criterion, jnp.inf))
    return jax.tree.map(lambda x: x[best], fits)._replace(
        parameters=jnp.asarray(terms, float)[best]
    )


def _fit(group: Frequencies, k: ArrayLike, count: Array) -> shared.Fit:
    """The point is log θ_j, then the logs of u_2/u_1 and u_3/u_1."""
    live = jnp.arange(_MOST) < count
    idle = ~jnp.append(live, live[1:])

    def log_shares(x: Array) -> Array:
        return jax.nn.log_softmax(jnp.where(live, jnp.append(0, x[_MOST:]), -1e4))

    def log_terms(x: Array, k: ArrayLike) -> Array:
        """With the components down the rows."""
        log_mean = x[:_MOST, None]
        return (
            log_shares(x)[:, None]
            - (jnp.asarray(k)[None] - 1) * jax.nn.softplus(-log_mean)
            - jax.nn.softplus(log_mean)
        )

    def loss(group: Frequencies, x: Array) -> Array:
        return (
            jnp.sum(jnp.where(idle, x, 0) ** 2)
            - logsumexp(log_terms(x, group.abundance), 0) @ group.species
        )

    fixed = lax.stop_gradient(group)

    def improve(_: Array, x: Array) -> Array:
        """One step of EM."""
        members = jax.nn.softmax(log_terms(x, fixed.abundance), 0) * fixed.species[None]
        sizes = members.sum(1) + 1e-300
        means = jnp.log(members @ (fixed.abundance - 1) / sizes + 1e-300)
        return jnp.where(
            idle, 0, jnp.clip(jnp.append(means, jnp.log(sizes[1:] / sizes[0])), _LOW, _HIGH)
        )

    top = jnp.log(jnp.max(jnp.where(fixed.species > 0, fixed.abundance, 1)))
    places = np.array([*combinations((0, 0.25, 0.5, 0.75, 1), _MOST)])
    starts = jnp.pad(-1.5 + (top + 1.5) * places, ((0, 0), (0, _MOST - 1)), constant_values=-1)
    starts = jax.vmap(lambda x: solve.count(0, _EM_STEPS, improve, x))(starts)
    start = starts[jnp.argmin(jax.vmap(partial(loss, fixed))(starts))]
    solution = solve.minimise(
        solve.by_autodiff(partial(loss, fixed)), start, _LOW, _HIGH, flat=shared.FLAT
    ).value
    fit = shared.certify(
        solve.by_autodiff(partial(loss, group)),
        lambda x: jnp.exp(log_shares(x) - x[:_MOST]).sum(),
        lambda x: jnp.exp(logsumexp(log_terms(x, k), 0)),
        solution,
        group.observed,
    )
    # A mean that runs to zero stops at the box, however few species it holds.
    vanishing = jnp.any(live & (solution[:_MOST] < _LOW + 4))
    return fit._replace(status=jnp.where(vanishing, Status.UNBOUNDED.value, fit.status))
