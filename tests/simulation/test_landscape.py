"""Landscapes: their fit, their surveys, and the designs that they lead to."""

import io

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx, shared

import jaxrich as jr
from jaxrich.cli.main import main

MEANS = np.geomspace(0.005, 20, 250)
SHAPES = 0.4 * MEANS**0.5
TRUTH = jr.Landscape(MEANS, SHAPES, unit_shape=3.0)
COSTS = dict(unit_cost=20.0, individual_cost=0.05)


def pilot(seed=0, units=20):
    """From NumPy's generator, with 256 columns."""
    chances = SHAPES / (SHAPES + MEANS)
    counts = np.random.default_rng(seed).negative_binomial(SHAPES, chances, (units, 250))
    return np.pad(counts, ((0, 0), (0, 6)))


def test_the_expected_richness_is_scipys():
    missed = stats.nbinom.pmf(0, SHAPES, SHAPES / (SHAPES + 3 * MEANS)) ** 7
    assert TRUTH.observed(7, 3.0) == approx(np.sum(1 - missed))
    assert TRUTH.coverage(7, 3.0) == approx(1 - MEANS @ missed / MEANS.sum())
    slopes = jax.grad(TRUTH.observed, (0, 1))(7.0, 3.0)
    steps = [
        TRUTH.observed(7 + a, 3 + b) - TRUTH.observed(7 - a, 3 - b) for a, b in np.eye(2) / 1e4
    ]
    assert list(slopes) == approx(np.array(steps) * 5e3)


@pytest.mark.parametrize("sampler", ["exact", "fast"])
@pytest.mark.long
def test_surveys_have_the_landscapes_law(sampler, key):
    landscape = jr.Landscape([4.0, 30.0], [0.5, 8.0], unit_shape=2.0)
    counts = jr.simulate.survey(key, landscape, 20_000, 0.5, width=2, sampler=sampler).counts
    for own, mean, shape in zip(np.asarray(counts).T, (2, 15), (0.5, 8), strict=True):
        law, values = stats.nbinom(shape, shape / (shape + mean)), np.arange(40)
        assert np.mean(own[:, None] <= values, axis=0) == approx(law.cdf(values), abs=0.012)
    assert np.cov(counts.T)[0, 1] == approx(2 * 15 * (2 / 8) / 2, rel=0.15)


@pytest.mark.long
def test_fractions_of_species_are_there_by_their_chance(key):
    landscape = jr.Landscape(np.full(40, 50.0), 9.0, species=0.26)
    found = jr.simulate.average(key, lambda x: x.incidence.observed, landscape, 2, width=11)
    assert found == approx(10.4, abs=0.06)
    too_narrow = jax.jit(lambda: jr.simulate.survey(key, landscape, 2, width=10).counts)
    assert np.isnan(too_narrow()).all()


@pytest.mark.long
def test_a_mean_over_surveys_has_the_slope_in_depth(key):
    def found(depth):
        return jr.simulate.average(key, lambda x: x.abundance.observed, TRUTH, 4, depth=depth)

    value, slope = jax.value_and_grad(found)(0.5)
    assert value == approx(TRUTH.observed(4, 0.5), rel=0.015)
    assert slope == approx(jax.grad(TRUTH.observed, 1)(4.0, 0.5), rel=0.15)


@pytest.mark.long
def test_a_batch_of_fits_finds_the_truth_and_flags_its_bad_members():
    denoised = pilot(3) * (pilot(3).sum(0) > 1)
    bad = [denoised, np.sign(pilot(4)), 0 * pilot(), pilot() - 0.5]
    tables = jnp.array([pilot(0), pilot(1), 10**7 * pilot(2), *bad], float)
    fits = jax.vmap(lambda x: jr.Landscape.from_survey(jr.Survey(x)))(tables)
    words = [jr.Status(x).word for x in fits.status]
    assert words == ["ok", "ok", *["no_singletons"] * 2, "undefined", "empty", "invalid"]
    for design in ((80, 0.25), (5, 4.0), (20, 1.0)):
        found = fits.observed(*design)
        assert found[:2] == approx([TRUTH.observed(*design)] * 2, rel=0.1)
        assert np.isfinite(found[2]) and np.isnan(found[4:]).all()


