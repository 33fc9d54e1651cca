"""The contract in JAX's default precision, for communities, generators and likelihoods.

Each is right to the tolerance that docs/interface.md states, at extreme sizes too, or refuses.
"""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from test_contract import ABUNDANCE, CASES, KEY, SPECIES, frequencies

import jaxrich as jr
from jaxrich.estimators import registry

Community, likelihood, simulate = jr.Community, jr.likelihood, jr.simulate
pytestmark = pytest.mark.long


def both(function):
    with jax.enable_x64(False):
        narrow = np.asarray(function())
    assert narrow.dtype == np.float32
    return narrow, np.asarray(function())


COMMUNITIES = {
    "even": lambda: Community.even(1e9),
    "lognormal": lambda: Community.lognormal(10**5, 3.0),
    "steep lognormal": lambda: Community.lognormal(300, 20.0),
    "gamma": lambda: Community.gamma(300, 0.01),
    "zipf": lambda: Community.zipf(10**6),
    "broken_stick": lambda: Community.broken_stick(10**6),
    "huge weights": lambda: Community([1e30, 1e25], [1e9, 1e9]),
}


@pytest.mark.parametrize("name", COMMUNITIES)
def test_a_communitys_truths(name):
    def truths():
        community = COMMUNITIES[name]()
        orders, sizes = np.array([0, 0.5, 1, 1.02, 2, 5]), np.array([1, 10**3, 10**7, 10**10])
        return jnp.r_[community.richness, community.hill(orders), community.coverage(sizes)]

    np.testing.assert_allclose(*both(truths), 1e-3)


def test_an_order_that_lost_weights_would_decide_is_nan():
    narrow, wide = both(lambda: Community.gamma(300, 0.01).hill(0.01))
    assert np.isnan(narrow) and 1 < wide < 300


@pytest.mark.parametrize(("name", "size"), [("even", 100), ("even", 1e10), ("lognormal", 1e7)])
def test_expected_frequencies(name, size):
    def summary():
        data = simulate.expected(COMMUNITIES[name](), size)
        return jnp.stack([data.observed, data.total, data.count(1)])

    np.testing.assert_allclose(*both(summary), 1e-3)


def sample(top):
    return jr.Frequencies([1, 2, 3, top], [6e8, 3e8, 1e8, 1e7])


LIKELIHOODS = {
    "poisson": (lambda x: likelihood.poisson(x, 2.0), 9000),
    "gamma_poisson": (lambda x: likelihood.gamma_poisson(x, 0.5, 1e-9), 1e9),
    "geometric": (lambda x: likelihood.geometric(x, 1e9), 1e9),
    "poisson_lognormal": (lambda x: likelihood.poisson_lognormal(x, -12.0, 4.0), 9000),
    "binomial": (lambda x: likelihood.binomial(x, 1e-7, units=1e7), 9000),
    "mixture": (lambda x: likelihood.mixture(x, np.array([1.0, 9e3]), np.array([0.9, 0.1])), 9000),
    "penalized": (lambda x: likelihood.penalized(x, 3e9, 0.5, 1e-9, 1.0), 1e9),
}


@pytest.mark.parametrize("name", likelihood.__all__)
def test_likelihoods(name):
    function, largest = LIKELIHOODS[name]
    for top in (7, largest):
        np.testing.assert_allclose(*both(lambda top=top: function(sample(top))), 1e-3)
    narrow, wide = both(lambda: function(sample(1e6)))
    assert np.isfinite(wide) and np.isnan(narrow) == (largest < 1e6)


def test_a_well_fitted_large_count_is_within_a_twentieth_for_each_species():
    def values():
        data = jr.Frequencies([9000, 9100, 8900], [5, 3, 2])
        laws = likelihood.poisson(data, 9e3), likelihood.poisson_lognormal(data, 9.1, 0.01)
        return jnp.stack([*laws, likelihood.gamma_poisson(data, 9e4, 10.0)]) / 10

    np.testing.assert_allclose(*both(values), atol=0.05)


