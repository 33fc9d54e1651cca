"""The exact projection of one data set, and the derivative of any."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.running.mapping import lanewise
from jaxrich.core.running.platform import by_platform
from jaxrich.core.solve import branch, choose
from jaxrich.core.tracing import rule, varies
from jaxrich.estimators.convex import _gaps, _serial, _tuning
from jaxrich.estimators.convex._spline import solve

#: Of twice a triangle's share. In float64, rounding leaves under 2e-12 and real ones exceed 1e-7.
_FAINT = 1e-11


def project(abundance: Array, mass: Array) -> tuple[Array, Array, Array]:
    """Knots l, kinks c, and whether the certificate holds: the fit at j is Σ c (l − j)₊.

    A knot of 0 is padding. Not differentiable, but see :func:`at_the_solution`.
    """
    return lanewise(_project)(abundance, mass)


@jax.custom_jvp
def at_the_solution(abundance: Array, mass: Array, knots: Array, kinks: Array) -> Array:
    """The kinks that any solver found, with the derivative of the projection in the masses."""
    return kinks


@at_the_solution.defjvp
@rule
def _slope(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # At the solution the knots stand still, and the fit is linear in the masses.
    abundance, mass, knots, _ = primals
    position = jnp.append(1, jnp.maximum(lax.cummax(knots), 1))
    node = jnp.searchsorted(position, abundance, side="right") - 1
    edge = jnp.append(position[1:], position[-1] + 1)
    share = (abundance - position[node]) / jnp.maximum(edge - position, 1)[node]

    def refit(mass: Array) -> Array:
        # Each mass is split between the two ends of its stretch, which changes no hat's load.
        mass = jnp.where((abundance > 0) & (abundance < position[-1]), mass, 0)
        ends = jnp.zeros_like(position).at[node].add(mass * (1 - share))
        ends = ends.at[node + 1].add(mass * share, mode="drop")
        return solve([(position, jnp.append(False, knots > 0))], ends, position, None)[0].kink[1:]

    change = jax.jvp(refit, (mass,), (tangents[1],))[1]
    return at_the_solution(*primals), change


def _project(abundance: Array, mass: Array) -> tuple[Array, Array, Array]:
    # Under shard_map both sides of a branch are worked, so a short cut would gain nothing.
    cpu = _gaps.project if varies() else _by_short_cut
    knots, kinks, steps = by_platform(abundance, mass, cpu=cpu, accelerator=_gaps.project)
    # Where the exact kink is zero, rounding can leave a knot, which would change the plug-in's law.
    faint = jnp.abs(kinks) * knots**2 < _FAINT
    certified = steps < _tuning.MAX_STEPS
    return jnp.where(faint, 0, knots), jnp.where(faint, 0, kinks), certified


def _by_short_cut(abundance: Array, mass: Array) -> tuple[Array, Array, Array]:
    knots, kinks, steps = _serial.project(abundance, mass, _tuning.NODES)
    # The finish has room for two knots beside each count.
    extra = ((0, 2 * len(mass) + 2 - len(knots)), (0, 0))
    quick, done = (jnp.pad(knots, extra), jnp.pad(kinks, extra), steps), steps < _tuning.MAX_STEPS

    def finish() -> tuple[Array, Array, Array]:
        rest = _gaps.project(abundance, jnp.where(done[None], 0, mass))
        return (*choose(done[None], quick[:2], rest[:2]), jnp.where(done, steps, rest[2]))

    return branch(done.all(), lambda: quick, finish)
