"""NUTS as a pure function of a key and one data set."""

import inspect
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrich.core.estimate import flag, report
from jaxrich.core.frequencies import Frequencies, screen
from jaxrich.core.shapes import RandomKey, ScalarLike
from jaxrich.core.slopes import unknown_slopes
from jaxrich.core.status import InputError, Status
from jaxrich.core.tracing import compiled, require_at_least, require_float64, varies
from jaxrich.estimators._checks import not_poisson_mixture
from jaxrich.estimators.bpm._chains import Settings, as_key, run_chains
from jaxrich.estimators.bpm._model import LEAST_U, log_cell_terms
from jaxrich.estimators.bpm._posterior import Posterior, summarise
from jaxrich.estimators.bpm._richness import Richness
from jaxrich.estimators.parametric import poisson


@compiled(
    "moments",
    "prior",
    "richness_prior",
    "chains",
    "warmup",
    "draws",
    "target_acceptance",
    "max_tree_depth",
    "level",
)
@unknown_slopes()
def sample(
    key: RandomKey,
    data: Frequencies,
    *,
    moments: int = 10,
    prior: str = "penalized",
    richness_prior: str = "uniform",
    max_richness: ScalarLike | None = None,
    chains: int = 2,
    warmup: int = 400,
    draws: int = 1000,
    target_acceptance: float = 0.9,
    max_tree_depth: int = 4,
    level: float = 0.95,
) -> Posterior:
    """Sample the posterior of N. The results are not differentiable.

    The draws in the result have the axes (chain, draw). Source: Alunni Fegatelli and Tardella
    (2018).

    Args:
        key: A JAX random key.
        data: One data set. Species seen more than ``moments`` times are added back.
        moments: The number M of moments of the mixing distribution.
        prior: On the moments: "penalized" gives the paper's published results; "jeffreys" is the
            prior of its section 3, and gives larger estimates.
        richness_prior: On the number of rare species: "uniform", "reciprocal" or "rissanen".
        max_richness: An upper bound on N.
        chains: The number of chains.
        warmup: Adaptation steps in each chain.
        draws: Kept steps in each chain.
        target_acceptance: Raise it if transitions diverge.
        max_tree_depth: A transition takes under 2**depth steps. A batch waits for its longest
            transition, so the default is low; raise it for one data set that mixes poorly.
        level: The probability within each interval.

    Raises:
        InputError: If the posterior is improper for any data. If it is so only for these data,
            the status is ``IMPROPER``.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> key = jax.random.key(0)
        >>> posterior = jr.bpm.sample(key, data, moments=4, warmup=100, draws=50)
        >>> print(posterior.richness.shape)
        (2, 50)
    """
    run = (chains, warmup, draws, target_acceptance, max_tree_depth)
    return _sample(key, data, moments, moments, prior, richness_prior, max_richness, *run, level)


def adapted(
    key: RandomKey, data: Frequencies, *, moments: int | None = None, **options: Any
) -> tuple[Posterior, dict[str, Array]]:
    """:func:`sample`; by default with no more moments than the largest count, as in the paper."""
    defaults = {name: x.default for name, x in inspect.signature(sample).parameters.items()}
    options = defaults | options | {"key": key, "data": data}
    options["moments"] = used = moments or defaults["moments"]
    if moments is None:
        largest = jnp.max(jnp.where(data.species > 0, data.abundance, 0))
        used = jnp.clip(jnp.nan_to_num(largest), 5, used).astype(int)  # five give a mean
    return _sample(used=used, **options), {"cutoff": jnp.asarray(used)}


