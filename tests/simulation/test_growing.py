"""A study compiles only what is new, takes further methods and cells, and gives a paper's table."""

import runpy
import warnings
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from support import approx, calls, compilations, snapshot, unzipped

import jaxrich as jr
from jaxrich.cli.main import main
from jaxrich.core.running import programs
from jaxrich.simulation.folders import _folder

FAMILIES = {
    "lognormal": lambda: jr.Community.lognormal(60, 1.0),
    "zipf": lambda: jr.Community.zipf(90),
    "even": lambda: jr.Community.even(70),
}
PMF = jr.study.Study(
    jr.simulate.from_pmf,
    jr.study.grid(richness=[100, 300]),
    ["chao1"],
    replicates=60,
    batch=20,
    options={"pmf": [0.3, 0.3, 0.2, 0.2]},
)
ORDER = ["richness", "method", "replicate"]


def jackknife(data, weight=1.0):
    return data.observed + weight * data.count(1)


def rows(results):
    return results.replicates().sort_values(ORDER, ignore_index=True)


@pytest.mark.long
def test_communities_and_sizes_share_a_program_and_only_an_edit_compiles(monkeypatch):
    weight, built, compile_ = [1.0], [], programs.Program.compile
    monkeypatch.setattr(programs.Program, "compile", lambda x: built.append(1) or compile_(x))
    study = jr.study.Study(
        jr.simulate.individuals,
        jr.study.grid(family=list(FAMILIES), size=[50, 400, 9000]),
        {"chao1": "chao1", "own": lambda data: jackknife(data, weight[0])},
        replicates=10,
        batch=10,
        community=lambda family: FAMILIES[family](),
        sampler="exact",
    )
    programs.kept.cache_clear()
    first = jr.study.run(study).replicates()
    assert sum(built) == 3
    for cell in (study.cells[0], study.cells[-1]):
        alone = jax.jit(jr.study.chunk_function(study, cell))(np.arange(10))["estimate"]
        own = first[(first["family"] == cell["family"]) & (first["size"] == cell["size"])]
        np.testing.assert_allclose(own["estimate"], np.ravel(alone.T), 1e-12)

    weight[0] = 0.0
    with compilations() as seen:
        edited = jr.study.run(replace(study, seed=0)).replicates().query("method == 'own'")
    assert not seen
    assert edited["estimate"].tolist() == first.query("method == 'chao1'")["observed"].tolist()
    with compilations() as seen:
        jr.study.run(replace(study, methods=["chao1", "jackknife2"], seed=5))
    assert len(seen) == 1


@pytest.mark.long
def test_a_long_study_takes_many_batches_at_once_and_gives_the_same_data():
    short, long = (jr.study.run(replace(PMF, replicates=x)) for x in (60, 10_000))
    pd.testing.assert_frame_equal(
        rows(short), rows(long).query("replicate < 60").reset_index(drop=True)
    )


