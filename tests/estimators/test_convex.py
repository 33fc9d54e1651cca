import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import lsq_linear, nnls
from support import approx, convex_counts, counts, dataset, reference, row

import jaxrich as jr
from jaxrich.estimators.convex import _active_set, _grid


def least_squares(values):
    """SciPy's fit on the triangular basis."""
    k = np.arange(1, 3 * values.max() + 3)
    basis = np.maximum(k[None] + 1 - k[:, None], 0.0)
    basis /= np.linalg.norm(basis, axis=0)
    shares = np.bincount(values, minlength=len(k) + 1)[1:] / np.count_nonzero(values)
    fit = basis @ nnls(basis, shares, maxiter=100 * len(k))[0]
    if (basis.T @ (fit - shares)).min() < -1e-12 or abs(fit @ (fit - shares)) > 1e-12:
        # Now and then nnls returns a point that fails its own optimality conditions.
        fit = basis @ lsq_linear(basis, shares, (0, np.inf), "bvls", tol=1e-15).x
    return k, fit


@pytest.mark.parametrize("kind", ["wide", "narrow", "tiny", "humped", "gapped"])
@pytest.mark.optimised
def test_projection_equals_scipy(kind):
    rng = np.random.default_rng(1)
    table = {
        "wide": lambda: convex_counts(rng, 800, 1.01, 150),
        "narrow": lambda: convex_counts(rng, 800, 1.3, 150),
        "tiny": lambda: rng.integers(1, 7, (150, 3)),
        "humped": lambda: rng.poisson(9, (150, 60)),
        "gapped": lambda: np.ceil(np.exp(rng.uniform(0, 4.8, (150, 12)))).astype(int),
    }[kind]()
    fits = jax.vmap(jr.convex.fit)(counts(table))
    assert not np.any(fits.status == jr.Status.NOT_CONVERGED)
    for i in range(0, 150, 5):
        k, expected = least_squares(table[i])
        np.testing.assert_allclose(
            row(fits, i).pmf(np.arange(1, 500))[: len(k)], expected[:499], 0, 1e-9
        )
    np.testing.assert_allclose(fits.weights.sum(1), 1, atol=1e-10)


def test_padding_order_and_repeats_change_nothing():
    values = convex_counts(np.random.default_rng(2), 200, 1.05, 1)[0]
    k, expected = least_squares(values)
    dense = jr.Frequencies.from_dense(np.bincount(values, minlength=201)[1:])
    for data in (jr.Frequencies.from_counts(values), dense, jr.Frequencies(values, np.ones(200))):
        np.testing.assert_allclose(jr.convex.fit(data).pmf(k), expected, 0, 1e-9)


def test_cautious_steps_alone_reach_the_same_fit(monkeypatch):
    data = counts(convex_counts(np.random.default_rng(3), 300, 1.01, 40), 77)
    expected = jax.vmap(jr.convex.fit)(data)
    monkeypatch.setattr(_active_set, "BOLD_STEPS", 0)
    fits = jax.vmap(jr.convex.fit)(data.pad(78))
    np.testing.assert_allclose(fits.estimate, expected.estimate, 1e-12)
    assert not fits.status.any()


def test_running_out_of_steps_is_a_status(monkeypatch):
    monkeypatch.setattr(_active_set, "MAX_STEPS", 2)
    assert jr.convex.fit(counts([1, 1, 4, 9, 70], 13)).status == jr.Status.NOT_CONVERGED


def test_dykstra_alone_converges_to_the_projection():
    values = np.array([1] * 9 + [2] * 2 + [3] * 5 + [4])
    k, expected = least_squares(values)
    shares = np.bincount(values, minlength=len(k) + 1)[1:] / len(values)
    correction = _active_set.dykstra(jnp.array(shares)[:, None], 20_000)[:, 0]
    np.testing.assert_allclose(
        shares + np.convolve(correction, [1, -2, 1], "same"), expected, 0, 1e-7
    )


def test_reference_fits():
    for expected in reference("convex").itertuples():
        fit = jr.convex.fit(dataset(expected.dataset))
        assert fit.estimate == approx(expected.estimate, abs=1e-7)
        assert list(fit.pmf([1, 2, 3, 4])) == approx(expected[4:8], abs=1e-11)
        assert fit.support_end == expected.support_end


