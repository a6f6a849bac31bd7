"""What makes one network better, on networks whose levels are written by hand."""

import numpy as np
from scipy import sparse

from geoiaspa.metrics.demand import CoverageRequirement, Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.optimise.criterion import Criterion

USERS = 100


def network(*snrs, **demand):
    """A mast for each row of levels."""
    snr = sparse.csr_array(np.array([np.broadcast_to(each, USERS) for each in snrs], np.float32))
    return Downlink(snr, range(len(snrs)), Demand(np.full((1, USERS), 1 / USERS), 1, **demand))


def best(criterion, *networks, baselines=()):
    ours, theirs = ([criterion.merit([each]) for each in part] for part in (networks, baselines))
    return criterion.best(ours, theirs)


def test_a_little_rate_is_given_up_for_the_edge_but_never_under_a_baselines():
    fair, fast = network(100), network(np.where(np.arange(USERS) < 10, 10, 200))
    assert fast.shared_rate_mbps > fair.shared_rate_mbps
    assert best(Criterion(()), fast, fair) == 1
    assert best(Criterion(()), fast, fair, baselines=[fast]) == 0


def test_a_need_comes_first_and_nothing_is_gained_by_passing_it():
    def with_weak(count, level):
        return network(np.where(np.arange(USERS) < count, 1, level), need=CoverageRequirement(10))

    slow_for_all, quick_for_most = with_weak(0, 10), with_weak(2, 1e6)
    assert best(Criterion((), coverage=0.99), slow_for_all, quick_for_most) == 0
    assert best(Criterion((), coverage=0.95), slow_for_all, quick_for_most) == 1


def test_dropped_traffic_outweighs_a_higher_rate():
    half = np.arange(USERS) < 50
    most = np.arange(USERS) < 80
    balanced, lopsided = (
        network(np.where(own, level, 0), np.where(own, 0, level), traffic_mbps=100)
        for own, level in ((half, 100), (most, 250))
    )
    assert lopsided.carried_share < 0.9 < 0.999 < balanced.carried_share
    assert best(Criterion(()), lopsided, balanced) == 1


def test_a_mast_that_helps_makes_a_better_network_though_the_shared_rate_falls():
    half = np.arange(USERS) < 50
    one, two = network(100), network(np.where(half, 100, 1), np.where(half, 1, 100))
    assert two.shared_rate_mbps < one.shared_rate_mbps
    assert best(Criterion(()), one, two) == 1
