import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import lsq_linear, nnls
from support import approx, convex_counts, counts, dataset, reference, row

import jaxrich as jr
from jaxrich.core.draws.in_force import multinomial
from jaxrich.core.running import platform
from jaxrich.estimators.convex import _gaps, _grid, _guess, _serial, _tuning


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
    # Counts as small as these take a CPU's short cut, so the finish is asked directly.
    data = counts(table)
    knots, kinks, _ = jax.jit(_gaps.project)(data.abundance.T, data.species.T / data.observed[None])
    np.testing.assert_allclose(data.observed * (1 + np.sum(knots * kinks, 0)), fits.estimate, 1e-10)


@pytest.mark.quick
def test_a_cpu_fits_in_one_kernel():
    program = jax.jit(jax.vmap(jr.convex.fit)).lower(counts([[1, 1, 2], [1, 4, 9]])).compile()
    calls = [x for x in program.as_text().splitlines() if " call(" in x and "in_turn" in x]
    assert any('inlineable="false"' in x and "xla_cpu_small_call" in x for x in calls)


SHARDED = """
import jax, numpy as np, jaxrich as jr
jax.config.update("jax_num_cpu_devices", 2)
mesh = jax.sharding.Mesh(np.array(jax.devices()), ("sets",))
f = np.array([[9, 4, 2, 1], [20, 7, 3, 1.0]])
f = jax.device_put(f, jax.NamedSharding(mesh, jax.P("sets")))
print(*jax.jit(jax.vmap(lambda f: jr.convex.fit(jr.Frequencies.from_dense(f)).estimate))(f))
"""


@pytest.mark.long
def test_data_sets_may_be_sharded_over_devices():
    done = subprocess.run([sys.executable, "-c", SHARDED], capture_output=True, text=True)
    # Convex frequencies are their own fit, so the estimate is S + 2 f1 − f2.
    assert list(map(float, done.stdout.split())) == approx([30, 64], rel=1e-5), done.stderr


def test_padding_order_and_repeats_change_nothing():
    values = convex_counts(np.random.default_rng(2), 200, 1.05, 1)[0]
    k, expected = least_squares(values)
    dense = jr.Frequencies.from_dense(np.bincount(values, minlength=201)[1:])
    for data in (jr.Frequencies.from_counts(values), dense, jr.Frequencies(values, np.ones(200))):
        np.testing.assert_allclose(jr.convex.fit(data).pmf(k), expected, 0, 1e-9)


@pytest.mark.long
def test_cautious_steps_alone_reach_the_same_fit(monkeypatch):
    data = counts(convex_counts(np.random.default_rng(3), 300, 1.01, 40), 77)
    expected = jax.vmap(jr.convex.fit)(data)
    monkeypatch.setattr(_tuning, "BOLD_STEPS", 0)
    fits = jax.vmap(jr.convex.fit)(data.pad(78))
    np.testing.assert_allclose(fits.estimate, expected.estimate, 1e-12)
    assert not np.any(fits.status == jr.Status.NOT_CONVERGED)
    for solver in (_gaps.project, partial(_serial.project, nodes=512)):
        fresh = jax.jit(lambda *x, solver=solver: solver(*x))
        knots, kinks, steps = fresh(data.abundance.T, data.species.T / data.observed[None])
        estimate = data.observed * (1 + np.sum(knots * kinks, 0))
        np.testing.assert_allclose(estimate, expected.estimate, 1e-12)
        assert steps.max() < _tuning.MAX_STEPS


def test_running_out_of_steps_is_a_status(monkeypatch):
    monkeypatch.setattr(_tuning, "MAX_STEPS", 2)
    assert jax.jit(jr.convex.fit)(counts([1, 1, 4, 9, 70], 13)).status == jr.Status.NOT_CONVERGED


