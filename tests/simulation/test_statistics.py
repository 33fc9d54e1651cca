"""Studies of communities, of several statistics and of tests."""

from collections import namedtuple
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats
from support import approx, snapshot

import jaxrich as jr
from jaxrich.cli.main import main
from jaxrich.tables.digest import rounded

POWER = {"order": 2.0}


def several(data):
    pairs = data.species @ (data.abundance * (data.abundance - 1))
    simpson = pairs / data.total / (data.total - 1)
    return {"simpson": simpson, "seen": data.observed, "both": data.observed > 1}


STUDY = jr.study.Study(
    jr.simulate.individuals,
    jr.study.grid(richness=2, exponent=[0.0, 3.0], size=5),
    [several],
    community=jr.Community.zipf,
    truth={"simpson": lambda community: 1 / community.hill(POWER["order"])},
    replicates=2000,
    batch=1000,
    traced=["exponent"],
)


def test_statistics_truths_and_rejections_in_memory_and_on_disk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = jr.study.run(STUDY)
    assert not list(tmp_path.iterdir())
    by_name, p = dict(list(results.summary.groupby("statistic"))), np.array([1 / 2, 8 / 9])
    simpson, both = by_name["simpson"], by_name["both"]
    assert simpson["truth"].tolist() == approx(p**2 + (1 - p) ** 2)
    assert np.all(simpson["bias"].abs() < 4 * simpson["bias_mcse"])
    power = 1 - p**5 - (1 - p) ** 5
    assert np.all((both["rejection_rate"] - power).abs() < 4 * both["rejection_rate_mcse"])
    assert both["rejection_rate_mcse"].tolist() == approx(
        stats.bernoulli.std(power) / 2000**0.5, rel=0.1
    )
    assert by_name["seen"]["bias"].isna().all()
    assert {"rejections", "error"} <= jr.plot.study(results).keys()

    jr.study.run(replace(STUDY, replicates=1000), "out")
    assert jr.study.run(STUDY, "out").summary.equals(results.summary)
    before = snapshot(tmp_path)
    monkeypatch.setitem(POWER, "order", 1.0)
    with pytest.raises(jr.InputError, match="their truths"):
        jr.study.run(STUDY, "out")
    assert snapshot(tmp_path) == before


def test_a_p_value_rejects_at_the_level():
    def test(data):
        return namedtuple("Test", "p_value")(data)

    study = jr.study.Study(
        lambda key: jax.random.uniform(key), [{}], [test], truth=None, options={"level": 0.8}
    )
    assert jr.study.run(study).summary["rejection_rate"].item() == approx(0.2, abs=0.04)


@pytest.mark.long
def test_a_community_from_toml(tmp_path, capsys):
    (path := tmp_path / "design.toml").write_text(
        'generate = "individuals"\ncommunity = "lognormal"\nmethods = ["diversity.abundance"]\n'
        'truth = "hill"\nreplicates = 50\n'
        "design = {richness = 40, sigma = [0.5, 1.0], size = 3000, order = 2.0}"
    )
    assert main(["study", str(path), "--out", str(tmp_path / "out")]) == 0
    summary = jr.study.load(tmp_path / "out").summary
    weights = stats.lognorm(1).ppf((np.arange(40) + 0.5) / 40)
    assert summary["truth"][1] == approx(weights.sum() ** 2 / np.sum(weights**2))
    assert np.all(summary["bias"].abs() < 4 * summary["bias_mcse"])
    assert len(capsys.readouterr().out.splitlines()) < 8


def test_figures_end_at_their_errors_first_digit():
    pairs = [(1234.56, 27), (0.04567, 0.003), (-0.0001, 0.02), (np.nan, np.nan)]
    assert [rounded(*x) for x in pairs] == ["1230", "0.046", "0.00", ""]
