import io
import zipfile
from pathlib import Path

import biom
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from support import cells, read

import jaxrich as jr

FILES = Path(__file__).with_name("files")
AIRR = "sequence_id,v_call,j_call,junction,duplicate_count,cell_id\n"
GBIF = "gbifID\tgenus\tspecies\tscientificName\tindividualCount\tlocality\tdecimalLatitude\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "90.0\t9\t1\t70\t60\tG\t8\t Aa\n50.0\t5\t3\t40\t30\tS\t9\t  Aa b\n"
            "20.0\t2\t2\t9\t9\tS1\t10\t   Aa b x\n",
            {},
            {"data": {"Aa b": 5}},
        ),
        ("90.0\t9\t1\tG\t8\t Aa\n50.0\t5\t5\tS\t9\t  Aa b\n", {"rank": "G"}, {"data": {"Aa": 9}}),
        (
            "name\ttaxonomy_id\ttaxonomy_lvl\tx_num\tx_frac\ty_num\ty_frac\na\t5\tS\t2\t1.0\t7\t1.0\n",
            {},
            {"x": {"a": 2}, "y": {"a": 7}},
        ),
        (
            "clade_name\tx\nk__A\t9\nk__A|g__B\t8\nk__A|g__B|s__c\t5\nk__A|g__B|s__c|t__d\t5\n",
            {"rank": "genus"},
            {"x": {"k__A|g__B": 8}},
        ),
        (
            "taxon,x\nk__A;g__B,2\nk__A;g__B;s__c,5\n",  # a parent holds only its own reads
            {},
            {"x": {"k__A;g__B": 2, "k__A;g__B;s__c": 5}},
        ),
        (
            "otu\tx\ttaxonomy\n1\t2\tk__A; g__B\n2\t5\tk__A; g__B\n3\t1\tk__A; g__\n",
            {"rank": "genus"},
            {"x": {"k__A;g__B": 7}},
        ),
        ("otu,x,Genus\no1,2,B\no2,5,B\no3,1,\n", {"rank": "genus"}, {"x": {"B": 7}}),
        (
            GBIF + '1\tAa\tAa b\tAa b x L.\t2\t"hill\t5.1\n2\tAa\tAa b\tAa b L.\t1\t\t5.2\n'
            "3\tAa\t\tAa L.\t1\t\t5.3\n",
            {},
            {"data": {"Aa b": 3}},
        ),
        (
            AIRR + "1,V1*01,J1,TGT,4,\n2,V1*02,J1,TGT,1,\n3,V2,J1,TGT,1,\n",
            {},
            {"data": {"TGT V1 J1": 5, "TGT V2 J1": 1}},
        ),
        (
            AIRR + "1,A,J,TG,9,c1\n2,B,J,CC,7,c1\n3,B,J,CC,5,c2\n4,A,J,TG,3,c2\n",
            {},
            {"data": {"CC B J + TG A J": 2}},
        ),
        (
            "nucleotide\taminoAcid\tcount (templates/reads)\tcdr3Length\nTGT\tC\t4\t3\n",
            {},
            {"data": {"TGT": 4}},
        ),
        ("Representative_Sequence\ttotal\nr1\t4\nr2\t1\n", {}, {"total": {"r1": 4, "r2": 1}}),
        (
            "Representative_Sequence\ttotal\tx\ty\nr1\t4\t1\t3\n",
            {},
            {"x": {"r1": 1}, "y": {"r1": 3}},
        ),
        (
            "taxlevel\trankID\ttaxon\tdaughterlevels\ttotal\tx\n0\t0\tRoot\t2\t5\t5\n"
            "1\t0.1\tA\t0\t3\t3\n1\t0.2\tB\t0\t2\t2\n",
            {},
            {"x": {"A": 3, "B": 2}},
        ),
        ("t\t*SampleSet*\t2\t1\t1\n2\t1\n\ta\tb\nx\t3\t4\n", {}, {"1": {"a": 3, "b": 4}}),
        (
            "t\t*SampleSet*\t3\n2\t2\n2\t1\t5\n1\t2\t3\n-1\t-1\t-1\n",
            {},
            {"1": {"2": 5}, "2": {"1": 3}},
        ),
        (
            "index,k__A;p__B,k__A;p__C,age\nx,1,2,40\ny,3,1,9\nTotal,4,3,\n",
            {},
            {"x": {"k__A;p__B": 1, "k__A;p__C": 2}, "y": {"k__A;p__B": 3, "k__A;p__C": 1}},
        ),
        ("Geneid,Chr,Start,End,Strand,Length,x\ng,1,5,90,+,86,3\n", {}, {"x": {"g": 3}}),
        (
            "Geneid,Chr,Start,End,Strand,Length,v,x.bam\ng,1,5,90,+,86,7,3\n",
            {},
            {"x.bam": {"g": 3}},
        ),
        (
            "#mpa\n#clade_name\tcoverage\testimated_number_of_reads_from_the_clade\n"
            "UNCLASSIFIED\t-\t9\nk__A\t0.1\t6\nk__A|g__B\t0.1\t6\nk__A|g__B|s__c\t0.1\t4\nk__A|g__B|s__d\t0.1\t3\n",
            {},
            {"data": {"k__A|g__B|s__c": 4, "k__A|g__B|s__d": 3}},
        ),
        (
            "0\t0\t0\tU\t0\tunclassified\n99\t7\t0\t3\t0\t4\t0\tG\t8\tAa\n"
            "99\t7\t7\t3\t3\t4\t4\tS\t9\tAa b\n",
            {},
            {"1": {"Aa b": 3}, "2": {"Aa b": 4}},
        ),
        (
            "barcode,is_cell,cdr3_nt,raw_clonotype_id\nA,true,TG,c1\nA,true,CC,None\nB,true,TG,c1\n"
            "C,false,TG,c1\nD,true,GG,None\n",
            {},
            {"data": {"CC + TG": 2}},
        ),
        ("A title\n2\t3\n1\t0\t2\n0\t4\t0\n", {}, {"1": {"1": 1}, "2": {"2": 4}, "3": {"1": 2}}),
        ("species,x\n#q2:types,numeric\na,１２\n", {}, {"x": {"a": 12}}),
        ("site,species\nZu\u0308rich,a\nZürich,a\n", {}, {"Zürich": {"a": 2}}),
    ],
)
def test_formats(text, options, expected):
    assert cells(read(text, **options)) == expected


