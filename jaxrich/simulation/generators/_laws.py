"""One draw from each of the papers' laws of counts. ``simulate`` checks and replicates them."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core import solve
from jaxrich.core.draws import tallies
from jaxrich.core.draws.exact import gamma
from jaxrich.core.draws.in_force import binomial, multinomial, poisson
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.limits import MOST_DRAWN, at_most
from jaxrich.core.shapes import RandomKey

_GAMMA, _LOGNORMAL, _POINT = range(3)
# Family, weight of the first component, then each component: a gamma's shape and mean, the mean
# and variance of a log-normal's log, or a point.
_SETTINGS = (
    (_GAMMA, 1, 4, 3.125, 4, 1),
    (_GAMMA, 1, 4, 1, 4, 1),
    (_GAMMA, 1, 1, 0.25, 1, 1),
    (_GAMMA, 0.5, 2, 1, 2, 2),
    (_GAMMA, 0.5, 2, 1, 4, 1),
    (_LOGNORMAL, 1, 0.75, 0.75, 0, 1),
    (_LOGNORMAL, 1, -0.5, 2, 0, 1),
    (_LOGNORMAL, 1, -1, 1, 0, 1),
    (_LOGNORMAL, 0.5, -0.5, 1, 0.5, 1),
    (_POINT, 0.8, 1.2, 0, 6.7, 0),
    (_POINT, 0.89, 0.5, 0, 6.7, 0),
    (_POINT, 0.8, 0.2, 0, 1.3, 0),
)


def valid(condition: Array, data: Frequencies) -> Frequencies:
    return Frequencies(data.abundance, jnp.where(condition, data.species, jnp.nan))


def zero_inflated(
    key: RandomKey, richness: Array, alpha: Array, delta: Array, inflation: Array, *, width: int
) -> Frequencies:
    present_key, counts_key = jax.random.split(key)
    present = binomial(present_key, richness, 1 - inflation)
    data = tallies.gamma_poisson(counts_key, present, alpha, delta, width=width)
    return valid((inflation >= 0) & (inflation <= 1), data)


def logarithmic(key: RandomKey, richness: Array, p: Array, *, width: int) -> Frequencies:
    def draw(key: RandomKey, shape: tuple[int]) -> Array:
        # A geometric count whose own parameter is log-uniform (Kemp 1981).
        u, v = 1 - jax.random.uniform(key, (2, *shape))
        return jnp.floor(jnp.log(v) / jnp.log1p(-jnp.exp(u * jnp.log1p(-p))))

    return valid((p > 0) & (p < 1), tallies.collect(key, richness, draw, width))


def bpm_setting(key: RandomKey, richness: Array, setting: Array, *, width: int) -> Frequencies:
    family, weight, *components = jnp.array(_SETTINGS)[setting.astype(int) - 1]

    def draw(key: RandomKey, shape: tuple[int]) -> Array:
        keys = jax.random.split(key, 4)
        first = jax.random.uniform(keys[0], shape) < weight
        a, b = (jnp.where(first, components[i], components[i + 2]) for i in (0, 1))
        from_gamma = gamma(keys[1], jnp.maximum(a, 1)) * b / a
        from_normal = jnp.exp(a + jnp.sqrt(b) * jax.random.normal(keys[2], shape))
        return poisson(
            keys[3],
            jnp.select([family == _GAMMA, family == _LOGNORMAL], [from_gamma, from_normal], a),
        )

    return valid(
        jnp.isin(setting, jnp.arange(1.0, 13)), tallies.collect(key, richness, draw, width)
    )


def convex(
    key: RandomKey, richness: Array, nu: Array, *, width: int, lower: bool = False
) -> Frequencies:
    q = (2 * nu - jnp.sqrt(2 * nu * (nu - 1))) / (nu * (nu + 1))
    k = jnp.arange(width, dtype=float)
    pmf = (1 - q) ** nu * jnp.cumprod(jnp.append(1, (k + nu) / (k + 1) * q))
    zero = (pmf[0] + pmf[1]) / 2 if lower else pmf[0]
    # The tail falls almost geometrically; a count that lands in it does not fit.
    seen = jnp.append(pmf[1:], pmf[-1] * q / (1 - q)) * (1 - zero) / (1 - pmf[0])
    counts = multinomial(key, richness, jnp.append(zero, seen))
    return valid((nu > 1) & (counts[-1] == 0), Frequencies.from_dense(counts[1:-1]))


nonconvex = partial(convex, lower=True)


def from_pmf(key: RandomKey, richness: Array, pmf: Array) -> Frequencies:
    data = Frequencies.from_dense(multinomial(key, richness, pmf)[1:])
    return valid(jnp.all(pmf >= 0) & (pmf.sum() > 0), data)


def incidence(key: RandomKey, chances: Array, units: Array) -> Frequencies:
    counts = binomial(key, units, chances)
    return valid(jnp.all((chances >= 0) & (chances <= 1)), Frequencies(counts, counts > 0))


def hypergeometric(key: RandomKey, occupied: Array, units: Array, total: Array) -> Frequencies:
    def survey(unit: Array, found: Array) -> Array:
        u = jax.random.uniform(jax.random.fold_in(key, unit), occupied.shape)
        return found + (u * (total - unit) < occupied - found)

    legal = jnp.all((occupied >= 0) & (occupied <= total)) & (units <= total)
    legal &= at_most(MOST_DRAWN, units, "units to draw")
    counts = solve.count(
        0, jnp.where(legal, units, 0).astype(int), survey, jnp.zeros_like(occupied)
    )
    return valid(legal, Frequencies(counts, counts > 0))
