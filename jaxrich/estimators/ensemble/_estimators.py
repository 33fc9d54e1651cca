"""The total, and a community that could have given the data."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.draws import exact
from jaxrich.core.estimate import (
    Estimate,
    flag,
    from_unseen,
    is_void,
    normal_quantile,
    report,
    tails,
)
from jaxrich.core.frequencies import Frequencies, is_count, screen
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators._formulas import chao, screen_incidence, size_factor
from jaxrich.estimators.community import Community
from jaxrich.estimators.ensemble._family import LOG_RATES, SETTINGS, Settings, family
from jaxrich.estimators.ensemble._posterior import TINY, Model, Posterior

_OPEN = 20  # the ratio of the limits from which the data leave the total open


@compiled("level")
def abundance(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """The posterior median and equal-tailed interval of the total, from counts of individuals.

    Counts are Poisson, at rates from one of 16,384 generalised gamma laws or mixtures of two. Each
    is weighed by its likelihood for f_1 to f_10, tempered so that a large sample cannot settle on
    one. The lower limit is at most Chao1's, and ``se`` is the interval's half-width over 1.96.

    The status is ``POOR_FIT`` if no member explains the counts, and ``UNINFORMATIVE`` if the limits
    are twentyfold apart. ``data`` has the shape (width,), and each field is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.ensemble.abundance(data)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        248 [166, 796]
    """
    return total(SETTINGS, data, None, level)


@compiled("level")
def incidence(data: Frequencies, *, units: ScalarLike, level: float = 0.95) -> Estimate:
    """As :func:`abundance`, from presences in ``units`` sampling units.

    A species at the rate λ is in each unit with the chance 1 − exp(−λ/units), so its count is
    binomial. The lower limit is at most Chao2's.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.ensemble.incidence(data, units=12)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        261 [164, 783]
    """
    return total(SETTINGS, data, units, level)


@compiled()
@unknown_slopes()
def community(key: RandomKey, data: Frequencies, *, units: ScalarLike | None = None) -> Community:
    """One draw from the posterior: a member, its unseen species, and a rate for every species.

    A weight is the count to expect in a sample like this one; with ``units``, the chance of being
    found in one. Species seen over ten times keep their counts. There are 241 rows more than the
    data have pairs, and no species if the data are empty or invalid.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(jr.ensemble.community(jax.random.key(0), data).richness >= data.observed)
        True
    """
    data, size, status = _screened(jax.lax.stop_gradient(data), units)
    model, members = Model.of(SETTINGS, size), jax.tree.map(jnp.asarray, family(SETTINGS))
    posterior, keys = Posterior.of(SETTINGS, model, data), jax.random.split(key, 4)
    member = jax.random.choice(keys[0], len(posterior.weights), p=posterior.weights)
    mean = posterior.mean * exact.gamma(keys[1], posterior.shape) / posterior.shape
    unseen = exact.poisson(keys[2], posterior.odds(model, member) * mean)
    share, first, second = (x[member] for x in (members.share, members.first, members.second))
    masses = share * members.masses[first] + (1 - share) * members.masses[second]
    given = (masses[:, None] + TINY**0.5) * model.kernel + TINY
    counts = jnp.append(unseen, jnp.round(data.to_dense(SETTINGS.cells)))
    rare = exact.multinomial(keys[3], counts, given / given.sum(0, keepdims=True)).sum(1)
    common = jnp.where(data.abundance > SETTINGS.cells, jnp.round(data.species), 0)
    rates, own = np.exp(LOG_RATES), data.abundance
    weights = jnp.append(
        *((rates, own) if size is None else (-jnp.expm1(-rates / size), own / size))
    )
    return Community(weights, jnp.where(is_void(status), 0, jnp.append(rare, common)))


def total(
    settings: Settings, data: Frequencies, units: ScalarLike | None, level: float
) -> Estimate:
    """The estimate under any settings."""
    data, size, status = _screened(data, units)
    model, observed = Model.of(settings, size), data.observed
    posterior = Posterior.of(settings, model, data)
    # Whole numbers of species lie between x and x + 1, so each limit takes its outer end.
    ends = posterior.unseen(model, np.array([0.5, *tails(level)])) + np.array([0.5, 0, 1])
    estimate, lower, upper = observed + jnp.maximum(ends, np.array([0.0, 0, 1]))

    def bound(species: Array) -> Array:
        own = Frequencies(data.abundance, species)
        return chao(own.count(1), own.count(2)) * (1 if size is None else size_factor(size))

    lower = jnp.minimum(lower, from_unseen(bound, data.species, status, level).lower)
    # With no species seen twice, nothing but the family bounds the total.
    upper = jnp.where(data.count(1) == observed, jnp.inf, upper)
    status = flag(
        status,
        (data.count(1) == 0, Status.NO_SINGLETONS),
        (posterior.misfit, Status.POOR_FIT),
        (upper > _OPEN * lower, Status.UNINFORMATIVE),
    )
    se = (upper - lower) / (2 * normal_quantile(level))
    return report(observed, estimate, se, (lower, upper), status)


def _screened(
    data: Frequencies, units: ScalarLike | None
) -> tuple[Frequencies, Array | None, Array]:
    size = None
    if units is None:
        data, status = screen(data)
    else:
        data, _, status = screen_incidence(data, units)
        # From the units alone, so that a batch shares one model.
        size = jnp.asarray(units, float)
        size = jnp.where(is_count(size) & (size > 1), size, 2)
    require_float64(data.species, "jr.ensemble")
    return data, size, status
