from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import python

import jaxrich as jr
from jaxrich.core.frequencies import canonical


def as_counter(abundance, species):
    total = Counter()
    for k, f in zip(np.asarray(abundance), np.asarray(species), strict=True):
        total[k] += f * (k > 0)
    return +total


def test_counts_are_tallied_by_row_traced_or_not():
    table = np.random.default_rng(0).geometric(0.3, (4, 5, 40)) - 1
    for data in (jr.Frequencies.from_counts(table), jax.jit(jr.Frequencies.from_counts)(table)):
        for i in np.ndindex(4, 5):
            assert as_counter(data.abundance[i], data.species[i]) == Counter(filter(None, table[i]))
        np.testing.assert_array_equal(data.total, table.sum(-1))
        np.testing.assert_array_equal(data.to_dense(3)[..., 1], (table == 2).sum(-1))


def test_canonical_form_is_sorted_and_merged():
    data = jr.Frequencies([[5, 1, 0, 5, 2], [1, 2, 3, 0, 0]], [[1, 2, 0, 3, 0], [4, 4, 4, 0, 0]])
    tidy = jax.vmap(canonical)(data)
    np.testing.assert_array_equal(tidy.abundance, [[1, 5, 0, 0, 0], [1, 2, 3, 0, 0]])
    np.testing.assert_array_equal(tidy.species, [[2, 4, 0, 0, 0], [4, 4, 4, 0, 0]])


def test_a_huge_count_takes_one_pair_in_either_precision():
    for x64 in (True, False):
        with jax.enable_x64(x64):
            data = jr.Frequencies.from_counts([10**10, 1, 1, 2])
            assert data.species.shape == (3,)
            assert jr.abundance.chao1(data).estimate == 6
            assert jr.Frequencies([10**10], [1]).total == 1e10


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0.5, 0.3], "index 0.*proportions"),
        ([[1, 2], [3, -1]], "index 1, 1.*negative"),
        (["a"], "numbers"),
        ([np.nan], "missing"),
    ],
)
def test_bad_counts_are_refused(values, message):
    with pytest.raises(jr.InputError, match=message):
        jr.Frequencies.from_counts(values)


def test_a_batch_without_vmap_is_refused():
    with pytest.raises(jr.InputError, match="vmap"):
        jr.abundance.chao1(jr.Frequencies.from_dense(np.ones((2, 3))))


def test_no_counts_at_all_is_empty():
    assert jr.abundance.chao1(jr.Frequencies.from_counts([])).status == jr.Status.EMPTY


def test_every_status_is_explained():
    assert all(status.explanation.endswith(".") for status in jr.Status)


@pytest.mark.quick
def test_a_status_is_found_from_a_result_on_any_python():
    assert jr.Status(jnp.int32(1)) is jr.Status(np.array(1)) is jr.Status.EMPTY
    with pytest.raises(ValueError, match="999"):
        jr.Status(jnp.int32(999))


def test_importing_is_light_and_changes_nothing():
    script = """
import sys, jaxrich as jr
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
jr.abundance, jr.convex, jr.penalized, jr.mixture, jr.curves, jr.phylo, jr.shared, jr.simulate
assert not {"pandas", "matplotlib", "numpyro"} & set(sys.modules)
jr.bpm, jr.estimate, jr.study
assert all(jax.config.values[name] == value for name, value in before.items())
assert not jax.live_arrays()
"""
    result = python("-c", script)
    assert result.returncode == 0, result.stderr
