from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats
from support import approx, convex_counts, counts, dataset, reference

import jaxrich as jr
from jaxrich import Status, mixture
from jaxrich.core.running import platform
from jaxrich.estimators.mixture._problem import Problem
from jaxrich.estimators.mixture._solver import _derivatives, _loss


@pytest.mark.long
def test_species_package():
    for peer in reference("mixtures").itertuples():
        options = {"cutoff": peer.cutoff} | (
            {"shape": peer.gamma_shape} if peer.estimator == "pcg" else {}
        )
        fit = getattr(mixture, peer.estimator)(dataset(peer.dataset), **options)
        assert fit.estimate == approx(peer.estimate, rel=0.005, abs=1), peer
        assert fit.status in ((0, Status.POOR_FIT) if peer.dataset == "root" else (0,)), peer
    assert mixture.pnpmle(dataset("bird"), cutoff=15).estimate == approx(77.1, abs=0.05)


@pytest.mark.parametrize("method", ["unpmle", "pnpmle", "pcg"])
@pytest.mark.optimised
@pytest.mark.long
def test_simulated_fits_are_certified_whatever_the_grid(method):
    function = partial(getattr(mixture, method), **({"shape": 3.0} if method == "pcg" else {}))
    rng = np.random.default_rng(0)
    designs = [
        convex_counts(rng, richness, nu, 1000) for richness in (100, 5000) for nu in (1.01, 1.75)
    ]
    run = jax.jit(partial(jax.lax.map, function))
    for table in designs:
        fits = run(counts(table, 160))
        assert np.mean(fits.gap <= 1e-7) >= 0.999
        assert np.all(np.isfinite(fits.estimate) | (fits.status == Status.UNBOUNDED))
    finer = jax.lax.map(partial(function, grid_points=400), counts(table[:50], 160))
    np.testing.assert_allclose(finer.estimate, fits.estimate[:50], 0.002)


def test_the_certificate_by_scipy():
    f = np.array([1317, 239, 42, 14, 4, 4, 1.0])
    fit = mixture.pcg(jr.Frequencies.from_dense(f).pad(128), cutoff=7, shape=3.0)

    def kernel(means):
        law = stats.nbinom(3, 3 / (3 + means))
        return law.pmf(np.arange(1, 8)[:, None]) / law.sf(0), law.pmf(0) / law.sf(0)

    live = np.asarray(fit.weights > 0)
    cells, theta = (x @ fit.weights[live] for x in kernel(np.asarray(fit.means[live])))
    kernels, odds = kernel(np.geomspace(1e-4, 50, 20_000))
    assert np.max(f / cells @ kernels - f.sum() - (odds - theta) / theta) < 1e-6
    assert fit.estimate == approx(f.sum() * (1 + theta))


@pytest.mark.parametrize("backend", ["cpu", "gpu"])  # in turn, and vectorized
@pytest.mark.long
def test_cross_validation_by_refitting(backend):
    f = np.array([1317, 239, 42, 14, 4, 4, 1.0])

    def cells(f, shape):
        return mixture.pcg(
            jr.Frequencies.from_dense(f).pad(128), cutoff=7, shape=shape
        ).probabilities

    expected = [
        np.sum(cells(f, a) ** 2)
        - 2 * sum(f[k] / f.sum() * cells(f - np.eye(7)[k], a)[k] for k in range(7))
        for a in mixture.SHAPES
    ]
    with platform.target(backend):
        program = jax.jit(partial(mixture.cross_validate, cutoff=7)).trace(
            data := jr.Frequencies.from_dense(f)
        )
    assert ("f64[11,7,800]" in str(program.jaxpr)) == (backend == "gpu")
    np.testing.assert_allclose(program.lower().compile()(data), expected, 1e-8)


@pytest.mark.optimised
@pytest.mark.long
def test_pcg_intervals_allow_for_the_choice_of_shape(key):
    # With the chosen shape kept in every draw, about a third of these intervals hold the truth.
    data = jax.vmap(lambda k: jr.simulate.bpm_setting(k, 1000, 4))(jax.random.split(key, 10))
    interval = partial(mixture.bootstrap, method="pcg", cutoff=10, draws=30)
    result = jr.batch(interval, data, key=key, chunk_size=1)
    assert np.sum((result.lower < 1000) & (result.upper > 1000)) >= 7


def test_a_boundary_fit_says_so():
    data = counts([1] * 30 + [4, 5, 5, 6])
    fit = mixture.unpmle(data, cutoff=15)
    assert fit.status == Status.UNBOUNDED and np.isnan(fit.estimate)
    assert mixture.pnpmle(data, cutoff=15).status == Status.FALLBACK


@pytest.mark.parametrize(
    "values", [[1], [1, 1, 1], [2, 2], [30], [15], [1, 15], [200000, 50000, 3, 2, 1, 1]]
)
def test_tiny_samples_end_with_a_number_or_a_status(values):
    for fit in (
        mixture.unpmle(counts(values), cutoff=15),
        mixture.pnpmle(counts(values), cutoff=15),
        mixture.pcg(counts(values), cutoff=15, shape=3.0),
    ):
        assert fit.status != Status.NOT_CONVERGED
        assert fit.estimate >= len(values) or fit.status == Status.UNBOUNDED


@pytest.mark.long
def test_bootstrap_against_durot_table_3(key):
    result = mixture.bootstrap(key, dataset("butterfly"), draws=1000)
    assert (result.lower, result.upper) == approx((686, 843), rel=0.04)
    assert mixture.bootstrap(key, dataset("microbial"), method="unpmle", cutoff=10).upper > 1e6


@pytest.mark.parametrize("method", ["unpmle", "pnpmle", "pcg"])
@pytest.mark.long
def test_the_written_derivatives_are_those_of_the_loss(method):
    problem = replace(Problem.of(method, np.array([30.0, 12, 7, 3, 1]), 1 / 0.3), chao_odds=0.2)
    x, live = np.log([0.5, 0.2, 0.4, 1.0, 0.3, 1.5, 4.0, 2.0]), np.array([True, True, True, False])
    loss = partial(_loss, problem, live=live)
    expected = jax.jit(lambda x: (loss(x), jax.grad(loss)(x), jax.hessian(loss)(x)))(x)
    for ours, theirs in zip(jax.jit(_derivatives)(problem, x, live)[:3], expected, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-9, 1e-12)


@pytest.mark.long
def test_a_given_shape_that_is_too_broad_is_a_poor_fit():
    rng = np.random.default_rng(0)
    table = np.concatenate([rng.poisson(2, (50, 1000)), rng.negative_binomial(3, 0.6, (50, 1000))])
    status = jax.lax.map(partial(mixture.pcg, shape=3.0), counts(table, 32)).status
    even, true = np.mean(np.reshape(status == Status.POOR_FIT, (2, -1)), axis=1)
    assert even > 0.9 and true < 0.05


@pytest.mark.long
def test_fits_abreast_share_their_shapes_kernels():
    """A copy of the 35 × 800 kernels for each left-out cell would fill a GPU in a bootstrap."""
    with platform.target("gpu"):
        program = str(jax.make_jaxpr(mixture.cross_validate)(counts([1, 1, 2, 5])))
    assert "f64[11,35,800]" in program and "35,35,800]" not in program
