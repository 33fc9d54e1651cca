"""Trees as flat arrays, and what a sample saw of each branch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxrich.core import solve
from jaxrich.core.counts import check_counts
from jaxrich.core.display import brief
from jaxrich.core.shapes import Counts
from jaxrich.core.status import InputError


@brief
class Tree(NamedTuple):
    """The branches of positive length, over the species in depth-first order.

    Branch i holds the species ``order[first[i]:last[i]]``, so no walk over the tree is needed.

    Attributes:
        length: Each branch's length.
        first: The place in ``order`` of its first species.
        last: The place just after its last species.
        parent: The next branch towards the root, or −1.
        order: The species, as their places in the data.
    """

    length: Float[Any, " branches"]
    first: Int[Any, " branches"]
    last: Int[Any, " branches"]
    parent: Int[Any, " branches"]
    order: Int[Any, " species"]

    @classmethod
    def from_parents(
        cls,
        parents: Sequence[int],
        lengths: Sequence[float],
        tips: Sequence[int],
        *,
        depth: float | None = None,
    ) -> "Tree":
        """From nodes in preorder: node 0 is the root, and ``tips[j]`` is the node of species j.

        Args:
            parents: Each node's parent; the root's is ignored.
            lengths: The length above each node; the root's is ignored.
            tips: One node per species. Other tips are left out.
            depth: Measure PD to this far above the deepest tip: a longer one adds a trunk and a
                shorter one cuts the tree. By default it is measured to the root.

        Example:
            >>> tree = jr.phylo.Tree.from_parents(
            ...     [0, 0, 1, 1, 0], [0, 1, 1, 2, 3.0], tips=[2, 3, 4]
            ... )
            >>> print(tree.length)
            [1. 1. 2. 3.]
        """
        count = len(parents)
        level, held = [0.0] * count, [0] * count
        for node in range(1, count):
            if not 0 <= parents[node] < node or not 0 <= lengths[node] < np.inf:
                raise InputError("A tree needs nodes in preorder, and lengths of zero or more.")
            level[node] = level[parents[node]] + lengths[node]
        if depth is not None and not 0 < depth < np.inf:
            raise InputError(f"The reference depth must be positive, not {depth}.")
        for node in tips:
            held[node] += 1
        first = np.cumsum(held) - held
        for node in range(count - 1, 0, -1):
            held[parents[node]] += held[node]

        top = 0.0 if depth is None else max(level) - depth
        length = np.minimum(np.append(np.inf, lengths[1:]), np.maximum(np.array(level) - top, 0))
        length = np.append(length[0], lengths[1:]) if top <= 0 else length
        keep = (length > 0) & (np.array(held) > 0)
        if not keep.any():
            raise InputError("The tree has no branch of positive length above these species.")
        number, kept, above = (np.cumsum(keep) - 1).tolist(), keep.tolist(), [-1] * count
        for node in range(1, count):
            above[node] = number[parents[node]] if kept[parents[node]] else above[parents[node]]
        last = first + held
        return cls(length[keep], first[keep], last[keep], np.array(above)[keep], np.argsort(tips))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tips:
    """What was seen of each species of a tree, in the order the tree was made for."""

    values: Float[Array, "*units species"]
    is_incidence: bool = field(metadata={"static": True})

    @classmethod
    def from_counts(cls, counts: Counts) -> Self:
        """Abundance data: one count per species.

        Example:
            >>> print(jr.phylo.Tips.from_counts([5, 2, 1, 1]).values)
            [5. 2. 1. 1.]
        """
        return cls(_checked(counts).astype(float), False)

    @classmethod
    def from_incidence(cls, table: Counts) -> Self:
        """Incidence data: a row for each unit and a column for each species; above 0 is present.

        Example:
            >>> print(jr.phylo.Tips.from_incidence([[1, 0, 1], [1, 1, 0]]).values.shape)
            (2, 3)
        """
        return cls(_checked(table).astype(float), True)


def branch_counts(tree: Tree, values: Array) -> Array:
    """Individuals below each branch; or for a species-by-unit table, units with any."""
    ordered = values[tree.order]
    if values.ndim == 1:
        return _range_sums(tree, ordered)
    return (_range_sums(tree, ordered.astype(jnp.int32)) > 0).sum(1, dtype=float)


def chain_tops(tree: Tree, seen: Array) -> Array:
    """Which branches begin a chain of single children, in the tree of the ``seen`` species."""
    below = _range_sums(tree, seen[tree.order].astype(jnp.int32))
    return (tree.parent < 0) | (below != below[tree.parent])


def chain_lengths(tree: Tree, tops: Array) -> Array:
    """The length of each chain, at its top, and zero elsewhere."""
    pointer = jnp.where(tops, jnp.arange(len(tops)), tree.parent)
    pointer = solve.count(0, len(tops).bit_length(), lambda _, p: p[p], pointer)
    return jnp.zeros_like(tree.length).at[pointer].add(tree.length)


def _range_sums(tree: Tree, ordered: Array) -> Array:
    sums = jnp.concatenate([jnp.zeros_like(ordered[:1]), jnp.cumsum(ordered, 0, ordered.dtype)])
    return sums[tree.last] - sums[tree.first]


def _checked(values: Any) -> Array:
    return (
        values
        if isinstance(values, jax.core.Tracer)
        else jnp.asarray(check_counts(values).astype(float))
    )
