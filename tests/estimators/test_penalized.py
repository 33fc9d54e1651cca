from functools import partial

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import approx, counts, dataset, reference, row, shared

import jaxrich as jr
from jaxrich import Status, penalized

ETAS = [(0.1, 0.1), (0.1, 1e-3), (0.1, 1e-5), (0.01, 1e-5), (0.01, 1e-3)]
SEED = 0
LAMBDAS = np.arange(0.0, 61, 5)
path = jax.jit(jax.vmap(penalized.fit, (None, 0)))


def simulated(eta, shape=(6, 1000), seed=0):
    return np.random.default_rng(seed).negative_binomial(eta[0], eta[1] / (1 + eta[1]), shape)


def objective(table, lam, richness, alpha, delta):
    """Eq. 7, term by term."""
    law = stats.nbinom(alpha, delta / (1 + delta))
    total = -lam * law.logpmf(0)
    for values in table:
        k, f = np.unique(values[values > 0], return_counts=True)
        total += np.log(richness - np.arange(f.sum())).sum() + (richness - f.sum()) * law.logpmf(0)
        total += f @ law.logpmf(k) - special.gammaln(f + 1).sum()
    return total


def scipy_profile(table, lam, richness):
    def loss(log_alpha):
        alpha = np.exp(log_alpha)
        return -objective(
            table, lam, richness, alpha, (len(table) * richness - lam) * alpha / table.sum()
        )

    return -optimize.minimize_scalar(
        loss, bounds=(-14, 5), method="bounded", options={"xatol": 1e-8}
    ).fun


@pytest.fixture(scope="module")
def replicates():
    return counts(simulated((0.1, 0.1), (6, 1000), seed=SEED), 700)


@pytest.mark.long
def test_reference_search(key):
    """The data are those that the R package rre was given."""
    groups = pd.read_csv(shared("data/simulated_replicates.csv")).groupby("replicate")
    replicates = jr.Frequencies.stack([jr.Frequencies(g.abundance, g.species) for _, g in groups])
    expected = reference("penalized")
    fits = path(replicates, LAMBDAS)
    np.testing.assert_array_equal(fits.estimate, expected.richness)
    np.testing.assert_allclose([fits.alpha, fits.delta], [expected.alpha, expected.delta], 0, 6e-7)
    tuned = penalized.tune(key, replicates, LAMBDAS)
    np.testing.assert_allclose(np.exp(tuned.criterion), expected.chi_square, 0, 0.0051)
    assert (tuned.lam, tuned.estimate, tuned.status) == (0, 963, Status.OK)
    coarse = penalized.tune(key, replicates, LAMBDAS, paper_grid=True)
    np.testing.assert_array_equal(coarse.estimates, expected.richness_96_point_grid)


@pytest.mark.parametrize("eta", ETAS)
@pytest.mark.long
def test_agrees_with_scipy(eta):
    table = simulated(eta)
    data = counts(table, 700)
    fits = path(data, LAMBDAS)
    assert np.all(np.diff(np.nan_to_num(fits.estimate, nan=np.inf)) <= 0)
    for index in (2, 12):
        lam, fit = LAMBDAS[index], row(fits, index)
        richness, least = int(fit.estimate), int(fit.observed)
        others = [richness - 1, richness + 1, *np.geomspace(least, 200 * least, 7).round()]
        best = scipy_profile(table, lam, richness)
        assert all(best > scipy_profile(table, lam, other) for other in others)
        assert objective(table, lam, richness, fit.alpha, fit.delta) == approx(best, abs=1e-6)
        assert penalized.profile(data, richness, lam).objective == approx(best, abs=1e-6)
        # Nor does freeing δ from its closed form gain anything.
        free = optimize.minimize(
            lambda x, c=richness, lam=lam: -objective(table, lam, c, *np.exp(x)),
            np.log(eta),
            method="Nelder-Mead",
        )
        assert -free.fun < best + 1e-6


