import io
import json
import zipfile
from pathlib import Path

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
        (
            "#x\ta.txt\n#perc\ttot_all\ttot_lvl\tx_all\tx_lvl\ty_all\ty_lvl\t"
            "lvl_type\ttaxid\tname\n99\t7\t7\t3\t3\t4\t4\tS\t9\tAa b\n",
            {},
            {"x": {"Aa b": 3}, "y": {"Aa b": 4}},
        ),
        (
            "d__A\t9\nd__A|g__B\t8\nd__A|g__B|s__B c\t5\n",  # Kraken's --use-mpa-style
            {},
            {"data": {"d__A|g__B|s__B c": 5}},
        ),
        (
            'taxonomy\ttotal\tx\ty\n"k__A";"g__B";\t3\t1\t2\n"k__A";"g__C";\t9\t4\t5\n',
            {"rank": "genus"},
            {"x": {"k__A;g__B": 1, "k__A;g__C": 4}, "y": {"k__A;g__B": 2, "k__A;g__C": 5}},
        ),
        ("0\t0\tRoot\t2\t5\n1\t0.1\tA\t0\t3\n1\t0.2\tB\t0\t2\n", {}, {"total": {"A": 3, "B": 2}}),
        (
            "Clone count\tClone fraction\tN. Seq. CDR3\n4\t0.8\tTG\n1\t0.2\tTG\n",
            {},
            {"data": {"TG": 4, "TG (2)": 1}},
        ),
        (
            "cellId\treadCount\tnSeqCDR3\nA\t9\tTG\nB\t7\tTG\nB\t3\tCC\n",
            {},
            {"data": {"TG": 2, "CC": 1}},
        ),
        ("#Seq. Count\tPercent\tN Sequence\n4\t1.0\tTG\n", {}, {"data": {"TG": 4}}),
        ("nucleotide\taminoAcid\tcopy\tVIndex\nTG\tC\t4\t30\n", {}, {"data": {"TG": 4}}),
        (
            "index,k__A;p__B,k__A;p__C,genus\nx,1,2,Mus\ny,3,1,Mus\n",
            {"rank": "phylum"},
            {"x": {"k__A;p__B": 1, "k__A;p__C": 2}, "y": {"k__A;p__B": 3, "k__A;p__C": 1}},
        ),
        (
            "*MultipleSampleSets*\t2\na\t*SampleSet*\t1\n1\t1\n3\nb\t*SampleSet*\t1\n1\t1\n4\n",
            {},
            {"a: 1": {"1": 3}, "b: 1": {"1": 4}},
        ),
        ("site,species\nw,Nonea pulla\nh,none at all\n", {}, {"w": {"Nonea pulla": 1}, "h": {}}),
        ("A title\n2\t3\n1\t0\t2\n0\t4\t0\n", {}, {"1": {"1": 1}, "2": {"2": 4}, "3": {"1": 2}}),
        ("species,x\n#q2:types,numeric\na,１２\n", {}, {"x": {"a": 12}}),
        ("site,species\nZu\u0308rich,a\nZürich,a\n", {}, {"Zürich": {"a": 2}}),
    ],
)
@pytest.mark.quick
def test_formats(text, options, expected):
    assert cells(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("C\tr1\t562\t150|150\t562:13 0:4\nU\tr2\t0\t150|150\t0:116\n", "Kraken's list of reads"),
        ("# Database options: k = 35\n100.00\t9\t9\tS\t9\tAa b\n", "kraken2-inspect"),
        ("#mpa\n#clade_name\tNCBI_tax_id\trelative_abundance\nk__A\t2\t100.0\n", "percentages"),
        ("#clade_name\testimated_number_of_bases_from_the_clade\nk__A\t900\n", "of bases"),
        ("label\tnumOtus\tOtu1\tOtu2\n0.03\t2\tr1,r2\tr3\n", "mothur list"),
        ("Status\tx.bam\nAssigned\t90\nUnassigned_Unmapped\t4\n", "featureCounts' summary"),
        ("clonotype_id,consensus_id,reads,umis\nc1,c1_1,90,4\n", "consensus chains"),
        ("t\t*Individuals*\t1\n2\t1\n4\n3\n", "individual-based"),
        ("t\t*SampleSet*\t5\n2\t1\n4\n3\n", "Biota"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(text, name):
    with pytest.raises(jr.InputError, match=name) as refusal:
        read(text)
    assert not refusal.value.readings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Geneid,Chr,Start,End,Strand,Length,x\ng,1,5,9,+,5,3\ng,1,20,29,+,10,4\n",
            [[3, 4], [7]],
        ),
        (AIRR + "1,A,J,TG,9,c1\n2,A,J,TG,7,c2\n3,B,J,CC,5,\n", [[2], [2, 1], [16, 5]]),
    ],
)
def test_exons_and_sequences_without_a_cell_are_asked_about(text, expected):
    with pytest.raises(jr.InputError) as question:
        read(text)
    assert [read(text, **x).counts.data.tolist() for x in question.value.readings] == expected


def test_mothur_taxa_are_matched_between_files_by_lineage():
    def summary(*phyla):
        lines = (f"1\t0.{i}\t{x}\t1\t2\n2\t0.{i}.1\tother\t0\t2\n" for i, x in enumerate(phyla, 1))
        return io.StringIO("0\t0\tRoot\t2\t4\n" + "".join(lines))

    table = jr.read([summary("A", "B"), summary("B", "C")])
    assert table.counts.toarray().tolist() == [[2, 2, 0], [0, 2, 2]]


def test_biom_without_a_matrix_type_and_with_a_gap_in_a_lineage():
    rows = [{"id": "a", "metadata": {"taxonomy": ["K", "", "C", "O"]}}]
    text = json.dumps({"rows": rows, "columns": [{"id": "x"}], "data": [[0, 0, 3]]})
    assert cells(read(text, rank="class")) == {"x": {"K;;C": 3}}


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
    text = (
        pytest.importorskip("biom")
        .Table(np.array([[1, 0], [1, 1]]), ["a", "b"], ["x", "y"])
        .to_json("test")
    )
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


def test_nexus_numbers_its_taxa_and_nests_its_comments():
    text = "#NEXUS begin taxa; taxlabels a b; end; begin trees; [x [y]] tree t = (2:3,1:2); end;"
    assert list(jr.read_tree(text, ["b"]).length) == [3]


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
