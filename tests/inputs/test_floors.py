"""Users on floors, against floor areas worked out by hand."""

import numpy as np
import pytest
import shapely

import geoiaspa
from geoiaspa.inputs.study import load_study
from geoiaspa.settings import Settings
from tests.towns import X, Y, layer

# 40 by 40 m with 2 floors, and 20 by 20 m with 40: a sixth and five sixths of the floor area.
TOWN = layer([shapely.box(0, 0, 40, 40), shapely.box(100, 0, 120, 20)], height=[6, 120])


def study_of(**options):
    return load_study(TOWN, Settings(preset="lte-macro", **options), candidates=False)


@pytest.mark.parametrize("heights", [(1.5,), (1.5, 4.5), (10,)])
def test_indoor_users_go_by_floor_area(heights):
    study = study_of(rx_heights=heights)
    indoor = study.weights * study.indoors
    tower = indoor * (study.grid.x > X + 90)
    assert (study.weights.sum(), indoor.sum()) == pytest.approx((1, 0.8))
    assert tower.sum() == pytest.approx(0.8 * 5 / 6)
    assert len(study.weights) <= len(heights) + 5
    if heights == (1.5,):
        assert (tower * study.floors.heights_m).sum() / tower.sum() == pytest.approx(60, abs=2)


def test_demand_in_a_building_goes_to_its_floors():
    points = layer([shapely.Point(22, 22), shapely.Point(112, 12)], people=[30, 10])
    study = study_of(demand=points, demand_column="people")
    tower = study.weights * (study.grid.x > X + 90)
    assert tower.sum() == pytest.approx(0.25)
    assert tower[0].sum() < 0.25 / 10 and study.people == 40


def test_figures_count_the_upper_floors_and_rasters_keep_their_bands(tmp_path):
    options = {"preset": "lte-macro", "quality": "draft", "min_rsrp": -78, "propagation": "hybrid"}
    with geoiaspa.Scenario(TOWN, **options) as scenario:
        mast = scenario.existing.add(x=X + 39, y=Y + 10, height_m=9, azimuths_deg=[90], tilt_deg=6)
        upstairs, street = scenario.evaluate(mast), scenario.evaluate(mast, floors=False)
    assert upstairs.rasters["rsrp"].shape == street.rasters["rsrp"].shape
    assert np.nanmedian(np.abs(upstairs.rasters["rsrp"] - street.rasters["rsrp"])) < 0.1
    # A beam that points at the tower's foot leaves most of its floors 20 dB under.
    assert upstairs.buildings["rsrp_dbm"][1] < street.buildings["rsrp_dbm"][1] - 10
    with geoiaspa.Scenario.open(upstairs.write(tmp_path)) as again:
        assert again.evaluate().report.figures == upstairs.report.figures


def test_floors_cost_a_folder_none_of_its_maps(tmp_path):
    mast = layer([shapely.Point(39, 10)], height=[9])
    options = {"preset": "lte-macro", "existing": mast, "evaluation_rays": 4000, "cell": 10}
    runs = [
        geoiaspa.evaluate(TOWN, out=tmp_path, floors=on, **options) for on in (False, True, False)
    ]
    assert [run.report.maps_traced > 0 for run in runs] == [True, True, False]


def test_settings_that_a_release_stored_mean_what_they_meant():
    stored = Settings(preset="lte-macro").model_dump(mode="json")
    assert Settings(**stored).floors and Settings(**stored).is_buildable
    for name in ("floors", "any_roof", "exposure_limit"):
        del stored[name]
    assert not Settings(**stored).floors and not Settings(**stored).is_buildable
