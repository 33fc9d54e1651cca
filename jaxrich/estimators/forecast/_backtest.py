"""Thin a sample, forecast back to its real size, and compare with what it holds."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.display import brief
from jaxrich.core.draws.exact import multinomial
from jaxrich.core.estimate import Estimate, blank_fields, flag, is_void, reshaped
from jaxrich.core.frequencies import Frequencies, canonical
from jaxrich.core.numerics import divide
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import Codes, RandomKey, ScalarLike, Values, ValuesLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_choice
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves._subsample import absence
from jaxrich.estimators.forecast._baselines import chao, good_toulmin
from jaxrich.estimators.forecast._forecast import forecast
from jaxrich.estimators.forecast._prior import EDGES
from jaxrich.estimators.resampling._draws import MAY_FAIL

#: Ours, then the two baselines.
METHODS = ("smooth", "good_toulmin", "chao")


@brief
class Backtest(NamedTuple):
    """How well forecasts from thinned copies of a sample recover the whole of it.

    Each field has an entry for each of ``times``, and summarises all the thinnings.

    Attributes:
        observed: The number of species in the whole sample, which each forecast aims at.
        error: The mean absolute value of log(forecast/observed).
        bias: The mean of that logarithm.
        coverage: The share of the intervals that contained the observed number.
        width: The median of the upper limit divided by the lower.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    observed: Values
    error: Values
    bias: Values
    coverage: Values
    width: Values
    status: Codes


def by_name(
    data: Frequencies,
    times: ValuesLike,
    *,
    method: str = "smooth",
    units: ScalarLike | None = None,
    at_least: int = 1,
    level: float = 0.95,
    dispersion: ScalarLike = 1.0,
) -> Estimate:
    """The forecast of one of ``METHODS``."""
    require_choice("method", method, METHODS)
    if method == "smooth":
        return forecast(data, times, units, at_least, level, dispersion=dispersion)
    if at_least != 1:
        raise InputError(f"{method} counts only the species seen at least once; use smooth.")
    baseline = chao if method == "chao" else good_toulmin
    return baseline(data, times, units=units, level=level, dispersion=dispersion)


@compiled("method", "at_least", "draws", "level")
@unknown_slopes()
def backtest(
    key: RandomKey,
    data: Frequencies,
    times: ValuesLike,
    *,
    method: str = "smooth",
    units: ScalarLike | None = None,
    at_least: int = 1,
    draws: int = 20,
    level: float = 0.95,
) -> Backtest:
    """How well one of ``METHODS`` forecasts this sample from 1/``times`` of it.

    Each individual is kept with that chance; or that share of the units is, rounded, for each
    species by itself. The thinned samples are smaller than the real one, so the test is the harder.

    Each field of the result has the shape of ``times``.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> print(jr.forecast.backtest(key, data, 2.0, method="chao").error < 0.1)
        True
    """
    require_at_least(1, draws=draws)
    sample, status = lax.stop_gradient(Sample.of(data, units))
    asked = jnp.asarray(times, float)
    legal = (asked.ravel() > 1) & (asked.ravel() < jnp.inf)
    truth = jnp.where(sample.data.abundance >= at_least, sample.data.species, 0).sum()

    def trial(times: Array) -> Estimate:
        kept = (
            None if units is None else jnp.clip(jnp.round(sample.size / times), 1, sample.size - 1)
        )
        times = times if kept is None else sample.size / kept
        return mapped(
            lambda x: by_name(x, times, method=method, units=kept, at_least=at_least, level=level),
            thin(key, sample, times, kept, draws),
            cpu_group=1,
        )

    results = lax.map(trial, jnp.where(legal, asked.ravel(), 2))
    return reshaped(score(results, truth, legal, status), asked.shape)


@compiled()
def score(results: Estimate, truth: ScalarLike, legal: Array, status: ArrayLike = 0) -> Backtest:
    """From forecasts with a row for each effort, and a column for each thinning."""
    errors = jnp.log(jnp.maximum(results.estimate, 0.5) / truth)
    void = is_void(results.status)
    held = jnp.where(void, jnp.nan, (results.lower <= truth) & (truth <= results.upper))
    means = (jnp.nanmean(x, axis=1) for x in (jnp.abs(errors), errors, held))
    width = jnp.nanmedian(results.upper / results.lower, axis=1)
    status = flag(
        status,
        (~legal, Status.INVALID),
        (void.all(1), Status.TOO_FEW_UNITS),
        (jnp.mean(results.status == Status.SMALL_SAMPLE, axis=1) > 0.5, Status.SMALL_SAMPLE),
        (void.mean(1) > MAY_FAIL, Status.FAILED_DRAWS),
    )
    return blank_fields(Backtest._make([truth + 0 * status, *means, width, status]), "observed")


def thin(
    key: RandomKey, sample: Sample, times: Array, kept: Array | None, draws: int
) -> Frequencies:
    """Exact thinnings, at a cost that no count raises. Large counts share two cells."""
    (data, size), top = Sample(canonical(sample.data), sample.size), int(EDGES[-1])
    k, j = data.abundance[None], jnp.arange(top + 0.0)[:, None]
    if kept is None:
        first, ratios = k * jnp.log1p(-1 / times), jnp.maximum(k - j, 0) / ((j + 1) * (times - 1))
        logs = jnp.concatenate([first, jnp.log(ratios[:-1])])
        masses = jnp.exp(jnp.cumsum(logs, axis=0))
    else:
        # The ways to place j of the k among the kept units, times the chance that the rest miss.
        ways = jnp.maximum((k - j) * (kept - j), 0) * (j < k) / ((j + 1) * jnp.maximum(size - j, 1))
        ways = jnp.cumprod(jnp.concatenate([jnp.ones_like(k), ways[:-1]]), axis=0)
        possible = (j <= k) & (j <= kept)
        rest = absence(*(jnp.where(possible, x - j, 0) for x in (size, k, kept)))
        masses = jnp.where(possible, ways * rest, 0)
    beyond = jnp.where(k >= top, jnp.maximum(1 - masses.sum(0), 0), 0)
    species = jnp.round(data.species)[:, None] * jnp.ones((1, draws))
    counts = multinomial(key, species, jnp.concatenate([masses, beyond])[..., None])
    cells, left = counts[:-1].sum(1), counts[-1]
    common = left.sum(0)
    mean = jnp.maximum(jnp.round(divide(data.abundance @ left, common * times)), top + 1)
    # Half odd and half even, so that they cancel in Good and Toulmin's series.
    pair = (mean if kept is None else jnp.minimum(mean, kept))[None] - jnp.arange(2)[:, None]
    halves = jnp.stack([jnp.ceil(common / 2), jnp.floor(common / 2)])
    abundance = jnp.concatenate([j[1:] * jnp.ones((1, draws)), jnp.maximum(pair, 1)])
    return Frequencies(abundance.T, jnp.concatenate([cells[1:], halves]).T)
