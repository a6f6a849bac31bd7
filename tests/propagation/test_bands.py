"""A band that is rescaled from another's rays, against its own tracing."""

import numpy as np
import pytest
import shapely

import geoiaspa
from tests import towns

SECTOR = towns.layer([shapely.Point(50, 110)], azimuth=[100], height=[25])
TRACED = "lte:1800MHz:20MHz"


@pytest.mark.parametrize("carrier", ["lte:800MHz:10MHz", "nr:3.5GHz:100MHz"])
@pytest.mark.parametrize(
    ("model", "depth", "most_db"),
    # Without reflections it is all but exact. A wall of 10 cm reflects unlike in each band.
    [("hybrid", 0, 0.2), ("physical", 5, 1)],
)
def test_levels_are_those_of_the_bands_own_tracing(carrier, model, depth, most_db):
    options = {"existing": SECTOR, "carriers": carrier, "wall_loss": "high", **towns.MACRO}
    with geoiaspa.Scenario(towns.blocks(), propagation=model, depth=depth, **options) as scenario:
        own = scenario.evaluate()
        shared = scenario.evaluate(own.network, new_carriers=TRACED)
    assert shared.report.carriers[0].carrier == TRACED
    error_db = (shared.rasters["rsrp"] - own.rasters["rsrp"]).to_numpy()
    assert np.sqrt(np.nanmean(error_db**2)) < most_db
