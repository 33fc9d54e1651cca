"""A call gives what the function means now, and an unchanged function is not compiled again."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx, compilations

import jaxrich as jr
from jaxrich.core.running.staging import stage

DATA = jr.Frequencies.from_dense([10, 5, 3])
WEIGHT = 1


def by_global(monkeypatch):
    return lambda: WEIGHT, lambda: monkeypatch.setitem(globals(), "WEIGHT", 9)


def by_array(_):
    weights = np.ones(4)
    return lambda: jnp.sum(weights * jnp.ones(4)) / 4, lambda: weights.fill(9)


def by_helper(_):
    box = SimpleNamespace(helper=lambda: jnp.ones(()))
    return lambda: box.helper(), lambda: setattr(
        box, "helper", lambda: jnp.square(jnp.full((), 3.0))
    )


def inside_a_loop(_):
    box = {"step": 0.5}

    def weight():
        return jax.lax.fori_loop(0, 2, lambda _, x: x + box["step"], 0.0)

    return weight, lambda: box.update(step=4.5)


@pytest.mark.parametrize("reading", [by_global, by_array, by_helper, inside_a_loop])
def test_a_batch_follows_what_its_function_reads(reading, monkeypatch):
    weight, change = reading(monkeypatch)

    def method(data):
        return data.observed + weight() * data.count(1)

    assert jr.batch(method, jr.Frequencies.stack([DATA]))[0] == 28
    change()
    assert jr.batch(method, jr.Frequencies.stack([DATA]))[0] == 108


@pytest.mark.quick
def test_a_bootstrap_follows_what_its_function_reads(key):
    weights = np.ones(3)

    def method(data):
        # xlogy has a derivative rule of its own, which is a new object in every trace.
        return data.observed + weights @ data.to_dense(3) + jax.scipy.special.xlogy(0.0, data.total)

    before = jr.bootstrap(key, method, DATA, draws=50)
    weights *= 9
    with compilations() as compiled:
        after = jr.bootstrap(key, method, DATA, draws=50)
    assert (before.estimate, after.estimate) == (36, 180) and after.se > 5 * before.se
    assert not compiled


def test_a_call_keeps_the_values_that_were_read():
    weights = np.ones(3)
    staged = stage(lambda x: x @ weights, np.ones(3))
    weights *= 9
    assert staged(np.ones(3)) == 3


def test_the_same_computation_is_compiled_once():
    many = jr.Frequencies.stack([DATA, DATA])
    for expected in (True, False):
        with compilations() as compiled:
            jr.batch(lambda data: jr.abundance.chao1(data).se * 1.25, many)
        assert bool(compiled) == expected


@pytest.mark.quick
def test_order_and_structure_tell_computations_apart():
    functions = (
        lambda x, y: x - y,
        lambda x, y: y - x,
        lambda x, y: [x - y],
        lambda x, y: jax.jit(lambda z: z * np.arange(2.0))(x),
        lambda x, y: jax.jit(lambda z: z * np.arange(1.0, 3))(x),
    )
    assert len({stage(f, 1.0, 2.0).computation for f in functions * 2}) == len(functions)


def test_what_an_estimator_reads_can_be_differentiated(key):
    def estimate(weight):
        return jr.bootstrap(
            key, lambda x: x.observed + weight * x.count(1), DATA, draws=50
        ).estimate

    assert jax.grad(estimate)(2.0) == approx(10)
