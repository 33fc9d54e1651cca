import dataclasses
import os
import signal
import socket
import subprocess
import sys
import time

import filelock
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import approx, calls, snapshot, unzipped

import jaxrich as jr
from jaxrich.cli.main import main
from jaxrich.core.running import platform
from jaxrich.simulation.designs._sequels import LAMBDAS
from jaxrich.simulation.folders import _folder, _store
from jaxrich.simulation.studies._steps import Steps

DESIGN = """
generate = "convex"
methods = ["chao1", "chao_bunge", "convex_plugin"]
replicates = 603
batch = 5
design = { richness = 100, nu = [1.1, 1.75] }
options = { draws = 20, width = 150 }
"""


def halved(data):
    return jnp.where(data.count(1) % 2 == 0, data.observed, jnp.nan)


def small(**changes):
    methods = {"chao1": "chao1", "own": halved}
    study = jr.study.Study(
        jr.simulate.convex, jr.study.grid(richness=200, nu=1.3), methods, replicates=120, batch=20
    )
    return dataclasses.replace(study, **changes)


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    (home / "design.toml").write_text(DESIGN)

    def start(name, *flags):
        line = [
            sys.executable,
            "-m",
            "jaxrich",
            "study",
            "design.toml",
            "--out",
            name,
            *map(str, flags),
        ]
        environment = os.environ | {"XDG_CACHE_HOME": str(home)}
        return subprocess.Popen(
            line,
            cwd=home,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # A background job ignores Ctrl-C, and its children would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def finish(name, *processes):
        try:
            for process in processes:
                output, _ = process.communicate(timeout=300)
                assert process.returncode == 0, output
        finally:
            for process in processes:
                process.kill()
        return jr.study.load(home / name).replicates()

    expected = finish("one", start("one", "--devices", 1))
    assert len(expected) == 2 * 3 * 603 and (home / "one" / "error.png").exists()
    return home, start, finish, expected


@pytest.mark.long
def test_eight_devices_give_the_same_bits(command):
    _, start, finish, expected = command
    assert finish("eight", start("eight", "--devices", 8, "--chunk-size", 77)).equals(expected)


def cluster():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return "--processes", 2, "--coordinator", f"127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.long
def test_two_processes_with_unlike_devices_give_the_same_bits(command):
    (_, start, finish, expected), flags = command, cluster()
    both = (start("two", *flags, "--process-id", i, "--devices", 1 + i) for i in (0, 1))
    assert finish("two", *both).equals(expected)


@pytest.mark.parametrize("told", [(0, 1), (1,)], ids=["both", "one"])
@pytest.mark.long
def test_processes_stop_on_sigterm(command, told):
    (home, start, *_), flags, name = command, cluster(), f"term{len(told)}"
    flags += ("--devices", 1, "--replicates", 10**8, "--chunk-size", 5)
    both, deadline = [start(name, *flags, "--process-id", i) for i in (0, 1)], time.time() + 200
    try:
        while not _folder.finished(home / name, 0) and time.time() < deadline:
            time.sleep(0.05)
        for i in told:
            both[i].terminate()
        outputs = [process.communicate(timeout=20)[0] for process in both]
    finally:
        for process in both:
            process.kill()
    assert both[1].returncode == -signal.SIGTERM and "Traceback" not in "".join(outputs)
    assert both[0].returncode == -signal.SIGTERM or "has stopped" in outputs[0]
    assert len(jr.study.load(home / name).summary) == 3


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:port", "taken"])
def test_a_coordinator_that_cannot_listen_is_refused(address, tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = address.replace("taken", f"127.0.0.1:{taken.getsockname()[1]}")
        line = f"study bpm --out {tmp_path} --processes 2 --process-id 0 --coordinator {address}"
        assert main(line.split()) == 2 and "--coordinator" in capsys.readouterr().err


@pytest.mark.long
def test_processes_with_different_designs_refuse_to_start(command):
    (home, start, *_), flags = command, cluster()
    for process in [
        start("odd", *flags, "--devices", 1, "--process-id", i, "--seed", i) for i in (0, 1)
    ]:
        assert (
            "different designs" in process.communicate(timeout=120)[0] and process.returncode == 2
        )
    assert not (home / "odd").exists()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.long
def test_a_stopped_run_resumes_to_the_same_bits(command, stop):
    home, start, finish, expected = command
    process, deadline = start(stop.name, "--devices", 1, "--chunk-size", 5), time.time() + 200
    while _folder.finished(home / stop.name, 0) < 20 and time.time() < deadline:
        time.sleep(0.002)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[0]
    kept = snapshot(home / stop.name / "replicates")
    assert (
        _folder.finished(home / stop.name, 0) >= 20 and _folder.finished(home / stop.name, 1) < 603
    )
    assert finish(stop.name, start(stop.name, "--devices", 1)).equals(expected)
    assert all(
        path.read_bytes() == content for path, content in kept.items() if path.suffix == ".npz"
    )


@pytest.fixture
def ctrl_c():
    # A background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_loses_no_block_that_was_fetched(ctrl_c):
    presses = [signal.SIGINT]

    class Interrupting(dict):
        def __getitem__(self, name):
            if presses:
                signal.raise_signal(presses.pop())
            return super().__getitem__(name)

    values = dict.fromkeys(_folder.FIELDS, np.zeros(20))
    store = _store.Store(None, [0], None)
    store.add(0, values)
    with pytest.raises(KeyboardInterrupt):
        store.add(0, Interrupting(values))
    store.flush()
    assert store.saved == [40]


@pytest.mark.parametrize(("presses", "kept"), [(1, 120), (2, 0)])
def test_one_ctrl_c_lets_a_write_finish(ctrl_c, tmp_path, monkeypatch, presses, kept):
    save = np.savez

    def interrupted(*args, **kwargs):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        save(*args, **kwargs)

    monkeypatch.setattr(np, "savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jr.study.run(small(), tmp_path, chunk_size=120)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert _folder.finished(tmp_path, 0) == kept


@pytest.mark.quick
def test_the_summary_counts_failures(tmp_path):
    results = jr.study.run(small(), tmp_path)
    summary, values = (
        pd.read_csv(tmp_path / "summary.csv").set_index("method"),
        results.replicates(),
    )
    chao, own = (values[values.method == name] for name in ("chao1", "own"))
    assert list(summary.columns[:8]) == [
        "richness",
        "nu",
        "bias",
        "sd",
        "rmse",
        "median",
        "lower_above_truth",
        "upper_below_truth",
    ]
    assert summary.bias["chao1"] == approx(chao.estimate.mean() - 200)
    assert summary.rmse["chao1"] == approx(np.sqrt(np.mean((chao.estimate - 200) ** 2)))
    assert summary.lower_above_truth["chao1"] == approx(np.mean(chao.lower > 200))
    assert summary.upper_below_truth["chao1"] == approx(np.mean(chao.upper < 200))
    assert (
        30
        < summary.failed["own"]
        == summary.status_undefined["own"]
        == own.estimate.isna().sum()
        < 90
    )


def test_another_design_or_a_busy_folder_is_refused_untouched(tmp_path):
    jr.study.run(small(), tmp_path / "s")
    (tmp_path / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    for study, folder in (
        (small(seed=1), "s"),
        (small(methods={"chao1": "chao1", "own": lambda data: data.total}), "s"),
        (small(), ""),
    ):
        with pytest.raises(jr.InputError, match=r"another design|not a study folder"):
            jr.study.run(study, tmp_path / folder)
    assert snapshot(tmp_path) == before
    with (
        filelock.FileLock(tmp_path / "s" / ".lock"),
        pytest.raises(jr.InputError, match="Another process"),
    ):
        jr.study.run(small(), tmp_path / "s")


def test_a_folder_that_vanishes_as_it_is_opened(tmp_path, monkeypatch):
    found = iter([{}, None])
    monkeypatch.setattr(_folder, "existing", lambda *_: next(found))
    with pytest.raises(jr.InputError, match="removed as it was opened"):
        jr.study.run(small(), tmp_path / "s")


@pytest.mark.long
def test_a_full_disk_loses_no_finished_chunk(tmp_path, monkeypatch):
    allowed = iter(range(3))

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fsync)
        jr.study.run(small(), tmp_path / "full", chunk_size=20)
    assert list(jr.study.load(tmp_path / "full").summary.replicates) == [40, 40]
    resumed, whole = (
        jr.study.run(small(), tmp_path / name).replicates() for name in ("full", "whole")
    )
    assert resumed.equals(whole)


@pytest.mark.long
def test_the_batch_shrinks_to_the_memory_budget(tmp_path):
    study = small(batch=10_000, replicates=6000)
    assert 100 < jr.study.run(study, tmp_path / "s", memory=2e7).manifest["batch"] < 5000
    with pytest.raises(jr.InputError, match="allow more memory"):
        jr.study.run(small(batch=1), tmp_path / "t", memory=10)


@pytest.mark.long
def test_incidence_studies_and_added_methods(tmp_path):
    cells = [{"richness": 50, "units": 8}]
    study = jr.study.Study(
        jr.simulate.incidence, cells, ["chao2"], replicates=200, options={"chances": [0.2] * 50}
    )
    assert jr.study.run(study, tmp_path / "i").summary["median"][0] == approx(50, abs=2)
    cells = jr.study.grid(richness=300, alpha=2, delta=1, samples=3)
    study = jr.study.Study(
        jr.simulate.gamma_poisson, cells, ["chao1"], replicates=10, options={"draws": 5}
    )
    assert jr.study.run(study.with_methods(["pnpmle"]), tmp_path / "r").summary["median"][
        1
    ] == approx(300, rel=0.15)


@pytest.mark.long
def test_convex_comparison_beside_table_1(tmp_path, capsys):
    assert (
        main(
            [
                "study",
                "convex-comparison",
                "--out",
                str(tmp_path),
                "--draws",
                "20",
                "--devices",
                "1",
            ]
        )
        == 0
    )
    lines = capsys.readouterr().out.splitlines()
    assert lines[-1].startswith("Of 120 published figures") and len(lines) < 40
    table = pd.read_csv(tmp_path / "published.csv").query("quantity == 'bias'")
    # Both sides carry Monte Carlo error, and the paper rounds to a thousandth of N.
    assert len(table) == 24
    assert np.all(
        abs(table.ours - table.published) < 3 * 2**0.5 * table.mcse + table.richness / 2000
    )


@pytest.mark.parametrize("name", jr.study.PAPERS)
@pytest.mark.long
def test_each_chunk_function_exports_for_cuda(name):
    study = jr.study.paper(name)
    with platform.target("gpu"):  # as a card traces it; the contract exports with both branches
        function = jax.jit(jr.study.chunk_function(study, study.cells[0]))
        exported = jax.export.export(function, platforms=["cuda"])(jnp.arange(2))
    assert "callback" not in exported.mlir_module()
    columns = len(LAMBDAS) if name == "penalized-best-lambda" else len(study.methods)
    assert exported.out_avals[0].shape == (2, columns)


def test_a_finished_format_1_folder_opens_whole(tmp_path):
    unzipped("format_1.zip", tmp_path)
    stored = pd.read_csv(tmp_path / "study" / "summary.csv")
    summary = jr.study.load(tmp_path / "study").summary
    pd.testing.assert_frame_equal(summary[stored.columns], stored)
    resumed = jr.study.run(jr.study.from_toml(tmp_path / "design.toml"), tmp_path / "study")
    assert resumed.summary.equals(summary)


@pytest.mark.parametrize("name", ["convex-comparison", "named"])
def test_a_half_finished_format_1_folder_opens_and_is_not_resumed(tmp_path, name):
    """The release of format 1 wrote these, where "chao_bunge" never lowered its cutoff."""
    unzipped("format_1_raw.zip", tmp_path)
    whole = jr.study.load(tmp_path / name).replicates()
    assert (whole.status[whole.method == "chao_bunge"] == "below_observed").any()
    for path in (tmp_path / name).glob("replicates/*/000000010-*.npz"):
        path.unlink()
    study = dataclasses.replace(jr.study.paper("convex-comparison"), name=name, replicates=20)
    options = {"draws": 20} | ({} if name == "named" else study.options)
    study = dataclasses.replace(study, options=options, cells=jr.study.grid(richness=12, nu=1.75))
    with pytest.raises(jr.InputError, match=r"format 1.*jr.study.load.*new folder"):
        jr.study.run(study, tmp_path / name)
    half = whole[whole.replicate < 10].reset_index(drop=True)
    pd.testing.assert_frame_equal(jr.study.load(tmp_path / name).replicates(), half)


@pytest.mark.long
def test_a_study_is_extended_and_a_new_batch_is_declined_aloud(tmp_path):
    jr.study.run(small(replicates=50), tmp_path / "grown")
    with pytest.warns(UserWarning, match="batch of 30 is ignored"):
        grown = jr.study.run(small(batch=30), tmp_path / "grown")
    assert grown.replicates().equals(jr.study.run(small(), tmp_path / "whole").replicates())
    with pytest.raises(jr.InputError, match="replicates"):
        jr.study.run(small(replicates=50), tmp_path / "grown")


@pytest.mark.long
def test_cells_share_a_call_on_a_card(tmp_path, request):
    cells = jr.study.grid(richness=[100, 200, 300], nu=1.3)
    study = small(cells=cells, traced=["richness"], replicates=7, batch=7)
    apart = jr.study.run(study, tmp_path / "apart").replicates()
    request.getfixturevalue("card")
    with calls() as made:
        pd.testing.assert_frame_equal(jr.study.run(study, tmp_path / "wide").replicates(), apart)
    assert [len(blocks) for _, blocks in made] == [3]


@pytest.mark.long
def test_the_cores_do_not_change_the_bits(monkeypatch):
    monkeypatch.setattr(platform, "cores", lambda: 1)
    alone = jr.study.run(small()).replicates()
    monkeypatch.setattr(platform, "cores", lambda: 3)
    assert jr.study.run(small()).replicates().equals(alone)


@pytest.mark.parametrize(
    ("name", "users"),
    [("convex-full", [2]), ("penalized-tuning", [3]), ("penalized-one-se", [3, 2])],
)
@pytest.mark.long
def test_methods_that_make_one_fit_share_it(name, users):
    study = jr.study.paper(name)
    with platform.target("cpu"):
        steps = Steps(study).series(0, list(study.methods)).steps
    fits = [place for place, step in enumerate(steps) if place and not step.is_result]
    assert [sum(place in step.inputs for step in steps) for place in fits] == users


@pytest.mark.long
def test_a_shared_fit_gives_what_each_method_gives_alone():
    methods = ["convex_plugin", "convex_bootstrap"]
    study = small(methods=methods, options={"draws": 20, "width": 60}, replicates=4)
    both = jr.study.run(study).replicates()
    alone = [jr.study.run(dataclasses.replace(study, methods=[x])).replicates() for x in methods]
    pd.testing.assert_frame_equal(both, pd.concat(alone, ignore_index=True), rtol=1e-12)
