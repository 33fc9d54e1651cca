import io

import numpy as np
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


def test_curves_are_solid_then_dashed():
    figure = drawn(jr.plot.curves(jr.estimate_curves(jr.example("barrington"))))
    solid, dashed, mark = figure.axes[0].lines[:3]
    assert (solid.get_linestyle(), dashed.get_linestyle()) == ("-", "--")
    assert solid.get_xdata()[-1] == dashed.get_xdata()[0] == 12 and list(mark.get_ydata()) == [27]
    assert len(figure.axes) == 3 and all(len(axes.collections) == 2 for axes in figure.axes)


def test_fitted_frequencies_follow_the_data():
    figure = jr.plot.frequencies(
        jr.example("traffic"), ["convex_plugin", "gamma_poisson", "pnpmle"]
    )
    convex, _, mixture = drawn(figure).axes[0].lines
    assert [convex.get_ydata()[0], mixture.get_ydata()[0]] == approx([1317, 1317], rel=0.01)


def test_penalty_path_and_posterior(key):
    data = counts(np.random.default_rng(0).negative_binomial(0.5, 0.3, 400))
    tuning = jr.penalized.tune(key, data)
    left, _ = drawn(jr.plot.penalty_path(tuning)).axes
    np.testing.assert_array_equal(left.lines[0].get_ydata(), tuning.estimates)
    posterior = jr.bpm.sample(key, data, moments=5, draws=50)
    _, trace = drawn(jr.plot.posterior(posterior)).axes
    np.testing.assert_array_equal(trace.lines[1].get_ydata(), posterior.richness[1])
