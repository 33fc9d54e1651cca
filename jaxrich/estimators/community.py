"""A community whose truths are known."""

import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammainc, gammaln, logsumexp, ndtri
from jaxtyping import Float

from jaxrich.core import solve
from jaxrich.core.estimate import is_void
from jaxrich.core.frequencies import Frequencies, canonical
from jaxrich.core.limits import MOST_ROWS, at_most, require_scalars
from jaxrich.core.numerics import divide, expm1_over, least_weight, log, log1p_over
from jaxrich.core.shapes import Counts, Scalar, ScalarLike, Values, ValuesLike
from jaxrich.core.status import InputError
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators._assemblage import Sample

#: With more, float32 cannot tell the top quantiles apart.
_QUANTILES_IN_FLOAT32 = 10**5
_NEGLIGIBLE, _HUGE = 1e-5, 2.0**64


class Community:
    """``species[i]`` species each have the weight ``weights[i]``; by default one has each.

    Weights are relative abundances, on any scale. A row with no weight or no species is padding,
    and leading axes are batches, for ``jax.vmap``. A family has a row for each species, the
    commonest first, so its richness cannot be traced; its other parameters can. Negative weights
    are refused, and when traced give NaN.
    """

    __slots__ = ("species", "weights")
    weights: Float[Array, "*batch rows"]
    species: Float[Array, "*batch rows"]

    def __init__(self, weights: Counts, species: Counts | None = None) -> None:
        self.weights = _checked("weights", weights)
        self.species = _checked(
            "species", np.ones(self.weights.shape) if species is None else species
        )
        if self.weights.shape != self.species.shape or not self.weights.shape[-1:] > (0,):
            shapes = f"{self.weights.shape} and {self.species.shape}"
            raise InputError(f"weights and species must be rows of one shape, not {shapes}.")

    def __repr__(self) -> str:
        if not isinstance(self.weights, np.ndarray | Array):
            return f"Community({self.weights!r}, {self.species!r})"
        if self.weights.ndim > 1 or isinstance(self.richness, jax.core.Tracer):
            return f"<Community of shape {self.weights.shape}>"
        richness = float(self.richness)
        return f"<Community of {richness:,.6g} species, {self.hill(2.0):,.4g} at order 2>"

    @classmethod
    def even(cls, richness: ScalarLike) -> Self:
        """Equally common species, in one row; this richness may be traced.

        Example:
            >>> print(jr.Community.even(40))
            <Community of 40 species, 40 at order 2>
        """
        require_scalars(richness=richness)
        return cls(np.ones(1), [richness])

    @classmethod
    def lognormal(cls, richness: int, sigma: ScalarLike) -> Self:
        """Weights whose logs are the quantiles of a normal with the deviation σ (Preston 1948).

        Example:
            >>> print(jr.Community.lognormal(300, 1.5))
            <Community of 300 species, 47.72 at order 2>
        """
        require_scalars(sigma=sigma)
        return cls._from_logs(sigma * ndtri(_quantiles(richness)), jnp.greater_equal(sigma, 0))

    @classmethod
    def gamma(cls, richness: int, shape: ScalarLike) -> Self:
        """Weights at the quantiles of a gamma, whose samples are negative binomial.

        Example:
            >>> print(jr.Community.gamma(300, 0.5))
            <Community of 300 species, 101.4 at order 2>
        """
        require_scalars(shape=shape)
        legal = jnp.greater(shape, 0)
        return cls._from_logs(_log_gamma(_quantiles(richness), jnp.where(legal, shape, 1.0)), legal)

    @classmethod
    def zipf(cls, richness: int, exponent: ScalarLike = 1.0) -> Self:
        """The weight of the species of rank r is r^−exponent.

        Example:
            >>> print(np.round(jr.Community.zipf(3).weights, 3))
            [0.545 0.273 0.182]
        """
        require_scalars(exponent=exponent)
        return cls._from_logs(exponent * -np.log(_ranks(richness)), jnp.greater_equal(exponent, 0))

    @classmethod
    def broken_stick(cls, richness: int) -> Self:
        """The expected pieces of a stick broken at random, (1/r + … + 1/S)/S (MacArthur 1957).

        Example:
            >>> print(np.round(jr.Community.broken_stick(3).weights, 3))
            [0.611 0.278 0.111]
        """
        return cls(np.cumsum(1 / _ranks(richness)[::-1])[::-1] / richness)

    @classmethod
    def from_sample(cls, data: Frequencies, *, units: ScalarLike | None = None) -> Self:
        """The bootstrap assemblage of one data set (Chao and Colwell 2017, section 3.3).

        Chao's bound on the unseen species is added as a first row, and they share the coverage that
        the sample lacks. With ``units`` the weights are chances of detection in one unit.

        Example:
            >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
            >>> print(jr.Community.from_sample(data).richness)
            195.0
        """
        return cls(*_assemblage(data, units))

    @classmethod
    def _from_logs(cls, logs: Any, legal: Array) -> Self:
        weights = jax.nn.softmax(logs)
        # A weight that rounded to zero would be padding, and its species would be lost.
        return cls(jnp.where(legal, jnp.maximum(weights, least_weight(weights)), jnp.nan))

    @property
    def richness(self) -> Scalar:
        """The number of species."""
        return jnp.where(self.weights == 0, 0, self.species + 0 * self.shares).sum(-1)

    @property
    def shares(self) -> Float[Array, "*batch rows"]:
        """The share of all individuals that belong to one species of each row."""
        legal = jnp.all((self.weights >= 0) & (self.species >= 0), axis=-1, keepdims=True)
        # So that their total does not overflow float32. A power of two changes no digit.
        huge = jnp.max(self.weights, axis=-1, keepdims=True) > _HUGE
        weights = jnp.where(huge, self.weights / _HUGE, self.weights)
        total = jnp.sum(weights * self.species, axis=-1, keepdims=True)
        return jnp.where(legal, divide(weights, total), jnp.nan)

    @compiled()
    def hill(self, order: ValuesLike = 1.0) -> Values:
        """(Σ p^q)^(1/(1 − q)), in the shape of ``order`` after any batch (Hill 1973).

        It is NaN at an order so near 0 that weights too small for the precision would count.

        Example:
            >>> print(np.round(jr.Community([2, 1, 1]).hill(np.array([0.0, 1, 2])), 3))
            [3.    2.828 2.667]
        """
        if self.weights.ndim > 1:
            return jax.vmap(lambda one: one.hill(order))(self)
        shares = self.shares
        logs, mass = log(shares), shares * self.species
        least = least_weight(shares)
        lost = jnp.where((self.weights > 0) & (self.weights <= least), self.species, 0).sum()

        def one(order: Scalar) -> Scalar:
            delta, near = 1 - order, jnp.abs(1 - order) < 0.01
            far = logsumexp(order * logs + log(self.species), where=mass != 0)
            small = jnp.where(near, delta, 0)
            close = log1p_over(mass @ expm1_over(-logs, small), small)
            number = jnp.exp(jnp.where(near, close, far / jnp.where(near, 1, delta)))
            unknown = (order != 0) & (lost > _NEGLIGIBLE * jnp.exp(far - order * math.log(least)))
            return jnp.where(unknown & (lost > 0), jnp.nan, number + 0 * mass.sum())

        return jnp.vectorize(one)(jnp.asarray(order, float))

    @compiled()
    def coverage(self, size: ValuesLike) -> Values:
        """The expected coverage of so many individuals, 1 − Σ p (1 − p)^size, in that shape.

        Example:
            >>> print(f"{jr.Community.even(10).coverage(20):.3f}")
            0.878
        """
        if self.weights.ndim > 1:
            return jax.vmap(lambda one: one.coverage(size))(self)
        shares = self.shares
        log_missed = jnp.log1p(-jnp.where(shares >= 1, 0, shares))

        def one(size: Scalar) -> Scalar:
            seen = jnp.where(shares >= 1, size > 0, -jnp.expm1(size * log_missed))
            return jnp.where(size >= 0, jnp.sum(shares * self.species * seen), jnp.nan)

        return jnp.vectorize(one)(jnp.asarray(size, float))


