"""The robust tests. The values are from metafor 3.8's robust(clubSandwich = TRUE)."""

import itertools
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx

import jaxrich as jr

HERE = Path(__file__).parent
DATA = pd.read_csv(HERE / "estimates.csv").assign(zone=["low", "mid", "high"] * 6)
METAFOR = pd.read_csv(HERE / "metafor_robust.csv", index_col=["model", "term"])
SETS = 2000


def compare(by, data=DATA, **options):
    return jr.estimate_comparison(data, by, layout="estimates", **options).set_index("term")


@pytest.mark.parametrize(("model", "options"), [("samples", {}), ("sites", {"random": "site"})])
def test_coefficients_contrasts_and_joint_tests_are_metafors(model, options):
    frame = compare("zone,ph", baseline="zone=high", pairwise=True, **options)
    terms = {
        "intrcpt": "intercept",
        "zonelow": "zone=low",
        "zonemid": "zone=mid",
        "ph": "ph",
        "contrast": "zone: mid - low",
    }
    columns = ["estimate", "se", "freedom", "p_value"]
    for theirs, ours in terms.items():
        expected = METAFOR.loc[(model, theirs), columns]
        assert frame.loc[ours, columns].tolist() == approx(expected, rel=1e-4, abs=1e-3), ours
    expected = METAFOR.loc[(model, "joint"), columns[2:]]
    assert frame.loc["zone", columns[2:]].tolist() == approx(expected, rel=1e-4)


def test_with_no_errors_two_groups_get_welchs_error():
    data = DATA[:13].assign(se=0)
    row = compare("habitat", data).loc["habitat=meadow"]
    welch = stats.ttest_ind(*(x for _, x in data.groupby("habitat").estimate), equal_var=False)
    assert abs(row.estimate / row.se) == approx(abs(welch.statistic))


@pytest.mark.parametrize("options", [{}, {"random": "site"}, {"permutations": 99}])
@pytest.mark.long
def test_no_p_value_depends_on_the_baseline(options):
    found = [
        compare("zone,ph", baseline={"zone": level}, **options).p_value[["zone", "ph"]].tolist()
        for level in ("low", "mid", "high")
    ]
    for one, other in itertools.pairwise(found):
        assert one == approx(other, rel=1e-6)


def rejected(estimates, design, **options):
    """The share of the data sets in which the last coefficient is significant and ``ok``."""
    errors = np.full(len(design), 0.3)
    fits = jax.vmap(lambda y: jr.compare.fit(y, errors, design, **options))(estimates)
    return np.mean((fits.p_value[:, -1] < 0.05) & (fits.status == 0))


@pytest.mark.long
def test_robust_errors_cost_no_power_where_the_model_holds():
    design = np.column_stack([np.ones(16), np.arange(16) >= 8])
    estimates = np.random.default_rng(0).normal(1.5 * design[:, 1], 1, (SETS, 16))
    plain = rejected(estimates, design, model_based=True)
    assert plain > 0.7 and rejected(estimates, design) > plain - 0.05


@pytest.mark.parametrize(("few", "status"), [(4, "small_sample"), (12, "ok")])
@pytest.mark.long
def test_shuffles_of_a_small_group_among_many_are_not_ok(few, status, key):
    design = np.column_stack([np.ones(24), np.arange(24) < few])
    estimates = np.random.default_rng(0).normal(size=24)
    result = jr.compare.permutation(key, estimates, np.full(24, 0.3), design, draws=39)
    assert jr.Status(int(result.status)).word == status
    frame = pd.DataFrame({"sample": [f"s{i}" for i in range(24)], "estimate": estimates, "se": 0.3})
    frame["kind"] = np.where(design[:, 1], "x", "y")
    rows = jr.estimate_comparison(frame, "kind", layout="estimates", permutations=39)
    assert rows["status"].iloc[1] == status


@pytest.mark.long
def test_unequal_spread_fools_only_the_model_based_test():
    is_wide = np.arange(50) < 10
    design = np.column_stack([np.ones(50), is_wide])
    estimates = np.random.default_rng(0).normal(0, np.where(is_wide, 3, 1), (SETS, 50))
    assert 0.03 < rejected(estimates, design) < 0.08 < rejected(estimates, design, model_based=True)
