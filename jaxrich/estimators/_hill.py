"""Hill numbers of any order q, of the sample and of its community (Chao and Jost 2015).

With δ = 1 − q, r incidences in a unit and the power sum P = Σ w p^q, the number is r (P/r)^(1/δ).
The paper's sums have a term for each individual. Here they are gamma functions and one integral.
Beside q = 1 everything is carried divided by δ, so nothing cancels.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, gammaln

from jaxrich.core.numerics import divide, expm1_over, log, log1p_over, log_rising
from jaxrich.core.shapes import ScalarLike, ValuesLike
from jaxrich.estimators._assemblage import Sample

NEAR_ONE = 0.01
_STEP = 0.3
_NODES = np.exp(np.arange(-45, 4, _STEP))


def from_sums(rate: Array, power: Array, excess: Array, delta: ScalarLike) -> Array:
    """The Hill number, from P far from q = 1 and from (P/r − 1)/δ beside it."""
    near = jnp.abs(delta) < NEAR_ONE
    far = log(divide(power, rate)) / jnp.where(near, 1, delta)
    return rate * jnp.exp(jnp.where(near, log1p_over(jnp.where(near, excess, 0), delta), far))


def observed(sample: Sample, order: ValuesLike) -> Array:
    """The sample's own Hill number."""
    data, size = sample
    delta, share, rate = 1 - jnp.asarray(order), data.abundance / size, data.total / size
    powers = jnp.where(share > 0, jnp.exp(order * log(share)), 0)
    excess = divide((share * expm1_over(-log(share), delta)) @ data.species, rate)
    return from_sums(rate, powers @ data.species, excess, delta)


def asymptotic(sample: Sample, order: ValuesLike, odds: Array | None = None) -> tuple[Array, Array]:
    """The community's Hill number and its power sum. ``odds`` replaces the sample's own ρ."""
    data, size = sample
    delta, rate = 1 - jnp.asarray(order, size.dtype), data.total / size
    odds = sample.odds if odds is None else odds
    # The first entry is a singleton's term, which also scales the unseen part.
    counts = jnp.append(1, jnp.maximum(data.abundance, 1))
    terms, excesses = _terms(counts, size, delta)
    decay = jnp.exp((delta - 1) * jnp.log1p(-odds * jnp.expm1(-_NODES / size)))
    unseen = terms[0] * data.count(1) * odds / size * (decay @ (_STEP * _NODES * np.exp(-_NODES)))
    seen = jnp.where(data.abundance > 0, data.species, 0)
    power = terms[1:] @ seen + delta * unseen
    return from_sums(rate, power, divide(excesses[1:] @ seen + unseen, rate), delta), power


def last_step(sample: Sample, order: float) -> Array:
    """What the last unit added to the expected Hill number, without subtracting the two."""
    data, size = sample
    delta, count = 1 - order, jnp.maximum(data.abundance, 1)

    def bend(x: Array) -> Array:
        """((1 − 1/x)^q − 1 + q/x)/δ."""
        direct = (1 - 1 / x) * expm1_over(-log(1 - 1 / x), delta) - 1 / x
        series = sum(binomial_over(order, j) * (-1 / x) ** j for j in range(2, 12))
        return jnp.where(x > 100, series, direct)

    powers = jnp.where(data.abundance > 0, (count / size) ** order, 0)
    change = (powers * (count * bend(count) / size - bend(size))) @ data.species
    change = divide(change / (1 - 1 / size) ** order, powers @ data.species)
    return -observed(sample, order) * jnp.expm1(log1p_over(change, delta))


def binomial_over(order: float, j: int) -> float:
    """C(q, j)/(1 − q), for j ≥ 2."""
    return -order * math.prod(order - i for i in range(2, j)) / math.factorial(j)


def _terms(counts: Array, size: Array, delta: Array) -> tuple[Array, Array]:
    """s(x) = Γ(x + 1) Γ(T + δ)/(Γ(x + δ) Γ(T + 1)), and (s(x) − x/T)/δ beside δ = 0."""
    points = jnp.append(counts, size)
    shifted, regular = points + delta, points + delta > 0
    low = jnp.where(regular, jnp.minimum(points, shifted), 1)
    ratio = jnp.where(delta < 0, -1, 1) * log_rising(low, jnp.where(delta < 0, -delta, delta))
    # Below zero, 1/Γ(z) = Γ(1 − z) sin(πz)/π, which is exactly 0 at the poles.
    z = jnp.where(regular, -0.5, shifted)
    sine = jnp.sin(jnp.pi * (z - jnp.round(z))) * (1 - 2 * (jnp.round(z) % 2)) / jnp.pi
    ratio = jnp.where(regular, ratio, -gammaln(1 - z) - gammaln(jnp.where(regular, 1, points)))
    terms = counts / size * jnp.where(regular, 1, sine)[:-1] * jnp.exp(ratio[-1] - ratio[:-1])

    # log Γ(y + δ) − log Γ(y) is δ times the mean of ψ between them.
    small = jnp.clip(delta, -NEAR_ONE, NEAR_ONE)
    nodes = 0.5 + math.sqrt(0.15) * np.array([[-1.0], [0], [1]])
    slope = np.array([5, 8, 5]) / 18 @ digamma(points[None] + small * nodes)
    return terms, counts / size * expm1_over(slope[-1] - slope[:-1], small)