@pytest.mark.parametrize("eta", [*ETAS, (5, 1), (1e4, 5e3), (3, 1e-8)])
def test_every_seeded_fit_converges_and_falls_with_lambda(eta):
    data = counts(simulated(eta, (12, 6, 600)), 700)
    paths = [path(row(data, i), LAMBDAS) for i in range(12)]
    assert sum(fits.status[0] == Status.POOR_FIT for fits in paths) <= 1
    for fits in paths:
        assert set(fits.status.tolist()) <= {
            Status.OK,
            Status.UNBOUNDED,
            Status.NO_SINGLETONS,
            Status.POOR_FIT,
        }
        assert np.all(np.diff(np.nan_to_num(fits.estimate, nan=1e99)) <= 0)


@pytest.mark.long
def test_lake_champlain():
    table = jr.read(
        shared("data/champlain/counts.tsv"),
        metadata=shared("data/champlain/samples.tsv"),
        group="Years",
        where={"Site": "Littoral", "Period": "Summer"},
    )
    for year, size, lam, expected in (
        ("2009", 8, 550.0, 10280),
        ("2010", 6, 225.0, 7960),
        ("2011", 6, 230.0, 19990),
    ):
        data = table.select(table.members()[year]).frequencies().pad(700)
        assert len(data.species) == size
        ours = float(penalized.fit(data, lam).estimate)
        # The reference is rough, as the top is very flat; by SciPy ours is no lower.
        assert ours == approx(expected, rel=0.002)
        values = table.select(table.members()[year]).counts.toarray()
        assert scipy_profile(values, lam, ours) >= scipy_profile(values, lam, expected) - 1e-8
        plain = penalized.fit(data, 0.0)
        assert plain.status in (Status.UNBOUNDED, Status.POOR_FIT) and np.isnan(plain.estimate)


@pytest.mark.long
def test_pasolli_contradicts_the_model():
    data = dataset("pasolli", 400)
    assert penalized.fit(data, 905.0).estimate == approx(152_300, abs=50)
    result = penalized.profile_interval(data)
    assert result.status == Status.POOR_FIT and np.isnan([result.estimate, result.lower]).all()


@pytest.mark.long
def test_a_log_series_is_unbounded_without_a_penalty():
    k = np.arange(1, 200)
    data = jr.Frequencies.from_dense(np.round(100 * 0.95**k / k) + 25 * (k == 1))
    result = penalized.profile_interval(data)
    assert (
        result.status == Status.UNBOUNDED and np.isnan(result.estimate) and result.upper == np.inf
    )
    values = penalized.profile(data, np.array([result.lower, 1e9])).objective
    assert values[1] - values[0] == approx(1.92, abs=0.02)


@pytest.mark.long
def test_profile_limits_by_scipy():
    table = simulated((0.1, 1e-3))
    result = penalized.profile_interval(counts(table, 700))
    top = scipy_profile(table, 0, float(result.estimate))
    for limit in (result.lower, result.upper):
        assert top - scipy_profile(table, 0, float(limit)) == approx(
            stats.chi2.ppf(0.95, 1) / 2, abs=1e-5
        )
    assert result.se == approx((result.upper - result.lower) / 3.92, rel=0.1)


@pytest.mark.long
def test_caps_subsets_and_extreme_penalties(replicates):
    capped = penalized.fit(replicates, max_richness=600)
    assert (capped.estimate, capped.status) == (600, Status.GRID_EDGE)
    assert penalized.fit(replicates, max_richness=5).status == Status.INVALID
    least = int(replicates.observed.max())
    fits = path(replicates, np.array([-1, 6 * least - 1, 6 * least, 1e9] + [0] * 9))
    assert fits.status[:4].tolist() == [
        Status.INVALID,
        0,
        Status.PENALTY_TOO_LARGE,
        Status.PENALTY_TOO_LARGE,
    ]
    assert fits.estimate[1:4].tolist() == [least] * 3
    half = penalized.fit(replicates, 5.0, subset=np.arange(6) < 3)
    np.testing.assert_allclose(half, penalized.fit(row(replicates, slice(3)), 5.0), 1e-8)


@pytest.mark.long
def test_continuous_fit_is_differentiable_in_lambda(replicates):
    def richness(lam):
        return penalized.fit_continuous(replicates, lam).estimate

    assert abs(richness(20.0) - path(replicates, LAMBDAS).estimate[4]) < 1
    assert jax.grad(richness)(20.0) == approx((richness(20.01) - richness(19.99)) / 0.02, rel=1e-5)


