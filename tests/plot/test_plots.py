import io

import numpy as np
import pandas as pd
import pytest
from support import approx, counts

import jaxrich as jr

NAMES = ["$\\frac$", "_hidden"]


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png")
    return figure


def test_estimates_show_each_interval_under_its_literal_name():
    frame = jr.estimate({name: {"a": 1, "b": 1, "c": 2} for name in NAMES}, ["chao1", "ace"])
    (axes,) = drawn(jr.plot.estimates(frame)).axes
    assert [x.get_text() for x in axes.get_yticklabels()] == ["\\$\\frac\\$", "_hidden"]
    assert list(axes.collections[0].get_segments()[0][:, 0]) == [frame.lower[0], frame.upper[0]]


@pytest.mark.quick
@pytest.mark.long
def test_curves_are_solid_then_dashed():
    figure = drawn(jr.plot.curves(jr.estimate_curves(jr.example("barrington"))))
    solid, dashed, mark = figure.axes[0].lines[:3]
    assert (solid.get_linestyle(), dashed.get_linestyle()) == ("-", "--")
    assert solid.get_xdata()[-1] == dashed.get_xdata()[0] == 12 and list(mark.get_ydata()) == [27]
    assert len(figure.axes) == 3 and all(len(axes.collections) == 2 for axes in figure.axes)


@pytest.mark.long
def test_fitted_frequencies_follow_the_data():
    figure = jr.plot.frequencies(
        jr.example("traffic"), ["convex_plugin", "gamma_poisson", "pnpmle"]
    )
    convex, _, mixture = drawn(figure).axes[0].lines
    assert [convex.get_ydata()[0], mixture.get_ydata()[0]] == approx([1317, 1317], rel=0.01)


@pytest.mark.quick
@pytest.mark.long
def test_penalty_path_and_posterior(key):
    data = counts(np.random.default_rng(0).negative_binomial(0.5, 0.3, 400))
    tuning = jr.penalized.tune(key, data)
    left, _ = drawn(jr.plot.penalty_path(tuning)).axes
    np.testing.assert_array_equal(left.lines[0].get_ydata(), tuning.estimates)
    posterior = jr.bpm.sample(key, data, moments=5, draws=50)
    _, trace = drawn(jr.plot.posterior(posterior)).axes
    np.testing.assert_array_equal(trace.lines[1].get_ydata(), posterior.richness[1])


@pytest.mark.long
def test_the_coverage_panel_has_its_own_band_and_no_chord():
    deep = np.round(1e5 / np.arange(1, 400) ** 1.9 + 1)
    frame = jr.estimate_curves(deep)
    drawn_band = drawn(jr.plot.curves(frame)).axes[2].collections[0].get_paths()[0].vertices[:, 1]
    assert set(frame.upper_at_coverage) <= set(drawn_band)
    point = jr.estimate_curves(deep, coverages=[frame.coverage[8], 0.6, 0.8, 0.95])
    assert point.upper[0] == approx(frame.upper_at_coverage[8])
    assert list(np.interp([0.6, 0.8, 0.95], frame.coverage, frame.diversity)) == approx(
        point.diversity[1:], rel=0.15
    )


@pytest.mark.long
def test_twelve_samples_are_named_and_their_panels_share_a_scale():
    table = np.random.default_rng(0).poisson(1.5, (12, 30))
    axes = drawn(jr.plot.estimates(jr.estimate(table, ["chao1", "ace"]))).axes
    assert [x.get_title() for x in axes] == ["chao1 (lower bound)", "ace"]
    assert axes[0].get_xlim() == axes[1].get_xlim()
    curves = drawn(jr.plot.curves(jr.estimate_curves(table)))
    assert (
        len({str(x.get_color()) for x in curves.axes[0].lines})
        == len(curves.legends[0].texts)
        == 12
    )


def test_a_curves_panels_groups_and_scales():
    sizes = np.tile([1.0, 5, 10, 20], 6)
    frame = pd.DataFrame({"sample": np.repeat(["a", "b"], 12), "size": sizes, "part": "rarefied"})
    frame = frame.assign(order=np.tile(np.repeat([0, 1, 2], 4), 2), diversity=sizes, lower=0.0)
    frame = frame.assign(upper=sizes + 1, coverage=sizes / 21)
    frame = frame.assign(lower_at_coverage=0.0, upper_at_coverage=100 * sizes)
    figure = jr.plot.curves(frame, groups=["b"])
    labels = [axes.get_ylabel() for axes in figure.axes]
    assert labels.count("Sample coverage") == 1 and labels[-1] == "Simpson diversity (q = 2)"
    assert figure.axes[0].get_ylim() == (0, 30)
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == ["b", "a"]
    assert len(jr.plot.curves(frame, kinds=["coverage"]).axes) == 3
    with pytest.raises(jr.InputError, match="no group 'c'"):
        jr.plot.curves(frame, groups=["c"])


def test_a_crowded_profile_has_a_log_scale_and_each_groups_median_on_top():
    names, groups = np.arange(30).astype(str), np.repeat(["a", "b"], 15)
    estimates = np.outer(np.arange(100, 130), [100, 1]).ravel()
    frame = pd.DataFrame({"sample": names.repeat(2), "order": [0, 2] * 30, "estimate": estimates})
    colours = dict(zip(names, groups, strict=True))
    (axes,) = jr.plot.diversity(frame.assign(measure="hill"), color_by=colours).axes
    medians = sorted(list(bars.lines[0].get_ydata()) for bars in axes.containers)
    assert axes.get_yscale() == "log" and medians == [[10_700, 107], [12_200, 122]]