def test_an_abundance_file_that_could_be_either_is_asked_about():
    text = "unique\t2\t94\t2\n"
    with pytest.raises(jr.InputError, match="--layout frequencies  # 1 sample, 96 species"):
        read(text)
    assert [jr.summary(read(text, layout=x)).observed[0] for x in ("frequencies", "counts")] == [
        96,
        2,
    ]


def test_a_darwin_core_archive():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("meta.xml", "<archive/>")
        file.writestr("occurrence.txt", "occurrenceID\tscientificName\n1\ta\n2\ta\n")
    assert cells(read(archive.getvalue())) == {"data": {"a": 2}}


def test_presences_in_biom_are_incidence_data():
    text = biom.Table(np.array([[1, 0], [1, 1]]), ["a", "b"], ["x", "y"]).to_json("test")
    assert read(text).incidence and not read(text, layout="counts").incidence


def test_errors_and_uncomputed_formulas_are_never_zero():
    for fault, message in ((7, "#DIV/0!"), (xlwt.Formula("1+2"), "no stored value")):
        book, content = xlwt.Workbook(), io.BytesIO()
        sheet = book.add_sheet("one")
        for row, column, value in (
            (0, 0, "species"),
            (0, 1, "x"),
            (1, 0, "a"),
            (1, 1, 4),
            (2, 0, "b"),
        ):
            sheet.write(row, column, value)
        sheet.row(2).set_cell_error(1, 7) if fault == 7 else sheet.write(2, 1, fault)
        book.save(content)
        with pytest.raises(jr.InputError, match=message):
            read(content.getvalue())


def test_an_uncomputed_total_is_no_obstacle():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["species", "x"], ["a", 2], ["b", 1], ["Total", "=SUM(B2:B3)"]):
        book.active.append(row)
    book.save(content)
    assert cells(read(content.getvalue())) == {"x": {"a": 2, "b": 1}}


def test_nexus_on_one_line_with_quoted_names():
    text = "#NEXUS\nbegin trees; translate 1 'a; b', 2 c; tree t = [&U] (1:2,2:3); end;"
    assert list(jr.read_tree(text, ["a; b"]).length) == [2]


def test_a_sparse_frame_filled_with_nan():
    frame = pd.DataFrame({"a": [1, np.nan], "b": [np.nan, 2]}, pd.Index(["x", "y"], name="site"))
    assert cells(jr.read(frame.astype(pd.SparseDtype(float)))) == {"x": {"a": 1}, "y": {"b": 2}}


def test_metadata_keeps_its_encoding_note_and_matches_either_unicode_form():
    metadata = io.BytesIO("sample,habitat\nZürich,wood\n".encode("cp1252"))
    table = read("species,Zu\u0308rich\na,2\n", metadata=metadata, group="habitat")
    assert table.groups == ("wood",) and "Windows-1252" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("values", "said"), [("0.5 0.5", True), ("62.5 37.5", True), ("7 2.5", False)]
)
def test_only_proportions_are_called_so(values, said):
    with pytest.raises(jr.InputError, match="not a whole number") as refusal:
        read("species,x\na,{}\nb,{}\n".format(*values.split()))
    assert ("proportions" in str(refusal.value)) == said
