"""The first day on a GPU or a cluster: a mocked card, and two hosts in namespaces of our own."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from support import python

import jaxrich as jr
from jaxrich.cli import check, cluster
from jaxrich.cli.main import main
from jaxrich.core import batching, platform
from jaxrich.simulation import _sharding

FULL = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
STUDY = jr.study.Study(
    jr.simulate.from_pmf,
    [{"richness": 50}],
    ["chao1"],
    replicates=64,
    batch=32,
    options={"pmf": [0.4, 0.3, 0.2, 0.1]},
)


@pytest.fixture
def card(monkeypatch):
    """This CPU, taken for an accelerator of which JAX has reserved 6 GB."""
    for module in (platform, batching):
        monkeypatch.setattr(module, "here", lambda: "gpu")
    monkeypatch.setattr(platform, "card_memory", lambda: 6e9)


def test_draws_are_sized_to_the_card(monkeypatch):
    absent = platform.draws_memory()
    device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 6e9})
    monkeypatch.setattr(platform, "here", lambda: "gpu")
    monkeypatch.setattr(platform, "local_devices", lambda: [device])
    assert (absent, platform.memory()) == (8e9, 3.6e9)
    assert platform.workers() * 2 * platform.draws_memory() < platform.memory()


@pytest.mark.parametrize(
    ("needs", "expected"),
    [(lambda n: 10 * n, [1, 100]), (lambda n: 0, [1, 32]), (lambda n: n * n, [1, 1000, 1])],
    ids=["linear", "unknown", "steep"],
)
def test_a_card_is_probed_from_one_upwards(card, needs, expected):
    tried = []
    size = platform.largest_that_fits(lambda n: tried.append(n) or needs(n), 10**6, 1000)
    assert tried[:2] == expected[:2] and size == expected[-1]


def test_a_compilation_that_runs_out_is_tried_smaller(card):
    def needs(size):
        if size > 20:
            raise FULL
        return size

    assert platform.largest_that_fits(needs, 64, 1000) == 16


def test_a_batch_goes_on_when_memory_runs_out(monkeypatch):
    fetch = jax.device_get

    def small_device(result):
        if len(result) > 3:
            raise FULL
        return fetch(result)

    monkeypatch.setattr(jax, "device_get", small_device)
    assert jr.batch(lambda x: 2 * x, np.arange(25.0)).tolist() == list(range(0, 50, 2))


@pytest.mark.long
def test_a_study_survives_a_card_that_is_smaller_than_it_says(card, monkeypatch):
    expected, start, shapes = jr.study.run(STUDY).replicates(), _sharding.Sharded.start, []

    def fail_twice(self, blocks):
        shapes.append(self.width)
        if len(shapes) <= 2:
            raise FULL
        return start(self, blocks)

    monkeypatch.setattr(_sharding.Sharded, "start", fail_twice)
    monkeypatch.setattr(_sharding, "cores", lambda: 1)
    monkeypatch.setattr(jax.stages.Compiled, "memory_analysis", lambda self: None)
    pd.testing.assert_frame_equal(jr.study.run(STUDY).replicates(), expected)
    assert shapes[:2] == [2, 1]


@pytest.mark.long
def test_a_resumed_batch_is_run_in_parts_that_fit(tmp_path, monkeypatch):
    study = replace(STUDY, batch=2000, replicates=2000)
    jr.study.run(study, tmp_path)
    study, start, needs = replace(study, replicates=4000), _sharding.Sharded.start, []
    monkeypatch.setattr(
        _sharding.Sharded, "start", lambda self, x: needs.append(self.memory) or start(self, x)
    )
    whole = jr.study.run(study).replicates()
    budget, needs[:] = needs[0] * 0.8, []
    resumed = jr.study.run(study, tmp_path, memory=budget)
    pd.testing.assert_frame_equal(resumed.replicates(), whole)
    assert 0 < max(needs) <= budget and resumed.manifest["batch"] == 2000


def test_a_folder_from_an_accelerator_need_not_round_alike(tmp_path):
    shift = np.zeros(1)
    study = replace(STUDY, methods={"own": lambda data: data.observed * (1 + shift[0])})
    manifest = jr.study.run(study, tmp_path).manifest
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"device": "NVIDIA H100"}))
    shift[0] = 1e-5
    with pytest.warns(UserWarning, match="does not quite give"):
        jr.study.run(study, tmp_path)


@pytest.mark.sharded
def test_a_study_keeps_to_the_default_device(monkeypatch):
    if jax.device_count() < 2:
        pytest.skip("needs two devices: set JAX_NUM_CPU_DEVICES=2")
    start, used = _sharding.Sharded.start, set()
    monkeypatch.setattr(
        _sharding.Sharded, "start", lambda self, x: used.update(self.programs) or start(self, x)
    )
    with jax.default_device(jax.devices()[1]):
        jr.study.run(STUDY)
    assert used == {jax.devices()[1]}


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
