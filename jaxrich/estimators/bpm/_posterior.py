"""Posterior draws and their summaries."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxrich.core.display import brief
from jaxrich.core.estimate import blank_fields, flag, tails
from jaxrich.core.shapes import Codes, Scalar
from jaxrich.core.status import Status
from jaxrich.estimators.bpm._diagnostics import diagnose


@brief
class Posterior(NamedTuple):
    """The posterior of the number of species N: summaries, diagnostics and the draws.

    Attributes:
        observed: The number of species in the sample.
        estimate: E[1/N]/E[1/N²], which minimises the relative squared loss.
        se: The posterior standard deviation, or inf if the posterior has none.
        lower: The lower end of the highest-density interval.
        upper: Its upper end.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
        median: The posterior median.
        mean: The posterior mean, or inf if the posterior has none.
        equal_tailed_lower: The lower end of the interval with equal tails.
        equal_tailed_upper: Its upper end.
        r_hat: R-hat for N, which is under 1.01 if the chains agree.
        effective_draws: The effective sample size for N.
        divergences: The number of transitions that diverged.
        richness: The draws of N, with the axes (chain, draw).
        u: The draws of the paper's u, the upper bound of the Poisson rates.
        probabilities: The draws of the chance of each count, along a last axis.
        diverging: Whether the transition to each draw diverged.
    """

    observed: Scalar
    estimate: Scalar
    se: Scalar
    lower: Scalar
    upper: Scalar
    status: Codes
    median: Scalar
    mean: Scalar
    equal_tailed_lower: Scalar
    equal_tailed_upper: Scalar
    r_hat: Scalar
    effective_draws: Scalar
    divergences: Int[Array, ""]
    richness: Float[Array, "chain draw"]
    u: Float[Array, "chain draw"]
    probabilities: Float[Array, "chain draw cells"]
    diverging: Bool[Array, "chain draw"]

    def to_dict(self) -> dict[str, dict[str, np.ndarray]]:
        """One data set's draws by group, for ArviZ's ``from_dict``.

        Example:
            >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
            >>> key = jax.random.key(0)
            >>> posterior = jr.bpm.sample(key, data, moments=4, warmup=100, draws=50)
            >>> print(list(posterior.to_dict()["posterior"]))
            ['richness', 'u', 'probabilities']
        """
        names = ("richness", "u", "probabilities")
        return {
            "posterior": {name: np.asarray(getattr(self, name)) for name in names},
            "sample_stats": {"diverging": np.asarray(self.diverging)},
        }


def summarise(
    observed: Array, draws: tuple[Array, ...], status: Array, level: float, tail_index: float
) -> Posterior:
    """From draws of (N, u, probabilities, diverging). Moments below ``tail_index`` exist."""
    richness, u, probabilities, diverging = draws
    ordered = jnp.sort(richness.ravel())
    span = min(math.floor(level * len(ordered)), len(ordered) - 1)
    start = jnp.argmin(ordered[span:] - ordered[: len(ordered) - span])
    r_hat, effective = diagnose(richness, ordered)
    status = flag(
        status,
        (diverging.mean() > 1e-3, Status.DIVERGENT),
        (~(r_hat < 1.01) | ~(effective >= 400), Status.POOR_MIXING),
    )

    def quantile(probability: float) -> Array:
        index, share = divmod(probability * (len(ordered) - 1), 1)
        return (1 - share) * ordered[int(index)] + share * ordered[math.ceil(index + share)]

    estimate = jnp.mean(1 / ordered) / jnp.mean(1 / ordered**2)
    se = jnp.where(tail_index > 2, ordered.std(ddof=1), jnp.inf)
    mean = jnp.where(tail_index > 1, ordered.mean(), jnp.inf)
    others = (quantile(0.5), mean, *map(quantile, tails(level)), r_hat, effective)
    fields = [observed, estimate, se, ordered[start], ordered[start + span], status, *others]
    result = Posterior._make([*fields, diverging.sum(), richness, u, probabilities, diverging])
    return blank_fields(result, "observed", "divergences", "diverging")
