import numpy as np
import pytest
from scipy import sparse

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import quantiles


@pytest.mark.parametrize("density", [0.02, 0.5, 1])
def test_a_chain_of_edits_ends_where_a_dense_sum_does(density):
    rng = np.random.default_rng(1)
    dense = (10 ** rng.uniform(-3, 8, (40, 500)) * (rng.random((40, 500)) < density)).astype("f4")
    snr, rows, demand = sparse.csr_array(dense), list(range(20)), Demand(np.ones((1, 500)), 1)
    found = Downlink(snr, rows, demand)
    for _ in range(60):
        edited = [*rng.permutation(rows)[rng.integers(3) :], *rng.choice(40, rng.integers(3))]
        rows = list(dict.fromkeys(map(int, edited))) if rng.random() < 0.9 else rows[::2] * 2
        found, own = Downlink(snr, rows, demand, like=found.layers), dense[rows].astype(float)
        others = np.sort(own, axis=0)[:-1].sum(axis=0)
        server = np.where(own.any(axis=0), own.argmax(axis=0), -1)
        np.testing.assert_array_equal(found.signal[0], own.max(axis=0))
        np.testing.assert_allclose(found.interference[0], others, atol=1e-5)
        np.testing.assert_array_equal(found.server[0], server)


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
def test_a_quantile_of_many_is_numpys(share):
    rng = np.random.default_rng(2)
    values = np.clip(rng.normal(20, 20, 60_000), 0, 50)  # with a floor and a cap, as rates have
    hot = np.where(np.arange(len(values)) == 7, 1e6, 1.0)  # no sample would show this user
    for weights in (rng.random(len(values)), rng.pareto(0.7, len(values)), hot):
        expected = np.quantile(values, share, weights=weights, method="inverted_cdf")
        assert quantiles(values, weights, share) == expected