def test_a_folder_takes_a_method_and_a_cell_and_computes_only_those(tmp_path):
    jr.study.run(PMF, tmp_path)
    held = snapshot(tmp_path / "replicates")
    cells = jr.study.grid(richness=[100, 200, 300])
    grown = replace(PMF, cells=cells, methods=[jackknife, "chao1"])
    with calls() as made:
        results = jr.study.run(grown, tmp_path)
    computed = {(executor, block.series) for executor, blocks in made for block in blocks}
    assert sorted(cell for _, cell in computed) == [0, 1, 2, 2]
    assert held.items() <= snapshot(tmp_path / "replicates").items()
    pd.testing.assert_frame_equal(rows(results), rows(jr.study.run(grown)))
    more = replace(grown, replicates=80)
    pd.testing.assert_frame_equal(rows(jr.study.run(more, tmp_path)), rows(jr.study.run(more)))

    before = snapshot(tmp_path)
    for other in (replace(more, methods=["chao1"]), replace(more, sampler="exact")):
        with pytest.raises(jr.InputError, match="another design"):
            jr.study.run(other, tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("writes", range(3))
def test_a_stop_at_any_write_of_a_new_method_loses_nothing(tmp_path, monkeypatch, writes):
    held, allowed = rows(jr.study.run(PMF, tmp_path)), iter(range(writes))
    grown, atomic = replace(PMF, methods=["chao1", jackknife]), _folder.atomic

    def stopping(path):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return atomic(path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_folder, "atomic", stopping)
        jr.study.run(grown, tmp_path, chunk_size=20)
    kept = rows(jr.study.load(tmp_path)).query("method == 'chao1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, held)
    pd.testing.assert_frame_equal(rows(jr.study.run(grown, tmp_path)), rows(jr.study.run(grown)))


@pytest.mark.long
def test_an_old_folder_grows_on_its_own_data_by_the_exact_sampler(tmp_path):
    unzipped("own_functions.zip", tmp_path)
    held = jr.study.load(tmp_path / "2").replicates()
    study = runpy.run_path(tmp_path / "design.py")["STUDY"].with_methods(["jackknife2"])
    with warnings.catch_warnings(action="ignore"):  # of its mistyped option
        results = jr.study.run(study, tmp_path / "2")
        again = jr.study.run(study, tmp_path / "2")
    found = results.replicates()
    old, new = (found[(found["method"] == "jackknife2") == x] for x in (False, True))
    pd.testing.assert_frame_equal(old.reset_index(drop=True), held)
    assert new["observed"].tolist() == held[held["method"] == "chao1"]["observed"].tolist()
    assert (results.manifest["sampler"], results.manifest["first_format"]) == ("exact", 2)
    assert again.replicates().equals(found)


def test_a_format_1_folder_does_not_grow(tmp_path):
    unzipped("format_1.zip", tmp_path)
    study, held = jr.study.from_toml(tmp_path / "design.toml"), snapshot(tmp_path / "study")
    for grown in (study.with_methods(["jackknife2"]), replace(study, replicates=99)):
        with pytest.raises(jr.InputError, match=r"format 1.*new folder"):
            jr.study.run(grown, tmp_path / "study")
    assert held.items() <= snapshot(tmp_path / "study").items()


def test_coverage_and_width_and_the_short_table():
    results = jr.study.run(replace(PMF, methods={"chao_1": "chao1", "bare": jackknife}))
    summary, own = results.summary, results.replicates().query("richness == 100")[:60]
    held = np.mean((own["lower"] <= 100) & (own["upper"] >= 100))
    assert list(summary.columns[-3:]) == ["coverage", "coverage_mcse", "width"]
    expected = [held, np.sqrt(held * (1 - held) / 60), np.median(own["upper"] - own["lower"])]
    assert summary.iloc[0, -3:].tolist() == approx(expected) and summary.iloc[1, -3:].isna().all()
    table = results.table()
    value, error = table["Bias"][0].removesuffix(")").split(" (")
    assert float(value) == approx(summary["bias"][0], abs=float(error))
    assert float(error) == approx(summary["bias_mcse"][0], rel=0.35)
    assert results.table("markdown").splitlines()[0].startswith("| richness | Method | Bias | SD |")
    latex = results.table("latex")
    assert r"100 & chao\_1 &" in latex and r"Coverage, \%" in latex and "{llrrrrrr}" in latex


def test_a_designs_own_width_keeps_its_name():
    cells = [{"richness": 100, "nu": 1.5, "width": 60}]
    summary = jr.study.run(
        jr.study.Study(jr.simulate.convex, cells, ["chao1"], replicates=5)
    ).summary
    assert summary["width"].item() == 60 != summary["interval_width"].item()


@pytest.mark.long
def test_a_bare_function_gets_an_interval():
    methods = {by: jr.study.with_interval(jackknife, by) for by in ("delta", "bootstrap")}
    options = PMF.options | {"level": 0.8, "weight": 1.0, "draws": 400}
    study = replace(PMF, methods=methods | {"ours": "jackknife1"}, options=options, replicates=200)
    delta, drawn, ours = (
        rows for _, rows in jr.study.run(study).replicates().groupby("method", sort=False)
    )
    np.testing.assert_allclose(
        delta[["se", "lower", "upper"]], ours[["se", "lower", "upper"]], 1e-9
    )
    assert np.median(drawn["se"].values / ours["se"].values) == approx(1, abs=0.03)


DESIGN = """
generate = "individuals"
community = ["lognormal", "zipf"]
methods = ["jackknife1", "mine:first_order"]
interval = "delta"
replicates = 20
[design]
richness = 80
sigma = [1.0, 2.0]
size = 200
"""


@pytest.mark.long
def test_toml_crosses_families_and_runs_a_module_as_it_is_now(tmp_path, capsys):
    design, module = tmp_path / "design.toml", tmp_path / "mine.py"
    design.write_text(DESIGN)
    module.write_text("def first_order(data):\n    return data.observed + 1 * data.count(1)\n")
    study = jr.study.from_toml(design)
    assert [x.get("sigma") for x in study.cells] == [1, 2, None]
    summary = jr.study.run(study, tmp_path / "results").summary
    assert summary["family"].tolist() == ["lognormal"] * 4 + ["zipf"] * 2
    ours, own = (summary[summary["method"] == x] for x in ("jackknife1", "first_order"))
    np.testing.assert_allclose(
        own[["bias", "coverage", "width"]], ours[["bias", "coverage", "width"]]
    )

    module.write_text(module.read_text().replace("1 *", "2 *"))
    assert jr.study.run(jr.study.from_toml(design)).summary["bias"][1] > summary["bias"][1]
    assert main(["study", str(design), "--out", str(tmp_path / "results")]) == 2
    for wrong, message in (("mine:firstorder", "did you mean"), ("yours:f", "no module yours")):
        design.write_text(DESIGN.replace("mine:first_order", wrong))
        with pytest.raises(jr.InputError, match=message):
            jr.study.from_toml(design)
