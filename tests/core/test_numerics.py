import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from support import approx

from jaxrich.core.draws import exact
from jaxrich.core.numerics import log_rising, ordered
from jaxrich.core.solve import find_root


@pytest.mark.parametrize("x", [1e-9, 0.3, 1, 8.9, 9, 50, 1e5, 1e10])
def test_log_rising_keeps_its_digits(x):
    for steps in (0, 1, 7, 2000):
        exact = math.fsum(math.log(x + i) for i in range(steps))
        assert log_rising(jnp.array(x * 1.0), steps * 1.0) == approx(exact, rel=1e-13, abs=1e-13)


def test_find_root():
    root = find_root(lambda x: jnp.cos(x) - x**3, jnp.array(-2.0), jnp.array(40.0)).value
    assert root == approx(optimize.brentq(lambda x: np.cos(x) - x**3, 0, 1), abs=1e-11)


def assert_follows(draws, law):
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 40)))
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = np.diff(np.concatenate([[0], law.cdf(edges), [1]])) * len(draws)
    assert not seen[expected == 0].any()
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("n", "p"),
    [(5, 0.3), (79, 0.5), (80, 0.5), (1000, 0.039), (1000, 0.9), (1e10, 1e-9), (1e10, 0.3)],
)
def test_binomial(key, n, p):
    draws = jax.jit(exact.binomial)(key, jnp.full(200_000, n * 1.0), p)
    assert_follows(draws, stats.binom(int(n), p))


@pytest.mark.parametrize("rate", [0.1, 7, 39.9, 40, 300, 1e5, 1e10])
def test_poisson(key, rate):
    assert_follows(jax.jit(exact.poisson)(key, jnp.full(200_000, rate * 1.0)), stats.poisson(rate))


@pytest.mark.parametrize("shape", [1.0, 1.1, 30.0, 1e6])
def test_gamma(key, shape):
    assert_follows(jax.jit(exact.gamma)(key, jnp.full(200_000, shape)), stats.gamma(shape))


def test_certain_outcomes(key):
    draws = exact.binomial(key, jnp.array([0, 7, 7, 1e9]), jnp.array([0.5, 0, 1, 1]))
    np.testing.assert_array_equal(draws, [0, 0, 7, 1e9])


def test_a_draw_ignores_its_neighbours(key):
    trials = jnp.arange(1.0, 2000)
    np.testing.assert_array_equal(
        exact.binomial(key, trials, 0.4)[:300], exact.binomial(key, trials[:300], 0.4)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sorting_by_bits_agrees_with_numpy(dtype):
    odd = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-30, -1e-30]
    values = np.append(odd, np.random.default_rng(0).normal(0, 1e3, 40)).astype(dtype)
    rows = np.stack([values, -values])
    np.testing.assert_array_equal(jax.jit(ordered)(rows), np.sort(rows))
    slopes = jax.jit(jax.grad(lambda x: ordered(x)[0]))(values[len(odd) :])
    np.testing.assert_array_equal(slopes, values[len(odd) :] == values[len(odd) :].min())
