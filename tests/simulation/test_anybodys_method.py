"""Plain NumPy code as a method, and communities and truths that differ between replicates."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx, counts

import jaxrich as jr
from jaxrich.cli.main import main

COMMUNITY = jr.Community.lognormal(60, 1.0)
COUNTS = [1] * 9 + [2] * 5 + [3, 4, 4, 9, 30]


def in_numpy(data):
    assert np.all(data.species > 0) and np.all(np.diff(data.abundance) > 0)
    return len(data.counts) + int(np.sum(data.counts == 1))


def in_jax(data):
    return data.observed + data.count(1)


def untraceable(data):
    return np.sum(np.asarray(data.species))


def study(methods, **options):
    options = dict(community=COMMUNITY, replicates=30, batch=8) | options
    return jr.study.Study(jr.simulate.individuals, [{"size": 100}], methods, **options)


def estimates(results):
    return results.replicates().pivot(index="replicate", columns="method", values="estimate")


@pytest.mark.long
def test_numpy_code_goes_wherever_a_method_goes(key):
    hosted, data = jr.on_host(in_numpy), counts(COUNTS)
    found = estimates(jr.study.run(study([hosted, in_jax])))
    assert found["in_numpy"].tolist() == found["in_jax"].tolist()
    batch = jr.Frequencies.stack([data, counts(COUNTS[3:])])
    assert jr.batch(hosted, batch).tolist() == [28, 22]
    for route in (
        lambda method: jr.bootstrap(key, method, data, draws=20),
        lambda method: jr.estimate(COUNTS, method, draws=20).iloc[0, 2:7].tolist(),
    ):
        assert list(route(hosted)) == approx(list(route(in_jax)))


def test_an_exception_fails_its_replicate_alone_and_is_shown_once():
    def fussy(data):
        if data.observed % 2:
            raise ValueError("an odd sample")
        return data.observed

    with pytest.warns(UserWarning, match="fussy raised ValueError: an odd sample") as shown:
        results = jr.study.run(study([jr.on_host(fussy), "chao1"]))
    is_odd = results.replicates().query("method == 'chao1'")["observed"].to_numpy() % 2 == 1
    assert estimates(results)["fussy"].isna().tolist() == is_odd.tolist()
    assert results.summary["failed"].tolist() == [is_odd.sum(), 0] and len(shown) == 1


def test_it_takes_a_generator_and_options_and_gives_any_kind_of_result():
    def several(rng, data, size):
        interval = jr.Estimate(data.observed, 60.0, 1.0, 58.0, 62.0, 0)
        test = stats.binomtest(int(data.count(1)), int(size), 0.9)
        return {
            "noise": rng.random(),
            "richness": interval,
            "test": test,
            "yes": data.total == size,
        }

    summary = jr.study.run(study([jr.on_host(several)])).summary.set_index("statistic")
    assert summary["sd"]["noise"] == approx(12**-0.5, rel=0.3)
    assert (summary["coverage"]["richness"], summary["width"]["richness"]) == (1, 4)
    assert summary["rejection_rate"][["test", "yes"]].tolist() == [1, 1]


def test_a_function_that_refuses_the_made_up_sample_is_told_how_to_show_its_result():
    def small(data):
        assert data.total < 100
        return {"seen": data.observed}

    with pytest.warns(UserWarning, match="give jr.on_host an example as like="):
        assert np.isnan(jr.on_host(small)(counts(COUNTS)))
    assert jr.on_host(small, like={"seen": 0})(counts(COUNTS)) == {"seen": len(COUNTS)}


def test_a_survey_and_replicates_come_without_padding():
    survey = jr.Survey([[3, 0, 1], [2, 0, 0]])
    assert jr.on_host(lambda x: 10 * x.counts.shape[1] + x.incidence.count(2))(survey) == 21
    replicates = jr.Frequencies.stack([counts([1, 1, 2]), counts([5])])
    assert jr.on_host(lambda x: sum(len(each.species) for each in x))(replicates) == 3


@pytest.mark.parametrize(
    "route",
    [
        lambda: jr.study.run(study([untraceable])),
        lambda: jr.batch(untraceable, jr.Frequencies.stack([counts(COUNTS)])),
        lambda: jr.bootstrap(jax.random.key(0), untraceable, counts(COUNTS)),
        lambda: jr.estimate(COUNTS, untraceable),
    ],
)
def test_an_untraceable_function_is_named_with_the_remedy(route):
    with pytest.raises(jr.InputError, match=r"jr.on_host\(untraceable\)"):
        route()


@pytest.mark.long
def test_the_command_line_takes_a_module_and_a_function(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jr.plot, "study", lambda _: {})
    (tmp_path / "mine.py").write_text(
        "import jaxrich as jr\n@jr.on_host\ndef twice(data):\n    return 2 * len(data.counts)\n"
    )
    (tmp_path / "d.toml").write_text(
        'generate = "convex"\nmethods = ["chao1"]\nreplicates = 4\n'
        "design = {richness = 99, nu = 1.3}"
    )
    line = "estimate --example traffic --method chao1,mine:twice --draws 9 --out e.csv --cite"
    assert main(line.split()) == 0
    assert pd.read_csv("e.csv").set_index("method").estimate["twice"] == 2 * 1621
    assert main(["study", "d.toml", "--method", "mine:twice", "--out", "s"]) == 0
    rows = jr.study.load("s").replicates().set_index("method")
    assert rows["estimate"]["twice"].tolist() == (2 * rows["observed"]["chao1"]).tolist()
    assert main(["estimate", "--example", "traffic", "--method", "mine:twise"]) == 2
    assert "did you mean 'twice'" in capsys.readouterr().err


def some_community(key):
    return jr.Community.even(jax.random.randint(key, (), 20, 90))


def test_each_replicate_is_scored_against_its_own_community(tmp_path):
    def oracle(data, community):
        return community.richness + 1

    design = study([oracle, "chao1"], community=some_community)
    jr.study.run(design, tmp_path)
    results = jr.study.run(
        study([oracle, "chao1"], community=some_community, replicates=40), tmp_path
    )
    rows = jr.study.load(tmp_path).replicates().query("method == 'chao1'")
    assert rows["truth"].nunique() > 20 and np.all(rows["observed"] <= rows["truth"])
    summary = results.summary.set_index("method")
    assert summary.loc["oracle", ["bias", "sd", "rmse"]].tolist() == [1, 0, 1]
    held = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
    assert summary["coverage"]["chao1"] == approx(held.mean())
    assert summary["truth"]["chao1"] == approx(rows["truth"].mean())


@pytest.mark.long
def test_a_truth_may_depend_on_the_sample():
    def good(data):
        return {"coverage": 1 - data.count(1) / data.total, "seen": data.observed}

    def seen(data, community):
        return jnp.minimum(data.observed, community.richness)

    truth = {"coverage": "sample_coverage", "seen": seen}
    rows = jr.study.run(study([good], community=jr.Community.even(80), truth=truth)).replicates()
    truths = rows.pivot(index="replicate", columns="statistic", values="truth")
    assert truths["coverage"].tolist() == approx(truths["seen"] / 80)
    assert truths["seen"].tolist() == rows.query("statistic == 'seen'")["estimate"].tolist()
