import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx, row

import jaxrich as jr
from jaxrich.estimators.resampling import by_species

DATA = jr.Frequencies.from_dense([1317, 239, 42, 14, 4, 4, 1])


def test_bootstrap_agrees_with_the_delta_method(key):
    result, draws = jr.bootstrap(key, jr.abundance.chao1, DATA, draws=4001, return_draws=True)
    assert result.se == approx(jr.abundance.chao1(DATA).se, rel=0.05)
    np.testing.assert_allclose([result.lower, result.upper], np.quantile(draws, [0.025, 0.975]))


def test_draws_ignore_padding_order_and_batch_size(key):
    def own(data):
        return data.observed + data.count(1)

    shuffled = jr.Frequencies([0, 7, 6, 5, 4, 3, 2, 1, 1], [0, 1, 4, 4, 14, 42, 239, 1000, 317])
    first = jr.bootstrap(key, own, DATA, draws=50, return_draws=True)[1]
    second = jr.bootstrap(key, own, shuffled.pad(40), draws=50, batch_size=7, return_draws=True)[1]
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("richness", "species"),
    [(10.5, [5, 2]), (24.0, [9, 3]), (140.0, [70, 30])],
    ids=["a half", "an even chance", "a mean where the sampler changes"],
)
def test_draws_ignore_the_last_bits_of_the_estimate(key, richness, species):
    data = jr.Frequencies.from_dense(species)
    below, above = (by_species(key, data, richness + x, 50).species for x in (-1e-13, 1e-13))
    np.testing.assert_array_equal(below, above)


def test_failed_draws_are_flagged(key):
    data = jr.Frequencies.from_dense([6, 1, 1])
    result = jr.bootstrap(key, jr.abundance.lanumteang_bohning, data)
    assert result.status == jr.Status.FAILED_DRAWS


@pytest.mark.parametrize("chunk_size", [1, 4, 100])
def test_batch_gives_data_set_i_its_own_key(key, chunk_size):
    def noisy(key, data):
        return {"value": data.observed + jax.random.uniform(key)}

    data, done = jr.Frequencies.from_dense(jnp.arange(33.0).reshape(11, 3)), []
    result = jr.batch(noisy, data, key=key, chunk_size=chunk_size, progress=done.append)
    expected = [noisy(jax.random.fold_in(key, i), row(data, i))["value"] for i in range(11)]
    np.testing.assert_array_equal(result["value"], expected)
    assert sum(done) == 11 and max(done) <= chunk_size


def test_a_repeated_table_does_not_ask_again_for_its_memory(monkeypatch):
    asked, analyse = [], jax.stages.Compiled.memory_analysis
    monkeypatch.setattr(
        jax.stages.Compiled, "memory_analysis", lambda self: asked.append(self) or analyse(self)
    )
    for _ in range(3):
        jr.estimate(jr.example("traffic"), ["chao1"], level=0.77)
    assert len(asked) == 1


def test_an_estimator_that_discards_the_singletons_keeps_its_own_floor(key):
    data = jr.Frequencies.from_dense([100, 20, 15, 10])
    result, draws = jr.bootstrap(key, jr.doubtful.chiu_chao, data, return_draws=True)
    lower, upper = np.quantile(draws, [0.025, 0.975])
    assert result.status == jr.Status.OK and result.estimate < result.observed == 145
    assert [result.lower, result.upper] == approx([max(lower, 45), upper])


def statistics(data):
    share = data.abundance / data.total
    singletons = data.count(1)
    return {
        "simpson": data.species @ share**2,
        "rare": jnp.stack([singletons / data.observed, 1 - singletons / data.total]),
        "shannon": -data.species @ (share * jnp.log(share)),
    }


@pytest.mark.parametrize("resample", ["individuals", "units"])
@pytest.mark.long
def test_errors_of_any_statistic_are_the_spread_of_fresh_samples(resample, key):
    rng, weights = np.random.default_rng(0), np.asarray(jr.Community.lognormal(300, 1.2).shares)
    units = 20 if resample == "units" else None
    counts = (
        rng.binomial(20, 1 - np.exp(-80 * weights), (1000, 300))
        if units
        else rng.multinomial(2000, weights, 1000)
    )
    spread = jax.tree.map(
        lambda x: x.std(0),
        jax.vmap(lambda x: statistics(jr.Frequencies(x + (x == 0), x > 0)))(counts),
    )

    def one(counts):
        data = jr.Frequencies.from_counts(counts)
        return jr.bootstrap(key, statistics, data, resample=resample, units=units, draws=200)

    results = jax.jit(jax.vmap(one))(counts[:10])
    assert np.all(results.status == 0) and results.lower["rare"].shape == (10, 2)
    for name, error in results.se.items():
        assert error.mean(0) == approx(spread[name], rel=0.2), name
        assert np.all(results.lower[name] < results.estimate[name])
        assert np.all(results.upper[name] < 10), "the floor of richness was applied"


@pytest.mark.long
def test_traced_counts_give_the_draws_of_their_frequencies(key):
    def draws(counts):
        data = jr.Frequencies.from_counts(counts)
        return jr.bootstrap(
            key, lambda x: x.observed + x.count(1), data, draws=9, return_draws=True
        )[1]

    traced = jax.jit(draws)
    for counts in (np.arange(400) % 7, np.arange(400)):
        np.testing.assert_array_equal(traced(counts), draws(counts))


def test_batch_maps_over_keys(key):
    keys = jax.random.split(key, 5)
    assert jr.batch(jax.random.uniform, keys) == approx(jax.vmap(jax.random.uniform)(keys))
