import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from geoiaspa.outputs.gis.rasters import write_rasters
from geoiaspa.outputs.legends import legends_for
from tests.outputs.handmade import CREDIT, make_result

UNITS = {"rate": "Mbit/s", "sinr": "dB", "rss": "dBm", "interference": "dBm", "gain": "Mbit/s"}
UNITS |= {"rsrp": "dBm", "coverage": "1", "best_server": "site_id", "best_sector": "sector_id"}
UNITS |= {"throughput": "Mbit/s"}


@pytest.mark.parametrize("name", UNITS)
def test_raster_reopens_with_its_values_and_meaning(plan, name):
    result, folder = plan
    with rasterio.open(folder / f"{name}.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert file.units == (UNITS[name],) * 2
        assert [text.split(" at ")[1] for text in file.descriptions] == ["1.5 m", "10 m"]
        assert CREDIT in file.tags()["TIFFTAG_COPYRIGHT"]
        values = file.read(masked=True)
    np.testing.assert_array_equal(values.mask, result.rasters[name].isnull())
    np.testing.assert_array_equal(values.astype(float).filled(np.nan), result.rasters[name])


@pytest.mark.parametrize("name", ["rss", "site_maps"])
def test_signal_peaks_at_the_site_on_the_globe(plan, name):
    result, folder = plan
    site = result.sites.to_crs(4326).geometry[0]
    with rasterio.open(folder / f"{name}.tif") as file:
        assert file.res == (5, 5) and file.transform.e < 0
        x, y = Transformer.from_crs(4326, file.crs, always_xy=True).transform(site.x, site.y)
        # The site stands on the corner of four cells, and only those get the most power.
        around = [(x + dx, y + dy) for dx in (-0.5, 0.5) for dy in (-0.5, 0.5)]
        assert np.ravel(list(file.sample(around, 2))) == pytest.approx(np.nanmax(file.read(2)))


def test_unserved_is_a_value_and_indoors_is_not(plan):
    result, folder = plan
    west, south, _, _ = result.study.city.buildings.geometry[0].bounds
    for name in ("rate", "best_server", "best_sector", "coverage"):
        with rasterio.open(folder / f"{name}.tif") as file:
            values = file.read(1, masked=True)
            assert values[0, 0] == 0
            assert values.mask[file.index(west + 3, south + 3)]


def test_site_maps_hold_each_new_site_at_each_height(plan):
    result, folder = plan
    with rasterio.open(folder / "site_maps.tif") as file:
        assert file.descriptions[1:3] == ("Site 1 at 10 m", "Site 2 at 1.5 m")
        assert file.units == ("dBm",) * 6 and np.isnan(file.nodata)
        expected = np.concatenate([result.site_map(site_id) for site_id in (1, 2, 3)])
        np.testing.assert_array_equal(file.read(), expected)


def test_evaluation_maps_the_existing_sites_and_has_no_gain(evaluation):
    result, folder = evaluation
    with rasterio.open(folder / "site_maps.tif") as file:
        np.testing.assert_array_equal(file.read(), result.site_map(1))
    assert not list(folder.glob("gain.*"))


@pytest.mark.parametrize("name", ["best_server", "best_sector"])
def test_overviews_invent_no_server(tmp_path, name):
    result = make_result(size_m=(2700, 200), sectored=False)
    result.rasters[name].values *= 10
    write_rasters(tmp_path, result, {name: legends_for(result)[name]})
    with rasterio.open(tmp_path / f"{name}.tif", overview_level=0) as file:
        assert file.dtypes[0] == "int32"
        assert set(np.unique(file.read())) == {-1, 0, 10, 20, 30, 40}
