"""Advice is a reading that has already worked."""

import io
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SHARED, approx, cells, read

import jaxrich as jr
from jaxrich.cli import parser
from jaxrich.cli.main import main
from jaxrich.tables.assemblages import assemblages
from jaxrich.tables.readers import _read

FOLDER = SHARED / "faults" / "reading"
CASES = (
    pd.read_csv(FOLDER / "cases.csv", keep_default_na=False)
    if FOLDER.exists()
    else pd.DataFrame({"file": []})
)


def keywords(flags):
    options = vars(parser.build().parse_args(["summary", *flags]))
    del options["command"], options["files"]
    return options


def tables(source, flags=()):
    """The one table, or that of each line of the question, which its keywords must give too."""
    try:
        return [jr.read(source(), **keywords(flags))], False
    except jr.InputError as error:
        question = error
    lines, found = str(question).splitlines()[1:], []
    assert len(lines) == len(question.readings) <= 6
    for line, reading in zip(lines, question.readings, strict=True):
        found.append(table := jr.read(source(), **keywords([*flags, *shlex.split(line, True)])))
        same = jr.read(source(), **keywords(flags) | reading)
        assert (table.samples, table.species) == (same.samples, same.species)
        if table.counts is not None and "in a part" not in line:
            assert f" {np.count_nonzero(table.counts.sum(0)):,} species" in line
    return found, True


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=CASES.file)
def test_the_right_reading_is_taken_or_offered_first(case):
    found, asked = tables(lambda: [FOLDER / x for x in case.file.split()], case.flags.split())
    assert not asked or case.accept == "one_question"
    view = assemblages(found[0], incidence=False)
    row = view.names.index(case.sample) if case.sample else 0
    k, f = view.frequencies.abundance[row], view.frequencies.species[row]
    chao = f.sum() + f[k == 1].sum() ** 2 / (2 * f[k == 2].sum())
    assert [f.sum(), chao] == approx([case.observed, case.estimate], rel=1e-3)


@pytest.mark.long
def test_every_line_runs_for_every_file_and_with_its_headings_unknown():
    asked = 0
    for path in [*Path(__file__).with_name("files").iterdir(), *FOLDER.glob("*.*")]:
        content = path.read_bytes()
        top, _, rest = content.partition(b"\n")
        garbled = top.translate(bytes.maketrans(b"aeiou", b"yqzxw")) + b"\n" + rest
        for each in (content, garbled)[: 1 + (path.suffix == ".csv" and path.stem != "cases")]:
            asked += len(tables(lambda x=each: io.BytesIO(x))[0]) > 1
    assert asked > 20


