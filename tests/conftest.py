import gc
import os

import jax
import pytest

from jaxrich.core.running import platform

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(200_000)  # tracing makes millions of small objects
# Compiling is most of the suite's time. XLA aborts on a flag it does not know, hence the version.
if jax.__version__.startswith("0.10."):
    os.environ.setdefault(
        "XLA_FLAGS",
        "--xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true "
        "--xla_cpu_parallel_codegen_split_count=1",
    )


# One test of each layer, and of each library that we lean on.
QUICK = (
    "test_the_default_panel_is_float64",
    "test_tables_of_many_widths",
    "test_formats",
    "test_biom_qza_and_workbooks",
    "test_python_objects",
    "test_curves_are_solid",
    "test_the_summary_counts_failures",
    "test_penalty_path_and_posterior",
    "test_standard_input_and_the_cache",
    "test_the_table_of_forecasts",
    "test_all_pairs",
    "test_a_bootstrap_follows_what_its_function_reads",
    "test_order_and_structure_tell_computations_apart",
)


# The cases of a test that compile longest. Whole tests carry the mark themselves.
LONG = (
    *(f"test_contract[{x}" for x in ("penalized.", "bpm.", "mixture.pcg", "mixture.boot")),
    *(f"test_contract[{x}" for x in ("convex.boot", "convex.plug", "curves.boot", "phylo.curve_")),
    *(f"test_contract[{x}" for x in ("forecast.", "similarity.", "phylo.hill", "diversity.boot")),
    *(f"test_contract[{x}" for x in ("evenness", "rational_ratio_no", "curves.incidence")),
    "test_contract[ensemble.incidence",
    *(f"test_an_ok_interval_is_possible[{x}" for x in ("abundance-bpm", "replicates", "tree")),
    *(f"test_an_ok_interval_is_possible[abundance-{x}" for x in ("pcg", "unpmle", "pnpmle")),
    *(f"test_each_chunk_function_exports_for_cuda[{x}" for x in ("pen", "convex-comparison")),
    *(f"test_split_methods_by_their_definitions[cross_validated_{x}" for x in ("like", "good")),
    "test_every_line_runs_for_every_file",
    "test_damaged_input_never_gives_a_traceback",
    "test_what_values_betray",
    *(f"test_contract[{x}" for x in ("geometric", "poisson_lognormal")),
    "test_any_optimizer_reaches_the_same_fit[lbfgs",
    "test_the_known_faults[f1",
    "test_the_known_faults[f2",
    "test_every_abundance_method_copes",
    "test_bootstrap_repeats_the_tuning",
    *(f"test_real_data[{x}-10-jeffreys" for x in ("polyps_low", "polyps_high")),
    *(f"test_real_data[{x}" for x in ("scrapie", "traffic-7-jeffreys")),
    "test_three_moments_agree_with_quadrature[reciprocal",
    "test_summaries_agree_with_arviz_at_twenty_moments",
    "test_durot_table_3[exact-microbial",
    "test_each_option_of_a_method_changes_what_it_computes[replicates-penalized",
    "test_check_gpu_runs_both_branches[bpm",
    *(f"test_each_chunk_function_exports_for_cuda[{x}" for x in ("bpm", "convex-robustness")),
)


def pytest_configure(config):
    """The workers share what they compile, and a later run finds it."""
    if hasattr(config, "cache"):
        jax.config.update(
            "jax_compilation_cache_dir",
            os.environ.get("SHARED_PROGRAMS") or str(config.cache.mkdir("programs")),
        )
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def pytest_itemcollected(item):
    if item.name.startswith(LONG):
        item.add_marker("long")
    if item.name.startswith(QUICK):
        item.add_marker("quick")


@pytest.fixture(autouse=True)
def compile_in_haste(request):
    optimised = request.node.get_closest_marker("optimised")
    jax.config.update("jax_disable_most_optimizations", not optimised)


@pytest.fixture(autouse=True, scope="module")
def forget_programs():
    """Compiled programs hold many memory maps, of which a process may have only so many."""
    yield
    jax.clear_caches()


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
