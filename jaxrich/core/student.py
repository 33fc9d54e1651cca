"""The tails of Student's t and of F."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import betainc

from jaxrich.core.estimate import tails
from jaxrich.core.solve import find_root


def f_tail(statistic: Array, terms: int, freedom: Array) -> Array:
    """P(F > statistic)."""
    freedom = lax.stop_gradient(freedom)
    return betainc(freedom / 2, terms / 2, freedom / (freedom + terms * statistic))


def t_quantile(freedom: Array, level: float) -> Array:
    """The t that leaves 1 − level in its two tails, for each number of degrees of freedom."""
    outside, tolerance = 2 * tails(level)[0], max(1e-12, 8 * float(jnp.finfo(freedom.dtype).eps))

    def one(freedom: Array) -> Array:
        def excess(x: Array) -> Array:
            return jnp.log(f_tail(jnp.exp(2 * x), 1, freedom) + jnp.finfo(x.dtype).tiny) - jnp.log(
                outside
            )

        solution = find_root(excess, 0 * freedom - 12, 0 * freedom + 25, tolerance=tolerance)
        return jnp.exp(solution.value)

    return jnp.vectorize(one)(lax.stop_gradient(freedom))