def test_too_few_singletons_are_a_poor_fit():
    counts = pilot()
    counts[:, :120] = 0
    counts[np.arange(120) % 20, np.arange(120)] = 1
    counts[(np.arange(120) + 1) % 20, np.arange(120)] = np.arange(120) > 1
    assert jr.Landscape.from_survey(jr.Survey(counts)).status == jr.Status.POOR_FIT


@pytest.mark.long
def test_a_real_pilot_predicts_its_census_and_is_like_its_surveys(key):
    census = np.load(shared("surveys/scbi_trees.npz"))["counts"].astype(int)
    rng = np.random.default_rng(0)
    counts = rng.binomial(rng.permutation(census)[:25], 0.25)
    result = jr.landscape.predict(jr.Survey(counts), np.array([100, 25, 101]), np.array([1, 4, 1]))
    for place, (units, kept) in enumerate([(100, 0.25), (25, 1)]):
        totals = np.array([rng.permutation(census)[:units].sum(0) for _ in range(50)])
        truth = np.mean(np.sum(1 - (1 - kept) ** totals, axis=1))
        assert result.lower[place] < truth < result.upper[place]
    assert result.status.tolist() == [0, 0, jr.Status.BEYOND_VALIDATION]

    def features(survey):
        totals = survey.counts.sum(1)
        return jnp.array([survey.incidence.count(1), totals.std() / totals.mean()])

    landscape = jr.Landscape.from_survey(jr.Survey(counts))
    simulated = jr.simulate.average(key, features, landscape, 25, draws=100)
    assert simulated == approx(features(jr.Survey(counts)), rel=0.3)


def test_the_best_design_is_that_of_brute_force_and_a_target_costs_the_same():
    frame = jr.estimate_design(pilot(), budget=2000, **COSTS).set_index("design")
    landscape, units = jr.Landscape.from_survey(jr.Survey(pilot())), np.arange(1, 100)
    species = landscape.observed(units, (2000 / units - 20) / 0.05 / landscape.per_unit)
    best = frame.loc["best"]
    assert (best["units"], best["estimate"]) == approx((units[species.argmax()], species.max()))
    assert frame["cost"].tolist() == approx([2000] * len(frame))
    assert frame["loss"].tolist() == approx(1 - frame["estimate"] / best["estimate"], abs=1e-9)
    back = jr.estimate_design(pilot(), richness=best["estimate"], **COSTS).iloc[0]
    assert (back["units"], back["cost"]) == approx((best["units"], 2000))
    covering = jr.estimate_design(pilot(), coverage=0.999, max_depth=1, **COSTS)
    assert covering["coverage"].tolist() == approx([0.999] * len(covering))
    assert covering["depth"].max() <= 1


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.sign(pilot()), {"budget": 900}, "only presences"),
        (pilot()[:2], {"budget": 900}, "three or more units"),
        (pilot(), {}, "Give one of"),
        (pilot(), {"budget": 9}, "does not pay"),
        (pilot(), {"budget": 900, "max_depth": -1}, "--max-depth must be above 0"),
        (pilot(), {"richness": 10**6}, "beyond any design"),
    ],
)
def test_what_has_no_best_design_is_refused(data, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.estimate_design(data, **COSTS, **options)


@pytest.mark.long
def test_from_a_pilots_file_to_a_design_and_to_a_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(pilot(), columns=[f"sp{x}" for x in range(256)])
    frame.set_index(pd.Index([f"q{x}" for x in range(20)], name="sample")).to_csv("pilot.csv")
    line = "design pilot.csv --budget 90000 --unit-cost 20 --individual-cost 0.05 --plot d.png"
    assert main([*line.split(), "--format", "csv"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).status[0] == "beyond_validation"
    assert (tmp_path / "d.png").stat().st_size > 10_000

    (tmp_path / "d.toml").write_text(
        'generate = "survey"\npilot = "pilot.csv"\nmethods = ["chao1", "chao2"]\n'
        'truth = "observed"\nreplicates = 50\ndesign = {units = 10, depth = [0.5, 2]}'
    )
    results = jr.study.run(jr.study.from_toml("d.toml"), "results")
    seen = results.replicates().groupby("depth")[["observed", "truth"]].mean()
    assert seen["observed"].tolist() == approx(seen["truth"], rel=0.04)
    assert jr.study.run(jr.study.from_toml("d.toml"), "results").summary.equals(results.summary)