def _sample(
    key: RandomKey,
    data: Frequencies,
    moments: int,
    used: Any,
    prior: str,
    richness_prior: str,
    max_richness: ScalarLike | None,
    chains: int,
    warmup: int,
    draws: int,
    target_acceptance: float,
    max_tree_depth: int,
    level: float,
) -> Posterior:
    require_at_least(1, chains=chains, warmup=warmup, max_tree_depth=max_tree_depth)
    require_at_least(8, draws=draws)
    if varies():
        raise InputError("NumPyro's NUTS needs check_vma=False to run under jax.shard_map.")
    tail_index = _tail_index(moments, richness_prior, bounded=max_richness is not None)
    tail_index, active = tail_index - (moments - used) / 2, jnp.arange(moments) < used
    data, status = lax.stop_gradient(screen(data))
    require_float64(data.species, "jr.bpm.sample")
    observed, frequencies = data.observed, active * data.to_dense(moments)
    if max_richness is not None:
        max_richness = lax.stop_gradient(jnp.asarray(max_richness, float))
        status = flag(
            status, (~(max_richness >= observed) | jnp.isinf(max_richness), Status.INVALID)
        )
    status = flag(status, (_improper(frequencies, used, prior), Status.IMPROPER))

    # Unusable data are replaced, since a batch waits for its deepest tree.
    usable = status == 0
    frequencies = jnp.where(
        usable, frequencies, 20.0 * moments * active * 0.5 ** jnp.arange(moments)
    )
    rare = Frequencies.from_dense(frequencies)
    bound = None
    if max_richness is not None:
        bound = rare.observed + jnp.where(usable, max_richness - observed, 1e3)
    seeds = jax.random.bits(key, (chains + 1, 2), jnp.uint32)
    richness_key = as_key(seeds[0])
    settings = Settings(
        prior, richness_prior, bound is not None, warmup, draws, target_acceptance, max_tree_depth
    )
    limit = rare.observed if bound is None else bound
    z, diverging = run_chains(settings, seeds[1:], frequencies, limit, jnp.asarray(used, float))

    u = LEAST_U + jnp.exp(z[..., -1])
    terms = jnp.exp(jax.vmap(jax.vmap(log_cell_terms))(jax.nn.sigmoid(z[..., :-1]), u))
    terms = jnp.where(active[None, None], terms, 0)
    odds = terms.sum(-1)
    unseen = Richness.of(rare, rare.observed, richness_prior, bound).draw(richness_key, odds)
    cells = jnp.concatenate([jnp.ones_like(terms[..., :1]), terms], axis=-1) / (1 + odds[..., None])
    result = summarise(
        observed, (observed + unseen, u, cells, diverging), status, level, tail_index
    )
    # An even community is at the prior's edge, so the posterior lies above it even where it fits.
    even = poisson(data, cutoff=used, level=level)
    status = flag(
        result.status,
        (data.count(1) == 0, Status.NO_SINGLETONS),
        (not_poisson_mixture(data, used), Status.POOR_FIT),
        ((even.status == 0) & (even.lower < result.lower), Status.NARROW_INTERVAL),
    )
    checked = report(observed, result.estimate, result.se, (result.lower, result.upper), status)
    return result._replace(**checked._asdict())


def _tail_index(moments: int, richness_prior: str, *, bounded: bool) -> float:
    """The a in P(N > n) ~ n^−a, from the behaviour of the posterior as h0 → 1."""
    if moments < 2:
        raise InputError(
            "With fewer than 2 moments the posterior is improper, as nothing limits u: use more."
        )
    index = math.inf if bounded else moments / 2 - (richness_prior == "uniform")
    if index <= 0:
        raise InputError(
            "With a uniform prior on N and fewer than 3 moments the posterior is improper, as its "
            "tail falls like 1/N: use more moments, another prior on N, or a maximum richness."
        )
    return index


def _improper(frequencies: Array, moments: Any, prior: str) -> Array:
    """Whether the density fails to fall faster than 1/u: each h_k goes like u^(k − M)."""
    decay = jnp.sum(frequencies * (moments - jnp.arange(1.0, len(frequencies) + 1)))
    growth = moments * (moments + 1) * (0.25 if prior == "penalized" else -0.75)
    return (frequencies.sum() == 0) | (decay <= growth + 1)
