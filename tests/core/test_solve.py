import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy import optimize
from support import approx, python

from jaxrich.core import solve
from jaxrich.core.running import platform
from jaxrich.core.running.mapping import mapped

CROWD = """
from concurrent.futures import ThreadPoolExecutor
import faulthandler, jax, numpy as np
from jaxrich.core.running.platform import cores
from jaxrich.core.solve import linear

faulthandler.dump_traceback_later(120, exit=True)
step = lambda _, x: jax.vmap(linear)(np.eye(30) + x[:, None] * x[..., None], x)[0]
run = jax.jit(lambda x: jax.lax.fori_loop(0, 20, step, x))
with ThreadPoolExecutor(4 * cores()) as pool:
    print(len(list(pool.map(lambda x: float(run(x).sum()), np.ones((32, 200, 30))))))
"""


@pytest.mark.parametrize("order", [3, 30])
def test_batches_of_systems_agree_with_numpy(order):
    rng = np.random.default_rng(0)
    roots, right = rng.normal(size=(3, 23, order, 40)), rng.normal(size=(3, 23, order))
    matrices = roots @ roots.swapaxes(-1, -2)
    solution, logs = jax.jit(jax.vmap(jax.vmap(solve.linear)))(matrices, right)
    np.testing.assert_allclose(solution, np.linalg.solve(matrices, right[..., None])[..., 0], 1e-9)
    np.testing.assert_allclose(logs, np.linalg.slogdet(matrices)[1], 1e-12)
    skew = matrices[0, 0] * np.linspace(-1, 2.5, order)
    np.testing.assert_allclose(solve.invert(skew, positive=False)[0], np.linalg.inv(skew), 1e-8)
    assert np.isnan(solve.linear(-matrices[0, 0], right[0, 0])[0]).all()


@pytest.mark.parametrize("order", [2, 5])
@pytest.mark.long
def test_a_system_has_derivatives(order):
    def solved(root, right):
        return solve.linear(root @ root.T, right)

    root = np.eye(order) + 0.1 * np.random.default_rng(0).normal(size=(order, order))
    check_grads(jax.jit(solved), (root, np.arange(1.0, order + 1)), order=2)


@pytest.mark.long
def test_many_batches_at_once_do_not_wait_for_each_other():
    assert python("-c", CROWD).stdout == "32\n"


@pytest.mark.parametrize("high", [np.inf, 0.5])
def test_newton_crosses_a_curved_valley_and_keeps_to_its_box(high):
    def valley(x):
        return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    start = np.array([-1.2, 0.4, -0.5])
    ours = solve.minimise(solve.by_autodiff(valley), jnp.array(start), high=high, flat=1e-10)
    more = dict(jac=optimize.rosen_der, bounds=[(None, high)] * 3, tol=1e-15)
    expected = optimize.minimize(optimize.rosen, start, **more).x
    assert ours.value.tolist() == approx(expected, abs=1e-6)
    assert ours.converged


def test_a_solver_says_why_it_stopped():
    bowl = solve.by_autodiff(lambda x: jnp.sum((x - 50) ** 2))
    short = solve.minimise(bowl, jnp.zeros(2), flat=1e-10, steps=3)
    assert (short.result, short.steps) == (solve.Result.OUT_OF_STEPS, 3)
    undefined = solve.by_autodiff(lambda x: jnp.log(-1 - x @ x))
    assert solve.minimise(undefined, jnp.ones(2), flat=1e-10).result == solve.Result.STALLED

    def search(target):
        return solve.find_root(lambda x: x**2 - target, jnp.array(0.0), jnp.array(2.0))

    found = jax.vmap(search)(jnp.array([2.0, 4.0, 9.0, jnp.nan]))
    assert found.converged.tolist() == [True, True, False, False]
    assert found.result[2] == solve.Result.NO_SIGN_CHANGE
    assert found.value[:3].tolist() == approx([2**0.5, 2, 2])


def test_a_root_has_the_slope_of_the_inverse_function():
    slope = jax.grad(lambda y: solve.root(lambda x: x**3 - y, 0 * y, y).value)(8.0)
    assert slope == approx(1 / 12)


@pytest.mark.parametrize(("device", "size"), [("cpu", 3), ("gpu", 6)])
def test_groups_keep_to_their_budget(device, size, monkeypatch):
    def run(x):
        return mapped(jnp.cumsum, x, cpu_group=3)

    x = np.arange(55.0).reshape(11, 5)
    monkeypatch.setattr(platform, "mapping_memory", lambda: 7 * x[0].nbytes)
    with platform.target(device):
        np.testing.assert_array_equal(run(x), x.cumsum(1))
        assert f"f64[{size},5]" in str(jax.make_jaxpr(run)(x))
