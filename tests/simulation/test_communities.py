import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import approx

import jaxrich as jr

KEYS = jax.random.split(jax.random.key(0), 2000)
ROWS = jr.Community([400, 9, 1, 0, 5], [2, 10, 70, 8, 0])
SHARES = np.repeat([400, 9, 1], [2, 10, 70]) / 960


def assert_near(draws, mean):
    error = np.std(draws, axis=0) / np.sqrt(len(draws))
    assert np.all(np.abs(np.mean(draws, axis=0) - mean) <= 4 * error + 2e-3)


def test_families_are_scipys_quantiles():
    places = (np.arange(50, 0, -1) - 0.5) / 50
    for ours, law in [
        (jr.Community.lognormal(50, 1.5), stats.lognorm(1.5)),
        *((jr.Community.gamma(50, shape), stats.gamma(shape)) for shape in (0.05, 1.0, 300.0)),
    ]:
        assert ours.shares == approx(law.ppf(places) / law.ppf(places).sum(), rel=1e-8)
    pieces = np.sort(np.random.default_rng(0).dirichlet(np.ones(6), 4000))[:, ::-1]
    assert_near(pieces, jr.Community.broken_stick(6).shares)


def test_truths_of_rows_are_those_of_their_species():
    assert ROWS.richness == 82
    hill = [82, np.exp(stats.entropy(SHARES)), 1 / np.sum(SHARES**2)]
    assert ROWS.hill(np.arange(3.0)) == approx(hill)
    assert ROWS.coverage(50) == approx(1 - SHARES @ (1 - SHARES) ** 50)


@pytest.mark.parametrize("size", [1, 40, 3000])
@pytest.mark.long
def test_individuals_are_multinomial(size):
    def draw(key, size):
        return jr.simulate.individuals(key, ROWS, size)

    data, k = jax.vmap(draw, (0, None))(KEYS, jnp.asarray(size)), np.arange(1, 7)
    means = stats.binom.pmf(k[:, None], size, SHARES).sum(1)
    assert np.all(data.total == size)
    assert_near(data.to_dense(6), means)
    pairs = np.sum(data.species * data.abundance * (data.abundance - 1), axis=1)
    assert_near(pairs, size * (size - 1) * np.sum(SHARES**2))
    expected = jr.simulate.expected(ROWS, size)
    assert expected.to_dense(6) == approx(means, abs=1e-9)
    assert [expected.total, expected.observed] == approx([size, np.sum(1 - (1 - SHARES) ** size)])


def test_units_are_binomial_and_pairs_share_what_was_asked():
    data = jax.vmap(lambda key: jr.simulate.units(key, ROWS, 6, per_unit=50))(KEYS)
    chances = 1 - np.exp(-50 * SHARES)
    assert_near(data.to_dense(6), stats.binom.pmf(np.arange(1, 7)[:, None], 6, chances).sum(1))
    joint = jr.simulate.pair(KEYS[0], ROWS, jr.Community.even(20), [1e6, 2e5], shared=15)
    assert joint.species @ joint.abundance == approx([1e6, 2e5])
    assert np.sum(joint.abundance > 0, 0).tolist() == [82, 20]
    assert np.all(joint.abundance > 0, 1).sum() == 15


def test_a_samples_community_has_chaos_richness_and_coverage():
    data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
    community = jr.Community.from_sample(data)
    assert community.richness == 135 + 60
    assert 1 - community.shares[0] * 60 == approx(jr.curves.coverage(data).coverage)


def test_bad_communities_are_refused_or_invalid(key):
    for arguments in ([1, -1],), ([],), ([1, 2], [1]), ([np.nan],):
        with pytest.raises(jr.InputError):
            jr.Community(*arguments)
    with pytest.raises(jr.InputError, match="cannot be traced"):
        jax.jit(jr.Community.zipf)(5)

    def status(weight, size):
        data = jr.simulate.individuals(key, jr.Community([weight, 1.0]), size)
        return jr.abundance.chao1(data).status

    found = jax.vmap(status)(np.array([-1.0, 1, 1, 1]), np.array([5, 2.5, -1, 0]))
    assert found.tolist() == [jr.Status.INVALID] * 3 + [jr.Status.EMPTY]
