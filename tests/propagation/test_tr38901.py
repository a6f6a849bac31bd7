"""Against the values in ns-3's test suite for its ThreeGppPropagationLossModel, at 5 GHz."""

import numpy as np
import pytest

from geoiaspa.propagation.tr38901 import rma_path_loss_db, uma_path_loss_db, umi_path_loss_db

# The mast's height, and the loss by distance in plan in LOS and in NLOS, for a user at 1.5 m.
NS3 = {
    rma_path_loss_db: (
        35,
        {10: 77.3784, 100: 87.2965, 1000: 108.5577, 10_000: 140.3896},
        {10: 77.3784, 100: 95.7718, 1000: 133.5223, 5000: 160.5169},
    ),
    uma_path_loss_db: (
        25,
        {10: 72.9380, 100: 86.2362, 1000: 109.7252, 5000: 137.6794},
        {10: 82.5131, 100: 106.1356, 1000: 144.7641, 5000: 172.0753},
    ),
    umi_path_loss_db: (
        10,
        {10: 69.8591, 100: 88.4122, 1000: 119.3114, 5000: 147.2696},
        {10: 76.7563, 100: 107.9432, 1000: 143.1886, 5000: 167.8617},
    ),
}


@pytest.mark.parametrize("formula", NS3, ids=lambda formula: formula.__name__)
def test_losses_are_those_of_ns3(formula):
    height_m, *tables = NS3[formula]
    for line_of_sight, table in zip((True, False), tables, strict=True):
        distance_m = np.hypot(list(table), height_m - 1.5)
        found = formula(distance_m, line_of_sight, height_m, 1.5, 5e9)
        assert found == pytest.approx(list(table.values()), abs=0.05)


def test_a_higher_user_gains_out_of_sight_but_never_more_than_in_sight():
    low, high = (uma_path_loss_db(500, False, 25, each, 2e9) for each in (1.5, 11.5))
    assert low - high == pytest.approx(6)
    near = [uma_path_loss_db(12, sight, 25, 22.5, 2e9) for sight in (False, True)]
    assert near[0] == near[1]