def _restore(_: None, leaves: Any) -> Community:
    community = object.__new__(Community)
    community.weights, community.species = leaves
    return community


jax.tree_util.register_pytree_node(Community, lambda x: ((x.weights, x.species), None), _restore)


def require_one(community: Community) -> None:
    """Refuse what is not one community."""
    if not isinstance(community, Community):
        raise TypeError("Expected a Community: use jr.Community(weights), or one of its families.")
    if community.weights.ndim != 1:
        raise InputError("Expected one community: use jax.vmap for a batch.")


def _checked(name: str, values: Any) -> Any:
    """NumPy's arrays stay on the host, where a trace can still read them."""
    if any(isinstance(leaf, Array) for leaf in jax.tree.leaves(values)):
        values = jnp.asarray(values, float)
    else:
        values = np.asarray(values, float)
    if not isinstance(values, jax.core.Tracer) and not np.all(np.isfinite(values) & (values >= 0)):
        raise InputError(f"The {name} of a community must be finite, and zero or more.")
    return values


def _ranks(richness: int) -> np.ndarray:
    if isinstance(richness, jax.core.Tracer):
        raise InputError(
            "This family has a row for each species, so its richness cannot be traced."
        )
    require_scalars(richness=richness)
    at_most(MOST_ROWS, richness, "species in a family with a row for each")
    require_at_least(1, richness=richness)
    return np.arange(1.0, richness + 1)


def _quantiles(richness: int) -> np.ndarray:
    ranks = _ranks(richness)
    at_most(
        MOST_ROWS, richness, "species at a family's quantiles", in_float32=_QUANTILES_IN_FLOAT32
    )
    return 1 - (ranks - 0.5) / richness


@compiled()
def _log_gamma(probabilities: ValuesLike, shape: Array) -> Array:
    def quantile(p: Scalar) -> Scalar:
        # P(a, x) < x^a/Γ(a + 1), and so nearly equal far out that no search is needed there.
        low = (jnp.log(p) + gammaln(shape + 1)) / shape
        high, tiny = jnp.log(shape + 10 * jnp.sqrt(shape) + 50), low < -30
        start = jnp.where(tiny, 0, low - 1)
        found = solve.root(
            lambda x: jnp.where(tiny, x, gammainc(shape, jnp.exp(x)) - p), start, high
        )
        return jnp.where(tiny, low, found.value)

    return jax.vmap(quantile)(jnp.asarray(probabilities))


@compiled()
def _assemblage(data: Frequencies, units: ScalarLike | None) -> tuple[Array, Array]:
    sample, status = Sample.of(data, units)
    data, (hidden, chance) = canonical(sample.data), sample.hidden()
    weights = jnp.append(chance, sample.detection(data.abundance))
    return jnp.where(is_void(status), 0, weights), jnp.append(hidden, data.species)
