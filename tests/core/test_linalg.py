import jax
import numpy as np
from jax.test_util import check_grads
from support import python

from jaxrich.core.linalg import inverse, solve_positive

CROWD = """
from concurrent.futures import ThreadPoolExecutor
import faulthandler, jax, numpy as np
from jaxrich.core.platform import cores
from jaxrich.core.linalg import solve_positive

faulthandler.dump_traceback_later(120, exit=True)
step = lambda _, x: jax.vmap(solve_positive)(np.eye(30) + x[:, None] * x[..., None], x)
run = jax.jit(lambda x: jax.lax.fori_loop(0, 20, step, x))
with ThreadPoolExecutor(4 * cores()) as pool:
    print(len(list(pool.map(lambda x: float(run(x).sum()), np.ones((32, 200, 30))))))
"""


def test_batches_that_need_cutting_agree_with_numpy():
    rng = np.random.default_rng(0)
    roots, right = rng.normal(size=(3, 23, 30, 40)), rng.normal(size=(3, 23, 30))
    matrices = roots @ roots.swapaxes(-1, -2)
    solution = jax.vmap(jax.vmap(solve_positive))(matrices, right)
    np.testing.assert_allclose(solution, np.linalg.solve(matrices, right[..., None])[..., 0], 1e-9)
    np.testing.assert_allclose(jax.vmap(inverse)(matrices[0]), np.linalg.inv(matrices[0]), 1e-8)


def test_the_inverse_has_derivatives():
    check_grads(jax.jit(inverse), (np.array([[2.0, 1], [0.5, 3]]),), order=2)


def test_many_batches_at_once_do_not_wait_for_each_other():
    assert python("-c", CROWD).stdout == "32\n"
