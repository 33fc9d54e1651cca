"""Choosing λ where some fits have no maximum, and by one standard error."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import approx, counts, dataset

import jaxrich as jr
from jaxrich import Status, penalized
from jaxrich.simulation.designs._published import best_lambdas
from jaxrich.simulation.designs._sequels import LAMBDAS, over_lambdas

pytestmark = pytest.mark.long


def scipy_profile(table, richness):
    """The unpenalized log likelihood at its best α and δ, less a constant."""
    seen = np.count_nonzero(table, axis=1)

    def loss(log_alpha):
        alpha = np.exp(log_alpha)
        delta = len(table) * richness * alpha / table.sum()
        law = stats.nbinom(alpha, delta / (1 + delta))
        orders = special.gammaln(richness + 1) - special.gammaln(richness - seen + 1)
        return (
            -np.sum(orders + (richness - seen) * law.logpmf(0)) - law.logpmf(table[table > 0]).sum()
        )

    return -optimize.minimize_scalar(loss, bounds=(-12, 3), options={"xatol": 1e-9}).fun


@pytest.mark.parametrize("method", ["goodness_of_fit", "one_standard_error"])
def test_pasolli_gets_an_estimate_that_says_it_is_unstable(key, method):
    tuned = penalized.tune(key, dataset("pasolli", 400), method=method)
    first = np.flatnonzero(np.isfinite(tuned.estimates))[0]
    assert first > 0 and tuned.lam == tuned.lambdas[first] and tuned.status == Status.UNSTABLE
    assert (tuned.estimate, tuned.at_next_lambda) == (15_974, 6714)
    assert np.isinf(tuned.criterion[:first]).all()


def test_with_no_maximum_at_any_lambda_there_is_no_estimate(key):
    tuned = penalized.tune(key, dataset("pasolli", 400), np.linspace(0, 500, 21))
    assert np.isnan(tuned.estimate) and tuned.status == Status.POOR_FIT


def test_the_authors_grids_give_nearly_their_lambda(key):
    tuned = penalized.tune(key, dataset("pasolli", 400), as_published=True)
    assert (tuned.lam, tuned.estimate, tuned.status) == (910, 20 * 4930, Status.GRID_EDGE)


def test_one_standard_error_by_its_definition(key):
    table = np.random.default_rng(0).negative_binomial(0.1, 0.1 / 1.1, (6, 1000))
    lambdas = np.random.default_rng(1).permutation(np.arange(0.0, 61, 5))
    tuned = penalized.tune(key, counts(table), lambdas, method="one_standard_error")
    values = np.array([scipy_profile(table, x) for x in np.asarray(tuned.estimates)])
    fall = values[lambdas.argmin()] - values
    assert list(tuned.criterion) == approx(fall, abs=1e-6)
    assert 0 < tuned.lam == lambdas[fall <= 0.5].max() < 60 and tuned.status == Status.OK


def test_the_study_over_lambda_fits_each_lambda():
    data = counts(np.random.default_rng(0).negative_binomial(0.1, 0.1 / 1.1, (6, 1000)))
    found = jax.jit(over_lambdas)(data)
    assert len(found) == len(LAMBDAS) and found["11"] == penalized.fit(data, 11.0).estimate


def test_the_best_lambda_has_the_least_rmse():
    summary = pd.DataFrame({"statistic": ["0", "16", "2", "8"], "rmse": [90, 70, 52, 50]})
    summary = summary.assign(alpha=0.1, delta=0.1, samples=6)
    best = best_lambdas({"name": "penalized-best-lambda"}, summary).iloc[0]
    assert best[3:].tolist() == [8, 2, 8, 50, 90]


def test_a_table_shows_how_unstable_the_estimate_is():
    counts = np.random.default_rng(3).logseries(0.99, 600)
    row = jr.estimate(counts, "penalized", tuning="one_standard_error", draws=5).iloc[0]
    assert row["observed"] < row["at_next_lambda"] < row["estimate"] < np.inf
    assert row["upper"] >= jr.estimate(counts, "gamma_poisson")["upper"].item()
