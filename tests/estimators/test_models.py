"""The parametric models and the estimators for doubtful singletons, against reference values."""

import jax
import numpy as np
import pandas as pd
import pytest
from support import approx, counts, dataset, shared

import jaxrich as jr

FUNCTIONS = {name: getattr(jr.doubtful, name) for name in jr.doubtful.__all__}
FUNCTIONS |= {name: getattr(jr.parametric, name) for name in jr.parametric.__all__}
FUNCTIONS["fisher_alpha"] = jr.diversity.fisher_alpha


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.long
def test_reference_values(name):
    rows = pd.read_csv(shared("diversity/models.csv"), keep_default_na=False)
    rows = rows[rows.quantity.isin([name, f"{name}_se"])]
    assert len(rows) >= 4
    for row in rows.itertuples():
        options = {
            k: int(x) for k, x in (part.split("=") for part in row.option.split(";") if "=" in part)
        }
        result = FUNCTIONS[name](dataset(row.data.split("/")[-1][:-4], 1024), **options)
        value = result.se if row.quantity.endswith("_se") else result.estimate
        assert value == approx(float(row.value or "nan"), rel=row.rtol, nan_ok=True), row
        assert result.status != jr.Status.NOT_CONVERGED, row


@pytest.mark.long
def test_each_check_of_fit_passes_its_own_model_and_rejects_another():
    rng = np.random.default_rng(0)
    samples = {
        "poisson": rng.poisson(2, 5000),
        "geometric": rng.geometric(0.3, 5000) - 1,
        "poisson_lognormal": rng.poisson(rng.lognormal(0.5, 1.2, 5000)),
    }
    clumped = counts(rng.poisson(rng.choice([0.7, 9], 5000)), 1024)
    for name, values in samples.items():
        own = FUNCTIONS[name](counts(values, 1024))
        assert own.status == jr.Status.OK and own.lower < 5000 < own.upper
        assert FUNCTIONS[name](clumped).status == jr.Status.POOR_FIT
    fitted = jr.plot.frequencies(samples["geometric"], ["geometric"]).axes[0].lines[0].get_ydata()
    assert list(fitted[:3]) == approx(5000 * 0.3 * 0.7 ** np.arange(1, 4), rel=0.04)


def test_degenerate_samples():
    singletons, even = counts([1] * 9, 1024), counts([1] * 10 + [2] * 30 + [3] * 10, 1024)
    for name in ("poisson", "geometric", "poisson_lognormal", "fisher_alpha"):
        result = FUNCTIONS[name](singletons)
        assert result.status == jr.Status.UNBOUNDED and np.isnan(result.estimate)
    assert jr.parametric.poisson_lognormal(even).estimate == approx(
        jr.parametric.poisson(even).estimate
    )
    assert jr.parametric.zelterman(singletons).status == jr.Status.UNDEFINED
    assert jr.doubtful.rational_ratio(even).status == jr.Status.UNDEFINED


def test_one_rate_for_all_is_certified_and_seldom_doubted():
    data = counts(np.random.default_rng(0).poisson(2, (300, 500)), 16)
    assert np.mean(jax.vmap(jr.parametric.zelterman)(data).status == jr.Status.POOR_FIT) < 0.03
    status = jax.vmap(jr.parametric.poisson_lognormal)(data).status
    assert not np.any(status == jr.Status.NOT_CONVERGED)
    assert 0.35 < np.mean(status == jr.Status.FALLBACK) < 0.65  # half are underdispersed