#: The largest that each takes, from a key and its size.
GENERATORS = {
    "individuals": (lambda n: simulate.individuals(KEY, Community.zipf(20_000), n), 10**7),
    "units": (lambda n: simulate.units(KEY, Community.even(5000), n, 1.0), 10**7),
    "pair": (lambda n: simulate.pair(KEY, Community.zipf(900), Community.zipf(900), n), 10**7),
    "gamma_poisson": (lambda n: simulate.gamma_poisson(KEY, n, 0.5, 1.0), 10**6),
    "zero_inflated": (lambda n: simulate.zero_inflated(KEY, n, 0.5, 1.0, 0.3), 10**6),
    "logarithmic": (lambda n: simulate.logarithmic(KEY, n, 0.9), 10**6),
    "bpm_setting": (lambda n: simulate.bpm_setting(KEY, n, 4), 10**6),
    "convex": (lambda n: simulate.convex(KEY, n, 1.01, width=800), 10**7),
    "nonconvex": (lambda n: simulate.nonconvex(KEY, n, 1.3), 10**7),
    "from_pmf": (lambda n: simulate.from_pmf(KEY, n, [0.9, 0.09, 0.01]), 10**7),
    "incidence": (lambda n: simulate.incidence(KEY, np.full(10**5, 1e-7), n), 10**7),
    "incidence_without_replacement": (
        lambda n: simulate.incidence_without_replacement(KEY, np.full(10**5, n / 50), 40, n),
        10**7,
    ),
}


OF_OTHER_KINDS = {"expected", "rarefy", "average", "survey"}


@pytest.mark.parametrize("name", sorted(set(simulate.__all__) - OF_OTHER_KINDS))
def test_generators(name):
    generate, size = GENERATORS[name]

    def summary():
        data = generate(size)
        counts = data.abundance.reshape(len(data.species), -1)[:, 0]
        return jnp.stack([data.species @ (counts > 0), data.species @ counts])

    # The two precisions draw different samples, whose sums differ by under 0.5%.
    np.testing.assert_allclose(*both(summary), 0.02)
    with jax.enable_x64(False), pytest.raises(jr.InputError, match="jax_enable_x64"):
        generate(2 * 10**7)


def test_a_survey_and_its_landscape():
    truth = jr.Landscape(np.geomspace(0.01, 10, 250), 0.3)
    pilot = np.asarray(simulate.survey(KEY, truth, 20).counts)
    np.testing.assert_allclose(*both(lambda: simulate.survey(KEY, truth, 2000).counts.sum()), 0.03)
    fitted = both(lambda: jr.Landscape.from_survey(jr.Survey(pilot)).observed(80, 0.5))
    np.testing.assert_allclose(*fitted, 0.02)


def test_an_average_and_its_slope():
    def seen(size):
        return simulate.average(KEY, lambda x: x.observed, Community.zipf(50), size, draws=2000)

    # By the species' chances of being missed in 100 individuals, and in 99.
    missed = 1 - np.asarray(Community.zipf(50).shares)
    with jax.enable_x64(False):
        value, slope = jax.value_and_grad(seen)(100.0)
    assert value.dtype == np.float32
    expected = np.sum(1 - missed**100), np.sum(missed**99 - missed**100)
    np.testing.assert_allclose([value, slope], expected, 0.02)


def test_draws_that_rounding_would_spoil_are_refused():
    with jax.enable_x64(False):
        for species in (1e6, 1e7):
            with pytest.raises(jr.InputError, match="jax_enable_x64"):
                simulate.individuals(KEY, Community([0.1], [species]), 10**6)
        traced = jax.jit(lambda n: simulate.from_pmf(KEY, n, [0.5, 0.5]))(2e7)
        assert np.isnan(traced.species).all()
        with pytest.raises(jr.InputError, match="jax_enable_x64"):
            jr.batch(lambda x: x * 1.0, np.array([1, 3 * 10**9]))


@pytest.mark.parametrize(
    "name", [k for k, x in CASES.items() if x.float32 and x.data is frequencies and x.gradient]
)
def test_estimators_at_extreme_sizes_and_with_every_digit_of_their_products(name):
    case = CASES[name]

    def estimate(species):
        abundance = np.append(ABUNDANCE[:-1], 12 if "units" in case.options else 1e10)
        data = jr.Frequencies(abundance, species)
        return getattr(registry.call(case.function, KEY, data, case.options), case.gradient)

    np.testing.assert_allclose(*both(lambda: estimate(SPECIES[0] * 1e7)), case.float32)
    with jax.enable_x64(False):
        lowered = jax.export.export(jax.jit(jax.vmap(estimate)), platforms=["cuda"])(SPECIES + 0)
    # A GPU rounds the factors of any other product to ten bits.
    assert all(
        "HIGHEST" in x for x in re.findall(r"stablehlo.dot_general.*", lowered.mlir_module())
    )
