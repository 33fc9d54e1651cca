"""The further sampling needed to find a share of the estimated species (Chao et al. 2009)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core import solve
from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.numerics import divide, log
from jaxrich.core.shapes import Codes, ScalarLike, Values, ValuesLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_float64
from jaxrich.estimators._assemblage import Sample
from jaxrich.estimators._formulas import chao


@brief
class Effort(NamedTuple):
    """The further sampling that would find a share of Chao's lower bound.

    Attributes:
        additional: The number of further individuals or units, unrounded.
        target: The number of species that they are expected to bring the sample to.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    additional: Values
    target: Values
    status: Codes


@compiled()
def effort(
    data: Frequencies, fraction: ValuesLike = 1.0, *, units: ScalarLike | None = None
) -> Effort:
    """The effort to reach a fraction of Chao1, or of Chao2 if ``units`` is given (Eq. 6c).

    A fraction of 1 means until under half a singleton is expected (Eq. 6a). A target that has
    already been reached needs 0.

    Each field of the result has the shape of ``fraction``.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> print(f"{jr.curves.effort(data, 0.9).additional:.0f}")
        347
    """
    sample, status = Sample.of(data, units)
    require_float64(sample.size, "jr.curves")
    fraction = jnp.asarray(fraction, float)
    (data, size), singletons = sample, sample.data.count(1)
    if units is None:
        unseen = chao(singletons, data.count(2))
        rate = decay = divide(singletons, size * unseen)
    else:
        unseen, rate, decay = sample.unseen, 1 - sample.miss, -log(sample.miss)
    target = fraction * (data.observed + unseen)
    share = jnp.clip(divide(target - data.observed, unseen), 0, 1)
    some = divide(-log(1 - share), decay)
    everything = size * _until_no_singletons(
        jnp.maximum(singletons, 1), jnp.where(unseen > 0, size * rate, 1)
    )
    status = flag(
        status,
        (~((fraction > 0) & (fraction <= 1)), Status.INVALID),
        (singletons == 0, Status.NO_SINGLETONS),
        (data.count(2) == 0, Status.FALLBACK),
    )
    additional = jnp.where(unseen > 0, jnp.where(fraction < 1, some, everything), 0)
    return blank_fields(Effort(additional, target, status))


def _until_no_singletons(singletons: Array, rate: Array) -> Array:
    """The positive x with 2 Q1 (1 + x) = exp(rate · x)."""

    def residual(x: Array) -> Array:
        return rate * x - jnp.log(2 * singletons * (1 + x))

    # The residual is convex and negative at zero, so it has one root below this.
    high = (jnp.log(2 * singletons) + 1 / rate + 2) / rate * 2
    return solve.root(residual, 0 * high, high, tolerance=1e-15).value
