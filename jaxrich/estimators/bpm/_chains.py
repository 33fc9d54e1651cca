"""NumPyro's NUTS kernel, with all chains of all data sets on one mapped axis.

Each level of ``vmap`` around NUTS's nested loops multiplies the time to trace them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, potential_energy

from jaxrich.core import solve
from jaxrich.core.frequencies import Frequencies
from jaxrich.core.running.mapping import in_groups, lanewise
from jaxrich.estimators.bpm._model import masked_model


def as_key(seed: Array) -> Array:
    """On a CPU the default generator is a loop at each use, and slower to compile and to run.

    JAX 0.10 cannot lower the other one over a mesh.
    """
    alone = jax.sharding.get_abstract_mesh().empty
    return jax.random.wrap_key_data(seed, impl="philox4x32" if alone else "threefry2x32")


class Settings(NamedTuple):
    """The static options of a run."""

    prior: str
    richness_prior: str
    bounded: bool
    warmup: int
    draws: int
    target_acceptance: float
    max_tree_depth: int


def run_chains(
    settings: Settings, seeds: Array, frequencies: Array, bound: Array, used: Array
) -> tuple[Array, Array]:
    """For each seed, draws of (logit c, log(u − ½)) and whether each diverged."""

    def chains(*lanes: Array) -> tuple[Array, Array]:
        # NumPyro factorises each chain's mass matrix.
        most = solve.safe_batch(len(frequencies) + 1)
        return in_groups(lambda x: _run(settings, *x), lanes, cpu_group=most, axis=-1)

    return jax.vmap(lanewise(chains), (0, None, None, None))(seeds, frequencies, bound, used)


def _run(
    settings: Settings, seeds: Array, frequencies: Array, bounds: Array, used: Array
) -> tuple[Array, Array]:
    def potential(*data: Array) -> Callable[[Array], Array]:
        return partial(_potential, settings, *data)

    initialise, transition = hmc(potential_fn_gen=potential, algo="NUTS")

    def start(seed: Array, *data: Array) -> Any:
        start_key, kernel_key = jax.random.split(as_key(seed))
        moments = len(frequencies)
        z = jax.random.uniform(start_key, (moments + 1,), minval=-1).at[-1].add(math.log(moments))
        # Any first step beats this energy, so the gradient need not be compiled twice.
        point = ParamInfo(z, jnp.array(1e30, z.dtype), jnp.zeros_like(z))
        return initialise(
            point,
            settings.warmup,
            step_size=0.01,
            dense_mass=True,
            target_accept_prob=settings.target_acceptance,
            max_tree_depth=settings.max_tree_depth,
            model_args=data,
            rng_key=kernel_key,
        )

    def step(state: Any, index: Array) -> tuple[Any, tuple[Array, Array]]:
        window = state.adapt_state.window_idx[0]

        def advance(state: Any, *data: Array) -> Any:
            # Unmapped step and window numbers keep each stage of adaptation a real branch.
            adaptation = state.adapt_state._replace(window_idx=window)
            return transition(state._replace(i=index, adapt_state=adaptation), data)

        state = jax.vmap(advance)(state, frequencies.T, bounds, used)
        return state, (state.z.T, state.diverging)

    state = jax.vmap(start)(seeds.T, frequencies.T, bounds, used)
    z, diverging = solve.scan(step, state, jnp.arange(settings.warmup + settings.draws))[1]
    return z[settings.warmup :], diverging[settings.warmup :]


@partial(jax.jit, static_argnums=0)
def _potential(
    settings: Settings, frequencies: Array, bound: Array, used: Array, z: Array
) -> Array:
    options = dict(
        moments=len(frequencies),
        used=used,
        prior=settings.prior,
        richness_prior=settings.richness_prior,
        max_richness=bound if settings.bounded else None,
    )
    data = Frequencies.from_dense(frequencies)
    return potential_energy(masked_model, (data,), options, {"canonical": z[:-1], "u": z[-1]})
