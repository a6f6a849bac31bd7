"""The Fresnel zone over level ground, against a walk along the path in small steps."""

import numpy as np
import pytest

from geoiaspa.propagation.clearance import lowest_height_m


def test_the_zones_lowest_point_is_that_of_a_walk():
    t = np.linspace(0, 1, 10_001)
    walked_m = (25 - 15 * t - 0.6 * np.sqrt(0.4 * 3000 * t * (1 - t))).min()
    assert lowest_height_m(np.array(3000), 25, np.array(10), 0.4) == pytest.approx(walked_m)
