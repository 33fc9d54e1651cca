"""Pairs, baselines and interactions. The values are metafor 3.8's, from rma(test = "adhoc")."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx

import jaxrich as jr
from jaxrich.cli.main import main

DATA = pd.read_csv(Path(__file__).with_name("estimates.csv")).assign(
    zone=["low", "mid", "high"] * 6
)


def compare(by, data=DATA, **options):
    return jr.estimate_comparison(data, by, layout="estimates", **options).set_index("term")


def test_an_interaction_and_its_pairs_are_metafors():
    options = dict(levels="zone=mid,low", pairwise=True, adjust="bh", model_based=True)
    frame = compare("zone*habitat", **options)
    expected = {
        "intercept": (605.41279, 51.370442, 5.9122748e-08),
        "zone=high": (-19.275007, 71.105150, 0.79093809),
        "zone=low:habitat=meadow": (37.044788, 101.25623, 0.72084372),
        "zone=high:habitat=meadow": (63.313781, 100.44971, 0.54031367),
        "zone: high - low | habitat=forest": (-4.9061106, 69.346002, 0.94476349),
        "zone: low - mid | habitat=meadow": (22.675891, 72.263782, 0.75906581),
        "zone: high - low | habitat=meadow": (21.362883, 71.739789, 0.77096148),
    }
    for term, values in expected.items():
        assert frame.loc[term, ["estimate", "se", "p_value"]].tolist() == approx(values, rel=1e-5)
    assert frame["p_value"]["zone:habitat"] == approx(0.82144452)
    pairs = frame[frame.index.str.startswith("zone: ")]
    assert pairs["adjusted_p_value"].tolist() == approx([0.94476349] * 6)
    assert (pairs["upper"] - pairs["estimate"]).tolist() == approx(
        stats.t.ppf(0.975, 12) * pairs["se"]
    )


def test_a_slope_for_each_group_is_metafors():
    row = compare(["habitat", "ph", "habitat:ph"], model_based=True).loc["habitat=meadow:ph"]
    assert row[["estimate", "se", "p_value"]].tolist() == approx(
        [-106.09044, 44.097669, 0.0305275], rel=1e-5
    )


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "bh", "none"])
@pytest.mark.long
def test_p_values_are_adjusted_by_their_definitions(adjust):
    data = DATA.assign(estimate=DATA["estimate"] + np.tile([0, 130, 260], 6))
    pairs = compare("zone", data, pairwise=True, adjust=adjust).dropna(subset="adjusted_p_value")
    p = np.sort(pairs["p_value"])
    expected = {
        "holm": np.maximum.accumulate(p * [3, 2, 1]),
        "bonferroni": 3 * p,
        "bh": stats.false_discovery_control(p),
        "none": p,
    }[adjust]
    assert pairs.sort_values("p_value")["adjusted_p_value"].tolist() == approx(expected)


@pytest.mark.long
def test_a_baseline_gives_the_terms_that_its_pairs_give():
    pairs = compare("zone", pairwise=True, random="site")
    based = compare("zone", baseline={"zone": "low"}, random="site")
    columns = ["estimate", "se", "p_value", "freedom"]
    assert based.loc["zone=mid", columns].tolist() == approx(pairs.loc["zone: mid - low", columns])
    assert based.attrs["means"]["value"] == ["low", "high", "mid"]


@pytest.mark.parametrize(
    ("by", "options", "message"),
    [
        ("zone", {"baseline": "zone=lo"}, "did you mean 'low'"),
        ("zone", {"levels": "soil=a"}, "not among the covariates"),
        ("zone", {"adjust": "bh"}, "is for --pairwise"),
        ("ph", {"pairwise": True}, "needs groups"),
        ("zone*habitat", {"permutations": 99}, "interaction"),
        ("site*habitat", {}, "every combination|determined by"),
    ],
)
def test_what_cannot_be_tested_is_refused(by, options, message):
    with pytest.raises(jr.InputError, match=message):
        compare(by, **options)


@pytest.mark.long
@pytest.mark.parametrize("places", ["site,year", "site,quadrat,year", "plot,year"])
def test_the_flag_that_is_advised_for_a_column_of_records_works(places, monkeypatch, capsys):
    rng, lines = np.random.default_rng(0), [f"{places},species,count"]
    for site, year, quadrat in np.ndindex(4, 2, 3):
        known = dict(site=f"S{site}", plot=f"P{site}", year=2009 + year, quadrat=quadrat + 1)
        place = ",".join(str(known[x]) for x in places.split(","))
        lines += [f"{place},sp{x},{rng.integers(1, 5)}" for x in rng.permutation(40)[:9]]

    def run(*flags):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
        return main(["compare", "-", "--by", "year", *flags]), capsys.readouterr()

    code, said = run()
    assert code == 2
    code, said = run(*shlex.split(said.err.split(" give ")[1]))
    assert code == 0 and "\nyear " in said.out
