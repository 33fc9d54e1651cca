"""A file with units gets its errors from them."""

import io

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx

import jaxrich as jr
from jaxrich.estimators.forecast import _clumps
from jaxrich.tables import _unit_forecasts
from jaxrich.tables.table import sparse

RNG = np.random.default_rng(0)
RATES = 80 * np.asarray(jr.Community.lognormal(200, 1.5).shares)
COUNTS = RNG.poisson(RATES * RNG.lognormal(0, 1, (12, 1)) * RNG.gamma(0.2, 5, (12, 200)))
NAMES = [f"t{i}" for i in range(200)]


def records(**sites):
    lines = [
        f"{site},{unit + 1},{NAMES[kind]},{counts[unit, kind]}"
        for site, counts in sites.items()
        for unit, kind in zip(*np.nonzero(counts), strict=True)
    ]
    return jr.read(io.StringIO("\n".join(["site,quadrat,species,count", *lines])))


TABLE = records(wood=COUNTS, heath=COUNTS[:4])
SUMS = jr.read(np.stack([COUNTS.sum(0), COUNTS[:4].sum(0)]))


def jackknife(statistic):
    left_out = [statistic(jr.Frequencies.from_counts(COUNTS.sum(0) - x)) for x in COUNTS]
    return np.sqrt(11 * np.var(left_out))


@pytest.mark.long
def test_diversity_has_the_jackknifes_error_and_students_limits():
    ours, pooled = (jr.estimate_diversity(x, orders=2) for x in (TABLE, SUMS))
    error = jackknife(lambda x: jr.diversity.abundance(x, 2.0).estimate)
    assert ours["estimate"].tolist() == approx(pooled["estimate"])
    assert ours["se"][0] == approx(error) and error > 2 * pooled["se"][0]
    assert ours["estimate"][0] - ours["lower"][0] == approx(stats.t.ppf(0.975, 11) * error)
    assert ours["upper"][0] - ours["estimate"][0] >= stats.t.ppf(0.975, 11) * error
    # Four units still widen the interval, but are too few to be ok.
    assert ours["upper"][1] > pooled["upper"][1] and ours["status"][1] == "small_sample"
    assert any("under 5 units" in x and "'heath'" in x for x in ours.attrs["notes"])


def test_the_upper_limit_of_an_overlap_leaves_room_for_the_bias_of_clumps():
    def morisita_horn(first, second):
        n, m = first.sum(), second.sum()
        alike = first @ (first - 1) / n / (n - 1) + second @ (second - 1) / m / (m - 1)
        return 2 * (first @ second) / n / m / alike

    one, other = COUNTS[:6], np.roll(COUNTS[6:], 3, axis=1)
    row = jr.estimate_similarity(records(wood=one, heath=other), "morisita_horn").iloc[0]
    without = [morisita_horn(one.sum(0) - unit, other.sum(0)) for unit in one]
    without += [morisita_horn(one.sum(0), other.sum(0) - unit) for unit in other]
    bias = 2 * 5 * (np.mean(without) - row["estimate"])
    least = row["estimate"] + stats.t.ppf(0.975, 5) * row["se"] - 2 * bias
    assert bias < 0 and row["upper"] >= min(least, 1) - 1e-9


@pytest.mark.long
def test_a_curve_keeps_its_sizes_and_widens_both_bands():
    ours, pooled = (jr.estimate_curves(x, orders=[0, 2], points=8) for x in (TABLE, SUMS))
    for name in ("size", "diversity", "coverage"):
        assert ours[name].tolist() == approx(pooled[name])
    wood = (ours["sample"] == "wood") & (ours["size"] > 50)
    row = ours[wood & (ours["order"] == 2)].iloc[0]
    assert row["se"] == approx(jackknife(lambda x: jr.curves.abundance(x, row["size"], order=2)[1]))
    for name in ("upper", "upper_at_coverage"):
        assert np.all((ours[name] > pooled[name])[wood & (ours["order"] == 2)])
    assert np.all(ours["coverage_lower"] <= pooled["coverage_lower"])
    assert ours["lower"][ours["size"] > 1].min() >= 1


@pytest.mark.long
@pytest.mark.parametrize("incidence", [False, True])
def test_every_measure_and_a_tree_take_the_units(incidence):
    star = "(" + ",".join(f"{x}:1" for x in NAMES) + ");"
    table = jr.read(records(wood=COUNTS), **({"units": 14} if incidence else {}))
    others = ["completeness", "evenness", *["repeated", "fisher_alpha"] * (not incidence)]
    frame = jr.estimate_diversity(table, ["hill", "phylo_hill", *others], orders=2, tree=star)
    assert np.all((frame["lower"] < frame["estimate"]) & (frame["estimate"] < frame["upper"]))
    # On a star whose branches are 1, phylogenetic diversity is that of the species.
    assert frame["se"][1] == approx(frame["se"][0], rel=0.25 if incidence else 1e-6)
    by_tree = jr.estimate_curves(table, sizes=[6 if incidence else 300], tree=star)
    plain = jr.estimate_curves(table, sizes=[6 if incidence else 300])
    assert by_tree["se"].item() == approx(plain["se"].item())


