"""Selections keep what they say, and say what they kept."""

import io
import os
import shlex
import sys

import pandas as pd
import pytest
from support import cells, python, read

import jaxrich as jr
from jaxrich.cli.main import main
from jaxrich.tables.readers import _sheet

RECORDS = """site,year,date,species,count
A,2008,2008-05-01,a,1
A,2009,2009-06-30,b,2
A,2010,2010-01-15,c,3
B,2010,2010-11-02,d,1
C,999,2011-03-03,e,4
"""
ROLES = dict(sample_column="site", species_column="species", count_column="count")
TABLE = "species,n,s,e\nPoa annua,12,2,1\nCarex nigra,1,1,5\n"
METADATA = 'sample,ph,soil,dbh>10\nn,5.5,clay,yes\ns,10,peat,no\ne,NA,"clay, wet",no\n'


def kept(where):
    return "".join(x for row in cells(read(RECORDS, where=where, **ROLES)).values() for x in row)


@pytest.mark.parametrize(
    "text",
    [
        *(f"year {sign} 2009" for sign in ("==", "!=", "<", "<=", ">", ">=")),
        "site != 'A'",
        "date < '2010-01-15'",
        "date >= '2010-01-15'",
    ],
)
def test_records_are_selected_as_pandas_selects_them(text):
    expected = "".join(pd.read_csv(io.StringIO(RECORDS)).query(text)["species"])
    assert kept(text.replace("'", "")) == kept(text.replace("'", "").replace(" ", "")) == expected


def test_conditions_combine_and_are_counted():
    assert kept(["year>=2009", "year<2010"]) == kept({"year>=": 2009, "year <": 2010}) == "b"
    assert kept(["site!=A", "site!=B"]) == kept("site!=A,B") == "e"
    notes = " ".join(read(RECORDS, where="site!=A", **ROLES).notes)
    assert "kept 2 of 3 samples, in 2 of 5 lines" in notes


@pytest.mark.parametrize(
    "where",
    [
        *("site", "=A", "!site=A", "site~=A", "site<>A", "site=!A", "year=>2009", "site>A"),
        *("year>2008,2009", "2008<year<2010", "year>2008&site=A", "site!=Z", "date>2009", "year>"),
        {"site!": "A"},
        ["year>1", "year>2"],
    ],
    ids=str,
)
def test_what_cannot_be_parsed_is_refused(where):
    with pytest.raises(jr.InputError):
        kept(where)


@pytest.mark.parametrize(
    ("where", "samples"),
    [
        ("ph>6", "s"),
        ("ph<=5.5", "n"),
        ("sample!=s", "ne"),
        ("dbh>10=yes", "n"),
        ("soil!=clay, wet", "ns"),
    ],
)
def test_samples_are_selected_by_their_metadata(where, samples):
    table = read(TABLE, metadata=io.StringIO(METADATA), where=where)
    assert "".join(table.samples) == samples
    assert f"--where kept {len(samples)} of 3 samples." in table.notes
    assert any("with no ph" in note for note in table.notes) == where.startswith("ph")


def test_a_value_need_be_in_only_one_of_several_files(tmp_path):
    lines = RECORDS.splitlines(True)
    (tmp_path / "a.csv").write_text("".join(lines[:4]))
    (tmp_path / "b.csv").write_text("".join(lines[:1] + lines[4:]))
    (tmp_path / "c.csv").write_text("site,species,count\nD,a,1\nD,b,1\n")
    files = sorted(tmp_path.iterdir())
    assert jr.read(files[:2], where="site!=A", **ROLES).samples == ("B", "C")
    with pytest.raises(jr.InputError, match="Only some of the files"):
        jr.read(files, where="year>2009", **ROLES)


@pytest.mark.long
def test_advice_to_leave_a_sample_out_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    counts = {f"s {i}": [90 + i, 40, 9, 3 + i, 2, 1, 1, i % 2] for i in range(6)}
    table = pd.DataFrame(counts | {"thin one": [3, 1, 1, 0, 0, 0, 0, 0]})
    table.rename_axis("species").rename(lambda x: f"sp{x}").to_csv("t.csv")
    pd.DataFrame({"sample": table.columns, "soil": [*"aaabbbb"]}).to_csv("m.csv", index=False)
    line = ["compare", "t.csv", "--metadata", "m.csv", "--by", "soil"]
    assert main(line) == 0
    advice = next(x for x in capsys.readouterr().err.splitlines() if "shallower" in x)
    assert "'thin one'" in advice and main(line + shlex.split(advice.split(" add ")[1])) == 0
    said = capsys.readouterr().err
    assert "kept 6 of 7" in said and "shallower" not in said


def test_no_spelling_of_an_input_is_written_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "t.csv").write_text(TABLE)
    (tmp_path / "m.csv").write_text(METADATA)
    for line in ("t.csv --metadata=~/m.csv --out m.csv", "t.csv --out=~/t.csv", "- --out t.csv"):
        with open("t.csv") as stdin:
            monkeypatch.setattr("sys.stdin", stdin)
            assert main(["summary", *line.split()]) == 2
    assert [(tmp_path / x).read_text() for x in ("t.csv", "m.csv")] == [TABLE, METADATA]


def test_csv_is_utf_8_in_an_ascii_locale():
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    text = TABLE.replace(",n,", ",Maë,")
    line = "-m", "jaxrich", "summary", "-", "--format", "csv", "--where", "sample=Maë"
    assert "\nMaë," in python(*line, input=text, encoding="utf-8", env=ascii_only).stdout


@pytest.mark.parametrize("limit", ["MAX_LINES", "MAX_COLUMNS", "MAX_CELLS"])
def test_a_file_past_a_limit_is_refused(limit, monkeypatch):
    monkeypatch.setattr(_sheet, limit, 2)
    with pytest.raises(jr.InputError, match=f"over 2 {limit[4:].lower()}, the limit"):
        read(TABLE)


def test_biom_2_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(jr.InputError, match="pip install h5py"):
        read(b"\x89HDF\r\n\x1a\n....")
