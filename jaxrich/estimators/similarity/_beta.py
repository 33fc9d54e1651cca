"""Alpha, beta and gamma diversity at one coverage (Chao et al. 2023)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag, reshaped
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, expm1_over, log
from jaxrich.core.shapes import Codes, RandomKey, ScalarLike, Values
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least, require_float64
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators.curves import _diversity
from jaxrich.estimators.curves._bands import at_coverages
from jaxrich.estimators.curves._curves import locate, orders_of, reach
from jaxrich.estimators.resampling._classes import is_small, resample


@brief
class Partition(NamedTuple):
    """Diversity within and between N samples, all at one sample coverage.

    The four dissimilarities lie between 0 and 1.

    Attributes:
        gamma: The Hill number γ of the pooled samples.
        alpha: The mean Hill number α within a sample.
        beta: γ/α, the effective number of distinct samples.
        sorensen: The dissimilarity 1 − C of that order.
        jaccard: The dissimilarity 1 − U of that order.
        turnover: The dissimilarity (β − 1)/(N − 1).
        complement: The same in reciprocals, (1 − 1/β)/(1 − 1/N).
        coverage: The sample coverage at which all these hold.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    gamma: Values
    alpha: Values
    beta: Values
    sorensen: Values
    jaccard: Values
    turnover: Values
    complement: Values
    coverage: Values
    status: Codes


@compiled("order")
def partition(
    pooled: Frequencies,
    joint: Frequencies,
    samples: ScalarLike,
    *,
    order: float | tuple[float, ...] = 1.0,
    coverage: ScalarLike | None = None,
    units: ScalarLike | None = None,
) -> Partition:
    """Part the diversity of some samples. A β outside 1 to N is ``OUT_OF_RANGE``, and not clipped.

    A tuple of orders gives each field an axis. Source: Chao et al. (2023).

    Args:
        pooled: Of each species' counts summed over the samples; for incidence data, of the units,
            matched in order, in which any sample holds it.
        joint: Of every cell of the table, as if each were a species of its own.
        samples: Their number N.
        order: One Hill order, or a tuple.
        coverage: By default that of the joint sample at twice its size.
        units: The number that every sample has, for incidence data.

    Example:
        >>> table = np.array([[9, 4, 2, 1, 1, 0, 0], [0, 1, 2, 2, 0, 7, 1]])
        >>> pooled, cells = map(jr.Frequencies.from_counts, (table.sum(0), table.ravel()))
        >>> print(f"{jr.similarity.partition(pooled, cells, 2, order=2.0).beta:.2f}")
        1.71
    """
    (whole, first), (cells, second) = (Sample.of(x, units) for x in (pooled, joint))
    require_float64(whole.size, "jr.similarity")
    orders, count = orders_of(order), jnp.asarray(samples, float)
    target = (
        _diversity.coverage(cells, 2 * cells.size[None])
        if coverage is None
        else jnp.asarray(coverage, float).reshape(1)
    )
    legal = (target[0] > 0) & (target[0] <= 1) & (count >= 2)
    target = jnp.where(legal, target, 0.5)
    sizes = [locate(x, target, True) for x in (whole, cells)]
    gamma, summed = (
        jnp.concatenate([_diversity.diversity(x, size, q) for q in orders])
        for x, size in zip((whole, cells), sizes, strict=True)
    )
    beta, delta = divide(gamma * count, summed), 1 - jnp.array(orders, float)
    scaled = rescale(jnp.where(beta > 0, beta, 1), count, orders)[3:7]
    far = (sizes[0] > 2.001 * whole.size) | (sizes[1] > 2.001 * cells.size)
    status = flag(
        first,
        (True, second),
        (~legal, Status.INVALID),
        *((True, reach(jnp.array(0), x, target[0])) for x in (whole, cells)),
        ((beta < 1 - 1e-9) | (beta > count + 1e-9), Status.OUT_OF_RANGE),
        (cells.data.count(1) == 0, Status.NO_SINGLETONS),
        (far & (delta == 1), Status.LONG_EXTRAPOLATION),
        (is_small(whole), Status.SMALL_SAMPLE),
    )
    result = Partition._make([gamma, summed / count, beta, *scaled, target + 0 * beta, status])
    return reshaped(blank_fields(result), np.shape(order))


def rescale(beta: ArrayLike, samples: ScalarLike, orders: tuple[float, ...]) -> Partition:
    """The four dissimilarities alone, from β."""
    delta, top, most = 1 - jnp.array(orders, float), jnp.log(beta), log(jnp.asarray(samples, float))
    powers = delta, -delta, 1 + 0 * delta, 0 * delta - 1
    scaled = [divide(expm1_over(top, power), expm1_over(most, power)) for power in powers]
    return Partition._make([*[None] * 3, *scaled, None, None])


@compiled("order", "draws")
def errors(
    key: RandomKey,
    data: Frequencies,
    coverage: Array,
    order: tuple[float, ...],
    draws: int,
    units: Array | None = None,
) -> Array:
    """The relative bootstrap error of the Hill numbers of the pooled or the joint sample."""
    require_at_least(2, draws=draws)
    drawn = resample(
        key, lax.stop_gradient(Sample.of(data, units)[0]), draws, individuals=units is None
    )
    values = jax.vmap(lambda row: at_coverages(drawn.sample(row), coverage[None], order)[:, 0])(
        drawn.table
    )
    return drawn.spread(log(values))


@compiled("order")
def influence(
    data: Frequencies, coverage: Array, order: tuple[float, ...], units: Array | None = None
) -> Array:
    """The first two differences of the log Hill numbers, as one species of each pair grows."""
    (data, size), _ = Sample.of(data, units)
    cells = jnp.maximum(data.abundance[None] - jnp.arange(3.0)[:, None], 0).ravel()

    def logs(species: Array) -> Array:
        sample = Sample(Frequencies(cells, jnp.where(cells > 0, species, 0)), size)
        return log(at_coverages(sample, coverage[None], order)[:, 0])

    slopes = jax.jacrev(logs)(jnp.pad(data.species, (0, 2 * len(data.species))))
    own, less_one, less_two = jnp.split(slopes, 3, axis=1)
    return jnp.stack([own - less_one, own - 2 * less_one + less_two], axis=1)
