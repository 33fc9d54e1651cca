import io
import json

import jax
import numpy as np
import pandas as pd
import pytest
from support import approx, compilations, counts, row

import jaxrich as jr
from jaxrich.estimators import registry
from jaxrich.tables.output import render

COLUMNS = ["sample", "method", "observed", "estimate", "se", "lower", "upper", "status"]


@pytest.mark.quick
def test_the_default_panel_is_float64_whatever_the_setting(key):
    with jax.enable_x64(False):
        result = jr.estimate(jr.example("traffic")).set_index("method", drop=False)
    assert list(result.columns[:8]) == COLUMNS and set(result.status) == {"ok"}
    assert result.estimate["chao1"] == approx(1621 + 1317**2 / 478, rel=1e-14)
    data = row(jr.example("traffic").frequencies(), 0)
    assert result.upper["convex_bootstrap"] == approx(
        jr.convex.bootstrap(jax.random.fold_in(key, 0), data).upper
    )
    assert "convex" in result.attrs["notes"][-1]


@pytest.mark.long
def test_every_abundance_method_copes_with_huge_counts_beside_an_empty_sample():
    names = [m.name for m in registry.METHODS if m.kind in ("abundance", "replicates")]
    table = np.array([[200000, 50000, 3, 2, 1, 1], [0] * 6])
    result = jr.estimate(table, names, draws=10, shape=3)
    assert set(result["shape"].dropna()) == {3}
    full, empty = (rows for _, rows in result.groupby("sample"))
    assert list(full.method) == names and set(full.observed) == {6}
    assert np.all((full.estimate >= 6) | (full.status != "ok"))
    assert (
        set(empty.status) == {"empty"}
        and set(empty.observed) == {0}
        and empty.estimate.isna().all()
    )


def test_one_method_failing_leaves_the_others():
    result = jr.estimate([1, 1, 50], ["ace", "chao1"])
    assert list(result.status) == ["zero_coverage", "fallback"] and result.estimate[1] == 4


def test_chao_bunge_lowers_its_cutoff_and_says_so():
    result = jr.estimate(jr.example("traffic"), "chao_bunge").iloc[0]
    data = row(jr.example("traffic").frequencies(), 0)
    assert result.status == "cutoff_lowered"
    assert result.estimate == approx(jr.abundance.chao_bunge(data, cutoff=result.cutoff).estimate)
    assert (
        jr.abundance.chao_bunge(data, cutoff=result.cutoff + 1).status == jr.Status.BELOW_OBSERVED
    )
    assert jr.estimate([1] * 20 + [2, 9, 9], "chao_bunge").status[0] != "ok"


def test_an_open_class_is_never_taken_for_rare():
    result = jr.estimate(jr.example("scrapie"), ["ace", "gamma_poisson"])
    assert result.cutoff[0] == 9 and result.status[1] in ("open_class", "unbounded", "poor_fit")
    # That fit is poor whatever its last class. This method needs two exact classes, and no more.
    for last, word in (("2+", "open_class"), ("3+", "ok")):
        text = "k,f\n1,40\n" + "2,15\n" * (last == "3+") + f"{last},9\n"
        assert jr.estimate(io.BytesIO(text.encode()), "jackknife2").status[0] == word


@pytest.mark.long
def test_groups_are_replicates_units_or_pools():
    table = np.random.default_rng(0).negative_binomial(0.5, 0.3, (5, 300))
    metadata = pd.DataFrame({"sample": list("12345"), "lake": list("aabab")})
    result = jr.estimate(
        table, ["gamma_poisson", "chao1", "chao2"], metadata=metadata, group="lake"
    )
    first = table[[0, 1, 3]]
    expected = [
        jr.penalized.fit(counts(first)),
        jr.abundance.chao1(counts(first.sum(0))),
        jr.incidence.chao2(counts((first > 0).sum(0)), units=3),
    ]
    assert list(result["sample"]) == list("aaabbb")
    assert list(result.estimate[:3]) == approx([x.estimate for x in expected])


def test_incidence_tables():
    result = jr.estimate(jr.example("barrington")).set_index(["sample", "method"]).estimate
    assert (result["north", "chao2"], result["south", "jackknife1"]) == approx(
        (36.28125, 49.2941176)
    )
    assert (
        jr.estimate(jr.example("barrington"), "chao2_without_replacement", total_units=17).estimate[
            1
        ]
        == 38
    )
    with pytest.raises(jr.InputError, match="needs counts of individuals"):
        jr.estimate(jr.example("barrington"), "chao1")


@pytest.mark.long
def test_pd_and_a_species_missing_from_the_tree():
    data, tree = {"c": 2, "d": 3, "e": 1}, "(a:1,b:2,(c:1,d:1)0.9:3);"
    with pytest.raises(jr.InputError, match="no tip for 'e'"):
        jr.estimate(data, "pd", tree=tree)
    result = jr.estimate(data, "pd", tree=tree, drop_missing=True)
    assert result.observed[0] == 5 and any("as written" in note for note in result.attrs["notes"])
    assert jr.estimate_curves(data, tree=tree, drop_missing=True, sizes=[5]).diversity[0] == 5


@pytest.mark.long
def test_curves():
    result = jr.estimate_curves(jr.example("barrington"), orders=[0, 1])
    north = result[(result["sample"] == "north") & (result.order == 0)].set_index("size")
    assert list(north.part[[11, 12, 24]]) == ["rarefied", "observed", "extrapolated"]
    assert list(north.diversity[[11, 12, 24]]) == approx([26.25, 27, 32.6284704])
    assert jr.estimate_curves([900, 40, 7], coverages=[1]).diversity[0] == 3


def test_shared():
    assert jr.estimate_shared(jr.example("barrington")).estimate[0] == approx(36.3970588)
    table = np.random.default_rng(1).poisson(1.5, (3, 200))
    result = jr.estimate_shared(table, pairwise=True).set_index(["sample", "method"])
    expected = jr.shared.abundance(jr.shared.JointFrequencies.from_counts(table[[0, 2]]))
    assert tuple(result.loc["1 & 3", "chao1_shared"][:3]) == approx(expected[:3])


@pytest.mark.quick
def test_tables_of_many_widths_compile_few_times():
    with compilations() as compiled:
        for width in range(1, 120, 7):
            jr.estimate(np.arange(1, width + 1), "jackknife2", level=0.9)
    assert 1 <= len(compiled) <= 3


def test_output_keeps_names_as_text():
    frame = jr.estimate({"=1+1": {"a": 1}, "\x1b[2Jx": {"a": 0}}, "chao1", layout="counts")
    assert pd.read_csv(io.StringIO(render(frame, "csv")))["sample"][0] == "'=1+1"
    rows = json.loads(render(frame, "json"), parse_constant=pytest.fail)
    assert rows[0]["sample"] == "=1+1" and rows[1]["estimate"] is None
    text = render(frame, "table")
    assert (
        "\x1b" not in text
        and "\\x1b[2Jx" in text
        and text.endswith(jr.Status.EMPTY.explanation + "\n")
    )
