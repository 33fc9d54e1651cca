"""Every flag, keyword and study option does what it says, or is refused.

The tests walk the parser and the registry, so a new option fails here until it has a value below.
"""

import inspect
import shlex
import shutil
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from support import counts

import jaxrich as jr
from jaxrich.cli import parser
from jaxrich.cli.main import main
from jaxrich.core.options import Unused
from jaxrich.core.running import platform
from jaxrich.core.running.staging import stage
from jaxrich.estimators import registry
from jaxrich.simulation.studies._options import check_options
from jaxrich.tables.readers import reading_keywords

#: For each option of a method, a legal value that is not its default.
OPTIONS = dict(
    size_correction=True, cutoff=6, jackknife_order=3, max_order=2, keep_cutoff=True, draws=12,
    sweeps=7, max_richness=999.0, penalty=3.0, lambdas=(0.0, 4.0), tuning="unpenalized",
    partitions=2, batch_size=3, shape=2.0, moments=4, prior="jeffreys", richness_prior="reciprocal",
    chains=3, chain_draws=11, warmup=9, target_acceptance=0.7, max_tree_depth=2, components=2,
    total_units=50, tree="tree.nwk", depth=9.0, drop_missing=True, solver="dykstra",
    as_published=True,
)  # fmt: skip
#: The same for the other flags.
FLAGS = {
    "--method": "ace", "--level": "0.8", "--seed": "1", "--order": "1.5", "--size": "30",
    "--coverage": "0.8", "--endpoint": "90", "--points": "6", "--among": "A,B,C", "--pairwise": "",
    "--times": "3", "--new-species": "1", "--at-least": "2", "--check": "", "--index": "E1",
    "--measure": "completeness", "--depth-column": "reads", "--matrix": "m.tsv", "--by": "ph",
    "--random": "site", "--factor": "ph", "--permutations": "30", "--example": "traffic",
    "--layout": "incidence", "--samples": "columns", "--units": "99", "--metadata": "fewer.csv",
    "--group": "site", "--where": "site=p,q,r", "--replicates": "", "--header": "no",
    "--row-names": "no", "--decimal": ",", "--encoding": "utf-16", "--sheet": "one",
    "--label": "0.03", "--delimiter": ";", "--rank": "genus", "--species-column": "sample",
    "--sample-column": "s1", "--unit-column": "s1", "--count-column": "s1,s2", "--ignore": "s1",
    "--keep": "Total", "--format": "json", "--out": "out.csv", "--plot": "p.svg",
    "--plot-size": "4x3", "--dpi": "50", "--color-by": "site", "--plot-kind": "fit",
    "--difference": "A,B", "--repeats": "3", "--plain": "", "--adjust": "bh",
    "--baseline": "group=y", "--levels": "group=y,x", "--cite": "", "--fraction": "0.99",
    "--below": "5", "--sampler": "exact", "--panels": "size", "--group-order": "B",
    "--table": "latex", "--model-based": "", "--columns": "bias", "--across": "",
    "--with-metadata": "", "--unit-cost": "1", "--individual-cost": "3", "--budget": "50",
    "--richness": "20", "--max-units": "2", "--max-depth": "0.01",
}  # fmt: skip
OWN = {
    "forecast": {"--method": "chao"},
    "similarity": {"--index": "horn"},
    "study": {"--replicates": "3", "--batch": "1", "--memory": "1e-9", "--chunk-size": "2"}
    | {"--coordinator": "127.0.0.1:1", "--processes": "2", "--process-id": "1", "--devices": "1"},
}
DATA = "t.csv --metadata m.csv"
#: Commands on which each flag is tried, with those that rightly change nothing there.
STARTS = {
    f"summary {DATA}": "",
    "summary t.csv": "",
    f"estimate {DATA} --method chao1": "--seed",
    f"shared {DATA}": "",
    f"effort {DATA}": "",
    f"convexity {DATA}": "",
    f"design {DATA} --budget 900 --unit-cost 9 --individual-cost 1": "",
    f"curve {DATA}": "",
    f"curve {DATA} --size 20": "",
    f"forecast {DATA} --method good_toulmin": "--seed",
    f"diversity {DATA}": "",
    f"diversity {DATA} --measure evenness": "",
    f"diversity {DATA} --measure repeated": "--seed",
    f"diversity {DATA} --measure fisher_alpha": "--seed",
    f"similarity {DATA}": "",
    f"similarity {DATA} --draws 0": "--seed",
    f"similarity {DATA} --index beta": "",
    f"compare {DATA} --by group": "",
    f"compare {DATA} --by group --measure evenness": "",
    f"compare {DATA} --by group --measure chao1": "--seed",
    "compare e.csv --layout estimates --by group": "--seed",
    # The number of devices is fixed when JAX starts; tests/simulation tries it in new processes.
    "study design.toml --out results": "--devices",
}
DESIGN = """
generate = "from_pmf"
methods = ["jackknife1"]
replicates = 4
batch = 2
[design]
richness = 50
[options]
pmf = [0.3, 0.3, 0.2, 0.2]
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A command's exit code, its message, and all that it printed or wrote."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jr.plot, "study", lambda _: {})
    rng, names = np.random.default_rng(0), [f"s{i}" for i in range(30)]
    samples = pd.Index(list("ABCDEFGH"), name="sample")
    table = pd.DataFrame(rng.negative_binomial(1, 0.3, (8, 30)), samples, names) * 1.0
    table.assign(Total=table.sum(axis=1)).to_csv("t.csv")
    known = dict(group=list("xxxxyyyy"), site=list("ppqqrrss"), ph=rng.random(8), reads=999)
    pd.DataFrame(known, samples).to_csv("m.csv")
    pd.DataFrame(known, samples)[1:].to_csv("fewer.csv")
    pd.DataFrame(known | dict(estimate=rng.random(8), se=0.1), samples).to_csv("e.csv")
    Path("tree.nwk").write_text(f"({','.join(f'{x}:{1 + i % 3}' for i, x in enumerate(names))});")
    Path("design.toml").write_text(DESIGN)
    inputs = set(Path().iterdir())

    def run(line):
        code, (out, err) = main(shlex.split(line)), capsys.readouterr()
        written = {x: x.is_file() and x.read_bytes() for x in set(Path().rglob("*")) - inputs}
        for path in set(Path().iterdir()) - inputs:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        return code, err, (out, written)

    return run


def flags_of(line):
    """The flags of a command. All read through one function, so two commands try its flags."""
    command = parser.build()._actions[-1].choices[line.split()[0]]
    reads = line.startswith(("summary", "compare e.csv"))
    skipped = () if reads else ("example", *reading_keywords())
    actions = [x for x in command._actions if x.option_strings and x.dest not in skipped]
    return {x.option_strings[-1]: x for x in actions if x.dest != "help"}


def text(value):
    return "" if value is True else ",".join(map(str, np.ravel(value)))


def test_every_command_is_tried():
    elsewhere = {"check-gpu", "reproduce"}
    assert {line.split()[0] for line in STARTS} == set(parser.COMMANDS) - elsewhere


@pytest.mark.parametrize("line", STARTS)
@pytest.mark.long
def test_a_flag_changes_the_output_or_is_refused(run, line):
    values = {f"--{name.replace('_', '-')}": text(x) for name, x in OPTIONS.items()}
    values |= FLAGS | OWN.get(line.split()[0], {})
    line += " --format csv" * (not line.startswith("study"))
    code, err, plain = run(line)
    assert code == 0, err
    dropped = set()
    for flag in flags_of(line):
        code, err, output = run(
            f"{line} {flag} {shlex.quote(values[flag]) if values[flag] else ''}"
        )
        # One sentence, and any readings of the file indented beneath it.
        assert code == 0 or (code, err.count("\n") - err.count("\n  --")) == (2, 1), (flag, err)
        said = "with jaxrich" if flag == "--cite" else f"{flag} was not used"
        if code == 0 and output == plain and said not in " ".join(err.split()):
            dropped.add(flag)
    assert dropped == set(STARTS[line.removesuffix(" --format csv")].split())


@pytest.mark.parametrize("line", [x for x in STARTS if "--size" not in x and "--draws" not in x])
@pytest.mark.long
def test_no_number_ends_in_a_traceback(run, line):
    for flag, action in flags_of(line).items():
        numeric = action.type and action.type.__name__.split()[-1] in ("int", "float", "number")
        if numeric or flag == "--coverage":
            for value in ("-1", "nan", "inf", "9" * 30):
                code, err, _ = run(f"{line} {flag}={value}")
                assert code == 0 or (code, err.count("\n")) == (2, 1), (flag, value, err)
                assert code == 2 or value[0] in "9i" or flag == "--devices", (flag, value)


def own_options(method):
    return {x.name for x in method.options} | {x.fallback for x in method.options}


def test_an_option_of_other_methods_is_refused_by_name():
    assert OPTIONS.keys() == registry.options().keys()
    for method in registry.METHODS:
        needed = {x.name: OPTIONS[x.name] for x in method.options if x.required}
        table = jr.example("barrington" if method.kind == "incidence" else "traffic")
        cell = {"richness": 9} | ({"units": 5} if method.kind == "incidence" else {})
        of_units = {"as_published"} if method.kind == "incidence" else set()
        for name in OPTIONS.keys() - own_options(method) - of_units:
            given = needed | {name: OPTIONS[name]}
            with pytest.raises(Unused, match=f"--{name.replace('_', '-')} does nothing for"):
                jr.estimate(table, method.name, **given)
            if method.kind != "tree":
                study = jr.study.Study(lambda key: 0, [cell], [method.name], options=given)
                with pytest.raises(Unused, match=f"option '{name}'"):
                    check_options(study, stored=False)


@pytest.mark.parametrize(
    "method", [x for x in registry.METHODS if x.kind != "tree"], ids=lambda x: f"{x.kind}-{x.name}"
)
@pytest.mark.long
def test_each_option_of_a_method_changes_what_it_computes(method, key):
    data = counts([[1, 1, 2]] * 2 if method.kind == "replicates" else [1, 1, 2], 8)

    def computation(**given):
        with platform.only_here():
            return stage(partial(method.run, **{"units": 9, "total_units": 20} | given), key, data)

    plain = computation() if method.options else None
    for option in method.options:
        start = {option.only_with[0]: option.only_with[1][-1]} if option.only_with else {}
        before = computation(**start) if start else plain
        after = computation(**start, **{option.name: OPTIONS[option.name]})
        assert after.computation != before.computation or not jax.tree.all(
            jax.tree.map(np.array_equal, after.constants, before.constants)
        ), option.name
    assert method.taken(dict(OPTIONS, tuning="subset_variance")).keys() == {
        x.name for x in method.options
    }


def test_an_option_that_another_overrules_is_refused():
    traffic = jr.example("traffic")
    with pytest.raises(Unused, match="--cutoff does nothing"):
        jr.estimate(traffic, "bpm", moments=5, cutoff=7)
    with pytest.raises(Unused, match="--tuning subset_variance or"):
        jr.estimate(traffic, "penalized", partitions=3)


def test_a_program_that_gives_all_methods_the_same_options_is_warned_and_goes_on():
    with pytest.warns(Unused, match="--cutoff does nothing for chao1"):
        assert jr.estimate([1, 1, 2], "chao1", cutoff=5).estimate[0] == 5


@pytest.mark.parametrize("command", [x for x in parser.COMMANDS.values() if x.function])
def test_a_mistyped_keyword_gets_the_nearest(command):
    function = getattr(jr, command.function)
    names = [*inspect.signature(function).parameters, *inspect.signature(jr.read).parameters]
    for name in set(names) - {"reading", "source", "by"}:
        with pytest.raises(jr.InputError, match=f"did you mean '{name}'"):
            function([1, 2], **{name + name[-1]: 1})


@pytest.mark.parametrize("name", parser.COMMANDS)
def test_a_mistyped_flag_gets_the_nearest(run, name):
    start = next((x for x in STARTS if x.startswith(name)), name)
    start += " convex --out report" * (name == "reproduce")
    for flag in flags_of(start):
        code, err, _ = run(f"{start} {flag}{flag[-1]} 1")
        assert code == 2 and f"did you mean '{flag}'?" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"summary {DATA} --where group=x --where group=y", "--where group=x,y"),
        ("estimate t.csv --level 0.9 --level 0.8", "given twice"),
        ("estimate t.csv --layout cuonts", "did you mean 'counts'?"),
        ("summary --example traffic --layout counts", "--layout does nothing"),
        ("summary --example barrington --samples rows", "--samples does nothing"),
        ("similarity t.csv --matrix -", "a file of its own"),
        (f"compare {DATA} --by group --size 20 --coverage 0.8", "--size cannot"),
        ("forecast t.csv --method chao --new-species 2", "smooth alone"),
        ("forecast t.csv --check --times 1", "above 1"),
    ],
)
def test_flags_that_contradict_each_other(run, line, message):
    code, err, _ = run(line)
    assert code == 2 and message in err


def test_a_description_of_the_file_that_is_overruled_is_noted(run):
    code, err, _ = run("summary t.csv --sample-column sample --samples columns")
    assert code == 0 and "--samples was not used" in err and "8 samples" in err


def test_a_list_given_twice_is_joined():
    line = "diversity t.csv --order 0 --order 1,2 --measure hill --measure evenness"
    options = parser.build().parse_args(line.split())
    assert (options.orders, options.measures) == ([0, 1, 2], ["hill", "evenness"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pmf =", "size_corection = true\npmf =", "did you mean 'size_correction'?"),
        ("= 50", "= 50\nsize_corection = [0, 1]", "did you mean 'size_correction'?"),
        ("= 50", "= 50\nthreshold = 3", "column 'threshold'"),
        ("pmf =", "cutoff = 3\npmf =", "option 'cutoff'"),
        ("pmf =", "richness = 9\npmf =", "both an option and a column"),
        ("pmf =", 'size_correction = "no"\npmf =', "true or false"),
        ("pmf =", 'level = "high"\npmf =', "must hold numbers"),
        ("pmf =", "level = [0.9]\npmf =", "level must"),
        ("pmf =", "samples = [2]\npmf =", "does not suit its generator"),
        ("[0.3, 0.3, 0.2, 0.2]", "0.3", "does not suit its generator"),
        ("= 50", "= [[1, 2], 3]", "must hold numbers"),
        ("= 50", "= []", "at least one cell"),
    ],
)
def test_a_design_is_taken_as_written_or_refused(run, old, new, message):
    Path("design.toml").write_text(DESIGN.replace(old, new))
    code, err, (_, written) = run("study design.toml --out results")
    assert (code, written) == (2, {}) and message in err


def test_a_whole_number_may_be_written_with_a_point():
    assert repr(registry.find("convex_plugin").arguments({"draws": 1e3})["draws"]) == "1000"


@pytest.mark.parametrize("name", jr.study.PAPERS)
def test_the_papers_studies_use_all_that_they_are_given(name):
    study = jr.study.paper(name)
    check_options(study, stored=False)
    labelled = [cell | {"scenario": "a"} for cell in study.cells]
    check_options(jr.study.Study(**vars(study) | {"cells": labelled}), stored=False)
    with pytest.raises(jr.InputError, match="option 'drawz'"):
        check_options(jr.study.Study(**vars(study) | {"options": {"drawz": 2}}), stored=False)