def test_the_guess_would_converge_to_the_projection():
    values = np.array([1] * 9 + [2] * 2 + [3] * 5 + [4])
    k, expected = least_squares(values)
    shares = np.bincount(values, minlength=len(k) + 1)[1:] / len(values)
    correction = _guess.corrections(jnp.array(shares)[:, None], 20_000)[:, 0]
    np.testing.assert_allclose(
        shares + np.convolve(correction, [1, -2, 1], "same"), expected, 0, 1e-7
    )


def test_reference_fits():
    for expected in reference("convex").itertuples():
        fit = jr.convex.fit(dataset(expected.dataset))
        assert fit.estimate == approx(expected.estimate, abs=1e-7)
        assert list(fit.pmf([1, 2, 3, 4])) == approx(expected[4:8], abs=1e-11)
        assert fit.support_end == expected.support_end


@pytest.mark.long
def test_huge_counts_are_certified_and_keep_mass_and_mean(key):
    rng = np.random.default_rng(4)
    table = np.ceil(np.exp(rng.uniform(-3, 23, (150, 60)) * rng.uniform(size=(150, 60)) ** 3))
    fits = jax.vmap(jr.convex.fit)(counts(table))
    assert not np.any(fits.status == jr.Status.NOT_CONVERGED)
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
@pytest.mark.parametrize("solver", ["exact", pytest.param("dykstra", marks=pytest.mark.long)])
def test_durot_table_3(key, solver, name, empirical, plugin, bootstrap, p_value):
    data, extra = dataset(name), name == "tomato"  # our copy has one more abundant species
    shift = np.array([extra, 0, extra, extra])
    # The paper's lower limits for bird lie below the 72 species seen; ours stop there.
    floor = [0, 0, data.observed - extra, 0]
    empirical, plugin, bootstrap = np.maximum([empirical, plugin, bootstrap], floor)
    np.testing.assert_allclose(jr.convex.empirical(data)[1:5] - shift, empirical, atol=0.51)
    for function, published in ((jr.convex.plugin, plugin), (jr.convex.bootstrap, bootstrap)):
        # Three simulation errors of the paper's 1,000 draws, and its rounding.
        allowed = np.array([0, 0.07, 0.26, 0.26]) * published[1] + [0.5, 0.05, 0.5, 0.5]
        ours = function(key, data, draws=10_000, solver=solver)
        assert np.all(np.abs(ours[1:5] - shift - published) <= allowed)
    closed = jr.Frequencies(
        data.abundance, data.species * ((data.abundance < 25) | (name != "butterfly"))
    )
    assert jr.convex.test(key, closed, solver=solver).p_value == approx(p_value, abs=0.02)


def test_a_hump_is_rejected(key):
    assert jr.convex.test(key, counts(np.random.default_rng(5).poisson(4, 20_000))).p_value < 0.01


@pytest.mark.parametrize("richness", [50, 800])
@pytest.mark.long
def test_pooling_the_tail_hardly_moves_a_draw(richness):
    table = convex_counts(np.random.default_rng(6), richness, 1.01, 150)
    grid = _grid.cover(jr.convex.fit(counts(table[0])))
    cells = np.searchsorted(grid.position, table, side="right")
    pooled = np.stack([np.bincount(x, minlength=len(grid.mass) + 1)[1:] for x in cells])
    seen, role = pooled.sum(1), np.append(_grid.BARRED, np.full(len(grid.mass) - 1, _grid.OPEN))
    ratio = jax.vmap(_grid.unseen_ratio, (None, 0, None))(grid, pooled / seen[:, None], role)
    exact = jax.vmap(jr.convex.fit)(counts(table)).estimate
    assert np.std(seen * (1 + ratio) - exact) < 0.01 * exact.std()


