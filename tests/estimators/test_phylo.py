from itertools import combinations

import jax
import numpy as np
import pytest
from support import approx, barrington, counts, shared

import jaxrich as jr
from jaxrich import phylo
from jaxrich.estimators.phylo._rare import capped

SPECIES = jr.example("barrington").species


def observed(newick, species, **options):
    tree = jr.read_tree(newick, species, **options)
    return phylo.pd(phylo.Tips.from_counts([2] * len(species)), tree).observed


@pytest.mark.parametrize(
    ("site", "published", "r1", "r2"),
    [("north", (1222.1, 1645.4), 376.5, 153.5), ("south", (1416.72, 1707.9), 376.8, 229.5)],
)
def test_table_5(key, site, published, r1, r2):
    """The paper's South total, 1416.0, is a misprint, and carries into its estimate."""
    tree, table = jr.read_tree(shared("data/barrington/tree.nwk"), SPECIES), barrington(site)
    data, k = phylo.Tips.from_incidence(table), 1 - 1 / len(table)
    result = phylo.pd(data, tree, variance="paper")
    assert result[:2] == approx(published, abs=0.05)
    ratio = r1 / r2
    assert result.se**2 == approx(
        r2 * (k**2 * ratio**4 / 4 + k**2 * ratio**3 + k * ratio**2 / 2), rel=2e-3
    )
    assert phylo.pd(data, tree).se == approx(
        phylo.bootstrap(key, data, tree, draws=2000).se, rel=0.2
    )


@pytest.mark.long
def test_pd_on_a_unit_star_is_richness(key):
    tree = jr.read_tree(f"({','.join(f'{name}:1' for name in SPECIES)});", SPECIES)
    table, sizes = barrington("south"), np.array([1, 5, 17, 30])
    data = counts(table.sum(0))
    for tips, units, expected in (
        (phylo.Tips.from_incidence(table), 17, jr.incidence.chao2(data, units=17)),
        (
            phylo.Tips.from_counts(table.sum(0)),
            None,
            jr.abundance.chao1(data, size_correction=True),
        ),
    ):
        for variance in ("branches", "paper"):
            assert phylo.pd(tips, tree, variance=variance) == approx(expected)
        ours = phylo.curve_bootstrap(key, tips, tree, sizes, draws=3000)
        plain = jr.curves.bootstrap(key, data, sizes, units=units, draws=3000)
        np.testing.assert_allclose(
            [ours.diversity, ours.coverage], [plain.diversity, plain.coverage]
        )
        # The unseen branches share the unseen length, so one individual's PD is not quite constant.
        np.testing.assert_allclose(ours.se[1:], plain.se[1:], 0.06)


def test_rarefaction_is_the_mean_over_all_subsets():
    branches = {"a": 1, "b": 2, "ab": 0.5, "c": 3, "d": 0.25, "cd": 4, "e": 6, "cde": 1.5}
    tree = jr.read_tree("((a:1,b:2):0.5,((c:3,d:0.25):4,e:6):1.5);", list("edcba"))
    table = np.random.default_rng(1).random((6, 5)) < 0.3

    def length(units):
        seen = {name for name, hit in zip("edcba", table[list(units)].any(0), strict=True) if hit}
        return sum(value for tips, value in branches.items() if seen & set(tips))

    means = [np.mean([length(units) for units in combinations(range(6), t)]) for t in range(1, 7)]
    np.testing.assert_allclose(
        phylo.curve(phylo.Tips.from_incidence(table), tree, np.arange(1, 7)).diversity, means
    )


@pytest.mark.parametrize(
    ("newick", "species", "depth", "expected"),
    [
        ("((a_1:1,b_2:2):1,c:3);", ["a_1", "b_2"], None, 4),
        ("(a:1,b:2,(c:1,d:1)0.9:3);", ["c", "d"], None, 5),
        ("((a:1,b:2):1,c:3);", ["a", "b"], 10, 11),
        ("((a:1,b:2):1,c:3);", ["a", "b", "c"], 1.5, 3.5),
        (
            "[&R] ( ('it''s, (x)' : 1[&rate=2], \"b c\":2e0)95/100:1,\n c:3)root:9;",
            ["it's, (x)", "b c"],
            None,
            4,
        ),
        ("((007:1,NA:2):0,c:3)", ["007", "NA"], None, 3),
    ],
)
def test_newick(newick, species, depth, expected):
    assert observed(newick, species, depth=depth) == expected


@pytest.mark.parametrize(
    ("newick", "message"),
    [
        ("(b:1,c:2);", "no tip for 'a'.*--drop-missing"),
        ("(a,b:1);", "branch to 'a' needs a length"),
        ("(a:-1,b:1);", "zero or more"),
        ("(a:1,a:1);", "more than one tip"),
        ("((a:1,b:1);", "not valid Newick"),
        ("(a:x,b:1);", "not valid Newick"),
        ("(a:1,b:1);(a:1,b:1);", "one tree"),
        pytest.param("(" * 1_000_001, "limit", id="too deep"),
    ],
)
def test_bad_trees(newick, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_tree(newick, ["a"])


def test_a_deep_tree():
    tips = 20_000
    newick = "(" * (tips - 1) + "t0:1" + "".join(f",t{i}:1):1" for i in range(1, tips)) + ";"
    assert observed(newick, [f"t{i}" for i in range(tips)]) == 2 * tips - 2


def test_units_below_each_branch_by_brute_force():
    rng = np.random.default_rng(0)
    clades = [f"{name}:1" for name in SPECIES]
    while len(clades) > 1:
        clades.append(f"({clades.pop(rng.integers(len(clades)))},{clades.pop(0)}):1")
    tree = jr.read_tree(clades[0] + ";", SPECIES)
    for _ in range(20):
        count = rng.choice(4, len(SPECIES), p=[0.6, 0.3, 0.07, 0.03])
        first = rng.integers(0, 3, len(count))
        second = (first + rng.integers(1, 3, len(count))) % 3
        held = [
            [set(), {a}, {a, b}, {7, 8, 9}][n] for n, a, b in zip(count, first, second, strict=True)
        ]
        spans = zip(tree.first, tree.last, strict=True)
        expected = [min(len(set().union(*held[i:j])), 3) for i, j in spans]
        assert capped(tree, *map(jax.numpy.asarray, (count, first, second))).tolist() == expected


def test_a_coverage_below_that_of_one_individual_is_out_of_reach():
    tree = jr.read_tree("((a:1,b:2):1,c:3);", list("abc"))
    curve = phylo.curve(phylo.Tips.from_counts([9, 2, 1]), tree, coverages=np.array([0.5, 0.7]))
    assert curve.status.tolist() == [jr.Status.OUT_OF_REACH, jr.Status.OK]  # it is 74/132
