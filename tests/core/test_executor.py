"""The executor: what it compiles, what it keeps on the device, and how it fits the memory."""

import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import FULL, approx, compilations

import jaxrich as jr
from jaxrich.core.running import platform, programs
from jaxrich.core.running.executor import Executor, Shape
from jaxrich.core.running.footprint import footprint
from jaxrich.core.running.sharing import shareable, with_fits_shared
from jaxrich.core.running.staging import stage
from jaxrich.core.running.steps import Series, Step

ROW = np.int64(0), None


@pytest.fixture(autouse=True)
def nothing_kept():
    programs.kept.cache_clear()


def sorting(length, scale=1.0):
    """A step that must hold so many numbers for each row, and gives the row's number."""

    def function(_, row):
        return scale * jnp.sort(row[0] + jnp.sin(jnp.arange(length)) ** 2)[0]

    return Step(stage(function, None, ROW))


def gathered(executor, *rows):
    found = {}
    for block, (values,) in executor.run(*rows):
        found.setdefault(block.series, []).extend(values.tolist())
    return found


def test_a_footprint_is_the_most_bytes_alive():
    def chain(x):
        for _ in range(20):
            x = jnp.sin(x)
        return x

    def in_a_loop(x):
        return jax.lax.fori_loop(0, 3, lambda _, y: jnp.outer(y, y).sum(0), x)

    vector = np.ones(100)
    assert footprint(jax.make_jaxpr(chain)(vector).jaxpr) == 2 * vector.nbytes
    assert footprint(jax.make_jaxpr(in_a_loop)(vector).jaxpr) == approx(80_000, rel=0.05)


@pytest.mark.parametrize("memory", [None, 3e6])
def test_a_card_is_filled_from_every_series_with_one_compilation(card, memory):
    series = [Series([sorting(1000, scale)], range(300)) for scale in (1.0, 2.0, 3.0)]
    with compilations() as compiled:
        executor = Executor(series, cpu_rows=50, memory=memory)
        found = gathered(executor)
    assert found == {index: [(index + 1) * x for x in range(300)] for index in range(3)}
    assert len(compiled) == 1
    if memory is None:
        assert executor.shape == (300, 3)
    else:
        assert executor.shape.rows > 10 and 0 < executor.needed <= memory / platform.workers()


def test_a_cpu_shrinks_its_block_before_it_compiles():
    with compilations() as compiled:
        executor = Executor([Series([sorting(1000)], range(900))], cpu_rows=900, memory=2e6)
    assert 10 < executor.shape.rows < 250 and len(compiled) == 1
    assert gathered(executor, [range(7, 131)]) == {0: list(range(7, 131))}


def test_the_compilers_own_figure_has_the_last_word(monkeypatch):
    monkeypatch.setattr(programs, "footprint", lambda _: 1)
    executor = Executor([Series([sorting(1000)], range(900))], cpu_rows=900, memory=2e6)
    assert executor.shape.rows < 250 and executor.needed <= 2e6
    with pytest.raises(jr.InputError, match="allow more memory"):
        Executor([Series([sorting(1000)], range(9))], cpu_rows=1, memory=100)


def test_a_compilation_that_runs_out_is_tried_smaller(card, monkeypatch):
    compile_ = programs.Program.compile

    def on_a_small_card(self):
        if self.results.size > 20:
            raise FULL
        compile_(self)

    monkeypatch.setattr(programs.Program, "compile", on_a_small_card)
    executor = Executor([Series([sorting(5)], range(64))], cpu_rows=8)
    assert executor.shape == (16, 1) and gathered(executor) == {0: list(range(64))}


def test_a_batch_goes_on_when_memory_runs_out(monkeypatch):
    fetch, counted = jax.device_get, []

    def small_device(results):
        if results[0].size > 3:
            raise FULL
        return fetch(results)

    monkeypatch.setattr(jax, "device_get", small_device)
    doubled = jr.batch(lambda x: 2 * x, np.arange(25.0), progress=counted.append)
    assert doubled.tolist() == list(range(0, 50, 2)) and sum(counted) == 25


