import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from geoiaspa.outputs.gis.layers import result_layers
from tests.outputs.handmade import make_result

COLUMNS = [
    *("sector_id", "site_id", "name", "latitude", "longitude", "x", "y", "height_m"),
    *("azimuth_deg", "tilt_deg", "electrical_tilt_deg", "mechanical_tilt_deg", "antenna"),
    *("gain_dbi", "power_dbm", "status", "locked", "load", "mean_rate_mbps", "edge_rate_mbps"),
]


def assert_aimed(wedges, sectors):
    """By the geodesic from each mast to the middle of its wedge."""
    masts = sectors.geometry.to_crs(4326)
    middles = wedges.to_crs(sectors.crs).centroid.to_crs(4326)
    bearings_deg = Geod(ellps="WGS84").inv(masts.x, masts.y, middles.x, middles.y)[0]
    assert np.mod(bearings_deg, 360) == pytest.approx(sectors["azimuth_deg"], abs=0.05)


@pytest.mark.parametrize(
    ("crs", "at"), [("EPSG:3067", (20.5, 69.0)), ("EPSG:32719", (-71.9, -53.0))], ids=["N", "S"]
)
def test_wedges_point_from_true_north_far_from_the_central_meridian(crs, at):
    result = make_result(crs, at=at)
    assert_aimed(result_layers(result)["sectors"], result.sectors)


def test_layer_table_and_kml_hold_the_same_sectors(plan):
    result, folder = plan
    layer = gpd.read_file(folder / "plan.gpkg", layer="sectors")
    table = pd.read_csv(folder / "sectors.csv")
    assert list(table) == COLUMNS
    pd.testing.assert_frame_equal(pd.DataFrame(layer)[COLUMNS], table, check_dtype=False)
    assert list(layer) == [*COLUMNS, "geometry"]
    assert list(table["status"]) == ["new"] * 9 + ["existing"] * 3
    assert_aimed(layer, result.sectors)
    assert_aimed(gpd.read_file(folder / "sectors.kml"), result.sectors)


def test_wedges_of_close_masts_keep_apart():
    layer = result_layers(make_result(new_sites=60))["sectors"]
    one, other = layer["site_id"].to_numpy()[layer.sindex.query(layer.geometry, "intersects")]
    assert (one == other).all() and layer.area.min() > 10


def test_isotropic_masts_are_discs():
    result = make_result(sectored=False)
    discs = result_layers(result)["sectors"]
    assert discs.centroid.distance(result.sectors.geometry).max() < 1e-3
    radii_m = shapely.minimum_bounding_radius(discs.geometry.to_numpy())
    assert discs.area.to_numpy() == pytest.approx(np.pi * radii_m**2, rel=0.01)
