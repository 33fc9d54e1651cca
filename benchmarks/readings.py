"""The readers beside those of another commit: python benchmarks/readings.py same|speed COMMIT

``same`` reads some thousands of files with both, and lists those whose table, notes, roles or
refusal differ. ``speed`` times both on large files. Run it in a clone, as it asks git for the code.
"""

import hashlib
import io
import json
import os
import random
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = (ROOT / "tests/tables/files", ROOT.parent / "shared/faults", ROOT.parent / "shared/data")
LARGEST_FILE = 20_000
DAMAGED_COPIES, INVENTED_TABLES = 12, 600
OPTIONS = (
    dict(layout="counts"),
    dict(layout="records"),
    dict(layout="incidence"),
    dict(layout="frequencies"),
    dict(layout="estimates"),
    dict(samples="rows"),
    dict(samples="columns"),
    dict(header=False),
    dict(header=True, row_names=True),
    dict(row_names=False),
    dict(rank="genus"),
    dict(units="first"),
    dict(units=40),
    dict(ignore="#2"),
    dict(keep="#2"),
    dict(species_column="#2"),
    dict(sample_column="#1"),
    dict(count_column="#3"),
    dict(group="site"),
    dict(where={"site": "north"}),
    dict(decimal=","),
)
STRAY_CELLS = ("", "0", "1", "7", "2.5", "-1", "NA", "x", "Total", "none", "1,234", "2019", "17+")
HEADINGS = ("year", "Total", "mean", "id", "Höhe", "depth (m)", "count", "n", "plot", "Wood", "")


def damaged(text, rng):
    """The text with one cell, line or column changed."""
    mark = max(",;\t", key=text.count)
    rows = [line.split(mark) for line in text.splitlines()]
    row, column = rng.choice(rows), rng.randrange(len(rows[0]))
    change = rng.randrange(6)
    if change == 0:
        row[rng.randrange(len(row))] = rng.choice(STRAY_CELLS)
    elif change == 1:
        rows[0][column] = rng.choice(HEADINGS)
    elif change == 2:
        rows = [[*cells[:column], *cells[column + 1 :]] for cells in rows]
    elif change == 3:
        rows.remove(row)
    elif change == 4:
        rows.append(row)
    else:
        rows = list(zip(*rows, strict=False))
    return "".join(mark.join(cells) + "\n" for cells in rows)


def invented(rng):
    """A table of counts, or its records, with up to two columns that are no counts."""
    samples, species = rng.integers(3, 20), rng.integers(4, 16)
    styles = ("Carex {}ensis", "OTU_{n}", "{} warbler", "Great {}bill", "BIRD{}")
    style = styles[rng.integers(len(styles))]
    names = [style.format(chr(97 + n) * 2, n=n) for n in range(species)]
    counts = rng.poisson(rng.lognormal(0, 1.3, species), (samples, species))
    frame = pd.DataFrame(counts, [f"w{n}x" for n in range(samples)], names)
    frame = frame.rename_axis(index=rng.choice(["site", "Ort"]), columns=rng.choice(["Art", "Q"]))
    shape = rng.integers(3)
    if shape == 1:
        frame = frame.T
    elif shape == 2:
        frame = frame.stack().rename(rng.choice(["count", "Kpl"])).reset_index(level=1)
    for _ in range(rng.integers(3)):
        numbers, length = frame.select_dtypes("number"), len(frame)
        intruders = (
            np.arange(length) + 1,
            rng.integers(2015, 2021, length),
            rng.integers(1, 5, length),
            rng.random(length).round(2),
            rng.choice(["Long Wood", "Heath"], length),
            numbers.sum(axis=1).to_numpy(),
            (numbers > 0).sum(axis=1).to_numpy(),
        )
        place = rng.choice([0, len(frame.columns)])
        frame.insert(place, rng.choice(HEADINGS), intruders[rng.integers(len(intruders))], True)
    return frame.to_csv()


