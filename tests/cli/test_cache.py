"""Whatever happens to the cache costs time, and nothing else."""

import gzip
import os
import resource
import shutil
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")


def start(cache, before=None, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxrich", "estimate", "-", "--method", "chao1"],
        env=environment | {"XDG_CACHE_HOME": str(cache)} | variables,
        cwd=cache.parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=before,
    )
    return lambda: (*process.communicate(gzip.compress(b"1,4\n2,1\n"), 200), process.returncode)


def entries(cache):
    return {path: path.stat().st_mtime_ns for path in (cache / "jaxrich").glob("*-cache")}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("filled") / "cache"
    expected = start(cache)()
    assert b" 13.0 " in expected[0] and expected[2] == 0 and entries(cache)
    return cache, expected


@pytest.fixture
def used(filled, tmp_path):
    return shutil.copytree(filled[0], tmp_path / "cache"), filled[1]


@pytest.mark.quick
def test_standard_input_and_the_cache(filled):
    (cache, expected), written = filled, entries(filled[0])
    assert start(cache)() == expected and entries(cache) == written


@pytest.mark.long
def test_changed_variables(used):
    cache, expected = used
    for _ in range(2):
        assert start(cache, JAX_TRACEBACK_FILTERING="off")() == expected
    assert start(cache)() == expected


@pytest.mark.long
def test_a_second_environment_and_a_reinstall(used, tmp_path):
    (cache, expected), site = used, tmp_path / "site"
    for _ in range(2):
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(ROOT / "jaxrich", site / "jaxrich", copy_function=shutil.copy)
        assert start(cache, PYTHONPATH=str(site))() == expected
    assert start(cache)() == expected


@pytest.mark.long
def test_several_first_runs_at_once(filled, tmp_path):
    runs = [start(tmp_path / "cache") for _ in range(3)]
    assert [finish() for finish in runs] == [filled[1]] * 3
    assert start(tmp_path / "cache")() == filled[1]


@pytest.mark.long
@pytest.mark.parametrize(
    "spoil",
    [lambda x: x[: len(x) // 2], lambda x: x[:-99] + bytes(20) + x[-79:]],
    ids=["cut", "bits"],
)
def test_a_damaged_cache(used, spoil):
    cache, expected = used
    for path in entries(cache):
        path.write_bytes(spoil(path.read_bytes()))
    # Earlier releases kept programs of their own here, some of which do not run.
    (cache / "jaxrich" / f"{64 * '0'}.program").write_bytes(b"spoilt")
    assert start(cache)() == expected


@pytest.mark.long
def test_a_full_disk(filled, tmp_path):
    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    out, err, code = start(tmp_path / "cache", full, PYTHONDONTWRITEBYTECODE="1")()
    assert (out, code) == filled[1][::2] and b"Error writing persistent" in err
    assert {path.stat().st_size for path in entries(tmp_path / "cache")} == {100}
    assert start(tmp_path / "cache")() == filled[1]


@pytest.mark.long
def test_a_cache_that_cannot_be_written(used, tmp_path):
    cache, expected = used
    # Permissions do not bind root, so what would be written is a folder too.
    (cache / "jaxrich" / ".lockfile").unlink(missing_ok=True)
    (cache / "jaxrich" / ".lockfile").mkdir()
    (cache / "jaxrich").chmod(0o500)
    (tmp_path / "file").touch()
    assert start(tmp_path / "file")() == expected
    out, err, code = start(cache)()
    assert (out, code) == expected[::2] and b"Error writing persistent" in err
    assert start(cache, JAX_COMPILATION_CACHE_DIR=str(tmp_path / "file"))()[::2] == expected[::2]
