"""The counts of the species that were seen, as NumPyro distributions.

Each is a count's law given that it is 1 or more. ``log_seen`` is the log of the chance of that, so
a model's richness is the observed over ``exp(log_seen)``. Parameters broadcast as in NumPyro, and
``numpyro.distributions.MixtureSameFamily`` mixes them.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import validate_sample

from jaxrich.core.draws import exact, in_force, tallies
from jaxrich.core.shapes import RandomKey, Values, ValuesLike
from jaxrich.estimators import _laws

__all__ = [
    "ZeroTruncatedBinomial",
    "ZeroTruncatedGammaPoisson",
    "ZeroTruncatedGeometric",
    "ZeroTruncatedPoisson",
    "ZeroTruncatedPoissonLogNormal",
]


class _ZeroTruncated(Distribution):
    """A subclass names its parameters, its law in ``_laws``, its mean and its draws."""

    support = constraints.positive_integer
    arg_constraints: Any
    _law: Any

    def __init__(self, *values: ArrayLike, validate_args: bool | None) -> None:
        arrays = jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in values))
        for name, array in zip(self.arg_constraints, arrays, strict=True):
            setattr(self, name, array)
        super().__init__(arrays[0].shape, validate_args=validate_args)

    @property
    def _shape(self) -> tuple[int, ...]:
        """That of the parameters. ``vmap`` adds an axis to them, and not to ``batch_shape``."""
        return jnp.broadcast_shapes(*(jnp.shape(getattr(self, x)) for x in self.arg_constraints))

    def _parameters(self, shape: tuple[int, ...] | None = None) -> list[Array]:
        shape = self._shape if shape is None else shape
        return [jnp.broadcast_to(getattr(self, name), shape) for name in self.arg_constraints]

    def _at(self, value: ValuesLike) -> tuple[Array, list[Array], Array]:
        """Counts, the parameters and ``log_seen``, in one shape."""
        shape = jnp.broadcast_shapes(jnp.shape(value), self._shape)
        counts = jnp.broadcast_to(jnp.asarray(value, float), shape)
        return counts, self._parameters(shape), jnp.broadcast_to(self.log_seen, shape)

    def log_prob(self, value: ValuesLike) -> Values:
        """The log chance of each count."""
        is_precise = _laws.suits(type(self)._law, value)
        return jnp.where(is_precise, self._log_prob(jnp.asarray(value, float)), jnp.nan)

    @validate_sample
    def _log_prob(self, value: Array) -> Values:
        counts, parameters, log_seen = self._at(value)
        logs = type(self)._law.log_chance(jnp.maximum(counts, 1), *parameters) - log_seen
        return jnp.where(counts >= 1, logs, -jnp.inf)

    def cdf(self, value: ValuesLike) -> Values:
        """The chance of each count or fewer."""
        counts, parameters, log_seen = self._at(value)
        whole = jnp.where(jnp.isinf(counts), 1, jnp.maximum(jnp.floor(counts), 1))
        chance = 1 - type(self)._law.above(whole, *parameters) * jnp.exp(-log_seen)
        return jnp.select([counts < 1, counts == jnp.inf], [0.0, 1.0], jnp.clip(chance, 0, 1))

    @property
    def log_seen(self) -> Values:
        """The log chance that the untruncated count is not zero."""
        return type(self)._law.log_seen(*self._parameters())

    @property
    def mean(self) -> Values:
        """The mean count of a species that was seen."""
        return type(self)._law.mean(*self._parameters()) * jnp.exp(-self.log_seen)

    @property
    def variance(self) -> Values:
        """The variance of that count."""
        whole = type(self)._law.variance(*self._parameters()) * jnp.exp(-self.log_seen)
        return jnp.maximum(whole + self.mean**2 * jnp.expm1(self.log_seen), 0)

    def sample(self, key: RandomKey, sample_shape: tuple[int, ...] = ()) -> Array:
        """Exact draws, however seldom a species is seen."""
        key = (
            key if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(key)
        )
        with in_force.using("exact"):
            return self._draw(key, *self._parameters((*sample_shape, *self._shape))).astype(int)


class ZeroTruncatedPoisson(_ZeroTruncated):
    """One rate for all species.

    Example:
        >>> print(f"{jr.distributions.ZeroTruncatedPoisson(1.0).mean:.3f}")
        1.582
    """

    arg_constraints = {"rate": constraints.positive}  # noqa: RUF012
    _law = _laws.POISSON

    def __init__(self, rate: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(rate, validate_args=validate_args)

    @staticmethod
    def _draw(key: RandomKey, rate: Array) -> Array:
        # The first individual comes at a time within the sample, and the rest are Poisson after it.
        first, rest = jax.random.split(key)
        used = -jnp.log1p(jax.random.uniform(first, rate.shape) * jnp.expm1(-rate))
        return 1 + exact.poisson(rest, jnp.maximum(rate - used, 0))


class ZeroTruncatedGammaPoisson(_ZeroTruncated):
    """The negative binomial: Poisson counts whose means are Gamma(concentration, rate).

    Example:
        >>> print(f"{jr.distributions.ZeroTruncatedGammaPoisson(2.0, 1.0).log_prob(1):.3f}")
        -1.099
    """

    arg_constraints = dict.fromkeys(("concentration", "rate"), constraints.positive)
    _law = _laws.GAMMA_POISSON
    _draw = staticmethod(tallies.seen_gamma_poisson)

    def __init__(
        self, concentration: ArrayLike, rate: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(concentration, rate, validate_args=validate_args)


class ZeroTruncatedGeometric(_ZeroTruncated):
    """Poisson counts whose means are exponential, with the mean ``scale``.

    Example:
        >>> print(f"{jr.distributions.ZeroTruncatedGeometric(3.0).mean:.1f}")
        4.0
    """

    arg_constraints = {"scale": constraints.positive}  # noqa: RUF012
    _law = _laws.GEOMETRIC

    def __init__(self, scale: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(scale, validate_args=validate_args)

    @staticmethod
    def _draw(key: RandomKey, scale: Array) -> Array:
        return 1 + jnp.floor(jax.random.exponential(key, scale.shape) / jnp.log1p(1 / scale))


class ZeroTruncatedPoissonLogNormal(_ZeroTruncated):
    """Poisson counts whose log means are Normal(loc, scale) (Bulmer 1974).

    Example:
        >>> print(f"{jr.distributions.ZeroTruncatedPoissonLogNormal(0.0, 1.0).log_seen:.3f}")
        -0.481
    """

    arg_constraints = {"loc": constraints.real, "scale": constraints.positive}  # noqa: RUF012
    _law = _laws.LOGNORMAL

    def __init__(
        self, loc: ArrayLike, scale: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(loc, scale, validate_args=validate_args)

    @staticmethod
    def _draw(key: RandomKey, loc: Array, scale: Array) -> Array:
        # 1 − exp(−λ) is below λ^t for t from 0 to 1, and this t makes the envelope tightest.
        tilt = jnp.clip(-loc / scale**2, 0, 1)

        def propose(key: RandomKey) -> tuple[Array, Array]:
            normal, uniform = jax.random.split(key)
            rate = jnp.exp(loc + scale * (tilt * scale + jax.random.normal(normal, loc.shape)))
            return rate, jax.random.uniform(uniform, loc.shape) * rate**tilt < -jnp.expm1(-rate)

        rate_key, count_key = jax.random.split(key)
        rates = exact.rejection(rate_key, propose, loc, jnp.ones(loc.shape, bool), rounds=2000)
        return ZeroTruncatedPoisson._draw(count_key, rates)


class ZeroTruncatedBinomial(_ZeroTruncated):
    """The units, of ``total_count``, that hold a species found in each with the chance ``probs``.

    Example:
        >>> print(f"{jr.distributions.ZeroTruncatedBinomial(2, 0.5).mean:.3f}")
        1.333
    """

    arg_constraints = {  # noqa: RUF012
        "total_count": constraints.positive_integer,
        "probs": constraints.unit_interval,
    }
    _law = _laws.BINOMIAL

    def __init__(
        self, total_count: ArrayLike, probs: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(total_count, probs, validate_args=validate_args)

    @constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:
        """From one unit to all."""
        return constraints.integer_interval(1, self.total_count)

    @staticmethod
    def _draw(key: RandomKey, units: Array, chance: Array) -> Array:
        first, rest = jax.random.split(key)
        miss, u = jnp.log1p(-chance), jax.random.uniform(first, units.shape)
        before = jnp.minimum(jnp.floor(jnp.log1p(u * jnp.expm1(units * miss)) / miss), units - 1)
        return 1 + exact.binomial(rest, units - 1 - before, chance)