def cases():
    """Each input's name, its bytes, and the options to read it with."""
    paths = sorted(path for folder in FOLDERS for path in folder.rglob("*.*"))
    for path in paths:
        if path.stat().st_size > LARGEST_FILE or path.suffix in (".md", ".py"):
            continue
        content, rng = path.read_bytes(), random.Random(path.name)
        for options in ({}, *OPTIONS):
            yield path.name, content, options
        if path.suffix not in (".csv", ".tsv", ".txt") or not content.strip():
            continue
        header, _, rest = content.partition(b"\n")
        unknown = header.translate(bytes.maketrans(b"aeiou", b"yqzxw"))
        yield path.name, unknown + b"\n" + rest, {}
        for _ in range(DAMAGED_COPIES):
            yield path.name, damaged(content.decode(errors="replace"), rng).encode(), {}
    rng = np.random.default_rng(0)
    for number in range(INVENTED_TABLES):
        yield f"invented_{number}.csv", invented(rng).encode(), {}


def reading(name, content, options):
    """All that a user can see of one reading."""
    import jaxrich as jr

    stream = io.BytesIO(content)
    stream.name = name
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = jr.read(stream, **options)
    except jr.InputError as error:
        return {"refusal": str(error), "readings": repr(list(error.readings))}
    except Exception as error:
        return {"crash": repr(error)}
    seen = {field: repr(getattr(table, field)) for field in table.__dataclass_fields__}
    if table.counts is not None:
        seen["counts"] = repr(table.counts.toarray().tolist())
    if table.pairs is not None:
        seen["pairs"] = repr([table.pairs.abundance.tolist(), table.pairs.species.tolist()])
    return seen | {"warnings": repr([str(each.message) for each in caught])}


def read_all():
    found = {}
    for name, content, options in cases():
        case = f"{name} {hashlib.sha1(content).hexdigest()[:6]} {options}"
        found[case] = reading(name, content, options)
    return found


def large_files():
    rng, lines = np.random.default_rng(0), 300_000
    species = np.minimum(rng.zipf(1.3, lines), 5000)
    records = dict(
        site=[f"site {n}" for n in np.sort(rng.integers(200, size=lines))],
        species=[f"Carex {chr(97 + n % 26) * 3}ensis {n}" for n in species],
        count=rng.geometric(0.4, lines),
    )
    yield "300,000 records", pd.DataFrame(records).to_csv(index=False)
    clones = np.minimum(rng.zipf(1.1, lines // 3), 10**7)
    rearrangements = dict(
        sequence_id=[f"read{n}" for n in range(len(clones))],
        v_call=[f"IGHV{n % 40}*01" for n in clones],
        j_call=[f"IGHJ{n % 6}*02" for n in clones],
        junction=[f"{n:024b}".translate({48: "A", 49: "G"}) for n in clones],
        clone_id=clones,
        duplicate_count=rng.geometric(0.4, len(clones)),
    )
    yield "100,000 lines of AIRR", pd.DataFrame(rearrangements).to_csv(index=False, sep="\t")
    table = pd.DataFrame(rng.poisson(0.3, (100, 20_000))).add_prefix("OTU_")
    table.index = pd.Index([f"s{n}" for n in table.index], name="sample")
    yield "100 samples × 20,000 species", table.to_csv()


def time_all():
    import jaxrich as jr

    best = {}
    for name, text in large_files():
        seconds = []
        for _ in range(5):
            start = time.process_time()
            jr.read(io.StringIO(text))
            seconds.append(time.process_time() - start)
        best[name] = min(seconds)
    return best


def by_the_code_in(folder, job):
    command = [sys.executable, __file__, "--child", job]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return json.loads(subprocess.check_output(command, env=environment))


def compare(job, commit):
    archive = subprocess.check_output(["git", "archive", commit, "jaxrich"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        theirs, ours = by_the_code_in(folder, job), by_the_code_in(ROOT, job)
    if job == "speed":
        for name, seconds in ours.items():
            print(f"{name}: {seconds:.2f} s, {seconds / theirs[name]:.2f} of the time at {commit}")
        return
    different = [case for case in ours if ours[case] != theirs[case]]
    for case in different:
        print(case)
        for field in sorted(ours[case].keys() | theirs[case].keys()):
            before, now = theirs[case].get(field), ours[case].get(field)
            if before != now:
                print(f"  {field}: {before!s:.300}\n  {' ' * len(field)}→ {now!s:.300}")
    print(f"{len(different):,} of {len(ours):,} readings differ from those at {commit}.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps({"same": read_all, "speed": time_all}[sys.argv[2]]()))
    elif len(sys.argv) == 3 and sys.argv[1] in ("same", "speed"):
        compare(*sys.argv[1:])
    else:
        sys.exit(__doc__)
