"""Expected diversity and coverage at any size. Between whole sizes both are linear, as in iNEXT."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import digamma

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, log
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves._subsample import absence, mean_x_log_x


def diversity(sample: Sample, sizes: Array, order: int, unseen: Array | None = None) -> Array:
    """The Hill number at each size. ``unseen`` replaces Chao's bound, for branch lengths."""
    data, size = sample
    if order == 2:
        pairs = jnp.sum(data.species * data.abundance * (data.abundance - 1))
        repeat = divide(pairs * size, data.total**2 * (size - 1))
        return divide(sizes, divide(size, data.total) + (sizes - 1) * repeat)
    if order == 1:
        values = _between(
            lambda m: _exp_entropy(sample, m), jnp.append(sizes, jnp.stack([size - 1, size])), size
        )
        before, observed = values[-2:]
        room = jnp.maximum(_asymptotic_exp_entropy(sample) - observed, 0)
        step = jnp.maximum(observed - before, 0)
        return values[:-2] + room * (1 - _power(divide(room, room + step), sizes - size))

    def richness(m: Array) -> Array:
        return _total(data, 1 - absence(size, data.abundance[None], m[:, None]))

    room = sample.unseen if unseen is None else unseen
    stay = divide(size * room, size * room + data.count(1))
    return _between(richness, sizes, size) + room * (1 - _power(stay, sizes - size))


def coverage(sample: Sample, sizes: Array) -> Array:
    """The expected coverage at each size."""
    deficit = _between(lambda m: _deficit(sample, m), sizes, sample.size)
    return 1 - deficit * _power(sample.miss, sizes - sample.size)


def size_for(sample: Sample, target: Array) -> Array:
    """The size, 1 or more, at which the coverage reaches each target below 1.

    A target of 1 gives the sample's own size if it is complete, and inf otherwise.
    """
    wanted, fixed = 1 - target, lax.stop_gradient(sample)

    def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = jnp.floor((low + high) / 2)
        short = _deficit(fixed, middle) > wanted
        return jnp.where(short, middle, low), jnp.where(short, high, middle)

    start = jnp.ones_like(target), jnp.full_like(target, jnp.ceil(fixed.size))
    low, _ = lax.while_loop(lambda b: jnp.any(b[1] - b[0] > 1), halve, start)
    above, below = jnp.split(
        _deficit(sample, jnp.minimum(jnp.append(low, low + 1), sample.size)), 2
    )
    inside = low + jnp.clip(divide(above - wanted, above - below), 0, 1)
    beyond = sample.size + divide(log(divide(wanted, sample.deficit)), log(sample.miss))
    size = jnp.where(wanted < sample.deficit, beyond, inside)
    return jnp.where(wanted > 0, size, jnp.where(sample.deficit > 0, jnp.inf, sample.size))


def _total(data: Frequencies, terms: Array) -> Array:
    return terms @ data.species


def _between(function: Callable[[Array], Array], sizes: Array, size: Array) -> Array:
    """A function of whole sizes up to the sample's, joined by lines and constant beyond."""
    low = jnp.where(sizes < size, jnp.floor(lax.stop_gradient(sizes)), jnp.inf)
    ends = jnp.append(low, low + 1)
    at_low, at_high = jnp.split(function(jnp.where(ends < size, ends, size)), 2)
    return at_low + jnp.where(sizes < size, sizes - low, 0) * (at_high - at_low)


def _power(base: Array, exponent: Array) -> Array:
    """base^exponent for positive exponents, and 1 for the others."""
    return jnp.where(
        exponent > 0, jnp.where(base > 0, jnp.exp(jnp.maximum(exponent, 0) * log(base)), 0), 1
    )


def _deficit(sample: Sample, sizes: Array) -> Array:
    data, size = sample
    others = jnp.maximum(data.abundance - 1, 0)[None]
    missed = data.abundance[None] * absence(size - 1, others, jnp.minimum(sizes, size - 1)[:, None])
    return jnp.where(sizes < size, divide(_total(data, missed), data.total), sample.deficit)


def _exp_entropy(sample: Sample, sizes: Array) -> Array:
    data, size = sample
    incidences = data.total * sizes / size
    spread = _total(data, mean_x_log_x(size, data.abundance[None], sizes[:, None]))
    return incidences * jnp.exp(-divide(spread, incidences))


def _asymptotic_exp_entropy(sample: Sample) -> Array:
    """The exponential of Chao, Wang and Jost's (2013) entropy."""
    data, size = sample
    seen = data.abundance * (digamma(size) - digamma(jnp.maximum(data.abundance, 1)))
    # Σ_j z^j/(T − 1 + j) = ∫ z e^(−Tt)/(1 − z e^(−t)) dt, by trapezia in log(Tt).
    step = 0.3
    scaled = np.exp(np.arange(-45, 4, step))
    t, z = scaled / size, sample.miss
    tail = step * jnp.sum(z * t * np.exp(-scaled) / (1 - z - z * jnp.expm1(-t)))
    entropy = divide(seen @ data.species + data.count(1) * tail, data.total)
    return data.total / size * jnp.exp(entropy)
