"""The fast sampler, tested on its quantile function against SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import approx, counts

import jaxrich as jr
from jaxrich.core.draws import fast, in_force, philox

MEANS = (1e-6, 0.01, 0.5, 1.99, 2.01, 6, 15.99, 16, 17.3, 40, 1e3, 1e6, 1e10)


def chance_of_more(quantile, count):
    """The share of all 2^32 bit patterns that give more than each count, by bisection."""

    def halve(_, ends):
        middle = (ends[0] + ends[1]) // 2
        more = quantile((middle.astype(jnp.float32) + 0.5) * 2.0**-32) > count
        return jnp.where(more, middle, ends[0]), jnp.where(more, ends[1], middle)

    start = jnp.full(count.shape, -1), jnp.full(count.shape, 2**32)
    return jax.lax.fori_loop(0, 33, halve, start)[1] / 2**32


@jax.jit
def of_a_binomial(count, trials, chance):
    return chance_of_more(lambda x: fast.binomial_exceeded(x, trials, chance), count)


@jax.jit
def of_a_poisson(count, rate):
    return chance_of_more(lambda x: fast.poisson_exceeded(x, rate), count)


def around(mean):
    return np.maximum(np.round(mean + np.linspace(-7, 7, 120) * max(mean**0.5, 4)), 0)


@pytest.mark.parametrize("mean", MEANS)
def test_the_distribution_function_is_scipys(mean):
    k = around(mean)
    np.testing.assert_allclose(of_a_poisson(k, float(mean)), stats.poisson.sf(k, mean), 0, 3e-6)
    for most in (0.5, 0.3, 0.05, 1e-7):
        trials = np.ceil(mean / most)
        expected = stats.binom.sf(k, trials, mean / trials)
        np.testing.assert_allclose(of_a_binomial(k, trials, mean / trials), expected, 0, 3e-6)


@pytest.mark.parametrize("mean", [1e-6, 3e-5, 1e-3, 0.2])
def test_a_rare_species_is_seen_as_often_as_it_should_be(mean):
    zero = np.zeros(120)
    assert of_a_poisson(zero, mean)[0] == approx(-np.expm1(-mean), rel=1e-3)
    for trials in (1.0, 40.0, 1e9):
        expected = stats.binom.sf(0, trials, mean / trials)
        assert of_a_binomial(zero, trials, mean / trials)[0] == approx(expected, rel=1e-3)


@pytest.mark.parametrize("x64", [True, False])
def test_the_bits_are_jaxs_philox(x64):
    with jax.enable_x64(x64):
        key = jax.random.key(7, impl="philox4x32")
        ours = jax.jit(philox.bits, static_argnums=1)(jax.random.key_data(key), (3, 500))
        np.testing.assert_array_equal(ours, jax.random.bits(key, (3, 500), jnp.uint32))


def test_certain_counts_and_the_mirror(key):
    draws = jax.jit(fast.binomial)(key, np.full((4000, 1), 30.0), np.array([[0, 1, 0.9, np.nan]]))
    assert (draws[:, 0] == 0).all() and (draws[:, 1] == 30).all() and np.isnan(draws[:, 3]).all()
    assert draws[:, 2].mean() == approx(27, abs=4 * (2.7 / 4000) ** 0.5)


def test_no_draw_depends_on_its_neighbours(key):
    draw, own = jax.jit(fast.poisson), np.geomspace(1e-3, 1.99, 50_000)
    alone = draw(key, np.append(own, 0))[:-1]
    for neighbour in (10, 1e4):
        np.testing.assert_array_equal(draw(key, np.append(own, neighbour))[:-1], alone)
    np.testing.assert_array_equal(draw(key, own[:99]), alone[:99])


@pytest.mark.long
def test_fast_samples_keep_their_totals_and_ignore_padding_and_the_batch(key):
    community, keys = jr.Community.lognormal(200, 1.5), jax.random.split(key, 2000)
    padded = jax.tree.map(lambda x: np.pad(x, (7, 20)), community)
    many = jax.vmap(lambda k: jr.simulate.individuals(k, community, 900, sampler="fast"))(keys)
    one = jr.simulate.individuals(keys[5], padded, 900, width=300, sampler="fast")
    assert (many.total == 900).all() and (many.to_dense(900)[5] == one.to_dense(900)).all()
    expected = stats.binom.pmf(np.arange(1, 6)[:, None], 900, np.asarray(community.shares)[None])
    errors = np.sqrt(expected.sum(1) / len(keys))
    assert np.all(abs(many.to_dense(5).mean(0) - expected.sum(1)) < 4 * errors)


@pytest.mark.long
@pytest.mark.parametrize("eta", [(1.0, 0.5), (0.1, 0.12), (60.0, 1.0), (0.1, 0.01)])
def test_fast_gamma_poisson_counts_are_negative_binomial(key, eta):
    """The last has a long tail, and is drawn species by species."""
    narrow, wide = (
        jr.simulate.gamma_poisson(key, 1000, *eta, samples=100, width=x, sampler="fast")
        for x in (240, 1500)
    )
    np.testing.assert_array_equal(narrow.to_dense(300), wide.to_dense(300))
    law, k = stats.nbinom(eta[0], eta[1] / (1 + eta[1])), np.arange(301)
    below = 100_000 - wide.observed.sum() + np.append(0, wide.to_dense(300).sum(0).cumsum())
    assert np.abs(below / 100_000 - law.cdf(k)).max() < stats.kstwo.isf(1e-3, 100_000)


@pytest.mark.long
def test_a_bootstrap_keeps_its_sampler_under_a_later_vmap(key):
    data = counts([[1] * 30 + [2] * 12 + [5] * 9] * 2, 8)

    def draws(sampler):
        options = dict(draws=20, return_draws=True, sampler=sampler)
        return jax.jit(lambda x: jr.bootstrap(key, jr.abundance.chao1, x, **options)[1])

    one = jax.tree.map(lambda x: x[0], data)
    exact = draws("exact")(one)
    np.testing.assert_allclose(jax.vmap(draws("exact"))(data)[1], exact)
    assert not np.allclose(draws(None)(one), exact)
    with in_force.using("exact"):
        np.testing.assert_allclose(draws(None)(one), exact)
