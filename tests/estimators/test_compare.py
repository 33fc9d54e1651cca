from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx

import jaxrich as jr
from jaxrich.estimators.compare import _reml
from jaxrich.tables._terms import arrangements

HERE = Path(__file__).parent  # made-up estimates, and what R's metafor gave for them
FRAME = pd.DataFrame(
    {
        "sample": list("abcdefgh"),
        "estimate": [50, 61, 47, 58, 70, 66, 81, 62.0],
        "se": [3, 4, 2, 5, 3, 6, 4, 2.0],
        "habitat": list("wwwwhhhh"),
    }
)


def compare(frame, by="habitat", **options):
    return jr.estimate_comparison(frame, by, layout="estimates", **options).set_index("term")


@pytest.mark.long
def test_metafor():
    data = pd.read_csv(HERE / "estimates.csv")
    design = np.column_stack([np.ones(18), data.habitat == "meadow", data.ph])
    checked = 0
    for row in pd.read_csv(HERE / "metafor.csv", keep_default_na=False).itertuples():
        options = row.option.split(";")
        clusters = pd.factorize(data.site)[0] if "random=site" in options else None
        errors = data.se.to_numpy() * (5 if "se*5" in options else 1)
        estimates = data.estimate.to_numpy()
        fit = jr.compare.fit(estimates, errors, design, clusters=clusters, model_based=True)
        term = {"habitat": 1, "ph": 2}.get(options[-1], 0)
        joint = jr.compare.joint_test(fit, (1, 2))
        values = dict(
            coefficient=fit.estimate[term],
            coefficient_se=fit.se[term],
            p_value=fit.p_value[term],
            tau2=fit.tau_squared,
            site_variance=fit.sigma_squared,
            joint_f=joint.statistic,
            joint_p_value=joint.p_value,
            q=fit.heterogeneity,
            q_p_value=fit.heterogeneity_p_value,
            shrunken=fit.shrunken[int(row.sample[1:] or 1) - 1],
        )
        if row.quantity in values:
            checked += 1
            assert values[row.quantity] == approx(float(row.value), rel=row.rtol), row
    assert checked > 20


def test_permutations_approach_metafors_exact_share(key):
    data = pd.read_csv(HERE / "estimates.csv").iloc[[0, 1, 2, 3, 9, 10, 11, 12]]
    design = np.column_stack([np.ones(8), data.habitat == "meadow"])
    inputs = data.estimate.values, data.se.values, design
    result = jr.compare.permutation(key, *inputs, draws=4000, model_based=True)
    assert result.p_value == approx(46 / 70, abs=0.025)


