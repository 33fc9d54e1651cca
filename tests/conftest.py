import gc
import os
from pathlib import Path

import jax
import pytest

from jaxrich.core.running import platform, programs

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(200_000)  # tracing makes millions of small objects
#: Compiling is most of the tests' time, and these shorten it. XLA aborts on a flag that it does not
#: know, so they are for one version of JAX.
HASTY_FLAGS = (
    "--xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true "
    "--xla_cpu_parallel_codegen_split_count=1 --xla_cpu_multi_thread_eigen=false"
)
#: The workers inherit these. Each has a core, and glibc then keeps the memory that compiling frees.
FOR_WORKERS = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**31),
    "MALLOC_TOP_PAD_": str(2**27),
}
#: Linux allows a process 65,530 memory maps, and each compiled program holds hundreds.
MOST_MAPS = 25_000
MAPS = Path("/proc/self/maps")


def set_everywhere(name, value):
    """An option of JAX, here and in the processes that tests start."""
    jax.config.update(name, value)
    os.environ[name.upper()] = str(value)


def pytest_configure(config):
    """XLA reads its flags once, so the tests that compile as for users are a run of their own."""
    os.environ.update(FOR_WORKERS | dict(os.environ))
    if config.option.markexpr != "optimised" and jax.__version__.startswith("0.10."):
        os.environ.setdefault("XLA_FLAGS", HASTY_FLAGS)
    set_everywhere("jax_traceback_in_locations_limit", 0)
    if hasattr(config, "cache"):  # the workers share what they compile, and a later run finds it
        set_everywhere("jax_compilation_cache_dir", str(config.cache.mkdir("programs")))
        set_everywhere("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture(autouse=True)
def compile_in_haste(request):
    optimised = request.node.get_closest_marker("optimised")
    set_everywhere("jax_disable_most_optimizations", not optimised)


@pytest.fixture(autouse=True)
def keep_programs_while_they_fit():
    """Later tests use what earlier ones traced and compiled."""
    yield
    if MAPS.exists() and MAPS.read_bytes().count(b"\n") > MOST_MAPS:
        forget_programs()


def forget_programs():
    programs.kept.cache_clear()
    jax.clear_caches()
    gc.collect()


@pytest.fixture
def key():
    return jax.random.key(0)


@pytest.fixture
def card(monkeypatch):
    """This CPU, taken for an accelerator of which JAX has reserved 6 GB.

    Every module asks ``platform.here``, through that module, so the one patch reaches them all.
    """
    monkeypatch.setattr(platform, "here", lambda: "gpu")
    monkeypatch.setattr(platform, "card_memory", lambda: 6e9)