@pytest.mark.parametrize("method", [penalized.METHODS[i] for i in (1, 2, 4)])
@pytest.mark.long
def test_split_methods_by_their_definitions(key, method):
    """With two replicates every split is one against the other."""
    table, lambdas = simulated((0.5, 0.3), (2, 400)), np.array([2.0, 10, 30])
    data = counts(table, 32)
    tuned = penalized.tune(key, data, lambdas, method=method, partitions=1)
    fits = [path(row(data, i), lambdas) for i in (0, 1)]
    if method == "subset_variance":
        criterion = np.var([fit.estimate for fit in fits], axis=0, ddof=1)
        estimates = np.mean([fit.estimate for fit in fits], axis=0)
    else:
        trained = 0 if np.array_equal(tuned.estimates, fits[0].estimate) else 1
        estimates, held = fits[trained].estimate, table[1 - trained]
        criterion = []
        for c, alpha, delta in zip(*np.array(fits[trained][1:4]), strict=True):
            f = np.bincount(held, minlength=200)[1:]
            expected = c * stats.nbinom.pmf(np.arange(1, 200), alpha, delta / (1 + delta))
            chi_square = np.log(np.sum((f - expected) ** 2 / expected))
            criterion.append(
                chi_square if "fit" in method else -objective([held], 0, c, alpha, delta)
            )
    np.testing.assert_allclose(tuned.criterion, criterion, 1e-8)
    assert tuned.estimate == estimates[np.argmin(criterion)]
    with pytest.raises(jr.InputError, match="at least two"):
        penalized.tune(key, row(data, 0), method=method)


@pytest.mark.long
def test_a_choice_at_the_edge_is_a_status(key, replicates):
    assert penalized.tune(key, replicates, LAMBDAS + 5).status == Status.GRID_EDGE


@pytest.mark.long
def test_bootstrap_repeats_the_tuning(key, replicates):
    result, draws = penalized.bootstrap(key, replicates, LAMBDAS, return_draws=True)
    tuned = penalized.tune(key, replicates, LAMBDAS)
    assert result.estimate == tuned.estimate
    # A draw with no maximum at λ = 0 takes a larger λ, so each has an estimate.
    assert np.isfinite(draws).all()
    assert [result.lower, result.upper] == approx(np.quantile(draws, [0.025, 0.975]))
    table = simulated((tuned.alpha, tuned.delta), (200, 6, int(tuned.estimate)), seed=1)
    expected = jax.vmap(partial(penalized.tune, key, lambdas=LAMBDAS))(counts(table, 64)).estimate
    assert stats.ks_2samp(draws, np.nan_to_num(expected, nan=np.inf)).pvalue > 0.01


@pytest.mark.long
def test_each_draw_is_tuned_anew(key, replicates):
    """Some draws choose the sample's own λ, and others do not."""
    lambdas = np.array([0.0, 10, 30])
    options = dict(method="cross_validated_likelihood", partitions=1)

    def draws(lambdas):
        return penalized.bootstrap(
            key, replicates, lambdas, draws=25, return_draws=True, **options
        )[1]

    chosen = penalized.tune(key, replicates, lambdas, **options).lam
    assert 0 < np.sum(draws(lambdas) != draws(np.full(3, chosen))) < 25


@pytest.mark.optimised  # unoptimised, L-BFGS does not finish on JAX 0.12.1
@pytest.mark.parametrize("optimizer", [optax.lbfgs(), optax.adam(0.1)], ids=["lbfgs", "adam"])
def test_any_optimizer_reaches_the_same_fit(replicates, optimizer):
    ours, newton = (
        penalized.fit(replicates, 10.0, optimizer=optimizer),
        penalized.fit(replicates, 10.0),
    )
    assert (ours.estimate, ours.status) == (newton.estimate, 0)
    assert ours.alpha == approx(newton.alpha, rel=1e-5)


def test_an_optimizer_that_stands_still_is_not_certified(replicates):
    assert penalized.fit(replicates, optimizer=optax.sgd(0.0)).status == Status.NOT_CONVERGED
