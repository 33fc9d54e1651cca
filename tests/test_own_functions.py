"""What a user's own function is given, and what is made of its result."""

import dataclasses
import json
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx, compilations, read

import jaxrich as jr
from jaxrich.core.running import programs, staging
from jaxrich.estimators.resampling import _arguments

COUNTS = np.array([[12, 1, 1, 2, 0], [2, 1, 3, 15, 7]])
DATA = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])


def plain(data):
    share = data.abundance / data.total
    return jnp.stack([-data.species @ (share * jnp.log(share)), share.max()])


MAKERS = {
    "a batch": lambda: jr.Frequencies.from_counts(COUNTS),
    "traced": lambda: jax.jit(jr.Frequencies.from_counts)(COUNTS),
    "padded": lambda: jr.Frequencies.from_counts(COUNTS).pad(9),
    "padded when traced": lambda: jax.jit(lambda x: x.pad(9))(jr.Frequencies.from_counts(COUNTS)),
    "stacked": lambda: jr.Frequencies.stack([jr.Frequencies.from_counts(x) for x in COUNTS]),
    "a list": lambda: [jr.Frequencies.from_counts(x) for x in COUNTS],
    "a table": lambda: jr.read(COUNTS).frequencies(),
    "frequencies": lambda: jr.read(jr.Frequencies.from_counts(COUNTS)).frequencies(),
    "a survey": lambda: jr.Survey(COUNTS[:, None]).abundance,
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_plain_formula_works_on_what_we_make(name):
    expected = np.stack([stats.entropy(COUNTS, axis=1), COUNTS.max(1) / COUNTS.sum(1)], 1)
    np.testing.assert_allclose(jr.batch(plain, MAKERS[name]()), expected)


def test_a_plain_formula_works_on_draws_and_in_tables(key):
    data = jr.simulate.individuals(key, jr.Community.even(4), 20)
    counts = np.repeat(np.asarray(data.abundance), np.asarray(data.species, int))
    assert plain(data).tolist() == approx([stats.entropy(counts), counts.max() / 20])

    def entropy(data):
        value = plain(data)[0]
        return jr.Estimate(jnp.nan, value, 0.1, value - 1, value + 1, 0)

    table = read("abundance,species\n0,7\n1,2\n2,1\n12,1\n")
    assert jr.estimate(table, entropy)["estimate"].item() == approx(stats.entropy(COUNTS[0]))


def study(methods, cells=({"richness": 100},), folder=None, generate=None, **options):
    def four_counts(key, richness, **_):
        return jr.Frequencies.from_dense(jax.random.randint(key, (4,), 5, 20))

    design = jr.study.Study(generate or four_counts, cells, methods, replicates=4, **options)
    return jr.study.run(design, folder)


def test_a_study_of_presences_serves_both_kinds_of_formula():
    methods = {"log": lambda x: plain(x)[0], "by place": lambda x: (x.abundance > 0).sum() * 1.0}
    options = {"chances": [0.0, 1.0, 1.0], "units": 5}
    results = study(methods, generate=jr.simulate.incidence, options=options)
    assert results.summary["median"].tolist() == approx([np.log(2), 2])


def offset(estimate, lower, upper, status=0):
    def method(data):
        seen = data.observed
        return jr.Estimate(seen, seen + estimate, 1.0, seen + lower, seen + upper, status)

    return method


def test_an_own_result_is_checked_in_tables_and_studies():
    cases = {
        "ok": offset(5, 1, 9),
        "below_observed": offset(-5, -9, 9),
        "impossible_interval": offset(5, 9, 1),
        "uninformative": offset(5, 1, jnp.inf),
        "narrow_interval": offset(5, 5, 5),
        "undefined": offset(jnp.nan, 1, 9),
        "invalid": offset(5, 1, 9, 99),
    }
    for frame in (jr.estimate(DATA, cases), study(cases).replicates()):
        assert frame["status"].tolist() == frame["method"].tolist()
    assert jr.estimate(DATA, offset(5, -1, 9))["status"].item() == "impossible_interval"


def test_our_results_keep_their_own_floors():
    data = jr.Frequencies.from_dense([100, 20, 15, 10])
    row = jr.estimate(data, lambda x: jr.doubtful.chiu_chao(x)).iloc[0]
    assert row["estimate"] < row["observed"] and row["status"] == "ok"


def plus(data, k):
    return data.observed + k


def test_no_method_is_dropped_for_its_name():
    methods = [partial(plus, k=0), partial(plus, k=1000), "chao1", "chao1"]
    summary = study(methods).summary
    assert summary["method"].tolist() == ["plus", "plus_2", "chao1"]
    assert summary["median"][1] - summary["median"][0] == 1000

    options = {"pmf": [0.4, 0.3, 0.2, 0.1]}
    design = jr.study.Study(jr.simulate.from_pmf, [{"richness": 50}], methods, options=options)
    assert (
        len(dataclasses.replace(design, methods={"ace": plain}).with_methods(["ace"]).methods) == 2
    )


def test_no_column_is_overwritten_merged_or_run_as_a_formula(tmp_path):
    def generate(key, median, lower, shape, soil):
        return jr.Frequencies.from_dense(jax.random.randint(key, (4,), 5, 20))

    cells = jr.study.grid(median=7, lower=3, shape=["even", "steep"], soil=["=clay", "peat"])
    results = study({"=2+2": lambda x: x.observed}, cells, tmp_path, generate, truth=lambda: 50)
    assert set(results.summary["design_median"]) == set(results.replicates()["median"]) == {7}
    assert set(results.summary["lower"]) == set(results.replicates()["design_lower"]) == {3}
    written = pd.read_csv(tmp_path / "summary.csv")
    assert (written["method"][0], written["soil"][0]) == ("'=2+2", "'=clay")
    axes = jr.plot.study(results)["error"].axes
    assert {x.get_title() for x in axes} == {"soil =clay", "soil peat"}
    assert list(axes[0].lines[0].get_xdata()) == ["even", "steep"]
    assert (
        json.loads((tmp_path / "manifest.json").read_text())["versions"]["jaxrich"]
        == jr.__version__
    )


def test_toml_takes_a_column_of_text(tmp_path):
    text = 'generate = "convex"\nmethods = ["chao1"]\ndesign = {richness = 9, nu = 1.3, %s = "a"}'
    (path := tmp_path / "d.toml").write_text(text % "label")
    assert jr.study.from_toml(path).cells[0]["label"] == "a"
    path.write_text(text % "samples")
    with pytest.raises(jr.InputError, match="samples must hold numbers"):
        jr.study.from_toml(path)


def test_the_wrong_scheme_names_the_right_one(key):
    with pytest.warns(UserWarning, match='resample="individuals"'):
        jr.bootstrap(key, lambda x: plain(x)[0], DATA, draws=9)
    with pytest.raises(jr.InputError, match='resample="individuals"'):
        jr.bootstrap(key, lambda x: {"a": x.observed}, DATA)


@pytest.mark.long
def test_many_sizes_cost_few_compilations(key):
    community = jr.Community.lognormal(300, 1.0)
    with compilations() as compiled:
        totals = [jr.simulate.individuals(key, community, n) for n in range(100, 20_100, 100)]
    assert len(compiled) <= 5 and totals[-1].total == 20_000


@pytest.mark.parametrize("call", ["bootstrap", "batch", "table"])
def test_many_numbers_in_a_statistic_cost_one_compilation(call, key):
    def estimate(weight):
        def statistic(data):
            total = data.observed + weight * data.count(1)
            return jr.Estimate(data.observed, total, 1.0, total, total + 1, 0)

        if call == "bootstrap":
            return jr.bootstrap(key, statistic, DATA, draws=9).estimate
        if call == "batch":
            return jr.batch(statistic, [DATA]).estimate[0]
        return jr.estimate(DATA, statistic)["estimate"].item()

    estimate(0.5)
    with compilations() as compiled:
        found = [float(estimate(x)) for x in (0.25, 1.0, 2.5)]
    assert found == [150, 195, 285] and not compiled


def test_old_programs_are_dropped():
    for cache in (programs.kept, _arguments._program):
        assert cache.cache_info().maxsize == staging.KEPT_PROGRAMS <= 32


REFUSED = {
    "sizes": lambda key: jr.simulate.individuals(key, jr.Community.zipf(9), [10, 20]),
    "expected": lambda key: jr.simulate.expected(jr.Community.zipf(9), np.array([10.0, 20])),
    "richnesses": lambda key: jr.simulate.convex(key, [10, 20], 1.3),
    "sigmas": lambda key: jr.Community.lognormal(5, np.ones(5)),
    "communities": lambda key: jr.batch(jr.Community.hill, [jr.Community.zipf(3)] * 2),
    "a huge community": lambda key: jr.simulate.individuals(key, jr.Community.even(1e12), 100),
    "a huge family": lambda key: jr.Community.zipf(10**9),
    "a huge richness": lambda key: jr.simulate.gamma_poisson(key, 1e12, 1.0, 1.0),
    "endless units": lambda key: jr.simulate.incidence_without_replacement(key, [1], 1e12, 1e13),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_done_is_refused_at_once(name, key):
    with pytest.raises(jr.InputError, match=r"vmap|limit is|leading axis"):
        REFUSED[name](key)


def test_a_huge_traced_community_is_invalid_at_once(key):
    drawn = jax.jit(lambda x: jr.simulate.individuals(key, jr.Community.even(x), 100))(1e12)
    assert jr.abundance.chao1(drawn).status == jr.Status.INVALID


def test_a_batch_of_communities_has_its_truths():
    both = jr.Community([[2, 1, 1], [1, 1, 0]])
    np.testing.assert_allclose(both.hill(np.array([0.0, 2])), [[3, 8 / 3], [2, 2]])
    np.testing.assert_allclose(both.coverage(1), [3 / 8, 1 / 2])


def test_a_band_holds_at_least_one_species(key):
    data = jr.Frequencies.from_counts([3, 2, 1, 1])
    assert jr.curves.bootstrap(key, data, np.array([50.0])).lower.item() == 1


def test_debug_nans_lets_a_result_out():
    many = jr.Frequencies.from_counts(COUNTS)
    with jax.debug_nans():
        found = jax.vmap(lambda x: jr.diversity.abundance(x, 1.0).estimate)(many)
    assert np.isfinite(found).all()
