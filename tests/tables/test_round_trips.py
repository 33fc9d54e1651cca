"""What jaxrich writes it reads back the same, and a covariate's number is read as it was meant."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from support import approx

import jaxrich as jr
from jaxrich.cli.main import main
from jaxrich.tables.output import render, render_matrix

NAMES = [
    "+N1",
    "-80",
    "=a",
    "@b",
    "'+c",
    "'d",
    'core 5"',
    "a,b",
    "007",
    "NA",
    "# 1",
    '#"2"',
    "Total",
]
COUNTS = [30, 12, 6, 3, 2, 2, 1, 1]


def test_names_values_and_statuses_survive_a_csv():
    table = jr.read(np.array([np.roll(COUNTS, i) * (1 + (i == 2)) for i in range(len(NAMES))]))
    table = jr.Table("t", tuple(NAMES), table.counts)
    frame = jr.estimate(table, "chao1")
    back = jr.read(io.BytesIO(render(frame, "csv").encode()), layout="estimates")
    assert list(back.samples) == NAMES and list(back.metadata["status"]) == list(frame.status)
    assert list(map(float, back.metadata["se"])) == list(frame.se)
    known = jr.read(table, metadata=io.BytesIO(render(jr.summary(table), "csv").encode()))
    assert list(known.samples) == NAMES and known.metadata["size"][1:3] == ("57", "114")


def test_a_table_for_the_terminal_is_not_read_askew():
    table = jr.Table("t", ("core 1", "core 2"), jr.read([COUNTS, COUNTS]).counts)
    text = render(jr.estimate(table, "jackknife1"), "table")
    with pytest.raises(jr.InputError, match="--format csv"):
        jr.read(io.BytesIO(text.encode()), layout="estimates")


def test_a_comparison_of_written_estimates_keeps_their_doubts():
    frame = pd.DataFrame({"sample": list("abcdef"), "estimate": [5, 6, 7, 9, 8, 12], "se": 1})
    frame = frame.assign(status="poor_fit", group=list("xxxyyy"))
    doubled = pd.concat([frame, frame.assign(sample=list("ghijkl"))])
    assert set(jr.estimate_comparison(doubled, "group", layout="estimates").status) == {"poor_fit"}


def test_a_matrix_has_no_quoting():
    def lines(*names):
        text = render_matrix(pd.DataFrame(1 - np.eye(2), names, names))
        return list(csv.reader(io.StringIO(text), delimiter="\t", quoting=csv.QUOTE_NONE))

    assert lines('core 5"', "+N1")[:2] == [["", 'core 5"', "+N1"], ['core 5"', "0.0", "1.0"]]
    for name in ("a\tb", "a\nb", '"a"', "#a"):
        with pytest.raises(jr.InputError, match="rename"):
            lines(name, "b")


@pytest.mark.parametrize(
    ("written", "delimiter", "decimal", "meant"),
    [
        ("100.000", ",", None, 100),
        ("100.000", ",", ".", 100),
        ("100.000", ";", ".", 100),
        ("100.000", ";", ",", 100_000),
        ("100,000", "\t", ",", 100),
        ("100.000", ";", None, None),
        ("100,000", "\t", None, None),
        ("1.234", ";", None, 1234),
        ("1,234", ",", None, 1234),
        ("10.000", ",", None, 10_000),  # ten reads would be fewer than were counted
        ("1 234", ",", None, 1234),
    ],
)
def test_a_depth_obeys_the_decimal_mark(written, delimiter, decimal, meant):
    def repeated(reads, **options):
        text = pd.DataFrame({"sample": ["data"], "reads": [reads]}).to_csv(
            sep=delimiter, index=False
        )
        table = jr.read(COUNTS, metadata=io.BytesIO(text.encode()), **options)
        return jr.estimate_diversity(table, "repeated", depth_column="reads", size=80).estimate[0]

    if meant is None:
        with pytest.raises(jr.InputError, match="--decimal"):
            repeated(written)
    else:
        assert repeated(written, decimal=decimal) == repeated(meant)


def test_the_decimal_mark_reaches_a_comparison_from_the_command_line(tmp_path, capsys):
    frame = pd.DataFrame({"sample": list("abcd"), "estimate": [5, 6, 8, 12], "se": 1})
    frame = frame.assign(ph=[6.125, 6.25, 7.375, 7.5])
    frame.to_csv(tmp_path / "e.csv", sep=";", decimal=",", float_format="%.3f", index=False)
    line = f"compare {tmp_path / 'e.csv'} --layout estimates --by ph --format csv --decimal ,"
    assert main(line.split()) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).estimate[1] == approx(
        np.polyfit(frame.ph, frame.estimate, 1)[0]
    )


def test_rows_carry_their_samples_metadata():
    known = pd.DataFrame({"sample": list("123"), "site": list("aab"), "size": ["007", "8", "9"]})
    table = jr.read(np.array([COUNTS] * 3), metadata=known)
    frame = jr.with_metadata(jr.summary(table), table)
    assert frame.iloc[0, :3].tolist() == ["1", "a", "007"] and frame.columns[2] == "sample_size"
    grouped = jr.read(table, group="site")
    assert list(jr.with_metadata(jr.estimate(grouped, "chao1"), grouped)["size"]) == ["mixed", "9"]
    with pytest.raises(jr.InputError, match="give --metadata"):
        jr.with_metadata(frame, jr.read(np.array([COUNTS])))