@pytest.mark.long
def test_a_forecast_is_from_presences_with_the_variance_of_their_clumps():
    frame = jr.estimate_forecast(TABLE, [0.5, 10])
    pooled, survey = jr.estimate_forecast(SUMS, [0.5, 10]), jr.Survey(COUNTS)
    ours, plain = (
        jr.forecast.survey(survey, 10.0),
        jr.forecast.incidence(survey.incidence, 10.0, units=12),
    )
    assert frame.loc[1, ["estimate", "lower", "upper"]].tolist() == approx(
        np.array(ours)[[1, 3, 4]]
    )
    assert frame["size"].tolist() == pooled["size"].tolist()
    assert frame["upper"][[0, 2, 3]].tolist() == approx(pooled["upper"][[0, 2, 3]])

    uniques = (COUNTS[:, (COUNTS > 0).sum(0) == 1] > 0).sum(1)
    dispersion, new = uniques.var(ddof=1) / uniques.mean(), ours.estimate - ours.observed
    added = (ours.se**2 - plain.se**2) / new**2
    assert dispersion > 2 and added == approx((dispersion - 1) * (1 / uniques.sum() + 1 / new))
    assert _clumps.clumping_variance(0.5, 9.0, 9.0) == 0


def test_summed_counts_get_a_note_and_rows_are_told_how_to_be_a_survey():
    notes = " ".join(jr.estimate_forecast(COUNTS, 2).attrs["notes"])
    assert "summed counts is too low" in notes and "--replicates" in notes
    notes = " ".join(jr.estimate_forecast(COUNTS, 2, replicates=True).attrs["notes"])
    assert "summed counts" not in notes and "presences in its units" in notes


@pytest.mark.long
def test_the_check_leaves_out_units_and_so_sees_clumps():
    # All is in one unit or another, so half of the units have half of the species.
    counts = np.kron(np.eye(10), np.arange(1, 21))
    options = dict(check=True, methods="chao", draws=4)
    by_units = jr.estimate_forecast(counts, 2, replicates=True, **options)
    half = jr.Frequencies([1], [100])
    forecast = jr.curves.incidence(half, 10.0, units=5).diversity
    assert by_units["check_error"].item() == approx(abs(np.log(forecast / 200)))
    effort = jr.estimate_forecast(TABLE, new_species=[10])
    assert effort["estimate"][0] == approx(effort["observed"][0] + 10)


def test_units_along_a_gradient_are_noticed_and_shuffled_ones_seldom():
    gradient = np.eye(20, 21) + np.eye(20, 21, 1)
    assert _unit_forecasts.are_ordered(sparse(gradient), RNG)
    shuffled = [
        _unit_forecasts.are_ordered(sparse(RNG.permutation(gradient)), RNG) for _ in range(40)
    ]
    assert sum(shuffled) <= 6
    notes = jr.estimate_forecast(gradient, 2, replicates=True).attrs["notes"]
    assert any("more of the same ground" in x for x in notes)


@pytest.mark.long
@pytest.mark.parametrize("measure", ["hill", "ace"])
def test_a_comparison_takes_its_errors_from_the_units(measure):
    table = records(**{f"s{i}": np.roll(COUNTS, i, 0)[: 12 - i] for i in range(4)})
    metadata = pd.DataFrame({"sample": [f"s{i}" for i in range(4)], "soil": [*"aabb"]})
    frame = jr.estimate_comparison(table, "soil", measure=measure, metadata=metadata)
    statistic = jr.abundance.ace if measure == "ace" else jr.diversity.abundance
    assert frame.attrs["samples"]["se"][0] == approx(jackknife(lambda x: statistic(x).estimate))


@pytest.mark.long
@pytest.mark.parametrize("at", [{}, {"coverages": [0.8, 0.9]}], ids=["sizes", "coverages"])
def test_the_difference_of_two_curves(at):
    birds = jr.example("barrington")
    gap = jr.estimate_curves(birds, difference="south,north", **at)
    both = jr.estimate_curves(birds, **(at or {"sizes": gap["size"]}))
    north, south = (x.reset_index() for _, x in both.groupby("sample"))
    assert gap["difference"].tolist() == approx(south["diversity"] - north["diversity"])
    below = np.hypot(south["diversity"] - south["lower"], north["upper"] - north["diversity"])
    above = np.hypot(south["upper"] - south["diversity"], north["diversity"] - north["lower"])
    assert gap["lower"].tolist() == approx(gap["difference"] - below)
    assert gap["upper"].tolist() == approx(gap["difference"] + above)
    assert at or gap["size"].max() == 24
    assert jr.plot.curves(gap).axes[0].get_title() == "south - north: Species richness (q = 0)"
    with pytest.raises(jr.InputError, match="did you mean 'north'"):
        jr.estimate_curves(birds, difference="south,nort")


def test_a_table_gives_its_surveys_with_their_empty_units():
    surveys = jr.read(TABLE, units={"wood": 15}).surveys()
    assert (surveys["wood"].units, surveys["heath"].units) == (15, 4)
    assert jax.device_get(surveys["wood"].totals).sum() == COUNTS.sum()


def test_completeness_leaves_room_for_species_that_one_unit_holds_alone():
    counts = np.hstack([np.full((6, 3), 5), 10 * np.eye(6, dtype=int), np.eye(6, dtype=int)])
    row = jr.estimate_diversity(counts, "completeness", orders=1, replicates=True).iloc[0]
    assert row["estimate"] > 0.95 and row["lower"] < 1 - 66 / counts.sum()
