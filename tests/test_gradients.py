"""Gradients in every argument but the frequencies, which the contract covers, and at the edges."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx
from test_contract import ABUNDANCE, DESIGN, KEY, SPECIES, TREE, frequencies, replicates, tips
from test_contract import CASES as CONTRACT

import jaxrich as jr
from jaxrich.estimators import registry

DATA, TOTAL = frequencies(SPECIES[0]), float(ABUNDANCE @ SPECIES[0])
BOTH, TIPS = replicates(SPECIES[0]), tips(SPECIES[0])
ZIPF = jr.Community.zipf(30)
COVERAGE = 1 - 61 / TOTAL * (TOTAL - 1) * 61 / ((TOTAL - 1) * 61 + 54)


def bias(community, size=200.0):
    return jr.abundance.chao1(jr.simulate.expected(community, size)).estimate


def longer(factor):
    return TREE._replace(length=TREE.length * factor ** np.arange(len(TREE.length)))


def regression(estimates=0.0, errors=1.0, design=1.0):
    design = DESIGN ** (design * np.ones((1, 1)))
    return jr.compare.fit(
        SPECIES[0] + estimates * ABUNDANCE**2, errors * ABUNDANCE, design
    ).estimate


CASES = {
    "forecast": (lambda x: jr.forecast.abundance(DATA, x).estimate, [0, 0.4, 1, 2, 30]),
    "forecast.incidence": (lambda x: jr.forecast.incidence(DATA, x, units=12).estimate, [1, 3]),
    "forecast.effort": (lambda x: jr.forecast.effort(DATA, x).times, [0.1, 20]),
    "good_toulmin": (lambda x: jr.forecast.good_toulmin(DATA, x).estimate, [1, 2, 2.05, 2.1, 4]),
    "curve": (lambda x: jr.curves.abundance(DATA, x).diversity, [1, 40, 40.5, TOTAL, 2 * TOTAL]),
    "curve, order 1": (lambda x: jr.curves.abundance(DATA, x, order=1).diversity, [9, TOTAL, 900]),
    "curve, order 2": (lambda x: jr.curves.abundance(DATA, x, order=2).diversity, [1, TOTAL]),
    "curve's coverage": (lambda x: jr.curves.abundance(DATA, x).coverage, [1, 9, TOTAL, 900]),
    "curves.incidence": (lambda x: jr.curves.incidence(DATA, x, units=12).diversity, [1, 12, 24]),
    "at_coverage": (lambda x: jr.curves.at_coverage(DATA, x).diversity, [0.5, COVERAGE, 0.95]),
    "curves.effort": (lambda x: jr.curves.effort(DATA, x).additional, [0.9]),
    "diversity": (lambda x: jr.diversity.abundance(DATA, x).estimate, [0, 0.5, 1, 2, 3]),
    "diversity.incidence": (lambda x: jr.diversity.incidence(DATA, x, units=12).estimate, [0, 1]),
    "completeness": (lambda x: jr.diversity.completeness(DATA, x).estimate, [0, 1, 2]),
    "evenness": (lambda x: jr.diversity.evenness(DATA, coverage=x).estimate, [0.6, 0.9]),
    "partition": (lambda x: jr.similarity.partition(DATA, DATA, 2, coverage=x).gamma, [0.6, 0.9]),
    "pcg": (lambda x: jr.mixture.pcg(DATA, cutoff=6, shape=x).estimate, [3]),
    "penalized.fit": (lambda x: jr.penalized.fit_continuous(BOTH, x).estimate, [0, 9]),
    "profile, richness": (lambda x: jr.penalized.profile(BOTH, x, 1.0).objective, [400]),
    "profile, penalty": (lambda x: jr.penalized.profile(BOTH, 400.0, x).objective, [0, 9]),
    "phylo.curve": (lambda x: jr.phylo.curve(TIPS, TREE, x).diversity, [1, 4.5, 15, 40]),
    "phylo.pd": (lambda x: jr.phylo.pd(TIPS, longer(x)).estimate, [1]),
    "compare, estimates": (lambda x: regression(estimates=x)[1], [0]),
    "compare, errors": (lambda x: regression(errors=x)[1], [1, 30]),
    "compare, design": (lambda x: regression(design=x)[1], [1]),
    "expected, size": (lambda x: bias(ZIPF, x), [7.5, 99, 100, 500]),
    "expected, sigma": (lambda x: bias(jr.Community.lognormal(30, x)), [0, 1.5]),
    "expected, shape": (lambda x: bias(jr.Community.gamma(30, x)), [0.05, 1]),
    "expected, exponent": (lambda x: bias(jr.Community.zipf(30, x)), [0, 1]),
    "expected, richness": (lambda x: bias(jr.Community.even(x)), [90]),
    "Community.hill": (ZIPF.hill, [0, 0.99, 1, 2]),
    "Community.coverage": (ZIPF.coverage, [0, 1, 50]),
    "likelihood": (lambda x: jr.likelihood.penalized(BOTH, 400 * x, x, x**2, x), [1, 2]),
    "lognormal likelihood": (lambda x: jr.likelihood.poisson_lognormal(DATA, 1 - x, x), [0.1, 2]),
}
FIRST = ("good_toulmin", "curve", "diversity", "expected, size", "expected, sigma")


@pytest.mark.parametrize(
    "name", [x if x in FIRST else pytest.param(x, marks=pytest.mark.long) for x in CASES]
)
def test_a_gradient_is_the_slope_on_one_side_at_least(name):
    """At a kink the two sides differ, and at an edge there is only one; but there is no jump."""
    function, points = CASES[name]
    both = jax.jit(jax.value_and_grad(lambda x: jnp.sum(function(x))))
    for x in map(float, points):
        (value, gradient), step = both(x), 1e-6 * max(x, 1)
        sides = [float((both(x + h)[0] - value) / h) for h in (-step, step)]
        sides = [side for side in sides if np.isfinite(side)]
        assert any(gradient == approx(side, rel=1e-3, abs=1e-3) for side in sides), (x, sides)
        assert np.ptp(sides) <= 1 + abs(gradient), (x, sides)


DRAWN = {
    "individuals": lambda x: (
        jr.simulate.individuals(KEY, jr.Community.lognormal(30, x), 90).observed
    ),
    "units": lambda x: jr.simulate.units(KEY, ZIPF, 9, per_unit=x).total,
    "pair": lambda x: jr.simulate.pair(KEY, jr.Community.zipf(9, x), ZIPF, 50).abundance[0, 0],
    "gamma_poisson": lambda x: jr.simulate.gamma_poisson(KEY, 50, x, 1.0).count(1),
    "ensemble": lambda x: jr.ensemble.community(KEY, frequencies(x * SPECIES[0])).species.sum(),
}


@pytest.mark.parametrize(
    "name", [x if x == "individuals" else pytest.param(x, marks=pytest.mark.long) for x in DRAWN]
)
def test_a_draw_has_no_slope_and_spoils_no_other(name):
    def loss(x, weight):
        return weight * DRAWN[name](x)

    for derivative in (jax.grad, jax.jacfwd):
        by_draw, by_weight = jax.jit(derivative(loss, (0, 1)))(1.0, 2.0)
        assert np.isnan(by_draw) and by_weight == DRAWN[name](1.0)


KEYED = [k for k, x in CONTRACT.items() if registry.takes_key(x.function) and "phylo" not in k]


@pytest.mark.long
@pytest.mark.parametrize("name", [*KEYED, "penalized.fit", "penalized.profile_interval"])
def test_what_comes_from_draws_or_a_search_has_no_slope_of_zero(name):
    case = CONTRACT[name]

    def fields(species):
        result = case.call(KEY, case.data(species))._asdict()
        names = {"se", "lower", "upper", "p_value", "error"} & result.keys() or {"estimate"}
        return [result[x] for x in sorted(names)]

    slopes = jax.jit(lambda x: jax.jvp(fields, (x,), (x,))[1])(SPECIES[0])
    assert all(np.isnan(x).all() for x in slopes)


def test_a_gradient_is_not_taken_for_an_empty_sample():
    gradient = jax.grad(lambda x: jr.abundance.chao1(x).estimate)(DATA)
    assert gradient.species[0] == approx(1 + 61 / 27, rel=0.01)
    assert np.isnan(gradient.count(1)) and "Gradient" in repr(gradient)