@pytest.mark.parametrize(
    ("device", "bold_steps"), [("cpu", _tuning.BOLD_STEPS), ("cpu", 0), ("gpu", _tuning.BOLD_STEPS)]
)
def test_draws_on_a_grid_are_least_squares(device, bold_steps, monkeypatch):
    """With more draws than one group holds, each with its own free and barred nodes."""
    monkeypatch.setattr(_tuning, "BOLD_STEPS", bold_steps)
    rng, k = np.random.default_rng(8), np.arange(1.0, 15)
    mass = rng.dirichlet(9 / k, 70) * (k < 10)
    role = rng.choice([_grid.OPEN, _grid.GUESS, _grid.FREE], mass.shape, p=[0.6, 0.3, 0.1])
    role = np.where((k == 1) | (k > rng.integers(4, 15, (70, 1))), _grid.BARRED, role)
    solve = jax.vmap(partial(_grid.unseen_ratio, _grid.Grid(k, k, k, k)))
    with platform.target(device):
        ratio = jax.jit(solve)(mass, role)
    for found, shares, parts in zip(ratio, mass, role, strict=True):
        allowed = parts != _grid.BARRED
        basis = np.maximum(k[allowed][None] - k[:, None], 0)
        lowest = np.where(parts[allowed] == _grid.FREE, -np.inf, 0)
        fit = basis @ lsq_linear(basis, shares, (lowest, np.inf), "bvls", tol=1e-15).x
        assert found == pytest.approx(2 * fit[0] - fit[1], abs=1e-11)


@pytest.mark.parametrize("top", [1e5, 1e7, 1e10])
@pytest.mark.long
def test_every_draw_is_certified_where_bold_steps_cycle(key, top):
    result, draws = jr.convex.bootstrap(key, counts([1, 1, 1, 2, 4, top], 8), return_draws=True)
    assert np.isfinite(draws).all()
    assert result.status != jr.Status.FAILED_DRAWS


def test_a_draw_that_is_not_certified_is_nan(monkeypatch):
    monkeypatch.setattr(_tuning, "MAX_STEPS", 1)
    k = np.arange(1.0, 6)
    role = np.append(_grid.BARRED, np.full(4, _grid.OPEN))
    assert np.isnan(_grid.unseen_ratio(_grid.Grid(k, k, k, k), np.eye(5)[0], role))


@pytest.mark.long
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


@pytest.mark.long
def test_the_accelerator_branch_gives_the_same_fits_and_draws(key):
    rng = np.random.default_rng(7)
    # A parabola bends everywhere, so it needs more knots than there are slots.
    many, huge = jr.Frequencies.from_dense(np.arange(60.0, 0, -1) ** 2), counts([1, 1, 2, 10**7])
    for odd in ([], [many, huge]):
        data = jr.Frequencies.stack(
            [counts(x) for x in convex_counts(rng, 800, 1.01, 8 - len(odd))] + odd
        )
        results = []
        for branch in ("cpu", "gpu"):
            with platform.target(branch):
                fits = jax.vmap(jr.convex.fit)(data)
                intervals = [
                    f(key, row(data, 0), draws=50, solver="exact")
                    for f in (jr.convex.plugin, jr.convex.bootstrap)
                ]
            results.append(
                np.concatenate([fits.pmf(np.arange(1, 300)).ravel(), fits.status, *intervals], None)
            )
        np.testing.assert_allclose(*results, 1e-8, 1e-11)
    assert np.count_nonzero(fits.knots[6]) > _tuning.SLOTS


@pytest.mark.long
def test_rounding_chooses_neither_knots_nor_draws(key):
    # Small samples have rational fits: halves, even chances, and knots that only just vanish.
    table = convex_counts(np.random.default_rng(9), 30, 1.5, 200)
    bends = []
    for values in table:
        k, fit = least_squares(values)
        bends.append(k[1:-1][np.diff(fit, 2) > 1e-10].tolist())

    def run(data):
        intervals = jr.convex.plugin, jr.convex.bootstrap
        both = (f(key, data, draws=10, solver="exact").se for f in intervals)
        return jr.convex.fit(data).knots, jnp.stack(list(both))

    results = []
    for branch in ("cpu", "gpu"):
        with platform.target(branch):
            knots, errors = jax.device_get(jax.jit(jax.vmap(run))(counts(table)))
        assert [x[x > 0].tolist() for x in knots] == bends
        results.append(errors)
    np.testing.assert_allclose(*results, 1e-8)


