"""``jr.simulate.average``, against sums over every sample and against difference quotients."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import stats
from support import approx

import jaxrich as jr

pytestmark = [pytest.mark.long, pytest.mark.optimised]
SPECIES = np.array([1, 2, 1])


def exactly(statistic, weights, size):
    """Over every sample of four species, of which the second row holds two."""
    shares = np.repeat(weights, SPECIES) / (weights @ SPECIES)
    samples = np.array([x for x in product(range(size + 1), repeat=4) if sum(x) == size])
    return stats.multinomial.pmf(samples, size, shares) @ statistic(samples)


def test_the_mean_and_its_slopes_by_brute_force(key):
    def statistic(data):
        return {"singletons": data.count(1) ** 2, "all seen": data.observed == 4}

    def mean(weights, size):
        return jr.simulate.average(
            key, statistic, jr.Community(weights, SPECIES), size, draws=40_000
        )

    weights = np.array([5.0, 1, 2])
    means, slopes = mean(weights, 7.0), jax.jacrev(mean, (0, 1))(weights, 7.0)
    between = mean(weights, 7.25)
    for name, plain in {
        "singletons": lambda x: (x == 1).sum(1) ** 2,
        "all seen": lambda x: (x > 0).all(1),
    }.items():
        at = {size: exactly(plain, weights, size) for size in (6, 7, 8)}
        steps = [exactly(plain, weights + step, 7) for step in 1e-6 * np.eye(3)]
        assert means[name] == approx(at[7], rel=0.02)
        assert between[name] == approx(0.75 * at[7] + 0.25 * at[8], rel=0.02)
        quotients = (np.array(steps) - at[7]) / 1e-6
        assert list(slopes[name][0]) == approx(quotients, abs=0.04 * abs(quotients).max())
        assert slopes[name][1] == approx(at[7] - at[6], rel=0.1)


def test_the_slopes_of_a_squared_error_are_its_difference_quotients(key):
    rng = np.random.default_rng(0)

    def by_numpy(sigma, size):
        counts = rng.multinomial(size, jr.Community.lognormal(100, sigma).shares, 100_000)
        f0, f1, f2 = ((counts == k).sum(1) for k in range(3))
        return np.mean((f1 * (f1 - 1) / (2 * (f2 + 1)) - f0) ** 2)

    def ours(sigma, size):
        def squared_error(data):
            return (jr.abundance.chao1_bc(data).estimate - 100) ** 2

        community = jr.Community.lognormal(100, sigma)
        return jr.simulate.average(key, squared_error, community, size, draws=20_000)

    value, slopes = jax.value_and_grad(ours, (0, 1))(1.0, 300.0)
    assert value == approx(by_numpy(1.0, 300), rel=0.03)
    assert slopes[0] == approx((by_numpy(1.1, 300) - by_numpy(0.9, 300)) / 0.2, rel=0.08)
    assert slopes[1] == approx((by_numpy(1.0, 330) - by_numpy(1.0, 270)) / 60, rel=0.12)


def test_optax_finds_the_constant_with_the_least_squared_error(key):
    community = jr.Community.lognormal(100, 1.0)

    def loss(constant):
        def squared_error(data):
            return (data.observed + constant * data.count(1) - 100) ** 2

        return jr.simulate.average(key, squared_error, community, 300, draws=2000)

    optimizer, constant, slope = optax.sgd(5e-4), jnp.array(0.0), jax.jit(jax.grad(loss))
    state = optimizer.init(constant)
    for _ in range(15):
        step, state = optimizer.update(slope(constant), state)
        constant = optax.apply_updates(constant, step)
    counts = np.random.default_rng(0).multinomial(300, community.shares, 50_000)
    f0, f1 = ((counts == k).sum(1) for k in range(2))
    assert constant == approx(f0 @ f1 / (f1 @ f1), rel=0.02)


def test_what_has_no_slope_says_so(key):
    def seen(richness):
        community = jr.Community.even(richness)
        return jr.simulate.average(key, lambda x: x.observed, community, 20, draws=9)

    assert np.isnan(jax.grad(seen)(30.0))
    with pytest.raises(jr.InputError, match="at least 1"):
        jr.simulate.average(key, lambda x: x.observed, jr.Community.even(5), 0)
