import gzip
import io
import itertools
import json
import zipfile
from collections import Counter

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from support import cells, read, shared

import jaxrich as jr
from jaxrich.tables.readers import _source

COUNTS = {"x": {"a": 1, "b": 12}, "y": {"b": 2, "c": 5}}
MATRIX = np.array([[1, 12, 0], [0, 2, 5]])
SEQUENCES = ["ACGT" * 6, "TTGA" * 6]


def pairs(table, row=0):
    data = table.frequencies()
    cells = zip(data.abundance[row].tolist(), data.species[row].tolist(), strict=True)
    return {k: f for k, f in cells if f}


@pytest.mark.parametrize(
    ("text", "open_class"),
    [
        ("1,30\n2,9\n5,2\n", 0),
        ("0\t0\n1\t30\n2\t9\n5\t2\n", 0),
        ("1 30\n2  9\n5 2", 0),
        ("abundance,species\n5,2\n1,30\n2,9\n", 0),
        ('"","index","frequency"\n"1",1,30\n"2",2,9\n"3",5,2\n', 0),
        ("Moths\n\n J ; N_j \n1;30,0\n2;9\n5+;2\nTotal;41\n", 5),
        ("1,30\n2,9\n>4,2\n", 5),
        ("k,f\n1,30\n2,9\n≥5,2\n", 5),
        ("k\t1\t2\t5+\tn\nf_k\t30\t9\t2\t41\n", 5),
        ("1 2 3 5\n30 9 0 2\n", 0),
        ("k,f,remark\n1,30,ok\n2,9,\n5,2,ok\n", 0),
    ],
)
def test_frequency_tables(text, open_class):
    table = read(text)
    assert (pairs(table), table.open_class) == ({1: 30, 2: 9, 5: 2}, open_class)


def test_replicated_frequencies():
    table = read("replicate,abundance,species\n1,1,5\n1,2,3\n2,1,4\n")
    assert (pairs(table, 1), table.samples, len(set(table.groups))) == ({1: 4}, ("1", "2"), 1)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "# Constructed from biom file\n#OTU ID\tx\ty\ttaxonomy\na\t1.0\t0.0\tk__A; p__B\n"
            "b\t12.0\t2.0\tk__A\nc\t0.0\t5.0\t\n",
            {},
        ),
        ("label\tGroup\tnumOtus\ta\tb\tc\t\n0.03\tx\t3\t1\t12\t0\t\n0.03\ty\t3\t0\t2\t5\t\n", {}),
        (
            "label Group numOtus a b c\nunique x 3 1 1 1\n0.03 x 3 1 12 0\n0.03 y 3 0 2 5\n",
            {"label": "0.03"},
        ),
        ('"a" "b" "c"\n"x" 1 12 0\n"y" 0 2 5\n', {"samples": "rows"}),
        ("site,a,b,c\nx,1,12,0\ny,0,2,5\n", {}),
        ("x,y,species\n1,0,a\n12,2,b\n0,5,c\n", {}),
        (",x,y\na,1,0\nb,12,2\nc,0,5\n", {"samples": "columns"}),
        (",species,x,y\n0,a,1,0\n1,b,12,2\n2,c,0,5\n", {}),
        (
            "\ufeffBirds, 2020;;;\n;;;\n SPECIES ;x;y;Total\n"
            "a;1;;1\nb;12,0;2;14\n\nc;;5;5\nSum;13;7;20\nSource: us\n",
            {},
        ),
        ('sep=|\nspecies|x|y\na|1|0\n# a "remark\nb|1.2e+01|2\nc|0|5\n|13|7\n', {}),
        ("site,species,count,observer\nx,a,1,k\nx,b,10,k\ny,b,2,k\nx,b,2,k\ny,c,5,k\n", {}),
    ],
)
def test_count_tables(text, options):
    assert cells(read(text, **options)) == COUNTS


def test_dada2_names_its_species_by_sequence():
    table = read(f"{SEQUENCES[0]}\t{SEQUENCES[1]}\ns\t1\t12\nt\t3\t0\n")
    assert cells(table) == {"s": dict(zip(SEQUENCES, [1, 12], strict=True)), "t": {SEQUENCES[0]: 3}}


