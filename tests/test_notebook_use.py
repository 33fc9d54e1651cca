"""What someone at a prompt expects."""

import jax
import numpy as np
import pytest
from support import approx, compilations

import jaxrich as jr

MANY = jr.Frequencies.from_dense([[60, 30, 18], [40, 25, 9], [0, 0, 0]])


def test_a_batch_is_a_sequence_and_its_results_a_frame():
    assert len(MANY) == 3 and [x.observed for x in MANY] == [108, 74, 0]
    assert MANY[[1, 0]].total.tolist() == [117, 174] and len(MANY[1:]) == 2
    results = jr.batch(jr.abundance.chao1, MANY)
    frame = jr.to_frame(results)
    assert frame["status"].tolist() == ["ok", "ok", "empty"]
    assert frame["estimate"][:2].tolist() == [168, 106]
    assert repr(MANY[0]) == "<Frequencies of 108 species in 174; f = 60, 30, 18, …>"
    assert "status=<2 ok, 1 empty>" in repr(results) and "Array" not in repr(results)


def test_samples_of_many_sizes_share_a_few_compilations():
    rng = np.random.default_rng(0)
    with compilations() as compiled:
        for size in range(100, 4100, 200):
            counts = rng.multinomial(size, rng.dirichlet(np.ones(200) / 2))
            jr.abundance.chao1(jr.Frequencies.from_counts(counts), level=0.81)
    assert len(compiled) <= 3


@pytest.mark.long
def test_a_table_takes_my_function_and_follows_what_it_reads():
    weight = [1.0]

    def mine(data):
        result = jr.abundance.chao1(data)
        return result._replace(estimate=weight[0] * result.estimate)

    def share(data):
        return data.count(1) / data.total

    table = jr.example("traffic")
    frame = jr.estimate(table, ["chao1", mine, share]).set_index("method")
    assert frame["estimate"].tolist() == approx([5249.6, 5249.6, 1317 / 2028], rel=1e-4)
    assert 0.005 < frame["se"]["share"] < 0.03 and frame["upper"]["share"] < 1
    weight[0] = 2.0
    assert jr.estimate(table, {"twice": mine})["estimate"].item() == approx(10499.2, rel=1e-4)
    with pytest.raises(jr.InputError, match="one number"):
        jr.estimate(table, lambda data: jax.numpy.ones(2))
