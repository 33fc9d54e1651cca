"""A study resumes only while the user's functions give what it stored."""

import dataclasses
import functools
import json
import runpy
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from support import snapshot, unzipped

import jaxrich as jr
from jaxrich.simulation.folders import _recheck
from jaxrich.simulation.studies._design import describe


def study(scale, weights, **changes):
    def generate(key, richness):
        return jr.Frequencies.from_dense(scale * jax.random.uniform(key, (3,)) * richness)

    def method(data, site):
        return data.observed + weights[site] * data.count(1)

    cells = [{"richness": 10, "site": 0}, {"richness": 10, "site": 1}]
    return dataclasses.replace(jr.study.Study(generate, cells, [method], replicates=4), **changes)


@pytest.mark.parametrize("changed", [0, 1], ids=["the generator", "the method, in one cell"])
def test_a_change_in_what_is_read_is_refused_untouched(tmp_path, changed):
    arrays = np.ones(2)[:1], np.ones(2)
    first = jr.study.run(study(*arrays), tmp_path).summary
    assert jr.study.run(study(*arrays), tmp_path).summary.equals(first)
    before = snapshot(tmp_path)
    arrays[changed][-1] = 1.0001
    with pytest.raises(jr.InputError, match="no longer gives the stored results"):
        jr.study.run(study(*arrays, replicates=9), tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.long
def test_a_random_method_is_held_to_its_draws_only_where_they_were_made(tmp_path):
    width = np.ones(1)

    def method(key, data):
        return data.observed + width[0] * jax.random.normal(key)

    noisy = study(np.ones(1), None, methods=[method], cells=[{"richness": 10}])
    jr.study.run(noisy, tmp_path)
    width *= 2
    with pytest.raises(jr.InputError, match="no longer gives"):
        jr.study.run(noisy, tmp_path)
    manifest = jr.study.load(tmp_path).manifest
    manifest["provenance"]["rounding"] = "another machine's"
    manifest["traces"]["traced_by"] = "another release"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="does not quite give"):
        jr.study.run(noisy, tmp_path)


def test_only_a_users_code_is_computed_again():
    assert not any(_recheck.suspects(jr.study.paper(name)) for name in jr.study.PAPERS)
    disguised = functools.wraps(jr.abundance.chao1)(lambda data: data.total)
    bound = functools.partial(jr.bootstrap, estimator=lambda data: data.total)
    methods = {"a": disguised, "b": jr.abundance.ace, "c": bound, "d": "ace"}
    assert _recheck.suspects(dataclasses.replace(jr.study.paper("bpm"), methods=methods)) == [
        "a",
        "c",
    ]


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_users_functions_opens_whole(tmp_path, version):
    """a2233f7 and 78fd2de wrote these."""
    unzipped("own_functions.zip", tmp_path)
    stored = pd.read_csv(tmp_path / str(version) / "summary.csv")
    summary = jr.study.load(tmp_path / str(version)).summary
    pd.testing.assert_frame_equal(summary[stored.columns], stored)


@pytest.mark.long
def test_a_format_2_folder_resumes_unless_its_function_has_changed(tmp_path):
    """Its release took a mistyped option, so that must not stop it."""
    unzipped("own_functions.zip", tmp_path)
    design, folder = runpy.run_path(tmp_path / "design.py"), tmp_path / "2"
    whole = jr.study.load(folder).replicates()
    for path in folder.glob("replicates/*/000000004-*.npz"):
        path.unlink()
    assert len(jr.study.load(folder).replicates()) == len(whole) / 2
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        resumed = jr.study.run(design["STUDY"], folder)
        design["WEIGHTS"][0] = 9
        with pytest.raises(jr.InputError, match="weighted no longer gives"):
            jr.study.run(design["STUDY"], folder)
    assert "'cutof'" in str(said[0].message) and resumed.manifest["format_version"] == 2
    np.testing.assert_allclose(resumed.replicates().estimate, whole.estimate, 1e-12)


@pytest.mark.long
def test_a_format_3_folder_resumes_on_the_same_data(tmp_path):
    """21649aa wrote it, when a sample of individuals had another width and other padding."""
    unzipped("format_3.zip", tmp_path)
    folder = tmp_path / "3"
    stored, results = pd.read_csv(folder / "summary.csv"), jr.study.load(folder)
    for name in ("bias", "rmse", "rejection_rate", "status_ok"):
        np.testing.assert_allclose(results.summary[name], stored[name])
    whole = results.replicates()
    for path in folder.glob("replicates/*/000000004-*.npz"):
        path.unlink()
    assert len(jr.study.load(folder).replicates()) == len(whole) / 2
    with warnings.catch_warnings(action="error"):
        resumed = jr.study.run(runpy.run_path(tmp_path / "design.py")["STUDY"], folder)
    pd.testing.assert_frame_equal(resumed.replicates(), whole, rtol=1e-12)


@pytest.mark.long
def test_a_format_4_folder_resumes_on_the_same_data(tmp_path):
    """14f8d1c wrote it, with the fast sampler, and added a cell and a method to it."""
    unzipped("format_4.zip", tmp_path)
    folder = tmp_path / "4"
    stored, results = pd.read_csv(folder / "summary.csv"), jr.study.load(folder)
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored)
    whole = results.replicates()
    for path in folder.rglob("000000004-*.npz"):
        path.unlink()
    assert len(jr.study.load(folder).replicates()) == len(whole) / 2
    with warnings.catch_warnings(action="error"):
        resumed = jr.study.run(runpy.run_path(tmp_path / "design.py")["STUDY"], folder)
    pd.testing.assert_frame_equal(resumed.replicates(), whole, rtol=1e-12)


def test_the_papers_designs_are_those_that_folders_hold(tmp_path):
    """Our functions are known by name, wherever in the package they have since been moved."""
    unzipped("format_4.zip", tmp_path)
    stored = json.loads((tmp_path / "papers.json").read_text())
    assert {name: describe(jr.study.paper(name)) for name in stored} == stored