def test_what_is_left_out_is_reported():
    notes = " ".join(read("Title\nspecies,x,y,taxonomy\na,1,,k\nb,2,3,k\nTotal,3,9,\n").notes)
    assert all(
        word in notes for word in ("'Title'", "'taxonomy'", "Blank", "'Total'", "does not match")
    )


def test_records_point_out_names_that_look_alike():
    table = read("site,species\nx,Poa annua\nx,Poa\u00a0annua\nx,poa annua.\n")
    assert cells(table) == {"x": {"Poa annua": 2, "poa annua.": 1}}
    assert "look alike" in table.notes[-1]
    assert "alike" in read("site,habitat,a,b\nx,wood,1,2\ny,WOOD,3,1\n", group="habitat").notes[-1]


def test_inext_incidence_frequencies_only_when_told():
    table = read("12\n9\n2\n1\n1\n", units="first")
    assert (list(table.units.values()), pairs(table)) == ([12], {9: 1, 2: 1, 1: 2})
    assert pairs(read("12\n9\n2\n1\n1\n", layout="counts")) == {12: 1, 9: 1, 2: 1, 1: 2}


def test_records_add_for_abundance_and_merge_for_incidence():
    text = "Site,Unit,Species\nn,1,a\nn,1,a\nn,2,a\nn,2,b\ns,1,b\ns,2,\n"
    result = jr.estimate(read(text), ["chao1", "chao2"]).set_index(["sample", "method"]).estimate
    assert result["n", "chao1"] == 2 and result["n", "chao2"] == 2.25
    assert jr.estimate(read(text, units={"n": 10}), "chao2").estimate[0] == 2.45


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "species,x\na,0.5\nb,0.3\nc,0.2\n",
            {},
            r"0.5 at line 2 \(row 'a'\), column 'x'.*proportions",
        ),
        ("species,x,y\na,1,2\nb,3,-4\n", {}, r"row 'b'\), column 'y'.*negative"),
        ("species,x,y\na,1,many\nb,3,4\n", {}, r"'many' at line 2 \(row 'a'\), column 'y'"),
        ("species,x\na,250\nb,1\n", {"units": 10}, "Species 'a' has an incidence of 250"),
        ("species,x,x\na,1,2\n", {}, "sample name 'x' appears more"),
        ("species,x,y\na,1,2\na,3,4\n", {}, "species name 'a' appears more"),
        ("species\tx\ty\na\t1.000\t2\nb\t3\t4\n", {}, "(?s)1.000 at line 2.*--decimal"),
        ("name,x,y\na,1,2\nb,3,4\n", {}, "--samples rows"),
        ("x,y\n1,2\n3,4\n", {"samples": "columns"}, "--row-names"),
        ("a,1,2\nb,3,4\n", {"samples": "columns"}, "--header"),
        ("species,x,y\na,1,0\nb,1,1\n", {}, "--layout incidence"),
        ("5\n3\n1\n", {}, "--layout counts"),
        ("index,north\n1,7\n2,3\n", {}, "--row-names"),
        ("species,abundance\n30,1\n9,2\n", {}, "--layout frequencies"),
        ("species,x,y\na,1,2\nb,3\nc,1,1\n", {}, "Line 3 .* has 2 cells"),
        ("1,30,7\n2,9\n3,4\n", {}, "Line 1 .* has 3 cells"),
        ("k,f\n1,3\n1,4\n", {}, "count 1 has two lines"),
        ("k,f\n1,3\n2+,4\n5,1\n", {}, "must be the last"),
        ("label,Group,numOtus,a\n1,x,1,4\n2,x,1,5\n", {}, "--label"),
        ("site,species,count\nx,a,\nx,b,4\n", {}, "'count' is blank on line 2"),
        ("\n \n", {}, "is empty"),
        (b"\x89PNG\0\0\x81\x8d", {}, "not text"),
    ],
)
def test_refusals_name_the_fix(text, options, message):
    with pytest.raises(jr.InputError, match=message):
        read(text, **options)


