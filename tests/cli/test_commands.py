import io
import json
import os

import pandas as pd
import pytest
from matplotlib import image
from support import python, shared

from jaxrich.cli import check
from jaxrich.cli.main import main
from jaxrich.core.running.platform import by_platform


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("species,x,y\na,1,2\nb,1,1\nc,2,1\n")

    def run(line, *more):
        return main([*line.split(), *map(str, more)]), *capsys.readouterr()

    return run


def test_results_and_notes_go_their_own_ways(run):
    code, out, err = run("estimate t.csv --method chao1 --format json")
    assert code == 0 and [row["estimate"] for row in json.loads(out)] == [5, 5]
    assert "2 samples, 3 species" in err and "assume" in err and "\r" not in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate t.csv --method choa1", "did you mean 'chao1'?"),
        ("estimate --example trafic", "did you mean 'traffic'?"),
        ("estimate", "Give a file"),
        ("estimate absent.csv", "Cannot read absent.csv"),
        ("estimate t.csv --level 95", "between 0 and 1"),
        ("estimate t.csv --cutoff x", "invalid int"),
        ("estimate t.csv --out t.csv", "also an input"),
        ("estimate t.csv --out no/such.csv", "folder that exists"),
        ("estimate t.csv --plot p.doc", ".png"),
        ("estimate t.csv --method pd", "--tree"),
        ("estimate t.csv --method bpm --cutoff 2", "improper"),
        ("estimate t.csv --method penalized --tuning subset_variance", "at least two"),
        ("curve t.csv --order 30", "order must be"),
        ("estimate t.csv --draws 2000000000", "--draws"),
        ("forecast t.csv --times 2 --size 9", "one of times"),
        ("compare t.csv --by habitat", "--metadata"),
        ("estimate t.csv --dpi 300", "--plot"),
        ("curve t.csv --coverage 90", "at most 1"),
        ("shared --example traffic", "needs counts by species"),
        ("study convex --out s", "did you mean"),
    ],
)
def test_bad_input_is_one_sentence_and_exit_2(run, line, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


def test_a_failed_write_keeps_the_old_file(run, tmp_path, monkeypatch):
    assert run("shared t.csv --out r.csv --plot p.png")[0] == 0
    before = (tmp_path / "r.csv").read_text()
    assert before.startswith("sample,method,observed") and (tmp_path / "p.png").stat().st_size

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    code, _, err = run("estimate t.csv --method ace --out r.csv")
    assert code == 1 and "No space left" in err and (tmp_path / "r.csv").read_text() == before
    assert {path.name for path in tmp_path.iterdir()} == {"t.csv", "r.csv", "p.png"}


@pytest.mark.long
def test_champlain_years_in_one_command(run):
    code, out, err = run(
        "estimate --method gamma_poisson --format csv --group Years --where Site=Littoral "
        "--where Period=Summer --where Years=2009,2010,2011 --metadata",
        shared("data/champlain/samples.tsv"),
        shared("data/champlain/counts.tsv"),
    )
    result = pd.read_csv(io.StringIO(out))
    assert (
        code == 0
        and "20 samples in 3 groups" in err
        and list(result["sample"]) == [2009, 2010, 2011]
    )
    assert set(result.status) == {"poor_fit"} and result.lower.isna().all()


def test_help_lists_the_methods_without_loading_jax():
    result = python("-X", "importtime", "-m", "jaxrich", "estimate", "--help")
    assert "convex_bootstrap" in result.stdout and "--example traffic" in result.stdout
    assert " jax\n" not in result.stderr and " numpy\n" not in result.stderr


def test_a_table_command_starts_without_scipys_special_functions():
    result = python("-X", "importtime", "-c", "import jaxrich.cli.tables")
    assert " pandas\n" in result.stderr and " scipy.special\n" not in result.stderr


def test_the_first_screen_says_what_it_does_not_settle(run):
    _, out, _ = run("estimate --example traffic")
    *_, row, _, least, plausibly, caution, after = out.splitlines()
    low, high = map(float, row.split()[5:7])
    assert "lower" in out.splitlines()[1].split() and low < 9461 < high  # the true total
    assert least == "At least 4,600 species, of which 1,621 were seen."
    assert plausibly.startswith(f"Plausibly 4,600 to {high // 1000 + 1:.0f},000 (ensemble)")
    assert "unlimited community" in caution and "jaxrich forecast" in after
    assert "does not settle the total" in run("estimate --example traffic --method chao1")[1]
    assert "settle" not in "".join(run("estimate --example barrington --method chao2")[1:])


@pytest.mark.parametrize(
    "name",
    [
        x if x == "abundance.chao1" else pytest.param(x, marks=pytest.mark.long)
        for x in (*check._calls(), *check._WHOLE)
    ],
)
def test_check_gpu_runs_both_branches(run, name):
    code, out, _ = run("check-gpu --sets 4 --only", name)
    assert code == 0 and "The results agree." in out and name in out


def test_check_gpu_sees_a_branch_that_differs(run, monkeypatch):
    def uneven(_, data):
        return by_platform(data.observed, cpu=lambda x: x, accelerator=lambda x: x * 1.001)

    monkeypatch.setattr(check, "_calls", lambda: {"uneven": (uneven, 1, 1e-4)})
    code, out, _ = run("check-gpu --sets 4 --only uneven")
    assert code == 1 and "1.0e-03  DIFFERS" in out


def test_a_plot_has_the_size_and_colours_asked_for(run, tmp_path):
    (tmp_path / "m.csv").write_text("sample,habitat\nx,wood\ny,heath\n")
    line = (
        "estimate t.csv --method chao1 --metadata m.csv --color-by habitat --plot-size 4x3 --plot"
    )
    assert run(line, "p.png", "--dpi", 50)[0] == run(line, "p.svg")[0] == 0
    assert image.imread(tmp_path / "p.png").shape[:2] == (150, 200)
    assert "heath</text>" in (tmp_path / "p.svg").read_text()
