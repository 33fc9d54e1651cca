"""``jaxrich reproduce``, and the commands and options that the papers need."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import ROOT, approx, shared

import jaxrich as jr
from jaxrich.cli import citing
from jaxrich.cli.main import main
from jaxrich.cli.parser import COMMANDS
from jaxrich.estimators import registry
from jaxrich.estimators.references import DESCRIPTIONS, REFERENCES
from jaxrich.papers import reproduce
from jaxrich.papers._report import Value, Work, _verdict, compare

#: Which published figures must agree to their printed digits: data, method and quantity.
EXACT = {
    "convex": r"(microbial|butterfly) convex_empirical .*|butterfly lanumteang_bohning .*"
    r"|(microbial|butterfly|bird) (convex_.*|chao_bunge|ace1|chao1) estimate"
    r"|butterfly .npmle estimate",
    "penalized": r"η .* (unobserved|singletons|rare|abundant)",
    "bpm": r"(traffic|root|scrapie|methamphetamine) ratio_regression estimate",
    "incidence": r"north chao2 .*|.* ichao2 .*|.* coverage, % (observed|at_34_units)"
    r"|(south chao2|both chao2_shared) (se|upper)|north pd (observed|estimate)",
}
#: And which must be no further off than random draws can explain.
NEAR = {
    "convex": r"(microbial|butterfly) convex_.*|all four .*|butterfly .npmle lower",
    "penalized": r"η .*",
    "bpm": r"(traffic|root|scrapie) bpm.* (estimate|lower)",
    "incidence": r".* bands_apart_to",
}
#: And which must agree, or come out under a change that the report names.
EXPLAINED = {
    "convex": r"tomato (convex_empirical estimate|ace1 .*)|microbial chao1 .*",
    "penalized": r".* Method 0 estimate",
    "bpm": r"scrapie pcg (lower|upper)",
    "incidence": r".* [QR][-+*0-9]+|south pd estimate",
}


def test_a_reason_is_given_only_if_the_figure_comes_out():
    work, cell = Work(None), ("Table 4", "north", "chao2")
    work.add(*cell, estimate=30, se=5)
    work.vary(cell, "by a change", estimate=36.281, se=8.4)
    why = compare("incidence", work).query("verdict == 'differs'")["why"].tolist()
    assert why == ["The paper's figure comes out by a change.", "Unexplained."]


@pytest.mark.long
@pytest.mark.optimised
@pytest.mark.parametrize("name", EXACT)
def test_a_paper_is_reproduced(name, tmp_path, capsys, monkeypatch):
    once = cache(lambda name: reproduce(name, shared("data")))
    for place in ("jaxrich.cli.reproduce.reproduce", "jaxrich.reproduce"):
        monkeypatch.setattr(place, lambda name, _: once(name))
    assert main(["reproduce", name, "--data", str(shared("data")), "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / name / "table.csv", dtype={"published": str})
    figure = table["data"] + " " + table["method"] + " " + table["quantity"]
    exact, near = (table[figure.str.fullmatch(x[name])] for x in (EXACT, NEAR))
    assert len(exact) >= 4 and len(near)
    for row in exact.itertuples():
        assert f"{row.ours:.{len(row.published.partition('.')[2])}f}" == row.published, row
    assert set(exact["verdict"]) == {"agrees"}
    assert set(near["verdict"]) <= {"agrees", "within simulation error"}
    assert "no data" not in set(table["verdict"])
    explained = table[figure.str.fullmatch(EXPLAINED[name])]
    assert len(explained) and not explained["why"].fillna("").str.contains("Unexplained").any()
    assert capsys.readouterr().out.splitlines()[2].startswith("- Holds: ")
    report = (tmp_path / name / "report.md").read_text(encoding="utf-8")
    pictures = re.findall(r"\]\((.*\.png)\)", report)
    assert pictures and all((tmp_path / name / x).exists() for x in pictures)

    cells = json.loads((ROOT / "notebooks/4_papers.ipynb").read_text())["cells"]
    preface, *sections = ("".join(x["source"]) for x in cells if x["cell_type"] == "code")
    exec(preface, names := {"display": str})
    (section,) = (x for x in sections if f'"{name}"' in x)
    assert eval(section, names).axes


def test_without_data_it_does_what_it_can_and_says_where_they_are():
    found = jr.reproduce("penalized")
    assert set(found.table.query("table == 'Table 1'")["verdict"]) == {
        "agrees",
        "within simulation error",
    }
    assert set(found.table.query("table != 'Table 1'")["verdict"]) == {"no data"}
    assert "rre_sims" in found.summary() and "jaxrich study penalized-wide" in found.summary()


def test_bad_places_are_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    for flags in (["--out", "file/x"], ["--out", "x", "--data", "absent"]):
        flags[1::2] = [str(tmp_path / x) for x in flags[1::2]]
        assert main(["reproduce", "bpm", *flags]) == 2
    assert [x.name for x in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("published", "ours", "chance", "verdict"),
    [
        ("0.130", 0.1304, 0, "agrees"),
        ("0.130", 0.1306, 0, "differs"),
        ("4.0e3", 4049, 0, "agrees"),
        ("4.0e3", 4060, 20, "within simulation error"),
        ("87", np.nan, 5, "differs"),
    ],
)
def test_a_figure_agrees_only_to_its_printed_digits(published, ours, chance, verdict):
    assert _verdict(published, Value(ours, chance)) == verdict


@pytest.mark.long
def test_chao_and_colwells_bands_give_their_conclusion():
    birds, options = jr.example("barrington"), dict(as_published=True, draws=2000)
    bands = jr.estimate_curves(birds, coverages=[0.6, 0.8, 0.9, 0.97], **options)
    north, south = (rows for _, rows in bands.groupby("sample"))
    assert list(south["lower"].values > north["upper"].values) == [True, True, True, False]
    assert list(bands["upper"] - bands["diversity"]) == approx(1.959964 * bands["se"], rel=1e-6)
    at_those_sizes = jr.estimate_curves(birds, sizes=north["size"], **options)
    assert list(at_those_sizes["se"][:4]) == approx(north["se"], rel=1e-6)


def test_effort_solves_equations_6a_and_6c():
    units, uniques, duplicates, observed = 12, 9, 4, 27
    unseen = (1 - 1 / units) * uniques**2 / (2 * duplicates)
    chance = 2 * duplicates / ((units - 1) * uniques + 2 * duplicates)
    some = np.log(1 - (0.9 * (observed + unseen) - observed) / unseen) / np.log(1 - chance)
    every = units * brentq(lambda x: 2 * uniques * (1 + x) - np.exp(x * units * chance), 1, 99)
    frame = jr.estimate_effort(jr.example("barrington"), fractions=[0.5, 0.9, 1])
    assert frame["additional"][:3].tolist() == [0, np.ceil(some), np.ceil(every)]
    assert frame["size"].tolist() == [12] * 3 + [17] * 3
    with pytest.raises(jr.InputError, match="at most 1"):
        jr.estimate_effort(jr.example("traffic"), fractions=90)


def test_the_convexity_test_leaves_out_an_open_class():
    butterfly = shared("data/frequencies/butterfly.csv")
    as_read = jr.estimate_convexity(butterfly)
    assert as_read["status"].item() == "open_class" and "--below 25" in as_read.attrs["warnings"][0]
    closed = jr.estimate_convexity(butterfly, below=25)
    assert closed["p_value"].item() == approx(0.92, abs=0.02) and closed["status"].item() == "ok"
    assert (
        "Counts of 17 or more are left out."
        in jr.estimate_convexity(jr.example("root")).attrs["notes"]
    )


def test_every_method_can_be_cited():
    assert set(registry.NAMES) <= DESCRIPTIONS.keys()
    texts = " ".join([*DESCRIPTIONS.values(), *(x.did for x in COMMANDS.values())])
    texts += citing._ROBUST + citing._MODEL_BASED
    assert set(" ".join(re.findall(r"{(.*?)}", texts)).split()) == REFERENCES.keys()
    assert all(x.did for name, x in COMMANDS.items() if x.function and name != "summary")


def test_cite_gives_the_settings_that_were_used(capsys):
    line = "estimate --example scrapie --method chao1,ace --level 0.9 --cite"
    assert main(line.split()) == 0
    text = " ".join(capsys.readouterr().out.split())
    # The open class 10+ lowers the cutoff.
    assert "coverage estimator (Chao and Lee 1992) [cutoff: 9]" in text and "90% level" in text
    assert "Scandinavian Journal" in text and "Durot" not in text and jr.__version__ in text
    assert main([*line.split(), "--format", "csv"]) == 0
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 3 and "Scandinavian" in err