@pytest.mark.long
@pytest.mark.parametrize(
    ("solve", "nu"), [(_gaps.project, 1.01), (partial(_serial.project, nodes=128), 1.3)]
)
def test_dykstras_guess_shortens_the_finish(monkeypatch, solve, nu):
    table = convex_counts(np.random.default_rng(8), 800, nu, 256)
    top = table.max()
    shares = np.array(
        [np.bincount(x, minlength=top + 1)[1:] / np.count_nonzero(x) for x in table]
    ).T
    abundance = np.arange(1.0, top + 1)[:, None] + 0 * shares

    def steps():
        return jax.jit(lambda *x: solve(*x)[2])(abundance, shares)

    guided = steps()
    monkeypatch.setattr(_tuning, "SWEEPS", 0)
    monkeypatch.setattr(_tuning, "HEAD_SWEEPS", 0)
    assert guided.mean() < 0.95 * steps().mean()


def test_humps_are_flagged_and_convex_counts_seldom_are():
    rng = np.random.default_rng(9)

    def flagged(table):
        return np.mean(jax.vmap(jr.convex.empirical)(counts(table)).status != jr.Status.OK)

    assert flagged(rng.negative_binomial(8, 0.8, (1500, 500))) > 0.5
    assert flagged(rng.poisson(5, (1500, 500))) > 0.9
    assert max(flagged(convex_counts(rng, 500, nu, 1500)) for nu in (1.01, 1.3)) < 0.1


def test_the_bootstrap_interval_is_equation_13(key):
    data = counts(convex_counts(np.random.default_rng(10), 2000, 1.75, 1)[0])
    result, draws = jr.convex.bootstrap(key, data, return_draws=True)
    # The same multinomial draws give each one's own number of species seen.
    weights = np.append(
        result.estimate - data.observed, data.observed * _grid.cover(jr.convex.fit(data)).mass
    )
    seen = multinomial(key, jnp.full(1000, jnp.round(result.estimate)), weights)[1:].sum(0)
    pivots = np.quantile((draws - result.estimate) / np.sqrt(seen), [0.975, 0.025])
    assert [result.lower, result.upper] == approx(
        result.estimate - np.sqrt(data.observed) * pivots, rel=1e-10
    )


def test_the_plugin_is_normal_where_the_first_counts_all_bend(key):
    """Knots at 2 and 3 free the first two cells, so the limit is that of S + 2 f1 − f2."""
    f = np.array([4000, 1500, 600, 300, 200, 150, 100, 50.0])
    variance = f.sum() + 8 * f[0] - f[1] - (f.sum() + 2 * f[0] - f[1])
    assert jr.convex.plugin(key, jr.Frequencies.from_dense(f), draws=20_000).se == approx(
        np.sqrt(variance), rel=0.015
    )


def test_the_plugin_on_a_line_that_ends_in_a_double_knot(key):
    """Cells 1 to 4 lie on a line, and knots stand at 4 and 5: only those four are projected."""
    f = np.array([4000, 3200, 2400, 1600, 1000, 600, 300, 100.0])
    rng, p = np.random.default_rng(11), f / f.sum()
    noise = rng.multivariate_normal(np.zeros(4), (np.diag(p) - np.outer(p, p))[:4, :4], 6000)
    basis = np.column_stack([np.ones(4), np.arange(4), [1, 0, 0, 0], [2, 1, 0, 0]])
    bounds = ([-np.inf, -np.inf, 0, 0], np.inf)
    limit = [
        np.array([2, -1, 0, 0]) @ basis @ lsq_linear(basis, z, bounds, "bvls").x for z in noise
    ]
    odds = 2 * p[0] - p[1]
    expected = np.sqrt(f.sum() * (np.var(limit) + odds * (1 + odds)))
    assert jr.convex.plugin(key, jr.Frequencies.from_dense(f), draws=20_000).se == approx(
        expected, rel=0.025
    )