@pytest.mark.parametrize(
    ("shape", "share", "expected"),
    [((50, 8), 0.3, (50, 2)), ((50, 8), 0.1, (25, 1)), ((3, 1), 1e-9, (1, 1)), ((9, 2), 1, (9, 2))],
)
def test_a_shape_shrinks_by_blocks_and_then_by_rows(shape, share, expected):
    assert Shape(*shape).within(share) == expected


def test_a_batch_fills_a_card_and_leaves_its_arrays_there(card, monkeypatch):
    data, chunks = jnp.arange(5000.0), []
    with monkeypatch.context() as patch:
        for module, name in ((jax, "device_get"), (type(data), "__array__")):
            patch.setattr(module, name, lambda *_, **__: pytest.fail("a copy to the host"))
        asarray = np.asarray
        patch.setattr(np, "asarray", lambda x, *a, **k: asarray(None if x is data else x, *a, **k))
        doubled = jr.batch(lambda x: 2 * x, data, progress=chunks.append, fetch=False)
    assert isinstance(doubled, jax.Array) and chunks == [5000]
    np.testing.assert_array_equal(doubled, 2 * np.arange(5000))
    chunks.clear()
    assert type(jr.batch(jnp.sin, data, chunk_size=2000, progress=chunks.append)) is np.ndarray
    assert max(chunks) <= 2000 and sum(chunks) == 5000


def test_a_cpu_runs_a_call_on_each_core(monkeypatch):
    meeting, met, call = threading.Barrier(3, timeout=60), [], Executor.call

    def together(*arguments):
        met.append(meeting.wait())
        return call(*arguments)

    monkeypatch.setattr(platform, "cores", lambda: 3)
    monkeypatch.setattr(Executor, "call", together)
    assert jr.batch(jnp.negative, np.arange(12), chunk_size=2).tolist() == list(range(0, -12, -1))
    assert sorted(met) == [0, 0, 1, 1, 2, 2]


@pytest.mark.sharded
def test_one_program_serves_every_card(card):
    if jax.device_count() < 2:
        pytest.skip("needs two devices: set JAX_NUM_CPU_DEVICES=2")
    series = [Series([sorting(9, scale)], range(7)) for scale in (1.0, 2.0)]
    with compilations() as compiled:
        executor = Executor(series, cpu_rows=3, most_rows=3)
        assert gathered(executor) == {0: list(range(7)), 1: list(range(0, 14, 2))}
    assert len(compiled) == 1

    with jax.default_device(jax.devices()[1]):
        assert jr.batch(jnp.sin, np.ones(4), fetch=False).devices() == {jax.devices()[1]}
    assert jr.batch(jnp.sin, np.ones(4), fetch=False).devices() == set(jax.devices())


@pytest.mark.sharded
@pytest.mark.parametrize("kind", ["Auto", "Explicit"])
def test_a_batch_takes_data_that_the_callers_mesh_has_cut(card, kind, key):
    mesh = jax.make_mesh((jax.device_count(),), ("x",), (getattr(jax.sharding.AxisType, kind),))
    expected = jax.vmap(jax.random.uniform)(jax.random.split(key, 6))
    with jax.set_mesh(mesh):
        keys = jax.device_put(jax.random.split(key, 6), jax.P("x"))
        np.testing.assert_array_equal(jr.batch(jax.random.uniform, keys), expected)


def test_a_fit_is_shared_only_where_its_arguments_are_the_same():
    @shareable()
    def fit(x):
        return jnp.cumsum(x), x.sum()

    def method(power, shift):
        inner = jax.jit(lambda x, shift: fit(x + shift)[0][-1] ** power)
        return Step(
            stage(lambda _, row: {"value": inner(row[0] * np.arange(3.0), shift)}, None, ROW)
        )

    methods = [method(1, 0.5), method(2, 0.5), method(2, 7.0)]
    steps = with_fits_shared(methods, first=0)
    assert [(x.inputs, x.is_result) for x in steps] == [
        ((-1,), False),
        ((-1, 0), True),
        ((-1, 0), True),
        ((-1,), True),
    ]
    assert ["cumsum" in str(x.staged.computation.jaxpr) for x in steps] == [1, 0, 0, 1]
    n = np.arange(5)
    found = [x["value"] for x in Series(steps, range(5)).compute(jnp.asarray(n))]
    np.testing.assert_allclose(found, [3 * n + 1.5, (3 * n + 1.5) ** 2, (3 * n + 21) ** 2])
