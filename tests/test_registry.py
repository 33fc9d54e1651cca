"""One entry is all that a method needs, and its name means the same everywhere."""

import io
import re

import jax
import numpy as np
import pandas as pd
import pytest
from support import ROOT, approx, counts

import jaxrich as jr
from jaxrich.cli.main import main
from jaxrich.estimators import registry


def scaled(data, *, by=1.0, level=0.95):
    result = jr.abundance.jackknife1(data, level=level)
    return result._replace(estimate=data.observed + by * data.count(1))


def test_a_new_method_with_a_new_option(monkeypatch, capsys, tmp_path):
    option = registry.Option("boost", float, "unseen for each singleton", 2.0, 0, parameter="by")
    entry = registry.Method("scaled", scaled, "guesses", options=(option,))
    monkeypatch.setattr(registry, "METHODS", [*registry.METHODS, entry])

    assert jr.estimate([1, 1, 2], "scaled").estimate[0] == 7
    assert jr.estimate([1, 1, 2], "scaled", boost=3).estimate[0] == 9
    with pytest.raises(jr.InputError, match="boost must be a number above 0"):
        jr.estimate([1, 1, 2], "scaled", boost=-1)
    line = ["estimate", "--example", "traffic", "--method", "scaled", "--boost", "3"]
    assert main([*line, "--format", "csv"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).estimate[0] == 1621 + 3 * 1317
    with pytest.raises(SystemExit):
        main(["estimate", "--help"])
    assert "scaled: unseen for each singleton" in capsys.readouterr().out
    study = jr.study.Study(
        lambda key: counts([1, 1, 2]), [{"richness": 5, "boost": 3}], ["scaled"], replicates=2
    )
    assert jr.study.run(study, tmp_path).summary["median"][0] == 9


def test_size_correction_reaches_the_command_line(capsys):
    main(["estimate", "--example", "traffic", "--method", "chao1", "--size-correction"])
    assert f"{1621 + 2027 / 2028 * 1317**2 / 478:.1f}" in capsys.readouterr().out


def test_no_method_is_named_where_all_are_run():
    panels = re.compile(
        r"^ *(>>>|\.\.\.) |_PANEL|convex_bootstrap\",\)|\"pd\",\)|\"estimate |chao\d_shared"
    )
    names = "|".join(set(registry.NAMES) - {"pd"})
    paths = [*ROOT.glob("jaxrich/tables/*.py"), *ROOT.glob("jaxrich/cli/*.py")]
    for path in [*paths, *ROOT.glob("jaxrich/simulation/studies/_[rs]*.py")]:
        for line in path.read_text().splitlines():
            assert panels.search(line) or not re.search(f"[\"']({names})[\"']", line), (path, line)


@pytest.mark.long
def test_a_name_means_the_same_in_a_table_and_in_a_study():
    table = jr.example("traffic")
    data = jax.tree.map(lambda x: x[0], table.frequencies())

    def in_study(name, **options):
        study = jr.study.Study(lambda key: data, [{"richness": 9461}], [name], options=options)
        return jr.study.chunk_function(study, study.cells[0])(np.arange(1))["estimate"][0, 0]

    assert in_study("chao_bunge") == approx(jr.estimate(table, "chao_bunge").estimate[0])
    assert in_study("chao_bunge", keep_cutoff=True) < 0
    # Traffic's largest count is 7, and 10 moments give an estimate far from that of 7.
    row = jr.estimate(table, "bpm", chain_draws=500).iloc[0]
    assert row.cutoff == 7 and row.estimate == approx(9689, rel=0.08)
    assert in_study("bpm", chain_draws=500) == approx(9689, rel=0.08)