def test_the_command_prints_lines_that_it_accepts(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("species,x,y\na,1,0\nb,1,1\n")
    for method, count in (("chao1", 1), ("jackknife1", 2)):
        command = ["estimate", str(path), "--method", method]
        assert main(command) == 2
        lines = capsys.readouterr().err.splitlines()[1:]
        assert [main(command + shlex.split(x, True)) for x in lines] == [0] * count
        capsys.readouterr()


def test_a_reading_is_taken_unasked_only_if_it_is_the_likeliest_and_all_that_works():
    wide = "site,Poa annua,Carex nigra,Juncus effusus,x7\n" + "".join(
        f"s{i},{i % 3},1,{i % 2},{value}\n" for i, value in enumerate([3, 4, 5, 6, 7.5, 8])
    )
    assert "x7" not in read(wide).species
    with pytest.raises(jr.InputError, match=r"likeliest reading fails.*'many'") as question:
        read("site,species,Stück\nw,a,4\nw,b,1\nw,c,many\n")
    assert question.value.readings == [{"ignore": ["Stück"]}]


def test_a_first_line_named_like_the_rest_is_likelier_data_than_a_header():
    rest = "".join(f"OTU_{i},{i},{i % 3}\n" for i in range(2, 7))
    for first, species in (("OTU_1,4,9\n", 6), ("Year,2019,2020\n", 5)):
        assert len(tables(lambda x=first: io.StringIO(x + rest))[0][0].species) == species


def test_a_large_file_is_judged_on_a_part(monkeypatch):
    rows, interpret = [], _read.from_sheet
    monkeypatch.setattr(
        _read, "from_sheet", lambda x, y: rows.append(len(x.codes)) or interpret(x, y)
    )
    lines = (
        f"Wood {'AB'[i > 15_000]},bird {'abcdefg'[i % 7] * 2},{1 + i % 11 // 9}\n"
        for i in range(30_000)
    )
    with pytest.raises(jr.InputError, match="in a part of the file") as question:
        read("Wald,Vogel,Stück\n" + "".join(lines))
    assert rows[0] == 30_001 and max(rows[1:]) < 4000
    roles = dict(species_column=["Vogel"], sample_column=["Wald"], count_column=["Stück"])
    assert question.value.readings[0] == {"layout": "records"} | roles


@pytest.mark.parametrize("flaw", ["2.5", "many", "-1"])
def test_the_part_holds_a_rare_flaw_that_would_stop_a_reading(flaw):
    lines = [f"w,{'abcdefg'[i % 7]},{1 + i % 11 // 9}\n" for i in range(9000)]
    lines[5001] = f"w,a,{flaw}\n"
    found, asked = tables(lambda: io.StringIO("site,species,Stück\n" + "".join(lines)))
    assert asked and [x.counts.sum() for x in found] == [9000]


def test_files_of_one_name_and_empty_ones(tmp_path):
    texts = {"a/x/n.csv": "species,count\nw,2\n", "b/x/n.csv": "species,count\nv,1\n", "c.csv": ""}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = cells(jr.read([tmp_path / name for name in texts]))
    assert list(found.values()) == [{"w": 2}, {"v": 1}, {}] and "b/x/n.csv" in list(found)[1]


def test_a_report_with_nothing_at_the_rank_does_not_stop_the_others():
    mpa = "#clade_name\testimated_number_of_reads_from_the_clade\nUNCLASSIFIED\t9\n"
    for texts in (
        ("100\t9\t9\tU\t0\tunclassified\n", "100\t5\t5\tS\t9\ts__b\n"),
        (mpa, mpa + "s__b\t5\n"),
    ):
        assert cells(jr.read(list(map(io.StringIO, texts)))) == {
            "1/data": {},
            "2/data": {"s__b": 5},
        }


def test_an_empty_last_file_leaves_the_rank_obeyed():
    files = [io.StringIO("100\t5\t5\tG\t9\tAa\n"), io.StringIO("")]
    assert jr.read(files, rank="genus").species == ("Aa",)


def test_lists_of_counts_along_lines_of_different_lengths():
    found, asked = tables(lambda: io.StringIO("north,31,17,5,1,1\nsouth,22,9,1,1\neast,4,1\n"))
    assert asked and found[0].counts.sum(1).tolist() == [55, 33, 5]
    with pytest.raises(jr.InputError, match="Line 2"):  # zeros are written, so one is lost
        read("north,31,0,5\nsouth,22,9\neast,4,1,1\n", header=False, samples="rows")


def test_lists_padded_with_a_dash():
    table = read("a,b\n9,4\n9,1\n1,-\n", samples="columns")
    assert table.counts.sum(1).tolist() == [19, 5]


@pytest.mark.parametrize("heading", ["Flowers open", "Grazing pressure"])
def test_a_covariate_with_the_shape_of_a_binomial_is_asked_about(heading):
    with pytest.raises(jr.InputError, match=f"--ignore '{heading}'"):
        read(f"site,{heading},Poa annua,Carex nigra,Acer campestre\nn,4,5,1,0\ns,3,0,2,1\n")


def archive(core, extension="", **files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        file.writestr(
            "d/meta.xml",
            f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{core}{extension}</archive>',
        )
        for name, text in files.items():
            file.writestr(f"d/{name}", text)
    return content.getvalue()


def entity(tag, kind, files, terms, dialect="", more=""):
    places = "".join(f"<location>./{x}</location>" for x in files)
    fields = "".join(f'<field index="{i}" term="http://t/{x}"/>' for i, x in enumerate(terms, 1))
    key = f'<{"id" if tag == "core" else "coreId"} index="0"/>'
    return f'<{tag} rowType="t/{kind}" {dialect}><files>{places}</files>{key}{fields}{more}</{tag}>'


def test_an_archive_is_read_as_its_description_says():
    events = entity("core", "Event", "e", ["parentEventID", "locationID"], 'ignoreHeaderLines="2"')
    dialect = """fieldsTerminatedBy=";" fieldsEnclosedBy="'" encoding="ISO-8859-1" """
    count = '<field index="2" term="http://t/individualCount" default="1"/>'
    found = entity("extension", "Occurrence", "op", ["scientificName"], dialect, count)
    files = dict(e="title\nid,p,l\ns,,dune\n1,s,\n2,s,\n3,s,\n", o="1;'é; b';4\n".encode("latin1"))
    table = read(archive(events, found, **files, p='2;"c;\n'))
    assert cells(table) == {"dune / 1": {"é; b": 4}, "dune / 2": {'"c': 1}, "dune / 3": {}}
    for content, fault in (
        (archive(events, **files), "Event rows, with no occurrences"),
        (archive(events, found, **files), "outside itself"),
        (archive(events, found, **files, p="9;c;1\n"), "one row of its core"),
    ):
        with pytest.raises(jr.InputError, match=fault):
            read(content)


AIRR = "sequence_id\tsample_id\tv_call\tj_call\tjunction\tclone_id\n"


def test_a_clone_id_holds_only_within_the_run_that_gave_it():
    def species(*texts, **options):
        lines = (
            "".join(f"0\t{x[0]}\tV\tJ\t{x[1]}\t{x[2:]}\n" for x in text.split()) for text in texts
        )
        return len(
            jr.read([io.StringIO(AIRR + x) for x in lines], layout="records", **options).species
        )

    assert species("xA1 xC1 xG2 yT1 yN2") == 4  # numbered afresh in each sample
    assert species("xA1 xC1 xG2 yA1 yT1") == 2  # found together
    assert species("xA1 xG2", "yT1 yG7") == 3
    assert species("xA1 xC1 xC") == species("xA1 xG", ignore="(no clone)") == 1
    with pytest.raises(jr.InputError, match="no clone_id"):
        species("xA1 xG")


def test_lineages_in_hdf5():
    lineages = [{"taxonomy": ["k__A", f"g__{x}"]} for x in ("B", "B", "")]
    content = io.BytesIO()
    with pytest.importorskip("h5py").File(content, "w") as file:
        pytest.importorskip("biom").Table(
            np.array([[1], [2], [4]]), list("abc"), ["x"], lineages
        ).to_hdf5(file, "test")
    assert cells(read(content.getvalue(), rank="genus")) == {"x": {"k__A;g__B": 3}}


def test_a_stray_quote_swallows_no_lines():
    text = 'site,species,count,note\nw,a,1,"low\nw,b,2,\nw,c,1,5"\n'
    assert cells(read(text.replace(",", "\t"))) == {"w": {"a": 1, "b": 2, "c": 1}}
    with pytest.raises(jr.InputError, match="quote on line 2"):
        read(text)
    assert cells(read('site,species,note\nw,a,"two\nlines"\nw,b,\n')) == {"w": {"a": 1, "b": 1}}


PLANTS = np.tile(
    ["Poa annua", "Carex nigra", "Poa annua", "Bellis perennis", "Urtica dioica", "Poa annua"], 2
)
GROUPS = ["Grasses" if x[0] in "PC" else "Herbs" for x in PLANTS]
WOODS, NUMBERS = np.repeat(["Long Hanger", "Bramble End"], 6), np.tile([1, 7, 2, 1], 3)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        (
            dict(Site=WOODS, Taxon=GROUPS, Named=PLANTS, Count=NUMBERS),
            {"species_column": ["Named"]},
        ),
        (
            dict(Site=WOODS, Gene=["COI", "ITS"] * 6, Species=PLANTS),
            {"species_column": ["Species"]},
        ),
        (dict(Plot=[1, 2] * 6, Species=PLANTS, Coppice=WOODS), {"sample_column": ["Coppice"]}),
        (dict(Site=WOODS, Species=PLANTS, Mass=np.arange(12) * 1.5 + 3, Fat=NUMBERS - 1), None),
        (
            {
                "Site": WOODS,
                "Species": PLANTS,
                "Total length (mm)": np.arange(12) * 7 + 40,
                "Gut": NUMBERS - 1,
            },
            None,
        ),
        (
            {
                "Site": WOODS,
                "Species": PLANTS,
                "Peak freq (kHz)": np.arange(12) * 3 + 20,
                "Fit": NUMBERS - 1,
            },
            None,
        ),
        (
            dict(Site=WOODS, Species=PLANTS, Mass=np.arange(12) * 1.5 + 3, Kpl=NUMBERS),
            {"count_column": ["Kpl"]},
        ),
    ],
)
def test_records_are_asked_about_only_where_the_answer_matters(columns, first):
    try:
        jr.read(pd.DataFrame(columns))
        readings = [None]
    except jr.InputError as error:
        readings = error.readings
    assert readings[0] == first
