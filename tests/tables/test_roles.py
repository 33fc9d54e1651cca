"""A number is counted only when its role is settled, and advice leads to the right table."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import approx, cells, read

import jaxrich as jr
from jaxrich.cli import parser
from jaxrich.cli.main import main

FILES = Path(__file__).with_name("files")
CASES = pd.read_csv(FILES / "cases.csv", keep_default_na=False)
LATIN = ["Poa annua", "Carex nigra", "Juncus effusus", "Galium palustre", "Mentha aquatica"]
COMMON = ["wren", "robin", "blue tit", "song thrush", "jay", "dunnock", "nuthatch", "coot", "rook"]


def readings(message):
    """The flags of each reading that a refusal offers."""
    return [shlex.split(line, comments=True) for line in message.splitlines()[1:]]


def follow(text, flags):
    options = vars(parser.build().parse_args(["summary", *flags]))
    del options["command"], options["files"]
    return read(text, **options)


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=CASES.file)
def test_cases(case, capsys, monkeypatch):
    monkeypatch.chdir(FILES)
    line = ["estimate", case.file, "--method", case.method, "--format", "csv", *case.flags.split()]
    code, (out, err) = main(line), capsys.readouterr()
    if code:
        assert (code, case.accept) == (2, "value_or_refusal"), err
        if not readings(err):
            assert re.search("is incidence data|column 'north'.*no stored value", err)
            return
        assert main(line + readings(err)[0]) == 0
        out = capsys.readouterr().out
    rows = pd.read_csv(io.StringIO(out))
    row = (rows[rows["sample"] == case.sample] if case.sample else rows).iloc[0]
    assert [row.observed, row.estimate] == approx([float(case.observed), float(case.estimate)])


WIDE = "site,{},Poa annua,Carex nigra,Juncus effusus\nn,{},5,1,0\ns,{},0,2,1\n"
PLANTS = {"n": {"Poa annua": 5, "Carex nigra": 1}, "s": {"Carex nigra": 2, "Juncus effusus": 1}}


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        (
            WIDE.format('"Höhe, m"', 340, 120),
            "Höhe, m",
            [PLANTS, {"n": PLANTS["n"] | {"Höhe, m": 340}, "s": PLANTS["s"] | {"Höhe, m": 120}}],
        ),
        (
            "site,species,Stück\nw,a,4\nw,b,0\nw,c,2\n",
            "Stück",
            [{"w": {"a": 4, "c": 2}}, {"w": {"a": 1, "b": 1, "c": 1}}],
        ),
        (
            "site,species,adults,young\nw,a,4,1\nw,b,0,2\n",
            "young",
            [{"w": x} for x in ({"a": 4}, {"a": 1, "b": 2}, {"a": 5, "b": 2}, {"a": 1, "b": 1})],
        ),
        (
            "Gebiet,species,count\nw,a,4\nw,b,1\nh,a,2\n",
            "Gebiet",
            [{"w": {"a": 4, "b": 1}, "h": {"a": 2}}, {"data": {"a": 6, "b": 1}}],
        ),
        (
            "site,Geslacht,species\nw,Carex,nigra\nw,Sambucus,nigra\n",
            "Geslacht",
            [{"w": {"Carex nigra": 1, "Sambucus nigra": 1}}, {"w": {"nigra": 2}}],
        ),
        (
            "site,species,nähty\nw,a,on\nw,b,ei\nh,a,on\nh,b,on\n",
            "nähty",
            [
                {"w": {"b": 1}},
                {"w": {"a": 1}, "h": {"a": 1, "b": 1}},
                {"w": {"a": 1, "b": 1}, "h": {"a": 1, "b": 1}},
            ],
        ),
        (
            "site,species,count\nw,a,4\nw,NA,2\n",
            "NA",
            [{"w": {"a": 4}}, {"w": {"a": 4, "NA": 2}}],
        ),
        (
            "site,year,a,b\nn,1990,3,0\nn,1991,1,2\n",
            "site",
            [{"n / 1990": {"a": 3}, "n / 1991": {"a": 1, "b": 2}}],
        ),
        (
            "Gebiet,Vogel,count\nw,a,4\nw,b,1\nh,a,2\n",
            "Vogel",
            [{"w": {"a": 4, "b": 1}, "h": {"a": 2}}, {"a": {"w": 4, "h": 2}, "b": {"w": 1}}],
        ),
        (
            "id,Vogel,count\n7,a,4\n8,b,1\n9,a,2\n",
            "Vogel",
            [{"data": {"a": 6, "b": 1}}, {"count": {"7": 4, "8": 1, "9": 2}}],
        ),
        ("species,x,y\na,1,2\nb,0,1\na,3,0\n", "species", [{"x": {"a": 4}, "y": {"a": 2, "b": 1}}]),
        (
            "taxon,level,x\nAa,genus,5\nAa b,species,4\n",
            "level",
            [{"x": {"Aa b": 4}}, {"x": {"Aa": 5, "Aa b": 4}}],
        ),
        (
            "species,x,y\na,5,1\nb,2,7\nc,3,2\nYhteensä,10,10\n",
            "Yhteensä",
            [
                {"x": {"a": 5, "b": 2, "c": 3}, "y": {"a": 1, "b": 7, "c": 2}},
                {
                    "x": {"a": 5, "b": 2, "c": 3, "Yhteensä": 10},
                    "y": {"a": 1, "b": 7, "c": 2, "Yhteensä": 10},
                },
            ],
        ),
    ],
)
def test_each_reading_that_a_refusal_offers_gives_its_table(text, column, expected):
    with pytest.raises(jr.InputError, match=column) as refusal:
        read(text)
    offered = [cells(follow(text, flags)) for flags in readings(str(refusal.value))]
    assert all(table in offered for table in expected), refusal.value


def community(rng):
    """Counts as surveys give them, under one of the ways in which species are named."""
    samples, species = rng.integers(6, 30), rng.integers(8, 40)
    rates = rng.lognormal(0, 1.3, species) * rng.lognormal(0, 0.4, (samples, 1))
    pool = [
        [f"{a.split()[0]} {b.split()[1]}" for a in LATIN for b in LATIN] + ["Carex sp.", "Poaceae"],
        [f"OTU_{i}" for i in range(species)],
        [f"{a}{b}" for a in ("", "great ", "lesser ") for b in COMMON],
        [f"{a}{b}".capitalize() for a in ("", "great ", "lesser ") for b in COMMON],
    ][rng.integers(4)]
    names = rng.permutation(pool)[:species]
    index = pd.Index([f"{word(rng)}{i}" for i in range(samples)], name="site")
    frame = pd.DataFrame(rng.poisson(rates[:, : len(names)]), index, names)
    return frame[frame.sum().sort_values(ascending=False).index] if rng.random() < 0.3 else frame


def word(rng):
    return "".join(rng.choice(list("bdfgkmptvzäöy"), rng.integers(4, 9)))


def truth(frame):
    return {name: row[row > 0].to_dict() for name, row in frame.iterrows()}


def turned(frame):
    return frame.T.rename_axis("species")


@pytest.mark.long
def test_clean_tables_are_not_asked_about():
    rng = np.random.default_rng(0)
    for _ in range(150):
        frame = community(rng)
        long = frame.rename_axis(columns="species").stack().rename("count").reset_index()
        for text in (frame.to_csv(), turned(frame).to_csv(), long.to_csv(index=False)):
            assert cells(read(text)) == truth(frame), text


INTRUDERS = {
    "line numbers": lambda rng, x: np.arange(len(x)) + rng.choice([0, 1, 101]),
    "a year": lambda rng, x: rng.integers(2015, 2021, len(x)),
    "a constant": lambda rng, x: np.full(len(x), 50),
    "a coordinate": lambda rng, x: np.round(52 + rng.random(len(x)), 4),
    "ids": lambda rng, x: rng.choice(10**6, len(x), replace=False) + 5000,
    "the sum": lambda rng, x: x.sum(axis=1),
    "the richness": lambda rng, x: (x > 0).sum(axis=1),
    "the mean": lambda rng, x: x.mean(axis=1).round(2),
}


@pytest.mark.parametrize("kind", INTRUDERS)
@pytest.mark.long
def test_what_values_betray_is_left_out_or_asked_about(kind):
    rng = np.random.default_rng(1)
    for _ in range(40):
        frame, heading = community(rng), word(rng)
        long = frame.rename_axis(columns="species").stack().rename("count").reset_index()
        lines = long.loc[long.index.repeat(long["count"]), ["site", "species"]]
        summarises, last = kind.startswith("the"), rng.random() < 0.5
        tables = (
            [frame, turned(frame)] if summarises or kind in ("line numbers", "ids") else [frame]
        )
        for table in tables:
            table = table.copy()
            place = len(table.columns) * (summarises or last)
            table.insert(place, heading, INTRUDERS[kind](rng, table))
            check(table.to_csv(), heading, frame)
        if not summarises:
            lines = lines.assign(**{heading: INTRUDERS[kind](rng, lines)})
            check(lines.to_csv(index=False), heading, frame[frame.any(axis=1)])
        elif kind != "the mean":
            table = turned(frame)
            table.loc[heading] = INTRUDERS[kind](rng, frame)
            check(table.to_csv(), heading, frame)


def check(text, heading, frame):
    try:
        table = read(text)
    except jr.InputError as refusal:
        assert f"'{heading}'" in str(refusal), text
        table = follow(text, next(x for x in readings(str(refusal)) if x[0] == "--ignore"))
    assert cells(table) == truth(frame), text


def test_subtotals_are_asked_about():
    text = "species,x,y\na,5,1\nb,2,7\nGräser,7,8\nc,3,2\nd,1,4\nKräuter,4,6\n"
    with pytest.raises(jr.InputError, match="--ignore 'Gräser,Kräuter'"):
        read(text)


def test_covariates_in_the_file_are_its_metadata():
    wide = "site,habitat,year,sp1,sp2\na,wood,2019,1,2\nb,heath,2019,3,0\nc,wood,2020,1,1\n"
    assert read(wide, group="habitat").groups == ("heath", "wood", "wood")
    assert read(wide, where={"year": 2019}).samples == ("a", "b")
    assert jr.read(read(wide), group="year").groups == ("2019", "2019", "2020")
    records = "site,year,species,count\nw,2019,a,2\nw,2020,a,1\nw,2020,b,4\nh,2020,c,1\n"
    assert list(jr.summary(read(records, group="year"))["size"]) == [2, 6]
    assert cells(read(records, where={"year": 2019})) == {"w": {"a": 2}}
    assert read("species,x,y\nhabitat,wood,heath\na,1,2\nb,3,0\n", group="habitat").samples == (
        "y",
        "x",
    )


def test_flags_give_roles_whatever_the_language():
    text = "Paikka,Ruutu,Laji2,Kpl\nm,1,a,2\nm,2,a,1\nm,2,b,3\n"
    roles = dict(
        species_column="Laji2", sample_column="Paikka", unit_column="#2", count_column="Kpl"
    )
    table = read(text, **roles)
    assert cells(table) == {"m / 1": {"a": 2}, "m / 2": {"a": 1, "b": 3}}
    assert table.groups == ("m", "m") and [x.role for x in table.parts] == [
        "sample",
        "unit",
        "species",
        "count",
    ]
    assert cells(read("species:x\na:2\n", delimiter=":")) == {"x": {"a": 2}}
    for wrong in ({"ignore": "Kp"}, {"keep": "Kp"}, {"count_column": "Kp"}):
        with pytest.raises(jr.InputError, match="did you mean 'Kpl'"):
            read(text, **roles | wrong)


def test_a_number_in_a_flag_names_a_column_and_no_row():
    assert cells(read("species,x,z\na,1,9\nb,3,9\nc,5,9\n", ignore="#3")) == {
        "x": dict(a=1, b=3, c=5)
    }
    assert read("site,species,z\nw,a,4\nw,b,1\nw,c,2\n", ignore="#3").species == ("a", "b", "c")
    assert "Höhe" in read(WIDE.format("Höhe", 340, 120), keep="#2").species
    with pytest.raises(jr.InputError) as question:
        read("species,x,y,z,v\na,5,1,2,2\nb,2,7,1,3\n,7,8,3,5\nc,3,2,0,1\nd,1,4,2,2\n,4,6,2,3\n")
    assert question.value.readings == [{"ignore": ["(blank)"]}]


def test_a_sighting_with_no_count_spoils_only_the_methods_that_need_it():
    result = jr.estimate(FILES / "records_blank_count.csv", ["chao1", "jackknife", "ace"])
    assert list(result.status[:3]) == ["ok", "open_class", "ok"] and result.cutoff[2] == 4


def test_summary(capsys):
    assert main(["summary", str(FILES / "site_covariates.csv"), "--format", "csv"]) == 0
    out, err = capsys.readouterr()
    north = pd.read_csv(io.StringIO(out)).iloc[0]
    assert list(north.index[:6]) == [
        "sample",
        "size",
        "observed",
        "singletons",
        "doubletons",
        "coverage",
    ]
    assert list(north[1:6]) == approx([17, 5, 3, 1, 1 - 3 / 17 * 48 / 50])
    assert "columns 'year', 'elevation', 'depth', 'pH': covariate" in err
    assert list(jr.summary(jr.example("barrington"))["size"]) == [12, 17]
