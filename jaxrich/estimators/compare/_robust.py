"""Errors that hold whatever the variances really are: the CR2 sandwich (Bell and McCaffrey 2002).

The fit's weights suppose a *working* covariance. The errors come instead from each cluster's own
residuals, scaled up so that they would be unbiased if that covariance were right. With no clusters
each sample is its own. The degrees of freedom are Satterthwaite's, and for several contrasts at
once those of Hotelling's T² (Tipton and Pustejovsky 2015).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxrich.core.estimate import flag
from jaxrich.core.numerics import divide
from jaxrich.core.solve import inverse_root
from jaxrich.core.status import Status
from jaxrich.estimators.compare._reml import Model, Solution

#: With so few degrees of freedom, or fewer, a difference is not to be trusted (Tipton 2015).
TOO_FEW_DEGREES = 4
#: A mean has one variance, and so its t holds with fewer.
_TOO_FEW_FOR_A_MEAN = 1
#: Samples whose spread is under this share of their own variances are copies of one another.
_NO_SPREAD = 1e-4
#: A residual whose variance is under this share of its estimate's is zero, but for rounding.
_NO_RESIDUAL = 1e-10
#: The share of a variance that rounding may hide from the residuals.
_ROUNDING = 1e-4
_TINY = 1e-300


class Sandwich(NamedTuple):
    """The covariance of the coefficients, and what their degrees of freedom need.

    Attributes:
        covariance: From the residuals.
        working: What the working covariance implies.
        own: Each cluster's expected part in the sandwich, had its residuals been its errors.
        fitted: A factor of what fitting the coefficients takes from those parts.
    """

    covariance: Float[Array, "p p"]
    working: Float[Array, "p p"]
    own: Float[Array, "m p p"]
    fitted: Float[Array, "m p p"]

    def expected(self) -> Array:
        """The mean of the residuals' part under the working covariance."""
        return self.own.sum(0) - jnp.einsum("jsa,jta->st", self.fitted, self.fitted)


def sandwich(model: Model, best: Solution, between: Array, shared: Array) -> Sandwich:
    """For the fit at the variances τ² ``between`` samples and σ² ``shared`` in a cluster."""
    design, working = model.design, best.covariance
    variances = model.variances + between
    if model.members is None:
        adjusted, spread = _by_sample(design, variances, working)
    else:
        adjusted, spread = _by_cluster(design, variances, working, model.members, shared)

    def in_clusters(left: Array, right: Array) -> Array:
        products = left[:, :, None] * right[:, None, :]
        return products if model.members is None else jnp.tensordot(model.members.T, products, 1)

    residuals = model.estimates - design @ best.coefficients
    scores = in_clusters(adjusted, residuals[:, None])[:, :, 0]
    fitted = in_clusters(adjusted, design @ working @ _whitener(working).T)
    parts = Sandwich(scores.T @ scores, working, in_clusters(adjusted, spread), fitted)
    # A group of one has no residual to show its variance, which is then the working one.
    return parts._replace(covariance=parts.covariance + working - parts.expected())


def _whitener(covariance: Array) -> Array:
    """A matrix that turns the covariance into the identity, whatever the units of its rows."""
    scale = lax.stop_gradient(lax.rsqrt(jnp.maximum(jnp.diag(covariance), _TINY)))
    return inverse_root(scale[:, None] * covariance * scale[None]) * scale[None]


def _by_sample(design: Array, variances: Array, working: Array) -> tuple[Array, Array]:
    """What each scaled residual adds to the coefficients; and that times its working variance."""
    left = 1 - jnp.sum(design @ working * design, axis=1) / variances
    has_residual = left > _NO_RESIDUAL
    scale = jnp.where(has_residual, lax.rsqrt(jnp.where(has_residual, left, 1)), 0)
    adjusted = (scale / variances)[:, None] * (design @ working)
    return adjusted, variances[:, None] * adjusted


def _by_cluster(
    design: Array, variances: Array, working: Array, members: Array, shared: Array
) -> tuple[Array, Array]:
    """As :func:`_by_sample`, with the clusters as the blocks of m × m matrices."""
    together = members @ members.T
    covariance = jnp.diag(variances) + shared * together
    # A block's scale cancels, and taking it out lets one threshold serve them all.
    scale = lax.stop_gradient(together @ (variances + shared) / together.sum(1))[:, None]
    of_residuals = (covariance - together * (design @ working @ design.T)) / scale
    inverse = inverse_root(covariance / scale) * together
    root = covariance / scale @ inverse
    middle = inverse_root(root @ of_residuals @ root, scale=jnp.abs(root).sum(1).max() ** 2)
    adjusted = root @ (middle * together) @ inverse @ (design @ working) / scale
    return adjusted, covariance @ adjusted


def freedom_of(parts: Sandwich, weights: Array) -> Array:
    """The denominator's degrees of freedom, to test these rows of weights together."""
    parts, count = lax.stop_gradient(parts), len(weights)
    weights = _whitener(weights @ parts.working @ weights.T) @ weights
    own = jnp.einsum("sa,jab,tb->jst", weights, parts.own, weights)
    fitted = jnp.einsum("sa,jab->jsb", weights, parts.fitted)

    def variance(blocks: Array) -> Array:
        traces = jnp.trace(blocks, axis1=1, axis2=2)
        return jnp.einsum("jst,jts->", blocks, blocks) + traces @ traces

    # The sum over all pairs of clusters, without a term for each pair.
    moments = jnp.einsum("jsa,jtb->satb", fitted, fitted)
    in_pairs = jnp.sum(moments**2) + jnp.einsum("satb,tasb->", moments, moments)
    alone = jnp.einsum("jsa,jta->jst", fitted, fitted)
    total = in_pairs - variance(alone) + variance(own - alone)
    shown = jnp.trace((own - alone).sum(0)) / count
    return divide(count * (count + 1) * shown**2, total) - count + 1


def each_freedom(parts: Sandwich, weights: Array) -> Array:
    """The degrees of freedom of each row of weights, tested alone."""
    return jax.vmap(lambda row: freedom_of(parts, row[None]))(weights)


def robust_statuses(
    parts: Sandwich, weights: Array, freedom: Array, *, of_means: bool = False
) -> Array:
    """For each row of weights, whether its test and its interval can be trusted."""
    found, expected, working = (
        jnp.sum(weights @ matrix * weights, axis=1)
        for matrix in (parts.covariance, parts.expected(), parts.working)
    )
    is_partly_unseen = expected < (1 - _ROUNDING) * working
    too_few = _TOO_FEW_FOR_A_MEAN if of_means else TOO_FEW_DEGREES
    return flag(
        Status.OK,
        ((freedom <= too_few * (1 + _ROUNDING)) | is_partly_unseen, Status.SMALL_SAMPLE),
        (found < _NO_SPREAD * working, Status.NARROW_INTERVAL),
    )
