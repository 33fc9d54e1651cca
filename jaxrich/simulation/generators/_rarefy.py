"""``jr.simulate.rarefy``."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxrich.core.counts import check_counts
from jaxrich.core.draws import tallies
from jaxrich.core.draws.rarefying import subsample
from jaxrich.core.frequencies import Pairs, is_count
from jaxrich.core.limits import require_scalars
from jaxrich.core.running.mapping import mapped
from jaxrich.core.shapes import Counts, RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError
from jaxrich.core.tracing import compiled

_SAMPLES_AT_ONCE = 4


def rarefy(key: RandomKey, counts: Counts, size: ScalarLike) -> Array:
    """The counts of ``size`` of a sample's individuals, drawn without replacement.

    The result has the shape of ``counts``, and each species stays in its place. Leading axes are
    samples, of which number i uses ``fold_in(key, i)``; map over keys for repeats. A sample of
    fewer individuals gives NaN, as do traced counts that are negative or fractional.

    Example:
        >>> kept = jr.simulate.rarefy(jax.random.key(0), [[50, 0, 30, 1], [5, 9, 0, 2]], 10)
        >>> print(kept.sum(1), kept[0, 1])
        [10. 10.] 0.0
    """
    if isinstance(counts, Pairs):
        raise InputError("rarefy needs a count for each species, which Frequencies do not keep.")
    require_scalars(size=size)
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(counts)):
        counts = check_counts(counts).astype(float)
        tallies.can_count(counts.sum(-1), "individuals")
    return _rarefy(key, jnp.asarray(counts, float), jnp.asarray(size, float))


@compiled()
@unknown_slopes()
def _rarefy(key: RandomKey, counts: Array, size: Any) -> Array:
    if counts.ndim > 1:
        rows = counts.reshape(-1, counts.shape[-1])
        keys = jax.vmap(lambda i: jax.random.fold_in(key, i))(jnp.arange(len(rows)))
        kept = mapped(lambda x: _rarefy(x[0], x[1], size), (keys, rows), cpu_group=_SAMPLES_AT_ONCE)
        return kept.reshape(counts.shape)
    counts, size = jax.lax.stop_gradient((counts, size))
    legal = is_count(counts).all() & is_count(size) & (size <= counts.sum())
    legal &= tallies.can_count(counts.sum(), "individuals")
    kept = subsample(key, jnp.where(legal, counts, 0), jnp.where(legal, size, 0))
    return jnp.where(legal, kept, jnp.nan)
