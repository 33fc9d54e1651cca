"""``jr.Landscape``."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxrich.core.display import is_concrete
from jaxrich.core.estimate import blank
from jaxrich.core.numerics import divide
from jaxrich.core.shapes import Codes, Counts, Scalar, ScalarLike, Values, ValuesLike
from jaxrich.core.status import InputError, Status
from jaxrich.core.survey import Survey
from jaxrich.core.tracing import compiled
from jaxrich.estimators.landscape._checks import judged, screened
from jaxrich.estimators.landscape._law import USUAL, Grid, Pilot, fit, log_missed

#: The shapes that are tried for the units' common factor, the least variable first.
_UNIT_SHAPES = np.geomspace(1e4, 0.05, 128)


class Landscape:
    """``species[i]`` species each have the mean count ``means[i]`` in a sampling unit.

    Their counts are negative binomial with the shape ``shapes[i]``, and so have the variance
    m + m²/k. Part of that is common to all the species, so that some units are rich and some poor:
    a gamma factor of the shape ``unit_shape``, which is infinite for none. It bears on simulated
    surveys, and not on the species to expect. Leading axes are batches, for ``jax.vmap``.

    Attributes:
        means: The mean count of one species of each row, in a unit at a depth of 1.
        shapes: Small for a clumped species, and large for one that is spread at random.
        species: How many species each row stands for; by default one. It need not be whole.
        unit_shape: The units' common factor has the variance 1/``unit_shape``.
        status: That of the fit, as a code of ``jr.Status``.

    Example:
        >>> landscape = jr.Landscape([5.0, 0.1], [2.0, 0.05], species=[10, 200])
        >>> print(f"{landscape.observed(20):.0f} and {landscape.observed(5, depth=4.0):.0f}")
        143 and 95
    """

    __slots__ = ("means", "shapes", "species", "status", "unit_shape")
    means: Float[Array, "*batch rows"]
    shapes: Float[Array, "*batch rows"]
    species: Float[Array, "*batch rows"]
    unit_shape: Scalar
    status: Codes

    def __init__(
        self,
        means: Counts,
        shapes: Counts | ScalarLike,
        species: Counts | ScalarLike = 1.0,
        unit_shape: ScalarLike = np.inf,
    ) -> None:
        given = means, shapes, species, unit_shape
        is_traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(given))
        xp: Any = jnp if is_traced else np  # on the host, a later trace can still read them
        *rows, self.unit_shape = (xp.asarray(x, float) for x in given)
        if not rows[0].ndim or any(x.shape not in ((), rows[0].shape) for x in rows):
            raise InputError("means must be rows, and shapes and species match them or be single.")
        self.means, self.shapes, self.species = xp.broadcast_arrays(*rows)
        is_legal = xp.isfinite(sum(rows)) & (self.means >= 0) & (self.species >= 0)
        is_legal = xp.all(is_legal & (self.shapes > 0), axis=-1) & (self.unit_shape > 0)
        if not is_traced and not np.all(is_legal):
            raise InputError("A landscape's numbers must be finite, and its shapes above zero.")
        self.unit_shape = xp.broadcast_to(self.unit_shape, is_legal.shape)
        self.status = xp.where(is_legal, Status.OK.value, Status.INVALID.value).astype(np.int32)

    def __repr__(self) -> str:
        if not is_concrete(self.means) or self.means.ndim != 1:
            return f"<Landscape of shape {np.shape(self.means)}>"
        word = Status(int(self.status)).word
        return f"<Landscape of {self.observed(1):,.3g} species in a unit, {word}>"

    @classmethod
    def from_survey(cls, survey: Survey) -> Self:
        """Fit one pilot of counts, by optax. It maps over surveys, and has no gradient.

        The time grows with the units and the species, and not with the counts. The status is
        ``POOR_FIT`` if the rarest species contradict the fit, and ``SMALL_SAMPLE`` with under 8
        units or 10 species. A pilot of presences says nothing of depth, and is ``UNDEFINED``; see
        ``jr.forecast`` for more units of the same kind.

        Example:
            >>> truth = jr.Landscape(np.geomspace(0.01, 10, 200), 0.3)
            >>> pilot = jr.simulate.survey(jax.random.key(0), truth, 20)
            >>> ratio = jr.Landscape.from_survey(pilot).observed(60) / truth.observed(60)
            >>> print(0.9 < ratio < 1.1)
            True
        """
        require_a_survey(survey)
        return _from_survey(survey)

    @property
    def richness(self) -> Scalar:
        """The number of species. Of a fit it rests on the law's tail, and is no estimate to use."""
        return jnp.where(self.means == 0, 0, self.species).sum(-1)

    @property
    def per_unit(self) -> Scalar:
        """The mean number of individuals in a unit, at a depth of 1."""
        return jnp.sum(self.species * self.means, axis=-1)

    @compiled()
    def observed(self, units: ValuesLike, depth: ValuesLike = 1.0) -> Values:
        """The expected richness of a new survey, differentiable in both arguments.

        ``depth`` is a multiple of the pilot's individuals in a unit. The two are broadcast.

        Example:
            >>> landscape = jr.Landscape([5.0, 0.1], [2.0, 0.05], species=[10, 200])
            >>> print(f"{jax.grad(landscape.observed)(20.0):.1f} species for one more unit")
            3.7 species for one more unit
        """
        return self._found(self.species, units, depth)

    @compiled()
    def coverage(self, units: ValuesLike, depth: ValuesLike = 1.0) -> Values:
        """The expected share of all individuals that belong to the species of such a survey.

        Example:
            >>> landscape = jr.Landscape([5.0, 0.1], [2.0, 0.05], species=[10, 200])
            >>> print(f"{landscape.coverage(20):.3f}")
            0.905
        """
        shares = divide(self.species * self.means, self.per_unit[..., None])
        return self._found(shares, units, depth)

    def _found(self, weights: Array, units: ValuesLike, depth: ValuesLike) -> Values:
        if self.means.ndim > 1:
            return jax.vmap(lambda one, own: one._found(own, units, depth))(self, weights)

        def one(units: Scalar, depth: Scalar) -> Scalar:
            found = -jnp.expm1(log_missed(self.means, self.shapes, units, depth))
            total = blank(self.status, jnp.sum(weights * found))
            return jnp.where((units >= 0) & (depth >= 0), total, jnp.nan)

        designs = jnp.broadcast_arrays(jnp.asarray(units, float), jnp.asarray(depth, float))
        return jnp.vectorize(one)(*designs)


