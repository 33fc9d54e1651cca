"""Sheets as they come from the field, and exports as their makers write them."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import approx, cells, keywords, read, refusal

import jaxrich as jr
from jaxrich.tables.assemblages import assemblages

FOLDER = Path(__file__).with_name("field")
CASES = pd.read_csv(FOLDER / "cases.csv", keep_default_na=False)
LATIN = ["Poa annua", "Carex nigra", "Juncus effusus", "Acer campestre", "Salix alba"]
COMMON = ["Amsel", "Meise", "Fink", "Star", "Specht", "Kleiber"]


def times_caught(table):
    """How many individuals were caught so often, and the number of occasions."""
    data = table.frequencies()
    pairs = zip(data.abundance[0].tolist(), data.species[0].tolist(), strict=True)
    return {times: number for times, number in pairs if number}, *table.units.values()


def as_first_offered(source, flags=""):
    """The table, and whether it took a question. The line is pasted as a user would paste it."""
    try:
        return jr.read(source(), **keywords(flags)), False
    except jr.InputError as question:
        line = str(question).splitlines()[1]
        return jr.read(source(), **keywords(f"{flags} {line}")), True


def first_offered(text):
    return as_first_offered(lambda: io.StringIO(text))[0]


def survey(design, species):
    """A sheet with these columns before the counts, and those counts."""
    rows = len(next(iter(design.values())))
    means = np.linspace(5, 0.4, len(species))
    counts = np.random.default_rng(1).poisson(means, (rows, len(species)))
    frame = pd.concat([pd.DataFrame(design), pd.DataFrame(counts, columns=species)], axis=1)
    return frame.to_csv(index=False), counts


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=CASES.file)
def test_each_sheet_is_read_or_offered_first(case):
    table, was_asked = as_first_offered(lambda: FOLDER / case.file, case.flags)
    assert case.accept == "one_question" or not was_asked
    view = assemblages(table, incidence=case.method == "chao2")
    assert table.incidence == (case.method == "chao2")
    row = view.names.index(case.sample) if case.sample else 0
    times, species = view.frequencies.abundance[row], view.frequencies.species[row]
    unseen = species[times == 1].sum() ** 2 / (2 * species[times == 2].sum())
    if table.incidence:
        unseen *= 1 - 1 / view.units[row]
    assert species.sum() == case.observed
    assert species.sum() + unseen == approx(case.estimate, rel=1e-6)


@pytest.mark.parametrize("span", ["Amsel:Kleiber", "#3:", "#3:#8", "ams:klei", "Amsel:"])
def test_a_range_holds_the_counts_and_all_else_describes_the_sample(span):
    text, counts = survey({"Ort": list("AABB"), "Runde": [1, 2, 1, 2]}, COMMON)
    table = read(text, count_column=span)
    assert table.samples == ("A / 1", "A / 2", "B / 1", "B / 2")
    assert table.species == tuple(COMMON)
    assert table.metadata["Runde"] == ("1", "2", "1", "2")
    np.testing.assert_array_equal(table.counts.toarray(), counts)


def test_a_range_passes_over_text_and_what_is_ignored():
    text = "Ort,a,Bemerkung,b,Summe,c\nx,1,nass,2,3,4\nx,0,trocken,1,1,2\n"
    table = read(text, count_column="a:", ignore="Summe")
    assert cells(table) == {"x (1)": {"a": 1, "b": 2, "c": 4}, "x (2)": {"b": 1, "c": 2}}
    assert "left to right" in str(refusal(text, count_column="c:a"))


def test_a_range_may_be_of_samples_and_a_heading_may_hold_a_colon():
    assert read("species,mass,a,b\nwren,9,1,2\njay,160,3,0\n", count_column="a:b").samples == (
        "a",
        "b",
    )
    text = "species,9:30,10:00\nwren,1,2\njay,3,0\n"
    assert cells(read(text, count_column="9:30")) == {"9:30": {"wren": 1, "jay": 3}}


def test_beside_a_range_of_species_a_column_of_species_is_the_host():
    text, _ = survey({"site": list("abc"), "species": ["oak", "oak", "ash"]}, LATIN)
    assert read(text, count_column="#3:").species == tuple(LATIN)


def test_the_rows_of_a_sample_that_a_flag_names_are_its_units():
    text, counts = survey({"site": list("AAB")}, LATIN)
    view = assemblages(read(text, sample_column="site"), incidence=False)
    np.testing.assert_array_equal(view.counts.toarray(), [counts[:2].sum(0), counts[2]])


def test_a_flag_for_the_sample_does_not_turn_records_into_a_table():
    error = refusal("Wald,Vogel,Stück\nA,Amsel,2\nA,Fink,1\nB,Amsel,4\n", sample_column="Wald")
    assert error.readings[0]["species_column"] == ["Vogel"]


DESIGNS = {
    "cycle last": {"Jahr": [2019] * 12, "Gebiet": [7] * 6 + [31] * 6, "Falle": [1, 4, 2] * 4},
    "before a year": {"Feld": [3, 1, 2, 2, 5, 1], "Lage": [2, 2, 1, 4, 1, 3], "year": [2019] * 6},
    "latin shape": {"Site": list("abcd"), "Plot_num": [3, 1, 1, 2], "Sampling_round": [1, 1, 2, 3]},
    "fractions": {"Ort": list("abcd"), "Luft_feuchte_rel": [0.5, 0.7, 0.25, 0.4], "T": [7.5] * 4},
    "repeats": {"site": list("AAAABBBB"), "Art des Ufers": list("xxyy") * 2, "Tag": list("mn") * 4},
}


@pytest.mark.parametrize("species", [LATIN, COMMON], ids=["latin", "common"])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_no_column_of_the_design_is_counted(design, species):
    text, counts = survey(design, species)
    table = first_offered(text)
    assert table.species == tuple(species)
    np.testing.assert_array_equal(table.counts.toarray(), counts)


def test_rows_with_names_in_snake_case_are_not_taken_for_species():
    design = {"id code": [f"sch_che_{n}_1" for n in range(4)], "a": [0, 3, 1, 9], "b": [4, 0, 2, 2]}
    assert set(LATIN) <= set(first_offered(survey(design, LATIN)[0]).species)


@pytest.mark.parametrize("name", ["plots", "T", "No. of quadrats", "Total traps", "Stichproben"])
@pytest.mark.parametrize("corner", ["", "species"])
def test_a_first_row_of_units_is_offered_as_such_and_never_questioned_once_given(name, corner):
    rows = zip([name, *LATIN], [12, 9, 4, 2, 1, 1], [8, 8, 0, 1, 1, 2], strict=True)
    text = f"{corner},north,south\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)
    for table in (first_offered(text), read(text, units="first")):
        assert (table.units, table.species) == ({"north": 12, "south": 8}, tuple(LATIN))


def test_a_commonest_species_in_the_first_row_is_no_number_of_units():
    text = "species,a,b\n" + "".join(f"{name},{9 - n},{7 - n}\n" for n, name in enumerate(LATIN))
    assert read(text).species == tuple(LATIN)


def test_units_may_be_the_first_column_of_counts():
    text = "site,year,plots," + ",".join(LATIN) + "\na,2019,9,4,2,1,1,0\nb,2020,5,5,0,1,1,2\n"
    assert read(text, units="first").units == {"a": 9, "b": 5}


@pytest.mark.parametrize("blank", ["", "NA"])
def test_an_empty_column_is_ignored(blank):
    text = f"location,site,species,count\n{blank},x,wren,{blank}\n{blank},y,jay,{blank}\n"
    assert cells(read(text)) == {"x": {"wren": 1}, "y": {"jay": 1}}
    assert read(f"species,a,b,c\nwren,1,{blank},0\njay,2,{blank},3\n").samples == ("a", "c")


def test_where_zeros_are_blank_an_empty_column_is_a_sample_with_nothing_in_it():
    assert read("species,a,b,c\nwren,1,,\njay,2,,3\n").samples == ("a", "b", "c")


def test_a_column_of_presences_is_no_flag():
    seen = iter([1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0])
    lines = (f"{site},{bird},{next(seen)}\n" for site in "xy" for bird in COMMON[:3] * 2)
    assert "'da'" in str(refusal("site,species,da\n" + "".join(lines)))


def test_a_refusal_with_no_working_line_shows_the_flags_and_the_headings():
    error = refusal("site,Poa annua,Carex nigra\na,1,2.5\nb,0,1\n")
    assert not error.readings
    assert "--count-column FIRST:LAST" in str(error)
    assert "'site', 'Poa annua', 'Carex nigra'" in str(error)


def test_a_line_with_no_species_can_be_left_out():
    assert cells(first_offered("site,species,count\nx,wren,2\nx,,1\n")) == {"x": {"wren": 2}}


def test_only_species_that_occur_are_counted():
    table = read("site,Poa annua,Carex nigra,Salix alba\na,1,0,0\nb,2,0,4\n")
    assert table.describe() == "data: 2 samples, 2 species"
    assert table.select([0]).describe() == "data: 1 sample, 1 species"


def test_names_that_r_altered_are_pointed_out():
    counts = "species,X1.a,b\nwren,1,2\n"
    with_one = read(counts, metadata=io.StringIO("sample,wet\n1-a,yes\nb,no\n"))
    assert any("'1-a' became 'X1.a'" in note for note in with_one.notes)
    error = refusal(counts, metadata=io.StringIO("sample,wet\n1-a,yes\n"))
    assert "check.names" in str(error)
    assert " R " not in str(refusal(counts, metadata=io.StringIO("sample,wet\nq,yes\n")))


CAMTRAP = "deploymentID,observationLevel,observationType,scientificName,count\n"


def test_camtrap_counts_the_animals_of_events_and_keeps_a_camera_that_saw_none():
    lines = "a,event,animal,Sus scrofa,2\na,media,animal,Sus scrofa,2\n"
    lines += "a,event,human,Homo sapiens,1\nb,event,blank,NA,NA\n"
    package = io.BytesIO()
    with zipfile.ZipFile(package, "w") as archive:
        archive.writestr("datapackage.json", "{}")
        archive.writestr("observations.csv", CAMTRAP + lines)
    for table in (read(CAMTRAP + lines), jr.read(io.BytesIO(package.getvalue()))):
        assert cells(table) == {"a": {"Sus scrofa": 2}, "b": {}}


def test_camtrap_may_open_with_a_line_that_has_no_count_and_must_keep_to_its_terms():
    lines = "a,event,blank,,\na,event,animal,Sus scrofa,2\n"
    assert cells(read(CAMTRAP + lines)) == {"a": {"Sus scrofa": 2}}
    assert "allows only" in str(refusal(CAMTRAP + lines.replace("animal", "animal.")))


def test_camtrap_images_are_never_added_unasked():
    text = CAMTRAP + "a,media,animal,Sus scrofa,2\n" * 2 + "b,media,animal,Sus scrofa,1\n"
    presences, images = refusal(text).readings
    assert read(text, **presences).incidence
    assert read(text, **images).counts.sum() == 5


def picard(pairs, histogram):
    title = "## METRICS CLASS\tpicard.sam.DuplicationMetrics"
    metrics = f"LIBRARY\tREAD_PAIRS_EXAMINED\nx\t{pairs}"
    return f"{title}\n{metrics}\n\n## HISTOGRAM\tjava.lang.Double\n{histogram}"


def test_picard_leaves_out_optical_duplicates_and_checks_its_total():
    sets = "set_size\tall_sets\toptical_sets\tnon_optical_sets\n1.0\t50\t0\t53\n2.0\t10\t3\t7\n"
    assert read(picard(70, sets)).pairs.species.tolist() == [[53, 7]]
    assert read(picard(70, sets), count_column="all_sets").pairs.species.tolist() == [[50, 10]]
    assert "only 70 of its 90" in str(refusal(picard(90, sets)))
    assert "no histogram of duplicate sets" in str(refusal(picard(70, "BIN\tVALUE\n1.0\t1\n")))


@pytest.mark.parametrize(
    "text",
    [
        "a,b,freq\n1,1,2\n1,0,3\n0,1,1\n",
        "trap1,trap2,Leute\n1,1,2\n1,0,3\n0,1,1\n0,0,0\n",
        ",a,b,n\n1,1,1,2\n2,1,0,3\n3,0,1,1\n",
        "ch,freq\n11,2\n10,3\n01,1\n",
        "a,b,sex,freq\n1,1,f,2\n1,0,f,1\n1,0,m,2\n0,1,m,1\n",
    ],
)
def test_capture_histories_are_individuals_on_occasions(text):
    table = first_offered(text)
    assert table.incidence
    assert times_caught(table) == ({1: 4, 2: 2}, 2)


@pytest.mark.parametrize("slip", ["NA", "2"])
def test_a_slip_in_a_history_does_not_lose_its_occasion(slip):
    text = f"a,b,c,freq\n1,1,0,2\n1,0,1,3\n0,1,{slip},4\n"
    assert "line 4" in str(refusal(text, layout="histories")).lower()


def test_capture_data_can_be_selected_by_their_covariates():
    text = "a,b,sex\n1,1,f\n1,0,m\n0,1,m\n"
    assert times_caught(read(text, layout="histories", where="sex=m")) == ({1: 2}, 2)
    table = read("sex,Treffen\nf,1\nm,3\nf,2\n", layout="individuals", group="sex")
    assert table.counts.sum(1).tolist() == [3, 3]
    with pytest.raises(jr.InputError, match="must be a DataFrame"):
        jr.read(np.eye(3), layout="histories")


def test_individuals_are_offered_whatever_their_heading_and_place():
    met = [1, 1, 2, 1, 3, 1, 1, 2] * 3
    frame = pd.DataFrame({"Geschlecht": ["m", "w"] * 12, "Bezirk": list("NOS") * 8, "Anz": met})
    assert first_offered(frame.to_csv(index=False)).counts.toarray().tolist() == [met]


@pytest.mark.parametrize(
    ("files", "options", "counts"),
    [
        ("immunoseq_v2_reads.tsv", {}, [[10, 3, 1, 1, 1]]),
        ("cr3_none.csv", {}, [[2, 1, 1]]),
        ("cr3_nonproductive_a.csv cr3_nonproductive_b.csv", {}, [[1, 1], [1, 1]]),
        ("kraken_213_blank_rank.txt", {}, [[80, 1]]),
        ("kraken_213_blank_rank.txt", {"rank": "domain"}, [[90]]),
        ("kraken_2025_R2.txt", {"rank": "domain"}, [[90]]),
    ],
)
def test_exports(files, options, counts):
    table = jr.read([FOLDER / name for name in files.split()], **options)
    assert table.counts.toarray().tolist() == counts
    assert not any("None" in name for name in table.species)


def test_nexus_obeys_link_and_takes_a_tree_written_twice_as_one():
    assert jr.read_tree(FOLDER / "nex_two_taxa_blocks.nex", ["a", "b"]).length.sum() == 4
    assert jr.read_tree(FOLDER / "nex_mb_con.nex", list("abcd")).length.sum() == 10
    unlinked = (FOLDER / "nex_two_taxa_blocks.nex").read_text().replace("link taxa=guests;", "")
    with pytest.raises(jr.InputError, match="add LINK"):
        jr.read_tree(unlinked, ["a", "b"])
    different = (FOLDER / "nex_mb_con.nex").read_text().replace("0.9:1", "0.9:5")
    with pytest.raises(jr.InputError, match="one tree, not 2"):
        jr.read_tree(different, ["a", "b"])


def test_anndata_is_refused_by_name():
    h5py = pytest.importorskip("h5py")
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for group in ("X", "obs", "var"):
            file.create_group(group)
    with pytest.raises(jr.InputError, match=r"is AnnData.*to_csv"):
        jr.read(io.BytesIO(content.getvalue()))
