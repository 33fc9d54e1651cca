"""Hill numbers and similarity, against iNEXT, its relatives, SpadeR and vegan."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import approx, counts, shared

import jaxrich as jr
from jaxrich.tables._partition import PARTS


@cache
def table(files):
    paths = [shared(name) for name in files.split("|")]
    if "incidence" in files:
        return jr.read(paths, layout="incidence", samples="columns")
    return jr.read(paths)


def references(*quantities):
    rows = pd.read_csv(shared("diversity/hill.csv"), keep_default_na=False, dtype={"sample": str})
    rows = rows[rows.quantity.isin(quantities)]
    assert len(rows)
    options = [dict(x.split("=") for x in text.split(";") if "=" in x) for text in rows.option]
    return rows.assign(options=options, value=rows.value.astype(float))


def sample(row):
    """Its frequencies, and any units."""
    whole = table(row.data)
    if whole.incidence:
        return counts(whole.counts.sum(0), 256), {"units": len(whole.samples)}
    index = whole.samples.index(row.sample) if len(whole.samples) > 1 else 0
    data = whole.frequencies()
    return jr.Frequencies(data.abundance[index], data.species[index]).pad(256), {}


def test_hill_numbers_and_completeness():
    for row in references("hill", "completeness").itertuples():
        data, units = sample(row)
        function = jr.diversity.incidence if units else jr.diversity.abundance
        function = function if row.quantity == "hill" else jr.diversity.completeness
        assert function(data, float(row.option), **units).estimate == approx(
            row.value, rel=row.rtol
        ), row


@pytest.mark.long
def test_curves_of_any_order():
    rows = references("hill_at_size", "hill_at_coverage")
    rows = rows[[x["q"] in ("0.5", "2") and x.get("C") != "common" for x in rows.options]]
    assert rows.quantity.nunique() == 2
    for row in rows.itertuples():
        (data, units), order = sample(row), float(row.options["q"])
        if row.quantity == "hill_at_size":
            function = jr.curves.incidence if units else jr.curves.abundance
            curve = function(data, float(row.options["m"]), order=order, **units)
        else:
            curve = jr.curves.at_coverage(data, float(row.options["C"]), order=order, **units)
        assert curve.diversity == approx(row.value, rel=row.rtol), row


@pytest.mark.long
@pytest.mark.parametrize("index", ["E1", "E4"])
def test_other_indices_of_evenness(index):
    rows = references(f"evenness_{index.lower()}").query("data == 'diversity/spider.csv'")
    samples = [sample(row)[0] for row in rows.itertuples()]
    common = min(jr.curves.abundance(x, 2 * x.total).coverage for x in samples)
    assert len(rows) == 6
    for row, data in zip(rows.itertuples(), samples, strict=True):
        result = jr.diversity.evenness(data, (0.5, 1, 2), coverage=common, index=index)
        assert result.estimate[("0.5", "1", "2").index(row.options["q"])] == approx(
            row.value, rel=row.rtol
        )


@pytest.mark.long
def test_evenness_in_a_table_is_at_the_common_coverage():
    rows = references("evenness_e3").query(
        "data == 'diversity/spider.csv' and option == 'q=0.5;C=common'"
    )
    result = jr.estimate_diversity(table("diversity/spider.csv"), "evenness", orders=0.5, draws=20)
    assert list(result.estimate) == approx(rows.value, rel=1e-5)


def test_ten_billion_reads_and_orders_beside_one():
    """The values are from 80-digit arithmetic."""
    data = counts([1, 1, 1, 2, 5, 4e9, 6e9])
    result = jr.diversity.abundance(
        data, np.array([0.1, 0.5, 1, 1 + 1e-12, 1.0099999, 1.0100001])
    ).estimate
    assert list(result[:4]) == approx(
        [3.1302404436, 1.9800480060, 1.9601317492, 1.9601317492], rel=1e-9
    )
    assert result[4] == approx(result[5], rel=1e-7)
    assert jr.curves.abundance(data, 2 * data.total, order=0.1).diversity == approx(
        2.8745684033, rel=1e-8
    )


def test_phylogenetic_orders():
    whole = table("data/barrington/abundance.csv")
    tree = jr.read_tree(shared("data/barrington/tree.nwk"), whole.species)
    for row in (
        references("phylo_hill", "phylo_hill_at_size")
        .query("data == 'data/barrington/abundance.csv'")
        .itertuples()
    ):
        tips = jr.phylo.Tips.from_counts(
            whole.counts[[whole.samples.index(row.sample)]].toarray()[0]
        )
        if row.options:
            values = jr.phylo.curve(tips, tree, float(row.options["m"]), order=(0, 1, 2)).diversity
        else:
            values = jr.phylo.hill(tips, tree, (0, 1, 2)).estimate
        assert values[int(row.options.get("q", row.option))] == approx(row.value, rel=row.rtol), row


@pytest.mark.quick
def test_all_pairs_and_single_pairs_agree_with_the_peers():
    for (files, names), rows in references(*jr.similarity.INDICES).groupby(["data", "sample"]):
        among = None if "incidence" in files else names.split("|")
        result = jr.estimate_similarity(table(files), list(rows.quantity), among=among, draws=0)
        assert list(result.estimate) == approx(rows.value, rel=1e-8), files
    joint = jr.shared.JointFrequencies.from_counts([[10, 20, 30], [30, 20, 10]])
    assert jr.similarity.bray_curtis(joint).estimate == approx(2 / 3)


@pytest.mark.parametrize(
    ("index", "shape"), [("horn", 0.2), ("chao_jaccard", 0.15), ("chao_jaccard", 1)]
)
def test_blocks_of_pairs_and_the_distance_matrix(index, shape):
    """The last table is full enough to be multiplied as matrices."""
    data = np.random.default_rng(0).negative_binomial(shape, 0.2, (300, 40))
    frame = jr.estimate_similarity(data, index)
    matrix = jr.distance_matrix(frame)
    for i, j in ((0, 1), (31, 32), (5, 299), (256, 257), (298, 299)):
        pair = getattr(jr.similarity, index)(jr.shared.JointFrequencies.from_counts(data[[i, j]]))
        assert matrix.iloc[j, i] == approx(1 - pair.estimate)
    assert not np.diag(matrix).any() and "no intervals" in frame.attrs["notes"][-1]


def test_alpha_beta_and_gamma():
    rows = references(*PARTS).query("data == 'data/barrington/abundance.csv'")
    rows = rows[[x["C"] == "0.8" for x in rows.options]]
    result = jr.estimate_similarity(table(rows.data.iloc[0]), list(PARTS), coverage=0.8, draws=20)
    result = result.set_index(["index", "order"])
    for row in rows.itertuples():
        assert result.estimate[row.quantity, float(row.options["q"])] == approx(
            row.value, rel=row.rtol
        )
    assert np.all((result.lower < result.estimate) & (result.estimate < result.upper))


@pytest.mark.long
def test_bootstrap_errors_are_those_of_new_samples(key):
    rng, p = np.random.default_rng(0), 1 / np.arange(1, 61)
    first, second = (rng.multinomial(800, x / x.sum(), 1500) for x in (p, np.roll(p, 2)))
    true = np.std(jr.batch(jr.diversity.abundance, counts(first)).estimate)
    assert jr.diversity.bootstrap(key, counts(first[0]), draws=500).se == approx(true, rel=0.15)
    pairs = jr.shared.JointFrequencies.from_counts(np.stack([first, second], 1))
    one = jr.shared.JointFrequencies.from_counts([first[0], second[0]])
    true = np.std(jr.batch(jr.similarity.morisita_horn, pairs).estimate)
    assert jr.similarity.bootstrap(key, one, index="morisita_horn", draws=500).se == approx(
        true, rel=0.15
    )


def test_repeated_species_ignore_the_singletons():
    reads = np.array([1] * 30 + [2, 2, 3, 7, 56])
    result = jr.diversity.repeated(counts(reads[30:]), 40, depth=100)
    assert result.estimate == approx(stats.hypergeom.sf(1, 100, reads, 40).sum())
    metadata = pd.DataFrame({"sample": ["1", "2"], "raw": [100, 400]})
    denoised = [reads[30:], 4 * reads[30:]]
    frame = jr.estimate_diversity(
        denoised, "repeated", metadata=metadata, depth_column="raw", size=40
    )
    assert frame.estimate[0] == approx(result.estimate)
    with pytest.raises(jr.InputError, match="--depth-column"):
        jr.estimate_diversity(denoised, "repeated")


def test_bray_curtis_leaves_room_for_two_samples_of_one_community(key):
    table = np.random.default_rng(0).multinomial(3000, np.full(200, 1 / 200), 2)
    joint = jr.shared.JointFrequencies.from_counts(table)
    result = jr.similarity.bootstrap(key, joint, index="bray_curtis")
    assert result.estimate < 0.9 and result.upper == 1


@pytest.mark.long
def test_evenness_leaves_room_below_only_beyond_the_sample(key):
    data = counts(np.random.default_rng(0).poisson(60 / np.arange(1, 301)))
    own = float(jr.diversity.completeness(data).estimate)
    within, beyond = (
        jr.diversity.bootstrap(key, data, measure="evenness", coverage=own + x, draws=20)
        for x in (-0.1, 0.1)
    )
    assert within.estimate - within.lower == approx(within.upper - within.estimate)
    assert beyond.estimate - beyond.lower > 1.1 * (beyond.upper - beyond.estimate)


@pytest.mark.long
def test_order_one_holds_in_a_rich_community(key):
    """Two thirds of the species are missed, and the estimate is several errors too low."""
    rng = np.random.default_rng(0)
    p = np.exp(1.5 * stats.norm.ppf((np.arange(5000) + 0.5) / 5000))
    p /= p.sum()
    data = counts(rng.multinomial(1000, p, 30), 64)
    result = jr.batch(partial(jr.diversity.bootstrap, draws=40), data, key=key, chunk_size=1)
    truth = np.exp(stats.entropy(p))
    assert np.all(result.status == 0) and np.all(result.estimate < truth)
    assert np.mean(truth <= result.upper) >= 0.9 and np.median(result.upper) < 2 * truth


def test_small_samples_are_flagged():
    small, large = ([n, 9, 4, 2, 2, 1, 1, 1] for n in (19, 20))
    for sample, word in ((small, "small_sample"), (large, "ok")):
        status = jr.diversity.abundance(counts(sample), np.array([0, 0.5, 1, 2])).status
        assert [jr.Status(x).word for x in np.asarray(status)] == ["ok", word, word, word]


@pytest.mark.parametrize(("units", "word"), [(9, "small_sample"), (10, "ok")])
@pytest.mark.long
def test_few_units_are_flagged_however_many_the_incidences(units, word):
    data, joint = (jr.Frequencies.from_dense(x) for x in ([60, 30, 20, 9], [100, 50, 20, 4]))
    results = (
        jr.diversity.incidence(data, 2.0, units=units),
        jr.diversity.completeness(data, units=units),
        jr.diversity.evenness(data, units=units),
        jr.similarity.partition(data, joint, 2, units=units),
    )
    assert [jr.Status(int(x.status)).word for x in results] == [word] * 4


@pytest.mark.parametrize(("index", "least"), [("jaccard", 10), ("chao_jaccard", 4)])
def test_pairs_with_few_units_are_flagged(index, least):
    pair = np.repeat(np.indices((4, 4)).reshape(2, -1), 8, axis=1)
    joint = jr.shared.JointFrequencies.from_counts(pair)
    for units, word in ((least - 1, "small_sample"), (least, "ok")):
        result = getattr(jr.similarity, index)(joint, units=np.array([20, units]))
        assert jr.Status(int(result.status)).word == word


@pytest.mark.long
def test_bands_from_few_units_are_flagged():
    """A whole curve has a band by coverage too, which needs more units than one by size."""
    data = jr.Frequencies.from_dense([60, 30])
    for units, options, word in (
        (2, {"sizes": [2]}, "small_sample"),
        (3, {"sizes": [2]}, "ok"),
        (5, {"points": 4}, "small_sample"),
        (6, {"points": 4}, "ok"),
    ):
        assert set(jr.estimate_curves(data, units=units, draws=10, **options).status) == {word}
    assert jr.curves.incidence(data, 2.0, units=2).status == jr.Status.OK


@pytest.mark.parametrize(
    ("totals", "index", "word"),
    [
        ((39, 500), "horn", "small_sample"),
        ((40, 500), "horn", "ok"),
        ((99, 100), "bray_curtis", "small_sample"),
        ((100, 150), "bray_curtis", "ok"),
        ((100, 151), "bray_curtis", "unequal_depth"),
    ],
)
def test_small_or_unequal_pairs_are_flagged(totals, index, word):
    rare = np.array([[9, 4, 2, 2, 1, 1, 0], [7, 1, 3, 0, 2, 1, 1]])
    pair = np.column_stack([totals - rare.sum(1), rare])
    assert jr.estimate_similarity(pair, index, draws=0).status[0] == word
