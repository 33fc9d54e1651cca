"""Dykstra's method alone, against the exact solver, which test_convex checks against SciPy."""

from functools import partial

import jax
import numpy as np
import pytest
from support import approx, convex_counts, counts, dataset

import jaxrich as jr
from jaxrich.estimators.convex import _gaps, _lockstep, _serial

DUROT = ("microbial", "butterfly", "bird", "tomato")
NUS = (1.01, 1.05, 1.1, 1.3, 1.5, 1.75)
BUMPY = [1] * 9 + [2] * 2 + [3] * 5 + [4]


def simulated(sets, sizes=(50, 800, 10_000), nus=NUS):
    rng = np.random.default_rng(12)
    return [counts(x, 192) for n in sizes for nu in nus for x in convex_counts(rng, n, nu, sets)]


@pytest.mark.parametrize("name", DUROT)
def test_the_papers_data_are_certified_at_the_defaults(name):
    alone, exact = jr.convex.dykstra(dataset(name)), jr.convex.fit(dataset(name))
    assert alone.gap < 1e-9 and alone.status == exact.status
    k = np.arange(1, len(alone.probabilities) + 1)
    np.testing.assert_allclose(alone.probabilities, exact.pmf(k), 0, 1e-8)
    assert alone.estimate == approx(exact.estimate, rel=1e-8)


@pytest.mark.long
@pytest.mark.optimised
def test_the_papers_simulations_and_huge_counts_are_certified():
    rng = np.random.default_rng(4)
    huge = np.ceil(np.exp(rng.uniform(-3, 23, (20, 60)) * rng.uniform(size=(20, 60)) ** 3))
    data = jr.Frequencies.stack([*simulated(10), *(counts(x, 192) for x in huge)])
    exact = jax.vmap(jr.convex.fit)(data)
    for solver in (jr.convex.dykstra, partial(jr.convex.fit, solver="dykstra")):
        alone = jax.vmap(solver)(data)
        np.testing.assert_array_equal(alone.status, exact.status)
        np.testing.assert_allclose(alone.estimate, exact.estimate, 1e-5)


@pytest.mark.long
def test_it_is_certified_only_at_the_fit():
    early, late = (jr.convex.dykstra(counts(BUMPY, 4), sweeps=x) for x in (1, 2000))
    exact = jr.convex.fit(counts(BUMPY))
    assert early.status == jr.Status.NOT_CONVERGED != late.status and early.gap > 1e-4
    np.testing.assert_allclose(late.probabilities, exact.pmf(np.arange(1, 15)), 0, 1e-8)
    short = jr.convex.dykstra(counts(BUMPY, 4), sweeps=2000, length=4)
    assert exact.pmf(5) > 0 and short.status == jr.Status.NOT_CONVERGED


@pytest.mark.long
def test_the_gradient_is_that_of_the_solution():
    species = np.array([11, 12, 10, 0, 2, 5, 0, 0, 1, 0, 0, 0.0])

    def estimate(solver, f):
        return solver(jr.Frequencies.from_dense(f)).estimate

    exact = partial(estimate, jr.convex.fit)
    slopes = [(exact(species + step) - exact(species)) / 1e-6 for step in 1e-6 * np.eye(12)]
    np.testing.assert_allclose(jax.grad(estimate, 1)(jr.convex.dykstra, species), slopes, atol=1e-5)


@pytest.mark.long
@pytest.mark.optimised
@pytest.mark.parametrize("interval", [jr.convex.plugin, jr.convex.bootstrap])
def test_limits_are_within_a_twentieth_of_an_error_of_the_exact_ones(key, interval):
    for data in [*simulated(3), *(dataset(name, 192) for name in (*DUROT, "root", "traffic"))]:
        exact, alone = (interval(key, data, solver=x) for x in ("exact", "dykstra"))
        assert alone.status == exact.status
        assert [alone.lower, alone.upper] == approx(
            [exact.lower, exact.upper], abs=float(exact.se) / 20
        )


@pytest.mark.long
def test_no_other_solver_runs_in_a_table_or_a_study(monkeypatch):
    for module, name in ((_gaps, "project"), (_serial, "project"), (_lockstep, "unseen_ratio")):
        monkeypatch.setattr(module, name, None)
    methods, options = ["convex_plugin", "convex_bootstrap"], {"solver": "dykstra", "draws": 51}
    frame = jr.estimate(jr.example("traffic"), methods, **options)
    assert frame["estimate"].tolist() == approx([4016, 4016], rel=1e-8)
    cells = [{"richness": 100, "nu": 1.75}]
    study = jr.study.Study(jr.simulate.convex, cells, methods[1:], replicates=4, options=options)
    assert jr.study.run(study).summary["intervals"].tolist() == [4]


@pytest.mark.long
def test_float32_loses_nothing_of_a_huge_samples_draws(key):
    """Their departures from the fit are a millionth of it."""
    data = jr.Frequencies.from_dense(1e12 * np.array([0.4, 0.3, 0.2, 0.1]))
    exact, alone = (jr.convex.bootstrap(key, data, solver=x) for x in ("exact", "dykstra"))
    assert abs(alone.lower - exact.lower) < exact.se / 20 > abs(alone.upper - exact.upper)