def _restore(_: None, leaves: Any) -> Any:
    landscape = object.__new__(Landscape)
    for name, leaf in zip(Landscape.__slots__, leaves, strict=True):
        setattr(landscape, name, leaf)
    return landscape


jax.tree_util.register_pytree_node(
    Landscape, lambda x: ([getattr(x, name) for name in x.__slots__], None), _restore
)


def require_a_survey(survey: Survey) -> None:
    """Refuse what is not one survey."""
    if not isinstance(survey, Survey):
        raise TypeError("Expected a Survey: use jr.Survey(counts), with a row for each unit.")
    if survey.strata.ndim != 1:
        raise InputError("Expected one survey: use jax.vmap for a batch.")


@compiled()
def _from_survey(survey: Survey) -> Any:
    counts, status = screened(lax.stop_gradient(survey.counts))
    grid = Grid.reaching(counts.mean(0).max())
    pilots = Pilot.of(counts, jnp.ones((1, len(counts))), grid)
    pilot = jax.tree.map(lambda x: x[0], pilots)
    fitted = fit(pilot, grid, USUAL)
    status = judged(status, pilot, grid, fitted)

    means, shapes = (x.ravel() for x in jnp.broadcast_arrays(*grid))
    species = blank(status, fitted.species.ravel())
    unit_shape = _unit_shape(means, shapes, species, counts.sum(1))
    return _restore(None, (means, shapes, species, status, unit_shape))


def _unit_shape(means: Array, shapes: Array, species: Array, totals: Array) -> Array:
    """The shape K at which the units' totals vary as much as the pilot's did.

    Two species have the covariance m m' a a' / K, where a = min(1, K/k).
    """
    candidates = jnp.asarray(_UNIT_SHAPES, means.dtype)
    common = means[None] * jnp.minimum(1, candidates[:, None] / shapes[None])
    covariances = ((common @ species) ** 2 - common**2 @ species) / candidates
    variances = species @ (means + means**2 / shapes) + covariances
    wanted = totals.var(ddof=1) * divide(species @ means, totals.mean()) ** 2
    # The first that is enough; or else that which gives the most.
    return candidates[jnp.argmax(jnp.minimum(variances, wanted))]
