"""The first day on a GPU or a cluster: a mocked card, and two hosts in namespaces of our own."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from support import FULL, ROOT, calls, compilations, python

import jaxrich as jr
from jaxrich.cli import check, cluster
from jaxrich.cli.main import main
from jaxrich.core.running import programs
from jaxrich.core.running.executor import Executor

STUDY = jr.study.Study(
    jr.simulate.from_pmf,
    [{"richness": 50}],
    ["chao1"],
    replicates=64,
    batch=32,
    options={"pmf": [0.4, 0.3, 0.2, 0.1]},
)


def test_no_module_keeps_its_own_name_for_the_platform():
    """If one did, the mocked card would miss it."""
    for path in (ROOT / "jaxrich").rglob("*.py"):
        imports = re.findall(r"running\.platform import (\([^)]*|.*)", path.read_text())
        assert not re.search(r"\b(here|card_memory)\b", "".join(imports)), path
        assert path.name == "platform.py" or "default_backend" not in path.read_text(), path


def test_a_card_compiles_each_step_of_a_study_once(card):
    cells = jr.study.grid(richness=[50, 80, 200])
    study = replace(STUDY, cells=cells, methods=["chao1", "jackknife1"], replicates=5000)
    programs.kept.cache_clear()
    with compilations() as compiled, calls() as made:
        results = jr.study.run(study)
    assert len(compiled) == 3 and len(made) == 1
    assert results.summary["replicates"].tolist() == [5000] * 6


def test_a_card_compiles_each_method_of_a_table_once(card):
    counts = np.random.default_rng(0).poisson(1.0, (700, 40))
    with compilations() as compiled, calls() as made:
        frame = jr.estimate(counts, ["chao1", "jackknife1"], progress=False)
    assert len(compiled) == len(made) == 2
    singletons = (counts == 1).sum(1)
    np.testing.assert_allclose(frame["estimate"][1::2], (counts > 0).sum(1) + singletons)


@pytest.mark.long
def test_a_study_survives_a_card_that_is_smaller_than_it_says(card, monkeypatch):
    expected, call, rows = jr.study.run(STUDY).replicates(), Executor.call, []

    def on_a_small_card(self, *arguments):
        rows.append(self.shape.rows)
        if self.shape.rows > 20:
            raise FULL
        return call(self, *arguments)

    monkeypatch.setattr(Executor, "call", on_a_small_card)
    monkeypatch.setattr(jax.stages.Compiled, "memory_analysis", lambda self: None)
    pd.testing.assert_frame_equal(jr.study.run(STUDY).replicates(), expected)
    assert (rows[0], rows[-1]) == (64, 16)


@pytest.mark.long
def test_a_resumed_batch_is_run_in_parts_that_fit(tmp_path):
    study = replace(STUDY, batch=2000, replicates=2000)
    jr.study.run(study, tmp_path)
    study = replace(study, replicates=4000)
    with calls() as made:
        whole = jr.study.run(study).replicates()
    budget = made[0][0].needed * 0.8
    with calls() as made:
        resumed = jr.study.run(study, tmp_path, memory=budget)
    pd.testing.assert_frame_equal(resumed.replicates(), whole)
    assert 0 < made[0][0].needed <= budget and resumed.manifest["batch"] == 2000


def test_a_folder_from_an_accelerator_need_not_round_alike(tmp_path):
    shift = np.zeros(1)
    study = replace(STUDY, methods={"own": lambda data: data.observed * (1 + shift[0])})
    manifest = jr.study.run(study, tmp_path).manifest
    manifest["traces"]["traced_by"] = manifest["traces"]["traced_by"].replace("cpu", "gpu")
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"device": "NVIDIA H100"}))
    shift[0] = 1e-5
    with pytest.warns(UserWarning, match="does not quite give"):
        jr.study.run(study, tmp_path)


@pytest.mark.sharded
def test_a_study_keeps_to_the_default_device(card):
    if jax.device_count() < 2:
        pytest.skip("needs two devices: set JAX_NUM_CPU_DEVICES=2")
    with calls() as made, jax.default_device(jax.devices()[1]):
        jr.study.run(STUDY)
    assert {executor.placement.devices for executor, _ in made} == {(jax.devices()[1],)}


@pytest.mark.sharded
def test_a_study_on_two_cards_gives_a_cpus_results_and_compiles_each_step_once(request):
    if jax.device_count() < 2:
        pytest.skip("needs two devices: set JAX_NUM_CPU_DEVICES=2")
    study = replace(STUDY, cells=jr.study.grid(richness=[50, 80, 200]), methods=["chao1", "ace"])
    expected = jr.study.run(study).replicates()
    request.getfixturevalue("card")
    with compilations() as compiled, calls() as made:
        pd.testing.assert_frame_equal(jr.study.run(study).replicates(), expected, rtol=1e-12)
    assert len(compiled) == 3 and len(made[0][0].placement.devices) == 2


def test_check_gpu_fails_with_a_plugin_that_does_not_load(tmp_path):
    (plugin := tmp_path / "jax_plugins" / "xla_cuda13").mkdir(parents=True)
    (plugin / "__init__.py").write_text("def initialize():\n    raise RuntimeError('no libcuda')\n")
    environment = {k: x for k, x in os.environ.items() if k != "JAX_PLATFORMS"}
    done = python("-m", "jaxrich", "check-gpu", env=environment | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1 and "xla_cuda13" in done.stdout and "agree" not in done.stdout


def test_check_gpu_fails_with_a_driver_and_no_plugin(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(check, "_DRIVER", tmp_path)
    assert main(["check-gpu"]) == 1 and "install jaxrich[cuda]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"SLURM_LOCALID": "3", "SLURM_STEP_TASKS_PER_NODE": "4(x2)"}, [3]),
        ({"SLURM_LOCALID": "0", "SLURM_STEP_TASKS_PER_NODE": "1(x2)"}, None),
        ({"SLURM_LOCALID": "1", "SLURM_STEP_TASKS_PER_NODE": "1(x2),2", "SLURM_NODEID": "2"}, [1]),
        ({"SLURM_LOCALID": "0", "SLURM_STEP_TASKS_PER_NODE": "1(x2),2", "SLURM_NODEID": "1"}, None),
        ({"SLURM_LOCALID": "3", "CUDA_VISIBLE_DEVICES": "0"}, None),
        ({"OMPI_COMM_WORLD_LOCAL_RANK": "1", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, [1]),
    ],
)
def test_each_task_of_a_host_gets_a_gpu_of_its_own(environment, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", environment)
    assert cluster.own_gpu() == expected


def test_the_coordinator_listens_widely_only_where_it_must(monkeypatch):
    monkeypatch.setattr(cluster, "_is_loopback", lambda host: host != "far")
    found = [cluster.listening_address(x, 7) for x in ("127.0.0.1", "localhost", "far", "own")]
    assert found[:3] == ["127.0.0.1:7", "localhost:7", "far:7"]
    assert found[3] in ("[::]:7", "0.0.0.0:7")
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", "[::1]:9")
    assert cluster.listening_address("own", 7) == "[::1]:9"


# It runs in a private network and mount namespace, so nothing of it is seen outside or left behind.
TWO_HOSTS = """
set -e
mount -t tmpfs none /run
ip netns add host0
ip netns add host1
ip link add wire0 netns host0 type veth peer name wire1 netns host1
for i in 0 1; do
    ip -n host$i address add 10.77.0.$((i + 1))/24 dev wire$i
    ip -n host$i link set wire$i up
    ip -n host$i link set lo up
    printf "127.0.0.1 localhost\\n127.0.1.1 node$i\\n10.77.0.$((2 - i)) node$((1 - i))\\n" > hosts$i
    ip netns exec host$i unshare --uts --mount sh -ec "
        hostname node$i
        mount --bind hosts$i /etc/hosts
        timeout 200 '$0' -m jaxrich study design.toml --out results --devices $((i + 1)) \\
            --coordinator node0:7000 --processes 2 --process-id $i" &
done
wait -n
wait -n
"""


@pytest.mark.long
def test_the_manuals_command_runs_on_two_debian_hosts(tmp_path):
    private = ["unshare", "--net", "--mount"]
    if not all(map(shutil.which, ("ip", "unshare"))) or subprocess.call([*private, "true"]):
        pytest.skip("needs iproute2, and the right to make network namespaces")
    (tmp_path / "design.toml").write_text(
        'generate = "convex"\nmethods = ["chao1"]\nreplicates = 400\n'
        "design = { richness = 100, nu = 1.3 }\n"
    )
    line = [*private, "bash", "-c", TWO_HOSTS, sys.executable]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    alone = jr.study.run(jr.study.from_toml(tmp_path / "design.toml"))
    pd.testing.assert_frame_equal(
        jr.study.load(tmp_path / "results").replicates(), alone.replicates()
    )