def test_a_written_table_reads_back_however_it_was_saved():
    rng = np.random.default_rng(0)
    samples, species = (
        ["007", "NA", "02.07.2008", "1e3"],
        ["Bärlauch", "a, b; c", "1.50", "null", "=x"],
    )
    numbers = [
        str,
        "{}.0".format,
        "{},0".format,
        "{:,}".format,
        lambda x: f"{x:,}".replace(",", "."),
        lambda x: f"{x:,}".replace(",", "\u202f"),
    ]
    for encoding, delimiter, number in itertools.product(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"], ",;\t ", numbers
    ):
        if encoding == "cp1252" and number is numbers[-1]:
            continue
        table = rng.integers(0, 3, (5, 4)) * rng.choice([1, 617, 1234567], (5, 4))
        table[0, 0] = 1234567
        frame = pd.DataFrame(
            [[number(x) for x in row] for row in table], pd.Index(species, name="Species"), samples
        )
        text = frame.to_csv(sep=delimiter, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
        content = (rng.choice(["", "# made here\n", "My survey\n\n"]) + text).encode(encoding)
        result = read(gzip.compress(content) if rng.random() < 0.3 else content)
        assert (list(result.samples), list(result.species)) == (samples, species), content
        np.testing.assert_array_equal(result.counts.toarray(), table.T)


def biom_bytes(version):
    table = pytest.importorskip("biom").Table(MATRIX.T, list("abc"), list("xy"))
    if version == 1:
        return table.to_json("test").encode()
    content = io.BytesIO()
    with pytest.importorskip("h5py").File(content, "w") as file:
        table.to_hdf5(file, "test")
    return content.getvalue()


def zipped(name, content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return archive.getvalue()


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SHEET = [
    ["Survey"],
    [],
    [None, "species", "x", "y"],
    [None, "a", 1],
    [None, "b", 12.0, "2"],
    [None, "c", None, 5],
]


def binary_files():
    dense = json.loads(biom_bytes(1)) | {"matrix_type": "dense", "data": MATRIX.T.tolist()}
    qza = zipped("0a1b/data/feature-table.biom", biom_bytes(2))
    return [biom_bytes(1), json.dumps(dense).encode(), biom_bytes(2), qza, workbook(SHEET)]


@pytest.mark.quick
def test_biom_qza_and_workbooks():
    for content in binary_files():
        assert cells(read(content)) == cells(read(gzip.compress(content))) == COUNTS
    assert cells(read(biom_bytes(1), ignore="#2")) == {"x": COUNTS["x"]}
    with pytest.raises(jr.InputError, match="--sheet"):
        read(workbook(SHEET, SHEET))
    assert cells(read(workbook([["notes"]], SHEET), sheet=None)) == COUNTS


@pytest.mark.long
def test_damaged_input_never_gives_a_traceback():
    rng = np.random.default_rng(1)
    texts = [
        b"species,x,y\na,1,0\nb,12,2\nTotal,13,2\n",
        b"k 1 2 3+ n\nf 5 3 1 9\n",
        b"site;unit;species;count\nx;1;a;2\nx;2;b;1\n",
        b"replicate,abundance,species\n1,1,5\n2,1,4\n",
        b"label\tGroup\tnumOtus\ta\n1\tx\t1\t4\n",
        b"1,3\n2,4\n",
        b"site,year,Poa annua,Carex nigra,Ilex aquifolium,Sum\nx,2019,1,2,3,6\ny,2020,0,4,1,5\n",
        b"50.0\t4\t1\tG\t8\tAa\n25.0\t2\t2\tS\t9\t  Aa b\n",
        b"0.03\t3\t5\t0\t1\n",
        b"t\t*SampleSet*\t1\t0\t0\n2\t2\n1\t2\n3\t4\n",
        b"#Compressed Format\nRepresentative_Sequence\ttotal\tx\na\t2\t1,2\n",
        b"clade\tsample1\nk__A\t3\nk__A|s__b\t2\n",
        b"occurrenceID,scientificName,individualCount\n1,a,4\n2,a,\n",
        b"cloneId\tcloneCount\tnSeqCDR3\n0\t2\tACG\n",
    ]
    pieces = [
        b"",
        b"\n",
        b",",
        b";",
        b"\t",
        b" ",
        b'"',
        b"#",
        b"-",
        b".",
        b"e999",
        b"\xff",
        b"Total",
        b"+",
        b"0",
    ]
    options = [
        {},
        {},
        {"samples": "rows"},
        {"header": False},
        {"units": "first"},
        {"units": 3},
        *({"layout": x} for x in ("frequencies", "counts", "incidence", "records")),
    ]
    outcomes = Counter()
    for original, repeats in [
        *((t, 200) for t in texts),
        *((b, 25) for b in binary_files()),
        (gzip.compress(texts[0]), 50),
    ]:
        for _ in range(repeats):
            content = original
            for _ in range(rng.integers(1, 4)):
                at = rng.integers(len(content) + 1)
                content = (
                    content[:at]
                    + pieces[rng.integers(len(pieces))]
                    + content[at + rng.choice([0, 1, 1, 5, 10**6]) :]
                )
            try:
                outcomes[
                    bool(read(content, **options[rng.integers(len(options))]).frequencies())
                ] += 1
            except jr.InputError:
                outcomes["refused"] += 1
    assert min(outcomes[True], outcomes["refused"]) > 100


def test_limits(monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(_source.MAX_BYTES + 1)
    with pytest.raises(jr.InputError, match="limit of 1 GiB"):
        jr.read(tmp_path / "huge.csv")
    monkeypatch.setattr(_source, "MAX_BYTES", 10_000)
    for content in (b"1" * 20_000, gzip.compress(b"1" * 20_000), zipped("x.biom", b"1" * 20_000)):
        with pytest.raises(jr.InputError, match="limit"):
            read(content)


@pytest.mark.quick
def test_python_objects():
    frame = pd.DataFrame(MATRIX, pd.Index(list("xy"), name="site"), list("abc"))
    for data in (
        frame,
        frame.T,
        frame.reset_index(),
        frame.astype(pd.SparseDtype(int, 0)),
        {k: Counter(v) for k, v in COUNTS.items()},
    ):
        assert cells(jr.read(data)) == COUNTS
    for data in (
        frame.loc["x"],
        Counter(COUNTS["x"]),
        [1, 12, 0],
        MATRIX,
        sparse.coo_matrix(MATRIX),
        jr.Frequencies([1, 12], [1, 1]),
        pd.DataFrame({"k": [1, 12], "f": [1, 1]}),
    ):
        assert pairs(jr.read(data)) == {1: 1, 12: 1}
    with pytest.raises(jr.InputError, match="--samples"):
        jr.read(frame.rename_axis(None))
    with pytest.raises(jr.InputError, match=r"species 'b'.*proportions"):
        jr.read(pd.Series({"a": 1, "b": 0.5}))
    assert jr.read(sparse.eye_array(100_000)).counts.nnz == 100_000


def test_metadata_groups_and_names_the_unmatched():
    text = "site,a,b\n007,1,2\n7,3,4\nz,5,6\n"
    metadata = io.StringIO("#SampleID\tYear\n#q2:types\tnumeric\n7\t2010\n007\t2009\nspare\t2011\n")
    table = read(text, metadata=metadata, group="year")
    assert (table.samples, table.groups) == (("007", "7"), ("2009", "2010"))
    assert "'z'" in table.notes[-2] and "'spare'" in table.notes[-1]


def test_files_are_joined_by_species_name():
    table = jr.read([io.StringIO("species,x\na,1\nb,12\n"), io.StringIO("species,y\nc,5\nb,2\n")])
    assert cells(table) == COUNTS


def test_champlain_untouched():
    table = jr.read(shared("data/champlain/counts.tsv"))
    assert table.describe() == "counts.tsv: 135 samples, 891 species"
    assert "02.07.2008" in table.samples and "'taxa'" in table.notes[0]