@pytest.mark.long
def test_clusters_are_shuffled_whole(key):
    """Two clusters against two can be arranged in only three ways that differ."""
    design = np.column_stack([np.ones(8), FRAME.habitat == "h"])
    inputs = FRAME.estimate.values, FRAME.se.values, design
    result = jr.compare.permutation(key, *inputs, clusters=np.arange(8) // 2, draws=300)
    assert result.p_value == approx(1 / 3, abs=0.08)


def test_with_no_errors_it_is_students_test():
    expected = stats.ttest_ind(FRAME.estimate[:4], FRAME.estimate[4:])
    row = compare(FRAME.assign(se=0), model_based=True).loc["habitat=w"]
    assert [row.p_value, row.lower, row.upper] == approx(
        [expected.pvalue, *expected.confidence_interval()]
    )
    three = FRAME.assign(se=0, habitat=list("wwwmmhhh"))
    anova = stats.f_oneway(*(x for _, x in three.groupby("habitat").estimate))
    assert compare(three, model_based=True).p_value["habitat"] == approx(anova.pvalue)


@pytest.mark.long
def test_the_gradient_passes_through_the_variance():
    design, errors = np.column_stack([np.ones(8), FRAME.habitat == "h"]), FRAME.se.values

    def error(estimates):
        return jr.compare.fit(estimates, errors, design).se[1]

    y, step = FRAME.estimate.values, 1e-4 * np.eye(8)[6]
    assert jax.grad(error)(y)[6] == approx((error(y + step) - error(y - step)) / 2e-4, rel=1e-4)


def test_awkward_tables_get_a_clear_answer():
    zero = compare(FRAME.assign(se=[0, 4, 2, 5, 3, 6, 4, 2]))
    assert set(zero.status) == {"fallback"}
    assert list(zero.se) == approx(compare(FRAME.assign(se=[4, 4, 2, 5, 3, 6, 4, 2])).se)
    assert compare(FRAME.assign(habitat=list("wwwwwwwh"))).status["habitat=w"] == "small_sample"
    gap = pd.concat([FRAME, pd.DataFrame([{"sample": "z", "estimate": 1, "se": 1}])])
    assert list(compare(gap).estimate) == approx(compare(FRAME).estimate) and "'z'" in str(
        compare(gap).attrs["notes"]
    )
    for frame, by, message in (
        (FRAME.assign(twin=list("xxxxyyyy")), "habitat,twin", "determined by"),
        (FRAME.assign(se=-1), "habitat", "negative"),
        (FRAME.assign(sample=[*"abcdefg", "Total"]), "habitat", "is a total"),
        (FRAME, "sample", "nothing to test"),
        (FRAME, "habitt", "did you mean"),
    ):
        with pytest.raises(jr.InputError, match=message):
            compare(frame, by)


@pytest.mark.long
def test_a_test_that_cannot_reject_says_so():
    sites = FRAME.assign(site=list("ppqqrrss"), side=list("nsnsnsns"))
    assert compare(FRAME, permutations=99).status["habitat=w"] == "ok"  # 70 arrangements
    assert list(compare(FRAME[1:-1], permutations=99).status) == ["ok", "small_sample"]  # 20
    assert compare(FRAME, permutations=15).status["habitat=w"] == "small_sample"
    labels = pd.factorize(sites.site)[0]
    for name, ways in (("habitat", 6), ("side", 16)):
        assert arrangements(pd.get_dummies(sites[name]).to_numpy(), labels) == ways


def test_covariates_that_may_not_be_what_was_meant():
    lone = compare(FRAME.assign(site=list("pqrstuvw")), random="site")
    assert list(lone.se) == list(compare(FRAME).se) and "left out" in str(lone.attrs["notes"])
    for values, noted in (([1, 2, 3, 4] * 2, True), (range(8), False)):
        assert ("--factor x" in str(compare(FRAME.assign(x=values), "x").attrs["notes"])) == noted
    with pytest.raises(jr.InputError, match="spell them alike"):
        compare(FRAME.assign(habitat=[*"wwwwhhh", "h\xad"]))


def test_a_tiny_sample_that_sets_the_common_size_is_flagged():
    rng = np.random.default_rng(0)
    p = rng.lognormal(0, 1.5, 700)
    table = np.array([rng.multinomial(n, p / p.sum()) for n in [30] + [1000] * 7])
    metadata = pd.DataFrame({"sample": list("12345678"), "habitat": FRAME.habitat})
    assert set(jr.estimate_comparison(table, "habitat", metadata=metadata).status) == {
        "small_sample"
    }


@pytest.mark.long
def test_unequal_depth_fools_chao1_and_not_the_default():
    rng = np.random.default_rng(0)
    p = rng.lognormal(0, 1.5, 700)
    table = np.array([rng.multinomial(n, p / p.sum()) for n in [500] * 6 + [5000] * 6])
    metadata = pd.DataFrame({"sample": np.arange(1, 13), "habitat": list("wwwwwwhhhhhh")})
    fair, unfair = (
        jr.estimate_comparison(table, "habitat", metadata=metadata, measure=x)
        for x in ("richness", "chao1")
    )
    assert fair.p_value[1] > 0.05 > unfair.p_value[1]
    assert (fair.status[1], unfair.status[1]) == ("ok", "unequal_depth")
    assert [x.get_text() for x in jr.plot.comparison(fair).axes[0].get_xticklabels()] == ["h", "w"]


def test_estimates_share_one_decimal_mark(tmp_path):
    (tmp_path / "e.csv").write_text("sample;estimate;se\na;50,5;3\nb;1.247;4,25\n")
    table = jr.read(tmp_path / "e.csv", layout="estimates")
    assert list(map(float, table.metadata["estimate"])) == [50.5, 1247]


def test_a_mark_that_could_be_either_is_asked_for(tmp_path):
    path, ph = tmp_path / "e.csv", np.array([6.125, 7, 6.25, 5.5, 7.75, 6, 8, 6.5])
    FRAME.assign(ph=ph).to_csv(path, sep=";", decimal=",", index=False)
    expected = list(compare(FRAME.assign(ph=ph), "ph").estimate)
    assert list(compare(path, "ph").estimate) == approx(expected)
    FRAME.assign(ph=ph).to_csv(path, sep=";", decimal=",", float_format="%.3f", index=False)
    with pytest.raises(jr.InputError, match=r"50,000.*--decimal"):
        compare(path, "ph")
    assert list(compare(path, "ph", decimal=",").estimate) == approx(expected)


def test_levels_spelled_two_ways_are_refused():
    habitat = ["wood", "wood", "Wood", "Wood", *["heath"] * 4]
    for frame, options in (
        (FRAME.assign(habitat=habitat), {}),
        (FRAME.assign(site=["a", "a.", *"bbccdd"]), {"random": "site"}),
    ):
        with pytest.raises(jr.InputError, match="spell them alike"):
            compare(frame, **options)
    assert "habitat=Wood" in compare(FRAME.assign(habitat=habitat), factors="habitat").index


def test_none_is_a_treatment_and_n_a_is_missing():
    frame = FRAME.assign(habitat=["None"] * 4 + ["Burnt"] * 4)
    assert compare(frame).estimate["habitat=None"] == approx(compare(FRAME).estimate["habitat=w"])
    gap = FRAME.assign(estimate=["n/a", *FRAME.estimate[1:]])
    assert list(compare(gap).estimate) == approx(compare(FRAME[1:]).estimate)


def test_numbered_levels_come_in_order_and_nan_has_any_case():
    frame = FRAME.assign(dose=[1.125] * 4 + [2.5] * 4, estimate=["NAN", *FRAME.estimate[1:]])
    assert list(compare(frame, "dose", factors="dose").index) == ["intercept", "dose=2.5"]


def test_the_short_cut_by_sums_is_the_plain_criterion():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(12), rng.normal(size=(12, 2))])
    model = _reml.Model(rng.normal(size=12), rng.uniform(0.1, 1, 12), design, None)
    for between in (0.0, 0.3, 40.0):
        plain = _reml.solve(model, between, 0.0).criterion
        assert float(_reml._by_sums(model)(between)) == pytest.approx(float(plain), rel=1e-12)