def test_huge_counts_are_certified_and_keep_mass_and_mean(key):
    rng = np.random.default_rng(4)
    table = np.ceil(np.exp(rng.uniform(-3, 23, (150, 60)) * rng.uniform(size=(150, 60)) ** 3))
    fits = jax.vmap(jr.convex.fit)(counts(table))
    assert not fits.status.any()
    np.testing.assert_allclose(fits.weights.sum(1), 1, atol=1e-6)
    np.testing.assert_allclose(np.sum(fits.weights * (fits.knots + 1) / 3, 1), table.mean(1), 1e-5)
    for interval in (jr.convex.plugin, jr.convex.bootstrap):
        far, near = (
            interval(key, counts([top, top / 4, 3, 2, 1, 1]), draws=10_000) for top in (1e10, 2e5)
        )
        assert far.status == 0
        np.testing.assert_allclose(
            *([x.estimate, x.se, x.upper, x.upper - x.lower] for x in (far, near)), 0.02
        )


@pytest.mark.parametrize(
    ("name", "empirical", "plugin", "bootstrap", "p_value"),
    [
        (
            "microbial",
            (1211, 47.8, 1117, 1305),
            (1211, 47.8, 1117, 1305),
            (1211, 49.2, 1117, 1306),
            0.73,
        ),
        ("butterfly", (782, 26.6, 730, 834), (782, 26.6, 730, 834), (782, 24, 734, 825), 0.92),
        ("bird", (82, 8.1, 66, 98), (87, 6.5, 70, 95), (87, 6.5, 70, 96), 0.60),
        (
            "tomato",
            (4439, 92.7, 4257, 4621),
            (4439, 92.7, 4257, 4621),
            (4439, 93.7, 4250, 4617),
            0.995,
        ),
    ],
)
def test_durot_table_3(key, name, empirical, plugin, bootstrap, p_value):
    data, extra = dataset(name), name == "tomato"  # our copy has one more abundant species
    shift = np.array([extra, 0, extra, extra])
    np.testing.assert_allclose(jr.convex.empirical(data)[1:5] - shift, empirical, atol=0.51)
    for function, published in ((jr.convex.plugin, plugin), (jr.convex.bootstrap, bootstrap)):
        # Three simulation errors of the paper's 1,000 draws, and its rounding.
        allowed = np.array([0, 0.07, 0.26, 0.26]) * published[1] + [0.5, 0.05, 0.5, 0.5]
        assert np.all(np.abs(function(key, data, draws=10_000)[1:5] - shift - published) <= allowed)
    closed = jr.Frequencies(
        data.abundance, data.species * ((data.abundance < 25) | (name != "butterfly"))
    )
    assert jr.convex.test(key, closed).p_value == approx(p_value, abs=0.02)


def test_a_hump_is_rejected(key):
    assert jr.convex.test(key, counts(np.random.default_rng(5).poisson(4, 20_000))).p_value < 0.01


@pytest.mark.parametrize("richness", [50, 800])
def test_pooling_the_tail_hardly_moves_a_draw(richness):
    table = convex_counts(np.random.default_rng(6), richness, 1.01, 150)
    grid = _grid.cover(jr.convex.fit(counts(table[0])))
    cells = np.searchsorted(grid.position, table, side="right")
    pooled = np.stack([np.bincount(x, minlength=len(grid.mass) + 1)[1:] for x in cells])
    seen, role = pooled.sum(1), np.append(_grid.BARRED, np.full(len(grid.mass) - 1, _grid.OPEN))
    ratio = jax.vmap(_grid.unseen_ratio, (None, 0, None))(grid, pooled / seen[:, None], role)
    exact = jax.vmap(jr.convex.fit)(counts(table)).estimate
    assert np.std(seen * (1 + ratio) - exact) < 0.01 * exact.std()


def test_intervals_ignore_padding(key):
    for interval in (jr.convex.plugin, jr.convex.bootstrap):
        narrow, wide = (
            interval(key, counts([1, 1, 1, 2, 4, 4, 9, 60], width)) for width in (5, 128)
        )
        np.testing.assert_allclose(narrow, wide, 1e-9)


def test_influence_of_an_empty_cell():
    species = np.array([11, 12, 10, 0, 2, 5, 0, 0, 1, 0, 0, 0.0])

    def estimate(f):
        return jr.convex.fit(jr.Frequencies.from_dense(f)).estimate

    slopes = [(estimate(species + step) - estimate(species)) / 1e-6 for step in 1e-6 * np.eye(12)]
    np.testing.assert_allclose(jax.grad(estimate)(species), slopes, atol=1e-5)
