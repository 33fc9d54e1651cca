"""Bootstrap draws of presences for PD alone, which asks only which branches one or two units hold.

A species in three or more units settles every branch above it, so each species needs only that
class, or else its one or two units. The units below a branch are then told apart by their power
sums, which add over a range of tips: a Hankel matrix of those has the rank of the number of
distinct units. Its determinants are exact modulo 2^64. No cost grows with the number of units.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.shapes import RandomKey
from jaxrich.estimators.phylo._tree import Tree


def chances_up_to(chances: Array, units: Array) -> Array:
    """Each species' chances of at most 0, 1 and 2 units."""
    p = jnp.minimum(chances, 1 - 1e-12)
    none, odds = jnp.exp(units * jnp.log1p(-p)), p / (1 - p)
    one = none * units * odds
    return jnp.stack([none, none + one, none + one + one * (units - 1) / 2 * odds])


def draw(key: RandomKey, tree: Tree, thresholds: Array, units: Array) -> tuple[Array, Array]:
    """The units that hold each species, in the tree's order, and each branch; 3 stands for more."""
    u = jax.random.uniform(key, thresholds.shape[1:], thresholds.dtype)
    count = (u >= thresholds[0]).astype(jnp.int64) + (u >= thresholds[1]) + (u >= thresholds[2])
    # Within its class the same number is uniform again, and picks the two units.
    low, high = (jnp.where(count == 1, thresholds[i], thresholds[i + 1]) for i in (0, 1))
    place = jnp.clip((u - low) / jnp.maximum(high - low, 1e-300), 0, 1 - 1e-12) * units
    first = jnp.floor(place)
    second = (first + 1 + jnp.floor((place - first) * (units - 1))) % units
    return count.astype(u.dtype), capped(tree, count, first, second).astype(u.dtype)


def capped(tree: Tree, count: Array, first: Array, second: Array) -> Array:
    """The distinct units below each branch, up to 3, from each tip's count and first two units."""
    a, b = (x.astype(jnp.int64) for x in (first, second))
    has_a, has_b = (count == 1) | (count == 2), count == 2
    powers = [has_a * a**k + has_b * b**k for k in range(5)] + [(count > 2).astype(jnp.int64)]

    sums = jnp.pad(jnp.cumsum(jnp.stack(powers, axis=1), axis=0), ((1, 0), (0, 0)))
    m0, m1, m2, m3, m4, common = (sums[tree.last] - sums[tree.first]).T
    two = m0 * m2 - m1 * m1
    three = m4 * two - m0 * m3 * m3 + 2 * m1 * m2 * m3 - m2 * m2 * m2
    return jnp.where((common > 0) | (three != 0), 3, jnp.where(two != 0, 2, m0 > 0))
