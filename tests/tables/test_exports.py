"""Exports and field sheets that could be misread: each is right at once, or after one question."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import approx, cells, keywords, read, refusal

import jaxrich as jr
from jaxrich.tables.assemblages import assemblages

FOLDER = Path(__file__).with_name("exports")
CASES = pd.read_csv(FOLDER / "cases.csv", keep_default_na=False)
LISTS = [(1, 1, 1, 5), (1, 1, 0, 8), (1, 0, 1, 6), (0, 1, 1, 7), (1, 0, 0, 34), (0, 1, 0, 19)]
BIRDS = ["Amsel", "Meise", "Fink", "Star", "Specht", "Kleiber", "Zeisig"]
LATIN = ["Poa annua", "Carex nigra", "Juncus effusus", "Acer campestre", "Salix alba", "Ilex opaca"]


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def frequencies(table, row=0):
    data = table.frequencies()
    pairs = zip(data.abundance[row].tolist(), data.species[row].tolist(), strict=True)
    return {times: species for times, species in pairs if species}


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=CASES.kind)
def test_each_export_is_read_or_offered_first(case, monkeypatch):
    def view(flags):
        table = jr.read(case.file, **keywords(flags.replace("#", r"\#")))
        return assemblages(table, incidence=case.method == "chao2")

    monkeypatch.chdir(FOLDER)
    try:
        found = view(case.flags)
    except jr.InputError as asked:
        assert case.accept == "one_question"
        found = view(f"{case.flags} {str(asked).splitlines()[1].split('  #')[0]}")
    row = found.names.index(case.sample) if case.sample else 0
    times, species = found.frequencies.abundance[row], found.frequencies.species[row]
    unseen = species[times == 1].sum() ** 2 / (2 * species[times == 2].sum())
    if case.method == "chao2":
        unseen *= 1 - 1 / found.units[row]
    assert species.sum() == case.observed
    assert species.sum() + unseen == approx(case.estimate, abs=1e-3)


def test_a_selection_applies_to_chains_before_they_are_joined_into_cells():
    rows = [("s1", "c1", "TRA", "AAA"), ("s2", "c1", "TRB", "CCC"), ("s3", "c2", "TRB", "CCC")]
    text = lines("sequence_id,cell_id,locus,junction,v_call,j_call", [(*x, "V", "J") for x in rows])
    assert frequencies(read(text, where="locus=TRB")) == {2: 1}


def test_fossils_are_counted_at_a_rank_and_every_collection_is_a_unit():
    names = ["Alpha (Beta) minor", "Alpha minor major", "Alpha", "Alphidae"]
    genera = ["Alpha", "Alpha", "Alpha", "NO_GENUS_SPECIFIED"]
    rows = zip(range(4), range(10, 14), names, genera, strict=True)
    text = lines("occurrence_no,collection_no,accepted_name,genus", rows)
    for rank, name, units in ((None, "Alpha minor", 2), ("genus", "Alpha", 3)):
        table = read(text, rank=rank)
        assert (table.species, len(table.samples), table.counts.sum()) == ((name,), 4, units)


@pytest.mark.parametrize("spelled", [str.upper, str.lower, str.title])
def test_change_o_is_known_in_any_case(spelled):
    header = spelled("sequence_id,v_call,j_call,junction,dupcount,clone")
    rows = [("a", "V1", "J1", "TGT", 4, 7), ("b", "V1", "J1", "TGC", 6, 7)]
    assert frequencies(read(lines(header, rows))) == {10: 1}


def test_a_fossil_that_is_always_found_alone_is_still_a_species():
    together = [(unit, f"Beta {name}") for unit in range(30) for name in ("minor", "major", "alba")]
    alone = [(unit, "Alpha sola") for unit in range(30, 42)]
    rows = ((number, *row) for number, row in enumerate(together + alone))
    assert len(read(lines("occurrence_no,collection_no,accepted_name", rows)).species) == 4


@pytest.mark.parametrize("label", ["Muestras", "Anzahl Proben", "Relevés", "样方数"])
@pytest.mark.parametrize("names", [BIRDS, LATIN], ids=["common", "Latin"])
def test_a_row_that_caps_its_columns_draws_a_question(label, names):
    counts = [(12, 8), (9, 7), (4, 1), (2, 2), (1, 0), (1, 1), (0, 1)]
    rows = [(label, 12, 9), *((name, *own) for name, own in zip(names, counts, strict=False))]
    asked = refusal(lines("species,north,south", rows))
    assert {"units": "first"} in asked.readings


def test_a_dominant_species_draws_none():
    counts = [(40, 31), (12, 20), (9, 7), (4, 1), (2, 2), (1, 0), (1, 1)]
    rows = ((name, *own) for name, own in zip(BIRDS, counts, strict=True))
    assert read(lines("species,north,south", rows)).species == tuple(BIRDS)


@pytest.mark.parametrize("name", ["male", "treatment", "Geschlecht"])
def test_a_covariate_of_0_and_1_is_never_taken_for_an_occasion(name):
    rows = [(*row[:3], mark, row[3]) for row in [*LISTS, (0, 0, 1, 23)] for mark in (0, 1)]
    text = lines(f"clinic,registry,pharmacy,{name},freq", rows)
    assert refusal(text, layout="histories").readings[0] == {"ignore": [name]}
    right = {1: 152, 2: 42, 3: 10}
    assert frequencies(read(text, layout="histories", ignore=name)) == right
    named = read(text, layout="histories", unit_column="clinic,registry,pharmacy")
    assert frequencies(named) == right and set(named.units.values()) == {3}
    assert frequencies(read(text, layout="histories", group=name), 1) == {1: 76, 2: 21, 3: 5}


def test_a_list_is_an_occasion_if_it_alone_caught_somebody_or_is_in_a_series():
    text = lines("hospital,treatment,police,freq", [*LISTS, (0, 0, 1, 23)])
    assert frequencies(read(text)) == {1: 76, 2: 21, 3: 5}
    assert "police" in str(refusal(lines("hospital,treatment,police,freq", LISTS)))
    many = [(*row[:3], row[3] * 10**6) for row in LISTS]
    for header in ("t1,t2,t3,freq", "a,b,c,freq"):
        assert frequencies(read(lines(header, many))) == {1: 53e6, 2: 21e6, 3: 5e6}


@pytest.mark.parametrize("heading", ["freq", "Häufigkeit"])
@pytest.mark.parametrize("flaw", [-2, 2.5])
def test_a_frequency_is_never_dropped(heading, flaw):
    text = lines(f"ch,{heading}", [("0001", 5), ("0011", 3), ("0110", flaw), ("1000", 7)])
    assert str(flaw) in str(refusal(text, layout="histories"))


def test_cover_is_presence_only_where_that_is_asked_for():
    rows = [("p1", 2.4, 0, 0.5), ("p2", 10, 0.1, 0), ("p3", 0, 3.5, 0.5)]
    text = lines(",".join(["plot", *LATIN[:3]]), rows)
    view = assemblages(read(text, layout="incidence"), incidence=True)
    assert view.counts.toarray().tolist() == [[2, 2, 2]]
    assert "whole number" in str(refusal(text))


@pytest.mark.parametrize("where", ["species!=Pica pica", "family!=Corvidae", "count<2"])
def test_a_unit_that_a_selection_of_species_empties_is_still_a_unit(where):
    rows = [("wood", unit, "Pica pica", "Corvidae", 2) for unit in range(1, 7)]
    rows += [("wood", unit, "Parus major", "Paridae", 1) for unit in (1, 2)]
    table = read(lines("site,unit,species,family,count", rows), where=where)
    assert table.surveys()["wood"].units == 6 and table.species == ("Parus major",)


def test_two_spellings_of_a_number_are_asked_about():
    text = lines(
        ",".join(["site,ph", *LATIN[:2]]), [("a", 7.5, 1, 2), ("b", "7.50", 2, 1), ("c", 7, 1, 1)]
    )
    assert "both 7.5 and 7.50" in str(refusal(text, where="ph!=7.5"))
    assert read(text, where="ph!=7.5,7.50").samples == ("c",)
    assert read(text, where='ph="7.5"').samples == ("a",)


def test_a_camera_traps_subspecies_is_its_species():
    names = ["Sus scrofa", "Sus scrofa scrofa", "Canis lupus familiaris"]
    text = lines(
        "deploymentID,observationLevel,scientificName,count", [("d", "event", x, 1) for x in names]
    )
    assert cells(read(text)) == {"d": {"Sus scrofa": 2, "Canis lupus familiaris": 1}}
    assert len(read(text, keep="Sus scrofa scrofa").species) == 3


@pytest.mark.parametrize(("examined", "is_read"), [(17, True), (30, False)])
def test_picards_pairs_without_a_mate_are_no_cut(examined, is_read):
    text = (
        "## METRICS CLASS\tpicard.sam.DuplicationMetrics\n"
        f"LIBRARY\tREAD_PAIRS_EXAMINED\na\t{examined}\n"
        "## HISTOGRAM\tjava.lang.Double\nBIN\tall_sets\n1.0\t9\n2.0\t2\n3.0\t1\n"
    )
    if is_read:
        assert frequencies(read(text)) == {1: 9, 2: 2, 3: 1}
    else:
        assert "cut short" in str(refusal(text))


@pytest.mark.parametrize(
    "strata", [["a", "a", np.nan], ["a", None, "b"], ["a", pd.NA, "b"], ["a", "", "b"]]
)
def test_a_missing_stratum_is_refused(strata):
    with pytest.raises(jr.InputError, match="needs a stratum"):
        jr.Survey(np.ones((3, 2)), strata)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("name", ["Käfer", "Mésange à tête", "Ñandú", "Poa", "Cœur – 5 µm"])
def test_each_encoding_gives_the_same_names(encoding, name):
    for padding in ("", "\n"):  # bytes of even length could be UTF-16
        content = f"species,n\n{name},3\nwren,1\n{padding}".encode(encoding)
        table = jr.read(io.BytesIO(content))
        assert table.species == (name, "wren")
        assert ("Windows-1252" in str(table.notes)) == (encoding == "cp1252" and not name.isascii())
