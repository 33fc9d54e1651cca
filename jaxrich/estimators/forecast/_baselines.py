"""The forecasts to compare ours with."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core.estimate import Estimate, flag, log_interval, normal_quantile
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import sqrt
from jaxrich.core.shapes import ScalarLike, ValuesLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves._diversity import extrapolated
from jaxrich.estimators.forecast._clumps import clumping_variance
from jaxrich.estimators.forecast._forecast import assemble, doubts

_TERMS, _BLEND = 40, 0.1


@compiled("level")
def good_toulmin(
    data: Frequencies,
    times: ValuesLike,
    *,
    units: ScalarLike | None = None,
    level: float = 0.95,
    dispersion: ScalarLike = 1.0,
) -> Estimate:
    """S − Σ (−t)^k P(L ≥ k) f_k for t = times − 1 (Good and Toulmin 1956; Orlitsky et al. 2016).

    Up to t = 1 the series stands whole. Beyond, L is binomial with ⌊½ log₃(n t²/(t − 1))⌋ trials
    and the chance 2/(t + 2); up to t = 1.1 the two are blended, as they do not meet. The interval
    is for the noise alone, and ignores the smoothing's bias.

    Each field of the result has the shape of ``times``. ``dispersion`` is as for :func:`incidence`.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.forecast.good_toulmin(data, 2.0)
        >>> print(f"{result.estimate:.0f} [{result.lower:.0f}, {result.upper:.0f}]")
        178 [152, 204]
    """
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.forecast")
    data, j = sample.data, np.arange(_TERMS + 1.0)

    def beyond(times: Array) -> tuple[Array, ...]:
        t = times - 1
        far = jnp.where(t > 1, t, 2)
        trials = jnp.floor(jnp.log(jnp.maximum(data.total, 1) * far**2 / (far - 1)) / np.log(9))
        trials = jnp.minimum(lax.stop_gradient(trials), _TERMS - 1)
        ratios = jnp.maximum(trials - j[:-1], 0) / j[1:] * 2 / far
        tail = lax.cumsum(
            jnp.cumprod(jnp.append((far / (far + 2)) ** trials, ratios)), reverse=True
        )
        k, sign = data.abundance, 2 * (data.abundance % 2) - 1
        capped = jnp.minimum(k, _TERMS)
        smoothed = far**capped * tail[capped.astype(int)]
        # The series goes on with its slope at t = 1, but bounded, and gives way to the smoothing.
        whole = jnp.where(t > 1, 1 + jnp.tanh(k * (t - 1)), jnp.where(t > 1, 1, t) ** k)
        way = jnp.clip((t - 1) / _BLEND, 0, 1)
        share = way**2 * (3 - 2 * way)
        weights = jnp.where(k > 0, sign * ((1 - share) * whole + share * smoothed), 0)
        new = weights @ data.species
        se = sqrt(weights**2 @ data.species + jnp.maximum(new, 0))
        se = _with_clumps(se, sample, new, dispersion)
        margin = normal_quantile(level) * se
        return new, se, jnp.maximum(new - margin, 0), new + margin

    status = doubts(sample, status)
    return _short_range(
        assemble(sample, times, 1, level, status, jax.vmap(beyond), individuals=units is None),
        times,
    )


@compiled("level")
def chao(
    data: Frequencies,
    times: ValuesLike,
    *,
    units: ScalarLike | None = None,
    level: float = 0.95,
    dispersion: ScalarLike = 1.0,
) -> Estimate:
    """The extrapolation of ``jr.curves``, which is iNEXT's, with the delta method's error."""
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.forecast")
    data, size = sample

    def beyond(times: Array) -> tuple[Array, ...]:
        def added(species: Array) -> Array:
            own = Sample(Frequencies(data.abundance, species), size)
            return extrapolated(own, times * size, 0) - own.data.observed

        new, slope = jax.value_and_grad(added)(data.species)
        se = _with_clumps(sqrt(slope**2 @ data.species + new), sample, new, dispersion)
        lower, upper = log_interval(0 * new, new, se, level)
        # Species come whole, so a limit of under one must allow for none.
        return new, se, jnp.where(lower < 1, 0, lower), upper

    return _short_range(
        assemble(
            sample,
            times,
            1,
            level,
            doubts(sample, status),
            jax.vmap(beyond),
            individuals=units is None,
        ),
        times,
    )


def _with_clumps(se: Array, sample: Sample, new: Array, dispersion: ScalarLike) -> Array:
    return sqrt(se**2 + new**2 * clumping_variance(dispersion, sample.data.count(1), new))


def _short_range(result: Estimate, times: ValuesLike) -> Estimate:
    """Past twice the sample both are biased, by more than their intervals allow."""
    return result._replace(
        status=flag(result.status, (jnp.asarray(times) > 2, Status.LONG_EXTRAPOLATION))
    )
